"""Keeps every query inside the bounds and rows."""

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import clear, copy, dot, from_bits, norm, size_of_terms, to_bits
from ...problem import variables
from ..constants import INFEASIBLE, INFINITY, RUNNING, STALLED
from ..master.constants import EMPTY
from ..master.solve import solve_master
from ..master.working_set import empty_working_set, enter, first_bound
from ..metric.metric import from_metric, overrule_scale, remeasure, scaled_distance
from ..workspace import Workspace
from .constants import INSIDE, PROJECTIONS, ROW_LIMIT, ROW_ROUNDING
from .steps import allowed_share, shorten

is_wide = kernel(variables.is_wide)


@kernel
def centre_constraints(ws: Workspace) -> None:
    """State the rows and bounds as limits on a step from the centre."""
    n, centre, bounds = ws.n, ws.centre, first_bound(ws)
    for r in range(ws.m):
        value = dot(ws.rows[r], centre, n)
        ws.low[ws.capacity + r] = ws.row_lower[r] - value
        ws.high[ws.capacity + r] = ws.row_upper[r] - value
        ws.row_size[r] = size_of_terms(ws.rows[r], centre, n)
    low, high, lower, upper, scale = ws.low, ws.high, ws.lower, ws.upper, ws.scale
    size = 0.0
    for i in range(n):
        factor = 1.0 / scale[i]
        low[bounds + i] = (lower[i] - centre[i]) * factor
        high[bounds + i] = (upper[i] - centre[i]) * factor
        size += (centre[i] * factor) ** 2
    ws.centre_norm = size**0.5


@kernel
def _move_within_bounds(ws: Workspace, fraction: float) -> None:
    query, centre, direction, lower, upper = ws.query, ws.centre, ws.direction, ws.lower, ws.upper
    for i in range(ws.n):
        query[i] = min(max(centre[i] + fraction * direction[i], lower[i]), upper[i])
    if ws.bounded and fraction == 1.0 and ws.solved:
        for i in range(ws.n):
            side = ws.side[first_bound(ws) + i]
            if side != 0:  # centre + (bound - centre) may round to just inside
                query[i] = upper[i] if side > 0 else lower[i]


@kernel
def _feasible_share(ws: Workspace, moving: bool) -> float:
    """How far the rows allow a move from the centre towards the query: 1 for all the way.

    A row may be missed by the rounding of its own terms. One whose terms are all near zero
    may also keep what the centre misses it by, and add the rounding of the step.
    """
    share = 1.0
    for r in range(ws.m):
        value = dot(ws.rows[r], ws.query, ws.n)
        excess = max(value - ws.row_upper[r], ws.row_lower[r] - value)
        if excess > 0.0:
            c = ws.capacity + r
            room = ws.high[c] if value > ws.row_upper[r] else -ws.low[c]
            allowed = ROW_LIMIT * size_of_terms(ws.rows[r], ws.query, ws.n)
            if moving and excess > allowed:
                rounding = size_of_terms(ws.rows[r], ws.scale, ws.n) * ROW_ROUNDING
                allowed = max(allowed, -room) + ROW_ROUNDING * ws.row_size[r]
                allowed += rounding * scaled_distance(ws, ws.query, ws.centre)
            if excess > allowed:
                share = min(share, max(room, 0.0) / (max(room, 0.0) + excess))
    return share


@kernel
def place_query(ws: Workspace, fraction: float) -> None:
    """Put the query at `fraction` of the direction, or as far as it is allowed to go."""
    if not norm(ws.direction, ws.n) < INFINITY:  # whatever went wrong, NaN reaches no oracle
        clear(ws.direction, ws.n)
        ws.status, ws.solved = STALLED if ws.status == RUNNING else ws.status, 0
    _move_within_bounds(ws, fraction)
    share = min(_feasible_share(ws, True), allowed_share(ws, ws.centre))
    shorten(ws, ws.centre, share)
    ws.fraction = fraction * share


@kernel
def _sides_cross(lower: Vector, upper: Vector, count: int) -> bool:
    for i in range(count):
        if lower[i] > upper[i] or lower[i] == INFINITY or upper[i] == -INFINITY:
            return True
    return False


@kernel
def project(ws: Workspace) -> int:
    """Move the query to the nearest feasible point, which also becomes the centre.

    Distance is in units of `scale`. This is the master problem with one flat cut, in slot 0.
    Returns a status.
    """
    if _sides_cross(ws.lower, ws.upper, ws.n) or _sides_cross(ws.row_lower, ws.row_upper, ws.m):
        return INFEASIBLE
    for c in range(ws.capacity):
        ws.low[c], ws.high[c] = -INFINITY, INFINITY
    empty_working_set(ws)
    remeasure(ws)
    ws.bounded = 0
    for i in range(ws.n):
        ws.bounded |= ws.lower[i] > -INFINITY or ws.upper[i] < INFINITY
    clear(ws.normals[0], ws.n)
    ws.norms[0] = 0.0
    ws.weight = 1.0
    ws.solved = 0
    for _ in range(PROJECTIONS + 1):
        empty_working_set(ws)
        copy(ws.centre, ws.query, ws.n)
        centre_constraints(ws)
        clear(ws.direction, ws.n)
        _move_within_bounds(ws, 1.0)
        # If the nearest point of the box satisfies the rows, it is the answer.
        if _feasible_share(ws, False) == 1.0:
            copy(ws.centre, ws.query, ws.n)
            centre_constraints(ws)
            return RUNNING
        ws.high[0] = 0.0
        enter(ws, 0, 1, 1.0)
        if solve_master(ws, 0) == EMPTY:
            return INFEASIBLE
        rounding = ROW_ROUNDING * norm(ws.direction, ws.n)
        from_metric(ws, ws.direction)
        for i in range(ws.n):
            # What is left of a cancellation would miss a row through the origin for ever.
            if abs(ws.centre[i] + ws.direction[i]) <= rounding * ws.scale[i]:
                ws.direction[i] = -ws.centre[i]
        _move_within_bounds(ws, 1.0)
    return STALLED


@kernel
def project_start(ws: Workspace) -> int:
    """`project` from `origin`. In unlike units rows can look parallel, so it gets a second try."""
    status = project(ws)
    if status == RUNNING or ws.m == 0:
        return status
    for i in range(ws.n):
        bits, count = 0.0, 0
        for r in range(ws.m):
            if ws.rows[r, i] != 0.0:
                bits, count = bits + to_bits(ws.rows[r, i]), count + 1
        overrule_scale(ws, i, from_bits(-bits / count) if count else ws.scale[i])
    copy(ws.query, ws.origin, ws.n)
    return project(ws)


@kernel
def step_inside(ws: Workspace) -> bool:
    """Move the query from `origin` off the bounds, and off the rows that the start was moved to."""
    for i in range(ws.n):
        x, move = ws.origin[i], ws.origin[i] - ws.landmark[i]
        if x == ws.lower[i] or x == ws.upper[i]:
            size = max(abs(x), abs(move) if move != 0.0 else ws.scale[i])
            move = min(size, ws.upper[i] - ws.lower[i]) * (1.0 if x == ws.lower[i] else -1.0)
        ws.query[i] = x + INSIDE * move
    aimed = scaled_distance(ws, ws.query, ws.origin)
    if aimed > 0.0 and project(ws) == RUNNING:
        if scaled_distance(ws, ws.query, ws.origin) > INSIDE * aimed:
            return True
    copy(ws.query, ws.origin, ws.n)
    return False
