"""The minimum of the fitted model within the region, by the subproblem for outputs."""

import math

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import add_multiple, clear, copy, dot, multiply, norm
from ..metric.metric import remeasure, use_scales
from ..outputs.answers import measure_outputs
from ..outputs.constants import FIRST_PENALTY, MET
from ..outputs.limits import merit_of
from ..outputs.model import Model, gather_prices, outside, price_at
from ..outputs.smooth import predict, solve_with_limits
from ..region.feasible import centre_constraints
from ..workspace import Workspace
from .constants import AUDIBLE, BELIEVED, EVENING, LEAST_BEND, NOISY_EVENING, OUTLYING, SLOPE_SHARE
from .fit import choose_samples, factor_gram, fit_merit, fit_outputs, fit_remainder
from .region import combine, diagonalize, even_out
from .samples import Samples


@kernel
def weigh_noise(ws: Workspace, own: Model, s: Samples) -> None:
    """The merit is as noisy as the cost, or as the worst limit within reach."""
    s.noise = s.cost_blur
    for k in range(own.size if own.limited else 0):
        if s.noisy:  # the merit does not show the last digits of a violation
            own.allowed[k] = min(own.allowed[k] / MET, max(own.allowed[k], ws.tol))
        own.allowed[k] += s.blur[k]  # a limit is met to within its noise
        j, margin = own.filled + k, own.steepness[k] + AUDIBLE * s.blur[k]
        if outside(own, j, own.y[k] + margin) != 0.0 or outside(own, j, own.y[k] - margin) != 0.0:
            s.noise = max(s.noise, own.weight[j] * s.blur[k])


@kernel
def _add_curvature(own: Model, s: Samples, amount: float, slope: Vector) -> None:
    for i in range(s.n):
        add_multiple(own.hessian[i], amount * slope[i], slope, s.n)


@kernel
def _cost_variation(s: Samples) -> float:
    """A penalty that followed the merit alone would feed on itself."""
    most = 0.0
    for j in range(s.used_len):
        most = max(most, abs(s.costs[s.used[j]] - s.centre_cost))
    return most if most > 0.0 else 1.0


@kernel
def _state_problem(ws: Workspace, own: Model, s: Samples, variation: float) -> None:
    """Hand the fitted model to the subproblem, without the curvature that is negative."""
    n = ws.n
    copy(ws.centre, s.centre, n)
    use_scales(ws, s.width)
    remeasure(ws)
    centre_constraints(ws)
    own.radius = ws.length_scale = 1.0
    own.first_penalty = FIRST_PENALTY * min(variation, _cost_variation(s))
    measure_outputs(ws, own, True)
    diagonalize(s)
    for i in range(n):
        clear(own.hessian[i], n)
    for i in range(n):
        combine(s.v, s.vectors[i], s.inverse, n)
        _add_curvature(own, s, max(s.bend[i, i], 0.0) + LEAST_BEND * variation, s.v)


@kernel
def _solve_within_region(ws: Workspace, own: Model, s: Samples) -> None:
    """The subproblem knows only the box around it, so add curvature until the step is inside."""
    n, damping = ws.n, 0.0
    price_at(own, own.y)
    for _ in range(5):
        solve_with_limits(ws, own)
        multiply(s.step, s.inverse, 0, n, ws.direction, n)
        length = norm(s.step, n)
        s.promised = predict(ws, own, 1.0) + 0.5 * damping * length**2
        if not length > 1.2:
            break
        multiply(s.v, own.hessian, 0, n, ws.direction, n)
        bend = dot(s.v, ws.direction, n) / length**2 - damping
        more = max(damping * length * math.sqrt(length), 0.1 * s.promised / length)
        more += 0.3 * bend * (length - 1.0) - damping
        for i in range(n):
            _add_curvature(own, s, more, s.inverse[i])
        damping += more
    gather_prices(own, own.trial)


@kernel
def fit_and_solve(ws: Workspace, own: Model, s: Samples) -> float:
    """Leave the step in `direction` and `step`, and reshape the region. Returns the likely cost."""
    n, variation = ws.n, choose_samples(own, s)
    if not variation > 0.0:
        clear(s.step, n)
        clear(ws.direction, n)
        s.promised = s.spread = 0.0
        return s.centre_cost
    factor_gram(s, s.noise / variation)
    fit_outputs(own, s)
    likely = own.cost + fit_remainder(own, s)
    combine(own.tilt, s.u, s.inverse, n)
    if s.spread > BELIEVED * s.noise:  # then the remainder's slope is only that of the kinks
        clear(own.tilt, n)
    _state_problem(ws, own, s, variation)
    _solve_within_region(ws, own, s)
    weigh_noise(ws, own, s)
    s.centre_merit = merit_of(own, s.centre_cost, s.centre_y)
    slope = fit_merit(own, s)
    diagonalize(s)
    s.spread = slope / math.sqrt(n)
    for i in range(n):
        s.spread += 0.5 * max(s.bend[i, i], 0.0) / n
    believed = s.spread < BELIEVED * s.noise
    if believed:
        margin = OUTLYING * s.noise
        s.centre_merit += min(max(merit_of(own, likely, own.y) - s.centre_merit, -margin), margin)
    even_out(s, NOISY_EVENING if believed else EVENING, SLOPE_SHARE * slope + 1e-3 * variation)
    return likely if believed else s.centre_cost
