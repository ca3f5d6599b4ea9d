"""Outputs with kinks of their own, for which one Jacobian is no model.

The bundle method then runs on the cost plus the penalty, with one cut from each answer. A higher
penalty only raises that function, so its cuts stay below it, and none is lost.
"""

from ...arrays import Matrix, Vector
from ...machine.jit import kernel
from ...machine.vectors import add_multiple, clear, copy, size_of_terms, subtract
from ..bundle.cuts import free_slot, store_cut
from ..bundle.proximal import absorb, lift_function, propose
from ..bundle.weight import aim_first_step
from ..constants import CONVERGED, NONE, RUNNING, SERIOUS_STEP, STALLED, STATIONARY
from ..run import first_length
from ..workspace import Workspace
from .answers import adopt_answer, measure_outputs
from .constants import HANDOVER, HUGE_PENALTY, NEARLY_MET, OVERPRICED, PENALTY_RISES
from .limits import meets_limits, raise_penalty, strays, violation_of
from .model import Model, gather_prices, price_at
from .restart import leave_least_violation, return_to_best


@kernel
def set_subgradient(ws: Workspace, own: Model, y: Vector, jacobian: Matrix) -> None:
    """Of the cost plus the penalty, into `answer`."""
    price_at(own, y)
    gather_prices(own, y)
    clear(ws.answer, ws.n)
    for k in range(own.size):
        if own.prices[k] != 0.0:
            add_multiple(ws.answer, own.prices[k], jacobian[k], ws.n)


@kernel
def _store_centre_cut(ws: Workspace, own: Model) -> int:
    ws.centre_value = own.cost + own.penalty * own.violation
    copy(ws.query, ws.centre, ws.n)
    set_subgradient(ws, own, own.y, own.jacobian)
    j = free_slot(ws)
    store_cut(ws, j, ws.centre_value)
    copy(own.cut_prices[j], own.limit_prices, own.size)
    return j


@kernel
def _lift_cuts(ws: Workspace, own: Model) -> None:
    """Go on under a higher penalty."""
    lift_function(ws, raise_penalty(ws, own))
    _store_centre_cut(ws, own)


@kernel
def _wants_higher_penalty(ws: Workspace, own: Model) -> bool:
    """Whether the model would rather keep the centre's violation than end it."""
    if meets_limits(own, own.y) or not (ws.status == RUNNING or ws.status == STALLED):
        return False
    share = 0.0 if ws.status == STALLED else ws.predicted_decrease / (own.penalty * own.violation)
    if own.penalty < HUGE_PENALTY * own.first_penalty:
        return share < NEARLY_MET
    if share < ws.tol:
        leave_least_violation(ws, own)
    return False


@kernel
def _propose_feasible(ws: Workspace, own: Model) -> None:
    propose(ws)
    for _ in range(1 if ws.max_pivots > 0 else PENALTY_RISES):
        if not _wants_higher_penalty(ws, own):
            break
        _lift_cuts(ws, own)
        propose(ws)
    if own.afresh:
        return
    clear(own.limit_prices, own.size)
    for j in range(ws.capacity if own.limited else 0):
        if ws.multipliers[j] > 0.0:
            add_multiple(own.limit_prices, ws.multipliers[j], own.cut_prices[j], own.size)
    if (ws.status == CONVERGED or ws.status == STATIONARY) and _is_overpriced(own):
        own.wary = 0
        return_to_best(ws, own)


@kernel
def _is_overpriced(own: Model) -> bool:
    """The cuts of a curved limit err in proportion to the penalty, and can hide a slope."""
    needed = max(own.first_penalty, size_of_terms(own.limit_prices, own.units, own.size))
    return own.limited == 1 and own.penalty > OVERPRICED * needed


@kernel
def begin_bundle(ws: Workspace, own: Model) -> None:
    """Hand the run over, at its centre."""
    own.kinked, own.calm, ws.idle, ws.solved, ws.foreign = 1, 0, 0, 0, 0
    measure_outputs(ws, own, False)
    clear(ws.multipliers, ws.total)
    subtract(ws.direction, ws.origin, ws.centre, ws.n)  # a feasible way, if the pivots are spent
    slope = ws.norms[_store_centre_cut(ws, own)]
    length = min(max(own.radius, HANDOVER * ws.length_scale), first_length(ws))
    aim_first_step(ws, slope, length)
    _propose_feasible(ws, own)


@kernel
def bundle_step_on_outputs(ws: Workspace, own: Model, cost: float) -> None:
    violation = violation_of(own, own.new_y)
    j = absorb(ws, cost + own.penalty * violation)
    if j == NONE:
        return
    if own.limited:
        copy(own.cut_prices[j], own.limit_prices, own.size)
    if ws.outcome == SERIOUS_STEP:
        running_off = violation > own.violation and strays(ws, own, violation)
        adopt_answer(own, cost)
        own.violation = violation
        ws.idle = ws.idle if meets_limits(own, own.y) else 0
        if running_off and own.penalty < HUGE_PENALTY * own.first_penalty:
            _lift_cuts(ws, own)
    _propose_feasible(ws, own)
