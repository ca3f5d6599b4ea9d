"""The first region: a width for each variable, at which all have a like effect on the cost."""

from ...machine.jit import kernel
from ...machine.vectors import clear, from_bits, to_bits
from ..constants import AS_ZERO, INFINITY, NAN, NONE
from ..outputs.model import SQUARE, Model
from ..workspace import Workspace
from .constants import ALIKE, BY_BOX, FIRST_WIDTH, FREE, LOPSIDED, RESIZING, RESIZINGS, SIZING
from .probes import place_roomier
from .samples import Samples


@kernel
def _common_size(s: Samples) -> float:
    """Of a start whose numbers are so alike that they seem to share one unit. Else 0."""
    least, most, squares, count = INFINITY, 0.0, 0.0, 0
    for i in range(s.n):
        size = abs(s.centre[i])
        if size > 0.0:
            least, most, squares, count = (
                min(least, size),
                max(most, size),
                squares + size**2,
                count + 1,
            )
    return (squares / count) ** 0.5 if count and most < ALIKE * least else 0.0


@kernel
def first_width(ws: Workspace, i: int, size: float) -> float:
    """From the user's scales, or else from this size and the bounds."""
    box = ws.upper[i] - ws.lower[i]
    if 0.0 < box < INFINITY:
        size = min(size, box) if size > 0.0 else box
        size *= from_bits(BY_BOX * to_bits(FIRST_WIDTH * box / size))
    width = FIRST_WIDTH * (size if size > 0.0 else 1.0)
    if ws.first_step > 0.0:
        width = ws.first_step * abs(ws.given_scale[i])
    elif ws.given_scale[i] > 0.0:
        width = ws.given_scale[i]
    return min(width, 0.5 * box) if box > 0.0 else width


@kernel
def begin_sizing(ws: Workspace, s: Samples) -> None:
    common = _common_size(s)
    for i in range(ws.n):
        s.width[i] = first_width(ws, i, max(abs(s.centre[i]), common))
        s.response[i], s.resized[i] = NAN, 0
    s.side = 1.0


@kernel
def _is_as_zero(ws: Workspace, s: Samples, i: int) -> bool:
    """Whether a variable begins too small to tell its unit."""
    tiny = s.resized[i] == 0 and 0.0 < abs(s.centre[i]) < AS_ZERO * abs(ws.given_scale[i])
    return tiny and 0.0 <= s.response[i] <= AS_ZERO * abs(s.centre_cost)


@kernel
def take_response(own: Model, s: Samples, has_value: bool) -> None:
    """Whatever the signs. It is infinite if there was no value, and -1 if only a limit felt it."""
    i, response = s.variable, 0.0
    if not has_value:
        s.side, s.response[i] = -s.side, NAN if s.side > 0.0 else INFINITY
        return
    for j in range(own.filled):
        k = own.source[j]
        change = abs(own.weight[j] * (own.new_y[k] - s.centre_y[k]))
        if own.kind[j] == SQUARE:
            change *= abs(own.new_y[k] - own.high[j]) + abs(s.centre_y[k] - own.high[j])
        response += change
    for k in range(own.size if response == 0.0 else 0):
        response = -1.0 if own.new_y[k] != s.centre_y[k] else response
    s.response[i], s.side = response, 1.0


@kernel
def usual_response(s: Samples) -> float:
    """The lower median of those that are known and not zero, or 0."""
    usual = 0.0
    for i in range(s.n):
        if 0.0 < s.response[i] < INFINITY and not 0.0 < usual <= s.response[i]:
            balance = 0
            for k in range(s.n):
                if 0.0 < s.response[k] < INFINITY:
                    balance += 1 if s.response[k] <= s.response[i] else -1
            usual = s.response[i] if balance >= 0 else usual
    return usual


@kernel
def _resize(ws: Workspace, s: Samples, i: int, usual: float) -> bool:
    response, factor = s.response[i], 1.0
    if s.resized[i] == 0:
        s.first_response[i] = response
    elif (
        s.width[i] > s.first_width[i]
        and 0.0 <= response <= 2.0 * s.first_response[i]
        and usual > 0.0
    ):
        s.width[i], s.resized[i] = s.first_width[i], RESIZINGS  # it leads onto a plateau
    if response == INFINITY:
        factor = 0.1
    elif _is_as_zero(ws, s, i):
        factor = first_width(ws, i, 0.0) / s.width[i]
    elif response == 0.0:  # it may have been rounded away
        factor = RESIZING if usual == 0.0 or s.resized[i] == 0 else 1.0
    elif response > 0.0 and abs(to_bits(usual / response)) > LOPSIDED:
        factor = min(max((usual / response) ** 0.5, 1.0 / RESIZING), RESIZING)
    width = min(factor * s.width[i], 0.5 * (ws.upper[i] - ws.lower[i]))
    if s.resized[i] >= RESIZINGS or not abs(width - s.width[i]) > 0.5 * s.width[i] or width == 0.0:
        return False
    s.width[i], s.resized[i] = width, s.resized[i] + 1
    return True


@kernel
def _next_variable(ws: Workspace, s: Samples) -> int:
    for i in range(ws.n):
        if _is_as_zero(ws, s, i) and _resize(ws, s, i, 0.0):  # before it counts as usual
            s.response[i] = NAN
        if s.response[i] != s.response[i]:
            return i
    usual = usual_response(s)
    for i in range(ws.n):
        if _resize(ws, s, i, usual):
            s.response[i] = NAN
            return i
    return NONE


@kernel
def place_sizing(ws: Workspace, s: Samples) -> bool:
    """False once every variable has its width."""
    while True:
        i = s.variable = _next_variable(ws, s)
        if i == NONE:
            s.variable = 0
            return False
        clear(s.u, ws.n)
        clear(s.v, ws.n)
        s.u[i], s.v[i] = s.width[i], 1.0 / s.width[i]
        if place_roomier(ws, s, s.centre, s.side, s.u, s.v) > FREE:
            s.purpose = SIZING
            return True
        s.response[i] = -1.0
