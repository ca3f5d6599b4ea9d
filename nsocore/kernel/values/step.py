"""One step on an answer y."""

from ...machine.jit import kernel
from ...machine.vectors import copy, norm
from ..constants import (
    FIRST,
    INFINITY,
    LARGEST,
    MAX_EVALS,
    NAN,
    NULL_STEP,
    RUNNING,
    UNBOUNDED,
)
from ..metric.metric import use_scales
from ..outputs.limits import keep_best, merit_of, set_penalty
from ..outputs.model import Model, cost_of
from ..run import count_failure, retry_start
from ..verdict.accuracy import note_centre, note_start, set_least_sizes
from ..verdict.gate import claim
from ..workspace import Workspace
from .coarse import miss_coarse, take_coarse
from .constants import (
    BASE,
    DIFFERENCE,
    FIRST_WIDTH,
    LEAVING,
    LISTENING,
    LOCATED,
    NARROWING,
    OUTLYING,
    SIZING,
)
from .evidence import limits_hold
from .fine import take_fine
from .listening import begin_listening, listen
from .region import resize
from .samples import Samples, has_crashed, has_leapt, move_to, store_sample
from .sizing import place_sizing, take_response
from .stages import (
    after_listening,
    after_sizing,
    begin_again,
    begin_descent,
    end_fine,
    go_on,
    leave_plateau,
    place_aside,
)


@kernel
def _begin(ws: Workspace, own: Model, s: Samples, cost: float) -> None:
    for k in range(own.size):
        own.units[k], own.allowed[k], own.steepness[k], own.limit_prices[k] = 1.0, 0.0, 0.0, 0.0
    set_penalty(own, 0.0)
    own.best_cost = own.best_violation = s.descended = INFINITY
    own.kinked = own.single = s.turn = s.descents = s.level = 0
    s.seed, s.certified, s.crash = 1, NAN, NAN
    copy(s.origin_y, own.new_y, own.size)
    begin_descent(ws, own, s, cost)
    ws.iterations, ws.outcome, ws.origin_value, ws.length_scale = 0, FIRST, cost, 1.0
    set_least_sizes(ws, s.width, 1.0 / FIRST_WIDTH)
    note_start(ws, 0.0, LOCATED * ws.tol)


@kernel
def _dispatch(ws: Workspace, own: Model, s: Samples, cost: float) -> None:
    """Give the answer to the stage that has asked for it. `cost` is NaN if it has no value."""
    has_value, purpose = cost == cost, s.purpose
    if has_value and purpose != LISTENING and purpose < DIFFERENCE:
        store_sample(ws, own, s, cost)
    if purpose == LEAVING:
        if has_value:
            begin_again(ws, own, s, cost)
        else:
            place_aside(ws, own, s)
    elif purpose == SIZING:
        if ws.answers > 1 or not has_value:
            take_response(own, s, has_value)
        if cost < s.centre_cost - OUTLYING * s.noise and not (own.limited or s.hasty):
            move_to(ws, own, s, ws.query, own.new_y, cost)
        if not place_sizing(ws, s):
            after_sizing(ws, own, s)
    elif purpose >= BASE:
        if not take_fine(ws, own, s, has_value):
            end_fine(ws, own, s)
    elif purpose != LISTENING:
        s.quiet += 1
        if has_value and not has_leapt(own, s, cost, own.new_y):
            take_coarse(ws, own, s, cost)
        else:
            miss_coarse(s)
        if s.level > 1 and s.centre_cost < ws.origin_value:
            leave_plateau(ws, own, s)
        go_on(ws, own, s)
    elif not has_value:
        resize(s, NARROWING)
        begin_listening(ws, s, s.pace)
    elif not listen(ws, own, s, cost):
        after_listening(ws, own, s, cost)


@kernel
def _screen_values(ws: Workspace, own: Model, s: Samples) -> float:
    """Count the answer and keep the best point. Returns the cost, or NaN if it has no value."""
    ws.evals, ws.pivots, own.is_best = ws.evals + 1, 0, 0
    cost = cost_of(own, own.new_y)
    finite = norm(own.new_y, own.size) < LARGEST and abs(cost) < LARGEST
    if not finite or has_crashed(ws, own, s, cost):
        count_failure(ws)
        return NAN
    ws.answers, ws.failures, ws.outcome = ws.answers + 1, max(ws.failures - 1, 0), NULL_STEP
    if ws.answers == 1:
        _begin(ws, own, s, cost)
    if s.rounded or not s.noisy or s.span == 0:
        keep_best(ws, own, cost)
    return cost


@kernel
def values_step(ws: Workspace, own: Model) -> int:
    """Take `new_y` at the query, place the next, and return the status."""
    if ws.status != RUNNING:
        return ws.status
    s, best = Samples(own.extra), ws.best_value
    cost = _screen_values(ws, own, s)
    if retry_start(ws):
        pass
    elif ws.foreign:
        ws.foreign = 0
        if not (cost == cost and _take_foreign(ws, own, s, cost)):
            copy(ws.query, s.deferred, ws.n)
    elif ws.status == RUNNING:
        _dispatch(ws, own, s, cost)
    if ws.status == RUNNING and ws.best_value < best:
        note_centre(ws, ws.best, ws.best_value)
        use_scales(ws, s.first_width)
        if limits_hold(ws, own, s, True):
            claim(ws, UNBOUNDED, False)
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
