"""The cost and the limits as a table of pieces, with the outputs and Jacobians beside it.

A piece is one output within one term, one output's limits, one row or one bound, in that order.
A *hinge* costs weight·(the distance of its level from [low, high]). The limits are hinges with a
penalty for their weight, and rows and bounds have an infinite one. The pieces of a `max` term form
a *group*, which costs the largest weight·(level - low).
"""

from ...arrays import Indices, Matrix, Vector
from ...machine.jit import kernel
from ...machine.layout import Block, integers, reals
from ...problem.outputs import KINDS
from ..constants import INFINITY, NONE
from .constants import REMEMBERED

SUM, ABS, SQUARE, EXCESS, MAX, MAX_ABS = map(KINDS.index, KINDS)
HINGE = ABS

# Where a piece stands in the subproblem. The negatives are on the low side.
INSIDE = 0
HELD = 1  # at its kink, as a member of the working set
PAST = 2  # beyond it, at the full weight
LEADING = 3  # the piece of its group that the others are measured from


class Model(Block):
    # Dimensions
    n: int
    size: int  # outputs
    pieces: int
    cuts: int
    listed: int  # n + 1
    remembered: int
    tolerated: int  # `size` if any limit has a tolerance, and else 0
    extra_len: int

    # The table, which follows from the problem
    filled: int  # the pieces of terms, after which the limits begin
    added: int  # ... of which this many are in use
    kind: Indices = integers("pieces")
    source: Indices = integers("pieces")  # the output; rows and bounds count on from `size`
    group: Indices = integers("pieces")  # its first piece, or NONE
    low: Vector = reals("pieces")
    high: Vector = reals("pieces")
    weight: Vector = reals("pieces")
    limited: int  # whether any output has a limit
    tolerance: Vector = reals("tolerated")  # by how much each may be missed, or 0 if not stated
    tracked: int  # whether what lies behind this model is a tracker

    # The answers
    new_y: Vector = reals("size")
    new_jacobian: Matrix = reals("size", "n")
    y: Vector = reals("size")  # at the centre
    jacobian: Matrix = reals("size", "n")
    cost: float
    steepness: Vector = reals("size")  # of each output, in units of `scale`
    single: int  # whether every output so far has been a float32

    # The limits
    units: Vector = reals("size")  # an output's violation over this is a length
    allowed: Vector = reals("size")  # the violation that counts as none
    noise: Vector = reals("size")  # of each output, where it has been measured
    penalty: float  # the price of such a length
    first_penalty: float
    keep_feasible: int
    doubt: Vector = reals("size")  # see caution.py
    standing: float  # ... in deviations of the noise
    spread: float  # ... for the subproblem; 0 between steps
    violation: float  # at the centre, as such a length

    # The best point: the cheapest that meets the limits, or else the nearest to them
    best: Vector = reals("n")
    best_y: Vector = reals("size")
    best_cost: float
    best_violation: float  # 0 if it meets them
    is_best: int  # whether the last answer gave it

    # The steps on the smooth model
    hessian: Matrix = reals("n", "n")  # of the Lagrangian, apart from the squares' own
    updates: int
    first_curvature: float
    radius: float  # of the trust region, a box in units of `scale`
    recent_costs: Vector = reals("remembered")  # of earlier centres, or -inf
    recent_violations: Vector = reals("remembered")
    monotone: int  # whether the run has had to go back to its best point
    rejections: int  # in a row
    unfinished: int  # subproblems in a row
    jumps: int  # of the Jacobian, across short steps
    calm: int  # short steps in a row without one
    probing: float  # the factor on the Hessian during a long step, else 0
    probed: int  # whether one has failed

    # Restarts
    afresh: int  # whether the pending answer is to be taken as the first
    restarts: int
    left_flat: int  # whether a descent has begun beside a point where the cost had no slope
    wary: int  # whether the cost has once led the run to rest outside the limits
    missed: float  # the least violation, when a descent of it last came to rest
    missed_aside: float  # ... and where the last descent began, or -1 past the limits
    aside: float  # that point's distance, against the size of x

    # The subproblem
    state: Indices = integers("pieces")
    price: Vector = reals("pieces")  # its multipliers
    prices: Vector = reals("size")  # their sum for each output
    limit_prices: Vector = reals("size")  # ... and the share of its limits in that

    # The bundle method, which takes over where outputs have kinks
    kinked: int
    smooth: int  # whether a single output is taken to have none, until it shows them
    cut_prices: Matrix = reals("cuts", "size")  # the limits' share in each cut

    # Scratch, with no meaning between steps
    factor: Matrix = reals("n", "n")  # upper triangular; its square is the subproblem's Hessian
    members: Indices = integers("listed")
    members_len: int
    leader: Indices = integers("pieces")  # by group; for other pieces see shortlist.py
    cursor: int  # where the search for a violated piece goes on
    drift: Vector = reals("pieces")
    base: Vector = reals("n")  # the slope of all that is not a member
    work: Vector = reals("n")
    step: Vector = reals("n")  # from the centre to the query
    turn: Vector = reals("n")  # what that changes of the Lagrangian's slope
    trial: Vector = reals("size")
    tilt: Vector = reals("n")  # a further linear term of the cost

    extra: Vector = reals("extra_len")  # room for a machine that drives this one


TABLE = (
    "filled",
    "added",
    "kind",
    "source",
    "group",
    "limited",
    "tolerance",
    "keep_feasible",
    "tracked",
)
SCRATCH = (
    "factor",
    "members",
    "members_len",
    "leader",
    "cursor",
    "drift",
    "base",
    "work",
    "step",
    "turn",
    "trial",
)


@kernel
def add_piece(own: Model, kind: int, output: int, first: int, weight: float, target: float) -> None:
    """One output of a term whose pieces begin at `first`. `max_abs` takes two for each."""
    for sign in range(1, -2 if kind == MAX_ABS else 0, -2):
        j = own.added
        own.added += 1
        own.kind[j] = MAX if kind == MAX_ABS else HINGE if kind == EXCESS else kind
        own.source[j], own.group[j] = output, first if kind >= MAX else NONE
        own.low[j], own.high[j] = -INFINITY if kind == EXCESS else target, target
        own.weight[j] = sign * weight


@kernel
def clear_table(own: Model, m: int) -> None:
    """No cost and no limits, for m rows."""
    own.filled, own.added, own.limited = own.pieces - own.size - m - own.n, 0, 0
    for j in range(own.pieces):
        own.kind[j], own.source[j], own.group[j] = HINGE, j - own.filled, NONE
        own.low[j], own.high[j], own.weight[j] = -INFINITY, INFINITY, INFINITY
        if j < own.filled:
            own.kind[j], own.source[j], own.high[j], own.weight[j] = SUM, 0, 0.0, 0.0


@kernel
def set_limit(own: Model, output: int, low: float, high: float) -> None:
    own.low[own.filled + output], own.high[own.filled + output] = low, high
    own.limited |= low > -INFINITY or high < INFINITY


@kernel
def is_least_squares(own: Model) -> bool:
    for j in range(own.added):
        if own.kind[j] != SQUARE:
            return False
    return own.added > 1 and not own.limited


@kernel
def is_limited(own: Model, output: int) -> bool:
    return own.low[own.filled + output] > -INFINITY or own.high[own.filled + output] < INFINITY


@kernel
def has_tolerance(own: Model, output: int) -> bool:
    return output < own.tolerated and own.tolerance[output] > 0.0


@kernel
def outside(own: Model, j: int, level: float) -> float:
    """How far a level lies outside hinge j: negative below it."""
    return level - min(max(level, own.low[j]), own.high[j])


@kernel
def largest_of_group(own: Model, first: int, y: Vector) -> tuple[int, int, float]:
    """The piece with the largest cost, the end of the group, and that cost."""
    top, most, j = first, -INFINITY, first
    while j < own.filled and own.group[j] == first:
        value = own.weight[j] * (y[own.source[j]] - own.high[j])
        if value > most:
            top, most = j, value
        j += 1
    return top, j, most


@kernel
def cost_of(own: Model, y: Vector) -> float:
    total, j = 0.0, 0
    while j < own.filled:
        kind, level, end = own.kind[j], y[own.source[j]], j + 1
        if kind == MAX:
            _, end, value = largest_of_group(own, j, y)
        elif kind == HINGE:
            value = own.weight[j] * abs(outside(own, j, level))
        else:
            error = level - own.high[j]
            value = own.weight[j] * (error * error if kind == SQUARE else error)
        total, j = total + value, end
    return total


@kernel
def price_at(own: Model, y: Vector) -> None:
    """Put every piece where y has it, with the price that makes a subgradient."""
    for j in range(own.pieces):
        own.state[j], own.price[j] = INSIDE, 0.0
    for j in range(own.filled + own.size):
        kind, level = own.kind[j], y[own.source[j]]
        if kind == MAX and own.group[j] == j:
            top = largest_of_group(own, j, y)[0]
            own.state[top], own.price[top] = LEADING, 1.0
        elif kind == HINGE and outside(own, j, level) != 0.0:
            sign = 1 if level > own.high[j] else -1
            own.state[j], own.price[j] = sign * PAST, sign * own.weight[j]


@kernel
def less_squares(own: Model, predicted: float) -> float:
    """Without their curvature from y to `trial`, for a prediction whose factor has that too."""
    for j in range(own.filled):
        if own.kind[j] == SQUARE:
            predicted -= own.weight[j] * (own.trial[own.source[j]] - own.y[own.source[j]]) ** 2
    return predicted


@kernel
def gather_prices(own: Model, y: Vector) -> None:
    """Add up the pieces' prices for each output. The squares' are their slopes at y."""
    prices = own.prices
    for k in range(own.size):
        prices[k] = own.limit_prices[k] = own.price[own.filled + k]
    for j in range(own.filled):
        kind, k = own.kind[j], own.source[j]
        if kind == HINGE:
            prices[k] += own.price[j]
        elif kind == SQUARE:
            prices[k] += 2.0 * own.weight[j] * (y[k] - own.high[j])
        else:
            prices[k] += own.weight[j] * (own.price[j] if kind == MAX else 1.0)


def model_dimensions(n: int, m: int, size: int, filled: int) -> tuple[int, int, int]:
    """`pieces`, `listed` and `remembered`. The C header's size macro has them too."""
    return filled + size + m + n, n + 1, REMEMBERED
