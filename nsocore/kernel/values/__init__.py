"""The mathematics of an oracle that gives values alone. A plain f is one output under `sum`.

One model of the outputs is fitted to the stored samples at every step. search.py reads as the
algorithm. The same rules hold as in the folder above, and nothing there imports from here.
"""
