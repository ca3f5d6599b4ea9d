"""No point is asked twice.

The bundle holds the points of its cuts. Of the last few others, those without a value and those
whose cuts had to go, a digest is kept, three to a word. A chance match only shortens a step.
"""

import numpy as np

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import copy, subtract
from ..constants import NONE, STALLED
from ..metric.metric import scaled_distance
from ..workspace import Workspace
from .constants import DIGEST, IN_CIRCLES, SAME_POINT, SHORTENINGS
from .feasible import place_query


@kernel
def _digest(x: Vector, n: int) -> int:
    digest = 0x5DEECE66D
    for i in range(n):
        word = int(np.float64(x[i] + 0.0).view(np.int64))
        digest = (digest >> 7) ^ ((digest & 127) << 56) ^ word ^ ((word & 0xFFFFFF) << 29)
    return (digest ^ (digest >> 21) ^ (digest >> 42)) & DIGEST


@kernel
def forget_queries(ws: Workspace) -> None:
    for k in range(ws.recalled):
        ws.forgotten[k] = 0


@kernel
def remember(ws: Workspace, x: Vector) -> None:
    digest = _digest(x, ws.n)
    for k in range(ws.recalled):
        word = ws.forgotten[k]
        ws.forgotten[k], digest = (word >> 21) | (digest << 42), word & DIGEST


@kernel
def _is_query(ws: Workspace, x: Vector) -> bool:
    """Whether the two differ by no more than the rounding of the step."""
    for i in range(ws.n):
        if abs(x[i] - ws.query[i]) > SAME_POINT * abs(ws.query[i] - ws.centre[i]):
            return False
    return True


@kernel
def _was_asked(ws: Workspace) -> bool:
    first, rounding = ws.query[0], SAME_POINT * abs(ws.query[0] - ws.centre[0])
    for j in range(ws.capacity):  # the first variable rules out nearly all
        if abs(ws.points[j, 0] - first) <= rounding and ws.last_used[j] != NONE:
            if _is_query(ws, ws.points[j]):
                return True
    digest = _digest(ws.query, ws.n)
    for k in range(ws.recalled):
        word = ws.forgotten[k]
        if word & DIGEST == digest or (word >> 21) & DIGEST == digest or word >> 42 == digest:
            return True
    return False


@kernel
def place_new_query(ws: Workspace, fraction: float) -> bool:
    """`place_query`, shortened until the point is a new one. False if only the centre is left."""
    for _ in range(SHORTENINGS):
        place_query(ws, fraction)
        if _is_query(ws, ws.centre):
            break
        if not _was_asked(ws):
            return True
        # The master may keep heading here, so keep it in mind, and never shorten the same way.
        remember(ws, ws.query)
        fraction = (0.5 + 1.0 / (ws.evals + 8)) * ws.fraction
        ws.idle += IN_CIRCLES if ws.solved else 0
    return False


@kernel
def place_stopgap(ws: Workspace) -> None:
    """For a master that has run out of pivots with no step yet: ask on the way to a known point.

    Only while the run has not left its start may that have to be asked again.
    """
    ws.solved = 0
    for j in range(ws.capacity):
        if ws.last_used[j] != NONE:
            subtract(ws.direction, ws.points[j], ws.centre, ws.n)
            if place_new_query(ws, 0.5):
                return
    copy(ws.query, ws.centre, ws.n)
    if scaled_distance(ws, ws.best, ws.origin) > 0.0:
        ws.status = STALLED
