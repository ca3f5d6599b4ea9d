"""The way from one stage to the next, and the ends of a run."""

from ...machine.jit import kernel
from ...machine.vectors import clear, copy, set_multiple
from ..constants import CONVERGED, INFEASIBLE, INFINITY, NAN, NO_VALUE, RUNNING, STALLED, STATIONARY
from ..outputs.constants import FIRST_PENALTY
from ..outputs.limits import keep_best, meets_limits, merit_of, set_penalty
from ..outputs.model import Model, is_least_squares
from ..verdict.accuracy import note_start, set_least_sizes
from ..verdict.certificate import state_certificate
from ..verdict.constants import HORIZON
from ..verdict.gate import claim
from ..workspace import Workspace
from .coarse import place_coarse
from .constants import (
    AWAY,
    BELIEVED,
    CAUTION,
    CLEAN,
    CRAWLING,
    DESCENTS,
    FIRST_PACE,
    FIRST_WIDTH,
    HANDOVER,
    LEAVING,
    LOCATED,
    OUTGROWN,
    QUIET,
    QUIET_EACH,
    RETRY,
    SETBACKS,
    SIZING,
    SMALLEST,
)
from .evidence import (
    claim_certified,
    claim_infeasible,
    claim_return,
    has_outgrown,
    is_noise_known,
    level_gap,
    take_certificate,
    wanted,
)
from .fine import begin_fine, take_fine
from .listening import begin_listening, roughness
from .probes import place
from .region import begin_region, resize
from .samples import Samples, draw, move_to, store_sample
from .sizing import begin_sizing, first_width, place_sizing, usual_response


@kernel
def _has_descended(ws: Workspace, own: Model, s: Samples) -> bool:
    """Whether the region has become too small to matter, or no gain has shown for a long time."""
    pointless = not s.radius >= SMALLEST * s.largest or (
        s.rounds > 0 and s.spread < 0.03 * wanted(ws, s)
    )
    longer = 0 if meets_limits(own, s.centre_y) else 2 * QUIET
    return pointless or (s.noisy == 1 and s.quiet > QUIET + QUIET_EACH * ws.n + longer)


@kernel
def _forget_noise(ws: Workspace, s: Samples) -> None:
    s.noise = s.cost_blur = 0.5 * ws.noise
    s.noisy, s.rounded, s.heard_at = 0, 0, 0.0
    clear(s.blur, s.size)


@kernel
def begin_again(ws: Workspace, own: Model, s: Samples, cost: float) -> None:
    """At the query, with nothing left of the sizes and the samples that led there."""
    begin_descent(ws, own, s, cost)
    store_sample(ws, own, s, cost)
    s.level = -1
    if not place_sizing(ws, s):
        ws.status = STALLED


@kernel
def begin_descent(ws: Workspace, own: Model, s: Samples, cost: float) -> None:
    """At the query."""
    s.count = s.rounds = s.quiet = s.failed = s.setbacks = 0
    s.anchor_cost = s.handover = INFINITY
    s.crash = NAN if cost == s.crash else s.crash
    s.spread = s.first_spread = s.anchor_violation = s.most_missed = 0.0
    _forget_noise(ws, s)
    s.purpose, s.hasty = SIZING, is_least_squares(own) and ws.noise == 0.0 and s.span > 0
    clear(s.slope, ws.n)
    move_to(ws, own, s, ws.query, own.new_y, cost)
    begin_sizing(ws, s)
    begin_region(s)


@kernel
def place_aside(ws: Workspace, own: Model, s: Samples) -> None:
    """Some way from the best point, and nearer after each query there that had no value."""
    for i in range(ws.n):
        least = min(ws.least_size[i], OUTGROWN * s.width[i])  # for a variable that is about zero
        s.u[i] = draw(s) * first_width(ws, i, max(abs(own.best[i]), least))
    place(ws, s, own.best, AWAY / (1 + ws.failures) ** 2, s.u)
    s.purpose = LEAVING


@kernel
def _end_descent(ws: Workspace, own: Model, s: Samples) -> None:
    """A small region can be caught anywhere. So without a certificate the run begins again."""
    if claim_certified(ws, own, s, True) or claim_return(ws, own, s):
        return
    gain = s.descended - own.best_cost if own.best_violation == 0.0 else 0.0
    s.descents += 1 if gain > level_gap(ws, own, s) else 2
    s.descended = own.best_cost if gain > 0.0 else s.descended
    if s.descents > DESCENTS and ws.returns != 1:
        ws.status = NO_VALUE if ws.failures else STALLED
    else:
        place_aside(ws, own, s)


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
        if s.noisy and s.spread < BELIEVED * s.noise and not is_noise_known(own, s):
            begin_listening(ws, s, FIRST_PACE)
        elif _has_descended(ws, own, s):
            _end_descent(ws, own, s)
        elif s.radius > HORIZON * HORIZON:
            ws.status = STALLED
        elif _is_spent(ws, s):
            begin_listening(ws, s, FIRST_PACE)
        elif not place_coarse(ws, own, s):
            continue
        return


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
    if inner.status != RUNNING and inner.answers > 0 and has_outgrown(own, s):
        begin_again(ws, own, s, s.centre_cost)
        return
    if success and s.misled < 1.0:
        doubtful = take_certificate(ws, own, s, inner)
        # Shorter differences give more digits, for as long as they stand out from the noise.
        needed = (0.1 * wanted(ws, s) / inner.noise) ** 2
        factor = max(10.0 * s.offset, 2.0 * roughness(own, s) / CLEAN, 1e-3)
        if claim_certified(ws, own, s, doubtful or factor >= 0.3):
            return
        spent, factor = factor >= 0.3, min(max(factor, needed), 0.3)
        resize(s, factor)
        s.handover, s.largest, s.spread = RETRY * s.radius, s.radius, factor * s.spread
        if s.span == 0 and (spent or s.rounds > DESCENTS):
            ws.status = STALLED
            return
        if s.span == 0 or (not spent and s.spread > wanted(ws, s)):
            begin_listening(ws, s, FIRST_PACE)
            return
    elif inner.status == INFEASIBLE and s.misled < 1.0 and claim_infeasible(ws, own, s):
        return
    elif s.span == 0:
        ws.status = STALLED
    else:
        s.handover = RETRY * s.radius
    s.checking, s.failed, s.quiet, s.setbacks = 1, 0, 0, 0
    go_on(ws, own, s)


@kernel
def after_listening(ws: Workspace, own: Model, s: Samples, cost: float) -> None:
    coarse = s.noisy and s.span > 0
    if coarse and s.hasty:  # the noise is measured in earnest once the model fails
        _forget_noise(ws, s)
    s.hasty = 0
    if coarse:
        go_on(ws, own, s)
        return
    begin_fine(ws, own, s)
    if not take_fine(ws, own, s, True):
        end_fine(ws, own, s)


@kernel
def after_sizing(ws: Workspace, own: Model, s: Samples) -> None:
    begin_region(s)
    if s.descents == 0:
        set_least_sizes(ws, s.width, 1.0 / FIRST_WIDTH)
        note_start(ws, usual_response(s), LOCATED * ws.tol)
    s.spread, s.checking, felt = usual_response(s), 1, False
    set_penalty(own, FIRST_PENALTY * (s.spread if s.spread > 0.0 else 1.0))
    for i in range(ws.n):
        felt |= s.response[i] != 0.0
    if ws.evals == 1:  # the constraints leave one point
        copy(ws.reach, s.width, ws.n)
        state_certificate(ws, 0.0, 0.0, 0.0)
        if not claim(ws, STATIONARY, False):
            claim(ws, INFEASIBLE, True)
    elif not felt:
        ws.status = STALLED
    elif s.span == 0 or s.hasty:
        s.first_spread = s.spread
        begin_listening(ws, s, FIRST_PACE)
    else:
        s.centre_merit = merit_of(own, s.centre_cost, s.centre_y)
        go_on(ws, own, s)
