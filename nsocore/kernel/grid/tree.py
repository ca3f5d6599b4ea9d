"""The best grid point in a box, by branch and bound.

It goes depth first. Each level fixes one variable to the values on either side of its relaxed
one, the nearest first. The variables that are still free follow, so several move together along a
valley. A side ends where its relaxation is no better than the best point found, and the whole
search after a given count of nodes.
"""

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import copy
from ..constants import INFINITY, NONE, RUNNING
from ..master.working_set import empty_working_set
from ..outputs.model import Model
from ..workspace import Workspace
from .constants import ROUNDED, SLIGHT, UNSEEN
from .lattice import has_same_steps, is_stepped, may_meet_rows, stride, value_near
from .model import deviation, is_shunned
from .relaxation import relax_distance, relax_model, score_at
from .samples import was_asked
from .standing import least_gain
from .state import FRESH, Grid

# What is sought
NEAREST = 0  # the point nearest to `aim`
NEAREST_NEW = 1  # ... that has not been asked
MODEL = 2  # the best point of the model that has not, if it is better than `level`


@kernel
def _hope_at(g: Grid, x: Vector) -> float:
    return g.hope * deviation(g, x) if g.hope > 0.0 else 0.0


@kernel
def _is_known(own: Model, g: Grid, x: Vector, score: float) -> bool:
    """Other continuous values beside steps that have been tried are new only if they gain."""
    if was_asked(g, x) or (g.polished != RUNNING and has_same_steps(g, x, g.best)):
        return True
    for j in range(0 if score < g.level - least_gain(own, g) else g.kept):
        if g.kinds[j] == FRESH and has_same_steps(g, x, g.points[j]):
            return True
    return False


@kernel
def _settle(ws: Workspace, own: Model, g: Grid, x: Vector) -> float:
    """Let the continuous variables follow the model itself. Returns the score, if x is new."""
    for _ in range(2):
        if relax_model(ws, own, g, x, g.aim) < INFINITY:
            copy(x, g.aim, g.n)
    copy(g.aim, x, g.n)
    if ws.m and not relax_distance(ws, g, x) < INFINITY:
        return INFINITY
    score = score_at(own, g, x)
    hoped = score - _hope_at(g, x)
    is_new = hoped < g.cutoff and not (_is_known(own, g, x, score) or is_shunned(g, x))
    return hoped if is_new else INFINITY


@kernel
def _take_leaf(ws: Workspace, own: Model, g: Grid, x: Vector, sought: int, bound: float) -> None:
    score = _settle(ws, own, g, x) if sought == MODEL else bound
    if score < g.cutoff and not (sought == NEAREST_NEW and was_asked(g, x)):
        copy(g.found, x, g.n)
        # A search that has found much need not look for a little more.
        slack = SLIGHT * (g.level - score) if sought == MODEL else ROUNDED * score
        g.score, g.cutoff = score, score - slack


@kernel
def _coarsest(ws: Workspace, g: Grid) -> int:
    """Of the stepped variables that are free, or NONE. The finer ones can make up for it."""
    chosen = NONE
    for i in range(g.n):
        if is_stepped(g, i) and ws.lower[i] < ws.upper[i]:
            chosen = i if chosen == NONE or g.coarseness[i] > g.coarseness[chosen] else chosen
    return chosen


@kernel
def _value_in_box(g: Grid, i: int, x: float, steps: int) -> float:
    """Or an infinite one, on the side to which it has gone."""
    value = value_near(g, i, x, steps)
    return value if g.low[i] <= value <= g.high[i] else INFINITY if steps > 0 else -INFINITY


@kernel
def _fix_next(ws: Workspace, g: Grid, depth: int) -> bool:
    """Give the variable of this depth its nearer value. True if that is the one above."""
    i, below, above = g.order[depth], g.below[depth], g.above[depth]
    is_up = above - g.path[depth, i] < g.path[depth, i] - below
    ws.lower[i] = ws.upper[i] = above if is_up else below
    if is_up:
        g.above[depth] = _value_in_box(g, i, above, 1)
    else:
        g.below[depth] = _value_in_box(g, i, below, -1)
    return is_up


@kernel
def search(ws: Workspace, own: Model, g: Grid, sought: int, nodes: int) -> bool:
    """Within `low` and `high`, which are on the grid. Sets `found` and `score`.

    Returns whether it has seen all that could be better. The model is searched from `path[0]`.
    """
    depth, is_up, is_sure = 0, False, True
    g.score, g.cutoff = INFINITY, g.level if sought == MODEL else INFINITY
    for i in range(g.n):
        ws.lower[i], ws.upper[i] = g.low[i], g.high[i]
        g.coarseness[i] = stride(g, i, g.centre[i]) / g.width[i]
    for _ in range(nodes):
        x, i = g.path[depth], _coarsest(ws, g)
        if sought == MODEL:
            bound = relax_model(ws, own, g, g.path[max(depth - 1, 0)], x)
            bound -= _hope_at(g, x) * (1.0 if i == NONE else UNSEEN)
        else:
            bound = relax_distance(ws, g, x)
        is_sure &= bound == bound
        if not bound < g.cutoff:
            if depth and is_up:
                g.above[depth - 1] = INFINITY
            elif depth:
                g.below[depth - 1] = -INFINITY
        elif i == NONE:
            _take_leaf(ws, own, g, x, sought, bound)
        elif may_meet_rows(ws, g):
            g.below[depth] = _value_in_box(g, i, x[i], 0)
            g.above[depth] = _value_in_box(g, i, x[i], 1)
            g.order[depth], depth = i, depth + 1
        while depth and g.below[depth - 1] == -INFINITY and g.above[depth - 1] == INFINITY:
            depth, i = depth - 1, g.order[depth - 1]
            ws.lower[i], ws.upper[i] = g.low[i], g.high[i]
        if depth == 0:
            break
        is_up = _fix_next(ws, g, depth - 1)
    copy(ws.lower, g.lower, g.n)
    copy(ws.upper, g.upper, g.n)
    empty_working_set(ws)
    return is_sure and depth == 0
