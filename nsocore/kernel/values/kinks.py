"""Whether a misfit is a kink. Along a line it then shrinks in proportion to the distance."""

from ...machine.jit import kernel
from ...machine.vectors import dot, scaled_square, size_of_terms, subtract
from ..constants import SERIOUS_STEP
from ..outputs.caution import is_cautious
from ..outputs.model import Model
from ..workspace import Workspace
from .constants import CLEAN, CLEAR, GOOD, KEPT, KEPT_AGAIN, PACE, SHARPER, SLIGHT, WILD
from .noise import begin_noise_line
from .region import place
from .state import TRIAL, Samples, magnitude, separation


@kernel
def _height(own: Model, s: Samples) -> float:
    subtract(s.work, own.new_y, s.centre_y, s.size)
    return dot(own.prices, s.work, s.size)


@kernel
def _has_sharpened(ws: Workspace, s: Samples) -> bool:
    """After a failed trial. At a kink the curvature grows as the region shrinks, as under noise."""
    growth = SHARPER if not s.kinked else WILD if s.passes else 0.0
    has_failed = s.failed != 0.0 and s.purpose == TRIAL and ws.outcome != SERIOUS_STEP
    return has_failed and s.sharpness > growth * s.last_sharpness


@kernel
def rule_out_noise(ws: Workspace, own: Model, s: Samples) -> bool:
    """Before differences take up a kink, and before one is sought in what may be printed digits."""
    error, size = separation(s, own.new_y, s.expected), size_of_terms(own.prices, own.y, s.size)
    is_open = s.measured_at < 0.0 or error < CLEAR * magnitude(s, s.measured)
    is_slight = is_open and s.promised < CLEAN * size
    if s.noisy or not (_has_sharpened(ws, s) and (s.kinked or is_slight)):
        return False
    for k in range(s.size if is_slight else 0):
        s.deviations[k] = 0.5 * abs(own.new_y[k] - s.expected[k])
    begin_noise_line(ws, s, 0.0 if s.kinked else 0.5 * error)
    return True


@kernel
def begin_kink_line(ws: Workspace, own: Model, s: Samples) -> bool:
    """Between the query and its mirror image, as the centre may be on the kink."""
    if s.kinked or not (_has_sharpened(ws, s) and s.promised > WILD * s.noise):
        return False
    s.last_sharpness = 2.0 * s.sharpness / SHARPER
    subtract(s.step, ws.query, s.centre, ws.n)
    s.profile[0], s.profile[2], s.profile[4] = 0.0, 0.0, _height(own, s)
    s.position, s.pace, s.on_line = 0.0, 0.5, 0
    place(ws, s, s.centre, -1.0, s.step)
    subtract(s.u, s.centre, s.step, ws.n)
    if scaled_square(ws.query, s.u, s.width, ws.n) > PACE**4 or is_cautious(own):  # no way there
        s.position, s.pace = 0.5, 0.25
        place(ws, s, s.centre, s.position, s.step)
    return True


@kernel
def bisect(ws: Workspace, own: Model, s: Samples) -> bool:
    """Take an answer, and place the next point. False once `kinked` has the verdict.

    Twice the line is halved where it bends most. A smooth turn of the slope halves with it.
    """
    s.failed = 1.0
    if s.cost != s.cost:
        return False
    f, first = s.profile, s.on_line & 1
    f[2 * (s.position > 0.0) if s.on_line == 0 else 1 if first else 3] = _height(own, s)
    if s.on_line == 0:
        s.turn = abs(f[0] - 2.0 * f[2] + f[4])
        if s.turn < 2.0 * SLIGHT**2 * s.promised:  # so that is not why the trial has failed
            return False
    elif not first:
        most, at = -1.0, 2
        for k in range(1, 4):
            turn = abs(f[k - 1] - 2.0 * f[k] + f[k + 1])
            most, at = (turn, k) if turn > most else (most, at)
        kept = most > (KEPT if s.on_line == 2 else KEPT_AGAIN) * s.turn
        if not kept or s.on_line > 2:
            inside = abs(s.position + (at - 2) * s.pace) < GOOD  # a wall bends most at its end
            s.kinked, s.turn = kept and inside and most > CLEAR * s.noise, most
            return False
        f[0], f[2], f[4] = f[at - 1], f[at], f[at + 1]
        s.position, s.pace = s.position + (at - 2) * s.pace, 0.5 * s.pace
    s.on_line += 1
    place(ws, s, s.centre, s.position + (s.pace if first else -s.pace), s.step)
    return True
