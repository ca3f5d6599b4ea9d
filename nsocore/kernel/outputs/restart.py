"""Where a run goes on when it has come to rest without the evidence for a status.

It asks at its best point, or some way from it, and takes that answer as it took the first.
"""

from ...machine.jit import kernel
from ...machine.vectors import copy, subtract
from ..constants import DECLARED, GOLDEN, INFEASIBLE, RUNNING, STALLED
from ..master.working_set import empty_working_set
from ..metric.metric import scaled_distance
from ..region.feasible import centre_constraints, project
from ..region.repeats import place_new_query
from ..run import empty_bundle, forget_weight
from ..verdict.gate import claim, count_return
from ..workspace import Workspace
from .constants import ASIDE, BESIDE, FARTHER, LESSENED, MUCH_FARTHER, RESTARTS
from .limits import has_crossed, missed_by, violation_of
from .model import Model


@kernel
def _ask_afresh(ws: Workspace, own: Model) -> None:
    """At the feasible point nearest to the query. Without a value there, towards the centre.

    The query is near the best point, so `max_step` is measured from that.
    """
    copy(own.step, own.best if ws.capped else ws.centre, ws.n)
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
def note_aside(own: Model) -> None:
    """Of the answer with which a descent begins."""
    own.missed_aside = -1.0 if has_crossed(own, own.new_y) else missed_by(own, own.new_y)


@kernel
def _aside_size(ws: Workspace, own: Model, i: int) -> float:
    return own.aside * max(abs(own.best[i]), ws.length_scale * ws.scale[i])


@kernel
def leave_least_violation(ws: Workspace, own: Model) -> None:
    """The violation has no slope here. At a saddle or a summit it falls again from points nearby.

    Those lie on opposite sides, each time farther, and on no line of symmetry. One at which the
    violation is the same shows nothing, unless it is as far as the user's own unit.
    """
    own.wary = ws.answers > 1
    if own.best_violation == 0.0 or violation_of(own, own.best_y) < LESSENED * own.violation:
        return_to_best(ws, own)
        return
    missed, near = missed_by(own, own.best_y), False
    for i in range(ws.n):
        unit = min(abs(ws.given_scale[i]), ws.upper[i] - ws.lower[i])
        near |= _aside_size(ws, own, i) < ASIDE * unit
    unfelt = near and abs(own.missed_aside - missed) < (1.0 - LESSENED) * missed
    crossed = own.missed_aside < 0.0
    count_return(ws, missed > LESSENED * own.missed and not (unfelt or crossed))
    own.missed = missed
    own.aside *= MUCH_FARTHER if unfelt else 1.0 / FARTHER if crossed else 1.0
    if claim(ws, INFEASIBLE, False):
        return
    _step_aside(ws, own, -FARTHER if ws.returns else 1.0)


@kernel
def leave_flat_cost(ws: Workspace, own: Model) -> bool:
    """Once, if no output of the cost has any slope, as at the saddle of a product of zeros."""
    for j in range(own.added):
        if own.steepness[own.source[j]] > 0.0:
            return False
    if own.added == 0 or own.left_flat or ws.declared == DECLARED:
        return False
    own.left_flat = 1
    _step_aside(ws, own, 1.0)
    return True


@kernel
def _step_aside(ws: Workspace, own: Model, share: float) -> None:
    turn = 0.0
    for i in range(ws.n):
        turn += GOLDEN - int(turn + GOLDEN)
        x, size = own.best[i], min(_aside_size(ws, own, i), ASIDE * (ws.upper[i] - ws.lower[i]))
        move = share * (0.5 + turn) * size
        ws.query[i] = x - move if x == (ws.upper[i] if move > 0.0 else ws.lower[i]) else x + move
    _ask_afresh(ws, own)
