"""The parameters of the rules for several workers. None has a unit."""

LONGER, SHORTER = 3.0, 0.4  # the regions of further steps, against the lead's length
LENGTHS = 4  # such steps at most: each of those factors, and their squares
DRAWN_OUT = 2.0  # a step that ends inside its region, as one towards a flat minimum falls short
NEARBY = 0.15  # the distance of a step's neighbours, against its length
APART = 1e-3  # rows that are nearer than this share of the lead's length count as one
