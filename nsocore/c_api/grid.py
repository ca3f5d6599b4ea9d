"""Runs with stepped variables, on a workspace for outputs or for values alone."""

from ..arrays import Vector
from ..kernel.constants import INFINITY, LARGEST, RUNNING
from ..kernel.grid.constants import FARTHEST
from ..kernel.grid.control import go_on, take_answer
from ..kernel.grid.lattice import is_stepped, state_step
from ..kernel.grid.start import begin_grid as begin_on_grid
from ..kernel.grid.state import UNBEGUN, Grid, Lattice, grid_dimensions, grid_of
from ..kernel.outputs.model import Model
from ..kernel.outputs.step import outputs_step
from ..kernel.values.control import values_step
from ..kernel.workspace import Workspace
from ..machine.jit import kernel
from ..machine.layout import address, lay_out, tail
from ..machine.vectors import clear, copy
from ..problem.grids import MAX_LISTED, MAX_ON_GRID
from ..problem.variables import MAX_SCALE
from .outputs import check_model
from .plain import (
    ERROR_DIMENSIONS,
    ERROR_KIND,
    ERROR_NULL,
    ERROR_SIZE,
    ERROR_VALUE,
    all_below,
    copy_given,
    is_extended,
)

FUNCTIONS = ("init_grid", "set_step", "set_values", "begin_grid", "step_grid")

_HEADER_WORDS = len(Grid.fields)
_MOST_RUNS = 1_000_000
_grid_dimensions = kernel(grid_dimensions)


@kernel
def _place_grid(g: Grid, ws: Workspace, own: Model, listed: int, runs: int) -> int:
    g.n, g.size, g.derived = ws.n, own.size, 0 if own.extra_len else ws.n
    g.listed_len, g.remembered = listed, runs
    g.capacity, g.terms, g.learnt, g.sides, g.priced = _grid_dimensions(ws.n, ws.m)
    return lay_out(g)


@kernel
def _extend(memory: Vector, words: int) -> None:
    """Make zeroed room behind the model. The workspace's later arrays move up."""
    ws = Workspace(memory)
    end = ((address(ws.extra) - address(memory)) >> 3) + ws.extra_len
    for k in range(lay_out(ws) - 1, end - 1, -1):
        memory[k + words] = memory[k]
    clear(tail(memory, end), words)
    ws.extra_len += words
    lay_out(ws)


@kernel
def init_grid(memory: Vector, size: int, listed: int, runs: int) -> int:
    error = check_model(memory)
    if error:
        return error
    ws = Workspace(memory)
    own, used = Model(ws.extra), lay_out(ws)
    if ws.evals or is_extended(ws):
        return ERROR_KIND
    if ws.n > MAX_ON_GRID or not (0 <= listed <= ws.n * MAX_LISTED and 1 <= runs <= _MOST_RUNS):
        return ERROR_DIMENSIONS
    if size < 8 * (used + _HEADER_WORDS):
        return ERROR_SIZE
    words = _place_grid(Grid(tail(memory, used)), ws, own, listed, runs)
    if size < 8 * (used + words):
        return ERROR_SIZE
    _extend(memory, words)
    ws.max_evals = min(ws.max_evals, runs)
    g = grid_of(ws)
    _place_grid(g, ws, own, listed, runs)
    copy(g.wished, ws.landmark, ws.n)
    for i in range(ws.n):
        g.divisor[i] = 1.0
    return ws.status


@kernel
def _check_grid(memory: Vector) -> int:
    error = check_model(memory)
    ws = Workspace(memory)
    return error if error or (is_extended(ws) and not Model(ws.extra).tracked) else ERROR_KIND


@kernel
def _check_variable(memory: Vector, i: int) -> int:
    error = _check_grid(memory)
    if error:
        return error
    g = grid_of(Workspace(memory))
    if not 0 <= i < g.n:
        return ERROR_DIMENSIONS
    return ERROR_KIND if g.purpose != UNBEGUN or is_stepped(g, i) else 0


@kernel
def take_step(ws: Workspace, g: Lattice, i: int, start: float, step: float) -> bool:
    origin = ws.lower[i] if ws.lower[i] > -INFINITY else start
    is_valid = 1.0 / MAX_SCALE <= step <= MAX_SCALE and abs(origin) <= 0.5 * FARTHEST * step
    if is_valid:
        state_step(g, i, origin, step)
    return is_valid


@kernel
def take_values(g: Lattice, i: int, first: int, count: int, values: Vector) -> bool:
    for k in range(count):
        if not abs(values[k]) < LARGEST or (k and values[k] <= values[k - 1]):
            return False
        g.listed[first + k] = values[k]
    g.first[i], g.count[i] = first, count
    return True


@kernel
def set_step(memory: Vector, i: int, step: float) -> int:
    error = _check_variable(memory, i)
    if error:
        return error
    ws = Workspace(memory)
    g = grid_of(ws)
    return ws.status if take_step(ws, g, i, g.wished[i], step) else ERROR_VALUE


@kernel
def set_values(memory: Vector, i: int, count: int, values: Vector) -> int:
    error = _check_variable(memory, i) if address(values) else ERROR_NULL
    if error:
        return error
    ws = Workspace(memory)
    g, first = grid_of(ws), 0
    for other in range(g.n):
        first += g.count[other]
    if not 1 <= count <= g.listed_len - first:
        return ERROR_DIMENSIONS
    return ws.status if take_values(g, i, first, count, values) else ERROR_VALUE


@kernel
def begin_grid(memory: Vector, x0: Vector) -> int:
    error = _check_grid(memory) if address(x0) else ERROR_NULL
    if error:
        return error
    ws = Workspace(memory)
    own = Model(ws.extra)
    if not (all_below(x0, ws.n, LARGEST) and (own.added or own.limited)):
        return ERROR_VALUE
    copy(ws.query, x0, ws.n)
    return begin_on_grid(ws, own, grid_of(ws))


@kernel
def step_grid(memory: Vector, y: Vector, jacobian: Vector) -> int:
    error = _check_grid(memory) if address(y) else ERROR_NULL
    if error:
        return error
    ws = Workspace(memory)
    own, g = Model(ws.extra), grid_of(ws)
    if g.purpose == UNBEGUN or (address(jacobian) and not g.derived):
        return ERROR_KIND
    if g.derived and not address(jacobian) and all_below(y, own.size, LARGEST):
        return ERROR_NULL
    if ws.status != RUNNING:
        return ws.status
    copy(own.new_y, y, own.size)
    copy_given(own.new_jacobian[0], jacobian, own.size * ws.n)
    take_answer(ws, own, g)
    while go_on(ws, own, g):
        if g.derived:
            outputs_step(ws, own)
        else:
            values_step(ws, own)
    return ws.status
