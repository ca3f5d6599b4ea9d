"""The master problem, (2.4) of Kiwiel 1984, by a dual active-set method:

    minimize    v + weight/2 · |d|²
    subject to  normal[j]·d - v ≤ high[j]         for each cut j
                low[c] ≤ normal[c]·d ≤ high[c]    for each row and bound c

The multipliers are always feasible for the dual (3.1), whatever happens to the weight
and the right-hand sides. So each solve starts from the last one, and one that is cut
short still gives a valid aggregate. Columns are independent, hence at most N+1 cuts
carry a multiplier.
"""

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import (
    add_multiple,
    clear,
    copy,
    dot,
    multiply,
    norm,
    set_multiple,
    subtract,
    subtract_range,
    subtract_rows,
)
from ..constants import INFINITY, NONE
from ..workspace import Workspace
from .constants import (
    CANCELLATION,
    CYCLING,
    DEPENDENT,
    EMPTY,
    FUTILE,
    LOOSEST,
    OPTIMAL,
    OUT_OF_PIVOTS,
    REPROJECT,
    SWEEPS,
    VIOLATED,
    WIDE,
)
from .factors import (
    append_column,
    delete_component,
    outside,
    project_again,
    solve_transposed,
    solve_triangle,
    spare_row,
)
from .sweep import many_bounds_are_wrong, sweep_bounds
from .working_set import add_normal, enter, first_bound, is_fixed, leave, limit, product, unlist


@kernel
def solve_master(ws: Workspace, max_pivots: int) -> int:
    """Leave the solution in `direction` and `multipliers`, and return an exit flag.

    `max_pivots` limits the count in `ws.pivots`; 0 leaves that to the guard against cycling.
    """
    tolerance, highest = VIOLATED, -INFINITY
    patience = 10 * ws.total + 50
    entered = left = NONE
    rebuilt = False
    pivot = futile = sweeps = ws.known = 0
    while max_pivots == 0 or ws.pivots <= max_pivots:
        ws.pivots += 1
        pivot += 1
        blocking = NONE
        if ws.factored < ws.members_len and not _factor_next(ws):
            blocking = _exchange(ws, entered)
            if blocking == NONE:
                leave(ws, entered)
                if tolerance >= LOOSEST or ws.m == 0:
                    return EMPTY
                tolerance *= 10.0  # redundant rows may disagree by their rounding
                entered = NONE
        elif ws.factored == ws.members_len:
            _solve_on_working_set(ws)
            if _is_wide(ws) and sweeps < SWEEPS and many_bounds_are_wrong(ws):
                sweep_bounds(ws)
                sweeps, entered = sweeps + 1, NONE
                continue
            blocking = _move_multipliers(ws, True)
            if blocking == NONE:
                if not _direction_comes_first(ws):
                    _compute_direction(ws)
                length = norm(ws.direction, ws.n)
                model = product(ws, ws.reference, ws.direction) - ws.high[ws.reference]
                entered = _add_violated(ws, length, model, tolerance)
                if entered == NONE:
                    return OPTIMAL
                value = model + 0.5 * ws.weight * length**2
                highest, futile = max(highest, value), 0 if value > highest else futile
                if entered == left and tolerance < LOOSEST:  # as between two cuts of one piece
                    futile = patience
                left = NONE
        if blocking != NONE:
            leave(ws, blocking)
            left = blocking
            futile += entered != NONE and tolerance < LOOSEST
        # In exact arithmetic what has just entered cannot block, what has just left cannot enter,
        # and the value rises.
        if blocking == entered != NONE or futile > ws.members_len + FUTILE or pivot >= patience:
            pivot = futile = 0
            if tolerance < LOOSEST:
                tolerance *= 10.0
            elif rebuilt:
                return CYCLING
            else:
                rebuilt = True
                ws.factored = 0
    return OUT_OF_PIVOTS


@kernel
def _keep_free_part(ws: Workspace, vector: Vector) -> None:
    for i in range(ws.n if ws.fixed_len > 0 else 0):
        vector[i] = 0.0 if is_fixed(ws, i) else vector[i]


@kernel
def _reduce_column(ws: Workspace, size: float) -> float:
    """To its part outside the basis, whose length is returned."""
    n, k, column, rest = ws.n, ws.factored, ws.column, outside(ws)
    if 0 < ws.pulled == k == n - ws.fixed_len - 1:  # one direction is left, and `rest` has it
        length = norm(rest, n)
        if length > REPROJECT * ws.outside_size:
            part = dot(column, rest, n) / length
            set_multiple(column, part / length, rest, n)
            return abs(part)
    subtract_rows(column, ws.coordinates, ws.basis, k, n)
    return project_again(ws, column, ws.coordinates, size)


@kernel
def _factor_next(ws: Workspace) -> bool:
    """Bring the next waiting member into the factors. False if it depends on those there."""
    k = ws.factored
    c = ws.members[k]
    if c < ws.capacity and CANCELLATION * ws.norms[c] < ws.norms[ws.reference]:
        # Differences from a much steeper cut would all look alike.
        ws.members[k], ws.reference = ws.reference, c
        ws.factored = ws.known = 0
        return True
    if c < ws.capacity:
        subtract(ws.column, ws.normals[c], ws.normals[ws.reference], ws.n)
    else:
        clear(ws.column, ws.n)
        add_normal(ws, ws.column, 1.0, c)
    _keep_free_part(ws, ws.column)
    multiply(ws.coordinates, ws.basis, 0, k, ws.column, ws.n)
    if k + ws.fixed_len >= ws.n:
        return False
    size = norm(ws.column, ws.n)
    remainder = _reduce_column(ws, size)
    if not remainder > DEPENDENT * size:
        return False
    if c < first_bound(ws) or ws.full:
        append_column(ws, remainder, size)
    else:
        delete_component(ws, c - first_bound(ws), remainder)
        ws.side[c] *= 2
        ws.fixed_len += 1
        unlist(ws, k)
    return True


@kernel
def _shortfall(ws: Workspace, c: int) -> float:
    """How far c is from holding with equality, at the step that moves only fixed variables."""
    gap = limit(ws, c)
    return gap - product(ws, c, ws.direction) if ws.fixed_len > 0 else gap


@kernel
def _update_levels(ws: Workspace) -> float:
    """Also puts the fixed variables into `direction`. Returns the reference's shortfall."""
    known = min(ws.known, ws.factored)
    for i in range(ws.n if ws.fixed_len > 0 else 0):
        ws.direction[i] = limit(ws, first_bound(ws) + i) if is_fixed(ws, i) else 0.0
    at_reference = _shortfall(ws, ws.reference)
    for j in range(known, ws.factored):
        c = ws.members[j]
        ws.levels[j] = _shortfall(ws, c) - (at_reference if c < ws.capacity else 0.0)
    solve_transposed(ws, ws.levels, known)
    ws.known = ws.factored
    return at_reference


@kernel
def _split_reference(ws: Workspace) -> None:
    """Along the new vectors of the basis. What is known of the others lasts from step to step."""
    n, k, rest = ws.n, ws.factored, outside(ws)
    start = ws.pulled if ws.pulled <= k else 0
    ws.pulled = k
    if k == ws.rank:
        multiply(ws.pull, ws.basis, start, k, ws.normals[ws.reference], n)
        return
    if start == 0:
        copy(rest, ws.normals[ws.reference], n)
        _keep_free_part(ws, rest)
        ws.outside_size = norm(rest, n)
    if start < k:
        multiply(ws.pull, ws.basis, start, k, rest, n)
        subtract_range(rest, ws.pull, ws.basis, start, k, n)


@kernel
def _compute_direction(ws: Workspace) -> None:
    """The solution on the working set: onto all members, and downhill along them."""
    n, k, rest = ws.n, ws.factored, outside(ws)
    if ws.fixed_len == 0:
        clear(ws.direction, n)
    if k + ws.fixed_len < n:
        length = norm(rest, n)
        if length < REPROJECT * ws.outside_size:
            ws.outside_size = project_again(ws, rest, ws.pull, ws.outside_size)
        else:
            ws.outside_size = max(ws.outside_size, length)
        add_multiple(ws.direction, -1.0 / ws.weight, rest, n)
    set_multiple(spare_row(ws), -1.0, ws.levels, k)
    subtract_rows(ws.direction, spare_row(ws), ws.basis, k, n)


@kernel
def _balance(ws: Workspace, cut_sum: float) -> None:
    """Complete `change` on the reference and the bounds, from its values on the members.

    The cuts' entries add up to `cut_sum`, and the bounds' entries cancel all other
    forces on their variables, including those that `column` holds on entry.
    """
    for j in range(ws.members_len):
        if ws.members[j] < ws.capacity:
            cut_sum -= ws.change[ws.members[j]]
    ws.change[ws.reference] = cut_sum
    if ws.fixed_len > 0:
        add_normal(ws, ws.column, cut_sum, ws.reference)
        for j in range(ws.members_len):
            add_normal(ws, ws.column, ws.change[ws.members[j]], ws.members[j])
        for i in range(ws.n):
            if is_fixed(ws, i):
                ws.change[first_bound(ws) + i] = -ws.column[i]


@kernel
def _is_wide(ws: Workspace) -> bool:
    return ws.n > WIDE * ws.listed and ws.max_pivots == 0 and ws.bounded == 1


@kernel
def _direction_comes_first(ws: Workspace) -> bool:
    """The bounds' multipliers need it, and so does a query under rows if the pivots run out."""
    return ws.fixed_len > 0 or _is_wide(ws) or (ws.m > 0 and ws.max_pivots > 0)


@kernel
def _solve_on_working_set(ws: Workspace) -> None:
    """Solve with the working set as equalities; `change` gets that solution's multipliers."""
    k = ws.factored
    _update_levels(ws)
    _split_reference(ws)
    if _direction_comes_first(ws):
        _compute_direction(ws)
        set_multiple(ws.column, ws.weight, ws.direction, ws.n)
    copy(ws.coordinates, ws.pull, k)
    add_multiple(ws.coordinates, ws.weight, ws.levels, k)
    solve_triangle(ws, ws.coordinates)
    for j in range(k):
        ws.change[ws.members[j]] = -ws.coordinates[j]
    _balance(ws, 1.0)


@kernel
def _exchange(ws: Workspace, entered: int) -> int:
    """Trade a dependent member against those it depends on; return the first to reach zero.

    The aggregate slope stays as it is, so the dual is linear along this ray. It rises
    with the member's multiplier if the member is violated, and falls otherwise.
    """
    k = ws.factored
    c = ws.members[k]
    sign = float(ws.side[c])
    if c != entered:
        at_reference = _update_levels(ws)
        shortfall = _shortfall(ws, c) - (at_reference if c < ws.capacity else 0.0)
        if sign * (shortfall - dot(ws.coordinates, ws.levels, k)) >= 0.0:
            sign = -sign
    size = norm(ws.coordinates, k)
    solve_triangle(ws, ws.coordinates)
    for j in range(ws.members_len):
        counts = j < k and abs(ws.coordinates[j]) * ws.column_size[j] > DEPENDENT * size
        ws.change[ws.members[j]] = -sign * ws.coordinates[j] if counts else 0.0
    ws.change[c] = sign
    if ws.fixed_len > 0:
        clear(ws.column, ws.n)
    _balance(ws, 0.0)
    if c >= ws.capacity:
        for i in range(first_bound(ws), ws.total):
            if i != c and abs(ws.change[i]) <= DEPENDENT * size:
                ws.change[i] = 0.0
    blocking = _move_multipliers(ws, False)
    if blocking == NONE and c != entered:
        return c  # if it is really violated it will enter again, and prove the set empty
    return blocking


@kernel
def _move_multipliers(ws: Workspace, to_target: bool) -> int:
    """Go to `change`, or along it, until a multiplier would take the wrong sign; return which."""
    change, multipliers, side, members = ws.change, ws.multipliers, ws.side, ws.members
    # The working set: its list, the reference, and any variables that are fixed.
    listed, fixed = ws.members_len, ws.n if ws.fixed_len > 0 else 0
    length, blocking = 1.0 if to_target else INFINITY, NONE
    for k in range(listed + 1 + fixed):
        c = members[k] if k < listed else ws.reference if k == listed else ws.total + listed - k
        if side[c] * change[c] < 0.0 and ws.low[c] < ws.high[c]:
            rate = multipliers[c] - change[c] if to_target else -change[c]
            reach = multipliers[c] / rate if side[c] * multipliers[c] > 0.0 else 0.0
            if reach < length or (reach == length and c < blocking):
                length, blocking = reach, c
    if length < INFINITY:
        # Not as a difference, which would cost the tiny multiplier of a steep cut its digits.
        kept = 1.0 - length if to_target else 1.0
        for k in range(listed + 1):
            c = members[k] if k < listed else ws.reference
            multipliers[c] = kept * multipliers[c] + length * change[c]
        for i in range(fixed):
            if is_fixed(ws, i):
                c = first_bound(ws) + i
                multipliers[c] = kept * multipliers[c] + length * change[c]
    return blocking


@kernel
def _add_violated(ws: Workspace, length: float, model: float, tolerance: float) -> int:
    """Enter the constraint that `direction` violates most, and return it.

    `length` is that of the direction, and `model` the value of the cuts that hold there.
    """
    n, direction, bounds = ws.n, ws.direction, first_bound(ws)
    high, low, side, norms = ws.high, ws.low, ws.side, ws.norms
    reference = ws.reference
    worst, chosen, chosen_side = 0.0, NONE, 1
    # The cuts fill the first slots. Where most are outside the set, all at once is the quicker way.
    together = min(ws.cuts_len, ws.capacity) if 2 * ws.members_len + 4 < ws.cuts_len else 0
    multiply(ws.change, ws.normals, 0, together, direction, n)
    for c in range(ws.capacity):
        if side[c] == 0 and high[c] < INFINITY:
            value = ws.change[c] if c < together else dot(ws.normals[c], direction, n)
            excess = value - high[c] - model
            steepness = norms[c] + norms[reference]
            rounding = tolerance * (steepness * length + abs(high[c]))
            if excess > rounding and excess > worst * steepness:
                worst, chosen = excess / steepness, c
    for c in range(ws.capacity, bounds):
        if side[c] == 0:
            value = dot(ws.normals[c], direction, n)
            excess = max(value - high[c], low[c] - value)
            rounding = tolerance * (norms[c] * length + ws.row_size[c - ws.capacity])
            if excess > rounding and excess > worst * norms[c]:
                worst, chosen, chosen_side = excess / norms[c], c, 1 if value > high[c] else -1
    rounding = tolerance * ws.centre_norm if ws.m > 0 else 0.0
    for c in range(bounds, ws.total if ws.bounded else bounds):
        if side[c] == 0 and (low[c] > -INFINITY or high[c] < INFINITY):
            value = product(ws, c, direction)
            excess = max(value - high[c], low[c] - value)
            if excess > 0.0:
                size = norm(ws.axes[c - bounds], n) if ws.full else 1.0
                if excess > worst * size and excess > tolerance * length * size + rounding:
                    worst, chosen, chosen_side = excess / size, c, 1 if value > high[c] else -1
    if chosen != NONE:
        enter(ws, chosen, chosen_side, 0.0)
    return chosen
