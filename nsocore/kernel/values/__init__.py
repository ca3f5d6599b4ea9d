"""The mathematics of an oracle that gives values alone. A plain f is one output under `sum`.

control.py has the algorithm as one table, and state.py the parts with their contracts.
The same rules hold as in the folder above, and nothing there imports from here.
"""
