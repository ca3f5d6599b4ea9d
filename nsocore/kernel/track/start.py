"""The first query, and each variable's unit."""

from ...machine.jit import kernel
from ...machine.vectors import clear, copy
from ..constants import INFINITY, RUNNING, STALLED
from ..grid.lattice import is_stepped, value_near
from ..metric.metric import use_scales
from ..outputs.model import Model
from ..region.feasible import is_wide
from ..run import begin
from ..workspace import Workspace
from .constants import FIRST_DITHER, OF_RANGE, OF_SIZE, OPENING_DITHER, OUTDATED
from .filter import rescale
from .queries import round_query
from .readings import forget
from .state import OPENING, Filter, Steps, Tracker


@kernel
def reopen(t: Tracker) -> None:
    """Forget the merit's shape."""
    t.opened = max(t.opened, FIRST_DITHER)
    for i in range(t.n):
        clear(t.axes[i], t.n)
        t.axes[i, i] = 1.0


@kernel
def _unit(ws: Workspace, t: Tracker, i: int) -> float:
    x, box = t.centre[i], ws.upper[i] - ws.lower[i]
    cap = ws.max_step[i] if ws.capped else INFINITY
    if ws.given_scale[i] > 0.0 or ws.first_step > 0.0:
        unit = (ws.first_step if ws.first_step > 0.0 else OF_RANGE) * abs(ws.given_scale[i])
    elif 0.0 < box < INFINITY:
        by_factors = cap == INFINITY and is_wide(ws.lower[i], ws.upper[i])
        unit = min(OF_RANGE * box, OF_SIZE * abs(x) if by_factors else INFINITY)
    else:
        unit = cap if cap < INFINITY else OF_RANGE * (abs(ws.origin[i]) or 1.0)
    unit = min(unit, cap)
    if t.steps_len and is_stepped(Steps(t.steps), i):
        below = value_near(Steps(t.steps), i, x, 0)
        for way in range(-1, 2, 2):
            gap = abs(value_near(Steps(t.steps), i, x, way) - below)
            unit = max(unit, gap / OPENING_DITHER if gap < INFINITY else 0.0)
    return unit


@kernel
def choose_units(ws: Workspace, t: Tracker) -> None:
    """A unit is a change of a variable over which the plant is taken to be about quadratic."""
    for i in range(t.n):
        unit = _unit(ws, t, i)
        factor = unit / t.unit[i]
        if not t.radius:
            t.unit[i] = unit
        elif max(factor, 1.0 / factor) > OUTDATED:
            t.unit[i], t.dither[i] = unit, t.dither[i] / factor
            for row in range(t.n):
                t.axes[row, i] /= factor
            for k in range(t.size):
                rescale(Filter(t.filters[k]), i, factor)
    use_scales(ws, t.unit)
    t.radius = t.radius or 1.0


@kernel
def begin_track(ws: Workspace, own: Model, t: Tracker) -> int:
    """Start at the feasible point that is nearest to the query."""
    for k in range(t.size):
        Filter(t.filters[k]).last = 0.0
        forget(Filter(t.filters[k]))
    t.ticks = t.jumps = t.radius = t.opened = t.temperature = t.waited = 0.0
    t.is_probing = t.probed = 0
    t.mirror, t.seed, t.strain, t.cause = 0, 0, 1.0, OPENING
    reopen(t)
    clear(t.drift, t.n)
    clear(t.course, t.n)
    clear(t.dither, t.n)
    if begin(ws, False) != RUNNING:
        return ws.status
    copy(t.centre, ws.query, t.n)
    copy(t.unit, ws.scale, t.n)
    if t.steps_len:
        copy(Steps(t.steps).lower, ws.lower, t.n)
        copy(Steps(t.steps).upper, ws.upper, t.n)
    if not round_query(ws, own, t, False):
        ws.status = STALLED
    copy(t.centre, ws.query, t.n)
    copy(t.anchor, ws.query, t.n)
    copy(ws.best, ws.query, t.n)
    return ws.status
