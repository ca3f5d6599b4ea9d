"""The mathematics of a step, and nothing else.

All of it is compiled, works on flat buffers and allocates nothing. It never calls an oracle,
and sees no Python object. Every tolerance has its name in constants.py.
"""
