"""Now and then, one step off a constraint that holds the setting, to see whether it still should.

The dither there is too small to show that the slope has turned. Its loss grows with its size, and
what it tells with the square of that, so a rare long step is much the cheaper way to know.
"""

import math

from ...machine.jit import kernel
from ...machine.vectors import clear, norm, set_multiple
from ..constants import INFINITY
from ..grid.lattice import is_stepped, value_near
from ..outputs.model import Model
from ..workspace import Workspace
from .constants import LEAST_PROBE, OPENING_DITHER, PROBE, PROBE_PAUSE, STRIDE
from .dither import draw
from .merit import set_normal
from .move import longest
from .state import Filter, Steps, Tracker


@kernel
def _is_equality(ws: Workspace, own: Model, j: int) -> bool:
    r = j - own.filled - own.size
    if r < 0:
        return own.low[j] == own.high[j]
    if r < ws.m:
        return ws.row_lower[r] == ws.row_upper[r]
    return ws.lower[r - ws.m] == ws.upper[r - ws.m]


@kernel
def _step_aside(ws: Workspace, t: Tracker, i: int) -> None:
    """A step of the grid holds the setting as a bound does."""
    s, way = Steps(t.steps), 1 if draw(t) > 0.0 else -1
    if not abs(value_near(s, i, ws.best[i], way)) < INFINITY:
        way = -way
    value = value_near(s, i, ws.best[i], way)
    clear(t.dither, t.n)
    t.dither[i] = (value - t.centre[i]) / t.unit[i] if abs(value) < INFINITY else 0.0


@kernel
def choose_probe(ws: Workspace, own: Model, t: Tracker) -> bool:
    """Make it the dither, if one is due. The constraints take turns."""
    noise = walk = 0.0
    for k in range(t.size):
        f = Filter(t.filters[k])
        noise += own.prices[k] ** 2 * (f.variance + f.deviation**2)
        if own.prices[k] != 0.0:
            walk = max(walk, f.level_walk + f.coefficients[t.terms - 1] ** 2 / f.variance)
    # The walk falls with the square of a still spell, so the pause grows with its root.
    if t.waited * min(math.sqrt(math.sqrt(walk)), 2.0) < PROBE_PAUSE:
        return False
    count, normal, t.waited = own.pieces - own.filled, own.work, 0.0
    for _ in range(count):
        t.probed = t.probed + 1 if t.probed + 1 < count else 0
        j = own.filled + t.probed
        set_normal(ws, own, t, j, normal)
        i = j - own.pieces + t.n
        if i >= 0 and t.steps_len and is_stepped(Steps(t.steps), i):
            _step_aside(ws, t, i)
            return True
        length = norm(normal, t.n)
        force = abs(own.price[j]) * length
        if force > 0.0 and not _is_equality(ws, own, j):
            least = OPENING_DITHER if t.steps_len else LEAST_PROBE
            most = STRIDE * length / longest(normal, t.n)
            size = min(max(PROBE * math.sqrt(noise) / force, least), most)
            if t.temperature < 0.5 * size * force:  # or the dither has that much room itself
                inwards = -size if own.price[j] > 0.0 else size
                set_multiple(t.dither, inwards / length, normal, t.n)
                return True
    return False
