"""The gap that counts as converged: what was asked for, or else what can be resolved."""

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import copy
from ..constants import EPSILON, SINGLE_PRECISION
from ..workspace import Workspace
from .constants import EXCUSED, LANDMARK, NEAR_ZERO, ROUNDING, TERM_ROUNDING, ZERO_LIMIT, ZERO_RISE


@kernel
def own_size(ws: Workspace, x: Vector, i: int) -> float:
    """Neither a far start nor a far origin, as that of a date, makes a variable large."""
    return max(min(abs(x[i]), abs(x[i] - ws.origin[i])), ws.least_size[i])


@kernel
def set_least_sizes(ws: Workspace, scale: Vector, length: float) -> None:
    """A minimum at the origin has no size, so it gets the start's, up to the user's own unit."""
    for i in range(ws.n):
        ws.least_size[i] = min(length * scale[i], abs(ws.given_scale[i]))


@kernel
def _set_landmark(ws: Workspace, x: Vector, value: float) -> None:
    copy(ws.landmark, x, ws.n)
    ws.landmark_value = abs(value)


@kernel
def note_start(ws: Workspace, variation: float, accuracy: float) -> None:
    """`accuracy` is that to which x has to be located, against its size, at a minimum of zero."""
    _set_landmark(ws, ws.origin, ws.origin_value)
    size = max(abs(ws.origin_value), variation)
    ws.located, ws.zero = accuracy, accuracy**2 * min(size, ZERO_LIMIT)


@kernel
def note_centre(ws: Workspace, x: Vector, value: float) -> None:
    """Find the |f| that counts as zero: the one at which x would be located.

    That is read off a parabola from a landmark at which f was much larger. So it follows the way
    that the run really goes, which in a valley is the gentle one, and forgets the start.
    """
    moved = 0.0
    for i in range(ws.n):
        size = max(abs(x[i]), ws.least_size[i])
        moved = max(moved, abs(x[i] - ws.landmark[i]) / size)
    level = ws.landmark_value * (ws.located / max(moved, EPSILON)) ** 2
    fallen = abs(value) < LANDMARK * ws.landmark_value
    # At a kink the level rises as f falls, but so it does when only a steep side has been left.
    ws.zero = min(level, ws.zero * (ZERO_RISE if fallen else 1.0))
    if fallen and abs(value) > min(ws.zero, _zero_gap(ws)):
        _set_landmark(ws, x, value)


@kernel
def _decrease(ws: Workspace) -> float:
    return ws.origin_value - ws.centre_value - ws.linear_at_centre


@kernel
def _zero_gap(ws: Workspace) -> float:
    """A minimum of zero has no relative accuracy, so there the decrease is the measure."""
    return ws.tol * min(NEAR_ZERO * _decrease(ws), ZERO_LIMIT)


@kernel
def is_zero(ws: Workspace, value: float) -> bool:
    """However far f has fallen, a small minimum is not one of zero."""
    return value <= max(ws.zero, (NEAR_ZERO * ws.tol) ** 2 * min(_decrease(ws), ZERO_LIMIT))


@kernel
def asked_for(ws: Workspace) -> float:
    """`tol` times the size of f."""
    value, zero = abs(ws.centre_value + ws.linear_at_centre), _zero_gap(ws)
    # A constant added to f must not loosen the test, so |f| counts only up to f's variation.
    relative = ws.tol * min(value, max(ws.value_scale, _decrease(ws)))
    return zero if value <= zero and is_zero(ws, value) else relative


@kernel
def excused(ws: Workspace) -> float:
    """The most that rounding within the oracle may excuse: beyond it there is no success."""
    value = abs(ws.centre_value + ws.linear_at_centre)
    return EXCUSED * max(ws.tol, ROUNDING) * max(value, ZERO_LIMIT)


@kernel
def resolution(ws: Workspace, terms: float) -> float:
    """The least change in f that an answer shows. `terms` is the sum of |g[i]·x[i]|."""
    value = abs(ws.centre_value + ws.linear_at_centre)
    own = max(ws.noise, ws.master_error, ROUNDING * value)
    if ws.precision == SINGLE_PRECISION:
        own = max(own, SINGLE_PRECISION * abs(ws.centre_value))
    return max(own, min(TERM_ROUNDING * terms, excused(ws)))
