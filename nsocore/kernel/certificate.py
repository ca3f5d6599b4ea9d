"""The certificate of Lemma 3.2, and the stopping test on it.

For convex f and every feasible z,  f(z) ≥ f(centre) + p·(z - centre) - error.  So no point
within `radius` of the centre is better by more than  gap = error + |p|·radius.  Neither the
gap nor its target involves the weight, which is why short steps cannot fake convergence.
"""

from ..machine.jit import kernel
from ..machine.vectors import clear, norm, subtract
from .constants import (
    INFINITY,
    LOCAL_RADIUS,
    NEAR_ZERO,
    NOISE_SHARE,
    RADIUS,
    REFUTED,
    ROUNDING,
    SINGLE_PRECISION,
    VISIBLE,
    ZERO_LIMIT,
)
from .master.working_set import add_normal, first_bound
from .workspace import Workspace


@kernel
def form_aggregate(ws: Workspace) -> None:
    """(3.5) and (3.9). They hold for any multipliers of the right signs, optimal or not."""
    clear(ws.aggregate, ws.n)
    multipliers, error = ws.multipliers, 0.0
    for c in range(ws.total if ws.fixed_len > 0 or not ws.solved else first_bound(ws)):
        if multipliers[c] * ws.side[c] < 0.0 and ws.low[c] < ws.high[c]:
            multipliers[c] = 0.0  # a rounding error
        if multipliers[c] != 0.0:
            add_normal(ws, ws.aggregate, multipliers[c], c)
            error += multipliers[c] * (ws.high[c] if multipliers[c] > 0.0 else ws.low[c])
    ws.aggregate_error = error


@kernel
def travelled(ws: Workspace) -> float:
    subtract(ws.column, ws.centre, ws.origin, ws.n)
    return norm(ws.column, ws.n)


@kernel
def measure_gap(ws: Workspace) -> None:
    """Set `radius`, `gap` and `target` from the aggregate."""
    value = ws.centre_value + ws.linear_at_centre
    decrease, distance = ws.origin_value - value, travelled(ws)
    steepness = 0.0
    for j in range(ws.capacity):
        if ws.multipliers[j] > 0.0:
            steepness += ws.multipliers[j] * ws.norms[j]
    slope, error = norm(ws.aggregate, ws.n), max(ws.aggregate_error, 0.0)
    blur = 0.25 * SINGLE_PRECISION if ws.precision == SINGLE_PRECISION else 0.3 * ROUNDING
    slope = ws.slope = max(0.0, slope - blur * steepness)
    radius = RADIUS * max(distance, ws.length_scale)

    variation = max(ws.value_scale, decrease)
    # A constant added to f must not loosen the test, so |f| counts only up to f's variation.
    target = ws.tol * min(abs(value), variation)
    # At a minimum of zero no relative accuracy can be reached, so the decrease is the measure.
    sharp, smooth = NEAR_ZERO * min(decrease, steepness * distance), 10.0 * ws.tol * decrease
    floor = ws.tol * max(sharp, smooth)
    if abs(value) > ws.tol * ZERO_LIMIT:  # after a far start a minimum of 1 would pass for zero
        floor = min(floor, ws.tol * ZERO_LIMIT)
    if abs(value) <= 100.0 * max(error + slope * radius, floor):
        target = max(target, floor)
    noise = max(ws.noise, ROUNDING * abs(value))
    if ws.precision == SINGLE_PRECISION:
        noise = max(noise, SINGLE_PRECISION * abs(ws.centre_value))
    if noise > NOISE_SHARE * variation > 0.0:
        radius *= noise / (NOISE_SHARE * variation)  # within less, any slope would drown
    target = max(target, ws.master_error)
    pace = max(ws.value_scale / ws.length_scale, steepness, slope)
    if pace > 0.0:  # a linear part can make the target large however little x has moved
        radius = max(radius, VISIBLE * target / pace)
    # Cuts from across the radius are this rough. After a far start nearer ones have to do better.
    rough = ROUNDING * steepness * radius
    rough = min(rough, max(0.01 * rough, ws.tol * ZERO_LIMIT))
    ws.target = max(target, noise, rough + ROUNDING * steepness * ws.centre_norm)

    if ws.convexity == REFUTED and ws.concavity > 0.0:
        # Beyond this distance the concavity outweighs anything that the slope says.
        reach = (100.0 * ws.target / ws.concavity) ** 0.5
        radius = min(radius, max(reach, LOCAL_RADIUS * radius))
    ws.radius = radius
    ws.gap = error + slope * radius


@kernel
def error_at_best(ws: Workspace) -> float:
    """The aggregate's error, moved from the centre to the best point."""
    if ws.aggregate_error == INFINITY:
        return INFINITY
    error = ws.aggregate_error + ws.best_value - ws.centre_value - ws.linear_at_centre
    for i in range(ws.n):
        error -= ws.aggregate[i] * (ws.best[i] - ws.centre[i])
    return max(error, 0.0)
