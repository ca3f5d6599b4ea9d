"""Where a run goes on when it has come to rest without the evidence for a status.

It asks at its best point, or some way from it, and takes that answer as it took the first.
"""

from ...machine.jit import kernel
from ...machine.vectors import copy, subtract
from ..bundle.cuts import empty_bundle
from ..bundle.weight import forget_weight
from ..constants import GOLDEN, INFEASIBLE, RUNNING, STALLED
from ..master.working_set import empty_working_set
from ..metric.metric import scaled_distance
from ..region.feasible import centre_constraints, project
from ..region.repeats import place_new_query
from ..verdict.gate import claim, count_return
from ..workspace import Workspace
from .constants import ASIDE, BESIDE, FARTHER, LESSENED, RESTARTS
from .model import Model, outside


@kernel
def _ask_afresh(ws: Workspace, own: Model) -> None:
    """At the feasible point nearest to the query. Without a value there, towards the centre."""
    copy(own.step, ws.centre, ws.n)
    project(ws)
    empty_working_set(ws)
    empty_bundle(ws)
    copy(ws.centre, own.step, ws.n)
    centre_constraints(ws)
    subtract(ws.direction, ws.query, ws.centre, ws.n)
    forget_weight(ws)
    own.afresh, own.kinked, ws.solved, ws.idle, ws.status = 1, 0, 0, 0, RUNNING
    own.restarts += 1
    if own.restarts > RESTARTS or not place_new_query(ws, 1.0):
        ws.status = STALLED


@kernel
def return_to_best(ws: Workspace, own: Model) -> None:
    """Only the centre's Jacobian is kept, so this takes a simulation."""
    other = ws.centre if scaled_distance(ws, own.best, ws.centre) > 0.0 else ws.origin
    for i in range(ws.n):
        ws.query[i] = own.best[i] + BESIDE * (other[i] - own.best[i])
    _ask_afresh(ws, own)
    own.monotone = 1


@kernel
def _missed(own: Model) -> float:
    """By the best point, in the outputs' own units, which do not change."""
    total = 0.0
    for k in range(own.size):
        total += abs(outside(own, own.filled + k, own.best_y[k]))
    return total


@kernel
def leave_least_violation(ws: Workspace, own: Model) -> None:
    """The violation has no slope here. At a saddle or a summit it falls again from points nearby.

    Those lie on opposite sides, each time farther, and on no line of symmetry.
    """
    if own.best_violation == 0.0:
        return_to_best(ws, own)
        return
    missed = _missed(own)
    count_return(ws, missed > LESSENED * own.missed)
    own.missed = missed
    if claim(ws, INFEASIBLE, False):
        return
    share, turn = ASIDE * (-FARTHER if ws.returns else 1.0), 0.0
    for i in range(ws.n):
        turn += GOLDEN - int(turn + GOLDEN)
        x, size = own.best[i], max(abs(own.best[i]), ws.length_scale * ws.scale[i])
        move = share * (0.5 + turn) * min(size, ws.upper[i] - ws.lower[i])
        ws.query[i] = x - move if x == (ws.upper[i] if move > 0.0 else ws.lower[i]) else x + move
    _ask_afresh(ws, own)
