"""The answers of a complete round, as the method's steps and as samples beside them."""

from ...machine.jit import kernel
from ...machine.vectors import copy, scaled_square
from ..constants import RUNNING
from ..outputs.model import Model
from ..values.constants import DEVIATIONS
from ..values.control import ask_as, screen_values
from ..values.evidence import known_noise
from ..values.history import keep_answer
from ..values.region import locate, rescale
from ..values.state import DIFFERENCE, KINK_LINE, NOISE_LINE, PROBE, SIZING, TRIAL, Samples
from ..values.trial import merit
from ..workspace import Workspace
from .state import SPARE, Round


@kernel
def choose_step(ws: Workspace, own: Model, s: Samples, r: Round) -> None:
    """Of a round around a step of the model, one row is judged, and the others become spare.

    It is the best, or if none has gained the shortest trial. Noise would pick a lucky neighbour.
    """
    chosen, least = 0, s.level - DEVIATIONS * known_noise(ws, s)
    for k in range(r.count):
        if r.purposes[k] == r.purposes[0] == TRIAL and r.radii[k] < r.radii[chosen]:
            chosen = k
    for k in range(r.count):
        level = merit(own, r.answers[k])
        if level < least and (r.purposes[k] != SPARE or not s.noisy):
            chosen, least = k, level
        r.purposes[k] = SPARE
    if chosen:
        if r.promises[chosen] > 0.0:
            ask_as(s, TRIAL)
            s.promised = r.promises[chosen]
        elif s.purpose == PROBE:
            s.promised = 0.0
        s.radius = r.radii[chosen]
        rescale(s)
    r.purposes[chosen] = s.purpose
    copy(ws.query, r.rows[chosen], ws.n)
    copy(s.expected, r.expected[chosen], s.size)
    locate(s, s.step, ws.query)


@kernel
def _is_due(ws: Workspace, s: Samples, r: Round, k: int) -> bool:
    """Any variable will do for sizing, and any direction for a difference."""
    purpose = r.purposes[k]
    if purpose == SPARE or ws.status != RUNNING:
        return False
    if ws.answers and purpose == s.purpose == SIZING:
        s.variable = r.variables[k]
        return True
    if purpose == DIFFERENCE:
        return s.purpose == DIFFERENCE
    return k == 0 or scaled_square(ws.query, r.rows[k], s.width, ws.n) == 0.0


@kernel
def take_row(ws: Workspace, own: Model, s: Samples, r: Round, k: int) -> bool:
    """True if its answer is now in place for a step. Else it has been counted, and kept."""
    due, evals, failures = _is_due(ws, s, r, k), ws.evals, ws.failures
    copy(own.new_y, r.answers[k], s.size)
    copy(r.kept, ws.query, ws.n)
    copy(ws.query, r.rows[k], ws.n)
    if due:
        return True
    if ws.answers and ws.status == RUNNING:
        s.cost = screen_values(ws, own, s)
        ws.evals, ws.failures, ws.status = evals, failures, RUNNING
        keep_answer(ws, own, s, PROBE if s.span and r.purposes[k] <= KINK_LINE else NOISE_LINE)
    r.beside += 1
    copy(ws.query, r.kept, ws.n)
    return False
