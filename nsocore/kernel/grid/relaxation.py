"""A node of the search: the best point within the bounds of `ws`, with the grid left aside."""

import math

from ...arrays import Vector
from ...machine.eigen import diagonalize
from ...machine.jit import kernel
from ...machine.vectors import (
    add_multiple,
    clear,
    copy,
    dot,
    multiply,
    rotate_in,
    scaled_square,
    size_of_terms,
)
from ..constants import INFEASIBLE, INFINITY, NAN, RUNNING
from ..metric.metric import remeasure, use_scales
from ..outputs.limits import merit_of
from ..outputs.model import HELD, SQUARE, Model, cost_of, gather_prices, less_squares, price_at
from ..outputs.subproblem import solve_within_sides
from ..region.feasible import centre_constraints, project
from ..workspace import Workspace
from .constants import DAMPING, DESCENTS, LOOSE, SLIGHT
from .lattice import moved, offset
from .model import linearize, predict
from .state import Grid


@kernel
def relax_distance(ws: Workspace, g: Grid, x: Vector) -> float:
    """Put into x the point nearest to `aim`, and return its squared distance.

    That is infinite if the rows allow none, and NaN if that could not be told.
    """
    copy(ws.query, g.aim, g.n)
    status = project(ws)
    copy(x, ws.query, g.n)
    if status != RUNNING:
        return INFINITY if status == INFEASIBLE else NAN
    return scaled_square(x, g.aim, ws.scale, g.n)


@kernel
def score_of(own: Model, y: Vector) -> float:
    """The merit of the search, in which the limits all but come first."""
    return merit_of(own, cost_of(own, y), y)


@kernel
def score_at(own: Model, g: Grid, x: Vector) -> float:
    predict(g, x, g.y)
    return score_of(own, g.y)


@kernel
def _misses_rows(ws: Workspace, x: Vector) -> bool:
    for r in range(ws.m):
        value = dot(ws.rows[r], x, ws.n)
        size = size_of_terms(ws.rows[r], x, ws.n) + size_of_terms(ws.rows[r], ws.scale, ws.n)
        if max(value - ws.row_upper[r], ws.row_lower[r] - value) > LOOSE * size:
            return True
    return False


@kernel
def _step_on_tangent(ws: Workspace, own: Model, g: Grid, start: Vector, x: Vector) -> float:
    n, rows = g.n, own.filled + own.size
    for r in range(ws.m):
        value = dot(ws.rows[r], start, n)
        own.low[rows + r], own.high[rows + r] = ws.row_lower[r] - value, ws.row_upper[r] - value
    for i in range(n):
        own.low[rows + ws.m + i] = offset(g, i, ws.lower[i], start[i])
        own.high[rows + ws.m + i] = offset(g, i, ws.upper[i], start[i])
    solve_within_sides(ws, own)
    for i in range(n):
        state, free = own.state[rows + ws.m + i], moved(g, i, start[i], ws.direction[i])
        free = ws.upper[i] if state == HELD else ws.lower[i] if state == -HELD else free
        x[i] = min(max(free if free == free else start[i], ws.lower[i]), ws.upper[i])
    multiply(own.work, own.factor, 0, n, ws.direction, n)
    score = less_squares(own, score_of(own, own.trial) + 0.5 * dot(own.work, own.work, n))
    return score if score == score and not _misses_rows(ws, x) else INFINITY


@kernel
def relax_model(ws: Workspace, own: Model, g: Grid, start: Vector, x: Vector) -> float:
    """One step from `start` to x, on the model's tangent there. Returns the score it predicts."""
    is_point = True
    for i in range(g.n):
        is_point &= ws.lower[i] == ws.upper[i]
    if is_point:
        copy(x, ws.lower, g.n)
        return INFINITY if _misses_rows(ws, x) else score_at(own, g, x)
    linearize(own, g, start)
    return _step_on_tangent(ws, own, g, start, x)


@kernel
def _set_curvature(own: Model, g: Grid, x: Vector) -> None:
    """The Lagrangian's, from its slopes a short way to either side, and that of the squares."""
    n, bend = g.n, g.bend
    for i in range(n):
        clear(bend[i], n)
        clear(own.factor[i], n)
    for side in range(g.sides):
        i, way = side >> 1, 1.0 if side & 1 else -1.0
        copy(g.aim, x, n)
        g.aim[i] = moved(g, i, x[i], way * SLIGHT * g.reach[i])
        linearize(own, g, g.aim)
        for k in range(g.size):
            add_multiple(bend[i], 0.5 * way * own.prices[k] / SLIGHT, own.jacobian[k], n)
    for i in range(n):
        for p in range(i + 1):
            bend[i, p] = bend[p, i] = 0.5 * (bend[i, p] * g.reach[p] + bend[p, i] * g.reach[i])
    linearize(own, g, x)
    for j in range(own.filled):
        for i in range(n if own.kind[j] == SQUARE else 0):
            g.u[i] = own.jacobian[own.source[j], i] * g.reach[i]
        for i in range(n if own.kind[j] == SQUARE else 0):
            add_multiple(bend[i], 2.0 * own.weight[j] * g.u[i], g.u, n)
    diagonalize(bend, g.vectors, n)
    for p in range(n):
        root = math.sqrt(max(bend[p, p], 0.0) + DAMPING * g.variation)
        for i in range(n):
            own.work[i] = root * g.vectors[p, i] / g.reach[i]
        rotate_in(own.factor, own.work, n, n)


@kernel
def descend(ws: Workspace, own: Model, g: Grid, x: Vector) -> None:
    """Move x to a minimum of the model, and prepare the nodes around it."""
    n, trial = g.n, g.path[1]
    use_scales(ws, g.reach)
    copy(ws.centre, g.centre, n)
    remeasure(ws)
    centre_constraints(ws)
    clear(own.tilt, n)
    least = score_at(own, g, x)
    price_at(own, g.y)
    has_moved = True
    for attempt in range(DESCENTS + 1):
        predict(g, x, g.y)
        gather_prices(own, g.y)
        if attempt == 0:  # a penalty is no multiplier
            add_multiple(own.prices, -1.0, own.limit_prices, g.size)
        _set_curvature(own, g, x)
        is_last = attempt == DESCENTS or not has_moved
        if is_last or _step_on_tangent(ws, own, g, x, trial) == INFINITY:
            break
        has_moved = False
        for _ in range(DESCENTS):
            score = score_at(own, g, trial)
            if score < least:
                least, has_moved = score, score < least - DAMPING * g.variation
                copy(x, trial, n)
                break
            for i in range(n):
                trial[i] = moved(g, i, x[i], 0.5 * offset(g, i, trial[i], x[i]))
