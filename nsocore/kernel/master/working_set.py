"""Which constraints of the master problem hold with equality.

Constraints share one numbering: cuts, then rows, then bounds. `side` is +1 for one held at
its upper side, -1 at its lower side and 0 outside the set; it is doubled for a bound
that has fixed its variable. One cut is the `reference`;
every other cut enters as its difference from that one, which removes the model's value
from the problem and keeps nearly equal slopes apart.

`members` lists the set without the reference and the fixed variables. The first
`factored` are columns of the factors and the rest wait their turn, one to a pivot. To
compute the factors anew it is therefore enough to lower `factored`. Under a full metric a
bound is no longer along an axis, and is a member like any row.
"""

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import add_multiple, dot, norm
from ..constants import NONE
from ..workspace import Workspace
from .constants import CANCELLATION
from .factors import delete_column, insert_component, spare_row, triangle_row


@kernel
def first_bound(ws: Workspace) -> int:
    return ws.faces


@kernel
def is_fixed(ws: Workspace, i: int) -> bool:
    return abs(ws.side[first_bound(ws) + i]) == 2


@kernel
def add_normal(ws: Workspace, vector: Vector, factor: float, c: int) -> None:
    """Add a multiple of the normal of constraint c to `vector`."""
    if c < first_bound(ws):
        add_multiple(vector, factor, ws.normals[c], ws.n)
    elif ws.full:
        add_multiple(vector, factor, ws.axes[c - first_bound(ws)], ws.n)
    else:
        vector[c - first_bound(ws)] += factor


@kernel
def product(ws: Workspace, c: int, vector: Vector) -> float:
    if c < first_bound(ws):
        return dot(ws.normals[c], vector, ws.n)
    if ws.full:
        return dot(ws.axes[c - first_bound(ws)], vector, ws.n)
    return vector[c - first_bound(ws)]


@kernel
def limit(ws: Workspace, c: int) -> float:
    """The value at which constraint c is held."""
    return ws.high[c] if ws.side[c] > 0 else ws.low[c]


@kernel
def enter(ws: Workspace, c: int, side: int, multiplier: float) -> None:
    ws.side[c] = side
    ws.multipliers[c] = multiplier
    if ws.reference == NONE and c < ws.capacity:
        ws.reference = c
    else:
        ws.members[ws.members_len] = c
        ws.members_len += 1


@kernel
def unlist(ws: Workspace, position: int) -> None:
    if position < ws.factored:
        delete_column(ws, position)
    ws.members_len -= 1
    for j in range(position, ws.members_len):
        ws.members[j] = ws.members[j + 1]


@kernel
def _replace_reference(ws: Workspace) -> None:
    """Promote the first cut: subtracting its column from later ones keeps the triangle."""
    first = shortest = NONE
    ws.known = ws.pulled = 0
    for j in range(ws.members_len):
        c = ws.members[j]
        if c < ws.capacity:
            if first == NONE:
                first = shortest = j
            elif ws.norms[c] < ws.norms[ws.members[shortest]]:
                shortest = j
    if first == NONE:
        ws.reference = NONE
        return
    if ws.norms[ws.members[first]] > CANCELLATION * ws.norms[ws.members[shortest]]:
        ws.factored = min(ws.factored, first)
        first = shortest
    for j in range(first + 1, ws.factored):
        if ws.members[j] < ws.capacity:
            add_multiple(triangle_row(ws, j), -1.0, triangle_row(ws, first), first + 1)
            ws.column_size[j] = max(ws.column_size[j], ws.column_size[first])
            if ws.column_size[j] > CANCELLATION * norm(triangle_row(ws, j), j + 1):
                ws.factored = j
                break
    ws.reference = ws.members[first]
    unlist(ws, first)


@kernel
def _release_variable(ws: Workspace, i: int) -> None:
    for j in range(ws.factored):
        c = ws.members[j]
        spare_row(ws)[j] = ws.normals[c, i] - (
            ws.normals[ws.reference, i] if c < ws.capacity else 0.0
        )
        ws.column_size[j] = max(ws.column_size[j], abs(spare_row(ws)[j]))
    insert_component(ws, i)
    ws.fixed_len -= 1


@kernel
def leave(ws: Workspace, c: int) -> None:
    if ws.side[c] == 0:
        return
    ws.side[c] = 0
    ws.multipliers[c] = 0.0
    if c == ws.reference:
        _replace_reference(ws)
        return
    for j in range(ws.members_len):
        if ws.members[j] == c:
            unlist(ws, j)
            return
    _release_variable(ws, c - first_bound(ws))


@kernel
def empty_working_set(ws: Workspace) -> None:
    for c in range(ws.total):
        ws.side[c] = 0
        ws.multipliers[c] = 0.0
    ws.reference = NONE
    ws.members_len = ws.factored = ws.fixed_len = 0


@kernel
def list_fixed_variables(ws: Workspace) -> None:
    """Make members of the bounds that hold, as a full metric needs."""
    for i in range(ws.n):
        if is_fixed(ws, i):
            ws.side[first_bound(ws) + i] >>= 1
            ws.factored = 0
            ws.members[ws.members_len] = first_bound(ws) + i
            ws.members_len += 1
    ws.fixed_len = 0


@kernel
def fix_listed_bounds(ws: Workspace) -> None:
    """The inverse. The factors have to be computed anew."""
    ws.factored = 0
    for j in range(ws.members_len - 1, -1, -1):
        c = ws.members[j]
        if c >= first_bound(ws):
            ws.members_len -= 1
            ws.members[j] = ws.members[ws.members_len]
            ws.side[c] *= 2
            ws.fixed_len += 1
