"""Many bounds in one pivot, for a master problem with far more variables than cuts.

Given the other multipliers, those of the bounds are known: the step is -p/u, clipped. A sweep
moves the other multipliers as far as raises the dual with the bounds following, and then
takes the bounds' whole working set from the clipped step.
"""

from ...machine.jit import kernel
from ...machine.vectors import clear
from ..constants import NONE
from ..workspace import Workspace
from .working_set import add_normal, first_bound, leave, limit

_BISECTIONS = 30


@kernel
def many_bounds_are_wrong(ws: Workspace) -> bool:
    """Whether changing them one by one would cost more than new factors."""
    wrong, bounds = 0, first_bound(ws)
    for i in range(ws.n):
        c = bounds + i
        if ws.side[c] == 0:
            wrong += ws.direction[i] > ws.high[c] or ws.direction[i] < ws.low[c]
        else:
            wrong += ws.side[c] * ws.change[c] < 0.0 and ws.low[c] < ws.high[c]
    return wrong > ws.members_len + 8


@kernel
def _free_step(ws: Workspace, i: int, share: float) -> float:
    return -(ws.aggregate[i] + share * ws.column[i]) / ws.weight


@kernel
def _dual_rises(ws: Workspace, share: float, cost: float) -> bool:
    slope, bounds = -cost, first_bound(ws)
    for i in range(ws.n):
        step = min(max(_free_step(ws, i, share), ws.low[bounds + i]), ws.high[bounds + i])
        slope += ws.column[i] * step
    return slope >= 0.0


@kernel
def sweep_bounds(ws: Workspace) -> None:
    """`change` holds the multipliers to move towards."""
    bounds, share, blocking, cost = first_bound(ws), 1.0, NONE, 0.0
    clear(ws.aggregate, ws.n)
    clear(ws.column, ws.n)
    for c in range(bounds):
        if ws.side[c] != 0:
            rate = ws.change[c] - ws.multipliers[c]
            add_normal(ws, ws.aggregate, ws.multipliers[c], c)
            add_normal(ws, ws.column, rate, c)
            cost += rate * limit(ws, c)
            if ws.side[c] * ws.change[c] < 0.0 and ws.low[c] < ws.high[c]:
                if -ws.multipliers[c] / rate < share:
                    share, blocking = max(0.0, -ws.multipliers[c] / rate), c
    if not _dual_rises(ws, share, cost):
        high, share, blocking = share, 0.0, NONE
        for _ in range(_BISECTIONS):
            middle = 0.5 * (share + high)
            share, high = (middle, high) if _dual_rises(ws, middle, cost) else (share, middle)
    for c in range(bounds):
        if ws.side[c] != 0:
            ws.multipliers[c] += share * (ws.change[c] - ws.multipliers[c])
    ws.factored = ws.known = ws.fixed_len = 0
    for i in range(ws.n):
        c, step = bounds + i, _free_step(ws, i, share)
        ws.side[c] = 2 if step > ws.high[c] else -2 if step < ws.low[c] else 0
        ws.multipliers[c] = ws.weight * (step - limit(ws, c)) if ws.side[c] != 0 else 0.0
        ws.fixed_len += ws.side[c] != 0
    if blocking != NONE:
        leave(ws, blocking)
