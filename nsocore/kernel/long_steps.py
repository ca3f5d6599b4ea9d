"""A last look beyond the certificate's radius.

A slope that is too gentle to count within the radius may go on much farther, as it does
when the variables differ in scale. So before the method stops, it tries a step so long
that the model promises several times the target.
"""

from ..machine.jit import kernel
from .constants import AGAIN, LONG_GAIN, LONG_REACH, LONG_STEPS, QUERY, REFUTED
from .workspace import Workspace


@kernel
def _is_worth_trying(ws: Workspace) -> bool:
    return ws.slope * LONG_REACH * ws.radius > LONG_GAIN * ws.target


@kernel
def _lengthen(ws: Workspace) -> None:
    ws.weight = min(0.5 * ws.weight, ws.slope * ws.slope / (LONG_GAIN * ws.target))


@kernel
def begin_long_step(ws: Workspace) -> bool:
    if ws.long_steps >= LONG_STEPS or ws.convexity == REFUTED or not _is_worth_trying(ws):
        return False
    ws.held_weight = ws.weight
    _lengthen(ws)
    return True


@kernel
def review_long_step(ws: Workspace) -> int:
    if not _is_worth_trying(ws):  # the cuts at hand already end the slope
        ws.weight, ws.held_weight, ws.long_steps = ws.held_weight, 0.0, LONG_STEPS
    elif ws.predicted_decrease >= 0.5 * LONG_GAIN * ws.target:
        return QUERY
    else:
        _lengthen(ws)
    return AGAIN


@kernel
def end_long_step(ws: Workspace, decrease: float) -> None:
    if decrease > 0.5 * ws.target:
        ws.long_steps = 0
    else:
        ws.weight = ws.held_weight
        ws.long_steps += 1
    ws.held_weight = 0.0
