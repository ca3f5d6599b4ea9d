"""The values that each variable may take, and its coordinate."""

from ...arrays import Vector
from ...machine.elementary import exp, log
from ...machine.jit import kernel
from ..constants import INFINITY
from ..region.constants import ROW_LIMIT
from ..workspace import Workspace
from .constants import DECIMALS, FARTHEST, ROUNDED, WHOLE
from .state import Grid, Lattice


@kernel
def is_stepped(g: Lattice, i: int) -> bool:
    return g.count[i] > 0 or g.step[i] > 0.0


@kernel
def _floor(x: float) -> float:
    whole = (x + WHOLE) - WHOLE if abs(x) < 2.0 * FARTHEST else x
    return whole - 1.0 if whole > x else whole


@kernel
def state_step(g: Lattice, i: int, origin: float, step: float) -> None:
    """Decimal fractions are kept as ratios of whole numbers, so that 0.1 + 2·0.1 is 0.3."""
    g.origin[i], g.step[i], g.divisor[i], g.count[i], divisor = origin, step, 1.0, 0, 1.0
    for _ in range(DECIMALS + 1):
        start, stride = _floor(origin * divisor + 0.5), _floor(step * divisor + 0.5)
        is_short = abs(start) + stride < FARTHEST
        if is_short and start / divisor == origin and stride / divisor == step:
            g.origin[i], g.step[i], g.divisor[i] = start, stride, divisor
            return
        divisor *= 10.0


@kernel
def _value(g: Lattice, i: int, k: float) -> float:
    """Infinite beyond the ends of a list."""
    if not g.count[i]:
        return (g.origin[i] + k * g.step[i]) / g.divisor[i]
    return -INFINITY if k < 0 else INFINITY if k >= g.count[i] else g.listed[g.first[i] + int(k)]


@kernel
def _position(g: Lattice, i: int, x: float) -> float:
    """Of the last value that is at most x, but for rounding."""
    if not g.count[i]:
        k = _floor((x * g.divisor[i] - g.origin[i]) / g.step[i] + ROUNDED)
        k = min(max(k, -2.0 * FARTHEST), 2.0 * FARTHEST)
        return k + 1.0 if _value(g, i, k + 1.0) <= x else k
    below, above = -1, g.count[i]
    while above - below > 1:
        middle = (below + above) >> 1
        below, above = (middle, above) if g.listed[g.first[i] + middle] <= x else (below, middle)
    return float(below)


@kernel
def value_near(g: Lattice, i: int, x: float, steps: int) -> float:
    """So many steps above the last value that is at most x. It is infinite beyond the bounds."""
    k = _position(g, i, x) + steps
    value = _value(g, i, k)
    if k > _position(g, i, g.upper[i]):
        return INFINITY
    slack = ROUNDED * g.step[i] / g.divisor[i]
    return -INFINITY if value < g.lower[i] - slack else min(max(value, g.lower[i]), g.upper[i])


@kernel
def snap_box(g: Grid, i: int) -> None:
    """Move `low` and `high` inwards onto the grid. One that is infinite stays so."""
    if g.low[i] > -INFINITY or g.count[i]:
        below = value_near(g, i, g.low[i], 0)
        is_same = below >= g.low[i] - ROUNDED * g.step[i] / g.divisor[i] and below > -INFINITY
        g.low[i] = below if is_same else value_near(g, i, g.low[i], 1)
    if g.high[i] < INFINITY or g.count[i]:
        g.high[i] = value_near(g, i, g.high[i], 0)


@kernel
def is_far_out(g: Grid, x: Vector) -> bool:
    """Whether the grid has come to the end of what floating point can tell apart."""
    for i in range(g.n):
        if abs(x[i]) * g.divisor[i] + abs(g.origin[i]) > FARTHEST * g.step[i] > 0.0:
            return True
    return False


@kernel
def has_same_steps(g: Grid, x: Vector, other: Vector) -> bool:
    for i in range(g.n):
        if is_stepped(g, i) and x[i] != other[i]:
            return False
    return True


@kernel
def offset(g: Grid, i: int, x: float, start: float) -> float:
    """Of the coordinates."""
    if not g.by_factors[i] or x == start:
        return x - start
    return log(x / start) if start > 0.0 else -log(x / start)


@kernel
def moved(g: Grid, i: int, start: float, move: float) -> float:
    """The inverse of `offset`."""
    if not g.by_factors[i] or move == 0.0:
        return start + move
    return start * exp(move if start > 0.0 else -move)


@kernel
def unit_of(g: Grid, i: int, x: float) -> float:
    """The change of the value x with its coordinate."""
    return abs(x) if g.by_factors[i] else 1.0


@kernel
def stride(g: Grid, i: int, x: float) -> float:
    """In the coordinate, the longer step from the value x. It is 0 for a continuous variable."""
    longest = 0.0
    for way in range(-1, 2 if is_stepped(g, i) else -1, 2):
        other = value_near(g, i, x, way)
        longest = max(longest, abs(offset(g, i, other, x)) if abs(other) < INFINITY else 0.0)
    return longest


@kernel
def _common_divisor(a: float, b: float) -> float:
    """By Euclid, but for rounding. That of numbers which have none comes out tiny."""
    least = ROUNDED * max(a, b)
    while b > least:
        a, b = b, abs(a - b * _floor(a / b + 0.5))
    return a


@kernel
def may_meet_rows(ws: Workspace, g: Grid) -> bool:
    """False if a row's sum moves only in steps, and these pass over all that it may be.

    A search would have to try every value to find that out of 2x + 4y = 7.
    """
    for r in range(ws.m):
        unit = total = size = 0.0
        for i in range(ws.n):
            factor, is_free = ws.rows[r, i], ws.lower[i] < ws.upper[i]
            if factor != 0.0 and is_free and not g.step[i] > 0.0:
                unit = INFINITY
                break
            if factor == 0.0:
                continue
            term = factor * (_value(g, i, _position(g, i, 0.0)) if is_free else ws.lower[i])
            total, size = total + term, size + abs(term)
            if is_free:
                unit = _common_divisor(unit, abs(factor) * g.step[i] / g.divisor[i])
        low, high = ws.row_lower[r] - total, ws.row_upper[r] - total
        slack = ROW_LIMIT * (size + abs(high)) + ROUNDED * (unit + abs(high))
        if high - low < unit < INFINITY and unit * _floor((high + slack) / unit) < low - slack:
            return False
    return True
