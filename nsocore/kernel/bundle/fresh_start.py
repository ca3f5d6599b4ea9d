"""What a run does before it gives up.

A stall is mostly the doing of what the run has learnt: axes that null steps have squeezed flat,
a concavity from far away, or a weight that swings between too long and too short. So it forgets
all that, and goes on from the centre as a new run would. It has stalled only when that gains
nothing either.
"""

from ...machine.jit import kernel
from ..constants import BACK_OFF, INFINITY, MAX_EVALS, RUNNING
from ..metric.metric import remeasure
from ..metric.scales import unsettle_scales
from ..run import first_length, forget_steps
from ..workspace import Workspace
from .constants import FRESH_STARTS
from .cuts import keep_nearest_cut
from .weight import aim_first_step


@kernel
def can_start_afresh(ws: Workspace) -> bool:
    """With too few cuts or pivots a stall has its cause, and would only come again."""
    return ws.learning == 1 and ws.capacity > ws.n + 1 and ws.max_pivots == 0


@kernel
def start_afresh(ws: Workspace) -> bool:
    """False if the run has ended. Otherwise it needs a new query."""
    if ws.best_value < ws.fresh_value - ws.target:
        ws.fresh_starts, ws.fresh_value = 0, ws.best_value
    if ws.fresh_starts == FRESH_STARTS or ws.cuts_len == 0:
        return False
    if ws.evals >= ws.max_evals:
        ws.status = MAX_EVALS
        return False
    ws.fresh_starts += 1
    j = keep_nearest_cut(ws)
    forget_steps(ws)
    remeasure(ws)
    unsettle_scales(ws)
    # Each is shorter than the last, so that it asks for new points.
    aim_first_step(ws, ws.norms[j], BACK_OFF * first_length(ws) / ws.fresh_starts)
    ws.status, ws.idle, ws.idle_gap = RUNNING, 0, INFINITY
    return True
