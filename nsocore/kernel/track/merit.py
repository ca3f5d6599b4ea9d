"""What the setting minimizes: the cost with its kinks rounded, and barriers at all constraints.

One temperature says how round the kinks are and how high the barriers. It is the loss that the
doubt of the setting already causes, so the smoothing costs little more, and it leaves the dither
its room at a limit. Each piece of the model's table gets its `price` and its `bend`: the first and
second derivative of the merit by its level.
"""

import math

from ...arrays import Vector
from ...machine.elementary import exp, log
from ...machine.jit import kernel
from ...machine.vectors import add_multiple, clear, copy, dot
from ..constants import INFINITY
from ..outputs.model import HINGE, MAX, SQUARE, Model, has_tolerance, largest_of_group
from ..workspace import Workspace
from .constants import BAND, MARGIN, SOFT_BOUND, SOFT_LIMIT
from .filter import predict, set_basis
from .state import Filter, Tracker


@kernel
def margin_of(own: Model, k: int, deviation: float) -> float:
    """How far output k stays from its limits. Close ones share the room that they leave."""
    j, tolerance = own.filled + k, own.tolerance[k] if has_tolerance(own, k) else 0.0
    margin = max(MARGIN * deviation - tolerance, 0.0)
    return min(margin, 0.5 * (own.high[j] - own.low[j]) - BAND * deviation)


@kernel
def _barrier(
    own: Model, t: Tracker, j: int, side: float, slack: float, soft: float, reach: float
) -> float:
    """A logarithm that ends at `reach`, and goes on as a parabola below `soft`."""
    if not slack < reach:
        return 0.0
    held, height = max(slack, soft), t.temperature
    short, push = (held - slack) / held, 1.0 - held / reach
    own.price[j] += side * height * (push + short) / held
    t.bend[j] += height / held**2
    return height * (short * (push + 0.5 * short) - push - log(held / reach))


@kernel
def _soft_peak(own: Model, t: Tracker, first: int, y: Vector) -> float:
    """Its pieces' bends hold about their mean slope."""
    _, end, peak = largest_of_group(own, first, y)
    total, temperature = 0.0, t.temperature
    for j in range(first, end):
        own.price[j] = exp((own.weight[j] * (y[own.source[j]] - own.high[j]) - peak) / temperature)
        total += own.price[j]
    for j in range(first, end):
        own.price[j] *= own.weight[j] / total
        t.bend[j] = own.price[j] * own.weight[j] / temperature
    return peak + temperature * log(total)


@kernel
def _soft_term(own: Model, t: Tracker, j: int, level: float) -> float:
    weight, error, temperature = own.weight[j], level - own.high[j], t.temperature
    if own.kind[j] == SQUARE:
        own.price[j], t.bend[j] = 2.0 * weight * error, 2.0 * weight
        return weight * error**2
    # |e| is all kink, and max(0, e) is half a kink and half a slope.
    kink = 0.0 if own.kind[j] != HINGE else weight if own.low[j] > -INFINITY else 0.5 * weight
    rounded = math.sqrt((kink * error) ** 2 + temperature**2)
    own.price[j] = weight - kink + kink * (kink * error / rounded)
    t.bend[j] = (kink * temperature / rounded) ** 2 / rounded
    return (weight - kink) * error + rounded - temperature


@kernel
def set_normal(ws: Workspace, own: Model, t: Tracker, j: int, normal: Vector) -> None:
    """The slope of piece j's level."""
    k = own.source[j]
    if k < t.size:
        copy(normal, own.jacobian[k], t.n)
        return
    for i in range(t.n):
        r = k - t.size
        normal[i] = t.unit[i] * (ws.rows[r, i] if r < ws.m else 1.0 if r - ws.m == i else 0.0)


@kernel
def _constraints(ws: Workspace, own: Model, t: Tracker, z: Vector) -> float:
    """Their stiffness does not depend on the temperature, so that an equality always holds."""
    total, first, normal = 0.0, own.filled + t.size, own.work
    soft = SOFT_BOUND * math.sqrt(t.temperature / t.variation)
    for r in range(ws.m + t.n):
        if r < ws.m:
            set_normal(ws, own, t, first + r, normal)
            level, size = dot(ws.rows[r], t.centre, t.n), math.sqrt(dot(normal, normal, t.n))
            below, above, move = (
                level - ws.row_lower[r],
                ws.row_upper[r] - level,
                dot(normal, z, t.n),
            )
        else:
            i = r - ws.m
            size, move = t.unit[i], t.unit[i] * z[i]
            below, above = t.centre[i] - ws.lower[i], ws.upper[i] - t.centre[i]
        if size > 0.0:
            total += _barrier(own, t, first + r, -1.0, max(below, 0.0) + move, soft * size, size)
            total += _barrier(own, t, first + r, 1.0, max(above, 0.0) - move, soft * size, size)
    return total


@kernel
def merit_at(ws: Workspace, own: Model, t: Tracker, z: Vector) -> float:
    """It leaves the outputs there in `trial`, and their prices in `prices`."""
    y, total = own.trial, 0.0
    set_basis(t, z, 1.0, 1.0, 1.0)
    clear(own.price, own.pieces)
    clear(t.bend, own.pieces)
    for k in range(t.size):
        f, j = Filter(t.filters[k]), own.filled + k
        y[k], margin = predict(t, f), margin_of(own, k, f.deviation)
        soft = SOFT_LIMIT * f.deviation
        total += _barrier(own, t, j, -1.0, y[k] - own.low[j] - margin, soft, f.span)
        total += _barrier(own, t, j, 1.0, own.high[j] - y[k] - margin, soft, f.span)
        own.prices[k] = own.limit_prices[k] = own.price[j]
    for j in range(own.added):
        if own.kind[j] != MAX:
            total += _soft_term(own, t, j, y[own.source[j]])
        elif own.group[j] == j:
            total += _soft_peak(own, t, j, y)
        own.prices[own.source[j]] += own.price[j]
    return total + _constraints(ws, own, t, z)


@kernel
def set_bent_normal(ws: Workspace, own: Model, t: Tracker, j: int, normal: Vector) -> None:
    """The direction in which piece j bends the merit. Call it for all pieces, in their order."""
    mean = own.tilt
    if own.group[j] == j:
        clear(mean, t.n)
        for other in range(j, largest_of_group(own, j, own.trial)[1]):
            add_multiple(mean, own.price[other], own.jacobian[own.source[other]], t.n)
    set_normal(ws, own, t, j, normal)
    if own.kind[j] == MAX:
        # A piece of weight 0 is a floor: it has no slope, and is left without a bend.
        add_multiple(normal, -1.0 / own.weight[j] if own.weight[j] else 0.0, mean, t.n)
