"""The mathematics of an oracle that returns outputs y and their Jacobian, under a known cost.

The same rules hold as in the folder above. Nothing there imports from here, so the plain method
links none of this.
"""
