"""The noise of the values, from how far they leave a straight line over a tiny distance.

The idea is that of Moré and Wild, Estimating Computational Noise. Values that do not change at
all are rounded, so the line is lengthened until they do.
"""

import math

from ...machine.jit import kernel
from ...machine.vectors import clear, copy, subtract
from ..constants import EPSILON, GOLDEN, INFINITY
from ..outputs.model import Model, is_limited
from ..workspace import Workspace
from .constants import ASIDE, CLEAN, HEARINGS, LAST_PACE, LISTENING, PACE_GROWTH
from .probes import place, place_roomier
from .samples import Samples, draw
from .trial import weigh_noise


@kernel
def _place_on_line(ws: Workspace, s: Samples) -> None:
    """The paces alternate, so that rounding cannot look straight."""
    s.position += s.pace * (GOLDEN if s.heard % 2 else 1.0)
    place(ws, s, s.centre, s.position, s.line)
    s.purpose = LISTENING


@kernel
def begin_listening(ws: Workspace, s: Samples, pace: float) -> None:
    n = ws.n
    for i in range(n):
        factor = draw(s)
        factor += 0.5 if factor > 0.0 else -0.5
        if not ws.lower[i] <= s.centre[i] + factor * s.width[i] <= ws.upper[i]:
            factor = -factor
        s.u[i], s.v[i] = factor * s.width[i], 1.0 / (n * factor * s.width[i])
    place_roomier(ws, s, s.centre, 1.0, s.u, s.v)
    subtract(s.line, ws.query, s.centre, n)
    for i in range(n):  # the line has to be long against the rounding of x
        pace = max(pace, 1e3 * EPSILON * abs(s.centre[i]) / s.width[i])
    copy(s.last_y, s.centre_y, s.size)
    copy(s.heard_y, s.centre_y, s.size)
    clear(s.blur, s.size)
    s.last_cost, s.cost_blur, s.heard_at = s.centre_cost, 0.0, abs(s.centre_cost)
    s.pace, s.position, s.heard = min(pace, LAST_PACE), 0.0, 0
    if s.rounds > 0 and not s.noisy:  # away from the centre, which may be beside a kink
        s.position, s.heard = ASIDE, -1
    _place_on_line(ws, s)


@kernel
def _is_frozen(own: Model, s: Samples) -> bool:
    """Whether most of the outputs that vary across the region have kept every digit."""
    balance = 0
    for k in range(s.size):
        if own.new_y[k] != s.last_y[k]:
            balance -= 1
        elif own.steepness[k] > 0.0 or s.size == 1:
            balance += 1
    return balance >= 0


@kernel
def _pool(deviation: float, residual: float, count: int) -> float:
    return math.sqrt(deviation**2 + (residual**2 - deviation**2) / count)


@kernel
def _take_residuals(own: Model, s: Samples, cost: float) -> None:
    ratio = GOLDEN if s.heard % 2 else 1.0 / GOLDEN
    share = 1.0 / math.sqrt(1.0 + (1.0 + ratio) ** 2 + ratio**2)
    for k in range(s.size):
        rise = own.new_y[k] - s.last_y[k]
        if s.heard > 0:
            s.blur[k] = _pool(s.blur[k], share * (rise - ratio * s.rise[k]), s.heard)
        s.rise[k], s.last_y[k] = rise, own.new_y[k]
    rise = cost - s.last_cost
    if s.heard > 0:
        s.cost_blur = _pool(s.cost_blur, share * (rise - ratio * s.cost_rise), s.heard)
    s.cost_rise, s.last_cost, s.heard = rise, cost, s.heard + 1


@kernel
def roughness(own: Model, s: Samples) -> float:
    """The noise, against the variation across the region, of the cost or of the worst limit."""
    share = s.cost_blur / s.spread if s.spread > 0.0 else 1.0
    for k in range(s.size if own.limited else 0):
        if own.steepness[k] > 0.0 and is_limited(own, k):
            share = max(share, s.blur[k] / own.steepness[k])
    return min(max(share, EPSILON), 1.0)


@kernel
def _least_change(s: Samples) -> float:
    least = INFINITY
    for j in range(s.count):
        if s.costs[j] != s.centre_cost:
            least = min(least, abs(s.costs[j] - s.centre_cost))
    return least if least < INFINITY else 0.0


@kernel
def listen(ws: Workspace, own: Model, s: Samples, cost: float) -> bool:
    """Take an answer, and place the next point on the line. False once the noise is known."""
    if s.heard == 0 and _is_frozen(own, s) and s.pace < LAST_PACE:
        begin_listening(ws, s, PACE_GROWTH * s.pace)
        s.rounded = 1
        return True
    _take_residuals(own, s, cost)
    rough = roughness(own, s) > 0.01 * CLEAN
    if s.heard <= 1 or (s.heard <= HEARINGS and rough and not s.hasty):
        _place_on_line(ws, s)
        return True
    if s.cost_blur == 0.0 and s.pace == LAST_PACE:  # a terrace: the next one tells their height
        s.cost_blur = 0.3 * _least_change(s)
    s.cost_blur = max(s.cost_blur, 0.5 * ws.noise, EPSILON * abs(cost))
    if s.position > ASIDE and not (s.rounded or s.noisy):
        s.heard_at = max(s.heard_at, abs(cost))
    weigh_noise(ws, own, s)
    s.noisy = rough if s.hasty else roughness(own, s) > CLEAN
    return False
