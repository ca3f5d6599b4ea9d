"""The quadratic subproblem and its factors.

It sees slopes, rows, their sides and a weight, and knows nothing of where they came from.
"""
