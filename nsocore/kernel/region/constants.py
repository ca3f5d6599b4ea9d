"""The tolerances on where a query may lie."""

# Feasibility
ROW_LIMIT = 2e-10  # the violation allowed in a query, against the size of the row's terms
ROW_ROUNDING = 1e-14  # ... and against |row|·|x|, for rows whose terms are all near zero
PROJECTIONS = 4  # each one mends the rounding of the last, when the start is far away
INSIDE = 0.01  # a start on the boundary that has no value moves inside by this share of its size

# Repeats
RECALLED = 4  # words for the digests of queries that are not in the bundle
DIGEST = 2**21 - 1  # ... and the mask of one digest
SAME_POINT = 1e-9  # two queries are one if they differ by this share of the step
IN_CIRCLES = 25  # a step that was heading for a known point counts as this many idle ones
SHORTENINGS = 60  # halvings of a step, in search of a point that has not been asked
