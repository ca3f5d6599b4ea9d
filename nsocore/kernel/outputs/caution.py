"""`keep_feasible`: once a point has met the limits, a query keeps a margin to them.

An output's margin is its `doubt` times the `spread` of the query, which each model states in its
own way. With a Jacobian they are the curvature that has been seen, and the square of the step.
Noise adds a `standing` part, which counts in the merit too, as if the limits were that much closer.
"""

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import dot, scaled_square, subtract
from ..constants import NONE
from ..workspace import Workspace
from .constants import DOUBT_DECAY, POOR
from .model import Model, is_limited


@kernel
def is_cautious(own: Model) -> bool:
    return own.keep_feasible > 0 and own.limited > 0 and own.best_violation == 0.0


@kernel
def margin_of(own: Model, k: int, spread: float) -> float:
    """Between close limits some room is left."""
    margin = spread * own.doubt[k] + own.standing * own.noise[k]
    return min(margin, 0.25 * (own.high[own.filled + k] - own.low[own.filled + k]))


@kernel
def shift_of(own: Model, j: int) -> float:
    """What the subproblem adds to the level of piece j, towards its nearer limit."""
    k = j - own.filled
    if not (own.spread + own.standing > 0.0 and 0 <= k < own.size):
        return 0.0
    margin = margin_of(own, k, own.spread)
    return margin if own.y[k] - own.low[j] > own.high[j] - own.y[k] else -margin


@kernel
def worst_excess(own: Model, y: Vector, spread: float) -> tuple[int, float]:
    """The output that lies farthest within its margin or past it, and by how much. Or NONE."""
    chosen, most, worst = NONE, 0.0, 0.0
    for k in range(own.size):
        j, margin = own.filled + k, margin_of(own, k, spread)
        excess = y[k] - min(max(y[k], own.low[j] + margin), own.high[j] - margin)
        slack = POOR * margin + own.allowed[k] - own.noise[k]
        if abs(excess) > max(slack, worst * own.units[k]):
            chosen, most, worst = k, excess, abs(excess) / own.units[k]
    return chosen, most


@kernel
def note_doubts(ws: Workspace, own: Model) -> None:
    """From what the centre's tangent has missed of the answer."""
    square = scaled_square(ws.query, ws.centre, ws.scale, ws.n)
    subtract(own.work, ws.query, ws.centre, ws.n)
    for k in range(own.size if own.keep_feasible and square > 0.0 else 0):
        if is_limited(own, k):
            error = abs(own.new_y[k] - own.y[k] - dot(own.jacobian[k], own.work, ws.n))
            own.doubt[k] = max((error - own.allowed[k]) / square, DOUBT_DECAY * own.doubt[k])
