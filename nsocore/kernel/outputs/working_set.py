"""Which pieces of the subproblem sit at their kinks.

Those are the members, and their normals are the columns of the master's own QR factors. All
other pieces have a fixed price, and `base` is the slope that they add up to. A member of a group
enters as its difference from the group's leader, which counts in `base` with a price of one.
"""

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import add_multiple, clear, copy, multiply, norm
from ..constants import INFINITY, NONE
from ..master.constants import DEPENDENT
from ..master.factors import append_column, delete_column, project_out, triangle_row
from ..workspace import Workspace
from .hessian import whiten
from .model import HELD, HINGE, INSIDE, LEADING, MAX, PAST, SQUARE, SUM, Model, largest_of_group
from .shortlist import is_crowded


@kernel
def add_normal(ws: Workspace, own: Model, vector: Vector, factor: float, j: int) -> None:
    k = own.source[j]
    if k < own.size:
        gain = factor * own.weight[j] if own.kind[j] == MAX else factor
        add_multiple(vector, gain, own.jacobian[k], ws.n)
    elif k < own.size + ws.m:
        add_multiple(vector, factor, ws.rows[k - own.size], ws.n)
    else:
        vector[k - own.size - ws.m] += factor


@kernel
def price_range(own: Model, j: int) -> tuple[float, float]:
    """Of a member."""
    if own.kind[j] == MAX:
        return 0.0, INFINITY
    both, weight = own.low[j] == own.high[j], own.weight[j]
    return -weight if both or own.state[j] < 0 else 0.0, weight if both or own.state[j] > 0 else 0.0


@kernel
def shortfall(own: Model, j: int) -> float:
    """How far a step has to move the normal of member j, to bring it to its kink."""
    k = own.source[j]
    gap = (own.high[j] if own.state[j] > 0 else own.low[j]) - (own.y[k] if k < own.size else 0.0)
    if own.kind[j] != MAX:
        return gap
    leader = own.leader[own.group[j]]
    return own.weight[j] * gap - own.weight[leader] * (own.high[leader] - own.y[own.source[leader]])


@kernel
def enter(ws: Workspace, own: Model, j: int, side: int) -> None:
    if own.price[j] != 0.0:
        add_normal(ws, own, own.base, -own.price[j], j)
    own.state[j] = side * HELD
    own.members[own.members_len] = j
    own.members_len += 1


@kernel
def factor_next(ws: Workspace, own: Model) -> bool:
    """Bring the waiting member into the factors. False if it depends on those there."""
    n, j = ws.n, own.members[ws.factored]
    clear(ws.column, n)
    add_normal(ws, own, ws.column, 1.0, j)
    if own.kind[j] == MAX:
        add_normal(ws, own, ws.column, -1.0, own.leader[own.group[j]])
    whiten(own, ws.column)
    size = norm(ws.column, n)
    multiply(ws.coordinates, ws.basis, 0, ws.factored, ws.column, n)
    remainder = project_out(ws, ws.column, ws.coordinates)
    if is_crowded(own):  # over thousands of pivots, one projection lets the basis go askew
        multiply(ws.pull, ws.basis, 0, ws.factored, ws.column, n)
        remainder = project_out(ws, ws.column, ws.pull)
    if not remainder > 10.0 * DEPENDENT * size:
        return False
    append_column(ws, remainder, size)
    return True


@kernel
def _unlist(ws: Workspace, own: Model, position: int) -> None:
    if position < ws.factored:
        delete_column(ws, position)
    own.members_len -= 1
    for later in range(position, own.members_len):
        own.members[later] = own.members[later + 1]


@kernel
def _replace_leader(ws: Workspace, own: Model, old: int) -> None:
    """Promote the group's first member: taking its column from later ones keeps the triangle."""
    first = NONE
    for position in range(own.members_len):
        if own.group[own.members[position]] == own.group[old]:
            if first == NONE:
                first = position
            elif position < ws.factored:
                add_multiple(triangle_row(ws, position), -1.0, triangle_row(ws, first), first + 1)
    new = own.members[first]
    add_normal(ws, own, own.base, -1.0, old)
    add_normal(ws, own, own.base, 1.0, new)
    own.state[old], own.price[old] = INSIDE, 0.0
    own.state[new], own.leader[own.group[old]] = LEADING, new
    _unlist(ws, own, first)


@kernel
def leave(ws: Workspace, own: Model, j: int) -> None:
    """Release a member, or a leader, at the nearer end of its price's range."""
    if own.state[j] == LEADING:
        _replace_leader(ws, own, j)
        return
    least, most = price_range(own, j)
    price = most if own.price[j] - least > most - own.price[j] else least
    price = price if abs(price) < INFINITY else 0.0
    if own.kind[j] == MAX:
        own.price[own.leader[own.group[j]]] += own.price[j]
    own.price[j], own.state[j] = price, PAST if price > 0.0 else -PAST if price < 0.0 else INSIDE
    if price != 0.0:
        add_normal(ws, own, own.base, price, j)
    for position in range(own.members_len):
        if own.members[position] == j:
            _unlist(ws, own, position)
            return


@kernel
def sum_base(ws: Workspace, own: Model) -> None:
    copy(own.base, own.tilt, ws.n)
    for j in range(own.filled + own.size):
        kind, price = own.kind[j], 0.0
        if kind == SUM:
            price = own.weight[j]
        elif kind == SQUARE:
            price = 2.0 * own.weight[j] * (own.y[own.source[j]] - own.high[j])
        elif abs(own.state[j]) != HELD:
            price = 1.0 if own.state[j] == LEADING else own.price[j]
        if price != 0.0:
            add_normal(ws, own, own.base, price, j)


@kernel
def _choose_leaders(own: Model) -> None:
    """The piece with the highest price leads its group, and the prices add up to one."""
    for first in range(own.filled):
        if own.group[first] == first:
            leader, end, _ = largest_of_group(own, first, own.y)
            total = 0.0
            for j in range(first, end):
                own.price[j] = own.price[j] if 0.0 < own.price[j] < 2.0 else 0.0
                own.state[j] = HELD if own.price[j] > 0.0 else INSIDE
                leader = j if own.price[j] > own.price[leader] else leader
                total += own.price[j]
            for j in range(first, end):
                own.price[j] = own.price[j] / total if total > 0.0 else 1.0 * (j == leader)
            own.state[leader], own.leader[first] = LEADING, leader


@kernel
def resume(ws: Workspace, own: Model) -> None:
    """Take up the last solution's prices under the new Jacobian, sides and weights."""
    ws.factored = own.members_len = own.cursor = 0
    _choose_leaders(own)
    for j in range(own.pieces):
        state = own.state[j]
        if own.kind[j] == HINGE:
            side = own.high[j] if state > 0 else own.low[j]
            past = abs(state) == PAST and own.weight[j] < INFINITY
            if not (abs(side) < INFINITY and (past or abs(state) == HELD)):
                own.state[j], own.price[j] = INSIDE, 0.0
            elif past:
                own.price[j] = own.weight[j] if state > 0 else -own.weight[j]
            else:
                least, most = price_range(own, j)
                own.price[j] = min(max(own.price[j], least), most)
        elif own.kind[j] != MAX:
            own.state[j] = INSIDE
        if abs(own.state[j]) == HELD:
            own.members[own.members_len] = j
            own.members_len += 1
            if not factor_next(ws, own):
                leave(ws, own, j)
    sum_base(ws, own)
