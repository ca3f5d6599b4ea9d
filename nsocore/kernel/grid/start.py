"""The first query, and the first width of each variable."""

from ...machine.elementary import exp, log
from ...machine.jit import kernel
from ...machine.vectors import clear, copy
from ..constants import INFEASIBLE, INFINITY, NONE, RUNNING, STALLED
from ..outputs.model import Model
from ..region.feasible import is_wide
from ..run import begin
from ..values.region import is_in_rows
from ..verdict.gate import claim
from ..workspace import Workspace
from .constants import (
    BY_BOUNDS,
    CREDIT,
    FIRST_LENGTH,
    FIRST_NUGGET,
    FIRST_RADIUS,
    FIRST_WIDTH,
    SLIGHT,
)
from .lattice import is_stepped, offset, snap_box, stride, unit_of, value_near
from .polish import has_continuous
from .queries import insist_on_nearest
from .state import START, UNCHECKED, Grid


@kernel
def _first_width(ws: Workspace, g: Grid, i: int) -> float:
    """From the user's scale, or else between the variable's size and its bounds."""
    x, unit = g.centre[i], unit_of(g, i, g.centre[i])
    size = abs(x) / unit
    if ws.first_step > 0.0 or ws.given_scale[i] > 0.0:
        width = (ws.first_step if ws.first_step > 0.0 else 1.0) * abs(ws.given_scale[i]) / unit
        width /= FIRST_RADIUS
    elif 0.0 < g.high[i] - g.low[i] < INFINITY:
        box = offset(g, i, g.high[i], g.low[i])
        size = min(max(size, SLIGHT * box), box)
        width = FIRST_WIDTH * size * exp(BY_BOUNDS * log(box / size))
    else:
        width = FIRST_WIDTH * (size if size > 0.0 else 1.0)
    return max(min(width, ws.max_step[i] / unit) if ws.capped else width, stride(g, i, x))


@kernel
def _forget_run(ws: Workspace, g: Grid) -> None:
    g.kept = g.asked_len = g.varied = g.doubted = g.turn = g.seed = 0
    g.eager = g.lost = g.misses = g.pause = g.gains = g.repeats = g.iterations = g.stands = 0
    g.purpose, g.probed, g.polished, g.barred = START, g.derived, RUNNING, NONE
    g.radius, g.variation, g.noise = FIRST_RADIUS, 1.0, 0.5 * ws.noise
    g.length, g.nugget = FIRST_LENGTH, FIRST_NUGGET**0.5 if ws.noise else FIRST_NUGGET
    g.gap = g.target = 0.0
    clear(g.box, g.n)
    clear(g.multipliers, g.priced)
    for k in range(g.size):
        g.units[k], g.allowed[k], g.limit_prices[k] = 1.0, 0.0, 0.0
    for k in range(g.learnt):
        g.trends[k] = 0
    for side in range(g.sides):
        g.checked[side] = UNCHECKED


@kernel
def _size_variables(ws: Workspace, g: Grid) -> bool:
    """About the query, which is within the bounds. False if one has no value there."""
    for i in range(g.n):
        g.low[i], g.high[i], g.centre[i] = g.lower[i], g.upper[i], ws.query[i]
        if is_stepped(g, i):
            snap_box(g, i)
            if not (g.low[i] <= g.high[i] and g.low[i] < INFINITY and g.high[i] > -INFINITY):
                return False
            g.centre[i] = value_near(g, i, min(max(g.centre[i], g.low[i]), g.high[i]), 0)
        if g.count[i]:
            g.lower[i], g.upper[i] = g.low[i], g.high[i]
        is_log = g.log[i] > 0 or (g.log[i] == 0 and is_wide(g.low[i], g.high[i]))
        is_signed = g.lower[i] > 0.0 or g.upper[i] < 0.0
        g.by_factors[i] = is_log and is_signed and not is_in_rows(ws, i)
        g.width[i] = g.first_width[i] = g.reach[i] = _first_width(ws, g, i)
    return True


@kernel
def begin_grid(ws: Workspace, own: Model, g: Grid) -> int:
    """Start a run at the grid point that is nearest to the query, and satisfies the rows."""
    copy(g.wished, ws.query, g.n)
    copy(g.lower, ws.lower, g.n)
    copy(g.upper, ws.upper, g.n)
    _forget_run(ws, g)
    g.credit = CREDIT if has_continuous(g) else 0
    if begin(ws, False) != RUNNING:
        return ws.status
    if not _size_variables(ws, g):
        claim(ws, INFEASIBLE, True)
        return ws.status
    copy(g.aim, g.wished, g.n)
    is_sure = insist_on_nearest(ws, own, g, 1.0)
    if g.score < INFINITY:
        copy(g.centre, g.found, g.n)
    elif not (is_sure and claim(ws, INFEASIBLE, True)):
        ws.status = STALLED
    copy(g.best, g.centre, g.n)
    copy(ws.query, g.centre, g.n)
    copy(ws.origin, g.centre, g.n)
    copy(ws.best, g.centre, g.n)
    return ws.status
