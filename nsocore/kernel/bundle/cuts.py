"""The cuts: storing one, making room for it, and their errors at the centre."""

from ...machine.jit import kernel
from ...machine.vectors import add_multiple, copy, dot, set_multiple, size_of_terms, subtract
from ..constants import EPSILON, INFINITY, NONE, REFUTED
from ..master.working_set import empty_working_set, enter, leave
from ..metric.metric import scaled_distance, set_normal
from ..region.repeats import remember
from ..workspace import Workspace


@kernel
def drop_cut(ws: Workspace, j: int) -> None:
    if ws.last_used[j] != NONE:
        leave(ws, j)
        ws.last_used[j] = NONE
        ws.high[j] = INFINITY
        ws.cuts_len -= 1


@kernel
def is_active(ws: Workspace, j: int) -> bool:
    return (ws.side[j] != 0) | (ws.multipliers[j] > 0.0)


@kernel
def drop_inactive(ws: Workspace) -> None:
    for j in range(ws.capacity):
        if not is_active(ws, j):
            drop_cut(ws, j)


@kernel
def keep_nearest_cut(ws: Workspace) -> int:
    """Drop all others, and return its slot."""
    nearest = NONE
    for j in range(ws.capacity):
        if ws.last_used[j] != NONE and (nearest == NONE or ws.distances[j] < ws.distances[nearest]):
            nearest = j
    empty_working_set(ws)
    for j in range(ws.capacity):
        if j != nearest and ws.last_used[j] != NONE:
            remember(ws, ws.points[j])
            drop_cut(ws, j)
    ws.doubts[nearest] = 0.0
    enter(ws, nearest, 1, 1.0)
    return nearest


@kernel
def _farthest_pair(ws: Workspace) -> tuple[int, int]:
    """The two cuts whose points lie farthest from the centre."""
    first = second = NONE
    for j in range(ws.capacity):
        if first == NONE or ws.distances[j] > ws.distances[first]:
            first, second = j, first
        elif second == NONE or ws.distances[j] > ws.distances[second]:
            second = j
    return first, second


@kernel
def _merge(ws: Workspace, keep: int, other: int) -> None:
    """Replace two active cuts by their aggregate, which leaves the master's solution as it is."""
    n = ws.n
    multiplier = ws.multipliers[keep] + ws.multipliers[other]
    b = min(max(ws.multipliers[other] / multiplier, 0.0), 1.0) if multiplier > 0.0 else 0.5
    a = 1.0 - b
    leave(ws, keep)
    drop_cut(ws, other)
    subtract(ws.column, ws.points[other], ws.points[keep], n)
    turn = dot(ws.slopes[keep], ws.column, n) - dot(ws.slopes[other], ws.column, n)
    ws.values[keep] = a * ws.values[keep] + b * ws.values[other] + a * b * turn
    apart = scaled_distance(ws, ws.points[other], ws.points[keep]) ** 2
    add_multiple(ws.points[keep], b, ws.column, n)
    ws.spread[keep] = a * ws.spread[keep] + b * ws.spread[other] + a * b * apart
    set_multiple(ws.slopes[keep], a, ws.slopes[keep], n)
    add_multiple(ws.slopes[keep], b, ws.slopes[other], n)
    ws.norms[keep] = set_normal(ws, ws.normals[keep], ws.slopes[keep])
    ws.errors[keep] = a * ws.errors[keep] + b * ws.errors[other]
    ws.distances[keep] = a * ws.distances[keep] + b * ws.distances[other]
    ws.doubts[keep] = a * ws.doubts[keep] + b * ws.doubts[other]
    enter(ws, keep, 1, multiplier)


@kernel
def free_slot(ws: Workspace) -> int:
    """An empty slot. Failing that, evict the cut unused for longest, or merge two active ones.

    The centre's own cut cannot be asked for again, so only the newest ones outlast it.
    A cut of a nonconvex f ages with its distance, and not with time.
    """
    chosen, oldest = NONE, INFINITY
    for j in range(ws.capacity):
        if ws.last_used[j] == NONE:
            return j
        used = ws.last_used[j] if ws.distances[j] > 0.0 else max(ws.last_used[j], ws.evals - 3)
        worth = -ws.distances[j] if ws.convexity == REFUTED else float(used)
        is_older = (worth < oldest) & (not is_active(ws, j))  # no branch, as none could be foreseen
        chosen, oldest = j if is_older else chosen, worth if is_older else oldest
    if chosen != NONE:
        remember(ws, ws.points[chosen])
        drop_cut(ws, chosen)
        return chosen
    keep, other = _farthest_pair(ws)
    remember(ws, ws.points[keep])
    if ws.doubts[keep] > 0.0 and ws.convexity != REFUTED and ws.max_pivots == 0:
        # The new cut was asked for in its place. Merged, it would pass the doubt on for ever.
        drop_cut(ws, keep)
        return keep
    remember(ws, ws.points[other])
    _merge(ws, keep, other)
    return other


@kernel
def mark_used(ws: Workspace) -> None:
    for j in range(ws.capacity):
        ws.last_used[j] = ws.evals if is_active(ws, j) else ws.last_used[j]


@kernel
def store_cut(ws: Workspace, j: int, f: float) -> None:
    """Keep the answer at the query in the empty slot j, (2.6), lowered by its own rounding."""
    n = ws.n
    copy(ws.slopes[j], ws.answer, n)
    copy(ws.points[j], ws.query, n)
    ws.values[j] = f - EPSILON * (abs(f) + size_of_terms(ws.answer, ws.query, n))
    ws.norms[j] = set_normal(ws, ws.normals[j], ws.answer)
    subtract(ws.column, ws.query, ws.centre, n)
    ws.errors[j] = ws.centre_value - ws.values[j] + dot(ws.answer, ws.column, n)
    ws.distances[j] = scaled_distance(ws, ws.query, ws.centre) ** 2
    ws.spread[j] = ws.doubts[j] = 0.0
    ws.last_used[j] = ws.evals
    ws.cuts_len += 1
    if ws.reference == NONE:
        enter(ws, j, 1, 1.0)
