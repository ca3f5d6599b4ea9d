"""What a run that has ended without a certificate has seen."""

import numpy as np

from ..kernel.constants import NONE, REFUTED
from ..kernel.verdict.constants import TERM_ROUNDING
from ..kernel.workspace import Workspace
from ..result.status import Status

_STEEP = 100.0


def explain(ws: Workspace, status: Status) -> str:
    if status == Status.NO_VALUE_AT_START and (ws.origin != ws.landmark).any():
        i = abs((ws.origin - ws.landmark) / ws.scale).argmax()
        return (
            f"{status.message}, which is not x0: the bounds and constraints have moved "
            f"x[{i}] from {ws.landmark[i]:.6g} to {ws.origin[i]:.6g}"
        )
    return _explain_stall(ws) if status == Status.STALLED else status.message


def _explain_stall(ws: Workspace) -> str:
    slopes = abs(ws.slopes[ws.last_used != NONE]).max(axis=0, initial=0.0)
    terms = TERM_ROUNDING * slopes * abs(ws.centre)
    if terms.sum() > ws.target > 0:
        i = terms.argmax()
        cause = (
            f"rounding x[{i}] = {ws.centre[i]:.6g} already changes f by about {terms[i]:.1g}: "
            "move the origin of such variables near their values, or raise tol"
        )
    elif ws.held_weight > 0 and ws.convexity != REFUTED:
        cause = f"a gentle slope, worth up to {ws.beyond:.1g}, could be neither followed nor ended"
    elif ws.convexity == REFUTED and (seen := _contradiction(ws)):
        cause = seen
    elif 1 < ws.capacity <= ws.n + 1:
        cause = f"a certificate can take {ws.n + 2:,} cuts, and bundle_size is {ws.capacity:,}"
    else:
        cause = gap_left(ws)
    return f"{Status.STALLED.message}: {cause}"


def gap_left(ws: Workspace) -> str:
    if ws.target < ws.gap < np.inf:
        return f"the gap has stayed at {ws.gap:.2g}, where tol asks for {ws.target:.2g}"
    return f"the last {ws.idle:,} steps have gained nothing" if ws.idle > 1 else "no step is left"


def _contradiction(ws: Workspace) -> str | None:
    """Between the centre's value and the cuts."""
    held = (ws.last_used != NONE) & (ws.spread == 0)
    slopes, moves = ws.slopes[held], ws.points[held] - ws.centre
    if not moves.any():
        return None
    rises, apart = abs(ws.values[held] - ws.centre_value), abs(moves).max(axis=1)
    allowed = abs(moves) @ abs(slopes).max(axis=0)
    if (excess := (rises - 2 * allowed) * (apart > 0)).max() > ws.target:
        j = excess.argmax()
        return (
            f"f changes by {rises[j]:.2g} within {apart[j]:.1g} of x, where its slopes allow for "
            f"{allowed[j]:.1g}: state any noise as noise, and check the subgradient"
        )
    steeper = (abs(slopes) @ ws.scale).max() * ws.length_scale / max(ws.value_scale, 1e-300)
    if steeper > _STEEP:
        return f"near x the slope is {steeper:.1g} times that at the start, and f is not convex"
    j = ws.errors[held].argmin()
    if not -ws.errors[held][j] > ws.target:
        return f"{gap_left(ws)}, and the values have contradicted convexity or the subgradient"
    return (
        f"the tangent at a point {apart[j]:.1g} from x passes {-ws.errors[held][j]:.2g} above "
        "f(x): if f is convex, check the subgradient"
    )
