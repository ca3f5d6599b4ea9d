"""Whether a misfit is noise. It then stays even on a very short line.

The measure is that of Moré and Wild, Estimating Computational Noise.
"""

import math

from ...machine.jit import kernel
from ...machine.vectors import clear, copy, set_multiple, subtract
from ..constants import GOLDEN, LEAP, NONE
from ..outputs.model import Model, is_limited
from ..workspace import Workspace
from .constants import (
    CLEAN,
    CLEAR,
    CRUDE,
    DEVIATIONS,
    FEW,
    GOOD,
    HIDDEN,
    LEAST_NOISE,
    LEAST_SPIKE,
    LUCKY,
    PACE,
    RESOLVED,
    SLIGHT,
    TINY,
    WILD,
)
from .evidence import priced_noise
from .history import store_sample
from .region import locate, place, rescale
from .state import HABIT, Samples, draw, magnitude, separation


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
    return PACE * math.sqrt(min(suspected / s.variation + LEAST_NOISE, 1.0) if s.variation else 1.0)


@kernel
def _place_on_line(ws: Workspace, s: Samples) -> None:
    """The paces alternate, so that rounding cannot look straight."""
    place(ws, s, s.centre, s.position + s.pace * (GOLDEN if s.on_line & 1 else 1.0), s.step)


@kernel
def begin_noise_line(ws: Workspace, s: Samples, suspected: float) -> None:
    """On a line so short that curvature stays far below the noise that is suspected.

    If that is 0, the line is to measure all that differences would feel.
    """
    is_gross = s.noise > SLIGHT * abs(s.level)  # or is a width many waves too large?
    pace, s.rounded = _pace(s, 0.0 if is_gross else suspected), 0
    for i in range(ws.n):
        factor = draw(s)
        s.u[i] = (factor + math.copysign(0.5, factor)) * s.width[i] / math.sqrt(ws.n)
        if not ws.lower[i] <= s.centre[i] + s.u[i] <= ws.upper[i]:
            s.u[i] = -s.u[i]
        pace = max(pace, CLEAR * RESOLVED * abs(s.centre[i]) / s.width[i])  # x itself is rounded
    place(ws, s, s.centre, 1.0, s.u)
    subtract(s.step, ws.query, s.centre, ws.n)
    pace /= max(locate(s, s.u, ws.query), 1.0) ** 0.5 if suspected else 1.0  # the region is no box
    copy(s.expected, s.centre_y, s.size)
    copy(s.measured_y, s.centre_y, s.size)
    clear(s.measured, s.size)
    s.promised, s.measured_at, s.degrees = suspected, magnitude(s, s.centre_y), 1.0
    s.pace, s.position, s.on_line = min(pace, SLIGHT), 0.0, 0
    _place_on_line(ws, s)


@kernel
def suspect_noise(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether the fit has found some that matters."""
    matters = DEVIATIONS * s.noise > s.target or not s.feasible
    if s.noisy or not (s.hoped < HIDDEN * s.noise and matters):
        return False
    begin_noise_line(ws, s, magnitude(s, s.deviations))
    return True


@kernel
def excuse_doubt(ws: Workspace, own: Model, s: Samples) -> bool:
    """A line is worth its price too if the fit's noise, however slight, is what keeps the gap."""
    if s.noisy or not (s.noise > 0.0 and s.gap <= CRUDE * s.target):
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
def _has_not_moved(own: Model, s: Samples) -> bool:
    """Whether the outputs that have kept every digit on the first pace outweigh the others."""
    balance = 0.0
    for k in range(s.size):
        weight = (s.importance[k] * own.steepness[k]) ** 2 + TINY
        balance += weight if own.new_y[k] == s.expected[k] else -weight
    return s.on_line == 0 and balance >= 0.0


@kernel
def lengthen_line(ws: Workspace, own: Model, s: Samples) -> bool:
    """If its first pace was lost in the rounding."""
    if not _has_not_moved(own, s):
        return False
    s.rounded = 1
    if s.pace >= SLIGHT or s.pace * s.variation > SLIGHT * s.promised > 0.0:
        return False
    s.pace = min(max(WILD * s.pace, _pace(s, s.promised)), SLIGHT)
    _place_on_line(ws, s)
    return True


@kernel
def is_frozen(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether even the longest pace was. Such rounding explains all that the fit has found."""
    if not _has_not_moved(own, s):
        return False
    for k in range(s.size):
        s.measured[k] = s.deviations[k] if s.promised else SLIGHT * s.pace * s.variation
    s.noisy = 1
    return True


@kernel
def _lone_point(own: Model, s: Samples, ratio: float) -> int:
    """Of the last three on the line, the one that is so much farther than two that agree."""
    subtract(s.work, s.expected, s.rise, s.size)
    before, now = magnitude(s, s.rise), separation(s, own.new_y, s.expected)
    across = separation(s, own.new_y, s.work)
    least, most = min(before, now, across), max(before, now)
    matters = most > max(SLIGHT * s.promised, LEAST_SPIKE * s.measured_at) and s.on_line > 0
    if not (matters and most > ratio * least and (least > 0.0 or not s.rounded)):
        return NONE
    return 0 if least == now else 1 if least == across else 2


@kernel
def _has_leapt(own: Model, s: Samples) -> bool:
    """The same for each limited output, as one that is far from its limit has next to no weight."""
    for k in range(s.size if s.on_line > 0 and own.limited else 0):
        before, now = s.rise[k], own.new_y[k] - s.expected[k]
        least, most = min(abs(before), abs(now), abs(before + now)), max(abs(before), abs(now))
        is_large = most > SLIGHT * abs(s.expected[k]) + own.allowed[k] - own.noise[k]
        if is_limited(own, k) and is_large and 0.0 < CLEAR * LEAP * least < most:
            return True
    return False


@kernel
def doubt_line(ws: Workspace, own: Model, s: Samples) -> bool:
    """Noise shows in every answer, so a line on which some agree and others do not is spoilt.

    Two may agree by chance, though not as closely as beside an outlier. That has misled the fit.
    """
    apart, noise = separation(s, own.new_y, s.centre_y), magnitude(s, s.measured)
    is_back = s.on_line > 1 and s.noisy and not s.rounded and noise > WILD * apart
    has_leapt = _has_leapt(own, s)
    if not (is_back or has_leapt) and _lone_point(own, s, WILD) < (s.on_line == 1):
        return False
    is_outlier = noise > WILD**2 * apart if is_back else _lone_point(own, s, WILD**2) != NONE
    s.distrust, s.noisy = HABIT if has_leapt else max(s.distrust, HABIT * is_outlier), 0
    begin_noise_line(ws, s, s.promised)
    return True


@kernel
def take_point(ws: Workspace, own: Model, s: Samples) -> bool:
    """True if the centre stands alone against the line, so that it has to be asked again."""
    suspected, count, is_alone = s.promised, s.on_line, _lone_point(own, s, WILD) != NONE
    usual = suspected + s.pace * s.variation
    if s.pace > PACE**2 and separation(s, own.new_y, s.expected) < WILD * usual:
        store_sample(ws, own, s, s.cost)
    ratio = GOLDEN if count & 1 else 1.0 / GOLDEN
    for k in range(s.size):
        rise = own.new_y[k] - s.expected[k]
        if count > 0:
            square = (rise - ratio * s.rise[k]) ** 2 / (1.0 + (1.0 + ratio) ** 2 + ratio**2)
            s.measured[k] = math.sqrt(s.measured[k] ** 2 + (square - s.measured[k] ** 2) / count)
        s.rise[k], s.expected[k] = rise, own.new_y[k]
    s.position, s.on_line = s.position + s.pace * (GOLDEN if count & 1 else 1.0), count + 1
    s.noisy = magnitude(s, s.measured) > (SLIGHT * suspected if suspected else CLEAN * s.variation)
    copy(ws.query, s.centre, ws.n if is_alone else 0)
    return is_alone


@kernel
def extend_line(ws: Workspace, own: Model, s: Samples) -> bool:
    """False once `measured` and `noisy` have the verdict."""
    suspected, count, noise = s.promised, s.on_line - 1, magnitude(s, s.measured)
    if suspected:  # one small difference of few outputs may be luck
        unsure = not s.noisy and count < 2 and noise > LUCKY * min(s.size, FEW) ** 2 * suspected
    else:
        unsure = noise > SLIGHT**2 * CLEAN * s.variation and count < FEW
    unsure |= s.noisy > 0 and count < 2 and noise > SLIGHT * s.measured_at  # or were two spikes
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
def allows_differences(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether the line was to prepare them, and has found nothing against them."""
    if not s.promised and s.span and CLEAR * priced_noise(ws, own, s) > s.turn:
        s.kinked, s.noisy = 0, 1  # that was taken for a kink
    if not (s.promised or s.fine_len):
        s.passes, s.last_sharpness = 1, s.sharpness
    return not (s.span and (s.promised or s.noisy or not s.fine_len))
