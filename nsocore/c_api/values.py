"""Runs whose oracle gives values alone: f, or outputs."""

from ..arrays import Vector
from ..kernel.outputs.model import SUM, Model, add_piece, clear_table
from ..kernel.values.constants import MODELLED, MOST_SAMPLES
from ..kernel.values.control import model_step, values_step
from ..kernel.values.state import Directions, Samples, samples_dimensions
from ..kernel.workspace import Workspace
from ..machine.jit import kernel
from ..machine.layout import lay_out
from ..machine.vectors import clear, copy
from ..problem.variables import MAX_VARIABLES
from .outputs import check_room, check_step, place_model
from .plain import ERROR_DIMENSIONS, ERROR_KIND, ERROR_SIZE, cuts_for, place_workspace, set_up

FUNCTIONS = ("init_values", "step_values", "init_lean", "step_lean")

_HEADER_WORDS = max(len(block.fields) for block in (Workspace, Model, Samples))
_DIRECTIONS = len(Directions.fields)
_samples_dimensions = kernel(samples_dimensions)


@kernel
def _place_samples(s: Samples, n: int, outputs: int, kept: int, fine: int) -> int:
    s.n, s.size, s.fine_len = n, outputs, fine
    s.directions_len = 0 if kept else _DIRECTIONS + n * (n + 1)
    s.capacity, s.span, s.terms, s.mixtures, s.columns = _samples_dimensions(n, kept)
    return lay_out(s)


@kernel
def init_values(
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
    return init_lean(
        memory,
        size,
        n,
        m,
        x0,
        lower,
        upper,
        rows,
        row_lower,
        row_upper,
        options,
        outputs,
        covered,
        0,
    )


@kernel
def init_lean(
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
    kept: int,
) -> int:
    """With `kept` samples and no differences. 0 stands for the usual number, with them."""
    plain = outputs == 0
    outputs, covered = (1, 1) if plain else (outputs, covered)
    error = check_room(memory, size, n, m, outputs, covered)
    if error or size < 8 * _HEADER_WORDS:
        return error if error else ERROR_SIZE
    if kept and not (2 * n + 4 <= kept <= MOST_SAMPLES and n <= MODELLED):
        return ERROR_DIMENSIONS
    # The blocks lie within each other, so their sizes are added up from the inside.
    cuts = 0 if kept else min(max(cuts_for(n, options, n + 2), 0), MAX_VARIABLES)
    inner_model = place_model(Model(memory), n, m, outputs, covered, cuts, 0)
    inner = 0 if kept else place_workspace(Workspace(memory), n, m, cuts, inner_model)
    samples = _place_samples(Samples(memory), n, outputs, kept, inner)
    model = place_model(Model(memory), n, m, outputs, covered, cuts, samples)
    clear(memory, _HEADER_WORDS)
    status = set_up(
        memory, size, n, m, x0, lower, upper, rows, row_lower, row_upper, options, model
    )
    if status < 0:
        return status
    own = Model(Workspace(memory).extra)
    place_model(own, n, m, outputs, covered, cuts, samples)
    _place_samples(Samples(own.extra), n, outputs, kept, inner)
    if inner:
        directions = Directions(Samples(own.extra).directions)
        directions.n = n
        lay_out(directions)
        fine = Workspace(Samples(own.extra).fine)
        place_workspace(fine, n, m, cuts, inner_model)
        place_model(Model(fine.extra), n, m, outputs, covered, cuts, 0)
    clear_table(own, m)
    if plain:
        add_piece(own, SUM, 0, 0, 1.0, 0.0)
    return status


@kernel
def step_values(memory: Vector, y: Vector) -> int:
    error = check_step(memory, y, True)
    if error:
        return error
    ws = Workspace(memory)
    own = Model(ws.extra)
    copy(own.new_y, y, own.size)
    return values_step(ws, own)


@kernel
def step_lean(memory: Vector, y: Vector) -> int:
    error = check_step(memory, y, True)
    if error:
        return error
    ws = Workspace(memory)
    own = Model(ws.extra)
    if Samples(own.extra).fine_len:
        return ERROR_KIND
    copy(own.new_y, y, own.size)
    return model_step(ws, own)
