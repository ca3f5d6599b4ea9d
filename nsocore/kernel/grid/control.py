"""The order of a run on a grid.

    probes       each variable once, unless the answers have derivatives
    trials       the model's best new point, or else a venture, until too many have gained nothing
    polish       the continuous variables at the best point
    neighbours   every single step from it
    trials       again, as far as those answers have changed the model

A better point begins again with the trials. A success is a best point that has passed them all.
A step is `take_answer`, and then `go_on` until that needs no further step of the polish.
"""

from ...machine.jit import kernel
from ...machine.vectors import clear, copy
from ..constants import (
    CONVERGED,
    FIRST,
    INFEASIBLE,
    INFINITY,
    LARGEST,
    MAX_EVALS,
    NONE,
    NULL_STEP,
    REACHED,
    RUNNING,
    SERIOUS_STEP,
    STALLED,
    STATIONARY,
    UNBOUNDED,
)
from ..outputs.answers import has_values
from ..outputs.model import Model, cost_of
from ..run import count_failure
from ..values.state import STANDS_IN
from ..verdict.certificate import state_certificate
from ..verdict.gate import claim, claim_neighbours, claim_target
from ..workspace import Workspace
from .constants import (
    CAUTION,
    FAIR,
    FIRST_NUGGET,
    LEARNT,
    NARROWEST,
    PATIENCE,
    RECALLS,
    REPEATS,
    SHRINK,
)
from .lattice import is_far_out, is_stepped, offset, unit_of, value_near
from .model import predict
from .polish import (
    begin_polish,
    end_polish,
    follow_polish,
    has_continuous,
    hold_steps,
    leave_polish,
    note_polish,
    publish,
    recall_answer,
)
from .queries import find_neighbour, find_probe, find_trial, find_venture
from .samples import drop_hearsay, is_same, keep_sample, note_asked, was_asked
from .standing import (
    adopt_best,
    allow,
    gain_of,
    gain_over,
    is_polished,
    least_gain,
    merit,
    move_centre,
    refit,
)
from .state import (
    ANSWERED,
    FAILED,
    FRESH,
    NEIGHBOUR,
    POLISH,
    POLISHING,
    PROBE,
    REPEAT,
    START,
    TRIAL,
    VENTURE,
    Grid,
)


@kernel
def _resize_region(ws: Workspace, own: Model, g: Grid, has_value: bool) -> None:
    """By what a trial has kept of its promise. A venture and a neighbour have made none.

    A better neighbour shows that the model has taken something as small as a step for noise.
    """
    extent, level = 0.0, merit(own, g, g.centre_y)
    for i in range(g.n):
        extent = max(extent, abs(offset(g, i, ws.query[i], g.centre[i])) / g.width[i])
    gained = level - merit(own, g, own.new_y) if has_value else -INFINITY
    is_fair = gained > max(FAIR * (level - g.expected), g.noise if g.purpose == NEIGHBOUR else 0.0)
    g.eager = is_fair and (g.purpose == NEIGHBOUR or (g.eager > 0 and 2.0 * extent > g.radius))
    if is_fair and g.purpose == NEIGHBOUR and g.noise == 0.0:
        g.radius, g.nugget = 2.0 * extent, min(g.nugget, FIRST_NUGGET)
    elif is_fair:
        g.radius = max(g.radius, 2.0 * extent)
    elif g.purpose == TRIAL and not gained > 0.0:
        g.radius = max(NARROWEST * g.radius, SHRINK * min(g.radius, extent))


@kernel
def _take_value(ws: Workspace, own: Model, g: Grid) -> None:
    ws.answers, ws.failures = ws.answers + 1, max(ws.failures - 1, 0)
    gain = INFINITY if ws.answers == 1 else gain_of(own, g, own.new_y)
    ws.outcome = FIRST if ws.answers == 1 else SERIOUS_STEP if gain > 0.0 else NULL_STEP
    if ws.answers == 1:
        ws.origin_value, ws.length_scale = cost_of(own, own.new_y), 1.0
        copy(g.centre, ws.query, g.n)
        allow(ws, own, g, False)
    g.varied |= ws.answers > 1 and not is_same(own.new_y, g.centre_y, g.size)
    if gain > CAUTION * g.noise:
        g.misses = 0 if gain > least_gain(own, g) else g.misses
        move_centre(g, ws.query, own.new_y, own.new_jacobian)
        g.pause = 0
    if ws.answers == 1 or gain_over(own, g, own.new_y, g.best_y) > CAUTION * g.noise:
        adopt_best(g, ws.query, own.new_y, own.new_jacobian)
    keep_sample(own, g, ws.query, FRESH)


@kernel
def take_answer(ws: Workspace, own: Model, g: Grid) -> None:
    """`new_y` at the query, with `new_jacobian` if there is one.

    One at a point of someone else's choice leaves the pending query as it is, unless it is better.
    """
    is_foreign, gains = 0 < ws.foreign < STANDS_IN, g.gains
    if ws.foreign == STANDS_IN:
        note_asked(g, g.deferred)
    if g.purpose == POLISH and not is_foreign:
        note_polish(ws, own, g)
        g.purpose = ANSWERED
        return
    has_value = has_values(own) and abs(cost_of(own, own.new_y)) < LARGEST
    ws.evals, ws.foreign = ws.evals + 1, 0
    note_asked(g, ws.query)
    if TRIAL <= g.purpose <= NEIGHBOUR and not is_foreign:
        _resize_region(ws, own, g, has_value)
    g.misses += not is_foreign and (TRIAL <= g.purpose <= VENTURE or g.purpose == REPEAT)
    if has_value:
        _take_value(ws, own, g)
    else:
        count_failure(ws)
        keep_sample(own, g, ws.query, FAILED)
    is_open = not was_asked(g, g.deferred) or g.purpose >= REPEAT
    g.stands = (
        is_foreign and is_open and g.purpose > START and (g.gains == gains or g.purpose == PROBE)
    )
    if g.stands:
        copy(ws.query, g.deferred, g.n)


@kernel
def _patience(g: Grid) -> int:
    return PATIENCE * g.terms


@kernel
def _search(ws: Workspace, own: Model, g: Grid, misses: int) -> int:
    if (g.eager or misses < 2 * _patience(g)) and find_trial(ws, own, g):
        return TRIAL
    return VENTURE if misses < _patience(g) and find_venture(ws, own, g) else NONE


@kernel
def choose_query(ws: Workspace, own: Model, g: Grid, pending: int) -> int:
    """Its purpose, with the point in `found`, or NONE. `pending` ones are in the same round."""
    if find_probe(ws, own, g):
        return PROBE
    if pending and g.purpose == PROBE:
        return NONE
    if not pending:
        refit(ws, own, g, g.misses < 3 * _patience(g) and not g.recalls)
    misses = g.misses + pending
    is_early = (g.eager > 0 or misses < _patience(g)) and not is_polished(g) and g.pause == 0
    purpose = _search(ws, own, g, misses) if is_early else NONE
    if purpose != NONE:
        return purpose
    if not is_polished(g) and has_continuous(g):
        return POLISHING
    if g.noise > 0.0 and g.polished == RUNNING and g.repeats < REPEATS and not pending:
        copy(g.found, g.centre, g.n)
        g.repeats += 1
        return REPEAT
    if find_neighbour(ws, own, g, pending):
        g.pause = int((g.n - 1) / LEARNT) if is_early else max(g.pause - 1, 0)
        return NEIGHBOUR
    return NONE if is_early else _search(ws, own, g, misses)


@kernel
def _publish(ws: Workspace, own: Model, g: Grid) -> None:
    """The best point, with no evidence."""
    publish(ws, own, g)
    clear(own.limit_prices, g.size)
    clear(ws.multipliers, ws.total)
    state_certificate(ws, INFINITY, INFINITY, 0.0)
    claim_target(ws)


@kernel
def _conclude(ws: Workspace, own: Model, g: Grid) -> None:
    """The certificate's box holds no other value of a stepped variable."""
    for i in range(g.n):
        x, room = g.centre[i], g.width[i] * unit_of(g, i, g.centre[i])
        if is_stepped(g, i):
            room = min(room, value_near(g, i, x, 1) - x, x - value_near(g, i, x, -1))
        ws.reach[i] = g.box[i] if g.box[i] > 0.0 and not is_stepped(g, i) else 0.5 * room
        ws.scale[i] = 1.0
    clear(ws.aggregate, g.n)
    noise = 2.0 * g.noise if g.polished == RUNNING else 0.0
    state_certificate(ws, INFINITY, max(g.gap, noise), max(g.target, noise))
    ended = INFEASIBLE if own.best_violation > 0.0 else STATIONARY
    has_settled = g.polished in (RUNNING, ended) or g.polished == CONVERGED or not g.felt
    is_sound = has_settled and g.barred == NONE and not g.lost and (g.varied > 0 or ws.answers == 1)
    if not claim_neighbours(ws, is_sound and not is_far_out(g, g.centre)):
        ws.status, ws.gap = STALLED, INFINITY
    copy(own.limit_prices, g.limit_prices, g.size)
    for c in range(g.priced):
        ws.multipliers[ws.capacity + c] = g.multipliers[c]


@kernel
def _has_run_away(ws: Workspace, g: Grid) -> bool:
    """The gate counts the way in steps, which end before first widths would."""
    for i in range(g.n):
        ws.scale[i] = g.step[i] / g.divisor[i] if g.step[i] > 0.0 else g.first_width[i]
    return claim(ws, UNBOUNDED, False)


@kernel
def _place_query(ws: Workspace, own: Model, g: Grid) -> None:
    leave_polish(ws)
    _publish(ws, own, g)
    if ws.status != RUNNING or _has_run_away(ws, g):
        return
    purpose = choose_query(ws, own, g, 0)
    if purpose == NONE and g.doubted:
        drop_hearsay(g)
        g.doubted = g.misses = 0
        purpose = choose_query(ws, own, g, 0)
    _publish(ws, own, g)
    is_over = ws.status != RUNNING or ws.evals >= ws.max_evals
    g.purpose = START if purpose == NONE or is_over else purpose
    copy(ws.query, g.centre if g.purpose == START else g.found, g.n)
    if purpose == NONE and ws.status == RUNNING:
        _conclude(ws, own, g)
    elif g.purpose == POLISHING:
        begin_polish(ws, own, g)
    elif TRIAL <= g.purpose <= NEIGHBOUR:
        predict(g, g.found, g.y)
        g.expected = merit(own, g, g.centre_y if g.purpose == NEIGHBOUR else g.y)


@kernel
def go_on(ws: Workspace, own: Model, g: Grid) -> bool:
    """Place the next query, or end the run. True if the polish has to take a step first."""
    g.recalls = g.recalls + 1 if g.purpose == POLISHING else 0
    if g.purpose == POLISHING:
        follow_polish(ws, own, g)
        g.purpose = POLISH
        if ws.status == RUNNING and g.recalls <= RECALLS:
            g.purpose, g.stands = ANSWERED if recall_answer(ws, own, g) else POLISH, 1
        elif ws.status in (MAX_EVALS, REACHED, UNBOUNDED):
            _publish(ws, own, g)
        else:
            end_polish(ws, own, g)
    if g.purpose == ANSWERED:
        hold_steps(ws, own, g)
        g.purpose = POLISHING
    elif ws.status == RUNNING and not g.stands:
        _place_query(ws, own, g)
    elif ws.answers and g.purpose != POLISH:
        _publish(ws, own, g)
    g.stands = 0
    if ws.status == RUNNING and ws.evals >= ws.max_evals and g.purpose != POLISHING:
        ws.status = MAX_EVALS
    return g.purpose == POLISHING
