"""The beginning and the end of a descent. A run has several if one leaves no certificate."""

from ...machine.jit import kernel
from ...machine.vectors import clear
from ..constants import INFINITY, NAN, NO_VALUE, STALLED
from ..outputs.caution import is_cautious
from ..outputs.limits import set_penalty
from ..outputs.model import Model
from ..verdict.accuracy import is_zero
from ..workspace import Workspace
from .constants import BOX, CRUDE, DESCENTS, FIRST_LENGTH, FIRST_WIDTH, SLIGHT, WILD
from .evidence import claim_certified, claim_infeasible, claim_return, level_gap
from .learning import weigh_outputs
from .region import begin_region, is_idle, move_to, place, size_of, store_sample, travel
from .samples import ASIDE, Samples, draw
from .sizing import begin_sizing, first_width


@kernel
def begin_descent(ws: Workspace, own: Model, s: Samples, cost: float) -> None:
    """At the query, with nothing left of the sizes and the samples that led there."""
    s.count = s.rounds = s.noisy = s.rounded = s.kinked = s.sized_at = 0
    s.anchor_cost = s.mildest = s.last_sharpness = INFINITY
    s.nugget = s.noise = s.variation = s.anchor_violation = s.most_missed = 0.0
    own.standing = s.hoped = 0.0
    s.began = s.gained_at = ws.evals
    s.length, s.side, s.heard_at = FIRST_LENGTH, 1.0, -1.0
    s.crash = NAN if cost == s.crash else s.crash
    clear(own.noise, own.size)
    clear(s.deviations, own.size)
    for i in range(ws.n):
        s.by_factors[i] = 0
    move_to(ws, s, ws.query, own.new_y, cost)
    set_penalty(own, 0.0)
    weigh_outputs(own, s)
    begin_sizing(ws, s)
    begin_region(s)
    store_sample(ws, own, s, cost)


@kernel
def place_aside(ws: Workspace, own: Model, s: Samples) -> None:
    """Some way from the best point, and nearer after each query there that had no value."""
    move_to(ws, s, own.best, own.best_y, own.best_cost)
    missed = own.best_violation > 0.0  # then it has to be far enough for the violation to change
    share = (1.0 / FIRST_WIDTH if missed else BOX) / (1 + ws.failures) ** 2
    for i in range(ws.n):
        least = min(ws.least_size[i], INFINITY if missed else WILD * s.width[i])  # if x is about 0
        move = share * draw(s) * first_width(ws, s, i, max(size_of(ws, s, own.best, i), least))
        s.u[i] = travel(s, i, move) if missed or not is_idle(ws, s, i) else 0.0
    place(ws, s, own.best, 1.0, s.u)
    s.purpose, s.caution = ASIDE, 1.0


@kernel
def leave_plateau(ws: Workspace, own: Model, s: Samples, target: float) -> bool:
    """Once, if a variable has lost its effect, as when a peak has left the data.

    All that have faded go back to where they began, and the next descent is more cautious.
    It reads the Jacobian and the curvature at the centre.
    """
    barred = s.descents or is_zero(ws, abs(s.centre_cost)) or ws.capped or is_cautious(own)
    lost = False
    for i in range(0 if barred else ws.n):
        effect, side = 0.0, BOX * size_of(ws, s, s.centre, i)
        for k in range(s.size):
            effect += s.gauge * s.importance[k] * abs(own.jacobian[k, i]) * side
        for k in range(s.span):
            effect += s.bends[k] * (s.normals[k, i] * side) ** 2
        faded = effect < s.response[i] / CRUDE
        s.v[i], lost = ws.origin[i] if faded else s.centre[i], lost or (faded and effect < target)
        s.u[i] = draw(s) * s.first_width[i]
    if lost:
        place(ws, s, s.v, SLIGHT**2, s.u)
        s.purpose, s.caution, s.descents, s.descended = ASIDE, SLIGHT, 1, own.best_cost
    return lost


@kernel
def end_descent(ws: Workspace, own: Model, s: Samples) -> None:
    if own.best_violation > 0.0:
        if claim_infeasible(ws, own, s, False):
            return
    elif claim_certified(ws, own, s, True) or claim_return(ws, own, s):
        return
    gain = s.descended - own.best_cost if own.best_violation == 0.0 else 0.0
    s.descents += 1 if gain > level_gap(ws, own, s) else 2
    s.descended = own.best_cost if gain > 0.0 else s.descended
    if (s.descents > DESCENTS and ws.returns != 1) or is_cautious(own):  # a new one has no model
        ws.status = NO_VALUE if ws.failures else STALLED
    else:
        place_aside(ws, own, s)
