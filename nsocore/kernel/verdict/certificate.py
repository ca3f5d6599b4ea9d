"""The certificate of Lemma 3.2, and the stopping test on it.

For convex f and every feasible z,  f(z) ≥ f(centre) + p·(z - centre) - error.  So in the box
|z - x| ≤ reach about the best point, none is better by more than  gap = error + Σ |p|·reach.

1. The gap is true: nothing is taken off it. Where rounding alone would fill it, the box shrinks.
2. No variable's slope meets another's size: every sum here is over products in the units of f.
3. Neither the gap nor its target involves the weight, so short steps cannot fake convergence.
4. What the slope could yield outside the box is reported as `beyond`, for long_steps.py.
"""

import math

from ...machine.jit import kernel
from ...machine.vectors import add_terms, along, clear, dot, from_bits, size_of_terms
from ..constants import DOUBLE_PRECISION, INFINITY, REFUTED, SINGLE_PRECISION
from ..master.working_set import first_bound
from ..metric.metric import travelled
from ..metric.scales import steepness_range
from ..workspace import Workspace
from .accuracy import asked_for, resolution
from .constants import FAR, LOCAL_RADIUS, LONG_GAIN, RADIUS, SHORTEST_SIDE, VISIBLE


@kernel
def forget_certificate(ws: Workspace) -> None:
    clear(ws.aggregate, ws.n)
    clear(ws.reach, ws.n)
    clear(ws.least_reach, ws.n)
    ws.gap = ws.aggregate_error = INFINITY
    ws.beyond = ws.target = ws.radius = ws.zero = 0.0
    ws.curved = ws.returns = 0
    ws.lower_bound = -INFINITY


@kernel
def form_aggregate(ws: Workspace) -> None:
    """(3.5) and (3.9). They hold for any multipliers of the right signs, optimal or not.

    `column` gets the size of the terms that each component of p was added up from.
    """
    n, p, terms, bounds = ws.n, ws.aggregate, ws.column, first_bound(ws)
    clear(p, n)
    clear(terms, n)
    multipliers, error = ws.multipliers, 0.0
    for c in range(ws.total if ws.bounded else bounds):
        if multipliers[c] * ws.side[c] < 0.0 and ws.low[c] < ws.high[c]:
            multipliers[c] = 0.0  # a rounding error
        share = multipliers[c]
        if share == 0.0:
            continue
        error += share * (ws.high[c] if share > 0.0 else ws.low[c])
        if c < bounds:
            add_terms(
                p, terms, share, ws.slopes[c] if c < ws.capacity else ws.rows[c - ws.capacity], n
            )
        else:
            p[c - bounds] += share / ws.scale[c - bounds]
    ws.aggregate_error = error


@kernel
def _radius(ws: Workspace, length: float, steepness: float) -> float:
    """Of the region that a success speaks for, in units of `scale`."""
    radius = RADIUS * length
    pace = max(ws.value_scale / ws.length_scale, steepness)
    if pace > 0.0:  # within less, even f's own slope would drown in the target
        radius = max(radius, VISIBLE * ws.target / pace)
    if ws.convexity == REFUTED and ws.concavity > 0.0:
        # Beyond this distance the concavity outweighs anything that the slope says.
        local = math.sqrt(100.0 * ws.target / ws.concavity)
        radius = min(radius, max(local, LOCAL_RADIUS * radius))
    return radius


@kernel
def _rounding_of_slope(ws: Workspace) -> float:
    """The share of its terms by which a component of p may be off."""
    return 0.25 * SINGLE_PRECISION if ws.precision == SINGLE_PRECISION else DOUBLE_PRECISION


@kernel
def _set_box(ws: Workspace, side: float) -> None:
    """Sides in proportion to the scales. A method that keeps its scales is not fooled by them."""
    reach = ws.reach
    for i in range(ws.n):
        reach[i] = max(side * ws.scale[i], ws.least_reach[i])
    if not ws.learning:
        level = steepness_range(ws, ws.slope_bits, False)[1] - SHORTEST_SIDE
        for i in range(ws.n):
            if ws.slope_bits[i] == ws.slope_bits[i]:
                reach[i] = max(reach[i], side * from_bits(level - ws.slope_bits[i]))


@kernel
def _look_beyond(ws: Workspace) -> float:
    """What the slope, less its rounding, would yield on the way to the bounds or far away."""
    p, blur, beyond = ws.aggregate, _rounding_of_slope(ws), 0.0
    for i in range(ws.n):
        room = ws.centre[i] - ws.lower[i] if p[i] > 0.0 else ws.upper[i] - ws.centre[i]
        beyond += max(abs(p[i]) - blur * ws.column[i], 0.0) * min(room, FAR * ws.reach[i])
    return beyond


@kernel
def _shrink_box(ws: Workspace) -> None:
    """Keep what the rounding of p adds to the gap within a tenth of the target."""
    terms, reach = ws.column, ws.reach
    most = 0.1 * ws.target / (ws.n * _rounding_of_slope(ws))
    for i in range(ws.n):
        if reach[i] * terms[i] > most:
            reach[i] = most / terms[i]


@kernel
def measure_gap(ws: Workspace) -> None:
    """Set the target, the box and the gap, from the aggregate and its terms in `column`."""
    n, terms = ws.n, ws.column
    length, steepness = max(travelled(ws), ws.length_scale), dot(terms, ws.scale, n)
    size = size_of_terms(terms, ws.centre, n) + RADIUS * length * steepness
    ws.target = max(asked_for(ws), resolution(ws, size))
    _set_box(ws, _radius(ws, length, steepness) / math.sqrt(n))
    ws.beyond = INFINITY
    if ws.aggregate_error <= LONG_GAIN * ws.target:  # else neither could change the outcome
        ws.beyond = _look_beyond(ws)
        _shrink_box(ws)
    ws.gap = error_at_best(ws) + size_of_terms(ws.aggregate, ws.reach, n)


@kernel
def radius_of_box(ws: Workspace) -> float:
    """Of the largest ball within the box. A method whose gap holds in a ball sets its own."""
    shortest = INFINITY
    for i in range(ws.n):
        shortest = min(shortest, ws.reach[i])
    return max(shortest, ws.radius)


@kernel
def error_at_best(ws: Workspace) -> float:
    """The aggregate's error, moved from the centre to the best point."""
    if ws.aggregate_error == INFINITY:
        return INFINITY
    error = ws.aggregate_error + (ws.best_value - (ws.centre_value + ws.linear_at_centre))
    moved = along(ws.best, ws.centre, ws.aggregate, ws.aggregate, ws.aggregate, ws.n)[0]
    return max(error - moved, 0.0)


@kernel
def state_certificate(ws: Workspace, error: float, gap: float, target: float) -> None:
    """For a method that has put `aggregate` and `reach` together itself, about the best point."""
    ws.aggregate_error, ws.gap, ws.target = error, gap, target
