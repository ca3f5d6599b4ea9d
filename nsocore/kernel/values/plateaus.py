"""Variables that have no effect, or have lost it."""

from ...machine.jit import kernel
from ...machine.vectors import copy
from ..constants import NAN
from ..outputs.caution import is_cautious
from ..outputs.model import Model
from ..verdict.accuracy import is_zero
from ..workspace import Workspace
from .constants import BOX, CRUDE, DEVIATIONS, RESIZINGS, SLIGHT
from .history import move_to
from .region import is_idle, place, size_of
from .sizing import place_sizing
from .state import Samples, draw, magnitude


@kernel
def _is_suspect(own: Model, s: Samples, i: int) -> bool:
    """Whether noise may hide that a variable has no effect.

    The region keeps growing its way, or no output of a fit has a slope in it that can be heard.
    """
    if s.width[i] > 3.0 * (1 + s.resized[i] - RESIZINGS) * s.first_width[i]:
        return True
    if s.size <= s.n or own.limited or s.resized[i] != RESIZINGS:  # no fit, or tried already
        return False
    effect = 0.0
    for k in range(s.size):
        effect += (s.importance[k] * own.jacobian[k, i] * s.first_width[i]) ** 2
    return effect < (DEVIATIONS * magnitude(s, s.measured)) ** 2


@kernel
def _probe_variables(ws: Workspace, own: Model, s: Samples, due: bool) -> bool:
    """Those that are suspect, and those without effect, which may have one at a new centre."""
    for i in range(0 if s.noisy and is_cautious(own) else ws.n):
        roams = s.noisy > ws.capped and _is_suspect(own, s, i)
        if due if is_idle(ws, s, i) else roams:
            s.response[i], s.resized[i] = NAN, s.resized[i] + roams * (1 + s.resized[i] - RESIZINGS)
    s.side, s.sized_at = (1.0, max(ws.iterations, 1)) if due else (s.side, s.sized_at)
    return place_sizing(ws, own, s)


@kernel
def probe_on_the_way(ws: Workspace, own: Model, s: Samples) -> bool:
    return _probe_variables(ws, own, s, ws.iterations > 2 * s.sized_at)


@kernel
def probe_at_rest(ws: Workspace, own: Model, s: Samples) -> bool:
    """Noise keeps the centre moving."""
    return _probe_variables(ws, own, s, ws.iterations > (1.5 if s.noisy else 1.0) * s.sized_at)


@kernel
def leave_plateau(ws: Workspace, own: Model, s: Samples) -> bool:
    """Once, if a variable has lost its effect, as when a peak has left the data.

    All that have faded go back to where they began, and the next descent is more cautious.
    It reads the Jacobian and the curvature at the centre.
    """
    barred = (
        not s.feasible
        or s.descents
        or is_zero(ws, abs(s.centre_cost))
        or ws.capped
        or is_cautious(own)
    )
    lost = False
    for i in range(0 if barred else ws.n):
        effect, side = 0.0, BOX * size_of(ws, s, s.centre, i)
        for k in range(s.size):
            effect += s.gauge * s.importance[k] * abs(own.jacobian[k, i]) * side
        for k in range(s.span):
            effect += s.bends[k] * (s.normals[k, i] * side) ** 2
        faded = effect < s.response[i] / CRUDE
        s.v[i], lost = ws.origin[i] if faded else s.centre[i], lost or (faded and effect < s.target)
        s.u[i] = draw(s) * s.first_width[i]
    if lost:
        place(ws, s, s.v, SLIGHT**2, s.u)
        s.caution, s.descents, s.descended = SLIGHT, 1, own.best_cost
    return lost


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
def take_return(ws: Workspace, own: Model, s: Samples) -> bool:
    """If it has none there either, the samples move along, so that the model stays the same."""
    i = s.variable
    if s.response[i] == 0.0 and ws.query[i] == ws.origin[i] and s.last_response[i] < 0.0:
        for j in range(s.count):
            x, old, new = s.points[j, i], s.centre[i], ws.origin[i]
            moved = x * new / old if s.by_factors[i] else x - old + new
            s.points[j, i] = min(max(moved, ws.lower[i]), ws.upper[i]) if x != new else new
        move_to(ws, s, ws.query, own.new_y, s.cost)
    return True
