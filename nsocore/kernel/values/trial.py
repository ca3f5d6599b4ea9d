"""The minimum of the model within the region, by a few steps of the subproblem for outputs."""

import math

from ...arrays import Vector
from ...machine.eigen import diagonalize
from ...machine.elementary import exp, log
from ...machine.jit import kernel
from ...machine.vectors import (
    add_multiple,
    clear,
    combine,
    copy,
    dot,
    multiply,
    norm,
    rotate_in,
    set_multiple,
)
from ..constants import INFINITY
from ..metric.metric import remeasure
from ..outputs.answers import measure_outputs
from ..outputs.constants import FIRST_PENALTY, PENALTY_RISE
from ..outputs.hessian import whiten
from ..outputs.limits import merit_of, set_penalty
from ..outputs.model import HELD, SQUARE, Model, cost_of, gather_prices, less_squares
from ..outputs.smooth import solve_with_limits
from ..outputs.subproblem import solve_subproblem, solve_within_sides
from ..region.feasible import centre_constraints
from ..workspace import Workspace
from .constants import (
    CLEAR,
    CRUDE,
    DAMPING,
    DAMPINGS,
    LEAST_BEND,
    LEAST_DAMPING,
    LEAST_SCALE,
    LIMITED,
    SETTLED,
    SLIGHT,
    TINY,
    WILD,
)
from .region import is_idle, longest_move, offset
from .regression import fit_lagrangian, linearize, predict
from .state import Samples


@kernel
def state_problem(ws: Workspace, own: Model, s: Samples) -> None:
    """Give the subproblem the model's tangent at the centre, and the limits their penalty."""
    n, bits, slope = ws.n, 0.0, 0.0
    for i in range(n):
        bits += log(s.width[i] / s.first_width[i]) / n
    own.radius, ws.length_scale = exp(bits), 1.0
    set_multiple(ws.scale, 1.0 / own.radius, s.width, n)
    copy(ws.centre, s.centre, n)
    remeasure(ws)
    centre_constraints(ws)
    clear(s.u, n)
    linearize(own, s, s.u)
    own.cost = cost_of(own, own.y)
    measure_outputs(ws, own, True)
    if own.limited:
        for j in range(own.filled):
            k = own.source[j]
            rate = 2.0 * (own.y[k] - own.high[j]) if own.kind[j] == SQUARE else 1.0
            slope += (rate * own.weight[j] * own.steepness[k]) ** 2
        own.first_penalty = FIRST_PENALTY * (math.sqrt(slope) if slope > 0.0 else 1.0)
        damping = DAMPING * own.first_penalty / FIRST_PENALTY * own.radius
        for i in range(n):
            multiply(own.hessian[i], s.inverse, 0, n, s.inverse[i], n)
            set_multiple(own.hessian[i], damping, own.hessian[i], n)
        clear(own.tilt, n)
        ws.pivots, most = 0, PENALTY_RISE * max(own.penalty, own.first_penalty)
        solve_with_limits(ws, own)
        if own.penalty > most:  # one fit may be wrong that the limits are out of reach
            set_penalty(own, most)
            solve_subproblem(ws, own)
    gather_prices(own, own.y)


@kernel
def find_curvature(ws: Workspace, own: Model, s: Samples) -> float:
    """That of the Lagrangian and the squares, along its own axes. Returns the Lagrangian's scale.

    Negative curvature is dropped only from their sum, as a valley's floor is far flatter than
    either part.
    """
    n, amplitude, most = s.n, fit_lagrangian(own, s), 0.0
    for j in range(own.filled):
        if own.kind[j] == SQUARE:
            combine(s.u, own.jacobian[own.source[j]], s.axes, n)
            for i in range(n):
                add_multiple(s.bend[i], 2.0 * own.weight[j] * s.u[i], s.u, n)
    for r in range(ws.m):  # no sample leaves an equality, so its normal has to be an axis
        if ws.row_lower[r] == ws.row_upper[r]:
            combine(s.u, ws.rows[r], s.axes, n)
            stiffness = CRUDE * s.gauge * s.variation / (dot(s.u, s.u, n) + TINY)
            for i in range(n):
                add_multiple(s.bend[i], stiffness * s.u[i], s.u, n)
    diagonalize(s.bend, s.vectors, n)
    for i in range(n):
        most = max(most, abs(s.bend[i, i]))
        multiply(s.normals[i], s.inverse, 0, n, s.vectors[i], n)
    for i in range(n):
        s.bends[i] = max(s.bend[i, i], LEAST_BEND * most)
    return amplitude


@kernel
def set_curvature(own: Model, s: Samples, bends: Vector, damping: float) -> None:
    for i in range(s.n):
        clear(own.factor[i], s.n)
    for i in range(s.n):
        set_multiple(own.work, math.sqrt(bends[i] + damping), s.normals[i], s.n)
        rotate_in(own.factor, own.work, s.n, s.n)


@kernel
def state_sides(ws: Workspace, own: Model, s: Samples, share: float, is_step: bool) -> None:
    """From the end of `move`, within a share of the region, or else of the certificate's box."""
    rows = own.filled + own.size
    for r in range(ws.m):
        value = dot(ws.rows[r], s.centre, ws.n) + dot(ws.rows[r], s.move, ws.n)
        own.low[rows + r], own.high[rows + r] = ws.row_lower[r] - value, ws.row_upper[r] - value
    for i in range(ws.n):
        j = rows + ws.m + i
        side = min(share * s.width[i], longest_move(ws, s, i)) if is_step else share * ws.reach[i]
        side = 0.0 if is_idle(ws, s, i) else side
        own.low[j] = max(offset(s, i, ws.lower[i]), -side) - s.move[i]
        own.high[j] = min(offset(s, i, ws.upper[i]), side) - s.move[i]


@kernel
def solve_step(ws: Workspace, own: Model, s: Samples) -> float:
    """Leave it in `direction`, and return the change of the tilted merit that is predicted."""
    n, bounds, ws.pivots = ws.n, own.filled + own.size + ws.m, 0
    solve_within_sides(ws, own)
    for i in range(n):
        low, high, state = own.low[bounds + i], own.high[bounds + i], own.state[bounds + i]
        step = high if state == HELD else low if state == -HELD else ws.direction[i]
        ws.direction[i] = min(max(step, low), high)
    gather_prices(own, own.trial)
    multiply(own.work, own.factor, 0, n, ws.direction, n)
    change = less_squares(own, 0.5 * dot(own.work, own.work, n) + dot(own.tilt, ws.direction, n))
    return change + merit(own, own.trial) - merit(own, own.y)


@kernel
def merit(own: Model, y: Vector) -> float:
    return merit_of(own, cost_of(own, y), y)


@kernel
def _step_within(
    ws: Workspace, own: Model, s: Samples, radius: float, damping: float
) -> tuple[float, float]:
    """Add a step to `move`, under the damping that keeps it in the region. Sets `step`.

    Returns that damping and the decrease that is predicted.
    """
    n, scale = ws.n, s.gauge * s.variation + LEAST_SCALE
    least = low = LEAST_DAMPING * scale
    high, last, last_length, damping = INFINITY, 0.0, 0.0, max(damping, least)
    state_sides(ws, own, s, radius, True)
    for attempt in range(LIMITED if ws.max_pivots > 0 else DAMPINGS):
        set_curvature(own, s, s.bends, damping)
        combine(s.u, s.move, s.inverse, n)
        multiply(own.tilt, s.inverse, 0, n, s.u, n)
        set_multiple(own.tilt, damping, own.tilt, n)
        change = solve_step(ws, own, s)
        combine(s.step, ws.direction, s.inverse, n)
        add_multiple(s.step, 1.0, s.u, n)
        change -= 0.5 * damping * (dot(s.step, s.step, n) - dot(s.u, s.u, n))
        length = norm(s.step, n) / radius
        if not length > 0.0 or (
            length < 1.0 + SLIGHT and (length > 1.0 - SLIGHT or damping <= least)
        ):
            break
        low, high = (damping, high) if length > 1.0 else (low, damping)
        multiply(s.u, s.inverse, 0, n, s.step, n)
        whiten(own, s.u)
        rise = (length - 1.0) * dot(s.step, s.step, n) / dot(s.u, s.u, n)  # Newton's step on 1/|z|
        if attempt and abs(length - last_length) > SLIGHT**3 * length:  # which knows no kink
            secant = (damping - last) * last_length * (length - 1.0) / (last_length - length)
            rise = secant if abs(secant) > abs(rise) else rise
        elif attempt and length > 1.0:
            rise = max(rise, WILD * damping, SLIGHT**2 * scale)
        last, last_length, damping = damping, length, damping + rise
        if not low < damping < high:
            damping = math.sqrt(low * high) if high < INFINITY else CLEAR * last
            damping = least if attempt == 0 and length < 1.0 else damping
    share = min((1.0 + SLIGHT) / length, 1.0) if length > 0.0 else 1.0
    add_multiple(s.move, 1.0, ws.direction, n)
    set_multiple(s.move, share, s.move, n)
    set_multiple(s.step, share, s.step, n)
    return damping, -change


@kernel
def descend(ws: Workspace, own: Model, s: Samples, best: Vector) -> float:
    """Put into `best` the move that is best for the merit, and return its gain.

    The model's own values follow each step, so a trial can go round a bend. They may rise on the
    way. Only if they never fall is the search repeated in a smaller region.
    """
    n, radius, most, damping, level = ws.n, s.radius, 0.0, 0.0, 0.0
    clear(best, n)
    for attempt in range(2 if ws.max_pivots > 0 else 4):
        clear(s.move, n)
        clear(s.step, n)
        linearize(own, s, s.step)
        level, gain, first = merit(own, own.y), 0.0, 0.0
        for iteration in range(3):
            if iteration:
                linearize(own, s, s.step)
            elif attempt:
                gather_prices(own, own.y)
            find_curvature(ws, own, s)
            damping, expected = _step_within(ws, own, s, radius, damping)
            first = first if iteration else norm(s.step, n)
            predict(s, s.step, s.expected)
            last, gain = gain, level - merit(own, s.expected)
            if gain > most:
                most = gain
                copy(best, s.move, n)
            if not SETTLED * gain < abs(gain - (last if iteration else expected)) < INFINITY:
                break
        radius = 0.5 * first
        if most > 0.0 or not radius > 0.0:
            break
    return most
