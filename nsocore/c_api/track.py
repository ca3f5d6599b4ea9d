"""A tracker, on a workspace for outputs."""

import math

from ..arrays import Indices, Vector
from ..kernel.constants import LARGEST, NAN
from ..kernel.outputs.model import Model
from ..kernel.track.constants import CUTS, MAX_TRACKED, STRAINED
from ..kernel.track.control import track_step
from ..kernel.track.start import begin_track as begin_tracking
from ..kernel.track.state import NO_CAUSE, Filter, Steps, Tracker, filter_dimensions, tracker_of
from ..kernel.workspace import Workspace
from ..machine.jit import kernel
from ..machine.layout import Block, address, lay_out, tail
from ..machine.vectors import clear, copy
from ..problem.grids import MAX_LISTED
from .grid import take_step, take_values
from .outputs import check_model
from .plain import (
    ERROR_DIMENSIONS,
    ERROR_KIND,
    ERROR_NULL,
    ERROR_SIZE,
    ERROR_VALUE,
    all_below,
    copy_given,
    is_extended,
    place_workspace,
)

FUNCTIONS = ("set_track", "begin_track", "step_track", "result_track")

_HEADER_WORDS = max(len(block.fields) for block in (Tracker, Filter, Steps))
_filter_dimensions = kernel(filter_dimensions)


class CTracking(Block):
    keeping_up: int
    cause: int
    ticks: float
    jumps: float


@kernel
def _place_filter(f: Filter, n: int) -> int:
    f.n = n
    f.terms, f.packed = _filter_dimensions(n)
    return lay_out(f)


@kernel
def _place_steps(s: Steps, n: int, listed: int) -> int:
    s.n, s.listed_len = n, listed
    return lay_out(s)


@kernel
def _place_tracker(t: Tracker, own: Model, filter_len: int, steps_len: int) -> int:
    t.n, t.size, t.pieces, t.terms = own.n, own.size, own.pieces, _filter_dimensions(own.n)[0]
    t.filter_len, t.steps_len = filter_len, steps_len
    return lay_out(t)


@kernel
def _take_lattice(ws: Workspace, s: Steps, steps: Vector, counts: Indices, values: Vector) -> bool:
    first = 0
    for i in range(ws.n):
        step, count = steps[i] if address(steps) else 0.0, counts[i] if address(counts) else 0
        is_barred = ws.capped and ws.max_step[i] < step
        if step != 0.0 and (count or is_barred or not take_step(ws, s, i, ws.query[i], step)):
            return False
        if count:
            if not take_values(s, i, first, count, tail(values, first)):
                return False
            s.divisor[i], ws.lower[i] = 1.0, max(ws.lower[i], values[first])
            first += count
            ws.upper[i] = min(ws.upper[i], values[first - 1])
    return True


@kernel
def set_track(memory: Vector, size: int, steps: Vector, counts: Indices, values: Vector) -> int:
    error = check_model(memory)
    if error:
        return error
    ws, listed = Workspace(memory), 0
    own, used, model = Model(ws.extra), lay_out(ws), ws.extra_len
    if ws.evals or own.extra_len or is_extended(ws):
        return ERROR_KIND
    if not (own.added or own.limited):
        return ERROR_VALUE
    if ws.n > MAX_TRACKED:
        return ERROR_DIMENSIONS
    for i in range(ws.n if address(counts) else 0):
        if not 0 <= counts[i] <= MAX_LISTED:
            return ERROR_DIMENSIONS
        listed += counts[i]
    if listed and not address(values):
        return ERROR_NULL
    if size < 8 * (used + _HEADER_WORDS):
        return ERROR_SIZE
    spare, has_grid = tail(memory, used), address(steps) or address(counts)
    filter_len = _place_filter(Filter(spare), ws.n)
    steps_len = _place_steps(Steps(spare), ws.n, listed) if has_grid else 0
    words = _place_tracker(Tracker(spare), own, filter_len, steps_len)
    start, cuts = ws.landmark, ws.capacity
    used = place_workspace(ws, ws.n, ws.m, CUTS, model + words)
    if size < 8 * used:
        place_workspace(ws, ws.n, ws.m, cuts, model)
        return ERROR_SIZE
    copy(ws.query, start, ws.n)  # all else that has been stated lies before the model's end
    end = ((address(ws.extra) - address(memory)) >> 3) + model
    clear(tail(memory, end), used - end)
    t, own.tracked = tracker_of(ws), 1
    _place_tracker(t, own, filter_len, steps_len)
    for k in range(t.size):
        _place_filter(Filter(t.filters[k]), t.n)
    if has_grid:
        _place_steps(Steps(t.steps), t.n, listed)
        if not _take_lattice(ws, Steps(t.steps), steps, counts, values):
            ws.proximal = 0  # it needs an init again
            return ERROR_VALUE
    return begin_tracking(ws, own, t)


@kernel
def _check_tracker(memory: Vector) -> int:
    error = check_model(memory)
    return error if error or Model(Workspace(memory).extra).tracked else ERROR_KIND


@kernel
def begin_track(memory: Vector, x0: Vector) -> int:
    error = _check_tracker(memory) if address(x0) else ERROR_NULL
    if error:
        return error
    ws = Workspace(memory)
    if not all_below(x0, ws.n, LARGEST):
        return ERROR_VALUE
    copy(ws.query, x0, ws.n)
    return begin_tracking(ws, Model(ws.extra), tracker_of(ws))


@kernel
def step_track(memory: Vector, y: Vector, jacobian: Vector) -> int:
    error = _check_tracker(memory) if address(y) else ERROR_NULL
    if error:
        return error
    ws = Workspace(memory)
    own = Model(ws.extra)
    copy(own.new_y, y, own.size)
    copy_given(own.new_jacobian[0], jacobian, own.size * ws.n)
    return track_step(ws, own, tracker_of(ws), address(jacobian) != 0)


@kernel
def result_track(memory: Vector, noise: Vector, drift: Vector, tracking: Vector) -> int:
    error = _check_tracker(memory)
    if error:
        return error
    t = tracker_of(Workspace(memory))
    for k in range(t.size if address(noise) else 0):
        f = Filter(t.filters[k])
        noise[k] = math.sqrt(f.variance) if f.evidence > 0.0 else NAN
    copy_given(drift, t.drift, t.n)
    if address(tracking):
        out = CTracking(tracking)
        out.keeping_up, out.ticks, out.jumps = t.strain < STRAINED, t.ticks, t.jumps
        out.cause = NO_CAUSE if out.keeping_up else t.cause
    return Workspace(memory).status
