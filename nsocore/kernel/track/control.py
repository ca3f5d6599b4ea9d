"""One tick: learn from the reading, move the setting, and add the dither."""

import math

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import clear, copy, norm, set_multiple
from ..constants import INFINITY, LARGEST, MOST_COUNTED, NO_ANSWER, RUNNING, SERIOUS_STEP
from ..outputs.model import Model
from ..workspace import Workspace
from .constants import (
    BY_GAIN,
    BY_LEVEL,
    COLDEST,
    DRIFT_MEMORY,
    GROWTH,
    LEASH,
    LEAST_RADIUS,
    MOST_RADIUS,
    NARROW,
    OPENING_DITHER,
    RECENT,
    WIDEN,
)
from .dither import choose_dither, dither_blindly, measure_doubt
from .filter import recentre, set_basis, tick
from .move import find_move, whiten_axes
from .probes import choose_probe
from .queries import make_feasible, place_query, set_offset
from .readings import take_slopes, take_stock, take_value
from .start import choose_units, reopen
from .state import LIMITED, NO_CAUSE, OPENING, OUTRUN, Filter, Tracker
from .survey import publish, survey


@kernel
def _take_answer(own: Model, t: Tracker, has_slopes: bool) -> None:
    z, jumps = own.step, t.jumps
    set_offset(t, t.asked, z)
    for k in range(t.size):
        f = Filter(t.filters[k])
        f.has_failed = not abs(own.new_y[k]) < LARGEST
        if not f.has_failed and take_value(t, f, z, own.new_y[k]) and has_slopes:
            take_slopes(t, f, z, own.new_jacobian[k])
        tick(f)
        take_stock(f)
    t.jumps = min(t.jumps, jumps + 1.0)  # all outputs may see the same one


@kernel
def _next_radius(ws: Workspace, t: Tracker, is_cut: bool) -> float:
    if t.has_failed:
        return max(NARROW * t.radius, LEAST_RADIUS)
    if not is_cut:
        return t.radius + (1.0 - t.radius) / RECENT
    useful = 1.0
    for i in range(t.n):
        useful = max(useful, ws.max_step[i] / t.unit[i] if ws.capped else INFINITY)
    return min(WIDEN * t.radius, useful, MOST_RADIUS)


@kernel
def _steer(ws: Workspace, own: Model, t: Tracker, z: Vector) -> bool:
    """Put the move into z, and find the dither. Returns whether the stride has cut it short."""
    least = max(BY_LEVEL * t.deviation, COLDEST * t.variation)
    wished = BY_GAIN * t.variation if t.opened else t.temperature
    t.temperature = min(max(wished, least), t.variation)
    gain, is_cut = find_move(ws, own, t, z)
    if t.has_failed:  # the plant may have a wall there: go halfway back to where it has answered
        set_offset(t, t.anchor, z)
        set_multiple(z, 0.5, z, t.n)
    t.radius, t.opened = _next_radius(ws, t, is_cut), 0.0
    whiten_axes(ws, own, t, z)
    doubt = measure_doubt(ws, own, t)
    t.waited += 1.0
    if not (t.mirror or (t.is_probing and t.is_odd)):  # an odd reading has to come twice to count
        t.is_probing = choose_probe(ws, own, t)
        if not t.is_probing:
            choose_dither(own, t, max(doubt, BY_LEVEL * t.deviation))
    # The doubt falls as the temperature rises, so that goes only a quarter of the way.
    t.temperature = max(t.temperature * math.sqrt(math.sqrt(doubt / t.temperature)), BY_GAIN * gain)
    if not t.temperature + norm(t.dither, t.n) + norm(t.axes[0], t.n * t.n) < INFINITY:
        reopen(t)
        clear(t.dither, t.n)
    return is_cut


@kernel
def _open(t: Tracker, z: Vector) -> None:
    """Dither ever more widely. The centre moves among the queries, and so off any bound."""
    reopen(t)
    set_offset(t, t.anchor, z)
    t.opened, t.is_probing = min(GROWTH * t.opened, OPENING_DITHER), 0
    if not t.mirror:
        dither_blindly(t, t.opened)


@kernel
def _move_centre(ws: Workspace, t: Tracker, z: Vector) -> None:
    """The filters know the plant only near their readings, so it stays there if the plant lags."""
    for i in range(t.n):
        wished, leash = t.centre[i] + z[i] * t.unit[i], LEASH * max(t.radius, 1.0) * t.unit[i]
        ws.query[i] = min(max(wished, t.asked[i] - leash), t.asked[i] + leash)
    if not (norm(z, t.n) < INFINITY and make_feasible(ws)):
        copy(ws.query, t.centre, t.n)
    set_offset(t, ws.query, z)
    set_basis(t, z, 1.0, 1.0, 1.0)
    for k in range(t.size):
        recentre(t, Filter(t.filters[k]), z)
    for i in range(t.n):
        move = ws.query[i] - t.centre[i]
        t.drift[i] += (abs(move) - t.drift[i]) / DRIFT_MEMORY
        t.course[i] += (move - t.course[i]) / DRIFT_MEMORY
    copy(t.centre, ws.query, t.n)


@kernel
def track_step(ws: Workspace, own: Model, t: Tracker, has_slopes: bool) -> int:
    """Take the answer in `new_y` and `new_jacobian`, and find the next query."""
    if ws.status != RUNNING:
        return ws.status
    choose_units(ws, t)
    t.ticks, ws.evals, ws.pivots = t.ticks + 1.0, min(ws.evals, MOST_COUNTED - 1) + 1, 0
    copy(t.asked, ws.query, t.n)
    _take_answer(own, t, has_slopes)
    cause, z = survey(own, t), own.step
    for i in range(0 if t.has_failed else t.n):
        ws.answers, t.anchor[i] = 1, t.anchor[i] + (t.asked[i] - t.anchor[i]) / RECENT

    if t.mirror:  # in pairs, which a drifting level cannot fool
        set_multiple(t.dither, -1.0, t.dither, t.n)
    if cause == OPENING:
        _open(t, z)
    elif _steer(ws, own, t, z) and cause == NO_CAUSE:
        cause = OUTRUN
    t.mirror = not (t.mirror or t.is_probing)
    _move_centre(ws, t, z)

    publish(ws, own, t)
    cause = LIMITED if own.best_violation and cause in (NO_CAUSE, OUTRUN) else cause
    t.strain += ((cause != NO_CAUSE) - t.strain) / RECENT
    t.cause = t.cause if cause == NO_CAUSE else cause
    place_query(ws, own, t)
    ws.foreign, ws.outcome = 0, NO_ANSWER if t.has_failed else SERIOUS_STEP
    return ws.status
