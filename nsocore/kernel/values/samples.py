"""The state of a run on values alone, and its memory of past simulations."""

from ...arrays import Indices, Matrix, Vector
from ...machine.jit import kernel
from ...machine.layout import Block, integers, reals
from ...machine.vectors import copy, dot, multiply, norm, subtract
from ..constants import LEAP, SERIOUS_STEP
from ..outputs.limits import merit_of, missed_by
from ..outputs.model import Model
from ..workspace import Workspace
from .constants import LISTENING, MODELLED, SAMPLES, SAMPLES_EACH, SIZING


class Samples(Block):
    # Dimensions
    n: int
    size: int  # outputs
    capacity: int
    span: int  # N if there is a coarse stage, else 0
    fine_len: int

    purpose: int  # of the pending query
    deferred: Vector = reals("n")  # that query, while one of someone else's choice is asked
    seed: int
    crash: float  # the cost that stands for a failed simulation, or NaN

    # The samples
    count: int
    points: Matrix = reals("capacity", "n")
    values: Matrix = reals("capacity", "size")
    costs: Vector = reals("capacity")
    taken: Indices = integers("capacity")  # the number of its simulation
    centre: Vector = reals("n")
    centre_y: Vector = reals("size")
    centre_cost: float
    origin_y: Vector = reals("size")
    centre_merit: float  # as observed, or as believed under noise

    # The region: the points centre + z @ axes with |z| ≤ 1
    axes: Matrix = reals("span", "n")
    inverse: Matrix = reals("span", "n")  # z = inverse @ (x - centre)
    width: Vector = reals("n")  # its extent in each variable
    first_width: Vector = reals("n")
    radius: float  # its mean size, against the first
    largest: float
    spread: float  # the variation of the merit across it
    first_spread: float
    slope: Vector = reals("n")  # of the merit, to choose the side of a probe
    step: Vector = reals("n")  # z of the pending trial
    promised: float
    checking: int  # whether the samples' directions are to be checked before the next fit
    failed: int  # ... and the region narrowed, if none is lacking
    level: int  # answers in a row that were as on a plateau; negative once the run has gone back
    setbacks: int  # narrowings since the last good step
    side: float  # +1, or -1 after a probe without a value

    # Sizing
    variable: int
    response: Vector = reals("n")  # of the cost; NaN before it is known
    resized: Indices = integers("n")
    first_response: Vector = reals("n")

    # An orthonormal basis of the directions that are known, or blocked
    basis: Matrix = reals("n", "n")
    rank: int
    unknown: Vector = reals("n")  # the share of each axis that lies outside it

    # Noise, as standard deviations
    line: Vector = reals("n")
    pace: float
    position: float
    heard: int  # points on the line
    last_y: Vector = reals("size")
    rise: Vector = reals("size")  # from the point before
    last_cost: float
    cost_rise: float
    blur: Vector = reals("size")  # of each output
    cost_blur: float
    noise: float  # of the merit
    heard_at: float  # the size of the cost then
    heard_y: Vector = reals("size")  # ... and the outputs
    noisy: int  # whether it is too much for differences
    rounded: int  # whether it is only rounding, so that no sample is a lucky one
    hasty: int  # whether the run listens only to learn if it can skip the coarse stage
    turn: int
    quiet: int  # simulations, or in the fine stage Jacobians, since the last gain
    anchor_cost: float  # ... which was to this cost
    anchor_violation: float
    most_missed: float  # the largest violation in this descent, in the outputs' units
    descents: int  # that have come to an end
    descended: float  # the merit at the last one's

    # The fine stage
    handover: float  # the radius at which it begins, if less than the usual
    difference: float  # its steps, against `width`
    offset: float
    dodge: float  # of the pending base, and at least that
    redodges: int
    misled: float
    rounds: int
    certified: float  # the cost at its last success, or NaN
    fine: Vector = reals("fine_len")  # its own workspace

    # Scratch, with no meaning between steps
    used: Indices = integers("capacity")
    used_len: int
    z: Matrix = reals("capacity", "span")
    gram: Matrix = reals("capacity", "capacity")
    data: Vector = reals("capacity")
    merits: Vector = reals("capacity")
    bend: Matrix = reals("span", "span")
    vectors: Matrix = reals("span", "span")
    u: Vector = reals("n")
    v: Vector = reals("n")
    w: Vector = reals("n")


SCRATCH = ("used", "used_len", "z", "gram", "data", "merits", "bend", "vectors", "u", "v", "w")


def samples_dimensions(n: int) -> tuple[int, int]:
    """`capacity` and `span`. The C header's size macro has them too."""
    return (SAMPLES + SAMPLES_EACH * n, n) if n <= MODELLED else (1, 0)


@kernel
def has_leapt(own: Model, s: Samples, cost: float, y: Vector) -> bool:
    """Whether an answer is so far above the centre's that no model should try to explain it."""
    rise = merit_of(own, cost, y) - s.centre_merit
    return cost == s.crash or rise > LEAP * (abs(s.centre_merit) + s.spread + s.noise) > 0.0


@kernel
def locate(s: Samples, z: Vector, x: Vector) -> float:
    """The coordinates of x in the region, and their square. Uses `w`."""
    subtract(s.w, x, s.centre, s.n)
    multiply(z, s.inverse, 0, s.span, s.w, s.n)
    return dot(z, z, s.span)


@kernel
def store_sample(ws: Workspace, own: Model, s: Samples, cost: float) -> None:
    """Keep the answer, if need be in place of one that is old and far away."""
    j, worst = s.count, -1.0
    for k in range(s.count if s.count == s.capacity else 0):
        score = (1.0 + locate(s, s.u, s.points[k])) * (ws.evals - s.taken[k])
        if not score <= worst:
            j, worst = k, score
    s.count = max(s.count, j + 1)
    copy(s.points[j], ws.query, s.n)
    copy(s.values[j], own.new_y, s.size)
    s.costs[j], s.taken[j] = cost, ws.evals
    s.most_missed = max(s.most_missed, missed_by(own, own.new_y) if own.limited else 0.0)


@kernel
def move_to(ws: Workspace, own: Model, s: Samples, x: Vector, y: Vector, cost: float) -> None:
    copy(s.centre, x, s.n)
    copy(s.centre_y, y, s.size)
    s.centre_cost, s.centre_merit = cost, merit_of(own, cost, y)
    ws.iterations, ws.outcome = ws.iterations + 1, SERIOUS_STEP


@kernel
def draw(s: Samples) -> float:
    """A number that is about normal, from a linear congruential sequence."""
    total = 0.0
    for _ in range(3):
        s.seed = ((s.seed & 0x7FFFFFFF) * 1103515245 + 12345) & 0x7FFFFFFF
        total += s.seed * 2.0**-30 - 1.0
    return total


@kernel
def _is_repeated(own: Model, s: Samples) -> bool:
    for j in range(s.count):
        subtract(own.trial, own.new_y, s.values[j], s.size)
        if norm(own.trial, s.size) == 0.0:
            return True
    return False


@kernel
def has_crashed(ws: Workspace, own: Model, s: Samples, cost: float) -> bool:
    """Whether an answer is the number that a simulator gives when it fails.

    That is high and comes again to the last digit, or it leaps where the fit will not judge it.
    A first width may be too large to the same effect, but then its other side leaps too.
    """
    if ws.answers == 0 or ws.foreign:
        return False
    usual = max(ws.origin_value, s.centre_cost)
    known = cost == s.crash and cost > s.centre_cost + abs(s.centre_cost)
    known |= cost > usual + abs(usual) + s.first_spread and _is_repeated(own, s)
    size = abs(s.centre_cost) + abs(own.best_cost) + s.spread + s.noise
    leapt = cost - s.centre_cost > LEAP * size > 0.0 and has_leapt(own, s, cost, own.new_y)
    first = s.purpose == SIZING and s.side > 0.0 and s.resized[s.variable] == 0
    s.crash = cost if known or leapt else s.crash
    return known or (leapt and (first or s.purpose >= LISTENING))
