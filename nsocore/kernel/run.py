"""What every method does: begin a run, screen an answer, and notice a run that is over."""

import numpy as np

from ..arrays import Vector
from ..machine.jit import kernel
from ..machine.vectors import along, copy, norm
from .constants import (
    AS_ZERO,
    DOUBLE_PRECISION,
    FIRST,
    FIRST_STEP,
    INFEASIBLE,
    INFINITY,
    LARGEST,
    LEAP,
    MAX_EVALS,
    MAX_FAILURES,
    NAN,
    NO_ANSWER,
    NO_VALUE,
    NO_VALUE_AT_START,
    NONE,
    RUNNING,
    SERIOUS_STEP,
    SINGLE_PRECISION,
    STALLED,
    UNBOUNDED,
    WARM_FLOOR,
    WARM_MEMORY,
    WARM_STEP,
)
from .master.working_set import empty_working_set
from .metric.constants import FIRST_ROUGHNESS
from .metric.metric import set_normal, travelled
from .metric.scales import forget_scales, level_slopes, observe_slopes, size_at
from .region.feasible import centre_constraints, project_start, step_inside
from .region.repeats import forget_queries, remember
from .verdict.accuracy import note_centre, note_start, set_least_sizes
from .verdict.certificate import forget_certificate
from .verdict.constants import HORIZON, ROUNDING, VISIBLE
from .verdict.gate import claim, claim_target
from .workspace import Workspace


@kernel
def set_sizes(ws: Workspace) -> None:
    """The size of x, from the start, and what the first answer makes of it in f."""
    size = box = 0.0
    for i in range(ws.n):
        size += (size_at(ws, ws.origin, i) / ws.scale[i]) ** 2
        box += ((ws.upper[i] - ws.lower[i]) / ws.scale[i]) ** 2
    size, slope = size**0.5, set_normal(ws, ws.normals[0], ws.answer)
    if not size * slope > AS_ZERO * abs(ws.centre_value):  # such a start tells nothing
        felt = VISIBLE**2 * ROUNDING * abs(ws.centre_value) / slope if slope > 0.0 else 0.0
        size = max(size, min(max(felt, 1.0), box**0.5 if box > 0.0 else 1.0))
    ws.length_scale = max(size, ws.first_step, ws.length_scale if ws.warm_step > 0.0 else 0.0)
    ws.value_scale = slope * ws.length_scale
    set_least_sizes(ws, ws.scale, ws.length_scale)


@kernel
def empty_bundle(ws: Workspace) -> None:
    ws.cuts_len = 0
    for j in range(ws.capacity):
        ws.last_used[j] = NONE
        ws.high[j] = INFINITY


@kernel
def revise_scales(ws: Workspace) -> None:
    if level_slopes(ws):
        centre_constraints(ws)


@kernel
def forget_weight(ws: Workspace) -> None:
    ws.streak = ws.too_long = ws.long_steps = ws.refactored = 0
    ws.held_weight = 0.0


@kernel
def forget_steps(ws: Workspace) -> None:
    """What they have said of the weight, the axes and the concavity."""
    forget_weight(ws)
    ws.polished = ws.collinear = ws.descending = 0
    ws.shortest, ws.roughness = INFINITY, FIRST_ROUGHNESS
    ws.concavity = ws.concavity_seen = ws.audit = 0.0
    ws.audit_value = INFINITY


@kernel
def _project_start(ws: Workspace) -> None:
    status, ws.status = project_start(ws), RUNNING
    if status == INFEASIBLE:
        claim(ws, INFEASIBLE, True)
    else:
        ws.status = status


@kernel
def begin(ws: Workspace, warm: bool) -> int:
    """Start a run from `query`. A warm one keeps the last run's scales, and never its cuts."""
    if not warm:
        ws.warm_step = 0.0
        forget_scales(ws)
    elif ws.answers > 1:
        # The next function's minimum is likely to be about as far away as the last one's.
        ws.warm_step = max(
            WARM_STEP * travelled(ws), WARM_MEMORY * ws.warm_step, WARM_FLOOR * ws.length_scale
        )
    ws.pivots = 0
    empty_bundle(ws)
    copy(ws.origin, ws.query, ws.n)
    copy(ws.landmark, ws.query, ws.n)
    _project_start(ws)
    empty_working_set(ws)
    empty_bundle(ws)
    copy(ws.origin, ws.query, ws.n)
    copy(ws.best, ws.query, ws.n)
    forget_queries(ws)
    forget_steps(ws)
    ws.convexity, ws.fresh_starts = ws.declared, 0
    forget_certificate(ws)
    ws.evals = ws.answers = ws.iterations = ws.failures = ws.idle = ws.foreign = 0
    ws.outcome = FIRST
    ws.best_value = ws.idle_value = ws.idle_gap = ws.fresh_value = INFINITY
    ws.centre_value = ws.origin_value = NAN
    ws.linear_at_query = ws.linear_at_centre = 0.0
    ws.predicted_decrease = ws.master_error = 0.0
    ws.precision = SINGLE_PRECISION
    ws.fraction = 1.0
    return ws.status


@kernel
def first_length(ws: Workspace) -> float:
    if ws.first_step > 0.0:
        return min(ws.first_step, ws.warm_step) if ws.warm_step > 0.0 else ws.first_step
    return ws.warm_step if ws.warm_step > 0.0 else FIRST_STEP * ws.length_scale


@kernel
def count_failure(ws: Workspace) -> None:
    """Of an answer with no value."""
    ws.outcome = NO_ANSWER
    ws.failures += 1
    remember(ws, ws.query)
    if ws.answers == 0:
        ws.status = NO_VALUE_AT_START
    elif ws.failures >= MAX_FAILURES:
        ws.status = NO_VALUE


@kernel
def retry_start(ws: Workspace) -> bool:
    """Once, a little way inside, as a root or a logarithm fails just on the edge of its domain."""
    if ws.status != NO_VALUE_AT_START or ws.evals > 1 or ws.capped or not step_inside(ws):
        return False
    empty_working_set(ws)
    empty_bundle(ws)
    copy(ws.origin, ws.query, ws.n)
    copy(ws.best, ws.query, ws.n)
    ws.status = RUNNING
    return True


@kernel
def screen(ws: Workspace, f: float) -> bool:
    """Count the answer and keep the best point. False if the answer has no value."""
    ws.evals += 1
    ws.pivots = 0
    if not (abs(f) < LARGEST and norm(ws.answer, ws.n) < LARGEST):
        count_failure(ws)
        return False
    ws.answers += 1
    ws.failures = max(0, ws.failures - 1)
    if np.float32(f) != f:
        ws.precision = DOUBLE_PRECISION
    if f + ws.linear_at_query < ws.best_value:
        ws.best_value = f + ws.linear_at_query
        copy(ws.best, ws.query, ws.n)
    if ws.answers == 1:
        ws.centre_value = f
        ws.linear_at_centre = ws.linear_at_query
        ws.origin_value = f + ws.linear_at_query
    observe_slopes(ws)
    if ws.answers == 1:
        set_sizes(ws)
        note_start(ws, ws.value_scale, ws.tol)
    return True


@kernel
def move_centre(ws: Workspace, f: float) -> None:
    copy(ws.centre, ws.query, ws.n)
    ws.centre_value = f
    ws.linear_at_centre = ws.linear_at_query
    ws.iterations += 1
    ws.outcome = SERIOUS_STEP
    centre_constraints(ws)
    note_centre(ws, ws.centre, f + ws.linear_at_query)


@kernel
def finish_step(ws: Workspace, patience: int) -> int:
    """Stop a run that is out of calls, has run away, or has idled for `patience` steps."""
    claim_target(ws)
    if ws.status != RUNNING:
        return ws.status
    # A model that predicts nothing of note works only on the certificate, and gets less time.
    polishing = ws.predicted_decrease <= ws.target and ws.capacity <= ws.n + 1
    ws.idle += 10 if polishing else 1
    if ws.best_value < ws.idle_value - 0.01 * ws.target:
        ws.idle, ws.idle_value, ws.idle_gap = 0, ws.best_value, ws.gap
    elif ws.gap < (0.9 if polishing else 0.999) * ws.idle_gap:
        ws.idle, ws.idle_gap = 0, ws.gap
    if ws.outcome == SERIOUS_STEP and ws.centre_norm > 0.5 * HORIZON:
        if claim(ws, UNBOUNDED, False):
            return ws.status
    if ws.idle > patience:
        ws.status = NO_VALUE if ws.failures > 0 else STALLED
    elif ws.evals >= ws.max_evals:
        ws.status = MAX_EVALS
    return ws.status


@kernel
def leap(ws: Workspace, f: float) -> float:
    """By how much f has risen beyond all proportion to its size. Mostly that is negative."""
    return f - ws.centre_value - LEAP * (abs(ws.centre_value) + ws.value_scale + ws.noise)


@kernel
def is_wild(ws: Workspace, f: float, slope: Vector) -> bool:
    """Whether f has leapt, and its slope does not tell how it got there.

    Simulators give such a number when they crash. It says no more than NaN does.
    """
    excess = leap(ws, f)
    return excess > 0.0 and excess > along(ws.query, ws.centre, slope, slope, slope, ws.n)[0]
