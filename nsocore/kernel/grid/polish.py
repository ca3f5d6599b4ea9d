"""The continuous variables at the centre, by the method that they would have without a grid.

That method has the workspace and the model to itself meanwhile, and the caller takes its steps.
It sees bounds that hold the stepped variables, but only during a step.
"""

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import copy
from ..constants import FIRST, INFINITY, NAN, NULL_STEP, RUNNING, STALLED, STATIONARY
from ..master.working_set import empty_working_set
from ..outputs.answers import has_values
from ..outputs.model import Model, cost_of, outside, price_at
from ..run import begin, empty_bundle
from ..values.control import ask_as
from ..values.state import ASIDE, Samples
from ..workspace import Workspace
from .constants import ROUNDED, SLIGHT
from .lattice import is_stepped
from .samples import distance, is_same, keep_sample, nearest_sample, note_asked, was_asked
from .standing import adopt_best, gain_over, least_gain, move_centre, violation
from .state import FRESH, Grid


@kernel
def has_continuous(g: Grid) -> bool:
    for i in range(g.n):
        if not is_stepped(g, i) and g.lower[i] < g.upper[i]:
            return True
    return False


@kernel
def show_best(ws: Workspace, own: Model, x: Vector, y: Vector) -> None:
    copy(ws.best, x, ws.n)
    copy(own.best, x, ws.n)
    copy(own.best_y, y, own.size)


@kernel
def publish(ws: Workspace, own: Model, g: Grid) -> None:
    """Put the best point where results are read from."""
    show_best(ws, own, g.best, g.best_y)
    own.best_cost, own.best_violation = cost_of(own, g.best_y), violation(own, g, g.best_y)
    ws.best_value = own.best_cost if own.best_violation == 0.0 else INFINITY
    ws.iterations = g.gains


@kernel
def hold_steps(ws: Workspace, own: Model, g: Grid) -> None:
    """Before a step of that method. Its best point is the centre."""
    for i in range(g.n):
        if is_stepped(g, i):
            ws.lower[i] = ws.upper[i] = g.centre[i]
    show_best(ws, own, g.centre, g.centre_y)
    own.best_cost, own.best_violation = g.cost, g.violation
    ws.best_value, ws.iterations = g.value, g.iterations


@kernel
def release_steps(ws: Workspace, own: Model, g: Grid) -> None:
    copy(ws.lower, g.lower, g.n)
    copy(ws.upper, g.upper, g.n)
    g.cost, g.violation = own.best_cost, own.best_violation
    g.value, g.iterations = ws.best_value, ws.iterations
    publish(ws, own, g)


@kernel
def _recall_centre(own: Model, g: Grid) -> None:
    copy(own.new_y, g.centre_y, g.size)
    for k in range(g.size):
        copy(own.new_jacobian[k], g.centre_jacobian[k], g.derived)


@kernel
def begin_polish(ws: Workspace, own: Model, g: Grid) -> None:
    """Its first answer is known, and is not counted again."""
    evals = ws.evals
    hold_steps(ws, own, g)
    copy(ws.query, g.centre, g.n)
    begin(ws, False)
    price_at(own, g.centre_y)
    _recall_centre(own, g)
    ws.evals, g.began_with, g.felt = evals - 1, cost_of(own, g.centre_y), g.derived
    g.from_best = is_same(g.centre, g.best, g.n)


@kernel
def note_polish(ws: Workspace, own: Model, g: Grid) -> None:
    """An answer to its query. Those that crowd together would push out the other samples."""
    note_asked(g, ws.query)
    has_moved = distance(g, ws.query, g.centre) > ROUNDED  # rows may leave it only their rounding
    g.felt |= has_moved and not is_same(own.new_y, g.centre_y, g.size)
    g.varied |= g.felt
    if has_values(own) and nearest_sample(g, ws.query) > SLIGHT:
        keep_sample(own, g, ws.query, FRESH)


@kernel
def follow_polish(ws: Workspace, own: Model, g: Grid) -> None:
    """After a step of that method, whose idea of meeting a limit then holds here too."""
    if not g.derived:
        s = Samples(own.extra)
        g.noise = max(g.noise, s.noise) if s.noisy and not s.rounded else g.noise
    move_centre(g, own.best, own.best_y, own.new_jacobian if own.is_best else g.centre_jacobian)
    for k in range(g.size if own.best_violation == 0.0 else 0):
        g.allowed[k] = max(g.allowed[k], abs(outside(own, own.filled + k, own.best_y[k])))
    if gain_over(own, g, g.centre_y, g.best_y) > 0.0:
        adopt_best(g, g.centre, g.centre_y, g.centre_jacobian)
    ws.outcome = NULL_STEP if ws.outcome == FIRST else ws.outcome
    release_steps(ws, own, g)


@kernel
def recall_answer(ws: Workspace, own: Model, g: Grid) -> bool:
    """Answer a query of that method, if an exact simulator has had it before.

    One that is forgotten gets no value, which makes the method ask elsewhere.
    """
    if g.noise > 0.0 or not was_asked(g, ws.query):
        return False
    own.new_y[0] = NAN
    for j in range(0 if g.derived else g.kept):
        if g.kinds[j] == FRESH and is_same(g.points[j], ws.query, g.n):
            copy(own.new_y, g.values[j], g.size)
    for j in range(0 if g.derived else Samples(own.extra).count):
        if is_same(Samples(own.extra).points[j], ws.query, g.n):
            copy(own.new_y, Samples(own.extra).values[j], g.size)
    if is_same(g.centre, ws.query, g.n):
        _recall_centre(own, g)
    ws.evals -= 1
    return True


@kernel
def leave_polish(ws: Workspace) -> None:
    empty_working_set(ws)
    empty_bundle(ws)
    ws.status, ws.failures, ws.foreign = RUNNING, 0, 0


@kernel
def _keep_evidence(ws: Workspace, own: Model, g: Grid) -> None:
    """The searches overwrite it. Variables with no effect need none."""
    g.polished = STATIONARY if not g.felt else STALLED if ws.status == RUNNING else ws.status
    g.gap, g.target = ws.gap if g.felt else 0.0, ws.target
    copy(g.box, ws.reach, g.n)
    copy(g.limit_prices, own.limit_prices, g.size)
    for c in range(g.priced):
        i, price = c - ws.m, ws.multipliers[ws.capacity + c]
        g.multipliers[c] = price if i < 0 else 0.0 if is_stepped(g, i) else price / ws.scale[i]


@kernel
def end_polish(ws: Workspace, own: Model, g: Grid) -> None:
    """Its point becomes the best, unless other steps have done better all along."""
    if nearest_sample(g, g.centre) > 0.0:
        _recall_centre(own, g)
        keep_sample(own, g, g.centre, FRESH)
    is_worse = violation(own, g, g.centre_y) > 0.0 and violation(own, g, g.best_y) == 0.0
    if not is_worse and (g.from_best or gain_over(own, g, g.centre_y, g.best_y) >= -ws.target):
        adopt_best(g, g.centre, g.centre_y, g.centre_jacobian)
        _keep_evidence(ws, own, g)
        has_gained = SLIGHT * (g.began_with - cost_of(own, g.best_y)) > least_gain(own, g)
        g.misses = 0 if has_gained else g.misses
    else:
        move_centre(g, g.best, g.best_y, g.best_jacobian)
        g.credit, g.polished = g.credit - 1, STALLED if g.from_best else g.polished
    if not g.derived:  # its last query is void, and a snapshot must not take it for pending
        ask_as(Samples(own.extra), ASIDE)
    leave_polish(ws)
