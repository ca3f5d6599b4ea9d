"""The step on the linearized outputs, by a dual active-set method:

    minimize  cost(y + J d) + penalty(y + J d) + d·H·d/2   within the rows, bounds and trust region.

It is the master's method, with prices that are bounded on both sides and with one leader for each
group. So a kink is passed in one pivot, where cuts would have to find it from both sides. The
prices are always feasible: each solve starts from the last, and one cut short gives a certificate.
"""

from ...machine.jit import kernel
from ...machine.vectors import (
    add_multiple,
    add_terms,
    clear,
    copy,
    dot,
    multiply,
    norm,
    scaled_square,
    set_multiple,
    subtract_rows,
)
from ..constants import INFINITY, NONE
from ..master.constants import DEPENDENT, LOOSEST, VIOLATED
from ..master.factors import project_out, solve_transposed, solve_triangle
from ..region.steps import step_limit
from ..workspace import Workspace
from .caution import shift_of
from .constants import COINCIDENT, CROWD_ROUNDED, PATIENCE, ROUNDED, THINNING
from .hessian import unwhiten, whiten
from .model import HINGE, INSIDE, MAX, PAST, SQUARE, Model, gather_prices, largest_of_group, outside
from .shortlist import (
    count_kinks,
    is_crowded,
    scale_hinges,
    search_order,
    shortlist,
    window,
    wrapped,
)
from .working_set import enter, factor_next, leave, price_range, resume, shortfall, sum_base


@kernel
def solve_subproblem(ws: Workspace, own: Model) -> None:
    """Leave the step in `direction`, and in `trial` the outputs that it is predicted to give."""
    _state_sides(ws, own)
    solve_within_sides(ws, own)


@kernel
def solve_within_sides(ws: Workspace, own: Model) -> None:
    """The same, for a caller that has stated the sides of the rows and bounds itself.

    Each kink on the way takes a pivot, and each pivot a search. So if there are thousands, only
    those near a guess are searched. That is the last solution, or else the one for a sample of
    them (Portnoy and Koenker, The Gaussian Hare and the Laplacian Tortoise). The last search is
    always over all pieces, so a poor guess costs only time.
    """
    kinks = count_kinks(own) if is_crowded(own) and not ws.max_pivots else 0
    if kinks > THINNING * window(own):
        _pivot(ws, own, 1, 0)
        if not ws.solved:
            listed = _list_near(ws, own, kinks, 1)
            _pivot(ws, own, listed >> 1, listed)  # about what the samples would take
            _pivot(ws, own, 2 * ws.n + THINNING, 0)
        if ws.solved:
            return
        thinning = 1
        while kinks > thinning * window(own):
            thinning *= THINNING
        while thinning > 0:
            listed = _list_near(ws, own, kinks, thinning)
            scale_hinges(own, float(thinning))
            _pivot(ws, own, PATIENCE * listed, listed)
            scale_hinges(own, 1.0 / thinning)
            thinning //= THINNING
    _pivot(ws, own, _patience(own), 0)


@kernel
def _patience(own: Model) -> int:
    return PATIENCE * own.pieces + 100


@kernel
def _list_near(ws: Workspace, own: Model, kinks: int, thinning: int) -> int:
    return shortlist(own, kinks, thinning, COINCIDENT * _length(ws, own, COINCIDENT))


@kernel
def _pivot(ws: Workspace, own: Model, patience: int, listed: int) -> None:
    """Search only the shortlist if `listed` is its length, and all pieces if that is 0."""
    resume(ws, own)
    tolerance = COINCIDENT if is_crowded(own) else 10.0 * VIOLATED
    entered, sign, changed, ws.solved = NONE, 0.0, False, 0
    reads = float(_patience(own)) * window(own)  # so that even a cycle of long searches is linear
    for _ in range(patience):
        ws.pivots += 1
        if ws.factored < own.members_len and not factor_next(ws, own):
            blocking = _exchange(ws, own, sign)
        else:
            blocking = _solve_on_working_set(ws, own)
            if blocking == NONE:
                entered, sign, searched = _find_violated(ws, own, tolerance, listed)
                reads -= searched
                if entered == NONE and changed:  # `base` has gathered the rounding of each change
                    sum_base(ws, own)
                    changed, ws.pivots = False, ws.pivots - 1
                    continue
                ws.solved = entered == NONE
        if ws.solved or reads < 0.0 or 0 < ws.max_pivots < ws.pivots:
            break
        changed = True
        if blocking == NONE:
            past = abs(own.state[entered]) == PAST
            enter(ws, own, entered, int(-sign if past else sign))
        else:
            leave(ws, own, blocking)
            # In exact arithmetic what has just entered cannot go back to where it was.
            if blocking == entered and own.price[entered] == own.drift[entered]:
                if tolerance == 1e4 * LOOSEST:
                    break
                tolerance = min(10.0 * tolerance, 1e4 * LOOSEST)
    ws.factored = 0
    multiply(own.trial, own.jacobian, 0, own.size, ws.direction, ws.n)
    add_multiple(own.trial, 1.0, own.y, own.size)


@kernel
def _trusted(ws: Workspace, own: Model, i: int) -> float:
    return min(own.radius * ws.scale[i], step_limit(ws, ws.centre, i))


@kernel
def _state_sides(ws: Workspace, own: Model) -> None:
    """The rows, and the bounds within the trust region, as limits on the step."""
    rows = own.filled + own.size
    for r in range(ws.m):
        own.low[rows + r], own.high[rows + r] = ws.low[ws.capacity + r], ws.high[ws.capacity + r]
    for i in range(ws.n):
        j, side = rows + ws.m + i, _trusted(ws, own, i)
        own.low[j] = max(ws.lower[i] - ws.centre[i], -side)
        own.high[j] = min(ws.upper[i] - ws.centre[i], side)


@kernel
def _solve_on_working_set(ws: Workspace, own: Model) -> int:
    """Set the step that holds the members at their kinks, and move the prices towards it."""
    n, k, levels, pull = ws.n, ws.factored, ws.levels, ws.pull
    for position in range(k):
        levels[position] = shortfall(own, own.members[position])
        levels[position] -= shift_of(own, own.members[position])
    solve_transposed(ws, levels, 0)
    set_multiple(ws.column, -1.0, own.base, n)
    whiten(own, ws.column)
    multiply(pull, ws.basis, 0, k, ws.column, n)
    project_out(ws, ws.column, pull)
    set_multiple(levels, -1.0, levels, k)
    subtract_rows(ws.column, levels, ws.basis, k, n)
    unwhiten(own, ws.direction, ws.column)
    add_multiple(pull, 1.0, levels, k)
    solve_triangle(ws, pull)
    for position in range(k):
        ws.change[position] = pull[position] - own.price[own.members[position]]
    blocking = _move_prices(ws, own, 1.0)
    if blocking == NONE:
        for position in range(k):  # not as a difference, which would cost a small price its digits
            own.price[own.members[position]] = pull[position]
    return blocking


@kernel
def _exchange(ws: Workspace, own: Model, sign: float) -> int:
    """Trade the waiting member against those it depends on, until one of them has to leave."""
    k, size = ws.factored, norm(ws.coordinates, ws.factored)
    solve_triangle(ws, ws.coordinates)
    for position in range(k):
        matters = abs(ws.coordinates[position]) * ws.column_size[position] > DEPENDENT * size
        ws.change[position] = -sign * ws.coordinates[position] if matters else 0.0
    ws.change[k] = sign
    blocking = _move_prices(ws, own, INFINITY)
    return own.members[k] if blocking == NONE else blocking  # rows that disagree by rounding


@kernel
def _move_prices(ws: Workspace, own: Model, length: float) -> int:
    """Move the members' prices along `change` until one reaches its end, and return that piece."""
    blocking, drift = NONE, own.drift
    for position in range(own.members_len):
        if own.kind[own.members[position]] == MAX:
            drift[own.leader[own.group[own.members[position]]]] = 0.0
    for position in range(own.members_len):
        j, rate = own.members[position], ws.change[position]
        least, most = price_range(own, j)
        room = most - own.price[j] if rate > 0.0 else own.price[j] - least
        if room < length * abs(rate):
            length, blocking = max(room, 0.0) / abs(rate), j
        if own.kind[j] == MAX:
            drift[own.leader[own.group[j]]] += rate
    for position in range(own.members_len):
        if own.kind[own.members[position]] == MAX:
            leader = own.leader[own.group[own.members[position]]]
            if drift[leader] > 0.0 and own.price[leader] < length * drift[leader]:
                length, blocking = max(own.price[leader], 0.0) / drift[leader], leader
    for position in range(own.members_len if length < INFINITY else 0):
        j, move = own.members[position], length * ws.change[position]
        own.price[j] += move
        if own.kind[j] == MAX:
            own.price[own.leader[own.group[j]]] -= move
    return blocking


@kernel
def _level(ws: Workspace, own: Model, j: int) -> tuple[float, float, float]:
    """Of piece j at the end of the step, with its steepness and the size of its fixed terms."""
    k = own.source[j]
    if k < own.size:
        level = own.y[k] + shift_of(own, j) + dot(own.jacobian[k], ws.direction, ws.n)
        return level, own.steepness[k], abs(own.y[k])
    k -= own.size
    if k < ws.m:
        return dot(ws.rows[k], ws.direction, ws.n), ws.norms[ws.capacity + k], ws.row_size[k]
    return ws.direction[k - ws.m], ws.scale[k - ws.m], 0.0


@kernel
def _length(ws: Workspace, own: Model, tolerance: float) -> float:
    """What the tolerance is a share of."""
    clear(ws.column, ws.n)
    length = scaled_square(ws.direction, ws.column, ws.scale, ws.n) ** 0.5
    if tolerance > 10.0 * VIOLATED:  # where many kinks meet, the step may be all rounding of x
        share = CROWD_ROUNDED if tolerance == COINCIDENT and is_crowded(own) else ROUNDED
        length += share * scaled_square(ws.centre, ws.column, ws.scale, ws.n) ** 0.5
    return length


@kernel
def _find_violated(
    ws: Workspace, own: Model, tolerance: float, listed: int
) -> tuple[int, float, int]:
    """The piece that is farthest on the wrong side of its kink, and the way its price has to go.

    Among very many pieces, the worst of the next window will do, and those searched are counted.
    In a crowd it is the one that costs most: by distance the flattest would always win, and their
    prices move nothing.
    """
    length, crowded = _length(ws, own, tolerance), is_crowded(own)
    stride, period = search_order(own)
    chosen, way, worst = NONE, 0.0, 0.0
    group, top, top_steepness, top_size = NONE, 0.0, 0.0, 0.0
    j, searched, enough = own.cursor, 0, listed or own.pieces
    while searched < enough:
        j, searched = j + stride, searched + 1
        if j >= own.pieces:
            j = wrapped(own, j, stride, period)
        if listed and own.kind[j] != MAX:
            j = own.leader[j]
        kind, state = own.kind[j], own.state[j]
        free = own.low[j] == -INFINITY and own.high[j] == INFINITY
        if not ((kind == HINGE or kind == MAX) and (state == INSIDE or abs(state) == PAST)) or free:
            continue
        level, steepness, size = _level(ws, own, j)
        if kind == MAX:
            if own.group[j] != group:
                group, leader = own.group[j], own.leader[own.group[j]]
                top, top_steepness, top_size = _level(ws, own, leader)
                top = own.weight[leader] * (top - own.high[leader])
                top_steepness *= abs(own.weight[leader])
                top_size *= abs(own.weight[leader])
            excess = max(own.weight[j] * (level - own.high[j]) - top, 0.0)
            steepness = steepness * abs(own.weight[j]) + top_steepness
            size = size * abs(own.weight[j]) + top_size
        elif state == INSIDE:
            excess = outside(own, j, level) if own.weight[j] > 0.0 else 0.0
        else:
            excess = min(level - own.high[j], 0.0) if state > 0 else max(level - own.low[j], 0.0)
        if excess == 0.0:
            continue
        unit = steepness if not crowded else 1.0 if kind == MAX else 1.0 / own.weight[j]
        if abs(excess) > max(tolerance * (steepness * length + 0.01 * size), worst * unit):
            chosen, way, enough = j, 1.0 if excess > 0.0 else -1.0, min(enough, window(own))
            worst = abs(excess) / unit if unit > 0.0 else INFINITY
    own.cursor = j
    if chosen != NONE:
        own.drift[chosen] = own.price[chosen]  # to tell later whether it has moved
    return chosen, way, searched


@kernel
def _error_of_prices(own: Model) -> float:
    """By how much the affine function that the prices give lies below the cost at the centre."""
    error, most = 0.0, 0.0
    for j in range(own.filled + own.size):
        kind, price, k = own.kind[j], own.price[j], own.source[j]
        if kind == SQUARE:
            error += own.weight[j] * (own.trial[k] - own.y[k]) ** 2
        elif kind == MAX:
            most = largest_of_group(own, j, own.y)[2] if own.group[j] == j else most
            error += price * (most - own.weight[j] * (own.y[k] - own.high[j]))
        elif kind == HINGE:
            distance = abs(outside(own, j, own.y[k]))
            error += own.weight[j] * distance if distance > 0.0 else 0.0
            if price != 0.0:
                error -= price * (own.y[k] - (own.high[j] if price > 0.0 else own.low[j]))
    return error


@kernel
def form_certificate(ws: Workspace, own: Model) -> None:
    """As `form_aggregate`. The trust region is no constraint, so its prices stay in the slope."""
    n, p, terms, rows = ws.n, ws.aggregate, ws.column, own.filled + own.size
    gather_prices(own, own.trial)
    copy(p, own.tilt, n)
    clear(terms, n)
    for k in range(own.size):
        if own.prices[k] != 0.0:
            add_terms(p, terms, own.prices[k], own.jacobian[k], n)
    error = _error_of_prices(own)
    for c in range(ws.m + n):
        price = own.price[rows + c]
        side = own.high[rows + c] if price > 0.0 else own.low[rows + c]
        if c >= ws.m and abs(side) == _trusted(ws, own, c - ws.m):
            price = 0.0
        if price != 0.0:
            error += price * side
            if c < ws.m:
                add_terms(p, terms, price, ws.rows[c], n)
            else:
                p[c - ws.m] += price
        ws.multipliers[ws.capacity + c] = price if c < ws.m else price * ws.scale[c - ws.m]
    ws.aggregate_error = error
