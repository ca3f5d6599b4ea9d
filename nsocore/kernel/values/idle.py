"""Variables without effect. They stay put, as only the model's errors would move them."""

from ...machine.jit import kernel
from ...machine.vectors import copy
from ..constants import LEAP, NAN
from ..outputs.caution import is_cautious
from ..outputs.model import Model
from ..workspace import Workspace
from .constants import DEVIATIONS, RESIZINGS, ROAMING
from .history import move_to
from .region import is_idle
from .sizing import place_sizing
from .state import Samples, magnitude


@kernel
def _is_suspect(own: Model, s: Samples, i: int) -> bool:
    """Whether noise may hide that a variable has no effect.

    The region keeps growing its way, or no output of a fit has a slope in it beyond the noise.
    """
    if s.width[i] > ROAMING * (1 + s.resized[i] - RESIZINGS) * s.first_width[i]:
        return True
    if s.size <= s.n or own.limited or s.resized[i] != RESIZINGS:  # no fit, or tried already
        return False
    effect = 0.0
    for k in range(s.size):
        effect += (s.importance[k] * own.jacobian[k, i] * s.first_width[i]) ** 2
    return effect < (DEVIATIONS * magnitude(s, s.measured)) ** 2


@kernel
def _probe(ws: Workspace, own: Model, s: Samples, due: bool) -> bool:
    """Those that are suspect, and those without effect, which may have one at a new centre."""
    for i in range(0 if s.noisy and is_cautious(own) else ws.n):
        roams = s.noisy > ws.capped and s.resized[i] < LEAP and _is_suspect(own, s, i)
        if due if is_idle(ws, s, i) else roams:
            s.response[i], s.resized[i] = NAN, s.resized[i] + roams * (1 + s.resized[i] - RESIZINGS)
    s.side, s.sized_at = (1.0, max(ws.iterations, 1)) if due else (s.side, s.sized_at)
    return place_sizing(ws, own, s)


@kernel
def probe_on_the_way(ws: Workspace, own: Model, s: Samples) -> bool:
    return _probe(ws, own, s, ws.iterations > 2 * s.sized_at)


@kernel
def probe_at_rest(ws: Workspace, own: Model, s: Samples) -> bool:
    """If the centre has moved, by more than noise keeps moving it."""
    return _probe(ws, own, s, ws.iterations > (1.0 + 0.5 * s.noisy) * s.sized_at)


@kernel
def place_return(ws: Workspace, own: Model, s: Samples) -> bool:
    """Noise has moved a variable before it proved to have no effect. Try it where it began."""
    for i in range(ws.n if s.noisy and not (ws.capped or is_cautious(own)) else 0):
        if is_idle(ws, s, i) and s.centre[i] != ws.origin[i] and s.last_response[i] >= 0.0:
            copy(ws.query, s.centre, ws.n)
            ws.query[i], s.last_response[i], s.variable = ws.origin[i], -1.0, i
            return True
    return False


@kernel
def take_return(ws: Workspace, own: Model, s: Samples) -> None:
    """If it has none there either, the samples move along, so that the model stays the same."""
    i = s.variable
    if s.response[i] == 0.0 and ws.query[i] == ws.origin[i] and s.last_response[i] < 0.0:
        for j in range(s.count):
            x, old, new = s.points[j, i], s.centre[i], ws.origin[i]
            moved = x * new / old if s.by_factors[i] else x - old + new
            s.points[j, i] = min(max(moved, ws.lower[i]), ws.upper[i]) if x != new else new
        move_to(ws, s, ws.query, own.new_y, s.cost)
