"""What values alone can put before the gate.

The region shrinks as a run goes on, and within a small enough one any point looks stationary. So
a gap has to hold in a box that follows the sizes of the variables, with all the errors of the
model or of the differences. Where they leave none, descents from other points have to agree.
"""

import math

from ...machine.jit import kernel
from ...machine.vectors import clear, copy, size_of_terms
from ..constants import EPSILON, INFEASIBLE, INFINITY
from ..outputs.constants import LESSENED
from ..outputs.limits import has_crossed, meets_limits, missed_by, violation_of
from ..outputs.model import HINGE, MAX, Model, has_tolerance, outside
from ..verdict.accuracy import asked_for, is_zero
from ..verdict.certificate import state_certificate
from ..verdict.constants import EXCUSED, ZERO_LIMIT
from ..verdict.gate import claim, count_return, have_agreed
from ..workspace import Workspace
from .constants import CLEAN, CRUDE, DEVIATIONS, DIGITS, FIRST_WIDTH, LOCATED, WILD
from .state import Samples, magnitude


@kernel
def wanted(ws: Workspace, s: Samples) -> float:
    """The gap that needs no noise for its excuse."""
    ws.centre_value = min(s.centre_cost, ws.best_value)
    ws.value_scale, gap = s.usual / FIRST_WIDTH, 0.0
    if is_zero(ws, abs(ws.centre_value)):  # values do not resolve as much as slopes do
        gap = ws.tol * min(max(ws.origin_value - ws.centre_value, s.usual), ZERO_LIMIT)
    return EXCUSED * max(asked_for(ws), gap if abs(ws.centre_value) <= gap else 0.0)


@kernel
def known_noise(ws: Workspace, s: Samples) -> float:
    """Of the merit. What the fit alone has found may be a misfit."""
    return max(s.noisy * s.noise, 0.5 * ws.noise)


@kernel
def tolerated(target: float, noise: float) -> float:
    """The gap that counts as none. No simulation is spent on averaging a mere rounding."""
    return max(target, DEVIATIONS * noise, min(WILD * noise, CRUDE * target))


@kernel
def believe(ws: Workspace, own: Model, s: Samples) -> None:
    """Make the centre the result. Under noise it gets what all the samples say of it."""
    y = s.centre_y if s.rounded else own.y
    feasible, luck = meets_limits(own, y), DEVIATIONS * s.noise * s.noisy * (1 - s.rounded)
    cost = own.cost if own.limited else s.level
    if meets_limits(own, own.best_y) and (cost > s.descended or not feasible):
        own.best_violation, ws.best_value = 0.0, own.best_cost  # now that the noise is known again
        return
    copy(own.best, s.centre, ws.n)
    copy(ws.best, s.centre, ws.n)
    copy(own.best_y, y, own.size)
    own.best_cost = min(max(cost, s.centre_cost - luck), s.centre_cost + luck)
    own.best_violation = 0.0 if feasible else violation_of(own, y)
    ws.best_value = own.best_cost if feasible else INFINITY


@kernel
def limits_hold(ws: Workspace, own: Model, strictly: bool) -> bool:
    """At the best point, by their own sizes: an allowance from a model that is wrong may be any.

    A limit of zero has no size, and keeps its allowance unless `strictly`.
    """
    for k in range(own.size if own.limited else 0):
        j, y = own.filled + k, own.best_y[k]
        side = abs(min(max(y, own.low[j]), own.high[j]))
        noise = 0.0 if strictly else own.noise[k]
        most = own.allowed[k] if has_tolerance(own, k) else ws.tol * (1.0 + CRUDE * side) + noise
        if abs(outside(own, j, y)) > most and (strictly or side):
            return False
    return True


@kernel
def claim_infeasible(ws: Workspace, own: Model, s: Samples, proved: bool) -> bool:
    """A violation that was always the same may be on a plateau."""
    missed = missed_by(own, own.best_y)
    crossed = has_crossed(own, s.origin_y)
    for j in range(s.count):
        crossed |= has_crossed(own, s.values[j])
    sound = own.best_violation > 0.0 and LESSENED * s.most_missed > missed and not crossed
    count_return(ws, sound and LESSENED * s.missed < missed > LESSENED * missed_by(own, s.centre_y))
    s.missed = missed
    return claim(ws, INFEASIBLE, proved and sound)


@kernel
def priced_noise(ws: Workspace, model: Model, s: Samples) -> float:
    """That of the outputs, at the prices that the method with derivatives has for them now."""
    noise = 0.0
    for k in range(s.size):
        noise += (model.prices[k] * max(s.measured[k], EPSILON * abs(model.y[k]))) ** 2
    return max(math.sqrt(noise), 0.5 * ws.noise)


@kernel
def level_gap(ws: Workspace, own: Model, s: Samples) -> float:
    """Costs that differ by less are at one level. What the limits allow has its price too."""
    gap, leeway = wanted(ws, s), size_of_terms(own.limit_prices, own.allowed, own.size)
    gap = min(EXCUSED * gap + 2.0 * leeway, 0.5 * CRUDE * gap)
    for i in range(ws.n):  # x itself is rounded
        gap += (
            4.0 * EPSILON * abs(own.best[i]) * min(abs(s.response[i]), s.usual) / s.first_width[i]
        )
    return max(EXCUSED * known_noise(ws, s), gap)


@kernel
def has_returned(ws: Workspace, own: Model, s: Samples) -> bool:
    """Noise hides the slope of a narrow valley, but descents into it end at different levels.

    So the evidence is that one from another point has come back to the level of the best. If
    others have not, that may be chance, and the next has to come back too.
    """
    gap = abs(s.descended - own.best_cost) + abs(s.centre_cost - own.best_cost)
    copy(ws.reach, s.width, ws.n)
    clear(ws.aggregate, ws.n)
    level = level_gap(ws, own, s)
    count_return(ws, gap <= 2.0 * level)
    holds = state_gap(ws, own, max(gap, level), max(gap, level), 2.0 * level)
    return holds and have_agreed(ws, s.descents)


@kernel
def is_material(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether the noise is more than a mere rounding, of the cost or of the signals behind it."""
    is_digits = s.rounded or magnitude(s, s.measured) < DIGITS * s.measured_at
    is_excused = is_digits and s.size > 1 and not is_coarse(s)
    return tolerated(s.target, known_noise(ws, s)) > CRUDE * s.target and not is_excused


@kernel
def state_gap(ws: Workspace, own: Model, error: float, gap: float, target: float) -> bool:
    """For the gate. False if that is bound to refuse it."""
    copy(ws.centre, ws.best, ws.n)
    ws.centre_value = ws.best_value
    state_certificate(ws, error, gap, target)
    return gap <= target and limits_hold(ws, own, False)


@kernel
def allowed_gap(ws: Workspace, s: Samples) -> float:
    """A rounding that is too slight to hide a gain still blurs the slopes across the box."""
    return max(tolerated(s.target, known_noise(ws, s)), s.target * (CRUDE if s.noisy else 1.0))


@kernel
def is_coarse(s: Samples) -> bool:
    """Whether the values move in steps that are more than their last digits."""
    return s.rounded > 0 and s.noisy * s.noise > CLEAN * s.usual


@kernel
def _has_both_signs(own: Model, j: int) -> bool:
    """Of a group, as that of `max_abs`."""
    is_pair = own.group[j + 1] == j and own.source[j + 1] == own.source[j]
    return is_pair and own.weight[j + 1] == -own.weight[j] and own.high[j + 1] == own.high[j]


@kernel
def is_perfect(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether a cost of kinks that cannot be negative has vanished. That needs no other evidence.

    Kinks fall in proportion to the distance, so they locate x long before they reach the target.
    """
    for j in range(own.filled):
        if own.kind[j] != HINGE and not (own.kind[j] == MAX and _has_both_signs(own, own.group[j])):
            return False
    least = min((LOCATED * ws.tol) ** 2 * s.usual, ws.tol * ZERO_LIMIT)
    return s.feasible > 0 and s.centre_cost <= max(s.target, least)
