"""Every tolerance, rule parameter and flag of the kernel. Only ZERO_LIMIT has a unit."""

from ..arrays import LARGEST as LARGEST
from ..status import Status

INFINITY = float("inf")
NAN = float("nan")
NONE = -1  # in place of an index

# The master solver
DEPENDENT = 1e-12  # a column is dependent when no more than this is left outside the others
REPROJECT = 0.1  # project again when a projection leaves less than this of a vector
CANCELLATION = 1e3  # a column is computed anew after it has lost this factor of accuracy
VIOLATED = 1e-14  # a constraint enters the working set when violated by more than this
LOOSEST = 1e-10  # ... which the guard against cycling may raise this far
WIDE = 16  # with this many variables for each cut and row, bounds may change in bulk
SWEEPS = 100  # ... this often in one solve
OPTIMAL = 0
OUT_OF_PIVOTS = 1
EMPTY = 2  # the constraints have no point in common
CYCLING = 3

# Feasibility
ROW_LIMIT = 2e-10  # the violation allowed in a query, against the size of the row's terms
ROW_ROUNDING = 1e-14  # ... and against |row|·|x|, for rows whose terms are all near zero
PROJECTIONS = 4  # each one mends the rounding of the last, when the start is far away

# The scales. A bit is a factor of two.
FIRST_STEP = 0.3  # against the length scale
AS_ZERO = 1e-8  # a start whose size is worth less than this share of f tells nothing of x's
GIVEN_SIZE = 30.0  # no start makes a variable larger than this many of its given scale
BY_SIZE = 0.3  # the share of the first guess that comes from the start, and not from the slope
UNSETTLED = 10  # the first answers, which may overturn all scales at once
UNLIKE = 7.0  # ... if the slopes differ by this many bits
UNLIKE_AT_FIRST = 2.0  # ... and by this many more, divided by the number of answers
CROWD = 8.0  # ... and by one more for each doubling of this number of variables
REFINED = 0.7  # ... or by this many, once they have been overturned
STARVED = 6.0  # later, a steady slope this many bits below the steepest gets a larger scale
STARVED_GROWTH = 4.0  # ... by this factor a step
RISE, RISE_RATE = 4.0, 0.2  # an answer raises a slope by at most these bits, at at least this rate
FALL, FALL_RATE = 2.0, 0.05  # ... and lowers it by less: any slope can be small by chance
OVERSHOT_LEVEL = 0.3  # new scales meet this far from the gentlest to the steepest after a null step
DESCENDED_LEVEL = 0.7  # ... and this far after a serious one

# The axes
FULL_METRIC_LIMIT = 200  # variables; more would take too many calls to learn
SLOW_CALLS = 4  # a run is slow after this many calls for each variable
SLOW_SPARE = 3  # ... counting this many more variables
CUSP = 100.0  # a concavity this many times f's overall curvature is taken for a cusp
PATIENT = 10  # a nonconvex f without one gets this many times the calls, as they are its usual cost
DILATION = 0.5  # a null step of a slow run shrinks the space this much across its kink
NEARLY_DONE = 10.0  # in targets: a model that predicts less is left alone, to get its certificate
LONGER = 1e3  # a serious step this many times an earlier one's length suggests collinearity
GENTLE = 0.03  # a direction is gentle if no slope has more than this share of its length along it
CLEARLY_GENTLE = 0.3  # ... and the axes change if one has less than this much of that
CLEARLY_GENTLE_NONCONVEX = 3e-3
STRETCH = 1e3  # the most that a direction is stretched at once
CONDITION = 1e12  # axes that are more oblique than this are given up

# Answers
EPSILON = 2.0**-53  # the rounding of one operation
RECALLED = 4  # words for the digests of queries that are not in the bundle
DIGEST = 2**21 - 1  # ... and the mask of one digest
SAME_POINT = 1e-9  # two queries are one if they differ by this share of the step
IN_CIRCLES = 25  # a step that was heading for a known point counts as this many idle ones
SHORTENINGS = 60  # halvings of a step, in search of a point that has not been asked
DOUBLE_PRECISION = 1e-13  # the relative error granted to an oracle
SINGLE_PRECISION = 2.4e-7  # ... and to one whose every answer has been a float32
BACK_OFF = 0.25  # shortens the step after an answer with no value
MAX_FAILURES = 30  # answers with no value, net of those with one

# The weight
WARM_STEP = 0.3  # after a reset: against the way that the last run went
WARM_MEMORY = 0.5  # ... or against the first step of that run
WARM_FLOOR = 1e-4  # ... or against the length scale
SERIOUS = 0.05  # m in (2.5): this share of the predicted decrease moves the centre
TRUSTED = 0.5  # this share of it lengthens the next step
WEIGHT_CHANGE = 10.0  # the most that one interpolation changes the weight
STREAK = 3  # steps of one kind in a row, before the weight reacts to their number
LONG_STREAK = 20  # null steps after which a model that loses cuts doubles the weight
FAR_ERROR = 10.0  # a new cut with this many times the predicted decrease came from too far
WILD = 300.0  # a rise of this many predicted decreases raises the weight at once
WILD_SHARE, WILD_CHANGE = 0.02, 100.0  # ... by this share of that number, up to this factor
SLACK_SHARE = 1e-3  # of the predicted decrease: below this the proximal term does nothing
TAUT_SHARE = 0.1  # ... and failing steps raise it to this
USEFUL_CUT = 0.5  # a null step's cut has to remove this much of the predicted decrease

# Nonconvexity
CONCAVITY_DECAY = 0.8  # per serious step
CONCAVITY_WEIGHT = 0.7  # after a null step the weight is at least this much of the concavity
DOUBT = 1e-3  # the concavity that a distant cut is suspected of, against the weight
AUDIT = 0.3  # ... and that all cuts are suspected of before stopping, against f's curvature
DISTRUST = 10.0  # a cut that was seen above f is lowered by this many times as much

# The accuracy
NEAR_ZERO = 1e-4  # a minimum of zero is located to tol times this much of the decrease
ZERO_LIMIT = 1.0  # ... and at least to tol times this, in the units of f
ROUNDING = 1e-14  # no gap below this share of |f| is asked for
TERM_ROUNDING = 4e-15  # ... nor below this share of the terms g[i]·x[i]
EXCUSED = 3.0  # ... while that is at most this many times what tol allows

# The certificate's box, and the look beyond it
RADIUS = 0.1  # the box's half-diagonal, against the length scale or the way travelled
VISIBLE = 100.0  # across the box, f's own slope is worth at least this many targets
LOCAL_RADIUS = 0.01  # the least share of that box for a nonconvex f
SHORTEST_SIDE = 10.0  # in bits: no side is shorter than this against what its slope calls for
FAR = 1e7  # a slope is followed if it yields something within this many boxes
LONG_GAIN = 3.0  # ... by steps that are predicted to gain this many targets
LONG_RANGE = 3.0  # ... within this many length scales at first
LONG_GROWTH = 30.0  # ... and this much farther each time that f has not risen
LONG_STEPS = 2  # of which this many may fail
LONG_STEPS_EACH = 8  # ... or this many for each variable, where they can end the slope

# Stopping
REVIEWS = 12  # master problems in one step
LIMITED_REVIEWS = 3  # ... and in one with max_pivots
HORIZON = 1e13  # length scales travelled before a problem counts as unbounded
FALLEN = 1e3  # ... if f has fallen by this many times its first value, and else its cube

# What a review of the master's solution asks for
QUERY = 0
AGAIN = 1
STOP = 2

# What is known of convexity
ASSUMED = 0
DECLARED = 1
REFUTED = 2

# What became of an answer
FIRST = 0
SERIOUS_STEP = 1
NULL_STEP = 2
NO_ANSWER = 3
LINE_SEARCH = 4

CONVERGED = int(Status.CONVERGED)
RUNNING = int(Status.RUNNING)
STATIONARY = int(Status.STATIONARY)
MAX_EVALS = int(Status.MAX_EVALS)
INFEASIBLE = int(Status.INFEASIBLE)
UNBOUNDED = int(Status.UNBOUNDED)
NO_VALUE_AT_START = int(Status.NO_VALUE_AT_START)
NO_VALUE = int(Status.NO_VALUE)
NOT_CONVEX = int(Status.NOT_CONVEX)
STALLED = int(Status.STALLED)
