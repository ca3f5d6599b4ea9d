"""One step on an answer (y, J)."""

from ...machine.jit import kernel
from ...machine.vectors import copy
from ..bundle.proximal import back_off, patience
from ..constants import (
    AS_ZERO,
    BACK_OFF,
    DOUBLE_PRECISION,
    INFINITY,
    NAN,
    RUNNING,
    SINGLE_PRECISION,
)
from ..run import finish_step, is_wild, leap, move_centre, revise_scales, screen, set_sizes
from ..verdict.gate import note_curvature
from ..workspace import Workspace
from .answers import (
    adopt_answer,
    gauge_variables,
    has_jumped,
    has_values,
    note_change,
    note_precision,
)
from .caution import note_doubts
from .constants import ASIDE, CALM, CALM_EACH, JUMPS, REFUSALS, RESTARTS, UNFINISHED
from .hessian import update_hessian
from .kinks import begin_bundle, bundle_step_on_outputs, set_subgradient
from .limits import keep_best, merit_of
from .model import SUM, Model, cost_of
from .restart import note_aside, return_to_best
from .smooth import propose_smooth
from .trust import begin_smooth, judge_step, rein_in, take_step, watch_for_kinks


@kernel
def is_plain(own: Model) -> bool:
    """One output under `sum` has no structure, so it gets the plain method."""
    return own.added == 1 and own.kind[0] == SUM and not (own.limited or own.smooth)


@kernel
def _screen_outputs(ws: Workspace, own: Model) -> float:
    """Count the answer, and return its cost, or NaN if it has no value."""
    if ws.answers == 0:
        own.kinked, own.single = is_plain(own), 1
        own.afresh = own.restarts = own.monotone = own.wary = own.left_flat = 0
        own.best_cost = own.best_violation = own.missed = own.missed_aside = INFINITY
        own.aside = ASIDE
    own.is_best = 0
    cost = cost_of(own, own.new_y) if has_values(own) else NAN
    if own.kinked:
        set_subgradient(ws, own, own.new_y, own.new_jacobian)
        cost = NAN if is_wild(ws, merit_of(own, cost, own.new_y), ws.answer) else cost
    else:
        cost = NAN if ws.answers > 0 and has_jumped(ws, own, cost) else cost
        gauge_variables(ws, own)
    if not screen(ws, cost):
        return NAN
    if ws.answers > 1 and not is_plain(own):
        note_change(ws, own)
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
        ws.origin_value = ws.centre_value
        if not ws.value_scale > AS_ZERO * abs(cost):  # a saddle or a plateau looks the same
            note_curvature(ws)
    elif own.afresh:
        own.afresh = 0
        note_aside(own)
        if own.aside > ASIDE or ws.value_scale == 0.0:  # the start did not tell the sizes
            copy(ws.origin, ws.query, ws.n)
            ws.centre_value, own.aside = cost, ASIDE
            set_sizes(ws)
        adopt_answer(own, cost)
        move_centre(ws, cost)
        begin_smooth(ws, own)
        keep_best(ws, own, cost)
    else:
        keep_best(ws, own, cost)
        note_doubts(ws, own)
        accepted = judge_step(ws, own, cost)
        if accepted or not (own.probing > 0.0 or leap(ws, merit_of(own, cost, own.new_y)) > 0.0):
            watch_for_kinks(ws, own)
            update_hessian(ws, own, own.step, own.turn)
        take_step(ws, own, cost, accepted)
    _propose(ws, own)


@kernel
def _is_trial(ws: Workspace, own: Model) -> bool:
    """Whether the query is an ordinary step of the smooth method."""
    ordinary = not (own.kinked or own.afresh or ws.foreign or own.probing > 0.0)
    return ordinary and ws.status == RUNNING and ws.solved == 1


@kernel
def _propose(ws: Workspace, own: Model) -> None:
    stuck = own.jumps >= JUMPS or own.rejections > REFUSALS or 4 * ws.idle > patience(ws)
    if stuck or _is_too_limited(ws) or not propose_smooth(ws, own):
        begin_bundle(ws, own)


@kernel
def _is_too_limited(ws: Workspace) -> bool:
    """Whether `max_pivots` leaves the smooth method too little."""
    return 0 < UNFINISHED * ws.max_pivots <= ws.n


@kernel
def _has_kinks_after_all(ws: Workspace, own: Model) -> bool:
    """Strong curvature can pass for a kink, but not for long. Each time it takes longer to tell."""
    if is_plain(own) or own.jumps < JUMPS or _is_too_limited(ws):
        return True
    watch_for_kinks(ws, own)
    return own.calm < (CALM + CALM_EACH * ws.n) * (1 + own.restarts) or own.restarts >= RESTARTS


@kernel
def outputs_step(ws: Workspace, own: Model) -> int:
    """Take `new_y` and `new_jacobian` at the query, place the next, and return the status."""
    if ws.status != RUNNING:
        return ws.status
    cost = _screen_outputs(ws, own)
    if cost != cost:
        own.probed |= own.probing > 0.0
        if _is_trial(ws, own) and rein_in(ws, own, True):
            _propose(ws, own)
        else:
            back_off(ws)
            ws.predicted_decrease *= 1.0 if own.kinked else BACK_OFF
    elif own.kinked:
        if ws.answers == 1:  # with no limits, only the cost has to be known
            adopt_answer(own, cost)
        keep_best(ws, own, cost)
        if _has_kinks_after_all(ws, own):
            bundle_step_on_outputs(ws, own, cost)
        else:
            return_to_best(ws, own)
    else:
        _smooth_step(ws, own, cost)
    return finish_step(ws, patience(ws))
