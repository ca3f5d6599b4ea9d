"""The one gate that a success, `infeasible` and `unbounded` have to pass.

A method gathers evidence about its best point in the workspace, and makes a claim. The gate knows
nothing of how that point was found. If it refuses, the status stays as it was, and the method
goes on from its best point or ends with a status that claims nothing.
"""

from ...machine.jit import kernel
from ..constants import DECLARED, INFEASIBLE, INFINITY, REACHED, REFUTED, STATIONARY, UNBOUNDED
from ..metric.metric import scaled_distance
from ..metric.scales import size_at
from ..workspace import Workspace
from .accuracy import own_size
from .constants import FALLEN, HORIZON, RETURNS, TOKEN


@kernel
def _speaks_for_a_box(ws: Workspace) -> bool:
    """A lower bound holds for the whole feasible set."""
    for i in range(ws.n if ws.lower_bound == -INFINITY else 0):
        if not ws.reach[i] >= TOKEN * min(size_at(ws, ws.best, i), own_size(ws, ws.best, i)):
            return False
    return True


@kernel
def _is_certified(ws: Workspace) -> bool:
    """`best_value` is infinite unless the best point meets its limits."""
    finite = ws.gap + abs(ws.best_value) < INFINITY
    # A slope that is lost in the rounding of f may be on a plateau that one step would leave.
    untried = ws.answers == 1 and ws.convexity != DECLARED and ws.gap > ws.tol * ws.value_scale
    return finite and not untried and ws.gap <= ws.target and _speaks_for_a_box(ws)


@kernel
def _is_least_violation(ws: Workspace) -> bool:
    """A slope of zero may be a saddle's, so descents from other points have to end here too."""
    return ws.best_value == INFINITY and ws.returns >= RETURNS


@kernel
def has_run_away(ws: Workspace) -> bool:
    """Whether the cost has fallen at a point that meets the limits, far out where no bound is."""
    far = HORIZON * max(ws.length_scale, 1.0)
    fall = ws.origin_value - ws.best_value
    if not (fall > 0.0 and scaled_distance(ws, ws.best, ws.origin) > far):
        return False
    if not fall > FALLEN * abs(ws.origin_value):
        far *= HORIZON**2
    for i in range(ws.n):
        move = (ws.best[i] - ws.origin[i]) / max(ws.scale[i], abs(ws.given_scale[i]))
        if abs(move) * ws.n > far and abs(ws.upper[i] if move > 0.0 else ws.lower[i]) == INFINITY:
            return True
    return False


@kernel
def claim(ws: Workspace, status: int, proved: bool) -> bool:
    """End the run with this status, if the evidence holds.

    `proved` is for what linear algebra has shown of the constraints or of a linear part.
    A claim to have converged becomes `stationary` where f is not known or seen to be convex.
    """
    if status == INFEASIBLE:
        upheld = proved or _is_least_violation(ws)
    elif status == UNBOUNDED:
        upheld = proved or has_run_away(ws)
    else:
        upheld = _is_certified(ws)
        if ws.convexity == REFUTED or (ws.curved and ws.convexity != DECLARED):
            status = STATIONARY
    if upheld:
        ws.status = status
    return upheld


@kernel
def have_agreed(ws: Workspace, descents: int) -> bool:
    """Whether the last of these have come back to the level of the best."""
    return 0 < min(descents, RETURNS) <= ws.returns and ws.gap <= ws.target


@kernel
def claim_returns(ws: Workspace, descents: int) -> bool:
    """Without a slope there is no box, and then that is the evidence."""
    if have_agreed(ws, descents) and ws.gap + abs(ws.best_value) < INFINITY:
        ws.status = STATIONARY
    return ws.status == STATIONARY


@kernel
def claim_neighbours(ws: Workspace, are_checked: bool) -> bool:
    """On a grid the evidence is that every neighbour has been run, and none is better.

    The gap is then that of the continuous variables alone.
    """
    if are_checked and ws.best_value == INFINITY:
        ws.status = INFEASIBLE
    elif are_checked and ws.gap <= ws.target:
        ws.status = STATIONARY
    return ws.status in (INFEASIBLE, STATIONARY)


@kernel
def claim_target(ws: Workspace) -> None:
    """A cost that is good enough for the user needs no other evidence."""
    if ws.aimed and ws.best_value <= ws.f_target:
        ws.status = REACHED


@kernel
def count_return(ws: Workspace, same: bool) -> None:
    """Of a descent from another point: whether it has ended at the level of the best."""
    ws.returns = ws.returns + 1 if same else 0


@kernel
def note_curvature(ws: Workspace) -> None:
    """The Jacobian has changed. Whether the cost is convex is then only the user's to say."""
    ws.curved = 1
