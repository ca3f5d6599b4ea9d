"""One step on an answer (y, J)."""

from ...machine.jit import kernel
from ..bundle.proximal import back_off, patience
from ..constants import BACK_OFF, DOUBLE_PRECISION, INFINITY, NAN, RUNNING, SINGLE_PRECISION
from ..metric.scales import revise_scales
from ..run import finish_step, screen, set_sizes
from ..workspace import Workspace
from .answers import adopt_answer, gauge_variables, has_values, note_precision
from .constants import JUMPS, REFUSALS, UNFINISHED
from .kinks import begin_bundle, bundle_step_on_outputs, set_subgradient
from .limits import keep_best
from .model import SUM, Model, cost_of
from .smooth import propose_smooth
from .trust import begin_smooth, judge_step, learn_from_change, take_step


@kernel
def is_plain(own: Model) -> bool:
    """One output under `sum` has no structure, so it gets the plain method."""
    return own.added == 1 and own.kind[0] == SUM and not own.limited


@kernel
def _screen_outputs(ws: Workspace, own: Model) -> float:
    """Count the answer, and return its cost, or NaN if it has no value."""
    if ws.answers == 0:
        own.kinked, own.single, own.best_cost, own.best_violation = (
            is_plain(own),
            1,
            INFINITY,
            INFINITY,
        )
    own.is_best = 0
    cost = cost_of(own, own.new_y) if has_values(own) else NAN
    if own.kinked:
        set_subgradient(ws, own, own.new_y, own.new_jacobian)
    else:
        gauge_variables(ws, own)
    if not screen(ws, cost):
        return NAN
    note_precision(own)
    ws.precision = SINGLE_PRECISION if own.single else DOUBLE_PRECISION
    return cost


@kernel
def _smooth_step(ws: Workspace, own: Model, cost: float) -> None:
    if ws.answers == 1:
        revise_scales(ws)
        set_sizes(ws)
        adopt_answer(own, cost)
        begin_smooth(ws, own)
        keep_best(ws, own, cost)
    else:
        keep_best(ws, own, cost)
        accepted = judge_step(ws, own, cost)
        if own.probing == 0.0 or accepted:
            learn_from_change(ws, own)
        take_step(ws, own, cost, accepted)
    stuck = own.jumps >= JUMPS or own.rejections > REFUSALS or 4 * ws.idle > patience(ws)
    if stuck or 0 < UNFINISHED * ws.max_pivots <= ws.n or not propose_smooth(ws, own):
        begin_bundle(ws, own)


@kernel
def outputs_step(ws: Workspace, own: Model) -> int:
    """Take `new_y` and `new_jacobian` at the query, place the next, and return the status."""
    if ws.status != RUNNING:
        return ws.status
    cost = _screen_outputs(ws, own)
    if cost != cost:
        ws.long_steps += own.probing > 0.0
        back_off(ws)
        ws.predicted_decrease *= 1.0 if own.kinked else BACK_OFF
    elif own.kinked:
        if ws.answers == 1:  # with no limits, only the cost has to be known
            adopt_answer(own, cost)
        keep_best(ws, own, cost)
        bundle_step_on_outputs(ws, own, cost)
    else:
        _smooth_step(ws, own, cost)
    return finish_step(ws, patience(ws))
