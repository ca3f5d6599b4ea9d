"""The tolerances of the master problem."""

DEPENDENT = 1e-12  # a column is dependent when no more than this is left outside the others
REPROJECT = 0.1  # project again when a projection leaves less than this of a vector
CANCELLATION = 1e3  # a column is computed anew after it has lost this factor of accuracy
VIOLATED = 1e-14  # a constraint enters the working set when violated by more than this
LOOSEST = 1e-10  # ... which the guard against cycling may raise this far
FUTILE = 4  # ... once this many more constraints than the set holds have left it to no gain
WIDE = 16  # with this many variables for each cut and row, bounds may change in bulk
SWEEPS = 100  # ... this often in one solve
OPTIMAL = 0
OUT_OF_PIVOTS = 1
EMPTY = 2  # the constraints have no point in common
CYCLING = 3
