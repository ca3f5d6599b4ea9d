"""The functions of the C library, on raw pointers. bridge/export gives them C's linkage.

Each module is one member of the static library, so firmware links only those that it calls.
They check their arguments and copy them, and hold no mathematics.
"""
