"""One step of the proximal bundle method: Algorithm 2.1 of Kiwiel 1984."""

from ..machine.jit import kernel
from ..machine.vectors import copy, dot, norm, set_multiple
from .bundle import drop_inactive, free_slot, mark_used, store_cut
from .certificate import form_aggregate, measure_gap
from .constants import (
    AGAIN,
    BACK_OFF,
    CONCAVITY_DECAY,
    CONVERGED,
    LIMITED_REVIEWS,
    NOT_CONVEX,
    NULL_STEP,
    OPTIMAL,
    QUERY,
    REFUTED,
    REVIEWS,
    RUNNING,
    SERIOUS,
    SLACK_SHARE,
    STATIONARY,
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
)
from .feasible import place_query
from .long_steps import begin_long_step, end_long_step, review_long_step
from .master.solve import solve_master
from .run import finish_step, first_length, move_centre, screen
from .weight import after_back_off, after_foreign_step, after_null_step, after_serious_step
from .workspace import Workspace


@kernel
def bundle_step(ws: Workspace, f: float) -> int:
    """Take f and `ws.answer` at the query, put the next query in its place, return the status."""
    if ws.status != RUNNING:
        return ws.status
    if not screen(ws, f):
        back_off(ws)
    elif absorb(ws, f):
        _propose(ws)
    return finish_step(ws, patience(ws))


@kernel
def back_off(ws: Workspace) -> None:
    if ws.status == RUNNING:
        place_query(ws, BACK_OFF * ws.fraction)


@kernel
def patience(ws: Workspace) -> int:
    """The steps without progress after which a run has stalled."""
    steps = 200 + 10 * ws.capacity
    return 10 * steps if ws.capacity <= ws.n + 1 or ws.max_pivots > 0 else steps


@kernel
def absorb(ws: Workspace, f: float) -> bool:
    """Steps 3 and 4: a serious or a null step, and the new cut. False if the run has stopped."""
    if ws.answers == 1:
        _first_weight(ws)
        store_cut(ws, 0, f)
        return True
    if not compare_with_cuts(ws, f):
        ws.status = NOT_CONVEX
        return False
    decrease = ws.centre_value + ws.linear_at_centre - f - ws.linear_at_query
    ratio = decrease / (ws.fraction * ws.predicted_decrease) if decrease != 0.0 else 0.0
    serious = decrease > 0.0 and (ratio >= SERIOUS or ws.foreign == 1)
    j = take_cut(ws, f, serious)
    if ws.foreign:
        ws.foreign = 0
        if serious:
            after_foreign_step(ws, decrease)
    elif ws.held_weight > 0.0:
        end_long_step(ws, decrease)
    elif ws.solved and ws.fraction < 1.0:
        if ws.fraction > 0.0:
            after_back_off(ws)
    elif serious:
        after_serious_step(ws, ratio)
        ws.concavity *= CONCAVITY_DECAY
    else:
        lowered = locality_error(ws, j) - ws.errors[j]
        after_null_step(ws, ratio, ws.errors[j], -decrease - lowered)
    return True


@kernel
def take_cut(ws: Workspace, f: float, serious: bool) -> int:
    """Step 4, after `compare_with_cuts`. Returns the slot of the new cut."""
    mark_used(ws)
    if ws.as_printed:
        drop_inactive(ws)
    if serious:
        move_centre(ws, f)
        copy(ws.errors, ws.trial_errors, ws.capacity)
        copy(ws.distances, ws.trial_distances, ws.capacity)
    else:
        ws.outcome = NULL_STEP
    j = free_slot(ws)
    store_cut(ws, j, f)
    return j


@kernel
def _first_weight(ws: Workspace) -> None:
    slope = norm(ws.answer, ws.n)
    ws.weight = ws.settled_weight = slope / first_length(ws) if slope > 0.0 else 1.0


@kernel
def review(ws: Workspace) -> int:
    """Step 2, given the aggregate: stop, query, or solve the master again after a change."""
    length = norm(ws.direction, ws.n) if ws.solved else norm(ws.aggregate, ws.n) / ws.weight
    proximal = ws.weight * length * length
    ws.predicted_decrease = ws.aggregate_error + proximal
    measure_gap(ws)
    if ws.held_weight > 0.0:
        return review_long_step(ws)
    if end_audit(ws) or doubt_distant_cuts(ws):
        return AGAIN
    if ws.audit > 0.0:
        return QUERY
    if ws.gap <= ws.target:
        if begin_audit(ws) or begin_long_step(ws):
            return AGAIN
        ws.status = STATIONARY if ws.convexity == REFUTED else CONVERGED
        return STOP
    # Too short a step either cannot improve the certificate, or drowns in noise, which
    # shows as a negative error. The second case is Kiwiel's noise attenuation.
    least = proximal if ws.too_long else max(ws.target, proximal)
    if ws.predicted_decrease < 0.5 * least:
        if ws.weight * length * ws.radius > SLACK_SHARE * ws.target:
            ws.weight /= WEIGHT_CHANGE
            ws.streak = 0
            return AGAIN
        # The weight explains none of the slope, so that is the rounding of old factors.
        if ws.refactored != ws.evals and ws.max_pivots == 0:
            ws.refactored, ws.factored = ws.evals, 0
            return AGAIN
    return QUERY


@kernel
def solve_and_aggregate(ws: Workspace) -> None:
    ws.solved = solve_master(ws, ws.max_pivots) == OPTIMAL
    form_aggregate(ws)
    if not ws.solved and ws.m == 0:
        set_multiple(ws.direction, -1.0 / ws.weight, ws.aggregate, ws.n)


@kernel
def _propose(ws: Workspace) -> None:
    """Steps 1 and 2."""
    if ws.as_printed:
        ws.weight = 1.0
    for _ in range(LIMITED_REVIEWS if ws.max_pivots > 0 else REVIEWS):
        build_model(ws)
        solve_and_aggregate(ws)
        verdict = review(ws)
        if verdict == STOP:
            return
        if verdict == QUERY:
            break
    if ws.as_printed and ws.weight != 1.0:
        ws.weight = 1.0  # the other weights served only the search for a certificate
        solve_and_aggregate(ws)
        ws.predicted_decrease = ws.aggregate_error + dot(ws.direction, ws.direction, ws.n)
    place_query(ws, 1.0)
