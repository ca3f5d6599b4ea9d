"""The parameters of the rules for outputs. None has a unit."""

# The Hessian
FIRST_CURVATURE = 0.05  # against the one at which the cost's own slope would take the first step
FIRST_SIZING = 10.0  # the most that the first update enlarges it
SHRINKING = 1e-3  # the most that an update shrinks it
STIFFEST = 1e6  # the most that an update raises the curvature along its step
LEAST_CURVATURE = 1e-10  # against the first
SIDEWAYS = 0.3  # this share of a change of slope counts as curvature, whatever its direction
NEAR_ENOUGH = 1.3  # a Hessian that is too large by no more than this factor is not sized
DAMPING = 0.2  # Powell's: the least share of the curvature along a step that an update leaves
RIDGE = 1e-12  # each update adds this share of the diagonal, which outweighs its own rounding
DEFINITE = 1e-14  # the least share of a diagonal entry that its pivot keeps

# The trust region
BY_LIMITS = 0.1  # a variable's effect on a limit counts this much, beside one on the cost
OVERSIZED = 10.0  # in bits: a variable this much steeper than the others gets a smaller scale
OUTSIZE, MOST_REIN = 2.0, 1e-4  # a move of this many sizes may shrink a scale, by this at most
FADED = 1e-6  # a variable has lost its effect if a step leaves this share of it
FIRST_RADIUS = 3.0  # in first steps
REMEMBERED = 3  # earlier centres, against the worst of which a step is measured
ACCEPTED = 1e-3  # this share of the predicted decrease moves the centre
POOR, GOOD = 0.1, 0.75  # ... and these shares keep the region to the step, or widen it
WIDENING = 3.0
EXACT, EXACT_WIDENING = 0.01, 1e3  # ... and more, if the prediction was right to this share
NARROWEST, WIDEST = 0.25, 0.5  # of a refused step, for the next
DISCOUNT, DISCOUNTS = 0.01, 8  # of the Hessian, in the search for a long step

# The subproblem
WINDOW, WINDOW_EACH = 200, 10  # a pivot is the best of this many pieces, and more for each variable
PATIENCE = 20  # the pivots of a solve for each piece, and the windows that it may search
ROUNDED = 0.01  # once the pivots have cycled, a kink is met to a share of the step plus this of x
CROWD = 4  # the pieces are a crowd if they fill more windows than this
COINCIDENT, CROWD_ROUNDED = 1e-10, 1e-4  # ... and from the start have that share, and this of x
GOLDEN = 0.6180339887498949
BAND = 4.0  # the hinges that are searched, against those that a sample puts on the wrong side
THINNING = 8  # the factor from one sample of very many kinks to the next; a power of two

# The limits
FIRST_PENALTY = 10.0  # against the cost's slope
PENALTY_RISE = 10.0
PENALTY_RISES = 12  # in one step
LEAST_PENALTY, HUGE_PENALTY = 1e-3, 1e9  # against the first; under a huge one the cost has no say
OVERPRICED = 1e3  # ... and a success of the bundle method does not count above this
PENALTY_MARGIN = 2.0  # over the largest multiplier, to which it falls by half at most
NEARLY_MET = 0.1  # a step that leaves this share of the violation needs no higher penalty
STRAYING = 0.5  # a violation may not grow beyond this share of the size of x
UNIT_DECAY = 0.5  # the most that an output's unit falls from one centre to the next
MET = 1e-3  # a limit is met to tol times this share of its size, and at least to tol ...
MET_AT_LEAST = 1e-4  # ... but with kinks, where that is slow, not beyond tol times this share

# Outputs with kinks. A jump is a change of the Jacobian, against its size.
LEAST_JUMP = 0.01
SHORT = 0.05  # a longer step than this, against the size of x, may explain any jump
SUDDEN = 3000.0  # a jump is a kink if it is this many times the step, against the size of x
SKEWED, SUDDEN_IF_SKEWED = 0.2, 10.0  # ... or this many, if y misses the trapezoidal rule by that
JUMPS = 3  # after this many kinks the bundle method takes over
CALM, CALM_EACH = 10, 2  # ... until this many short steps, and more for each variable, meet none
REFUSALS = 12  # ... or after this many refused steps in a row
UNFINISHED = 4  # ... or subproblems that ran out of pivots, or at once if N takes more than those
HANDOVER = 0.03  # ... with a step of at least this share of the length scale

# Restarts
RESTARTS = 20  # in one run
BESIDE = 1e-6  # the best point is not asked twice, but missed by this share of the way to it
ASIDE, FARTHER = 0.1, 5.0  # from a least violation: against x's size, and the second time
MUCH_FARTHER = 1e3  # ... and after a move that the violation has not felt
LESSENED = 0.99  # a violation has fallen if no more than this share is left

# keep_feasible
DOUBTED = 2.0  # the margin, against the error that the curvature seen so far would make
DOUBT_DECAY = 0.3  # ... which is remembered at this rate
RETREATS = 16  # halvings of a step that has too little left of its gain beside that margin
