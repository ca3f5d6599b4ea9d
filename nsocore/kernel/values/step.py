"""One step on an answer y."""

from ...machine.jit import kernel
from ...machine.vectors import copy, norm, subtract
from ..constants import (
    FIRST,
    INFEASIBLE,
    INFINITY,
    LARGEST,
    LEAP,
    MAX_EVALS,
    NAN,
    NONE,
    NULL_STEP,
    RUNNING,
    STALLED,
    STATIONARY,
    UNBOUNDED,
)
from ..metric.metric import use_scales
from ..outputs.constants import FIRST_PENALTY
from ..outputs.limits import keep_best, merit_of, set_penalty
from ..outputs.model import Model, cost_of, price_at
from ..run import count_failure, retry_start
from ..verdict.accuracy import note_centre, note_start, set_least_sizes
from ..verdict.certificate import state_certificate
from ..verdict.gate import claim, claim_target
from ..workspace import Workspace
from .constants import (
    AUDIBLE,
    CALM,
    CRUDE,
    DEVIATIONS,
    FIRST_WIDTH,
    GOOD,
    LOPSIDED,
    RESIZINGS,
    WILD,
)
from .descents import begin_descent, end_descent, place_aside
from .differences import begin_differences, end_differences, take_differences
from .evidence import believe, known_noise, limits_hold, priced_noise
from .learning import reshape_region, weigh_outputs
from .lines import begin_listening, bisect, listen
from .region import begin_region, move_to, rescale, store_sample
from .samples import (
    AGAIN,
    ASIDE,
    BASE,
    BISECTING,
    HANDOVER,
    LISTENING,
    PROBE,
    SIZING,
    Samples,
    magnitude,
)
from .search import fit, go_on, judge
from .sizing import place_sizing, take_response, take_return, usual_response


@kernel
def _begin(ws: Workspace, own: Model, s: Samples, cost: float) -> None:
    for k in range(own.size):
        own.units[k], own.allowed[k], own.steepness[k], own.limit_prices[k] = 1.0, 0.0, 0.0, 0.0
    own.best_cost = own.best_violation = s.descended = s.missed = INFINITY
    own.kinked = own.single = s.descents = 0
    s.seed, s.certified, s.crash, s.usual, s.purpose = 1, NAN, NAN, 0.0, SIZING
    s.caution = 1.0
    copy(s.origin_y, own.new_y, own.size)
    begin_descent(ws, own, s, cost)
    ws.iterations, ws.outcome, ws.origin_value, ws.length_scale = 0, FIRST, cost, 1.0
    set_least_sizes(ws, s.width, 1.0 / FIRST_WIDTH)
    note_start(ws, 0.0, 10.0 * ws.tol)


@kernel
def _move_to_best_sample(ws: Workspace, own: Model, s: Samples) -> None:
    luck = 2.0 * DEVIATIONS * known_noise(ws, s)
    best, least = NONE, merit_of(own, s.centre_cost, s.centre_y) - luck
    for j in range(s.count):
        merit = merit_of(own, s.costs[j], s.values[j])
        best, least = (j, merit) if merit < least else (best, least)
    if best != NONE:
        gain = merit_of(own, s.centre_cost, s.centre_y) - least
        move_to(ws, s, s.points[best], s.values[best], s.costs[best])
        s.windfall = gain


@kernel
def _end_sizing(ws: Workspace, own: Model, s: Samples) -> None:
    usual, felt = usual_response(s), False
    for i in range(ws.n):
        s.resized[i], felt = RESIZINGS, felt or s.response[i] != 0.0
    if s.descents == 0:
        set_least_sizes(ws, s.width, 1.0 / FIRST_WIDTH)
        note_start(ws, usual, 10.0 * ws.tol)
        s.usual = usual
    begin_region(s)
    for k in range(own.size):
        own.units[k] = 1e-100
        for j in range(s.count):
            own.units[k] += abs(s.values[j, k] - s.centre_y[k])
        own.steepness[k] = own.units[k] - 1e-100
    set_penalty(own, FIRST_PENALTY * (usual if usual > 0.0 else 1.0))
    weigh_outputs(own, s)
    s.variation, s.sized_at = LOPSIDED / WILD * usual / s.gauge, ws.iterations + 1
    if ws.evals == 1 and s.count == 1:  # the constraints leave one point
        copy(ws.reach, s.width, ws.n)
        state_certificate(ws, 0.0, 0.0, 0.0)
        if not claim(ws, STATIONARY, False):
            claim(ws, INFEASIBLE, True)
    elif not felt and s.descents == 0:
        ws.status = STALLED
    elif not felt:
        end_descent(ws, own, s)
    elif s.span == 0:
        s.variation = usual / s.gauge
        begin_listening(ws, s, 0.0)
    else:
        s.variation, s.windfall = 0.0 if own.limited else s.variation, usual
        _move_to_best_sample(ws, own, s)
        price_at(own, s.centre_y)
        s.sized_at = max(ws.iterations, 1)
        go_on(ws, own, s, 0.0)


@kernel
def _take_sizing(ws: Workspace, own: Model, s: Samples) -> None:
    if place_sizing(ws, s):
        return
    if s.sized_at:  # only some variables were probed again
        s.purpose = PROBE
        _move_to_best_sample(ws, own, s)
        go_on(ws, own, s, 0.0)
    else:
        _end_sizing(ws, own, s)


@kernel
def _take_difference(ws: Workspace, own: Model, s: Samples, has_value: bool) -> None:
    if not (take_differences(ws, own, s, has_value) or end_differences(ws, own, s)):
        s.kinked, s.gained_at, s.last_sharpness = s.calm < CALM, ws.evals, s.sharpness
        go_on(ws, own, s, 0.0)


@kernel
def _was_wild(own: Model, s: Samples, cost: float) -> bool:
    """Of the centre's first answer, now that it has been asked again."""
    rise = merit_of(own, cost, own.new_y) - merit_of(own, s.centre_cost, s.centre_y)
    windfall, s.windfall = s.windfall, 0.0
    return abs(rise) > 0.5 * windfall


@kernel
def _is_aliased(s: Samples) -> bool:
    """Whether a smooth line is far steeper than the region: a width was many waves too large."""
    steep = magnitude(s, s.rise) > CRUDE * s.pace * s.variation > 0.0
    return steep and s.purpose == LISTENING and not (s.noisy or s.descents or s.rounds)


@kernel
def _take_listening(ws: Workspace, own: Model, s: Samples, cost: float) -> None:
    if cost != cost:
        s.radius *= GOOD
        rescale(s)
        begin_listening(ws, s, s.promised)
    elif s.purpose == AGAIN and _was_wild(own, s, cost):
        own.best_cost = own.best_violation = s.descended = INFINITY
        keep_best(ws, own, cost)
        begin_descent(ws, own, s, cost)
        _take_sizing(ws, own, s)
    elif s.purpose == AGAIN or not listen(ws, own, s):
        if _is_aliased(s):
            begin_descent(ws, own, s, cost)
            s.descents = 1
            _take_sizing(ws, own, s)
            return
        if s.purpose == LISTENING and magnitude(s, s.heard) > WILD * s.promised > 0.0:
            s.noisy = 0  # the fit has seen nothing like it, so one answer may have been wild
            believe(ws, own, s)
            begin_listening(ws, s, magnitude(s, s.heard))
            return
        if not s.promised and s.span and AUDIBLE * priced_noise(ws, own, s) > s.turn:
            s.kinked, s.noisy = 0, 1  # that was taken for a kink
        if not (s.promised or s.fine_len):
            s.rounds, s.last_sharpness = 1, s.sharpness
        if s.span and (s.promised or s.noisy or not s.fine_len):
            go_on(ws, own, s, 0.0)
        else:
            s.purpose = HANDOVER


@kernel
def _dispatch(ws: Workspace, own: Model, s: Samples, cost: float) -> None:
    """Give the answer to the part that has asked for it. `cost` is NaN if it has no value."""
    has_value, purpose = cost == cost, s.purpose
    if has_value and ws.answers > 1 and SIZING <= purpose <= BISECTING:
        store_sample(ws, own, s, cost)
    if purpose == ASIDE and has_value:
        begin_descent(ws, own, s, cost)
        _take_sizing(ws, own, s)
    elif purpose == ASIDE:
        place_aside(ws, own, s)
    elif purpose == SIZING:
        if ws.answers > 1 or not has_value:
            take_response(ws, own, s, cost)
            take_return(ws, own, s, cost)
        _take_sizing(ws, own, s)
    elif purpose <= PROBE:
        judge(ws, own, s, cost)
    elif LISTENING <= purpose <= AGAIN:
        _take_listening(ws, own, s, cost)
    elif not (has_value and bisect(ws, own, s)):
        _move_to_best_sample(ws, own, s)
        go_on(ws, own, s, 1.0)


@kernel
def _has_crashed(ws: Workspace, own: Model, s: Samples, cost: float) -> bool:
    """Whether an answer is the number that a simulator gives when it fails.

    That is high and comes again to the last digit, or it leaps where the fit will not judge it.
    A first width may be too large to the same effect, but then its other side leaps too.
    """
    if ws.answers == 0 or ws.foreign:
        return False
    usual = max(ws.origin_value, s.centre_cost)
    known = cost == s.crash and cost > s.centre_cost + abs(s.centre_cost)
    for j in range(s.count if cost - usual > abs(usual) + s.usual > 0.0 else 0):
        subtract(s.work, own.new_y, s.values[j], s.size)
        known |= norm(s.work, s.size) == 0.0
    size = abs(s.centre_cost) + abs(own.best_cost) + s.gauge * s.variation + s.noise
    leapt = cost - s.centre_cost > LEAP * size > 0.0
    first = s.purpose == SIZING and s.side > 0.0 and s.resized[s.variable] == 0
    s.crash = cost if known or leapt else s.crash
    return known or (leapt and (first or BISECTING <= s.purpose != AGAIN))


@kernel
def screen_values(ws: Workspace, own: Model, s: Samples) -> float:
    """Count the answer and keep the best point. Returns the cost, or NaN if it has no value."""
    ws.evals, ws.pivots, own.is_best = ws.evals + 1, 0, 0
    cost = cost_of(own, own.new_y)
    finite = norm(own.new_y, own.size) < LARGEST and abs(cost) < LARGEST
    if not finite or _has_crashed(ws, own, s, cost):
        count_failure(ws)
        return NAN
    ws.answers, ws.failures, ws.outcome = ws.answers + 1, max(ws.failures - 1, 0), NULL_STEP
    if ws.answers == 1:
        _begin(ws, own, s, cost)
    if s.rounded or not s.noisy or s.purpose >= BASE:
        keep_best(ws, own, cost)
    return cost


@kernel
def _take_foreign(ws: Workspace, own: Model, s: Samples, cost: float) -> bool:
    """Take an answer at a point of someone else's choice, after the first.

    True if it is the new centre, from which a new query is placed. Else the old one still stands.
    """
    store_sample(ws, own, s, cost)
    bar = merit_of(own, s.centre_cost, s.centre_y) - DEVIATIONS * known_noise(ws, s)
    if s.span == 0 or not (merit_of(own, cost, own.new_y) < bar and (own.is_best or s.noisy)):
        return False
    move_to(ws, s, ws.query, own.new_y, cost)
    s.gained_at, s.purpose = ws.evals, PROBE
    for i in range(ws.n):
        s.response[i] = -1.0 if s.response[i] != s.response[i] else s.response[i]
    if s.sized_at:
        go_on(ws, own, s, 0.0)
    else:
        _end_sizing(ws, own, s)
    return True


@kernel
def _is_due(ws: Workspace, own: Model, s: Samples, cost: float) -> bool:
    """Whether the answer is still to be taken, by the part that has asked for it."""
    if retry_start(ws):
        return False
    if not ws.foreign:
        return ws.status == RUNNING
    ws.foreign = 0
    if not (cost == cost and _take_foreign(ws, own, s, cost)):
        copy(ws.query, s.deferred, ws.n)
    return False


@kernel
def _finish(ws: Workspace, own: Model, s: Samples, best: float) -> int:
    claim_target(ws)
    if ws.status == RUNNING and ws.best_value < best:
        note_centre(ws, ws.best, ws.best_value)
        use_scales(ws, s.first_width)
        if limits_hold(ws, own, True):
            claim(ws, UNBOUNDED, False)
    if ws.status == RUNNING and ws.evals >= ws.max_evals:
        ws.status = MAX_EVALS
    return ws.status


@kernel
def _hand_over(ws: Workspace, own: Model, s: Samples) -> int:
    if ws.status == RUNNING and ws.answers > 0 and s.purpose == HANDOVER:
        begin_differences(ws, own, s)
        _take_difference(ws, own, s, True)
    return ws.status


@kernel
def place_again(ws: Workspace, own: Model, rehearsals: int) -> int:
    """Place another query, as earlier runs have joined the samples or have left them.

    The prior and the region learn one small step from each fit, so new samples need `rehearsals`.
    """
    s, best = Samples(own.extra), ws.best_value
    s.purpose = SIZING
    _take_sizing(ws, own, s)
    if rehearsals and ws.status == RUNNING and s.purpose != SIZING:
        s.purpose, s.radius = PROBE, 1.0
        for _ in range(rehearsals):
            fit(ws, own, s)
            reshape_region(s)
        go_on(ws, own, s, 0.0)
    _finish(ws, own, s, best)
    return _hand_over(ws, own, s)


@kernel
def values_step(ws: Workspace, own: Model) -> int:
    """Take `new_y` at the query, place the next, and return the status."""
    s = Samples(own.extra)
    if ws.status != RUNNING or ws.answers == 0 or ws.foreign or s.purpose < BASE:
        model_step(ws, own)
        return _hand_over(ws, own, s)
    best = ws.best_value
    cost = screen_values(ws, own, s)
    if s.purpose == BASE and cost == cost:
        store_sample(ws, own, s, cost)
    if ws.status == RUNNING:
        _take_difference(ws, own, s, cost == cost)
    return _finish(ws, own, s, best)


@kernel
def model_step(ws: Workspace, own: Model) -> int:
    """All of that but the differences, so that firmware need not link them."""
    if ws.status != RUNNING:
        return ws.status
    s, best = Samples(own.extra), ws.best_value
    cost = screen_values(ws, own, s)
    if _is_due(ws, own, s, cost):
        _dispatch(ws, own, s, cost)
    return _finish(ws, own, s, best)
