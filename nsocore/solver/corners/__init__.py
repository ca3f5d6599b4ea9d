"""A design that has to hold at several corners, in few runs. `search.py` has the order of it.

It is NumPy around the kernels, so C and compiled loops do not have it.
"""
