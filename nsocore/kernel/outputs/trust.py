"""What an answer teaches the smooth method: whether to move, how far to trust, how y bends.

The merit is the cost plus the exact penalty. A step is measured against the worst of the last few
centres, as one along a curved kink or limit may have to rise before it falls.
"""

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import add_terms, clear, dot, set_multiple, subtract
from ..constants import FIRST_STEP, INFINITY, NULL_STEP
from ..metric.metric import overrule_scale, remeasure
from ..region.feasible import centre_constraints
from ..region.repeats import remember
from ..run import first_length, leap, move_centre
from ..verdict.constants import FAR
from ..workspace import Workspace
from .answers import adopt_answer, measure_outputs, shrink_oversized
from .constants import (
    ACCEPTED,
    EXACT,
    EXACT_WIDENING,
    FADED,
    FIRST_CURVATURE,
    FIRST_PENALTY,
    FIRST_RADIUS,
    GOOD,
    HUGE_PENALTY,
    LEAST_JUMP,
    LEAST_PENALTY,
    MOST_REIN,
    NARROWEST,
    OUTSIZE,
    OVERPRICED,
    POOR,
    SHORT,
    SKEWED,
    SUDDEN,
    SUDDEN_IF_SKEWED,
    WIDENING,
    WIDEST,
)
from .hessian import reset_hessian, scale_hessian
from .limits import meets_limits, strays, violation_of
from .model import SUM, Model, price_at


@kernel
def begin_smooth(ws: Workspace, own: Model) -> None:
    """At the first answer. A warm run keeps the curvature, the penalty and the trust region."""
    slope = ws.value_scale / ws.length_scale if ws.value_scale > 0.0 else 1.0
    own.unfinished = own.rejections = own.jumps = own.calm = own.probed = 0
    own.probing = 0.0
    for k in range(own.remembered):
        own.recent_costs[k], own.recent_violations[k] = -INFINITY, 0.0
    if ws.warm_step > 0.0 and not own.restarts and own.first_curvature > 0.0:
        own.radius = min(max(own.radius, FIRST_STEP * ws.length_scale), FAR * ws.length_scale)
        own.penalty = min(own.penalty, own.first_penalty / LEAST_PENALTY)
    else:
        length = first_length(ws)
        own.radius = length if ws.first_step > 0.0 else FIRST_RADIUS * length
        own.first_curvature = FIRST_CURVATURE * slope / length
        own.penalty = own.first_penalty = FIRST_PENALTY * slope
        own.penalty *= HUGE_PENALTY if own.wary else 1.0
        reset_hessian(ws, own, own.first_curvature)
    measure_outputs(ws, own, True)
    set_multiple(own.doubt, 1.0 / ws.length_scale, own.steepness, own.size)
    price_at(own, own.y)


@kernel
def longest_move(ws: Workspace, x: Vector) -> float:
    """From the centre, in units of `scale`."""
    longest = 0.0
    for i in range(ws.n):
        longest = max(longest, abs(x[i] - ws.centre[i]) / ws.scale[i])
    return longest


@kernel
def watch_for_kinks(ws: Workspace, own: Model) -> None:
    """Note whether the two Jacobians differ as across a kink.

    Sets `step` and `turn`.
    """
    n, step, change, sizes = ws.n, own.step, own.turn, own.base
    subtract(step, ws.query, ws.centre, n)
    clear(change, n)
    clear(sizes, n)
    steepness = bend = skew = share = 0.0
    for k in range(own.size):
        price, turn = own.prices[k], own.work
        subtract(turn, own.new_jacobian[k], own.jacobian[k], n)
        add_terms(change, sizes, price, turn, n)
        steepness += abs(price) * own.steepness[k]
        rise = own.new_y[k] - own.y[k] - dot(own.jacobian[k], step, n)
        bend += abs(price * dot(turn, step, n))
        skew += abs(price * (rise - 0.5 * dot(turn, step, n)))
    for i in range(n):  # against each variable's own size, as its scale may be far off
        size = max(abs(ws.centre[i]), abs(ws.origin[i]), ws.least_size[i])
        share = max(share, abs(step[i]) / size)
    if share < SHORT:
        steepness = max(steepness, LEAST_JUMP * ws.value_scale / ws.length_scale)
        skewed = skew > SKEWED * bend + 4.0 * max(ws.noise, ws.master_error)
        sudden = max((SUDDEN_IF_SKEWED if skewed else SUDDEN) * share, LEAST_JUMP)
        jumped = dot(sizes, ws.scale, n) > sudden * steepness
        own.jumps, own.calm = own.jumps + jumped, 0 if jumped else own.calm + 1


@kernel
def _has_faded(own: Model, i: int) -> bool:
    """Whether the step has taken variable i to where the cost's errors no longer feel it."""
    before = after = 0.0
    for j in range(own.filled):
        if own.kind[j] != SUM:
            before += abs(own.weight[j] * own.jacobian[own.source[j], i])
            after += abs(own.weight[j] * own.new_jacobian[own.source[j], i])
    return after < FADED * before


@kernel
def rein_in(ws: Workspace, own: Model, wild: bool) -> bool:
    """Shrink the scale of each variable that has moved by more than its own size, to ill effect.

    A rate that does so overflows, or lands on a plateau from which no slope leads back.
    """
    reined = False
    for i in range(ws.n):
        size, move = max(abs(ws.centre[i]), abs(ws.origin[i])), abs(ws.query[i] - ws.centre[i])
        if ws.origin[i] != 0.0 and move > OUTSIZE * size and (wild or _has_faded(own, i)):
            overrule_scale(ws, i, max(size / own.radius, ws.scale[i] * MOST_REIN))
            reined = True
    if reined:
        remeasure(ws)
        centre_constraints(ws)
        measure_outputs(ws, own, True)
    return reined


@kernel
def _judge_long_step(ws: Workspace, own: Model, decrease: float) -> bool:
    if decrease <= 0.5 * ws.target:
        own.probed = 1
        return False
    scale_hessian(own, own.probing)  # the slope is real, and the curvature was not
    own.first_curvature *= own.probing
    own.radius = max(own.radius, longest_move(ws, ws.query))
    return True


@kernel
def judge_step(ws: Workspace, own: Model, cost: float) -> bool:
    """Whether the query is to be the centre. The trust region follows how well it was foreseen."""
    violation = violation_of(own, own.new_y)
    merit = cost + own.penalty * violation
    if violation > own.violation and strays(ws, own, violation):
        merit = INFINITY
    decrease, promised = ws.centre_value - merit, ws.predicted_decrease
    if own.probing > 0.0:
        return _judge_long_step(ws, own, decrease)
    if ws.foreign or not ws.solved:  # such a step says nothing of the model
        return decrease > 0.0
    worst, blur = ws.centre_value, 2.0 * max(ws.noise, ws.master_error)
    for k in range(0 if own.monotone else own.remembered):
        worst = max(worst, own.recent_costs[k] + own.penalty * own.recent_violations[k])
    accepted = promised > 0.0 and worst - merit + blur > ACCEPTED * promised
    ratio = (decrease + blur) / promised if promised > 0.0 else 0.0
    length = longest_move(ws, ws.query)
    if rein_in(ws, own, leap(ws, merit) > 0.0 and merit < INFINITY):
        return False
    if not accepted:
        own.radius = length * min(max(0.5 / (1.0 - ratio), NARROWEST), WIDEST)
    elif ratio < POOR or ws.fraction < 1.0:
        own.radius = length / ws.fraction**0.5
    elif ratio > GOOD:
        exact = abs(1.0 - ratio) < EXACT and not own.keep_feasible  # it says nothing of the limits
        widening = EXACT_WIDENING if exact else WIDENING
        own.radius = max(own.radius, widening * length)
    return accepted


@kernel
def take_step(ws: Workspace, own: Model, cost: float, accepted: bool) -> None:
    ws.foreign, own.probing = 0, 0.0
    remember(ws, ws.centre if accepted else ws.query)
    own.rejections = 0 if accepted else own.rejections + ws.solved
    ws.outcome = NULL_STEP
    if not accepted:
        return
    for k in range(own.remembered - 1, 0, -1):
        own.recent_costs[k] = own.recent_costs[k - 1]
        own.recent_violations[k] = own.recent_violations[k - 1]
    own.recent_costs[0], own.recent_violations[0] = own.cost, own.violation
    overpriced = own.wary and own.penalty > OVERPRICED * own.first_penalty
    if overpriced and meets_limits(own, own.new_y) and not meets_limits(own, own.y):
        reset_hessian(ws, own, own.first_curvature)  # it was that of the penalty alone
    adopt_answer(own, cost)
    rescaled = shrink_oversized(ws)
    move_centre(ws, cost)
    measure_outputs(ws, own, rescaled)
    if not meets_limits(own, own.y):  # the best value cannot show progress towards them
        ws.idle //= 2
    else:  # the cost may have become far steeper than at the start
        own.first_penalty = max(own.first_penalty, dot(ws.answer, ws.scale, ws.n))
