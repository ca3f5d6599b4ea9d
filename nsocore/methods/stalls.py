"""The likely cause of a run that has ended without a certificate."""

from ..kernel.constants import NONE, REFUTED
from ..kernel.verdict.constants import TERM_ROUNDING
from ..kernel.workspace import Workspace
from ..status import Status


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
        cause = "a gentle slope could be neither followed nor ended: are variables collinear?"
    elif ws.convexity == REFUTED and ws.declared != REFUTED:
        cause = (
            "the answers are not those of a convex f: it may have a cusp or a jump here, its "
            "values may be noisy (see noise), or the subgradient may be wrong"
        )
    elif ws.convexity == REFUTED:
        cause = "f may have a cusp or a jump here, or tol may be too small for the oracle"
    elif 1 < ws.capacity <= ws.n + 1:
        cause = f"a certificate can take {ws.n + 2:,} cuts, and bundle_size is {ws.capacity:,}"
    else:
        return Status.STALLED.message
    return f"no more progress, and no certificate: {cause}"
