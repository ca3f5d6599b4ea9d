"""The way from one stage to the next, and the ends of a run."""

from ...machine.jit import kernel
from ...machine.vectors import clear, copy, set_multiple
from ..constants import (
    CONVERGED,
    DOUBLE_PRECISION,
    INFEASIBLE,
    INFINITY,
    NO_VALUE,
    RUNNING,
    STALLED,
    STATIONARY,
    UNBOUNDED,
)
from ..outputs.constants import FIRST_PENALTY
from ..outputs.limits import keep_best, set_penalty
from ..outputs.model import Model
from ..verdict.certificate import error_at_best
from ..verdict.constants import EXCUSED, HORIZON, ZERO_LIMIT
from ..workspace import Workspace
from .coarse import place_coarse
from .constants import (
    AUDIBLE,
    BELIEVED,
    CAUTION,
    CLAIMED,
    CLEAN,
    COARSELY,
    CRAWLING,
    DESCENTS,
    FIRST_PACE,
    HANDOVER,
    QUIET,
    QUIET_EACH,
    QUIETER,
    REOPENING,
    RETRY,
    SETBACKS,
    SMALLEST,
)
from .fine import begin_fine, take_fine
from .listening import begin_listening, roughness
from .region import begin_region, resize
from .samples import Samples, merit_of, move_to, store_sample
from .sizing import usual_response


@kernel
def _wanted(ws: Workspace, s: Samples) -> float:
    """The gap that needs no further round. As with slopes, a constant in f does not loosen it."""
    variation = max(s.first_spread, ws.origin_value - s.centre_cost)
    size = max(min(abs(s.centre_cost), variation), min(ZERO_LIMIT, 0.1 * s.first_spread))
    return EXCUSED * ws.tol * size


@kernel
def _has_descended(ws: Workspace, s: Samples) -> bool:
    """Whether the region has become too small to matter, or no gain has shown for a long time."""
    pointless = s.radius < SMALLEST * s.largest or (
        s.rounds > 0 and s.spread < 0.03 * _wanted(ws, s)
    )
    return pointless or (s.noisy == 1 and s.quiet > QUIET + QUIET_EACH * ws.n)


@kernel
def _end_descent(ws: Workspace, own: Model, s: Samples) -> None:
    """A small region can be caught on a kink. So without a certificate, a large one is tried."""
    gap, merit = max(AUDIBLE * s.noise, _wanted(ws, s)), s.centre_merit
    certified = own.best_cost > s.certified - EXCUSED * ws.gap
    gained = merit < s.descended - EXCUSED * gap
    if certified and (ws.gap < COARSELY * gap or not (gained or s.noisy)):
        ws.status = STATIONARY
    elif gained and s.descents < DESCENTS:
        s.descended, s.descents = merit, s.descents + 1
        clean = s.noise < 0.1 * CLEAN * s.first_spread
        factor = REOPENING * (max(s.noise / (CLEAN * gap), 1.0) if clean else 1.0)
        factor = max(min(factor, 1.0 / s.radius), 3.0)
        resize(s, factor)
        s.noisy, s.spread = s.noisy and not clean, factor * max(s.spread, gap)
        s.handover, s.largest = INFINITY, s.radius
        s.checking, s.failed, s.quiet, s.setbacks = 1, 0, 0, 0
    elif s.noisy and not gained:
        ws.status = STATIONARY if own.best_violation == 0.0 else INFEASIBLE
        ws.gap = ws.aggregate_error = max(s.spread, gap)
        copy(ws.reach, s.width, ws.n)
        clear(ws.aggregate, ws.n)
    else:
        ws.status = NO_VALUE if ws.failures else STALLED


@kernel
def leave_plateau(ws: Workspace, own: Model, s: Samples) -> None:
    """A long step has led to where nothing matters, as when a peak leaves the data."""
    s.level, s.count, s.checking, s.failed = -1, 0, 1, 0
    copy(ws.query, ws.origin, ws.n)
    copy(own.new_y, s.origin_y, own.size)
    move_to(ws, own, s, ws.origin, s.origin_y, ws.origin_value)
    store_sample(ws, own, s, ws.origin_value)
    set_multiple(s.width, CAUTION, s.first_width, ws.n)
    begin_region(s)


@kernel
def _is_spent(ws: Workspace, s: Samples) -> bool:
    """Whether the coarse stage has done what it can, so that differences should be tried."""
    failing = s.setbacks >= SETBACKS or s.radius < HANDOVER * s.largest
    failing |= s.rounds == 0 and ws.evals > CRAWLING * (ws.n + 1)
    return failing and s.radius < s.handover and not s.noisy


@kernel
def go_on(ws: Workspace, own: Model, s: Samples) -> None:
    """Place a query of the coarse stage, or leave that."""
    while ws.status == RUNNING:
        if s.noisy and abs(s.centre_cost) < QUIETER * s.heard_at and s.spread < BELIEVED * s.noise:
            begin_listening(ws, s, FIRST_PACE)
        elif _has_descended(ws, s):
            _end_descent(ws, own, s)
            continue
        elif s.radius > HORIZON * HORIZON:
            ws.status = UNBOUNDED
        elif _is_spent(ws, s):
            begin_listening(ws, s, FIRST_PACE)
        elif not place_coarse(ws, own, s):
            continue
        return


@kernel
def _take_certificate(ws: Workspace, own: Model, s: Samples, inner: Workspace) -> None:
    """With what the errors of the differences may add across its box."""
    model, doubt = Model(inner.extra), 0.0
    for i in range(ws.n):
        ws.reach[i] = min(inner.reach[i], CLAIMED * s.width[i])
        doubt += (s.noise / s.difference * ws.reach[i] / s.width[i]) ** 2
    copy(ws.aggregate, inner.aggregate, ws.n)
    copy(own.limit_prices, model.limit_prices, own.size)
    ws.gap, ws.aggregate_error = (
        inner.gap + inner.noise + doubt**0.5,
        error_at_best(inner) + inner.noise,
    )


@kernel
def end_fine(ws: Workspace, own: Model, s: Samples) -> None:
    inner = Workspace(s.fine)
    model = Model(inner.extra)
    if inner.answers > 0:
        copy(ws.query, model.best, ws.n)
        copy(own.new_y, model.best_y, own.size)
        was_best = own.is_best
        keep_best(ws, own, model.best_cost)
        own.is_best = was_best
        store_sample(ws, own, s, model.best_cost)
        move_to(ws, own, s, model.best, model.best_y, model.best_cost)
    success = (inner.status == CONVERGED or inner.status == STATIONARY) and not s.noisy
    if success and s.misled < 1.0:
        _take_certificate(ws, own, s, inner)
        s.certified = model.best_cost
        # Shorter differences give more digits, for as long as they stand out from the noise.
        factor = max(10.0 * s.offset, 2.0 * roughness(own, s) / CLEAN, 1e-3)
        exhausted = factor >= 0.3 and s.noise < DOUBLE_PRECISION * s.first_spread
        if ws.gap <= _wanted(ws, s) or exhausted or s.span == 0:
            ws.status = STATIONARY
            return
        resize(s, min(factor, 0.3))
        s.handover, s.largest, s.spread = RETRY * s.radius, s.radius, min(factor, 0.3) * s.spread
        if factor < 0.3 and s.spread > _wanted(ws, s):
            begin_listening(ws, s, FIRST_PACE)
            return
    elif inner.status == UNBOUNDED or (inner.status == INFEASIBLE and s.misled < 1.0):
        ws.status = inner.status
    elif s.span == 0:
        ws.status = STALLED
    else:
        s.handover = RETRY * s.radius
    s.checking, s.failed, s.quiet, s.setbacks = 1, 0, 0, 0
    go_on(ws, own, s)


@kernel
def after_listening(ws: Workspace, own: Model, s: Samples, cost: float) -> None:
    s.quiet, s.anchor_cost = 0, INFINITY
    if s.noisy and s.span > 0:
        go_on(ws, own, s)
        return
    s.least_noise = _wanted(ws, s) / (2.0 * EXCUSED) if s.rounds > 0 else 0.0
    begin_fine(ws, own, s)
    if not take_fine(ws, own, s, True):
        end_fine(ws, own, s)


@kernel
def after_sizing(ws: Workspace, own: Model, s: Samples) -> None:
    begin_region(s)
    s.spread, s.checking, felt = usual_response(s), 1, False
    set_penalty(own, FIRST_PENALTY * (s.spread if s.spread > 0.0 else 1.0))
    for i in range(ws.n):
        felt |= s.response[i] != 0.0
    if ws.evals == 1:  # the constraints leave one point
        ws.status, ws.gap = STATIONARY if own.best_violation == 0.0 else INFEASIBLE, 0.0
    elif not felt:
        ws.status = STALLED
    elif s.span == 0:
        s.first_spread = s.spread
        begin_listening(ws, s, FIRST_PACE)
    else:
        s.centre_merit = merit_of(own, s.centre_cost, s.centre_y)
        go_on(ws, own, s)
