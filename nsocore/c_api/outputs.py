"""Runs whose oracle returns outputs and their Jacobian."""

from ..arrays import Vector
from ..kernel.constants import INFINITY, LARGEST
from ..kernel.outputs.model import (
    MAX_ABS,
    SUM,
    Model,
    add_piece,
    clear_table,
    model_dimensions,
    set_limit,
)
from ..kernel.outputs.step import outputs_step
from ..kernel.workspace import Workspace
from ..machine.jit import kernel
from ..machine.layout import address, lay_out
from ..machine.vectors import clear, copy
from ..problem.outputs import MAX_COVERED, MAX_OUTPUTS
from ..problem.variables import MAX_VARIABLES
from .plain import (
    ERROR_ALIGNMENT,
    ERROR_DIMENSIONS,
    ERROR_KIND,
    ERROR_NULL,
    ERROR_SIZE,
    ERROR_VALUE,
    all_below,
    check,
    copy_given,
    cuts_for,
    is_extended,
    set_up,
)

FUNCTIONS = (
    "init_outputs",
    "add_term",
    "limit_outputs",
    "set_keep_feasible",
    "step_outputs",
    "result_outputs",
)

_HEADER_WORDS = len(Model.fields)
_model_dimensions = kernel(model_dimensions)


@kernel
def place_model(
    own: Model, n: int, m: int, outputs: int, covered: int, cuts: int, extra: int
) -> int:
    own.n, own.size, own.cuts, own.tolerated, own.extra_len = n, outputs, cuts, 0, extra
    own.pieces, own.listed, own.remembered = _model_dimensions(n, m, outputs, covered)
    return lay_out(own)


@kernel
def check_room(memory: Vector, size: int, n: int, m: int, outputs: int, covered: int) -> int:
    """An error, or 0 if the workspace's start can serve to add up the size of a model."""
    if not address(memory):
        return ERROR_NULL
    if address(memory) & 7:
        return ERROR_ALIGNMENT
    sane = 1 <= outputs <= MAX_OUTPUTS and 0 <= covered <= 2 * MAX_COVERED
    if not (sane and 1 <= n <= MAX_VARIABLES and 0 <= m <= MAX_VARIABLES):
        return ERROR_DIMENSIONS
    if size < 8 * _HEADER_WORDS:
        return ERROR_SIZE
    return 0


@kernel
def init_outputs(
    memory: Vector,
    size: int,
    n: int,
    m: int,
    x0: Vector,
    lower: Vector,
    upper: Vector,
    rows: Vector,
    row_lower: Vector,
    row_upper: Vector,
    options: Vector,
    outputs: int,
    covered: int,
) -> int:
    error = check_room(memory, size, n, m, outputs, covered)
    if error:
        return error
    cuts = min(max(cuts_for(n, options, n + 2), 0), MAX_VARIABLES)
    words = place_model(Model(memory), n, m, outputs, covered, cuts, 0)
    clear(memory, _HEADER_WORDS)
    status = set_up(
        memory, size, n, m, x0, lower, upper, rows, row_lower, row_upper, options, words
    )
    if status >= 0:
        own = Model(Workspace(memory).extra)
        place_model(own, n, m, outputs, covered, cuts, 0)
        clear_table(own, m)
    return status


@kernel
def check_model(memory: Vector) -> int:
    error = check(memory)
    return error if error or Workspace(memory).extra_len else ERROR_KIND


@kernel
def _check_unbegun(memory: Vector) -> int:
    error = check_model(memory)
    return error if error or Workspace(memory).evals == 0 else ERROR_KIND


@kernel
def add_term(
    memory: Vector,
    kind: int,
    start: int,
    stop: int,
    weight: float,
    target: float,
    weights: Vector,
    targets: Vector,
) -> int:
    error = _check_unbegun(memory)
    if error:
        return error
    own, count = Model(Workspace(memory).extra), stop - start
    first = own.added
    if not 0 <= start < stop <= own.size or first + count * (1 + (kind == MAX_ABS)) > own.filled:
        return ERROR_DIMENSIONS
    for k in range(count):
        w = weights[k] if address(weights) else weight
        t = targets[k] if address(targets) else target
        if not (SUM <= kind <= MAX_ABS and (w >= 0.0 or kind == SUM) and abs(w) + abs(t) < LARGEST):
            return ERROR_VALUE
    for k in range(count):
        w = weights[k] if address(weights) else weight
        add_piece(own, kind, start + k, first, w, targets[k] if address(targets) else target)
    return Workspace(memory).status


@kernel
def _side(sides: Vector, k: int, absent: float) -> float:
    return sides[k] if address(sides) else absent


@kernel
def limit_outputs(memory: Vector, lower: Vector, upper: Vector) -> int:
    error = _check_unbegun(memory)
    if error:
        return error
    own = Model(Workspace(memory).extra)
    for k in range(own.size):
        low, high = _side(lower, k, -INFINITY), _side(upper, k, INFINITY)
        if not (low <= high and low < INFINITY and high > -INFINITY):
            return ERROR_VALUE
    own.limited = 0
    for k in range(own.size):
        set_limit(own, k, _side(lower, k, -INFINITY), _side(upper, k, INFINITY))
    return Workspace(memory).status


@kernel
def set_keep_feasible(memory: Vector, keep: int) -> int:
    error = _check_unbegun(memory)
    if error:
        return error
    Model(Workspace(memory).extra).keep_feasible = keep != 0
    return Workspace(memory).status


@kernel
def check_step(memory: Vector, y: Vector, alone: bool) -> int:
    """`alone` is whether the answer comes without a Jacobian."""
    error = check_model(memory) if address(y) else ERROR_NULL
    if error:
        return error
    own = Model(Workspace(memory).extra)
    if (own.extra_len > 0) != alone or is_extended(Workspace(memory)):
        return ERROR_KIND
    return 0 if own.added or own.limited else ERROR_VALUE


@kernel
def step_outputs(memory: Vector, y: Vector, jacobian: Vector) -> int:
    error = check_step(memory, y, False)
    if error:
        return error
    ws = Workspace(memory)
    own = Model(ws.extra)
    if not address(jacobian) and all_below(y, own.size, LARGEST):
        return ERROR_NULL
    copy(own.new_y, y, own.size)
    copy_given(own.new_jacobian[0], jacobian, own.size * ws.n)
    return outputs_step(ws, own)


@kernel
def result_outputs(memory: Vector, y: Vector, multipliers: Vector) -> int:
    error = check_model(memory)
    if error:
        return error
    ws = Workspace(memory)
    own = Model(ws.extra)
    copy_given(y, own.best_y, own.size)
    copy_given(multipliers, own.limit_prices, own.size)
    return ws.status
