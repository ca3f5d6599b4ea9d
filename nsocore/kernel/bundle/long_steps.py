"""The look beyond the certificate's box.

A slope that is too gentle to count within the box may go on much farther, as it does along
nearly collinear variables. So before the method stops, it tries steps so long that the model
promises several times the target, until cuts from all sides leave no slope but rounding.
"""

from ...machine.jit import kernel
from ...machine.vectors import clear, size_of_terms
from ..constants import BACK_OFF, REFUTED, SINGLE_PRECISION, STALLED
from ..master.constants import DEPENDENT
from ..metric.metric import remeasure, scaled_distance, travelled
from ..metric.scales import set_scale
from ..region.feasible import centre_constraints
from ..verdict.constants import FAR, HORIZON, LONG_GAIN, ROUNDING
from ..workspace import Workspace
from .constants import (
    AGAIN,
    FAINT,
    LONG_GROWTH,
    LONG_RANGE,
    LONG_STEPS,
    LONG_STEPS_EACH,
    QUERY,
    STEEP,
    STOP,
)


@kernel
def _can_end_slope(ws: Workspace) -> bool:
    """That takes N+1 cuts that hold far away, and an exact master."""
    return ws.capacity > ws.n + 1 and ws.proximal == 1 and ws.convexity != REFUTED


@kernel
def _tries(ws: Workspace) -> int:
    return LONG_STEPS_EACH * (ws.n + 3) if _can_end_slope(ws) else LONG_STEPS


@kernel
def _slope_goes_on(ws: Workspace) -> bool:
    return ws.aggregate_error + ws.beyond > LONG_GAIN * ws.target


@kernel
def _descends(ws: Workspace) -> bool:
    """Whether the slope along the step is more than the rounding of its terms, in `column`."""
    rounding = ROUNDING * size_of_terms(ws.column, ws.direction, ws.n)
    return ws.weight * ws.length**2 > rounding and ws.target > 0.0


@kernel
def _lengthen(ws: Workspace) -> None:
    slope = ws.weight * ws.length
    promising = slope * slope / (LONG_GAIN * ws.target)
    ws.weight = max(min(0.25 * ws.weight, promising), DEPENDENT * ws.weight)


@kernel
def _rescale_faint_slopes(ws: Workspace) -> bool:
    """Of single variables. A long step would be all taken up by what is left of the steep ones."""
    terms, steepest, found = ws.column, 0.0, False
    for i in range(ws.n):
        steepest = max(steepest, terms[i] * ws.scale[i])
    for i in range(ws.n):
        slope = abs(ws.aggregate[i])
        goes_on = slope > 0.5 * terms[i] and slope * FAR * ws.reach[i] > ws.target
        if goes_on and 0.0 < terms[i] * ws.scale[i] < FAINT * steepest:
            set_scale(ws, i, steepest / terms[i])
            found = True
    if found:
        remeasure(ws)
        centre_constraints(ws)
    return found


@kernel
def begin_long_steps(ws: Workspace) -> bool:
    if ws.capped or not (ws.long_steps < _tries(ws) and _slope_goes_on(ws) and _descends(ws)):
        return False
    if ws.learning and ws.span == 0 and _rescale_faint_slopes(ws):
        return True
    ws.held_weight, ws.long_range = ws.weight, LONG_RANGE * max(ws.length_scale, travelled(ws))
    _lengthen(ws)
    return True


@kernel
def review_long_step(ws: Workspace) -> int:
    if _slope_goes_on(ws) and ws.long_steps >= _tries(ws):
        exact = ws.noise == 0.0 and ws.precision != SINGLE_PRECISION and ws.answers == ws.evals
        if exact and ws.learning and ws.max_pivots == 0 and _can_end_slope(ws):
            ws.status = STALLED  # it could have been ended if it were not real
            return STOP
    elif _slope_goes_on(ws):
        promising = ws.predicted_decrease >= 0.5 * LONG_GAIN * ws.target
        if promising and (ws.aggregate_error > ws.target or _descends(ws)):
            return QUERY
        if _descends(ws):
            _lengthen(ws)
            return AGAIN
    ws.weight, ws.held_weight, ws.long_steps = ws.held_weight, 0.0, _tries(ws)
    return STOP if ws.gap <= ws.target else AGAIN


@kernel
def share_within_range(ws: Workspace) -> float:
    """How much of a long step is taken. The range widens only as f is seen not to rise."""
    clear(ws.column, ws.n)
    distance = scaled_distance(ws, ws.direction, ws.column)
    return ws.long_range / distance if distance > ws.long_range else 1.0


@kernel
def end_long_step(ws: Workspace, decrease: float, error: float) -> None:
    """`error` is that of its cut."""
    ws.idle = 0
    if decrease > 0.5 * ws.target:  # the slope is real, and the run goes on at this weight
        ws.weight /= ws.fraction
        ws.long_steps, ws.held_weight, ws.settled_weight = 0, 0.0, ws.weight
    elif (
        ws.fraction < 1.0
        and decrease > -ws.target
        and ws.long_range < FAR * HORIZON * ws.length_scale
    ):
        ws.long_range *= LONG_GROWTH
    else:
        ws.long_steps += 1
        if error > -STEEP * decrease > ws.value_scale:  # cuts alone would creep down this wall
            ws.long_range = BACK_OFF * min(ws.long_range, scaled_distance(ws, ws.query, ws.centre))
