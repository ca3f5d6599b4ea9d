"""The compiled kernel as a C library, for this machine or another.

Only packaging lives here. What the C functions do is in nsocore/c_api.
"""
