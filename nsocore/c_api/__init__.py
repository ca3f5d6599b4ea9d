"""The functions of the C library, on raw pointers. bridge/export gives them C's linkage.

They check their arguments and copy them, and hold no mathematics.
"""
