"""What values alone can put before the gate.

The region shrinks as a run goes on, and within a small enough one any point looks stationary. So
the gap has to hold in a box that follows the sizes of the variables, with all the errors of the
differences across it. Where they leave no certificate, descents from other points have to agree.
Noise excuses a gap only if it was measured at this level of the cost.
"""

import math

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import clear, copy, dot, size_of_terms
from ..constants import EPSILON, INFEASIBLE, INFINITY, NAN, STATIONARY
from ..outputs.constants import LESSENED
from ..outputs.hessian import factor_hessian, whiten
from ..outputs.limits import has_crossed, missed_by
from ..outputs.model import Model, is_limited, outside
from ..verdict.accuracy import asked_for, is_zero
from ..verdict.certificate import error_at_best, state_certificate
from ..verdict.constants import EXCUSED, RETURNS, ZERO_LIMIT
from ..verdict.gate import claim, count_return
from ..workspace import Workspace
from .constants import (
    CLAIMED,
    COARSELY,
    CRUDE,
    FIRST_WIDTH,
    LEAST_BOX,
    OUTGROWN,
    OUTLYING,
    QUIETER,
)
from .samples import Samples


@kernel
def wanted(ws: Workspace, s: Samples) -> float:
    """The gap that needs no noise for its excuse."""
    ws.centre_value = min(s.centre_cost, ws.best_value)
    ws.value_scale, gap = s.first_spread, 0.0
    if is_zero(ws, abs(ws.centre_value)):  # differences do not resolve as much as slopes do
        gap = ws.tol * min(max(ws.origin_value - ws.centre_value, s.first_spread), ZERO_LIMIT)
    return EXCUSED * max(asked_for(ws), gap if abs(ws.centre_value) <= gap else 0.0)


@kernel
def priced_noise(ws: Workspace, model: Model, s: Samples) -> float:
    """That of the outputs, at the prices that the fine stage has for them now."""
    noise = 0.0
    for k in range(s.size):
        noise += (model.prices[k] * max(s.blur[k], EPSILON * abs(model.y[k]))) ** 2
    return max(math.sqrt(noise), 0.5 * ws.noise)


@kernel
def is_noise_known(own: Model, s: Samples) -> bool:
    """Noise is often in proportion to the value, of the cost and of each limited output."""
    for k in range(s.size if own.limited else 0):
        size = abs(s.centre_y[k]) + OUTLYING * s.blur[k]
        if is_limited(own, k) and size < QUIETER * abs(s.heard_y[k]):
            return False
    return abs(s.centre_cost) >= QUIETER * s.heard_at


@kernel
def _least_reach(ws: Workspace, s: Samples, x: Vector, i: int) -> float:
    """A variable with a far origin counts as large as the sizing, or its way since, has shown."""
    size = min(max(abs(x[i]), ws.least_size[i]), s.first_width[i] / FIRST_WIDTH)
    return LEAST_BOX * max(size, min(abs(x[i]), abs(x[i] - ws.origin[i])))


@kernel
def set_least_reach(ws: Workspace, s: Samples, inner: Workspace) -> None:
    for i in range(ws.n):
        inner.least_reach[i] = _least_reach(ws, s, inner.query, i)


@kernel
def has_outgrown(own: Model, s: Samples) -> bool:
    """Whether the values are now so much larger that their rounding has not been measured."""
    for k in range(s.size if own.limited else 0):
        heard = max(abs(s.heard_y[k]), OUTLYING * s.blur[k], own.allowed[k])
        if is_limited(own, k) and abs(s.centre_y[k]) > OUTGROWN * heard:
            return True
    return abs(s.centre_cost) > OUTGROWN * max(s.heard_at, OUTLYING * s.cost_blur)


@kernel
def limits_hold(ws: Workspace, own: Model, s: Samples, strictly: bool) -> bool:
    """At the best point, by their own sizes: an allowance from a model that is wrong may be any.

    A limit of zero has no size, and keeps its allowance unless `strictly`.
    """
    noisy = not strictly and is_noise_known(own, s)
    for k in range(own.size if own.limited else 0):
        j, y = own.filled + k, own.best_y[k]
        side = abs(min(max(y, own.low[j]), own.high[j]))
        noise = s.blur[k] if noisy else 0.0
        if abs(outside(own, j, y)) > ws.tol * (1.0 + CRUDE * side) + noise and (strictly or side):
            return False
    return True


@kernel
def claim_infeasible(ws: Workspace, own: Model, s: Samples) -> bool:
    """Once the fine stage has. A violation that was always the same may be on a plateau."""
    felt = LESSENED * s.most_missed > missed_by(own, own.best_y)
    crossed = has_crossed(own, s.origin_y)
    for j in range(s.count):
        crossed |= has_crossed(own, s.values[j])
    return claim(ws, INFEASIBLE, own.best_violation > 0.0 and felt and not crossed)


@kernel
def _loss_to_squares(s: Samples, inner: Workspace, model: Model, error: float) -> float:
    """The squares' own curvature is known, so there an error of the slope counts only squared."""
    if model.kinked:
        return INFINITY
    factor_hessian(inner, model, EPSILON)
    loss = 0.0
    for i in range(s.n):
        clear(s.u, s.n)
        s.u[i] = OUTLYING * error / s.width[i]
        whiten(model, s.u)
        loss += 0.5 * dot(s.u, s.u, s.n)
    return loss


@kernel
def take_certificate(ws: Workspace, own: Model, s: Samples, inner: Workspace) -> bool:
    """That of the fine stage, with what the errors of the differences may add across its box.

    True if they make up most of the gap, so that shorter differences would not help.
    """
    model, doubt = Model(inner.extra), 0.0
    error = priced_noise(ws, model, s) / s.difference  # of a slope, across the region
    regions = min(CLAIMED, 0.1 * wanted(ws, s) / (error * ws.n**0.5))
    for i in range(ws.n):
        ws.reach[i] = min(inner.reach[i], max(regions * s.width[i], inner.least_reach[i]))
        doubt += (error * ws.reach[i] / s.width[i]) ** 2
    copy(ws.aggregate, inner.aggregate, ws.n)
    copy(own.limit_prices, model.limit_prices, own.size)
    gap = inner.gap + inner.noise + min(doubt**0.5, _loss_to_squares(s, inner, model, error))
    state_certificate(ws, error_at_best(inner) + inner.noise, gap, wanted(ws, s))
    s.certified = model.best_cost
    return gap > 2.0 * (inner.gap + inner.noise)


@kernel
def claim_certified(ws: Workspace, own: Model, s: Samples, at_last: bool) -> bool:
    """With the last certificate, unless a much better point has been found since."""
    if not own.best_cost > s.certified - EXCUSED * ws.gap:
        return False
    target, noise = wanted(ws, s), priced_noise(ws, Model(Workspace(s.fine).extra), s)
    if at_last and is_noise_known(own, s):
        target = min(max(target, COARSELY * noise), CRUDE * target)
    state_certificate(ws, ws.aggregate_error, ws.gap, target)
    return limits_hold(ws, own, s, False) and claim(ws, STATIONARY, False)


@kernel
def level_gap(ws: Workspace, own: Model, s: Samples) -> float:
    """Costs that differ by less are at one level. What the limits allow has its price too."""
    gap, leeway = wanted(ws, s), size_of_terms(own.limit_prices, own.allowed, own.size)
    gap = min(EXCUSED * gap + 2.0 * leeway, 0.5 * CRUDE * gap)
    return max(OUTLYING * s.noise * is_noise_known(own, s), gap)


@kernel
def claim_return(ws: Workspace, own: Model, s: Samples) -> bool:
    """Noise hides the slope of a narrow valley, but descents into it end at different levels.

    So the evidence is that one from another point has come back to the level of the best. If
    others have not, that may be chance, and the next has to come back too.
    """
    gap = abs(s.descended - own.best_cost) + abs(s.centre_cost - own.best_cost)
    for i in range(ws.n):
        ws.reach[i] = max(s.width[i], _least_reach(ws, s, own.best, i))
    clear(ws.aggregate, ws.n)
    s.certified = NAN
    target = 2.0 * level_gap(ws, own, s)
    count_return(ws, gap <= target)
    gap = max(gap, 0.5 * target) if ws.returns >= min(s.descents, RETURNS) else INFINITY
    state_certificate(ws, gap, gap, target)
    return limits_hold(ws, own, s, False) and claim(ws, STATIONARY, False)
