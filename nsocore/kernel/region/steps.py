"""`max_step`: every query lies within that distance of an earlier one that had a value."""

from ...arrays import Vector
from ...machine.jit import kernel
from ..constants import EPSILON, INFINITY
from ..workspace import Workspace
from .constants import SAME_POINT


@kernel
def step_limit(ws: Workspace, start: Vector, i: int) -> float:
    """So far below `max_step` that no rounding can pass that."""
    if not ws.capped:
        return INFINITY
    return max((1.0 - SAME_POINT) * ws.max_step[i] - 16.0 * EPSILON * abs(start[i]), 0.0)


@kernel
def allowed_share(ws: Workspace, start: Vector) -> float:
    """Of the way from there to the query."""
    share = 1.0
    for i in range(ws.n if ws.capped else 0):
        move = abs(ws.query[i] - start[i])
        if move > ws.max_step[i]:
            share = min(share, step_limit(ws, start, i) / move)
    return share


@kernel
def shorten(ws: Workspace, start: Vector, share: float) -> None:
    for i in range(ws.n if share < 1.0 else 0):
        inside = start[i] + share * (ws.query[i] - start[i])
        ws.query[i] = min(max(inside, ws.lower[i]), ws.upper[i])
