"""The parameters of the rules for values alone. None has a unit."""

from ..constants import EPSILON

# Proportions that all parts share
SLIGHT = 0.1  # a share that is of no account, such as a poor one of the promised decrease
DEVIATIONS = 2.0  # that an error is taken to have
SCATTER = 1.5  # ... times this for a deviation that is itself an estimate
CLEAR = 10.0  # a change of this many errors is no accident
WILD = 30.0  # ... and one of this factor is out of proportion
FEW = 5  # outputs or answers

# Floating point
TINY, LEAST_SCALE = 1e-300, 1e-100  # keep a divisor, and one that gets squared, from zero
LAST_BITS = 8.0 * EPSILON  # a change that may be all rounding
RESOLVED = 100.0 * EPSILON  # the least move of x that means something
LONGEST_LOG = 100.0  # of a factor on a variable

# The history
MODELLED = 100  # variables; with more, a fit would take too long and learn too little
SAMPLES = 60  # are kept, and two more for each variable
FITTED = 5  # ... of which an exact fit takes half, and this many for each variable
MOST_SAMPLES = 1000  # if the user states their number
NEAREST = 1e-3  # samples within this |z|² are replaced by their age alone
MISSING = 5  # a step that a dial cannot make uses up this much of PATIENCE

# The first region
FIRST_WIDTH = 0.3  # against the size of a variable
OPEN_RANGE = 1e6  # the ratio of the bounds of a logarithmic variable that has no upper one
LOPSIDED = 256.0  # a response this far from the usual one changes the variable's width
RESIZINGS = 6  # ... at most this many times, and while the response grows by GROWN
GROWN = 3.0
ROAMING = 3.0  # under noise, a variable whose width grows by this factor may have no effect

# The model. Variances are against that of the curvature, and lengths against the radius.
VAGUE = 1e6  # the deviation of a slope, of which nothing is assumed
FREE = 1e-20  # ... the precision of the value, and the |z|² of a sample that is the centre
REMOTE = 1e16  # ... or that tells nothing of it
COMMON = 0.2  # the variance of a curvature that all axes share
UNRELATED = 0.05  # the share of the cubic term that no other sample tells of
ROUGH = 0.1  # the variance that kinks add at the edge of the region
JITTER = 1e-13  # the share of each variance that keeps the factors definite
DEPENDENT = 1e-10  # a sample with less than this share of its precision shows no error
FIRST_LENGTH, LONGEST, LENGTH_STEP = 3.0, 500.0, 1.4  # with kinks the length stays below the first
LIKELIER, EARNING = 1e-6, 6.0  # the -2 log(likelihood) that a new prior has to gain, and noise
MIXTURES = 8  # of the outputs, from which the prior is learnt; a power of two
NEIGHBOURS = 8  # samples, whose errors stand for the model's
SURE = 3.0  # samples beyond the linear part, from which on the curvature counts
UNSEEN = 0.2  # until then it is taken to be this share of the slope
BY_LIMITS = 0.3  # an error of a limited output counts by this share of its penalty
RESHAPING = 0.17  # the rate at which the region follows the curvature
OBLONG = 1e5  # the most that its longest axis exceeds the shortest

# The step
GOOD = 0.7  # this share of the promise doubles the region, and a failure leaves it of the step
NARROWEST = 0.4  # ... but at least this of the region
POISED = 3.0  # ... unless a slope errs by this many times what the curvature would explain
UPHILL = 0.6  # the worth of a probe that goes up, against one that goes down
ALONG = 0.3  # a success stretches the region by this share in its own direction
FORESEEN = 0.3  # a noisy probe whose change was right to this share widens it
WORTHWHILE = 0.3  # of the tolerated gap: the least promise that is tried
DAMPING, LEAST_DAMPING = 0.3, 1e-9  # against the slope: for the penalty, and for any step
LEAST_BEND, FLATTEST = 1e-15, 1e-12  # of a curvature: against the largest, and left by its error
SETTLED = 0.02  # the model's minimum is found once its gain changes by less than this share
DAMPINGS, LIMITED = 12, 4  # attempts at the length of a step, and at anything under `max_pivots`
CAUTION, PROBE_CAUTION = 3.0, 1.5  # deviations that `keep_feasible` keeps; a probe's factor on them

# Noise and outliers
HIDDEN = 3.0  # a promise below this many of the fit's deviations calls for a line
PACE = 1e-2  # the longest step on it, against the region
LEAST_NOISE = 1e-10  # that the shortest is made for, against the variation
LUCKY = 1e-3  # of the suspected noise: one output that shows more may have been lucky
DIGITS = 1e-5  # noise below this share of the outputs is that of printed digits
CLEAN = 3e-4  # ... and below this share of a change it does not spoil it, or its differences
LEAST_SPIKE = 1e-3  # of the outputs; a smaller one on a line counts as noise
REPEATS, BESIDE = 4, 1e-9  # of one query at most, each by this share nearer to the centre

# Kinks and differences
SHARPER = 12.0  # a line is searched for a kink when the curvature has grown by this factor
KEPT, KEPT_AGAIN = 0.3, 0.125  # ... and has one if this much of its turn outlasts each halving
DIFFERENCE_POWER = 0.55  # of the noise's share in the variation, for the step of differences
SAFE = 1e3  # such steps, which is about the most that a base is shifted
REFINED = 0.3  # a further pass needs a region that is smaller by this factor
CALM = 6  # after this many of their steps in a row that fit a parabola, the model goes on
FORGIVEN = 0.34  # of a step that has misled them, for each that has not

# The stop
BOLD = 4.0  # a tilt is this many times a slope's error, and its gain is divided by the square:
# the same where the merit is smooth, and stricter where a bound or a kink holds x
BOX = 0.5  # the model's gap holds for this share of each variable's size
BLURRED = 0.05  # ... of which rounding leaves at least this share
LEAST_BOX = 1e-3  # ... and the gap of differences for at least this
CRUDE = 100.0  # a gap of up to this many times the one that was asked for is excused by rounding
LOCATED = 10.0  # at a minimum of zero, x is located to this many times `tol`
PATIENCE = 20  # simulations for each of N+1, or Jacobians, without a gain end a descent
WAITING, WARY = 3.0, 10.0  # ... and under noise at least so many, and with `keep_feasible`
DESCENTS = 8  # end a run, where one without a gain counts twice
FARTHEST = 1e9  # sizes, beyond which a variable that has changed no digit counts as unused
NARROW, DISTINCT = 1.2, 1.0 + 1e-6  # ratios of two moves that place a wall, and that still differ
