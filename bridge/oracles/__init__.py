""" "The solver drives": an oracle in another process, seen from either end.

An oracle's own process imports from here, so importing must not load Numba.
"""
