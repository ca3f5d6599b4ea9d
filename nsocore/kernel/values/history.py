"""The samples of a descent, and its centre."""

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import copy, scaled_square, set_multiple
from ..constants import INFINITY, LARGEST, NONE, SERIOUS_STEP
from ..outputs.caution import is_cautious
from ..outputs.limits import keep_best, meets_limits, merit_of, missed_by
from ..outputs.model import Model
from ..workspace import Workspace
from .constants import DEVIATIONS, MISSING, NEAREST
from .evidence import known_noise
from .region import locate
from .state import BASE, BEST, FAR, KINK_LINE, PROBE, SIZING, TRIAL, Samples


@kernel
def is_new(ws: Workspace, s: Samples) -> bool:
    for j in range(s.count):
        if s.costs[j] < LARGEST and scaled_square(ws.query, s.points[j], s.width, ws.n) == 0.0:
            return False
    return True


@kernel
def store_sample(ws: Workspace, own: Model, s: Samples, cost: float) -> None:
    """Keep the answer, if need be in place of one that is old and far away."""
    j, worst = s.count, -1.0
    for k in range(s.count if s.count == s.capacity else 0):
        square = locate(s, s.u, s.points[k])
        score = (square > 0.0) * (NEAREST + square) * (ws.evals - s.taken[k])
        if not score <= worst:
            j, worst = k, score
    s.count = max(s.count, j + 1)
    copy(s.points[j], ws.query, s.n)
    copy(s.values[j], own.new_y, s.size)
    s.costs[j], s.taken[j] = cost, ws.evals
    s.most_missed = max(s.most_missed, missed_by(own, own.new_y) if own.limited else 0.0)


@kernel
def move_to(ws: Workspace, s: Samples, x: Vector, y: Vector, cost: float) -> None:
    for i in range(s.span):
        if s.by_factors[i]:
            ratio = x[i] / s.centre[i]
            set_multiple(s.axes[i], ratio, s.axes[i], s.n)
            set_multiple(s.inverse[i], 1.0 / ratio, s.inverse[i], s.n)
            s.width[i], s.first_width[i] = ratio * s.width[i], ratio * s.first_width[i]
    copy(s.centre, x, s.n)
    copy(s.centre_y, y, s.size)
    s.centre_cost, ws.iterations, ws.outcome = cost, ws.iterations + 1, SERIOUS_STEP
    s.unforeseen = 0.0


@kernel
def recentre(ws: Workspace, own: Model, s: Samples) -> None:
    """At the best sample, after queries that were no steps.

    From a centre beyond the limits, no step would keep the margin of `keep_feasible`.
    """
    level, keeps = merit_of(own, s.centre_cost, s.centre_y), is_cautious(own) and not s.noisy
    best, least = NONE, level - 2.0 * DEVIATIONS * known_noise(ws, s)
    least = INFINITY if keeps and not meets_limits(own, s.centre_y) else least
    for j in range(s.count):
        merit = merit_of(own, s.costs[j], s.values[j])
        if merit < least and (not keeps or meets_limits(own, s.values[j])):
            best, least = j, merit
    if best != NONE:
        move_to(ws, s, s.points[best], s.values[best], s.costs[best])
        s.unforeseen = max(level - least, 0.0)


@kernel
def take_foreign(ws: Workspace, own: Model, s: Samples) -> bool:
    """Of an answer at a point of someone else's choice: whether it is the new centre."""
    ws.foreign = 0
    bar = merit_of(own, s.centre_cost, s.centre_y) - DEVIATIONS * known_noise(ws, s)
    if s.span == 0 or not (merit_of(own, s.cost, own.new_y) < bar and (own.is_best or s.noisy)):
        copy(ws.query, s.deferred, ws.n)
        return False
    move_to(ws, s, ws.query, own.new_y, s.cost)
    s.gained_at = ws.evals
    for i in range(ws.n):
        s.response[i] = -1.0 if s.response[i] != s.response[i] else s.response[i]
    return True


@kernel
def is_off_step(ws: Workspace, s: Samples) -> bool:
    """Whether a dial has missed the query by too much to serve. A few such misses end a descent."""
    miss = scaled_square(ws.query, s.deferred, s.width, ws.n) ** 0.5
    step = scaled_square(s.centre, s.deferred, s.width, ws.n) ** 0.5
    is_off = s.purpose >= BASE or (TRIAL <= s.purpose <= PROBE and miss > 0.5 * step)
    ws.foreign, s.gained_at = 0, s.gained_at - is_off * MISSING * (ws.n + 1)
    s.radius *= 2.0 if is_off else 1.0
    return is_off


@kernel
def keep_answer(ws: Workspace, own: Model, s: Samples, purpose: int) -> None:
    """As the best point unless noise may have made it so, and as a sample if a fit can use it.

    A far point that is better by less than the gap would leave the certificate behind.
    """
    if (
        s.cost == s.cost
        and (s.rounded or not s.noisy or s.purpose >= BASE)
        and purpose != FAR
        and purpose != BEST
    ):
        keep_best(ws, own, s.cost)
    if s.cost == s.cost and ws.answers > 1 and (SIZING <= purpose <= KINK_LINE or purpose == BASE):
        store_sample(ws, own, s, s.cost)
