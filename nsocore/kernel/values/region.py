"""The trust region, its coordinates z, and the feasible points in it."""

from ...arrays import Vector
from ...machine.elementary import exp, log
from ...machine.jit import kernel
from ...machine.vectors import add_multiple, clear, copy, dot, norm, set_multiple
from ..constants import LARGEST, RUNNING
from ..metric.metric import use_scales
from ..region.feasible import project
from ..region.steps import allowed_share, shorten, step_limit
from ..workspace import Workspace
from .constants import FIRST_WIDTH, GOOD, LAST_BITS, LONGEST_LOG, OBLONG, SLIGHT
from .state import Samples


@kernel
def begin_region(s: Samples) -> None:
    copy(s.first_width, s.width, s.n)
    for i in range(s.span):
        clear(s.axes[i], s.n)
        clear(s.inverse[i], s.n)
        s.axes[i, i], s.inverse[i, i] = s.width[i], 1.0 / s.width[i]
    s.radius = 1.0


@kernel
def size_of(ws: Workspace, s: Samples, x: Vector, i: int) -> float:
    """A variable with a far origin counts as large as the sizing, or its way since, has shown."""
    size = min(
        max(abs(x[i]), SLIGHT * ws.least_size[i]), s.first_width[i] / (FIRST_WIDTH * s.caution)
    )
    return max(size, min(abs(x[i]), abs(x[i] - ws.origin[i])))


@kernel
def is_in_rows(ws: Workspace, i: int) -> bool:
    for r in range(ws.m):
        if ws.rows[r, i] != 0.0:
            return True
    return False


@kernel
def is_idle(ws: Workspace, s: Samples, i: int) -> bool:
    """Such a variable stays where it is, as only the model's errors would move it."""
    return s.response[i] == 0.0 and not is_in_rows(ws, i)


@kernel
def offset(s: Samples, i: int, x: float) -> float:
    """The move d[i] that leads to x."""
    return s.centre[i] * log(x / s.centre[i]) if s.by_factors[i] else x - s.centre[i]


@kernel
def travel(s: Samples, i: int, d: float) -> float:
    """The inverse: by how much the move d changes variable i."""
    x = s.centre[i]
    return x * exp(min(d / x, LONGEST_LOG)) - x if s.by_factors[i] else d


@kernel
def longest_move(ws: Workspace, s: Samples, i: int) -> float:
    """By `max_step`, either way."""
    limit = step_limit(ws, s.centre, i)
    return offset(s, i, s.centre[i] + limit) if s.by_factors[i] and limit < LARGEST else limit


@kernel
def is_capped(ws: Workspace, s: Samples, move: Vector) -> bool:
    for i in range(ws.n if ws.capped else 0):
        if abs(move[i]) > GOOD * longest_move(ws, s, i):
            return True
    return False


@kernel
def locate(s: Samples, z: Vector, x: Vector) -> float:
    """The coordinates of x, and their square."""
    clear(z, s.span)
    for i in range(s.span):
        add_multiple(z, offset(s, i, x[i]), s.inverse[i], s.n)
    return dot(z, z, s.span)


@kernel
def place(ws: Workspace, s: Samples, start: Vector, factor: float, step: Vector) -> None:
    """Put the query at the feasible point that is nearest to start + factor·step.

    It lies within `max_step` of the start.
    """
    for i in range(ws.n):
        ws.query[i] = start[i] + factor * step[i]
        if not abs(ws.query[i]) < LARGEST:
            ws.query[i] = start[i]
    if ws.m > 0:
        use_scales(ws, s.width)
        if project(ws) != RUNNING:
            copy(ws.query, start, ws.n)
    for i in range(ws.n):
        ws.query[i] = min(max(ws.query[i], ws.lower[i]), ws.upper[i])
    shorten(ws, start, allowed_share(ws, start))


@kernel
def place_roomier(
    ws: Workspace, s: Samples, start: Vector, factor: float, step: Vector, gauge: Vector
) -> float:
    """`place`, or the opposite way if that has twice the room. gauge·step is 1.

    Returns the share of the step that is left.
    """
    first = 0.0
    for attempt in range(3):
        sign = -factor if attempt == 1 else factor
        place(ws, s, start, sign, step)
        share = 0.0
        for i in range(ws.n):
            share += gauge[i] * (ws.query[i] - start[i]) / sign
        first = first if attempt else share
        if share >= (0.5, 2.0 * first, -LARGEST)[attempt]:
            break
    return share


@kernel
def place_move(ws: Workspace, s: Samples, factor: float, move: Vector) -> float:
    """At the end of factor·move from the centre. Sets `step`, and returns its length."""
    for i in range(ws.n):
        s.w[i] = 0.0 if is_idle(ws, s, i) else travel(s, i, factor * move[i])
        s.w[i] *= 1.0 + 4.0 * LAST_BITS  # a move to a bound has to be clipped exactly
    place(ws, s, s.centre, 1.0, s.w)
    return locate(s, s.step, ws.query) ** 0.5


@kernel
def rescale(s: Samples) -> None:
    """Make the radius the unit of z."""
    radius, s.radius = s.radius, 1.0
    for i in range(s.span):
        set_multiple(s.axes[i], radius, s.axes[i], s.n)
        set_multiple(s.inverse[i], 1.0 / radius, s.inverse[i], s.n)
    for i in range(s.n):
        s.width[i] = norm(s.axes[i], s.n) if s.span else radius * s.width[i]
    s.length, s.nugget = s.length / radius, s.nugget / radius**2
    s.variation *= radius * max(radius, 1.0)


@kernel
def extremes(s: Samples) -> tuple[float, float]:
    """About the shortest and the longest axis, against the first widths."""
    short = long = 0.0
    for i in range(s.n):
        short += dot(s.inverse[i], s.inverse[i], s.n) * s.first_width[i] ** 2
        long += dot(s.axes[i], s.axes[i], s.n) / s.first_width[i] ** 2
    return 1.0 / short**0.5, long**0.5


@kernel
def stretch(s: Samples, z: Vector, factor: float) -> float:
    """Along the unit vector z. Returns the factor, or 1 if the region is too oblong for it."""
    length, (short, long) = 0.0, extremes(s)
    for i in range(s.n):
        length += (dot(s.axes[i], z, s.n) / s.first_width[i]) ** 2
    if not (length**0.5 / short if factor > 1.0 else long / length**0.5) < OBLONG:
        return 1.0
    for i in range(s.n):
        add_multiple(s.axes[i], (factor - 1.0) * dot(s.axes[i], z, s.n), z, s.n)
        add_multiple(s.inverse[i], (1.0 / factor - 1.0) * dot(s.inverse[i], z, s.n), z, s.n)
    return factor
