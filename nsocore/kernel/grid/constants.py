"""The parameters of the rules for grids. None has a unit."""

from ...problem.grids import FARTHEST as FARTHEST
from ...problem.grids import ROUNDED as ROUNDED

SLIGHT = 0.1  # a share that is of no account

# The grid
DECIMALS = 22  # the powers of ten that are exact
WHOLE = 1.5 * 2.0**52  # a sum with this has no fraction
LAST_BITS = 2.0**-50  # by this share of a value, a step may pass `max_step`

# The samples
SAMPLES, SAMPLES_EACH = 60, 4  # are kept, and so many more for each variable
REMEMBERED = 10_000  # queries, unless a program in C states their number
SLOPES_FARTHER = 4.0  # a derivative gives way to a value that lies up to this much farther
LEAP = 1e3  # a change of this many times the usual one is the number of a crash
ASTRAY = 1e16  # the squared distance, in reaches, from which a sample is of no use

# The model. Variances are against that of the outputs.
JITTER = 1e-13  # the share of each variance that keeps the factors definite
REMOTE = 3.0  # lengths, from which on a sample says little
FIRST_LENGTH = 15.0  # in widths
SHORTEST, LONGEST = 0.5, 50.0  # of a length: against the radius, and against the reach
LENGTH_SPREAD, WIDTH_SPREAD = 1.5, 0.8  # the deviations of their logarithms, before any answer
CHANGE = 1.25  # the factor that is tried on each; on the nugget it is its fourth power
FIRST_NUGGET, LEAST_NUGGET = 1e-5, 1e-7
SLOPE_NOISE = 100.0  # the nugget's variance counts so many times for a derivative
LIKELIER = 1e-6  # the -2 log(probability) that a change has to gain
LEARNT = 8  # widths in one step
WITNESSES, INDEPENDENT = 16, 2  # outputs that the prior is learnt from, and their worth

# The region
FIRST_WIDTH, BY_BOUNDS = 0.15, 0.3  # against a variable's size; and the power of its bounds in that
FIRST_RADIUS = 1.5  # in widths
STRIDES = 1.5  # the least reach, in steps
FAIR = 0.3  # this share of the promised gain doubles the region
SHRINK, NARROWEST = 0.7, 0.4  # a failure leaves this of its step, and at least this of the region

# The search
PENALTY, STRICTER = 3.0, 30.0  # of a violation against the cost; in the search, times this
MENDABLE = 0.01  # units: a miss of the limits that continuous variables are likely to make up for
CREDIT = 3  # ... until they have failed to so often
DAMPING = 1e-6  # against the variation of the cost
LOOSE = 1e-6  # a row that a relaxation misses by this share of its terms cannot be met
DESCENTS = 4  # steps to the model's minimum between the values, and halvings of each
NODES = 60  # for each variable, in one search
WORK = 1e8  # ... but no more than take about so many multiplications
LONG_WORK = 1e6  # nodes times variables, in a search for any point that satisfies the rows
CAUTION = 3.0  # deviations that `keep_feasible` keeps, and that noise may explain

# Where the model promises nothing
HOPE, SCOPE = 0.6, 2.0  # a point may be better by so many deviations, within so many widths
BOLDER, WIDER, ATTEMPTS = 1.4, 1.3, 4  # the factors on those from one attempt to the next
UNSEEN = 2.5  # a node has this many times the hope of its own point

# The stop
MATERIAL, NEGLIGIBLE = 1e-3, 1e-8  # a gain that counts: against the cost, and its variation
PATIENCE = 6  # trials without one, for each of N+1
REPEATS = 3  # of the best point, under noise
RECALLS = 8  # answers from memory that the polish may take in one step
