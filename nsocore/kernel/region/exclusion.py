"""Feasibility cuts: half-spaces from the oracle, outside which it has no value.

They are kept as the last few rows, so every later query respects them.
"""

from ...machine.jit import kernel
from ...machine.vectors import dot, set_multiple, size_of_terms
from ..constants import INFEASIBLE, INFINITY, NONE
from ..master.working_set import empty_working_set, enter
from ..metric.metric import set_normal
from ..verdict.gate import claim
from ..workspace import Workspace
from .constants import ROW_LIMIT
from .feasible import centre_constraints


@kernel
def _spare_row(ws: Workspace, first: int) -> int:
    """One that is empty, or else the farthest from the query of those that did not hold it."""
    chosen, best = first, (0, -INFINITY)
    for r in range(first, ws.m):
        if ws.row_upper[r] == INFINITY:
            return r
        slack = ws.row_upper[r] - dot(ws.rows[r], ws.query, ws.n)
        merit = int(ws.multipliers[ws.capacity + r] == 0.0), slack
        if merit > best:
            chosen, best = r, merit
    ws.weight *= 2.0  # shorter steps need fewer cuts
    return chosen


@kernel
def _restart_master(ws: Workspace) -> None:
    """From the cut that is nearest to f at the centre."""
    empty_working_set(ws)
    chosen = NONE
    for j in range(ws.capacity):
        if ws.last_used[j] != NONE and (chosen == NONE or ws.errors[j] < ws.errors[chosen]):
            chosen = j
    if chosen != NONE:
        enter(ws, chosen, 1, 1.0)


@kernel
def store_exclusion(ws: Workspace, first: int, h: float) -> bool:
    """Keep h + answer·(z - query) ≤ 0 in a row from `first` on. False if the query stays in."""
    n = ws.n
    size = size_of_terms(ws.answer, ws.scale, n)
    if size == 0.0:
        claim(ws, INFEASIBLE, ws.answers == 0)
        return False
    level = dot(ws.answer, ws.query, n)
    least = 2.0 * ROW_LIMIT * size_of_terms(ws.answer, ws.query, n)
    side = level - max(h, 2.0 * least)
    if ws.answers > 0:  # the centre has a value, whatever the oracle's rounding says now
        side = max(side, dot(ws.answer, ws.centre, n))
    if not level - side > least:
        return False
    r = _spare_row(ws, first)
    set_multiple(ws.rows[r], 1.0 / size, ws.answer, n)
    ws.row_upper[r] = side / size
    _restart_master(ws)
    ws.norms[ws.capacity + r] = set_normal(ws, ws.normals[ws.capacity + r], ws.rows[r])
    centre_constraints(ws)
    return True
