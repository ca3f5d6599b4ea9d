"""The end of a descent, and of the run."""

from ...machine.jit import kernel
from ..constants import INFINITY, NO_VALUE, NONE, STALLED, STATIONARY
from ..outputs.caution import is_cautious
from ..outputs.model import Model, is_least_squares
from ..verdict.gate import claim, claim_returns
from ..workspace import Workspace
from .constants import (
    BLURRED,
    BOLD,
    BOX,
    CRUDE,
    DESCENTS,
    DEVIATIONS,
    PATIENCE,
    RESOLVED,
    SLIGHT,
    WAITING,
    WARY,
)
from .evidence import (
    allowed_gap,
    claim_infeasible,
    has_returned,
    is_material,
    is_perfect,
    known_noise,
    level_gap,
    state_gap,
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
        alive |= s.width[i] > CRUDE * RESOLVED * size_of(ws, s, s.centre, i)
    alive &= not s.passes or s.gauge * s.variation > SLIGHT * wanted(ws, s)
    return not alive or ws.evals - s.gained_at > PATIENCE * (ws.n + 1)


@kernel
def is_unsure(ws: Workspace, own: Model, s: Samples) -> bool:
    """The model promises nothing of note. Whether it may be wrong by more than that."""
    allowed, is_noisy = allowed_gap(ws, s), is_material(ws, own, s)
    # No other descent will confirm a cautious one. Slopes that rounding blurs speak for less.
    box, idle = BOX * (BOLD if own.standing > 0.0 else 1.0), ws.evals - s.gained_at
    if s.noisy and not is_noisy and idle > ws.n + 1:
        box *= max(((ws.n + 1.0) / idle) ** 2, BLURRED)
    s.gap = measure_doubt(ws, own, s, allowed, box)
    # Noise may hide more than it seems to, so a gain has to be given the time to show.
    wait = 1.0 if is_least_squares(own) else WARY if is_cautious(own) else WAITING
    wait *= SLIGHT * (s.gained_at - s.began) + ws.n + 1
    return not (s.gap <= allowed and (not is_noisy or (idle > wait and not s.kinked)))


@kernel
def trusts_model(ws: Workspace, own: Model, s: Samples) -> bool:
    """A smooth model takes the floor of a kink for a minimum, and noise can hide that."""
    noise = known_noise(ws, s)
    allowed = allowed_gap(ws, s)
    sharpest = CRUDE * (CRUDE if allowed == s.target else 1) * s.mildest
    smooth = not s.kinked and s.sharpness <= sharpest
    smooth &= is_least_squares(own) or is_cautious(own) or not is_material(ws, own, s)
    smooth |= is_perfect(ws, own, s)
    sound = smooth and s.feasible and abs(own.best_cost - own.cost) <= allowed + DEVIATIONS * noise
    return bool(sound) and state_gap(ws, own, min(ws.aggregate_error, s.gap), s.gap, allowed)


@kernel
def end_descent(ws: Workspace, own: Model, s: Samples) -> bool:
    """True if it has come back to the level of the best."""
    if own.best_violation > 0.0:
        claim_infeasible(ws, own, s, False)
        return False
    return has_returned(ws, own, s)


@kernel
def claim_success(ws: Workspace, own: Model, s: Samples) -> None:
    """A plateau is no minimum, and nor is a point at which a dial has held every descent back."""
    if s.stepped != NONE or (s.dialled > 1 and s.hoped > CRUDE * ws.target):
        ws.status = STALLED
    elif not claim_returns(ws, s.descents):
        claim(ws, STATIONARY, False)


@kernel
def give_up(ws: Workspace, own: Model, s: Samples) -> None:
    """If the descents are used up."""
    gain = s.descended - own.best_cost if own.best_violation == 0.0 else 0.0
    s.descents += 1 if gain > level_gap(ws, own, s) else 2
    s.descended = own.best_cost if gain > 0.0 else s.descended
    if (s.descents > DESCENTS and ws.returns != 1) or is_cautious(own):  # a new one has no model
        ws.status = NO_VALUE if ws.failures else STALLED


@kernel
def has_certificate(ws: Workspace, own: Model, s: Samples) -> bool:
    return ws.gap < INFINITY
