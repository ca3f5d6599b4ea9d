"""Answers that say nothing of their neighbourhood: spikes, and the numbers of a crash.

An answer stands if the model has foreseen it, or a second answer bears it out. Until one has
been refuted, only the wildest are put to that test.
"""

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import clear, copy, norm, subtract
from ..constants import INFINITY, LEAP
from ..outputs.limits import merit_of
from ..outputs.model import Model, is_limited, outside
from ..workspace import Workspace
from .constants import BESIDE, CLEAN, CLEAR, CRUDE, DEVIATIONS, FEW, REPEATS, SLIGHT, WILD
from .evidence import known_noise, tolerated
from .region import locate
from .state import (
    BEST,
    CENTRE,
    DIFFERENCE,
    FAR,
    HABIT,
    KINK_LINE,
    PROBE,
    REPEAT,
    SIZING,
    TRIAL,
    Samples,
    magnitude,
    separation,
)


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
    if ws.answers == 0 or ws.foreign or CENTRE <= s.purpose <= REPEAT:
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
    return known or (leapt and (first or KINK_LINE <= s.purpose != FAR))


@kernel
def _surprise(own: Model, s: Samples) -> float:
    """How far an answer lies from what speaks for it: its base, the model, or the centre."""
    y = own.new_y
    if s.held_for == DIFFERENCE:
        return separation(s, y, Model(Workspace(s.fine).extra).new_y)
    return separation(s, y, s.expected if TRIAL <= s.held_for <= PROBE else s.centre_y)


@kernel
def _is_surprising(ws: Workspace, own: Model, s: Samples) -> bool:
    purpose, usual = s.held_for, DEVIATIONS * magnitude(s, s.deviations)
    if s.measured_at >= 0.0:
        usual += DEVIATIONS * magnitude(s, s.measured)
    else:
        usual += CLEAN * magnitude(s, s.centre_y)
    if s.sized_at and purpose > SIZING and purpose != FAR:  # else no model says what is usual
        distance = s.difference if purpose == DIFFERENCE else locate(s, s.u, ws.query) ** 0.5
        usual += s.variation * max(distance * (1.0 + distance), 0.0 if s.distrust else 1.0)
    is_tested = TRIAL <= purpose <= PROBE or purpose == CENTRE or purpose == DIFFERENCE
    return _surprise(own, s) > usual * (1.0 if s.distrust else WILD if is_tested else INFINITY)


@kernel
def hold_answer(ws: Workspace, own: Model, s: Samples) -> bool:
    """True if the query is to be asked again, as the last two answers do not agree.

    Where that does no harm it moves a little, as a glitch may belong to the very point.
    """
    is_first = s.purpose != REPEAT
    s.held_for, s.repeats = s.purpose if is_first else s.held_for, 0 if is_first else s.repeats + 1
    first, second = s.held, _surprise(own, s)
    is_wilder, s.held = second > CLEAR * first, second
    if not is_first:
        s.distrust += s.distrust < HABIT and (is_wilder or first > CLEAR * second)
        is_noise = not (s.distrust and s.repeats < REPEATS * (1 + is_wilder))
        if is_noise or abs(second - first) <= first / WILD:
            return False
    if s.held_for == BEST or not _is_surprising(ws, own, s):
        return False
    for i in range(ws.n if s.held_for <= PROBE else 0):
        ws.query[i] += BESIDE * (s.centre[i] - ws.query[i])
    return True


@kernel
def doubt_centre(ws: Workspace, own: Model, s: Samples) -> bool:
    """One answer alone may be wild, so no success rests on a gain that nothing has foreseen."""
    if s.noisy or not s.unforeseen > CRUDE * tolerated(s.target, known_noise(ws, s)):
        return False
    copy(ws.query, s.centre, ws.n)
    return True


@kernel
def refute_centre(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether its first answer was wild: the second has lost its gain, or sides with the line."""
    rise = merit_of(own, s.cost, own.new_y) - merit_of(own, s.centre_cost, s.centre_y)
    joins_line = separation(s, own.new_y, s.centre_y) > CLEAR * separation(s, own.new_y, s.expected)
    is_refuted = s.cost == s.cost and (joins_line if s.noisy else abs(rise) > 0.5 * s.unforeseen)
    s.unforeseen = 0.0 if s.cost == s.cost else s.unforeseen
    s.distrust = HABIT if is_refuted else s.distrust
    return is_refuted


@kernel
def start_over(ws: Workspace, own: Model, s: Samples) -> bool:
    """One outlier may be an accident. After more, no answer stands that was taken on trust."""
    if s.distrust != HABIT:
        return False
    s.noisy, s.measured_at = 0, -1.0
    clear(s.deviations, s.size)
    copy(ws.query, s.centre, ws.n)
    return True


@kernel
def spoils_descent(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether outliers have come so often that the samples may hold unnoticed ones."""
    return s.distrust == HABIT


@kernel
def doubt_certified(ws: Workspace, own: Model, s: Samples) -> bool:
    """A spike can make a point look cheap, or within its limits, long before it comes to count.

    If the model has fitted all along, there was none.
    """
    has_misfitted = s.measured_at >= 0.0 or s.descents or s.passes
    if own.best_violation > 0.0 or not (s.distrust or (own.limited and has_misfitted)):
        return False
    copy(ws.query, own.best, ws.n)
    return True


@kernel
def doubt_best(ws: Workspace, own: Model, s: Samples) -> bool:
    """The same before there is a certificate."""
    ws.gap = INFINITY
    return doubt_certified(ws, own, s)


@kernel
def refute_best(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether it is now far dearer, or a limited output has changed by more than noise.

    No noise excuses a missed limit if many samples agree with this answer far within it.
    """
    noise = max(s.noise, s.gauge * magnitude(s, s.measured))
    is_refuted = s.distrust > 0 and s.cost - own.best_cost > CLEAR * noise + SLIGHT**2 * s.usual
    for k in range(s.size if own.limited and s.cost == s.cost else 0):
        y, first, noise = own.new_y[k], own.best_y[k], max(own.noise[k], s.measured[k])
        has_changed = abs(y - first) > CLEAR * (noise + own.allowed[k]) + SLIGHT * abs(first)
        is_missed = abs(outside(own, own.filled + k, y)) > SLIGHT**2 * abs(y) + ws.tol
        alike = 0
        for j in range(s.count if is_missed else 0):
            alike += WILD * abs(y - s.values[j, k]) < noise
        is_sure = alike > max(0.25 * s.count, FEW)
        is_refuted |= is_limited(own, k) and (has_changed or is_sure)
    s.distrust = HABIT if is_refuted else s.distrust
    return is_refuted
