"""One step on an answer y."""

from ...machine.jit import kernel
from ...machine.vectors import clear, copy, norm
from ..constants import (
    FIRST,
    INFINITY,
    LARGEST,
    MAX_EVALS,
    MAX_FAILURES,
    NAN,
    NO_ANSWER,
    NO_VALUE,
    NO_VALUE_AT_START,
    NULL_STEP,
    RUNNING,
)
from ..outputs.limits import keep_best, set_penalty
from ..outputs.model import Model, cost_of
from ..workspace import Workspace
from .coarse import miss_coarse, take_coarse
from .constants import BASE, DIFFERENCE, LISTENING, OUTLYING, SIZING
from .fine import take_fine
from .listening import begin_listening, listen
from .region import begin_region
from .samples import Samples, merit_of, move_to, store_sample
from .sizing import begin_sizing, place_sizing, take_response
from .stages import after_listening, after_sizing, end_fine, go_on, leave_plateau


@kernel
def _begin(ws: Workspace, own: Model, s: Samples, cost: float) -> None:
    for k in range(own.size):
        own.units[k], own.allowed[k], own.steepness[k] = 1.0, 0.0, 0.0
        own.limit_prices[k] = s.blur[k] = 0.0
    set_penalty(own, 0.0)
    own.best_cost = own.best_violation = s.anchor_cost = s.handover = INFINITY
    own.kinked = own.single = s.count = s.noisy = s.rounds = s.quiet = s.turn = s.failed = 0
    s.rounded, s.descents, s.descended = 0, 0, INFINITY
    s.seed, s.level, s.certified, s.anchor_violation = 1, 0, NAN, 0.0
    copy(s.origin_y, own.new_y, own.size)
    s.noise = s.cost_blur = 0.5 * ws.noise
    s.spread, s.first_spread, s.setbacks = 0.0, 0.0, 0
    clear(s.slope, ws.n)
    move_to(ws, own, s, ws.query, own.new_y, cost)
    ws.iterations, ws.outcome, ws.origin_value = 0, FIRST, cost
    begin_sizing(ws, s)
    begin_region(s)


@kernel
def _dispatch(ws: Workspace, own: Model, s: Samples, cost: float) -> None:
    """Give the answer to the stage that has asked for it. `cost` is NaN if it has no value."""
    has_value, purpose = cost == cost, s.purpose
    if has_value and purpose != LISTENING and purpose < DIFFERENCE:
        store_sample(ws, own, s, cost)
    if purpose == SIZING:
        if ws.answers > 1 or not has_value:
            take_response(own, s, has_value)
        if cost < s.centre_cost - OUTLYING * s.noise and not own.limited:
            move_to(ws, own, s, ws.query, own.new_y, cost)
        if not place_sizing(ws, s):
            after_sizing(ws, own, s)
    elif purpose >= BASE:
        if not take_fine(ws, own, s, has_value):
            end_fine(ws, own, s)
    elif purpose != LISTENING:
        s.quiet += 1
        if has_value:
            take_coarse(ws, own, s, cost)
        else:
            miss_coarse(s)
        if s.level > 1 and s.centre_cost < ws.origin_value:
            leave_plateau(ws, own, s)
        go_on(ws, own, s)
    elif not has_value:
        begin_listening(ws, s, s.pace)
    elif not listen(ws, own, s, cost):
        after_listening(ws, own, s, cost)


@kernel
def _screen_values(ws: Workspace, own: Model, s: Samples) -> float:
    """Count the answer and keep the best point. Returns the cost, or NaN if it has no value."""
    ws.evals, ws.pivots, own.is_best = ws.evals + 1, 0, 0
    if not norm(own.new_y, own.size) < LARGEST:
        ws.outcome, ws.failures = NO_ANSWER, ws.failures + 1
        if ws.answers == 0 or ws.failures >= MAX_FAILURES:
            ws.status = NO_VALUE if ws.answers else NO_VALUE_AT_START
        return NAN
    cost = cost_of(own, own.new_y)
    ws.answers, ws.failures, ws.outcome = ws.answers + 1, max(ws.failures - 1, 0), NULL_STEP
    if ws.answers == 1:
        _begin(ws, own, s, cost)
        s.purpose = SIZING
    if s.rounded or not s.noisy or s.span == 0:
        keep_best(ws, own, cost)
    return cost


@kernel
def values_step(ws: Workspace, own: Model) -> int:
    """Take `new_y` at the query, place the next, and return the status."""
    if ws.status != RUNNING:
        return ws.status
    s = Samples(own.extra)
    cost = _screen_values(ws, own, s)
    if ws.foreign:
        ws.foreign = 0
        if not (cost == cost and _take_foreign(ws, own, s, cost)):
            copy(ws.query, s.deferred, ws.n)
    elif ws.status == RUNNING:
        _dispatch(ws, own, s, cost)
    if ws.status == RUNNING and ws.evals >= ws.max_evals:
        ws.status = MAX_EVALS
    return ws.status


@kernel
def _take_foreign(ws: Workspace, own: Model, s: Samples, cost: float) -> bool:
    """Take an answer at a point of someone else's choice, after the first.

    True if it is the new centre, from which a new query is placed. Else the old one still stands.
    """
    store_sample(ws, own, s, cost)
    bar = merit_of(own, s.centre_cost, s.centre_y) - OUTLYING * s.noise
    if s.span == 0 or not (merit_of(own, cost, own.new_y) < bar and (own.is_best or s.noisy)):
        return False
    move_to(ws, own, s, ws.query, own.new_y, cost)
    if s.purpose == SIZING:
        after_sizing(ws, own, s)
    else:
        s.checking, s.failed, s.setbacks = 1, 0, 0
        go_on(ws, own, s)
    return True
