"""From the point that is wished for to a query: feasible, near the last one, and on the grid."""

import math

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import copy, rotate
from ..constants import EPSILON, INFINITY, RUNNING
from ..grid.constants import ROUNDED
from ..grid.lattice import is_stepped, value_near
from ..master.working_set import empty_working_set
from ..outputs.model import Model, is_limited
from ..region.feasible import project
from ..workspace import Workspace
from .constants import RETREATS, UNEXPLORED
from .filter import doubt, predict, set_basis
from .merit import margin_of
from .state import Filter, Steps, Tracker


@kernel
def set_offset(t: Tracker, x: Vector, z: Vector) -> None:
    for i in range(t.n):
        z[i] = (x[i] - t.centre[i]) / t.unit[i]


@kernel
def _risk_at(own: Model, t: Tracker, x: Vector) -> float:
    """By how much the outputs at x may pass their limits, in spans. 0 if it is safe."""
    risk = 0.0
    set_offset(t, x, own.work)
    set_basis(t, own.work, 1.0, 1.0, 1.0)
    for k in range(t.size):
        f, j = Filter(t.filters[k]), own.filled + k
        if is_limited(own, k) and f.readings > 1:
            deviation = min(math.sqrt(f.variance * doubt(t, f)), UNEXPLORED * f.deviation)
            y, margin = predict(t, f), margin_of(own, k, deviation)
            risk += max(y + margin - own.high[j], own.low[j] + margin - y, 0.0) / f.span
    return risk


@kernel
def make_feasible(ws: Workspace) -> bool:
    """Move the query within the bounds and the rows."""
    if ws.m:
        status = project(ws)
        empty_working_set(ws)
        return status == RUNNING
    for i in range(ws.n):
        ws.query[i] = min(max(ws.query[i], ws.lower[i]), ws.upper[i])
    return True


@kernel
def _cap(ws: Workspace, t: Tracker, i: int) -> float:
    """`max_step`, less the rounding of a move, or with room for that of a whole step."""
    if not ws.capped:
        return INFINITY
    if t.steps_len and is_stepped(Steps(t.steps), i):
        return (1.0 + ROUNDED) * ws.max_step[i]
    return max((1.0 - 8.0 * EPSILON) * ws.max_step[i] - 8.0 * EPSILON * abs(t.asked[i]), 0.0)


@kernel
def _keep_near(ws: Workspace, t: Tracker) -> None:
    """Shorten the move from the last point to the query. All between two queries is feasible."""
    share, x = 1.0, ws.query
    for i in range(t.n):
        if share * abs(x[i] - t.asked[i]) > _cap(ws, t, i):
            share = _cap(ws, t, i) / abs(x[i] - t.asked[i])
    for i in range(t.n if share < 1.0 else 0):
        x[i] = min(max(t.asked[i] + share * (x[i] - t.asked[i]), ws.lower[i]), ws.upper[i])


@kernel
def _isolate(t: Tracker, row: int, i: int) -> None:
    """Turn the axes from `row` on, so that only the first of them moves variable i."""
    axes = t.axes
    for other in range(row + 1, t.n):
        length = math.sqrt(axes[row, i] ** 2 + axes[other, i] ** 2)
        if length > 0.0:
            rotate(axes[row], axes[other], axes[row, i] / length, axes[other, i] / length, t.n)
            axes[other, i] = 0.0


@kernel
def _pin(ws: Workspace, own: Model, t: Tracker, row: int, i: int, value: float) -> float:
    """Ask for `trial` with variable i at this value, and the others making up for that.

    Returns the risk, which is infinite if the rows cannot be met any more.
    """
    x, axis = Steps(t.steps).trial, t.axes[row]
    share = (value - x[i]) / (t.unit[i] * axis[i]) if axis[i] != 0.0 else 0.0
    for j in range(t.n):
        ws.query[j] = x[j] + min(max(share * axis[j], -1.0), 1.0) * t.unit[j]
    ws.lower[i] = ws.upper[i] = value
    return _risk_at(own, t, ws.query) if make_feasible(ws) else INFINITY


@kernel
def _round_variable(ws: Workspace, own: Model, t: Tracker, row: int, i: int) -> bool:
    """To the nearer of its two values, unless the other is safer."""
    s, low, high = Steps(t.steps), ws.lower[i], ws.upper[i]
    copy(s.trial, ws.query, t.n)
    _isolate(t, row, i)
    x, least, best = s.trial[i], INFINITY, 0.0
    below, above = value_near(s, i, x, 0), value_near(s, i, x, 1)
    for attempt in range(2):
        value = below if (x - below <= above - x) == (attempt == 0) else above
        if low <= value <= high and abs(value) < INFINITY:
            risk = _pin(ws, own, t, row, i, value)
            if risk == 0.0:
                return True
            least, best = (risk, value) if risk < least else (least, best)
    return least < INFINITY and _pin(ws, own, t, row, i, best) < INFINITY


@kernel
def round_query(ws: Workspace, own: Model, t: Tracker, is_near: bool) -> bool:
    """Put it on the grid, one variable after another, as in Babai's nearest plane."""
    if not t.steps_len:
        return True
    s, row, is_found = Steps(t.steps), 0, True
    for i in range(t.n if is_near else 0):
        ws.lower[i] = max(s.lower[i], t.asked[i] - _cap(ws, t, i))
        ws.upper[i] = min(s.upper[i], t.asked[i] + _cap(ws, t, i))
    for i in range(t.n):
        if is_found and is_stepped(s, i):
            is_found, row = _round_variable(ws, own, t, row, i), row + 1
    copy(ws.lower, s.lower, t.n)
    copy(ws.upper, s.upper, t.n)
    return is_found


@kernel
def place_query(ws: Workspace, own: Model, t: Tracker) -> None:
    """The centre with its dither, or with less of it if that is safer. At worst it stays.

    After a reading at a `foreign` point, the constraints come before `max_step`.
    """
    # Where the centre itself is past a limit, the dither has to find the way back.
    allowed, share = 2.0 * _risk_at(own, t, t.centre), 1.0
    for retreat in range(RETREATS + 1):
        for i in range(t.n):
            ws.query[i] = t.centre[i] + share * t.dither[i] * t.unit[i]
        if make_feasible(ws):
            _keep_near(ws, t)
            is_placed = (not ws.foreign or make_feasible(ws)) and round_query(ws, own, t, True)
            if is_placed and (retreat == RETREATS or _risk_at(own, t, ws.query) <= allowed):
                return
        share *= 0.5
    copy(ws.query, ws.best if ws.foreign else t.asked, t.n)
