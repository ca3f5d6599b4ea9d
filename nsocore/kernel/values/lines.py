"""What a misfit is, by how it shrinks along a line: noise not at all, a kink in proportion to the
distance, and anything smooth with its square.

The measure of noise is that of Moré and Wild, Estimating Computational Noise.
"""

import math

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import clear, copy, dot, scaled_square, set_multiple, subtract
from ..constants import EPSILON, GOLDEN
from ..outputs.caution import is_cautious
from ..outputs.model import Model, cost_of
from ..workspace import Workspace
from .constants import AUDIBLE, CLEAN, CRUDE, GOOD, KEPT, PACE, SLIGHT, WILD
from .region import locate, place, store_sample
from .samples import AGAIN, BISECTING, LISTENING, Samples, draw, magnitude, separation
from .trial import merit


@kernel
def begin_bisecting(ws: Workspace, own: Model, s: Samples) -> None:
    """Between the query and its mirror image, as the centre may be on the kink."""
    subtract(s.step, ws.query, s.centre, ws.n)
    s.profile[0], s.profile[2], s.profile[4] = 0.0, 0.0, _height(own, s)
    s.position, s.pace, s.hearings, s.purpose = 0.0, 0.5, 0, BISECTING
    place(ws, s, s.centre, -1.0, s.step)
    subtract(s.u, s.centre, s.step, ws.n)
    if scaled_square(ws.query, s.u, s.width, ws.n) > PACE**4 or is_cautious(own):  # no way there
        s.position, s.pace = 0.5, 0.25
        place(ws, s, s.centre, s.position, s.step)


@kernel
def _height(own: Model, s: Samples) -> float:
    subtract(s.work, own.new_y, s.centre_y, s.size)
    return dot(own.prices, s.work, s.size)


@kernel
def bisect(ws: Workspace, own: Model, s: Samples) -> bool:
    """Take an answer, and place the next point. False once `kinked` has the verdict.

    Twice the line is halved where it bends most. A smooth turn of the slope halves with it.
    """
    f, first = s.profile, s.hearings & 1
    f[2 * (s.position > 0.0) if s.hearings == 0 else 1 if first else 3] = _height(own, s)
    if s.hearings == 0:
        s.turn = abs(f[0] - 2.0 * f[2] + f[4])
        if s.turn < 2.0 * SLIGHT**2 * s.promised:  # so that is not why the trial has failed
            return False
    elif not first:
        most, at = -1.0, 2
        for k in range(1, 4):
            turn = abs(f[k - 1] - 2.0 * f[k] + f[k + 1])
            most, at = (turn, k) if turn > most else (most, at)
        kept = most > (0.5 * KEPT if s.hearings == 2 else 0.125) * s.turn
        if not kept or s.hearings > 2:
            inside = abs(s.position + (at - 2) * s.pace) < GOOD  # a wall bends most at its end
            s.kinked, s.turn = kept and inside and most > AUDIBLE * s.noise, most
            return False
        f[0], f[2], f[4] = f[at - 1], f[at], f[at + 1]
        s.position, s.pace = s.position + (at - 2) * s.pace, 0.5 * s.pace
    s.hearings += 1
    place(ws, s, s.centre, s.position + (s.pace if first else -s.pace), s.step)
    return True


@kernel
def ask_again(ws: Workspace, s: Samples) -> None:
    copy(ws.query, s.centre, ws.n)
    s.purpose = AGAIN


@kernel
def _pace(s: Samples, suspected: float) -> float:
    return PACE * math.sqrt(min(suspected / s.variation + 1e-10, 1.0) if s.variation else 1.0)


@kernel
def begin_listening(ws: Workspace, s: Samples, suspected: float) -> None:
    """On a line so short that curvature stays far below the noise that is suspected.

    If that is 0, the line is to measure all that differences would feel.
    """
    gross = s.noise > SLIGHT * abs(s.level)  # or is a width far too large?
    pace, s.rounded = _pace(s, 0.0 if gross else suspected), 0
    for i in range(ws.n):
        factor = draw(s)
        s.u[i] = (factor + math.copysign(0.5, factor)) * s.width[i] / math.sqrt(ws.n)
        if not ws.lower[i] <= s.centre[i] + s.u[i] <= ws.upper[i]:
            s.u[i] = -s.u[i]
        pace = max(pace, 1e3 * EPSILON * abs(s.centre[i]) / s.width[i])  # x itself is rounded
    place(ws, s, s.centre, 1.0, s.u)
    subtract(s.step, ws.query, s.centre, ws.n)
    pace /= max(locate(s, s.u, ws.query), 1.0) ** 0.5 if suspected else 1.0  # the region is no box
    copy(s.expected, s.centre_y, s.size)
    clear(s.heard, s.size)
    copy(s.heard_y, s.centre_y, s.size)
    s.promised, s.heard_at, s.voices = suspected, magnitude(s, s.centre_y), 1.0
    s.pace, s.position, s.hearings, s.purpose = min(pace, SLIGHT), 0.0, 0, LISTENING
    if s.rounds > 0 and not suspected:  # away from the centre, which may be on a kink
        s.position, s.hearings = SLIGHT**2, -1
    _place_on_line(ws, s)


@kernel
def _place_on_line(ws: Workspace, s: Samples) -> None:
    """The paces alternate, so that rounding cannot look straight."""
    place(ws, s, s.centre, s.position + s.pace * (GOLDEN if s.hearings & 1 else 1.0), s.step)


@kernel
def _is_frozen(own: Model, s: Samples, weights: Vector) -> bool:
    """Whether the outputs that have kept every digit outweigh the others."""
    balance = 0.0
    for k in range(s.size):
        weight = (s.importance[k] * weights[k]) ** 2 + 1e-300
        balance += weight if own.new_y[k] == s.expected[k] else -weight
    return balance >= 0.0


@kernel
def listen(ws: Workspace, own: Model, s: Samples) -> bool:
    """Take an answer, and place the next point. False once `heard` and `noisy` have the verdict."""
    suspected, count = s.promised, s.hearings
    if count == 0 and _is_frozen(own, s, own.steepness):
        s.rounded = 1
        if s.pace < SLIGHT and not s.pace * s.variation > SLIGHT * suspected > 0.0:
            s.pace = min(max(WILD * s.pace, _pace(s, suspected)), SLIGHT)
            _place_on_line(ws, s)
            return True
        for k in range(s.size):  # rounding this coarse explains all that the fit has found
            s.heard[k] = s.deviations[k] if suspected else SLIGHT * s.pace * s.variation
        s.noisy = 1
        return False
    if count == 0 and suspected and s.pace <= _pace(s, suspected):
        if _is_frozen(own, s, s.deviations):  # the coarsest outputs have not been heard
            s.pace = min(WILD * s.pace, SLIGHT)
            _place_on_line(ws, s)
            return True
    usual = suspected + s.pace * s.variation
    if s.pace > PACE**2 and separation(s, own.new_y, s.expected) < WILD * usual:
        store_sample(ws, own, s, cost_of(own, own.new_y))
    ratio, first = GOLDEN if count & 1 else 1.0 / GOLDEN, magnitude(s, s.rise)
    lone = first > max(CRUDE * separation(s, own.new_y, s.expected), SLIGHT**2 * s.heard_at)
    for k in range(s.size):
        rise = own.new_y[k] - s.expected[k]
        if count > 0:
            square = (rise - ratio * s.rise[k]) ** 2 / (1.0 + (1.0 + ratio) ** 2 + ratio**2)
            s.heard[k] = math.sqrt(s.heard[k] ** 2 + (square - s.heard[k] ** 2) / count)
        s.rise[k], s.expected[k] = rise, own.new_y[k]
    s.position, s.hearings = s.position + s.pace * (GOLDEN if count & 1 else 1.0), count + 1
    heard = magnitude(s, s.heard)
    if suspected:  # one small difference of few outputs may be luck
        s.noisy = heard > SLIGHT * suspected
        unsure = not s.noisy and count < 2 and heard > SLIGHT**3 * min(s.size, 5) ** 2 * suspected
    else:
        s.noisy = heard > CLEAN * s.variation
        unsure = heard > SLIGHT**2 * CLEAN * s.variation and count < 5
    if count == 1 and lone and separation(s, own.new_y, s.centre_y) > 0.5 * first:
        s.windfall = abs(merit(own, own.new_y) - merit(own, s.centre_y))
        ask_again(ws, s)
        return True
    if count <= 0 or unsure:
        _place_on_line(ws, s)
        return True
    shares = 0.0
    for k in range(s.size if heard > 0.0 and not s.rounded else 0):
        shares += (s.importance[k] * s.heard[k] / heard) ** 4
    s.voices = 1.0 / shares if shares > 0.0 else 1.0
    if s.noisy and heard * s.voices < 0.5 * suspected:
        set_multiple(s.heard, 0.5 * suspected / (heard * s.voices), s.heard, s.size)
    return False
