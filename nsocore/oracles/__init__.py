"""Oracles that are made of other functions: differences, sums and second stages.

They run where the function does, so nothing here may load Numba or know of a solver.
"""
