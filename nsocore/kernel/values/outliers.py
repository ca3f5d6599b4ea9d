"""Answers that say nothing of their neighbourhood: crashes and spikes."""

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import copy, norm, subtract
from ..constants import INFINITY, LEAP
from ..outputs.limits import keep_best, merit_of
from ..outputs.model import Model
from ..workspace import Workspace
from .constants import CRUDE, WILD
from .evidence import known_noise, tolerated
from .state import KINK_LINE, REPEAT, SIZING, Samples, separation


@kernel
def is_outlier(own: Model, s: Samples, cost: float, y: Vector, square: float) -> bool:
    """Whether a sample is worse than the centre, and out of all proportion to its distance."""
    far = separation(s, y, s.centre_y) > WILD * s.variation * (1.0 + square) > 0.0
    return far and merit_of(own, cost, y) > merit_of(own, s.centre_cost, s.centre_y)


@kernel
def has_crashed(ws: Workspace, own: Model, s: Samples, cost: float) -> bool:
    """Whether an answer is the number that a simulator gives when it fails.

    That is high and comes again to the last digit, or it leaps where the fit will not judge it.
    A first width may be too large to the same effect, but then its other side leaps too.
    """
    if ws.answers == 0 or ws.foreign:
        return False
    usual = max(ws.origin_value, s.centre_cost)
    known = cost == s.crash and cost > s.centre_cost + abs(s.centre_cost)
    for j in range(s.count if cost - usual > abs(usual) + s.usual > 0.0 else 0):
        subtract(s.work, own.new_y, s.values[j], s.size)
        known |= norm(s.work, s.size) == 0.0
    size = abs(s.centre_cost) + abs(own.best_cost) + s.gauge * s.variation + s.noise
    leapt = cost - s.centre_cost > LEAP * size > 0.0
    first = s.purpose == SIZING and s.side > 0.0 and s.resized[s.variable] == 0
    s.crash = cost if known or leapt else s.crash
    return known or (leapt and (first or KINK_LINE <= s.purpose != REPEAT))


@kernel
def doubt_centre(ws: Workspace, own: Model, s: Samples) -> bool:
    """One answer alone may be wild, so no success rests on a gain that nothing has foreseen."""
    if s.noisy or not s.unforeseen > CRUDE * tolerated(s.target, known_noise(ws, s)):
        return False
    s.promised = s.unforeseen
    copy(ws.query, s.centre, ws.n)
    return True


@kernel
def refute_centre(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether its first answer was wild, now that it has been asked again."""
    rise = merit_of(own, s.cost, own.new_y) - merit_of(own, s.centre_cost, s.centre_y)
    unforeseen, s.unforeseen = s.unforeseen, 0.0
    if not abs(rise) > 0.5 * unforeseen:
        return False
    own.best_cost = own.best_violation = s.descended = INFINITY
    keep_best(ws, own, s.cost)
    return True
