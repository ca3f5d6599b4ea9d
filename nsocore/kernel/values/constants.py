"""The parameters of the rules for values alone. None has a unit."""

# Memory
MODELLED = 100  # variables; with more, a fit would take too long and learn too little
SAMPLES = 60  # are kept, and two more for each variable
MOST_SAMPLES = 1000  # if the user states their number
MIXTURES = 8  # of the outputs, from which the prior is learnt; a power of two
NEIGHBOURS = 8  # samples, whose errors stand for the model's

# The first region
FIRST_WIDTH = 0.3  # against the size of a variable
OPEN_RANGE = 1e6  # the ratio of the bounds of a logarithmic variable that has no upper one
LOPSIDED = 256.0  # a response this far from the usual one changes the variable's width
RESIZINGS = 6  # ... at most this many times

# The prior. Variances are against that of the curvature, and lengths against the radius.
VAGUE = 1e6  # the deviation of a slope, of which nothing is assumed
COMMON = 0.2  # the variance of a curvature that all axes share
UNRELATED = 0.05  # the share of the cubic term that no other sample tells of
ROUGH = 0.1  # the variance that kinks add at the edge of the region
FIRST_LENGTH, LONGEST = 3.0, 500.0  # with kinks the length stays below the first
LENGTH_STEP = 1.4
RESHAPING = 0.17  # the rate at which the region follows the curvature
OBLONG = 1e5  # the most that its longest axis exceeds the shortest
WILD = 30.0  # a change of this factor is out of proportion

# The steps
SLIGHT = 0.1  # a share that is of no account, such as a poor one of the promised decrease
GOOD = 0.7  # this share of it doubles the region, and a failure leaves this share of the step
POISED = 3.0  # ... unless a slope errs by this many times what the curvature would explain

# The evidence
DEVIATIONS = 2.0  # that an error is taken to have
CLEAR = 10.0  # ... and a change that noise does not hide
BOLD = 4.0  # a tilt is this many times that error, and its gain is divided by the square:
# the same where the merit is smooth, and stricter where a bound or a kink holds x
BOX = 0.5  # the model's gap holds for this share of each variable's size
LEAST_BOX = 1e-3  # ... and any other for at least this
CRUDE = 100.0  # a gap of up to this many times the one that was asked for is excused by rounding
PATIENCE = 20  # simulations for each of N+1, or Jacobians, without a gain end a descent
DESCENTS = 8  # ... and this many of those a run, where one without a gain counts twice

CAUTION = 3.0  # deviations that `keep_feasible` keeps to a limit

# Kinks
SHARPER = 12.0  # a line is searched for one when the curvature has grown by this factor
KEPT = 0.6  # ... and has one if this share of its turn lies within half of it, twice over
PACE = 1e-2  # the longest step, against the region, between points that are to show noise
CLEAN = 3e-4  # differences serve while the noise is less than this share of the variation
DIFFERENCE_POWER = 0.55  # of that share, for their step
SAFE = 1e3  # such steps, which is about the most that a base is shifted
CALM = 6  # after this many of their steps in a row that fit a parabola, the model goes on
