"""Whether a misfit is noise. It then stays even on a very short line.

The measure is that of Moré and Wild, Estimating Computational Noise.
"""

import math

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import clear, copy, set_multiple, subtract
from ..constants import EPSILON, GOLDEN
from ..outputs.model import Model
from ..workspace import Workspace
from .constants import CLEAN, CLEAR, CRUDE, DEVIATIONS, GOOD, PACE, SLIGHT, WILD
from .evidence import believe, priced_noise
from .history import store_sample
from .region import locate, place, rescale
from .state import Samples, draw, magnitude, separation
from .trial import merit


@kernel
def forget_stale_noise(own: Model, s: Samples) -> None:
    """Noise often follows the size of the outputs, and of each one that is at its limit."""
    size, stale = magnitude(s, s.centre_y), False
    for k in range(s.size):
        fallen = abs(s.centre_y[k]) + DEVIATIONS * s.measured[k] < 0.5 * abs(s.measured_y[k])
        stale |= fallen and own.limit_prices[k] != 0.0
    if stale or not 0.5 * s.measured_at <= size <= WILD * s.measured_at:
        s.noisy, s.measured_at = 0, s.measured_at if size <= WILD * s.measured_at else -1.0
    for k in range(s.size):
        own.noise[k] = s.noisy * min(s.deviations[k], 2.0 * DEVIATIONS * s.measured[k])


@kernel
def _pace(s: Samples, suspected: float) -> float:
    return PACE * math.sqrt(min(suspected / s.variation + 1e-10, 1.0) if s.variation else 1.0)


@kernel
def begin_noise_line(ws: Workspace, s: Samples, suspected: float) -> None:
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
    clear(s.measured, s.size)
    copy(s.measured_y, s.centre_y, s.size)
    s.promised, s.measured_at, s.degrees = suspected, magnitude(s, s.centre_y), 1.0
    s.pace, s.position, s.on_line = min(pace, SLIGHT), 0.0, 0
    if s.passes > 0 and not suspected:  # away from the centre, which may be on a kink
        s.position, s.on_line = SLIGHT**2, -1
    _place_on_line(ws, s)


@kernel
def _place_on_line(ws: Workspace, s: Samples) -> None:
    """The paces alternate, so that rounding cannot look straight."""
    place(ws, s, s.centre, s.position + s.pace * (GOLDEN if s.on_line & 1 else 1.0), s.step)


@kernel
def _is_frozen(own: Model, s: Samples, weights: Vector) -> bool:
    """Whether the outputs that have kept every digit outweigh the others."""
    balance = 0.0
    for k in range(s.size):
        weight = (s.importance[k] * weights[k]) ** 2 + 1e-300
        balance += weight if own.new_y[k] == s.expected[k] else -weight
    return balance >= 0.0


@kernel
def suspect_noise(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether the fit has found some that matters."""
    matters = DEVIATIONS * s.noise > s.target or not s.feasible
    if s.noisy or not (s.hoped < 3.0 * s.noise and matters):
        return False
    begin_noise_line(ws, s, magnitude(s, s.deviations))
    return True


@kernel
def retry_line(ws: Workspace, own: Model, s: Samples) -> bool:
    """A shorter one, after an answer with no value."""
    if s.cost == s.cost:
        return False
    s.radius *= GOOD
    rescale(s)
    begin_noise_line(ws, s, s.promised)
    return True


@kernel
def lengthen_line(ws: Workspace, own: Model, s: Samples) -> bool:
    """If its first pace was lost in the rounding, of all outputs or of the coarsest."""
    suspected = s.promised
    if s.on_line:
        return False
    if _is_frozen(own, s, own.steepness):
        s.rounded = 1
        if s.pace >= SLIGHT or s.pace * s.variation > SLIGHT * suspected > 0.0:
            return False
        s.pace = max(WILD * s.pace, _pace(s, suspected))
    elif suspected and s.pace <= _pace(s, suspected) and _is_frozen(own, s, s.deviations):
        s.pace *= WILD
    else:
        return False
    s.pace = min(s.pace, SLIGHT)
    _place_on_line(ws, s)
    return True


@kernel
def is_coarse(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether even the longest pace was. Such rounding explains all that the fit has found."""
    if s.on_line or not _is_frozen(own, s, own.steepness):
        return False
    for k in range(s.size):
        s.measured[k] = s.deviations[k] if s.promised else SLIGHT * s.pace * s.variation
    s.noisy = 1
    return True


@kernel
def take_point(ws: Workspace, own: Model, s: Samples) -> bool:
    """True if the centre stands alone against the line, so that it has to be asked again."""
    suspected, count = s.promised, s.on_line
    usual = suspected + s.pace * s.variation
    if s.pace > PACE**2 and separation(s, own.new_y, s.expected) < WILD * usual:
        store_sample(ws, own, s, s.cost)
    ratio, first = GOLDEN if count & 1 else 1.0 / GOLDEN, magnitude(s, s.rise)
    lone = first > max(CRUDE * separation(s, own.new_y, s.expected), SLIGHT**2 * s.measured_at)
    for k in range(s.size):
        rise = own.new_y[k] - s.expected[k]
        if count > 0:
            square = (rise - ratio * s.rise[k]) ** 2 / (1.0 + (1.0 + ratio) ** 2 + ratio**2)
            s.measured[k] = math.sqrt(s.measured[k] ** 2 + (square - s.measured[k] ** 2) / count)
        s.rise[k], s.expected[k] = rise, own.new_y[k]
    s.position, s.on_line = s.position + s.pace * (GOLDEN if count & 1 else 1.0), count + 1
    s.noisy = magnitude(s, s.measured) > (SLIGHT * suspected if suspected else CLEAN * s.variation)
    if not (count == 1 and lone and separation(s, own.new_y, s.centre_y) > 0.5 * first):
        return False
    s.unforeseen = abs(merit(own, own.new_y) - merit(own, s.centre_y))
    copy(ws.query, s.centre, ws.n)
    return True


@kernel
def extend_line(ws: Workspace, own: Model, s: Samples) -> bool:
    """False once `measured` and `noisy` have the verdict."""
    suspected, count, noise = s.promised, s.on_line - 1, magnitude(s, s.measured)
    if suspected:  # one small difference of few outputs may be luck
        unsure = not s.noisy and count < 2 and noise > SLIGHT**3 * min(s.size, 5) ** 2 * suspected
    else:
        unsure = noise > SLIGHT**2 * CLEAN * s.variation and count < 5
    if count <= 0 or unsure:
        _place_on_line(ws, s)
        return True
    shares = 0.0
    for k in range(s.size if noise > 0.0 and not s.rounded else 0):
        shares += (s.importance[k] * s.measured[k] / noise) ** 4
    s.degrees = 1.0 / shares if shares > 0.0 else 1.0
    if s.noisy and noise * s.degrees < 0.5 * suspected:
        set_multiple(s.measured, 0.5 * suspected / (noise * s.degrees), s.measured, s.size)
    return False


@kernel
def doubt_line(ws: Workspace, own: Model, s: Samples) -> bool:
    """If the fit has seen nothing like its noise, one answer may have been wild."""
    if not magnitude(s, s.measured) > WILD * s.promised > 0.0:
        return False
    s.noisy = 0
    believe(ws, own, s)
    begin_noise_line(ws, s, magnitude(s, s.measured))
    return True


@kernel
def allows_differences(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether the line was to prepare them, and has found nothing against them."""
    if not s.promised and s.span and CLEAR * priced_noise(ws, own, s) > s.turn:
        s.kinked, s.noisy = 0, 1  # that was taken for a kink
    if not (s.promised or s.fine_len):
        s.passes, s.last_sharpness = 1, s.sharpness
    return not (s.span and (s.promised or s.noisy or not s.fine_len))


@kernel
def is_lost(ws: Workspace, own: Model, s: Samples) -> bool:
    return retry_line(ws, own, s)
