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

# Answers
DOUBLE_PRECISION = 1e-13  # the relative error granted to an oracle
SINGLE_PRECISION = 2.4e-7  # ... and to one whose every answer has been a float32
BACK_OFF = 0.25  # shortens the step after an answer with no value
MAX_FAILURES = 30  # answers with no value, net of those with one

# The weight
FIRST_STEP = 0.3  # against the length scale
WARM_STEP = 0.3  # after a reset: against the way that the last run went
WARM_MEMORY = 0.5  # ... or against the first step of that run
WARM_FLOOR = 1e-4  # ... or against the length scale
SERIOUS = 0.05  # m in (2.5): this share of the predicted decrease moves the centre
TRUSTED = 0.5  # this share of it lengthens the next step
WEIGHT_CHANGE = 10.0  # the most that one interpolation changes the weight
STREAK = 3  # steps of one kind in a row, before the weight reacts to their number
LONG_STREAK = 20  # null steps after which a model that loses cuts doubles the weight
FAR_ERROR = 10.0  # a new cut with this many times the predicted decrease came from too far
SLACK_SHARE = 1e-3  # of the predicted decrease: below this the proximal term does nothing
TAUT_SHARE = 0.1  # ... and failing steps raise it to this
USEFUL_CUT = 0.5  # a null step's cut has to remove this much of the predicted decrease

# Nonconvexity
CONCAVITY_DECAY = 0.8  # per serious step
CONCAVITY_WEIGHT = 0.7  # after a null step the weight is at least this much of the concavity
DOUBT = 1e-3  # the concavity that a distant cut is suspected of, against the weight
AUDIT = 0.3  # ... and that all cuts are suspected of before stopping, against f's curvature
DISTRUST = 10.0  # a cut that was seen above f is lowered by this many times as much

# Stopping
RADIUS = 0.1  # the share of the length scale over which the aggregate slope counts as gap
VISIBLE = 100.0  # over the radius, f's own slope is worth at least this many targets
LOCAL_RADIUS = 0.01  # the least share of that radius for a nonconvex f
NEAR_ZERO = 1e-4  # a sharp minimum of zero is located to tol times this much of the way
ZERO_LIMIT = 3.0  # no value above tol times this counts as zero, in the units of f
NOISE_SHARE = 3e-3  # noise above this share of f's variation widens the radius
ROUNDING = 1e-14  # no gap below this is asked for
LONG_STEPS = 2  # tried beyond the radius before stopping
LONG_GAIN = 3.0  # ... each predicted to gain this many targets
LONG_REACH = 300.0  # ... unless that takes more than this many radii
REVIEWS = 12  # master problems in one step
LIMITED_REVIEWS = 3  # ... and in one with max_pivots
HORIZON = 1e13  # length scales travelled before a problem counts as unbounded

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
