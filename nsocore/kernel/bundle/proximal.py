"""One step of the proximal bundle method: Algorithm 2.1 of Kiwiel 1984."""

from ...machine.jit import kernel
from ...machine.vectors import clear, copy, norm
from ..constants import (
    BACK_OFF,
    CONVERGED,
    INFINITY,
    NAN,
    NO_VALUE,
    NONE,
    NOT_CONVEX,
    NULL_STEP,
    RUNNING,
    SERIOUS_STEP,
    STALLED,
)
from ..master.constants import OPTIMAL
from ..master.solve import solve_master
from ..master.working_set import add_normal, enter
from ..metric.metric import from_metric, to_metric, travelled
from ..region.repeats import place_new_query, place_stopgap
from ..run import (
    finish_step,
    first_length,
    is_wild,
    move_centre,
    retry_start,
    revise_scales,
    screen,
    set_sizes,
)
from ..verdict.certificate import form_aggregate, measure_gap
from ..verdict.constants import RADIUS
from ..verdict.gate import claim
from ..workspace import Workspace
from .constants import (
    AGAIN,
    CONCAVITY_DECAY,
    FORESEEN,
    FRESH_STARTS,
    LIMITED_REVIEWS,
    NEGLIGIBLE,
    QUERY,
    REVIEWS,
    SEEN_DECAY,
    SERIOUS,
    STOP,
    WEIGHT_CHANGE,
)
from .convexity import (
    begin_audit,
    build_model,
    compare_with_cuts,
    doubt_distant_cuts,
    end_audit,
    locality_error,
    recall_concavity,
)
from .curvature import dilate, has_room_for_axes, is_shaped_by_kinks, stretch
from .cuts import drop_inactive, free_slot, mark_used, store_cut
from .fresh_start import can_start_afresh, start_afresh
from .long_steps import begin_long_steps, end_long_step, review_long_step, share_within_range
from .secant import give_up_curvature, judge_step, learn_curvature
from .weight import (
    after_back_off,
    after_foreign_step,
    after_null_step,
    after_serious_step,
    aim_first_step,
    is_forgetful,
)


@kernel
def bundle_step(ws: Workspace, f: float) -> int:
    """Take f and `ws.answer` at the query, put the next query in its place, return the status."""
    if ws.status != RUNNING:
        return ws.status
    if not screen(ws, NAN if is_wild(ws, f, ws.answer) else f):
        back_off(ws)
    elif absorb(ws, f) != NONE:
        propose(ws)
    if not can_start_afresh(ws):
        return finish_step(ws, patience(ws))
    finish_step(ws, patience(ws) // (1 + FRESH_STARTS))
    while ws.status == STALLED and start_afresh(ws):
        propose(ws)
    return ws.status


@kernel
def back_off(ws: Workspace) -> None:
    if retry_start(ws):
        return
    if ws.held_weight > 0.0:  # the slope ends where the values do
        ws.long_steps, ws.long_range = ws.long_steps + 1, BACK_OFF * ws.long_range
    if ws.status == RUNNING and not place_new_query(ws, BACK_OFF * ws.fraction):
        ws.status = NO_VALUE


@kernel
def patience(ws: Workspace) -> int:
    """The steps without progress after which a run has stalled."""
    steps = 200 + 10 * ws.capacity
    return 10 * steps if ws.capacity <= ws.n + 1 or ws.max_pivots > 0 else steps


@kernel
def absorb(ws: Workspace, f: float) -> int:
    """Steps 3 and 4, a serious or a null step. Returns the new cut, or NONE if the run is over."""
    if ws.answers == 1:
        _take_first_cut(ws, f)
        return 0
    decrease = ws.centre_value + ws.linear_at_centre - f - ws.linear_at_query
    ratio = decrease / (ws.fraction * ws.predicted_decrease) if decrease != 0.0 else 0.0
    serious = decrease > 0.0 and (ratio >= SERIOUS or ws.foreign == 1)
    shaping = ws.learning == 1 and has_room_for_axes(ws)
    if ws.foreign:
        ws.length = to_metric(ws, ws.direction)
        from_metric(ws, ws.direction)
    ws.descending = 0
    partner = judge_step(ws, f, serious) if shaping and ws.held_weight == 0.0 else NONE
    doubt = compare_with_cuts(ws, f, serious)
    if ws.status == NOT_CONVEX:
        return NONE
    if shaping and not serious and partner == NONE:
        dilate(ws)
    j = take_cut(ws, f, serious)
    ws.doubts[j] = doubt
    _adapt_weight(ws, j, decrease, ratio, partner != NONE)
    if partner != NONE:
        learn_curvature(ws, partner, j)
    give_up_curvature(ws)
    if ws.learning and not is_shaped_by_kinks(ws):
        revise_scales(ws)
    if shaping:
        stretch(ws)
    if ratio < FORESEEN and ws.proximal and ws.solved and ws.side[j] == 0:
        enter(ws, j, 1, 0.0)  # the master would need a pivot to find that the last step violates it
    return j


@kernel
def _adapt_weight(ws: Workspace, j: int, decrease: float, ratio: float, smooth: bool) -> None:
    """After the step that gave cut j. A `smooth` one leaves the weight to its curvature."""
    if ws.foreign:
        ws.foreign = 0
        if ws.outcome == SERIOUS_STEP:
            after_foreign_step(ws, decrease)
    elif ws.held_weight > 0.0:
        end_long_step(ws, decrease, ws.errors[j])
    elif ws.solved and ws.fraction < 1.0:
        after_back_off(ws)
    elif ws.outcome == SERIOUS_STEP:
        if not smooth:
            after_serious_step(ws, ratio)
        ws.concavity *= CONCAVITY_DECAY
        ws.concavity_seen *= SEEN_DECAY
    elif not smooth:
        lowered = locality_error(ws, j) - ws.errors[j]
        after_null_step(ws, ratio, ws.errors[j], -decrease - lowered)


@kernel
def take_cut(ws: Workspace, f: float, serious: bool) -> int:
    """Step 4, after `compare_with_cuts`. Returns the slot of the new cut."""
    mark_used(ws)
    if ws.as_printed:
        drop_inactive(ws)
    if serious:
        move_centre(ws, f)
    else:
        ws.outcome = NULL_STEP
    j = free_slot(ws)
    store_cut(ws, j, f)
    return j


@kernel
def _take_first_cut(ws: Workspace, f: float) -> None:
    if ws.learning:
        revise_scales(ws)
        set_sizes(ws)
    store_cut(ws, 0, f)
    slope, length = ws.norms[0], first_length(ws)
    if ws.rescaled and length == ws.first_step and slope > 0.0:  # that is in the given scales
        for i in range(ws.n):
            ws.column[i] = ws.normals[0, i] * ws.scale[i] / ws.given_scale[i]
        length *= slope / norm(ws.column, ws.n)
    aim_first_step(ws, slope, length)


@kernel
def lift_function(ws: Workspace, rise: float) -> None:
    """Go on with a function that is nowhere lower, and higher by `rise` at the centre."""
    for j in range(ws.capacity):
        if ws.last_used[j] != NONE:
            ws.errors[j] += rise
            ws.spread[j] = max(ws.spread[j], 1e-300)  # its value is no longer one of the function
    ws.status, ws.idle, ws.long_steps, ws.too_long = RUNNING, 0, 0, 0
    ws.weight = max(ws.weight, ws.held_weight)
    ws.audit, ws.audit_value, ws.held_weight = 0.0, INFINITY, 0.0


@kernel
def review(ws: Workspace) -> int:
    """Step 2, given the aggregate: stop, query, or solve the master again after a change."""
    ws.predicted_decrease = ws.aggregate_error + ws.weight * ws.length**2
    measure_gap(ws)
    if ws.held_weight > 0.0:
        verdict = review_long_step(ws)
    elif end_audit(ws) or doubt_distant_cuts(ws):
        verdict = AGAIN
    elif ws.audit > 0.0:
        verdict = QUERY
    elif ws.gap <= ws.target:
        verdict = AGAIN if recall_concavity(ws) or begin_audit(ws) or begin_long_steps(ws) else STOP
    else:
        verdict = AGAIN if _mend_short_step(ws) else QUERY
    if verdict == STOP and ws.status == RUNNING and not claim(ws, CONVERGED, False):
        return QUERY
    return verdict


@kernel
def _mend_short_step(ws: Workspace) -> bool:
    """Too short a step either cannot improve the certificate, or drowns in noise.

    Noise shows as a negative error, and lengthening the step then is Kiwiel's noise attenuation.
    Quasi-Newton steps get their certificate sooner by going on until the slope vanishes.
    """
    if ws.descending:
        return False
    proximal = ws.weight * ws.length**2
    has_to_be_short = ws.too_long and (is_forgetful(ws) or ws.failures > 0)
    if ws.predicted_decrease >= 0.5 * (proximal if has_to_be_short else max(ws.target, proximal)):
        return False
    extent = RADIUS * max(ws.length_scale, travelled(ws)) / ws.narrowest
    if ws.weight * ws.length * extent > NEGLIGIBLE * ws.target:
        ws.weight /= WEIGHT_CHANGE
        ws.streak = 0
        return True
    # The weight explains none of the slope, so that is the rounding of old factors.
    if ws.refactored != ws.evals and ws.max_pivots == 0:
        ws.refactored, ws.factored = ws.evals, 0
        return True
    return False


@kernel
def solve_and_aggregate(ws: Workspace) -> None:
    """Leave the step in `direction`, and the aggregate as `measure_gap` needs it."""
    if ws.m > 0:  # if the pivots run out early, the last step has to do
        to_metric(ws, ws.direction)
    ws.solved = solve_master(ws, ws.max_pivots) == OPTIMAL
    if ws.solved:
        ws.length = norm(ws.direction, ws.n)
    else:
        clear(ws.column, ws.n)
        for c in range(ws.total):
            if ws.multipliers[c] != 0.0:
                add_normal(ws, ws.column, -ws.multipliers[c] / ws.weight, c)
        ws.length = norm(ws.column, ws.n)
        if ws.m == 0:
            copy(ws.direction, ws.column, ws.n)
    from_metric(ws, ws.direction)
    form_aggregate(ws)


@kernel
def propose(ws: Workspace) -> None:
    """Steps 1 and 2."""
    printed = ws.as_printed == 1 and ws.held_weight == 0.0
    if printed:
        ws.weight = 1.0
    for left in range(LIMITED_REVIEWS if ws.max_pivots > 0 else REVIEWS, 0, -1):
        build_model(ws)
        solve_and_aggregate(ws)
        verdict = review(ws)
        if verdict == STOP:
            return
        if verdict == AGAIN and left > 1:
            continue
        if printed and ws.held_weight == 0.0 and ws.weight != 1.0:
            ws.weight = 1.0  # the other weights served only the search for a certificate
            solve_and_aggregate(ws)
            ws.predicted_decrease = ws.aggregate_error + ws.length**2
            measure_gap(ws)
        if place_new_query(ws, share_within_range(ws) if ws.held_weight > 0.0 else 1.0):
            return
        if ws.max_pivots > 0 and (not ws.solved or left == 1):
            place_stopgap(ws)
            return
        ws.weight /= WEIGHT_CHANGE  # the step is lost in the rounding of x
    ws.status = STALLED
