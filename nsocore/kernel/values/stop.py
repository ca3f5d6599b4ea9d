"""The end of a descent, and of the run."""

from ...machine.jit import kernel
from ..constants import EPSILON, NAN, NO_VALUE, RUNNING, STALLED
from ..outputs.caution import is_cautious
from ..outputs.model import Model, is_least_squares
from ..workspace import Workspace
from .constants import CRUDE, DESCENTS, DEVIATIONS, PATIENCE, SLIGHT
from .evidence import (
    claim_certified,
    claim_gap,
    claim_infeasible,
    claim_return,
    is_material,
    known_noise,
    level_gap,
    tolerated,
    wanted,
)
from .probes import measure_doubt
from .region import size_of
from .state import Samples


@kernel
def is_spent(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether the region is too small to matter, or no gain has shown for a long time."""
    alive = False
    for i in range(ws.n):
        alive |= s.width[i] > 1e4 * EPSILON * size_of(ws, s, s.centre, i)
    alive &= not s.passes or s.gauge * s.variation > SLIGHT * wanted(ws, s)
    return not alive or ws.evals - s.gained_at > PATIENCE * (ws.n + 1)


@kernel
def is_unsure(ws: Workspace, own: Model, s: Samples) -> bool:
    """The model promises nothing of note. Whether it may be wrong by more than that."""
    allowed, s.certified = tolerated(s.target, known_noise(ws, s)), NAN
    s.gap = measure_doubt(ws, own, s, allowed)
    # Noise may hide more than it seems to, so a gain has to be given the time to show.
    wait = (SLIGHT * (s.gained_at - s.began) + ws.n + 1) * (
        1.0 if is_least_squares(own) else 10.0 if is_cautious(own) else 3.0
    )
    waited = ws.evals - s.gained_at > wait
    return not (s.gap <= allowed and (not is_material(ws, own, s) or (waited and not s.kinked)))


@kernel
def claim_model(ws: Workspace, own: Model, s: Samples) -> bool:
    """A smooth model takes the floor of a kink for a minimum, and noise can hide that."""
    noise = known_noise(ws, s)
    allowed = tolerated(s.target, noise)
    sharpest = CRUDE * (CRUDE if allowed == s.target else 1) * s.mildest
    smooth = not s.kinked and s.sharpness <= sharpest
    smooth &= is_least_squares(own) or is_cautious(own) or not is_material(ws, own, s)
    sound = smooth and s.feasible and abs(own.best_cost - own.cost) <= allowed + DEVIATIONS * noise
    return bool(sound) and claim_gap(ws, own, min(ws.aggregate_error, s.gap), s.gap, allowed)


@kernel
def end_descent(ws: Workspace, own: Model, s: Samples) -> bool:
    """True if another is to follow."""
    if own.best_violation > 0.0:
        if claim_infeasible(ws, own, s, False):
            return False
    elif claim_certified(ws, own, s, True) or claim_return(ws, own, s):
        return False
    gain = s.descended - own.best_cost if own.best_violation == 0.0 else 0.0
    s.descents += 1 if gain > level_gap(ws, own, s) else 2
    s.descended = own.best_cost if gain > 0.0 else s.descended
    if (s.descents > DESCENTS and ws.returns != 1) or is_cautious(own):  # a new one has no model
        ws.status = NO_VALUE if ws.failures else STALLED
    return ws.status == RUNNING
