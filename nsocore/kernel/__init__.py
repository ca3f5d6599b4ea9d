"""The mathematics of a step, and nothing else.

All of it is compiled, works on flat buffers and allocates nothing. It never calls an oracle,
and sees no Python object. Each part has its own state, as a block of the workspace, and the names
of its tolerances in its own constants.py. Only verdict/gate.py sets a status that claims something.
"""
