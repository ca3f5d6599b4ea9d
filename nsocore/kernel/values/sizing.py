"""The first region: a width for each variable, at which all have a like effect on the cost."""

import math

from ...machine.elementary import exp, log
from ...machine.jit import kernel
from ...machine.vectors import clear, copy
from ..constants import AS_ZERO, INFEASIBLE, INFINITY, LEAP, NAN, NONE, STALLED, STATIONARY
from ..outputs.constants import FIRST_PENALTY
from ..outputs.limits import set_penalty
from ..outputs.model import Model
from ..region.feasible import is_wide
from ..verdict.accuracy import note_start, set_least_sizes
from ..verdict.certificate import state_certificate
from ..verdict.gate import claim
from ..workspace import Workspace
from .constants import (
    CRUDE,
    DEVIATIONS,
    FIRST_WIDTH,
    GROWN,
    LEAST_SCALE,
    LOCATED,
    LOPSIDED,
    OPEN_RANGE,
    RESIZINGS,
    SCATTER,
    SLIGHT,
    WILD,
)
from .learning import weigh_outputs
from .region import begin_region, is_idle, is_in_rows, longest_move, offset, place_roomier, travel
from .state import Samples, magnitude, separation


@kernel
def first_width(ws: Workspace, s: Samples, i: int, size: float) -> float:
    """From the user's scales, or else from this size and the bounds."""
    box, x = ws.upper[i] - ws.lower[i], s.centre[i]
    if ws.first_step > 0.0 or ws.given_scale[i] > 0.0:
        width = (ws.first_step if ws.first_step > 0.0 else 1.0) * abs(ws.given_scale[i])
    elif s.by_factors[i]:
        width = (
            x * FIRST_WIDTH**2 * log(ws.upper[i] / ws.lower[i] if box < INFINITY else OPEN_RANGE)
        )
    elif 0.0 < box < INFINITY:  # between the size and the box
        size = min(size, box) if size > 0.0 else box
        width = FIRST_WIDTH * size * exp(FIRST_WIDTH * log(FIRST_WIDTH * box / size))
    else:
        width = FIRST_WIDTH * (size if size > 0.0 else 1.0)
    width = min(width, max(longest_move(ws, s, i), LEAST_SCALE))
    return min(width, 0.5 * box) if box > 0.0 else width


@kernel
def begin_sizing(ws: Workspace, s: Samples) -> None:
    """A start whose numbers are all alike seems to share one unit, so none counts as small."""
    least, most, squares, count = INFINITY, 0.0, 0.0, 0
    for i in range(ws.n):
        size = abs(s.centre[i])
        if size > 0.0:
            least, most = min(least, size), max(most, size)
            squares, count = squares + size**2, count + 1
    common = (squares / count) ** 0.5 if count and most < WILD * least else 0.0
    for i in range(ws.n):
        is_log = s.log[i] > 0 or (s.log[i] == 0 and is_wide(ws.lower[i], ws.upper[i]))
        s.by_factors[i] = is_log and ws.lower[i] > 0.0 and s.span > 0 and not is_in_rows(ws, i)
        s.width[i] = s.first_width[i] = s.caution * first_width(
            ws, s, i, max(abs(s.centre[i]), common)
        )
        idle = s.descents > 0 and s.caution == 1.0 and is_idle(ws, s, i)  # as in the last descent
        s.response[i], s.resized[i] = (0.0, RESIZINGS) if idle else (NAN, 0)
        s.last_response[i] = 0.0


@kernel
def usual_response(s: Samples) -> float:
    """The lower median of those that are known and not zero, and of the cost's own size. Or 0."""
    usual, own_size, felt = 0.0, FIRST_WIDTH * abs(s.centre_cost), False
    for i in range(-1, s.n):
        response = s.response[i] if i >= 0 else own_size
        if 0.0 < response < INFINITY and not 0.0 < usual <= response:
            balance = 0 if own_size == 0.0 else 1 if own_size <= response else -1
            for k in range(s.n):
                if 0.0 < s.response[k] < INFINITY:
                    balance, felt = balance + (1 if s.response[k] <= response else -1), True
            usual = response if balance >= 0 else usual
    return usual if felt else 0.0


@kernel
def _resize(ws: Workspace, s: Samples, i: int, usual: float) -> bool:
    """True if the variable has to be probed again. One that has a size is moved with more care."""
    response, x, factor, count = s.response[i], abs(s.centre[i]), 1.0, s.resized[i] + 1
    sized = x > AS_ZERO or ws.given_scale[i] > 0.0 or ws.first_step > 0.0
    growth, unit = 1.0 / SLIGHT if sized else WILD, first_width(ws, s, i, 0.0) / s.width[i]
    if count > RESIZINGS:
        return False
    if s.width[i] > s.first_width[i] and 0.0 <= response < GROWN * s.last_response[i] and usual:
        s.width[i], s.resized[i] = s.first_width[i], RESIZINGS  # that was noise, or a plateau
    elif response == INFINITY:
        factor = SLIGHT
    elif x > 0.0 and not sized and unit > 2.0 and 0.0 <= response <= AS_ZERO * abs(s.centre_cost):
        factor = unit if x < AS_ZERO**2 else min(unit, CRUDE)  # too small to tell its unit
        count = 0
    elif response == 0.0 and count <= (1 if sized else 2) * (1 if usual else 2):
        factor = growth  # it may have been rounded away
    elif response == 0.0:
        s.width[i], s.resized[i] = s.first_width[i], RESIZINGS
    elif usual > 0.0 and response > 0.0 and not usual / LOPSIDED < response < usual * LOPSIDED:
        factor = min(max((usual / response) ** 0.5, 1.0 / LEAP), growth)
    if factor > 1.0 and s.by_factors[i] > s.log[i] and ws.upper[i] > LOPSIDED * x:
        # Only the bounds have suggested factors, and the start may just stand for zero.
        s.by_factors[i], s.first_width[i] = 0, max(math.sqrt(x * ws.upper[i]), s.width[i])
        factor = s.first_width[i] / s.width[i]
    room = 0.5 * (offset(s, i, ws.upper[i]) - offset(s, i, ws.lower[i]))
    width = min(factor * s.width[i], room, longest_move(ws, s, i))
    if not abs(width - s.width[i]) > 0.5 * s.width[i] or width == 0.0:
        return False
    s.last_response[i], s.width[i], s.resized[i] = response, width, count
    return True


@kernel
def take_response(ws: Workspace, own: Model, s: Samples) -> bool:
    """It is infinite if neither side had a value, and -1 if only a limit has felt the move.

    One that noise explains is 0, unless `max_step` may have kept it so small.
    """
    cost = s.cost
    if ws.answers == 1 and cost == cost:
        return False
    response = s.gauge * separation(s, own.new_y, s.centre_y)
    for k in range(own.size if response == 0.0 else 0):
        response = -1.0 if own.new_y[k] != s.centre_y[k] else response
    noise = (
        (1.0 + SCATTER * DEVIATIONS / s.size**0.5) * 2.0**0.5 * s.gauge * magnitude(s, s.measured)
    )
    unmoved = abs(cost - s.centre_cost) <= 2.0 * DEVIATIONS * s.noise and not ws.capped
    response = 0.0 if s.measured_at >= 0.0 and unmoved and response < noise else response
    s.response[s.variable] = response if cost == cost else NAN if s.side > 0.0 else INFINITY
    s.side = 1.0 if cost == cost else -s.side
    return True


@kernel
def next_resized(ws: Workspace, s: Samples) -> int:
    """A variable that has been given another width, or NONE."""
    for i in range(ws.n):  # those without a size first, before they count as usual
        if s.response[i] > 0.0 and _resize(ws, s, i, 0.0):
            return i
    usual = usual_response(s)
    for i in range(ws.n):
        if _resize(ws, s, i, usual):
            return i
    return NONE


@kernel
def place_variable(ws: Workspace, s: Samples, i: int) -> bool:
    """Move it by its width. False if it has no room, and then its response is -1."""
    clear(s.u, ws.n)
    clear(s.v, ws.n)
    width = s.first_width[i] / (SLIGHT if s.noisy else 1.0) if s.sized_at else s.width[i]
    way = s.side if s.centre[i] + travel(s, i, 0.5 * width) <= ws.upper[i] else -1.0
    s.u[i] = abs(travel(s, i, way * width))
    s.v[i] = 1.0 / s.u[i]
    has_room = place_roomier(ws, s, s.centre, s.side, s.u, s.v) > 1.0 / LEAP
    s.response[i] = NAN if has_room else -1.0
    return has_room


@kernel
def place_sizing(ws: Workspace, own: Model, s: Samples) -> bool:
    """False once every variable has its width."""
    while True:
        i = 0
        while i < ws.n and s.response[i] == s.response[i]:
            i += 1
        i = i if i < ws.n else next_resized(ws, s)
        if i == NONE:
            return False
        s.variable = i
        if place_variable(ws, s, i):
            return True


@kernel
def is_sized(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether the first region stands, so that only some variables were probed again."""
    return s.sized_at != 0


@kernel
def adopt_sizes(ws: Workspace, own: Model, s: Samples) -> bool:
    """As the first region. False if no variable has had an effect."""
    usual, felt = usual_response(s), False
    for i in range(ws.n):
        s.resized[i], felt = RESIZINGS, felt or s.response[i] != 0.0
    if s.descents == 0:
        set_least_sizes(ws, s.width, 1.0 / FIRST_WIDTH)
        note_start(ws, usual, LOCATED * ws.tol)
        s.usual = usual
    begin_region(s)
    for k in range(own.size):
        own.units[k] = LEAST_SCALE
        for j in range(s.count):
            own.units[k] += abs(s.values[j, k] - s.centre_y[k])
        own.steepness[k] = own.units[k] - LEAST_SCALE
    set_penalty(own, FIRST_PENALTY * (usual if usual > 0.0 else 1.0))
    weigh_outputs(own, s)
    s.variation, s.sized_at = LOPSIDED / WILD * usual / s.gauge, ws.iterations + 1
    if ws.evals == 1 and s.count == 1:  # the constraints leave one point
        copy(ws.reach, s.width, ws.n)
        state_certificate(ws, 0.0, 0.0, 0.0)
        if not claim(ws, STATIONARY, False):
            claim(ws, INFEASIBLE, True)
    elif not felt and s.descents == 0:
        ws.status = STALLED
    return felt


@kernel
def prepare_sizing(ws: Workspace, s: Samples) -> None:
    """At the start, before its answer."""
    copy(s.centre, ws.query, ws.n)
    s.descents, s.sized_at, s.caution, s.side = 0, 0, 1.0, 1.0
    begin_sizing(ws, s)
