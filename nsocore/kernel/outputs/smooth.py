"""The next query on smooth outputs, by sequential quadratic programming in a trust region."""

from ...machine.jit import kernel
from ...machine.vectors import (
    add_multiple,
    clear,
    copy,
    dot,
    multiply,
    scaled_square,
    set_multiple,
    size_of_terms,
    subtract,
)
from ..bundle.constants import LONG_RANGE
from ..constants import CONVERGED, EPSILON, NONE, SINGLE_PRECISION
from ..metric.metric import travelled
from ..region.repeats import place_new_query
from ..verdict.accuracy import excused
from ..verdict.certificate import measure_gap
from ..verdict.constants import FAR, LONG_GAIN, TERM_ROUNDING
from ..verdict.gate import claim
from ..workspace import Workspace
from .caution import is_cautious, worst_excess
from .constants import (
    ACCEPTED,
    DISCOUNT,
    DISCOUNTS,
    DOUBTED,
    HUGE_PENALTY,
    LEAST_PENALTY,
    LESSENED,
    NEARLY_MET,
    PENALTY_MARGIN,
    PENALTY_RISE,
    PENALTY_RISES,
    POOR,
    RETREATS,
    UNFINISHED,
)
from .hessian import factor_hessian
from .limits import charged, is_penalty_huge, meets_limits, raise_penalty, reprice, violation_of
from .model import HELD, Model, cost_of
from .restart import leave_flat_cost, leave_least_violation, return_to_best
from .subproblem import form_certificate, solve_subproblem


@kernel
def _try_higher_penalty(ws: Workspace, own: Model) -> bool:
    """Solve again under a higher penalty. False once that brings the limits no nearer."""
    left = violation_of(own, own.trial)
    if left < NEARLY_MET * own.violation or own.penalty > HUGE_PENALTY * own.first_penalty:
        return False
    raise_penalty(ws, own)
    if ws.max_pivots > 0:  # the next step will do that
        return False
    solve_subproblem(ws, own)
    gained = own.violation - violation_of(own, own.trial)
    if gained > ACCEPTED * min(own.violation, own.radius) and own.violation - left > 0.5 * gained:
        reprice(ws, own, own.penalty / PENALTY_RISE)  # the trust region is what holds it back
        solve_subproblem(ws, own)
        return False
    return True


@kernel
def solve_with_limits(ws: Workspace, own: Model) -> None:
    """Solve under the least penalty that makes the step do its part for the limits."""
    factor_hessian(ws, own, 1.0)
    solve_subproblem(ws, own)
    for _ in range(PENALTY_RISES):
        if not ws.solved or meets_limits(own, own.trial) or not _try_higher_penalty(ws, own):
            break
    if own.limited and ws.solved and meets_limits(own, own.trial):
        needed = 0.0
        for k in range(own.size):
            needed = max(needed, PENALTY_MARGIN * abs(own.price[own.filled + k]) * own.units[k])
        reprice(ws, own, max(needed, 0.5 * own.penalty, LEAST_PENALTY * own.first_penalty))


@kernel
def predict(ws: Workspace, own: Model, share: float) -> float:
    """The decrease of the merit that the model promises for this share of the step."""
    n = ws.n
    multiply(own.trial, own.jacobian, 0, own.size, ws.direction, n)
    set_multiple(own.trial, share, own.trial, own.size)
    add_multiple(own.trial, 1.0, own.y, own.size)
    multiply(own.work, own.hessian, 0, n, ws.direction, n)
    bend = (
        0.5
        * share
        * share
        * dot(own.work, ws.direction, n)
        * (own.probing if own.probing > 0.0 else 1.0)
    )
    merit = cost_of(own, own.trial) + own.penalty * violation_of(own, own.trial)
    return ws.centre_value - merit - bend - share * dot(own.tilt, ws.direction, n)


@kernel
def certify(ws: Workspace, own: Model) -> None:
    form_certificate(ws, own)
    terms = size_of_terms(own.prices, own.y, own.size)
    ws.master_error = (
        SINGLE_PRECISION * terms if own.single else min(TERM_ROUNDING * terms, excused(ws))
    )
    measure_gap(ws)


@kernel
def place_step(ws: Workspace, own: Model) -> bool:
    """Put the query at the end of the step, or where an unfinished one still promises descent."""
    bounds, solved = own.filled + own.size + ws.m, ws.solved
    for i in range(ws.n):
        step = min(max(ws.direction[i], own.low[bounds + i]), own.high[bounds + i])
        if abs(own.state[bounds + i]) == HELD:  # a little past it, so that it is clipped exactly
            step = own.high[bounds + i] if own.state[bounds + i] > 0 else own.low[bounds + i]
            step += own.state[bounds + i] * 4.0 * EPSILON * (abs(step) + abs(ws.centre[i]))
        ws.direction[i] = step
    share = 1.0
    while not solved and share > 1e-3 and predict(ws, own, share) <= 0.0:
        share *= 0.5
    placed = place_new_query(ws, share)
    ws.predicted_decrease = predict(ws, own, ws.fraction)
    return placed


@kernel
def _begin_long_step(ws: Workspace, own: Model) -> bool:
    """Whether the model promises several targets far away, once its curvature is discounted."""
    barred = own.probed or ws.max_pivots > 0 or ws.capped or is_cautious(own)
    if barred or ws.aggregate_error + ws.beyond <= LONG_GAIN * ws.target:
        return False
    radius, own.probing = own.radius, 1.0
    own.radius = max(radius, LONG_RANGE * max(ws.length_scale, travelled(ws)))
    if not ws.curved:
        own.radius *= FAR
    found = False
    for _ in range(DISCOUNTS):
        own.probing *= DISCOUNT
        factor_hessian(ws, own, own.probing)
        solve_subproblem(ws, own)
        found = predict(ws, own, 1.0) > LONG_GAIN * ws.target
        if found:
            break
    found = found and place_step(ws, own)
    own.radius = radius
    if not found:
        own.probing = 0.0
        factor_hessian(ws, own, 1.0)
        solve_subproblem(ws, own)
        certify(ws, own)
    return found


@kernel
def _is_least_violation(ws: Workspace, own: Model) -> bool:
    """Whether the violation is stationary, under a penalty so high that the cost has no say."""
    flat = size_of_terms(ws.aggregate, ws.scale, ws.n) <= 100.0 * ws.tol * own.penalty
    spent = ws.aggregate_error <= 10.0 * ws.tol * own.penalty * own.violation
    stays = violation_of(own, own.trial) > LESSENED * own.violation
    return is_penalty_huge(own) and flat and spent and stays


@kernel
def propose_smooth(ws: Workspace, own: Model) -> bool:
    """Place the next query, or stop the run. False if this method can do neither."""
    solve_with_limits(ws, own)
    certify(ws, own)
    feasible = meets_limits(own, own.y)
    settled = ws.aggregate_error + size_of_terms(ws.aggregate, ws.reach, ws.n)
    level = charged(own, own.cost, own.y) - ws.target
    risen = own.best_violation == 0.0 and charged(own, own.best_cost, own.best_y) < level
    if feasible and risen and settled <= ws.target:
        # The run has risen out of a better valley, and goes back to it for good.
        return_to_best(ws, own)
        return True
    if feasible and not risen and min(settled, ws.gap) <= ws.target:
        if leave_flat_cost(ws, own) or _begin_long_step(ws, own):
            return True
        _certify_centre(ws, own)
        if claim(ws, CONVERGED, False):
            return True
    if not feasible and _is_least_violation(ws, own):
        leave_least_violation(ws, own)
        return True
    if is_cautious(own):
        _keep_margin(ws, own)
    own.unfinished = 0 if ws.solved else own.unfinished + 1
    return own.unfinished <= UNFINISHED and (
        place_step(ws, own) or (not ws.solved and _stopgap(ws))
    )


@kernel
def _spread(ws: Workspace) -> float:
    clear(ws.column, ws.n)
    return DOUBTED * scaled_square(ws.direction, ws.column, ws.scale, ws.n)


@kernel
def _keep_margin(ws: Workspace, own: Model) -> None:
    """Solve again within the margins of that step, or else in a smaller region."""
    for _ in range(1 if ws.max_pivots > 0 else RETREATS):
        promised, spread = predict(ws, own, 1.0), _spread(ws)
        if worst_excess(own, own.trial, spread)[0] == NONE:
            return
        own.spread = spread
        solve_subproblem(ws, own)
        own.spread = 0.0
        worthwhile = predict(ws, own, 1.0) > POOR * promised
        if worthwhile and worst_excess(own, own.trial, _spread(ws) / DOUBTED)[0] == NONE:
            return
        own.radius = 0.5 * min(own.radius, (spread / DOUBTED) ** 0.5)
        solve_subproblem(ws, own)


@kernel
def _certify_centre(ws: Workspace, own: Model) -> None:
    """A point that is cheaper by less than the target gives way to the one that is certified."""
    if ws.gap > ws.target:
        copy(own.best, ws.centre, ws.n)
        copy(own.best_y, own.y, own.size)
        copy(ws.best, ws.centre, ws.n)
        ws.best_value = own.best_cost = own.cost
        certify(ws, own)


@kernel
def _stopgap(ws: Workspace) -> bool:
    """For a subproblem that has run out of pivots with no step yet."""
    subtract(ws.direction, ws.origin, ws.centre, ws.n)
    return place_new_query(ws, 0.5)
