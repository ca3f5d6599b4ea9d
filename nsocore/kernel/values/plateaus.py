"""No effect at one distance is no evidence of a minimum.

So before a success, each variable that is flat within the certificate's box is moved alone, both
ways and ever farther, until the merit changes. A gain begins another descent. A rise is a wall,
and a wall that keeps its height as its place is narrowed down is a step. A limited output that
equals its limit to the last digit may be on a step too, and is followed to its edge.
"""

import math

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import copy, dot
from ..constants import INFINITY, LARGEST, LEAP, NONE
from ..outputs.caution import is_cautious
from ..outputs.limits import keep_best, meets_limits, merit_of
from ..outputs.model import Model
from ..region.steps import allowed_share, shorten, step_limit
from ..verdict.accuracy import is_zero
from ..verdict.constants import ROUNDING
from ..workspace import Workspace
from .constants import BOX, CLEAR, CRUDE, DISTINCT, FARTHEST, LEAST_BOX, NARROW, SLIGHT, WILD
from .evidence import is_coarse, wanted
from .region import place, size_of
from .state import Samples, draw, separation


@kernel
def _level(ws: Workspace, s: Samples) -> float:
    """The change of the merit that counts as none."""
    return 2.0 * max(ws.target, ROUNDING * abs(s.centre_cost))


@kernel
def _is_on_step(ws: Workspace, s: Samples) -> bool:
    """Whether the values move in steps that are more than their last digits. No model sees that."""
    least, ties = INFINITY, 0
    for j in range(s.count):
        change = abs(s.costs[j] - s.centre_cost)
        least, ties = min(least, change) if change > 0.0 else least, ties + (change == 0.0)
    is_flat = s.rounded or (s.size == 1 and ties > 1)
    return (is_flat and CLEAR * _level(ws, s) < least < INFINITY) or is_coarse(s)


@kernel
def _is_untried(s: Samples, i: int, size: float) -> bool:
    """Within the box, as one that has long been at its bound. Signals tell more from afar."""
    for j in range(s.count):
        if 0.0 < abs(s.points[j, i] - s.centre[i]) <= (BOX if s.size == 1 else CRUDE) * size:
            return False
    return s.span > 0


@kernel
def _effect(ws: Workspace, own: Model, s: Samples, i: int) -> float:
    """Of variable i on the merit within the box, if nothing were to cancel."""
    slope, side = 0.0, BOX * size_of(ws, s, s.centre, i)
    for k in range(s.size if s.response[i] else 0):
        slope += s.gauge * s.importance[k] * abs(own.jacobian[k, i])
    return (slope + s.stiffness[i] * side) * side if slope > 0.0 else 0.0


@kernel
def leave_plateau(ws: Workspace, own: Model, s: Samples) -> bool:
    """Once, if a variable has lost its effect, as when a peak has left the data.

    None alone may find the way back. So all that have faded return, for a more cautious descent.
    """
    is_free = s.feasible and not (s.descents or ws.capped or is_cautious(own))
    lost = False
    for i in range(ws.n if is_free and not is_zero(ws, abs(s.centre_cost)) else 0):
        effect = _effect(ws, own, s, i)
        faded = effect < s.response[i] / CRUDE
        s.v[i], lost = ws.origin[i] if faded else s.centre[i], lost or (faded and effect < s.target)
        s.u[i] = draw(s) * s.first_width[i]
    if lost:
        place(ws, s, s.v, SLIGHT**2, s.u)
        s.caution, s.descents, s.descended = SLIGHT, 1, own.best_cost
    return lost


@kernel
def _place_far(ws: Workspace, s: Samples, move: float) -> bool:
    """Along `variable`, as far as there is room. False if that leaves nothing new."""
    i = s.variable
    change = s.side * min(move, ws.upper[i] - ws.lower[i], step_limit(ws, s.centre, i))
    for r in range(ws.m):
        value, rate = dot(ws.rows[r], s.centre, ws.n), ws.rows[r, i] * change
        room = ws.row_upper[r] - value if rate > 0.0 else value - ws.row_lower[r]
        change *= max(room, 0.0) / abs(rate) if rate and room < abs(rate) else 1.0
    copy(ws.query, s.centre, ws.n)
    ws.query[i] = min(max(s.centre[i] + change, ws.lower[i]), ws.upper[i])
    shorten(ws, s.centre, allowed_share(ws, s.centre))
    move, least = abs(ws.query[i] - s.centre[i]), size_of(ws, s, s.centre, i) / FARTHEST
    return DISTINCT * max(s.flat_to, least) < move < min(s.felt_at / DISTINCT, LARGEST**0.5)


@kernel
def _is_tied(own: Model, y: Vector) -> bool:
    """Whether an output that holds x back equals its limit to the last digit, as a count may."""
    for k in range(own.size):
        j = own.filled + k
        if own.limit_prices[k] != 0.0 and (y[k] == own.low[j] or y[k] == own.high[j]):
            return True
    return False


@kernel
def _fall(ws: Workspace, own: Model, s: Samples, i: int) -> float:
    """Of the cost without the limits, if variable i rises by its size."""
    slope = 0.0
    for k in range(s.size):
        slope += (own.prices[k] - own.limit_prices[k]) * own.jacobian[k, i]
    return -slope * size_of(ws, s, s.centre, i)


@kernel
def tests_limit(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether the move is the one that would gain most if such an output were on a step."""
    if s.noisy or not _is_tied(own, s.centre_y):
        return False
    fall = s.side * _fall(ws, own, s, s.variable)
    for i in range(ws.n if fall > 0.0 else 0):
        if ws.lower[i] < s.centre[i] < ws.upper[i] and abs(_fall(ws, own, s, i)) > fall:
            return False
    return fall > 0.0


@kernel
def look_elsewhere(ws: Workspace, own: Model, s: Samples) -> bool:
    """On the other side, or along the next variable that is flat.

    The model cannot tell among steps, nor where it has no samples.
    """
    while s.variable < ws.n - 1 or s.side > 0.0:
        s.variable, s.side = s.variable + (s.side < 0.0), -s.side
        i, size = s.variable, size_of(ws, s, s.centre, s.variable)
        is_blind = _is_on_step(ws, s) or _is_untried(s, i, size) or tests_limit(ws, own, s)
        effect = 0.0 if is_blind else _effect(ws, own, s, i)
        s.flat_to, s.faint, s.felt_at, s.wall = 0.0, 0.0, INFINITY, INFINITY
        first = BOX if effect > 0.0 or not s.response[i] else LEAST_BOX
        is_flat = effect < (CLEAR if s.noisy else CRUDE) * _level(ws, s)
        if is_flat and _place_far(ws, s, first * size):
            return True
    s.side = 1.0
    return False


@kernel
def look_farther(ws: Workspace, own: Model, s: Samples) -> bool:
    """Unless the cost has vanished. A lone one of exactly zero may be on a step."""
    has_vanished = is_zero(ws, abs(s.centre_cost)) and (s.size > 1 or s.centre_cost != 0.0)
    s.stepped = NONE
    if is_cautious(own) or has_vanished:
        return False
    s.variable, s.side = NONE, -1.0
    return look_elsewhere(ws, own, s)


@kernel
def _change(own: Model, s: Samples) -> float:
    """From the centre to the answer. One with no value is the highest wall."""
    level = s.level if s.noisy > s.rounded else merit_of(own, s.centre_cost, s.centre_y)
    change = merit_of(own, s.cost, own.new_y) - level
    return change if change == change else LARGEST


@kernel
def has_gained(ws: Workspace, own: Model, s: Samples) -> bool:
    """Steps are no noise, so among them any gain is real."""
    gain = own.best_cost - merit_of(own, s.cost, own.new_y)
    if not (-_change(own, s) > _level(ws, s) or (_is_on_step(ws, s) and gain > wanted(ws, s))):
        return False
    keep_best(ws, own, s.cost)
    s.response[s.variable], s.descended, s.stepped, ws.returns = -1.0, INFINITY, NONE, 0
    ws.gap, s.descents = INFINITY, min(s.descents, 1)
    return True


@kernel
def seek_wall(ws: Workspace, own: Model, s: Samples) -> bool:
    """Ever farther until the merit rises, and then back until it is clear how it begins to."""
    i, change, level = s.variable, _change(own, s), _level(ws, s)
    move, size = abs(ws.query[i] - s.centre[i]), size_of(ws, s, s.centre, i)
    is_narrow, is_same = s.felt_at < NARROW * s.flat_to, abs(change - s.wall) <= level
    before = s.faint
    if not s.flat_to < move < s.felt_at:  # a dial has not got there
        return False
    if change <= level:
        s.flat_to, s.faint = move, max(abs(change), s.gauge * separation(s, own.new_y, s.centre_y))
    else:
        s.felt_at, s.wall = move, change
    if s.felt_at == INFINITY:
        is_alive = move < FARTHEST * size or s.faint > CLEAR * before
        return is_alive and _place_far(ws, s, move * min(max(move / size, WILD), LEAP**2))
    if s.flat_to == 0.0:
        return s.wall > CLEAR * level and _place_far(ws, s, s.felt_at / WILD)
    if s.wall <= CLEAR * s.faint * min(s.felt_at / s.flat_to, WILD) ** 2:  # a parabola would do
        return False
    if not (is_narrow and change > level) and _place_far(ws, s, math.sqrt(s.flat_to * s.felt_at)):
        return True
    is_step = is_narrow and (is_same if change > level else s.faint == 0.0)
    s.stepped = i if is_step and CLEAR * level < s.wall < LARGEST else s.stepped
    return False


@kernel
def begin_at_wall(ws: Workspace, own: Model, s: Samples) -> bool:
    """Once, if that is far out. Noise hides a gain that needs the other variables to follow."""
    i, between = s.variable, math.sqrt(s.flat_to * s.felt_at)
    is_far = s.flat_to > CLEAR * size_of(ws, s, s.centre, i)
    if s.revived or not (s.noisy and is_far and between < INFINITY and _place_far(ws, s, between)):
        return False
    s.response[i], s.revived, s.descents, s.descended, ws.gap = -1.0, 1, 1, own.best_cost, INFINITY
    return True


@kernel
def follow_limit(ws: Workspace, own: Model, s: Samples) -> bool:
    """For as long as it stays tied. No descent would find the edge of that step."""
    move = abs(ws.query[s.variable] - s.centre[s.variable])
    is_better = s.cost < s.centre_cost and meets_limits(own, own.new_y)
    if is_better and _is_tied(own, own.new_y) and move > s.flat_to:
        s.flat_to = move
        if s.centre_cost - s.cost > CRUDE * _level(ws, s):
            s.stepped = s.variable
            keep_best(ws, own, s.cost)
    else:
        s.felt_at = move if s.flat_to < move < s.felt_at else s.flat_to
    farther = WILD * move if s.felt_at == INFINITY else math.sqrt(s.flat_to * s.felt_at)
    is_open = s.felt_at == INFINITY or (s.stepped != NONE and s.felt_at > NARROW * s.flat_to)
    return is_open and _place_far(ws, s, farther)
