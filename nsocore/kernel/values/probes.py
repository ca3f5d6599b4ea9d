"""Where the model's error matters: the points that it lacks, and the gap that it leaves."""

import math

from ...machine.eigen import diagonalize
from ...machine.elementary import exp
from ...machine.jit import kernel
from ...machine.vectors import add_multiple, clear, dot, multiply, norm, set_multiple
from ..constants import INFINITY, LARGEST
from ..metric.metric import use_scales
from ..outputs.model import Model
from ..outputs.subproblem import form_certificate
from ..workspace import Workspace
from .constants import BOLD, CLEAR, DEVIATIONS, FLATTEST, LEAST_SCALE, SCATTER, SLIGHT, TINY, UPHILL
from .evidence import is_perfect
from .region import place_move, size_of
from .regression import curvature_variance, linearize, slope_variance
from .state import Samples, draw
from .trial import find_curvature, merit, set_curvature, solve_step, state_sides


@kernel
def _find_slope_errors(s: Samples) -> None:
    """Leave independent ones in the rows of `vectors`, and their variances in `bend`."""
    for i in range(s.n):
        clear(s.u, s.n)
        s.u[i] = 1.0
        slope_variance(s, s.u)
        for k in range(i + 1):
            s.bend[i, k] = s.bend[k, i] = s.linear[1 + k]
    diagonalize(s.bend, s.vectors, s.n)


@kernel
def place_poising(ws: Workspace, own: Model, s: Samples, radius: float) -> float:
    """In the feasible direction whose slope is least known, and downhill if it can.

    Returns the error there, against the one that curvature and noise would make at that distance.
    """
    n, most = ws.n, 0.0
    _find_slope_errors(s)
    clear(s.move, n)
    clear(s.v, n)
    for k in range(s.size):
        add_multiple(s.v, own.prices[k], own.jacobian[k], n)
    for i in range(n):
        multiply(s.u, s.axes, 0, n, s.vectors[i], n)
        error, way = math.sqrt(max(s.bend[i, i], 0.0)), -s.side * dot(s.v, s.u, n)
        for preference in (1.0, -UPHILL):
            if abs(preference) * error * radius > most:
                factor = math.copysign(radius, way * preference)
                share = radius / max(place_move(ws, s, factor, s.u), radius)
                worth = abs(preference * share * dot(s.step, s.vectors[i], n)) * error
                if worth > most:
                    most = worth
                    set_multiple(s.step, share, s.step, n)
                    multiply(s.move, s.axes, 0, n, s.step, n)
    place_move(ws, s, 1.0, s.move)
    return most / (radius * radius + SCATTER * s.nugget)


@kernel
def measure_doubt(ws: Workspace, own: Model, s: Samples, target: float, box: float) -> float:
    """The most that the merit may fall within this share of each size, if the model errs.

    Its curvature is lowered by its error, and its slope is tilted by each error in turn. The step
    under the worst tilt is left in `deferred`, and the merit's rise along it in `promised`. Under
    noise one sample settles little, so chance has a say in which that is.
    """
    n, spread, lower, worst, chosen = ws.n, 0.0, s.v, 0.0, -INFINITY
    clear(s.move, n)
    linearize(own, s, s.move)
    amplitude = max(s.amplitude, find_curvature(ws, own, s))
    for i in range(n):
        # The amplitude comes from few samples, and too much curvature would hide any slope.
        error = DEVIATIONS * amplitude * math.sqrt(curvature_variance(s, s.vectors[i]))
        lower[i] = max(s.bends[i] - DEVIATIONS * error, FLATTEST * s.bends[i])
        ws.reach[i] = box * size_of(ws, s, s.centre, i)
        spread += (ws.reach[i] * norm(s.inverse[i], n)) ** 2
    clear(s.stiffness, n)
    for k in range(n):
        for i in range(n):
            s.stiffness[i] += lower[k] * s.normals[k, i] ** 2
    set_curvature(own, s, lower, SLIGHT**2 * target / spread + LEAST_SCALE**2)
    state_sides(ws, own, s, 1.0, False)
    _find_slope_errors(s)
    solved, is_least = s.freedom > 0.5, is_perfect(ws, own, s)
    for k in range(0 if is_least else 2 * n):
        i, sign = k >> 1, 1.0 - 2.0 * (k & 1)
        multiply(own.tilt, s.inverse, 0, n, s.vectors[i], n)
        error = BOLD * DEVIATIONS * amplitude * math.sqrt(max(s.bend[i, i], 0.0))
        set_multiple(own.tilt, sign * error, own.tilt, n)
        gain = -solve_step(ws, own, s) / BOLD**2
        solved &= ws.solved > 0 and gain == gain
        worst, gain = max(worst, gain), gain * exp(s.noisy * DEVIATIONS * draw(s))
        if not gain <= chosen:
            chosen, s.promised = gain, (merit(own, own.trial) - merit(own, own.y)) / BOLD**2
            set_multiple(s.deferred, 1.0 / BOLD, ws.direction, n)
    clear(own.tilt, n)
    gap = worst + max(-solve_step(ws, own, s), 0.0)
    use_scales(ws, ws.reach)
    own.radius = 1.0
    form_certificate(ws, own)
    return s.centre_cost if is_least else gap if solved else INFINITY


@kernel
def place_doubt(ws: Workspace, s: Samples, noise: float, material: bool) -> float:
    """After `measure_doubt`: along the step that it has left. Returns how far that would lead.

    Under noise a sample tells little unless the merit rises clearly, and the region makes room.
    If the noise is `material`, the model may be wrong about that, and the sample is at the edge.
    """
    n, move, bend, room = ws.n, s.deferred, 0.0, LARGEST
    for i in range(n):
        bend += 0.5 * s.bends[i] * dot(s.normals[i], move, n) ** 2
        room = min(room, ws.reach[i] / abs(move[i])) if move[i] else room
    wanted = place_move(ws, s, 1.0, move)
    farther = math.sqrt(CLEAR * noise / max(bend, s.promised, TINY))
    farther = max(min(max(farther, material * s.radius / max(wanted, TINY)), room), 1.0)
    wanted = place_move(ws, s, farther, move)
    s.radius = max(s.radius, min(wanted, 2.0 * s.radius)) if noise else s.radius
    if wanted > s.radius:
        place_move(ws, s, farther * s.radius / wanted, move)
    return wanted
