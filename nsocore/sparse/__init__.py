"""The linear part, and all that speaks to PIQP and HiGHS.

This is plain Python, which may allocate. The libraries are an extra, and load on first use.
"""
