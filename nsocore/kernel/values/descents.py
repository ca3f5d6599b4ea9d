"""The beginning of a descent. A run has several if one leaves no certificate."""

from ...machine.jit import kernel
from ...machine.vectors import clear, copy
from ..constants import FIRST, INFINITY, NAN, NONE
from ..outputs.limits import keep_best, set_penalty
from ..outputs.model import Model, price_at
from ..verdict.accuracy import note_start, set_least_sizes
from ..workspace import Workspace
from .constants import BOX, CRUDE, FIRST_LENGTH, FIRST_WIDTH, LOCATED, WILD
from .history import move_to, recentre, store_sample
from .learning import weigh_outputs
from .noise import begin_noise_line
from .region import begin_region, is_idle, place, size_of, travel
from .sizing import begin_sizing, first_width, usual_response
from .state import HABIT, SCREENED, Samples, draw, magnitude


@kernel
def begin_descent(ws: Workspace, own: Model, s: Samples) -> bool:
    """At the query, with nothing left of the sizes and the samples that led there."""
    cost = s.cost
    if cost != cost:
        return False
    s.count = s.passes = s.noisy = s.rounded = s.kinked = s.sized_at = 0
    s.anchor_cost = s.mildest = s.last_sharpness = INFINITY
    s.nugget = s.noise = s.variation = s.anchor_violation = s.most_missed = 0.0
    own.standing = s.hoped = 0.0
    if s.distrust == HABIT:  # the best point too may be an outlier
        own.best_violation = s.descended = INFINITY
        keep_best(ws, own, cost)
    s.began = s.gained_at = ws.evals
    s.distrust = SCREENED if s.distrust else 0
    s.length, s.side, s.measured_at = FIRST_LENGTH, 1.0, -1.0
    s.crash = NAN if cost == s.crash else s.crash
    clear(own.noise, own.size)
    clear(s.deviations, own.size)
    clear(s.stiffness, ws.n)
    for i in range(ws.n):
        s.by_factors[i] = 0
    move_to(ws, s, ws.query, own.new_y, cost)
    set_penalty(own, 0.0)
    weigh_outputs(own, s)
    begin_sizing(ws, s)
    begin_region(s)
    store_sample(ws, own, s, cost)
    return True


@kernel
def begin_run(ws: Workspace, own: Model, s: Samples) -> None:
    for k in range(own.size):
        own.units[k], own.allowed[k], own.steepness[k], own.limit_prices[k] = 1.0, 0.0, 0.0, 0.0
    own.best_cost = own.best_violation = s.descended = s.missed = INFINITY
    own.kinked = own.single = s.descents = s.distrust = s.revived = s.dialled = 0
    s.seed, s.crash, s.usual, s.stepped, s.caution = 1, NAN, 0.0, NONE, 1.0
    copy(s.origin_y, own.new_y, own.size)
    begin_descent(ws, own, s)
    ws.iterations, ws.outcome, ws.origin_value, ws.length_scale = 0, FIRST, s.cost, 1.0
    set_least_sizes(ws, s.width, 1.0 / FIRST_WIDTH)
    note_start(ws, 0.0, LOCATED * ws.tol)


@kernel
def place_aside(ws: Workspace, own: Model, s: Samples) -> None:
    """Some way from the best point, and nearer after each query there that had no value."""
    move_to(ws, s, own.best, own.best_y, own.best_cost)
    missed = own.best_violation > 0.0  # then it has to be far enough for the violation to change
    share = (1.0 / FIRST_WIDTH if missed else BOX) / (1 + ws.failures) ** 2
    for i in range(ws.n):
        least = min(ws.least_size[i], INFINITY if missed else WILD * s.width[i])  # if x is about 0
        move = share * draw(s) * first_width(ws, s, i, max(size_of(ws, s, own.best, i), least))
        s.u[i] = travel(s, i, move) if missed or not is_idle(ws, s, i) else 0.0
    place(ws, s, own.best, 1.0, s.u)
    s.caution = 1.0


@kernel
def begin_model(ws: Workspace, own: Model, s: Samples) -> bool:
    """At the best sample. With too many variables for one, a line prepares differences."""
    usual = usual_response(s)
    if s.span == 0:
        s.variation = usual / s.gauge
        begin_noise_line(ws, s, 0.0)
        return False
    s.variation, s.unforeseen = 0.0 if own.limited else s.variation, usual
    recentre(ws, own, s)
    price_at(own, s.centre_y)
    s.sized_at = max(ws.iterations, 1)
    return True


@kernel
def is_aliased(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether a smooth line is far steeper than the region: a width was many waves too large."""
    steep = magnitude(s, s.rise) > CRUDE * s.pace * s.variation > 0.0
    if not steep or s.noisy or s.descents or s.passes:
        return False
    begin_descent(ws, own, s)
    s.descents = 1
    return True
