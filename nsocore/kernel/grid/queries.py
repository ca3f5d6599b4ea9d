"""Where each kind of query lies. All leave it in `found`, and say whether there is one."""

from ...machine.jit import kernel
from ...machine.vectors import clear, copy
from ..constants import INFINITY, NONE
from ..outputs.model import Model, cost_of
from ..workspace import Workspace
from .constants import (
    ATTEMPTS,
    BOLDER,
    CAUTION,
    DESCENTS,
    FIRST_RADIUS,
    HOPE,
    LAST_BITS,
    LONG_WORK,
    NODES,
    REMOTE,
    ROUNDED,
    SCOPE,
    SLIGHT,
    WIDER,
    WORK,
)
from .lattice import is_stepped, moved, snap_box, stride, unit_of, value_near
from .model import deviation, predict
from .relaxation import descend, score_at, score_of
from .samples import failures_at, was_asked
from .standing import is_mendable, least_gain, merit, set_reach, violation
from .state import NO_BETTER, RETRIED, UNCHECKED, WITHOUT_VALUE, Grid
from .tree import MODEL, NEAREST, NEAREST_NEW, search


@kernel
def _set_box(ws: Workspace, g: Grid, is_region: bool) -> None:
    """What the bounds and `max_step` allow from the centre, with its sides on the grid."""
    for i in range(g.n):
        x, most = g.centre[i], ws.max_step[i] if ws.capped else INFINITY
        rounding = LAST_BITS * (abs(x) + most) if most < INFINITY else 0.0
        most = most + rounding if is_stepped(g, i) else max(most - rounding, 0.0)
        g.low[i], g.high[i] = max(g.lower[i], x - most), min(g.upper[i], x + most)
        if is_region:
            g.low[i] = max(g.low[i], moved(g, i, x, -(1.0 + ROUNDED) * g.reach[i]))
            g.high[i] = min(g.high[i], moved(g, i, x, (1.0 + ROUNDED) * g.reach[i]))
        if is_stepped(g, i):
            snap_box(g, i)


@kernel
def node_budget(ws: Workspace, own: Model, g: Grid) -> int:
    """At least one way down to a point, and back."""
    work = g.terms * (g.capacity * float(g.size + g.n) + g.n * float(own.pieces))
    nodes = int(min(float(NODES * g.n), WORK / work))
    return 2 * g.terms + (min(ws.max_pivots, nodes) if ws.max_pivots else nodes)


@kernel
def find_nearest(ws: Workspace, own: Model, g: Grid, sought: int, nodes: int) -> bool:
    """To `aim`, in widths. Returns whether the search is complete."""
    for i in range(g.n):
        ws.scale[i] = g.width[i] * unit_of(g, i, g.centre[i])
    return search(ws, own, g, sought, nodes)


@kernel
def insist_on_nearest(ws: Workspace, own: Model, g: Grid, share: float) -> bool:
    """With this share of a long search, if a short one fails. False if there may be one unseen."""
    is_sure = find_nearest(ws, own, g, NEAREST, node_budget(ws, own, g))
    if not (is_sure or g.score < INFINITY):
        is_sure = find_nearest(ws, own, g, NEAREST, int(share * LONG_WORK / (g.terms + ws.m)))
    return is_sure or g.score < INFINITY


@kernel
def _is_cautious(own: Model, g: Grid) -> bool:
    return own.keep_feasible > 0 and own.limited > 0 and violation(own, g, g.centre_y) == 0.0


@kernel
def find_probe(ws: Workspace, own: Model, g: Grid) -> bool:
    """One variable goes up by the first radius, or down if it has more room there."""
    while g.probed < g.n:
        i, g.probed = g.probed, g.probed + 1
        _set_box(ws, g, False)
        x, move = g.centre[i], g.width[i] * (SLIGHT if _is_cautious(own, g) else FIRST_RADIUS)
        move = max(move, stride(g, i, x))
        is_up = g.high[i] - x >= min(x - g.low[i], moved(g, i, x, move) - x) and g.high[i] > x
        copy(g.aim, g.centre, g.n)
        g.aim[i] = moved(g, i, x, move if is_up else -move)
        if g.low[i] < g.high[i]:
            find_nearest(ws, own, g, NEAREST_NEW, node_budget(ws, own, g))
            if g.score < INFINITY:
                return True
    return False


@kernel
def _search_model(ws: Workspace, own: Model, g: Grid, hope: float, aside: bool, nodes: int) -> None:
    """Around the minimum that is reached from the centre, or from one `aside` in the region."""
    root = g.path[0]
    for i in range(g.n):
        g.seed = ((g.seed & 0x7FFFFFFF) * 1103515245 + 12345) & 0x7FFFFFFF
        move = g.reach[i] * (g.seed * 2.0**-30 - 1.0) if aside else 0.0
        root[i] = min(max(moved(g, i, g.centre[i], move), g.low[i]), g.high[i])
        ws.lower[i], ws.upper[i] = g.low[i], g.high[i]
    descend(ws, own, g, root)
    g.hope = 0.0
    for k in range(g.size):
        limit = min(abs(own.limit_prices[k]), g.variation / g.units[k])
        g.hope += hope * (abs(own.prices[k] - own.limit_prices[k]) + limit) * g.amplitudes[k]
    search(ws, own, g, MODEL, nodes)


@kernel
def _find_better(ws: Workspace, own: Model, g: Grid, hope: float, aside: bool) -> bool:
    """With `keep_feasible` the limits get a margin, until that is what its point needs."""
    pivots, nodes = ws.max_pivots, node_budget(ws, own, g)
    _set_box(ws, g, True)
    copy(own.noise, g.amplitudes, g.size)
    ws.max_pivots, own.standing, own.spread = 0, 0.0, 0.0
    g.level = (
        merit(own, g, g.centre_y) if is_mendable(own, g, g.centre_y) else score_of(own, g.centre_y)
    )
    for _ in range(DESCENTS):
        _search_model(ws, own, g, hope, aside, nodes)
        if not (_is_cautious(own, g) and g.score < INFINITY):
            break
        margin, own.standing = own.standing, CAUTION * deviation(g, g.found)
        if score_at(own, g, g.found) == cost_of(own, g.y):
            break
        own.standing, g.score = max(own.standing, 2.0 * margin), INFINITY
    ws.max_pivots, own.standing = pivots, 0.0
    clear(own.noise, g.size)
    return g.score < INFINITY


@kernel
def find_trial(ws: Workspace, own: Model, g: Grid) -> bool:
    least = 0.0 if g.eager else least_gain(own, g)
    return _find_better(ws, own, g, 0.0, False) and g.score < g.level - least


@kernel
def find_venture(ws: Workspace, own: Model, g: Grid) -> bool:
    """A point that would be better if the model erred in its favour. Each attempt is bolder."""
    is_found, hope, scope = False, HOPE, SCOPE
    for attempt in range(ATTEMPTS):
        set_reach(g, max(g.radius, scope))
        for i in range(g.n):  # the model would learn nothing from a farther one
            g.reach[i] = min(g.reach[i], REMOTE / 2 * g.lengths[i])
        is_found = _find_better(ws, own, g, hope, attempt > 0)
        if is_found:
            break
        hope, scope = BOLDER * hope, WIDER * scope
    set_reach(g, g.radius)
    return is_found


@kernel
def _aim_beside(g: Grid, side: int) -> bool:
    """One step from the best point, if the bounds allow that."""
    i = side >> 1
    copy(g.aim, g.centre, g.n)
    if is_stepped(g, i):
        g.aim[i] = value_near(g, i, g.centre[i], 1 if side & 1 else -1)
    return is_stepped(g, i) and abs(g.aim[i]) < INFINITY


@kernel
def _most_promising(own: Model, g: Grid) -> int:
    """Of the sides that are not checked, or NONE."""
    chosen, least = NONE, INFINITY
    for side in range(g.sides):
        if not _aim_beside(g, side):
            g.checked[side] = NO_BETTER
        if g.checked[side] <= RETRIED:
            score = score_at(own, g, g.aim)
            chosen, least = (side, score) if chosen == NONE or score < least else (chosen, least)
    return chosen


@kernel
def find_neighbour(ws: Workspace, own: Model, g: Grid, pending: int) -> bool:
    """Where the rows forbid a single step, it is the nearest point in which others make room.

    A noisy simulator may fail by chance too, so it gets a second try, as the lead of a round.
    """
    for _ in range(g.sides):
        side, failures = _most_promising(own, g), 0
        if side == NONE:
            break
        i = side >> 1
        _aim_beside(g, side)
        _set_box(ws, g, False)
        if g.low[i] <= g.aim[i] <= g.high[i]:
            g.low[i], g.high[i] = (g.aim[i], g.high[i]) if side & 1 else (g.low[i], g.aim[i])
            g.lost |= not insist_on_nearest(ws, own, g, SLIGHT / g.n)
            if g.score < INFINITY and not was_asked(g, g.found):
                predict(g, g.found, g.y)
                if not (_is_cautious(own, g) and violation(own, g, g.y) > 0.0):
                    return True
            failures = failures_at(g, g.found) if g.score < INFINITY else 0
            if failures == 1 and g.noise > 0.0 and g.checked[side] == UNCHECKED and not pending:
                g.checked[side] = RETRIED  # as the samples may have no room for both failures
                return True
        else:
            g.barred = i
        g.checked[side] = WITHOUT_VALUE if failures else NO_BETTER
    return False
