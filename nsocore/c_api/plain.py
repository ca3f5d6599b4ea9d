"""The default method on answers (f, g), and what all kinds of run share."""

from ..arrays import Vector
from ..kernel.bundle.proximal import bundle_step
from ..kernel.constants import ASSUMED, INFINITY, LARGEST, MOST_COUNTED, REFUTED
from ..kernel.outputs.model import Model
from ..kernel.run import begin
from ..kernel.verdict.certificate import error_at_best, radius_of_box
from ..kernel.workspace import Workspace, derived_dimensions
from ..machine.jit import kernel
from ..machine.layout import Block, address, lay_out
from ..machine.vectors import clear, copy
from ..options import Options
from ..problem.variables import MAX_SCALE, MAX_VARIABLES

ERROR_NULL = -1
ERROR_ALIGNMENT = -2
ERROR_DIMENSIONS = -3
ERROR_SIZE = -4
ERROR_VALUE = -5
ERROR_UNINITIALIZED = -6
ERROR_KIND = -7

_DEFAULT_TOL, _DEFAULT_MAX_EVALS = Options.tol, Options.max_evals
_HEADER_WORDS = len(Workspace.fields)
_derived_dimensions = kernel(derived_dimensions)


FUNCTIONS = (
    "init",
    "query",
    "step",
    "result",
    "reset",
    "set_scale",
    "reach",
    "set_max_step",
    "set_f_target",
)


class COptions(Block):
    """Zero stands for each default."""

    tol: float
    noise: float
    first_step: float
    max_evals: int
    max_pivots: int
    bundle_size: int
    convex: int


class CResult(Block):
    fun: float
    gap: float
    radius: float
    aggregate_error: float
    nfev: int
    nit: int


@kernel
def all_below(values: Vector, count: int, limit: float) -> bool:
    """No NaN, and nothing larger than `limit`. NULL has neither."""
    for i in range(count if address(values) else 0):
        if not abs(values[i]) <= limit:
            return False
    return True


@kernel
def _sides_are_numbers(
    n: int, m: int, lower: Vector, upper: Vector, row_lower: Vector, row_upper: Vector
) -> bool:
    bounds = all_below(lower, n, INFINITY) and all_below(upper, n, INFINITY)
    return bounds and all_below(row_lower, m, INFINITY) and all_below(row_upper, m, INFINITY)


@kernel
def copy_given(target: Vector, source: Vector, count: int) -> None:
    if address(source) and address(target):
        copy(target, source, count)


@kernel
def check(memory: Vector) -> int:
    if not address(memory):
        return ERROR_NULL
    if address(memory) & 7:
        return ERROR_ALIGNMENT
    ws = Workspace(memory)
    return 0 if ws.proximal == 1 and ws.total == ws.n + ws.m + ws.capacity else ERROR_UNINITIALIZED


@kernel
def is_extended(ws: Workspace) -> bool:
    """Whether a grid or a tracker lies behind the model."""
    return ws.extra_len > 0 and ws.extra_len > lay_out(Model(ws.extra))


@kernel
def _check_unextended(memory: Vector, x0: Vector) -> int:
    """A grid or a tracker begins in a way of its own."""
    error = check(memory) if address(x0) else ERROR_NULL
    return error if error or not is_extended(Workspace(memory)) else ERROR_KIND


@kernel
def _options_are_valid(given: COptions) -> bool:
    sizes = (
        0.0 <= given.tol < 1.0
        and 0.0 <= given.noise < LARGEST
        and 0.0 <= given.first_step < LARGEST
    )
    return (
        sizes and min(given.max_evals, given.max_pivots) >= 0 and ASSUMED <= given.convex <= REFUTED
    )


@kernel
def place_workspace(ws: Workspace, n: int, m: int, capacity: int, extra: int) -> int:
    ws.n, ws.m, ws.capacity, ws.extra_len = n, m, capacity, extra
    ws.faces, ws.listed, ws.total, ws.rank, ws.packed, ws.span, ws.recalled = _derived_dimensions(
        n, m, capacity
    )
    return lay_out(ws)


@kernel
def init(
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
) -> int:
    return set_up(memory, size, n, m, x0, lower, upper, rows, row_lower, row_upper, options, 0)


@kernel
def cuts_for(n: int, options: Vector, least: int) -> int:
    given = COptions(options).bundle_size if address(options) else 0
    return n + 2 if given == 0 or 3 <= given < least else given


@kernel
def set_up(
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
    extra: int,
) -> int:
    """`init`, with `extra` words for a model. That needs a full bundle."""
    if not address(memory) or not address(x0) or (m > 0 and not address(rows)):
        return ERROR_NULL
    if address(memory) & 7:
        return ERROR_ALIGNMENT
    ws, given, has_options = Workspace(memory), COptions(options), address(options) != 0
    capacity = cuts_for(n, options, n + 2 if extra else 0)
    if n < 1 or m < 0 or capacity < 3 or max(n, m, capacity - 2) > MAX_VARIABLES:
        return ERROR_DIMENSIONS
    if size < 8 * _HEADER_WORDS:
        return ERROR_SIZE
    ws.proximal = 0
    words = place_workspace(ws, n, m, capacity, extra)
    if size < 8 * words:
        return ERROR_SIZE
    finite = all_below(x0, n, LARGEST) and all_below(rows, m * n, LARGEST)
    if not finite or (has_options and not _options_are_valid(given)):
        return ERROR_VALUE
    clear(memory, words)
    place_workspace(ws, n, m, capacity, extra)
    ws.tol, ws.max_evals = _DEFAULT_TOL, _DEFAULT_MAX_EVALS
    if has_options:
        ws.tol = given.tol if given.tol > 0.0 else ws.tol
        ws.max_evals = min(given.max_evals, MOST_COUNTED) if given.max_evals > 0 else ws.max_evals
        ws.noise, ws.first_step = given.noise, given.first_step
        ws.max_pivots, ws.declared = min(given.max_pivots, MOST_COUNTED >> 4), given.convex
    copy_given(ws.rows[0], rows, m * n)
    for i in range(n):
        ws.lower[i], ws.upper[i], ws.given_scale[i] = -INFINITY, INFINITY, -1.0
    for r in range(m):
        ws.row_lower[r], ws.row_upper[r] = -INFINITY, INFINITY
    ws.proximal = ws.learning = 1
    status = _restart(ws, x0, lower, upper, row_lower, row_upper, 0)
    ws.proximal = 1 if status >= 0 else 0
    return status


@kernel
def reset(
    memory: Vector,
    x0: Vector,
    lower: Vector,
    upper: Vector,
    row_lower: Vector,
    row_upper: Vector,
    warm: int,
) -> int:
    error = _check_unextended(memory, x0)
    return error or _restart(Workspace(memory), x0, lower, upper, row_lower, row_upper, warm)


@kernel
def _restart(
    ws: Workspace,
    x0: Vector,
    lower: Vector,
    upper: Vector,
    row_lower: Vector,
    row_upper: Vector,
    warm: int,
) -> int:
    if not (
        all_below(x0, ws.n, LARGEST)
        and _sides_are_numbers(ws.n, ws.m, lower, upper, row_lower, row_upper)
    ):
        return ERROR_VALUE
    copy_given(ws.lower, lower, ws.n)
    copy_given(ws.upper, upper, ws.n)
    copy_given(ws.row_lower, row_lower, ws.m)
    copy_given(ws.row_upper, row_upper, ws.m)
    copy(ws.query, x0, ws.n)
    return begin(ws, warm != 0)


@kernel
def set_scale(memory: Vector, scale: Vector, x0: Vector) -> int:
    error = _check_unextended(memory, x0)
    if error:
        return error
    ws = Workspace(memory)
    for i in range(ws.n if address(scale) else 0):
        if not 1.0 / MAX_SCALE <= scale[i] <= MAX_SCALE:
            return ERROR_VALUE
    if not all_below(x0, ws.n, LARGEST):
        return ERROR_VALUE
    for i in range(ws.n):
        ws.given_scale[i] = scale[i] if address(scale) else -1.0
    copy(ws.query, x0, ws.n)
    return begin(ws, False)


@kernel
def set_max_step(memory: Vector, steps: Vector) -> int:
    error = check(memory)
    if error:
        return error
    ws = Workspace(memory)
    for i in range(ws.n if address(steps) else 0):
        if not steps[i] >= 1.0 / MAX_SCALE:
            return ERROR_VALUE
    if ws.evals:
        return ERROR_KIND
    copy_given(ws.max_step, steps, ws.n)
    ws.capped = 0
    for i in range(ws.n if address(steps) else 0):
        ws.capped |= steps[i] < INFINITY
    return ws.status


@kernel
def set_f_target(memory: Vector, target: float) -> int:
    error = check(memory) if target < LARGEST else ERROR_VALUE
    if error:
        return error
    ws = Workspace(memory)
    ws.f_target, ws.aimed = target, 1
    return ws.status


@kernel
def step(memory: Vector, f: float, g: Vector) -> int:
    error = check(memory) if address(g) else ERROR_NULL
    if error:
        return error
    ws = Workspace(memory)
    if ws.extra_len:
        return ERROR_KIND
    copy(ws.answer, g, ws.n)
    return bundle_step(ws, f)


@kernel
def query(memory: Vector, x: Vector) -> int:
    error = check(memory) if address(x) else ERROR_NULL
    if error:
        return error
    ws = Workspace(memory)
    copy(x, ws.query, ws.n)
    return ws.status


@kernel
def result(memory: Vector, x: Vector, aggregate: Vector, summary: Vector) -> int:
    error = check(memory)
    if error:
        return error
    ws = Workspace(memory)
    copy_given(x, ws.best, ws.n)
    copy_given(aggregate, ws.aggregate, ws.n)
    if address(summary):
        out = CResult(summary)
        out.fun, out.gap, out.radius = ws.best_value, ws.gap, radius_of_box(ws)
        out.aggregate_error, out.nfev, out.nit = error_at_best(ws), ws.evals, ws.iterations
    return ws.status


@kernel
def reach(memory: Vector, sides: Vector) -> int:
    error = check(memory) if address(sides) else ERROR_NULL
    if error:
        return error
    ws = Workspace(memory)
    copy(sides, ws.reach, ws.n)
    return ws.status
