"""The numbers and flags that every method has. Each part has its own beside it."""

from ..arrays import LARGEST as LARGEST
from ..result.status import Status

INFINITY = float("inf")
NAN = float("nan")
NONE = -1  # in place of an index
MOST_COUNTED = 2**31 - 1  # a microcontroller counts in 32 bits
GOLDEN = 1.618033988749895  # its multiples fall into no pattern

# Answers
EPSILON = 2.0**-53  # the rounding of one operation
DOUBLE_PRECISION = 1e-13  # the relative error granted to an oracle
SINGLE_PRECISION = 2.4e-7  # ... and to one whose every answer has been a float32
BACK_OFF = 0.25  # shortens the step after an answer with no value
LEAP = 1e3  # a rise of this many times the size of f, beyond what its slope explains, is no value
MAX_FAILURES = 30  # answers with no value, net of those with one

# The first step
FIRST_STEP = 0.3  # against the length scale
AS_ZERO = 1e-8  # a start whose size is worth less than this share of f tells nothing of x's
WARM_STEP = 0.3  # after a reset: against the way that the last run went
WARM_MEMORY = 0.5  # ... or against the first step of that run
WARM_FLOOR = 1e-4  # ... or against the length scale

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
REACHED = int(Status.REACHED)
