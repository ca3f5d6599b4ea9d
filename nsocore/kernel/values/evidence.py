"""What values alone can put before the gate.

The region shrinks as a run goes on, and within a small enough one any point looks stationary. So
a gap has to hold in a box that follows the sizes of the variables, with all the errors of the
model or of the differences. Where they leave none, descents from other points have to agree.
"""

import math

from ...machine.jit import kernel
from ...machine.vectors import clear, copy, size_of_terms
from ..constants import EPSILON, INFEASIBLE, INFINITY, NAN, STATIONARY
from ..outputs.constants import LESSENED
from ..outputs.limits import has_crossed, meets_limits, missed_by, violation_of
from ..outputs.model import Model, has_tolerance, outside
from ..verdict.accuracy import asked_for, is_zero
from ..verdict.certificate import error_at_best, state_certificate
from ..verdict.constants import EXCUSED, ZERO_LIMIT
from ..verdict.gate import claim, claim_returns, count_return
from ..workspace import Workspace
from .constants import CLEAR, CRUDE, DEVIATIONS, FIRST_WIDTH, SLIGHT, WILD
from .state import Samples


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
def claim_gap(ws: Workspace, own: Model, error: float, gap: float, target: float) -> bool:
    copy(ws.centre, ws.best, ws.n)
    ws.centre_value = ws.best_value
    state_certificate(ws, error, gap, target)
    return limits_hold(ws, own, False) and claim(ws, STATIONARY, False)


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
def take_certificate(ws: Workspace, own: Model, s: Samples, inner: Workspace) -> bool:
    """That of the method with derivatives, with what the errors of the differences may add.

    True if they make up most of the gap, so that shorter differences would not help.
    """
    model, doubt = Model(inner.extra), 0.0
    error = priced_noise(ws, model, s) / s.difference  # of a slope, across the region
    regions = min(EXCUSED, SLIGHT * wanted(ws, s) / (error * ws.n**0.5))
    for i in range(ws.n):
        ws.reach[i] = min(inner.reach[i], max(regions * s.width[i], inner.least_reach[i]))
        doubt += (error * ws.reach[i] / s.width[i]) ** 2
    copy(ws.aggregate, inner.aggregate, ws.n)
    copy(own.limit_prices, model.limit_prices, own.size)
    gap = inner.gap + inner.noise + doubt**0.5
    state_certificate(ws, error_at_best(inner) + inner.noise, gap, wanted(ws, s))
    s.certified = model.best_cost
    return gap > 2.0 * (inner.gap + inner.noise)


@kernel
def claim_certified(ws: Workspace, own: Model, s: Samples, at_last: bool) -> bool:
    """With that certificate, unless a much better point has been found since.

    Rounding excuses an error of the value, but no slope: that goes on beyond the box.
    """
    if s.certified != s.certified:
        return False
    target, noise = wanted(ws, s), priced_noise(ws, Model(Workspace(s.fine).extra), s)
    if ws.gap - ws.aggregate_error > target:
        return False
    if at_last:
        target = min(max(target, 2.0 * WILD**2 * noise), CRUDE * target)
    held = own.best_cost > s.certified - EXCUSED * ws.gap
    return held and claim_gap(ws, own, ws.aggregate_error, ws.gap, target)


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
def claim_return(ws: Workspace, own: Model, s: Samples) -> bool:
    """Noise hides the slope of a narrow valley, but descents into it end at different levels.

    So the evidence is that one from another point has come back to the level of the best. If
    others have not, that may be chance, and the next has to come back too.
    """
    gap = abs(s.descended - own.best_cost) + abs(s.centre_cost - own.best_cost)
    copy(ws.reach, s.width, ws.n)
    copy(ws.centre, ws.best, ws.n)
    clear(ws.aggregate, ws.n)
    s.certified, ws.centre_value, level = NAN, ws.best_value, level_gap(ws, own, s)
    count_return(ws, gap <= 2.0 * level)
    state_certificate(ws, max(gap, level), max(gap, level), 2.0 * level)
    return limits_hold(ws, own, False) and claim_returns(ws, s.descents)


@kernel
def is_material(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether the noise is more than a mere rounding."""
    noise = known_noise(ws, s)
    exact_fit = s.rounded and not own.limited and s.level**2 < CLEAR * s.size * noise**2
    return tolerated(s.target, noise) > CRUDE * s.target and not exact_fit
