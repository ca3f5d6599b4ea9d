"""The coarse stage: a trust-region method on a model that is fitted to the past simulations.

Most steps cost one simulation. The region narrows only when the model fails although the samples
cover all directions, and never so far that noise hides the variation across it.
"""

from ...machine.jit import kernel
from ...machine.vectors import copy, dot, norm, scaled_square, set_multiple
from ..constants import INFINITY
from ..outputs.limits import meets_limits, merit_of, violation_of
from ..outputs.model import Model, outside
from ..workspace import Workspace
from .constants import (
    ALONG_PATH,
    AUDIBLE,
    BREATHING,
    EXACT,
    EXACT_WIDENING,
    EXPLORING,
    GOOD,
    INDEPENDENT,
    LEVEL,
    NARROWING,
    NEAR,
    OBLONG,
    OUTLYING,
    POOR,
    PROBE,
    QUIET,
    QUIET_EACH,
    SETTLING,
    SHORT,
    TRIAL,
    WIDENING,
)
from .evidence import is_noise_known
from .probes import empty_basis, extend_basis, new_part, place, place_roomier, unknown_direction
from .region import combine, resize, root, stretch
from .samples import Samples, draw, locate, move_to
from .trial import fit_and_solve


@kernel
def _place_probe(ws: Workspace, s: Samples) -> bool:
    """In a direction that the samples nearby lack, if there is one."""
    n = ws.n
    empty_basis(s)
    for j in range(s.count):
        length = locate(s, s.u, s.points[j]) ** 0.5
        if s.rank < n and length <= NEAR and new_part(s, s.u) > INDEPENDENT * max(length, 1.0):
            extend_basis(s, s.u)
    while s.rank < n:
        unknown_direction(s, s.step)
        combine(s.u, s.step, s.axes, n)
        combine(s.v, s.step, s.inverse, n)
        downhill = -s.side if dot(s.slope, s.u, n) > 0.0 else s.side
        if place_roomier(ws, s, s.centre, downhill, s.u, s.v) > 2.0 * INDEPENDENT:
            s.purpose = PROBE
            return not _was_asked(ws, s)
        extend_basis(s, s.step)
    return False


@kernel
def _was_asked(ws: Workspace, s: Samples) -> bool:
    for j in range(s.count):
        if scaled_square(ws.query, s.points[j], s.width, ws.n) < 1e-20:
            return True
    return False


@kernel
def believe(ws: Workspace, own: Model, s: Samples, likely: float) -> None:
    """Under noise the result is the centre, with what all the samples say of it, as a rule."""
    luck = 2.0 if is_noise_known(own, s) else 0.0
    worse = s.centre_cost > min(s.descended, own.best_cost) + luck * AUDIBLE * s.noise
    if meets_limits(own, own.best_y) and (worse or not meets_limits(own, s.centre_y)):
        return
    copy(own.best, s.centre, ws.n)
    copy(ws.best, s.centre, ws.n)
    margin = luck * s.cost_blur
    own.best_cost = min(max(likely, s.centre_cost - margin), s.centre_cost + margin)
    own.best_violation = 0.0
    for k in range(own.size):
        margin, y = luck * s.blur[k], s.centre_y[k]
        own.best_y[k] = min(max(own.y[k], y - margin), y + margin)
    for k in range(own.size):
        if abs(outside(own, own.filled + k, own.best_y[k])) > own.allowed[k]:
            own.best_violation = violation_of(own, own.best_y)
    ws.best_value = own.best_cost if own.best_violation == 0.0 else INFINITY


@kernel
def _place_in_noise(ws: Workspace, s: Samples) -> None:
    """In turn a random point at the edge of the region, and the model's minimum."""
    n = ws.n
    if s.quiet > QUIET + QUIET_EACH * n:  # only the limits are left to meet
        resize(s, NARROWING)
    elif s.spread < AUDIBLE * s.noise and s.radius < OBLONG:
        resize(s, BREATHING)
    elif s.spread > 1.5 * AUDIBLE * s.noise:
        resize(s, 1.0 / BREATHING)
    s.turn += 1
    if s.turn % 2 == 0:
        s.purpose = SETTLING
        return
    for i in range(n):
        s.v[i] = draw(s)
    combine(s.u, s.v, s.axes, n)
    place(ws, s, s.centre, 1.0 / norm(s.v, n), s.u)
    s.purpose = EXPLORING


@kernel
def place_coarse(ws: Workspace, own: Model, s: Samples) -> bool:
    """False if the region has narrowed instead, so that the stage may be over."""
    if s.checking and _place_probe(ws, s):
        s.checking = s.failed = 0
        return True
    if s.failed and not (s.noisy and s.spread <= AUDIBLE * s.noise):
        s.checking = s.failed = 0
        resize(s, NARROWING)
        s.setbacks += 1
        return False
    likely = fit_and_solve(ws, own, s)
    s.first_spread = s.first_spread if s.first_spread > 0.0 else s.spread
    if s.noisy and not s.rounded:
        believe(ws, own, s, likely)
    if s.centre_merit < s.anchor_cost + own.penalty * s.anchor_violation - 0.5 * s.noise:
        s.quiet, s.anchor_cost, s.anchor_violation = 0, likely, own.violation
    place(ws, s, s.centre, 1.0, ws.direction)
    s.purpose, s.checking, s.failed = TRIAL, 0, 0
    short = not (norm(s.step, ws.n) >= SHORT and s.promised > 0.0) or _was_asked(ws, s)
    if s.noisy and (s.promised < s.noise or (short and s.spread <= AUDIBLE * s.noise)):
        _place_in_noise(ws, s)
    elif short:
        s.checking = s.failed = 1
        return False
    return True


@kernel
def _judge_trial(s: Samples, ratio: float) -> None:
    length = norm(s.step, s.n)
    if ratio < POOR:
        s.checking = s.failed = 1
        return
    s.setbacks = 0
    set_multiple(s.step, 1.0 / length, s.step, s.n)
    length = min(length, 1.0)
    factor = 1.0 / root(stretch(s, s.step, 1.0 + ALONG_PATH * length), s.n)
    s.radius /= factor  # that only gives back the volume
    if ratio > GOOD:
        factor *= max((EXACT_WIDENING if abs(1.0 - ratio) < EXACT else WIDENING) * length, 1.0)
    resize(s, factor)


@kernel
def take_coarse(ws: Workspace, own: Model, s: Samples, cost: float) -> None:
    decrease = s.centre_merit - merit_of(own, cost, own.new_y)
    needed = OUTLYING * s.noise
    if s.level >= 0 and not own.limited and s.rounds == 0:
        s.level = (
            s.level + 1 if abs(decrease) < LEVEL * s.first_spread * min(s.radius, 1.0) ** 2 else 0
        )
    if s.purpose == TRIAL:
        _judge_trial(s, (decrease + s.noise) / s.promised)
        needed = -s.noise
    elif s.purpose == SETTLING:
        needed = -needed
    if decrease > needed:
        move_to(ws, own, s, ws.query, own.new_y, cost)


@kernel
def miss_coarse(s: Samples) -> None:
    """After a query without a value: try the other side, and nearer."""
    s.side, s.checking = -s.side, 1
    resize(s, NARROWING if s.purpose == PROBE or s.noisy else 0.5)
