"""Earlier runs among the samples of the method for values alone."""

from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..history.choice import neighbours
from ..history.local import NUGGETS, LocalModel
from ..kernel.constants import LEAP
from ..kernel.values.constants import CLEAR, FIRST_LENGTH, FITTED, RESIZINGS, SAMPLES, SLIGHT
from ..kernel.values.state import PROBE, TRIAL
from ..result.status import Status
from .values import Values

KNOWN = 10.0  # the doubt of a response that needs no probe, against what the curvature adds
WIDER = 2.0  # the region, against the deviation of the earlier runs
BESIDE = 0.01  # of the first region: a step that tests the slopes
REHEARSALS = 20  # fits, in which the prior and the region adapt to them


def begin_with(method: Values, points: Matrix, answers: Matrix) -> None:
    """Start again from the first of these runs, which have all been counted.

    The others may still be the result, but are no samples. The region is no narrower than at the
    user's start, which tells the variables' sizes.
    """
    ws, s = method.ws, method.samples
    evals, widths = ws.evals, s.first_width.copy()
    method.begin_at(points[0], False)
    ws.evals = evals - len(points)
    method.take(answers[0])
    cost, s.centre_cost = s.centre_cost, -np.inf  # so that the centre stays
    for x, y in zip(points[1:], answers[1:], strict=True):
        s.deferred[:], ws.foreign = ws.query, 1  # also if x is that very query
        ws.query[:] = x
        method.take(y)
    s.centre_cost, s.count = cost, 1
    s.width[:] = s.first_width[:] = np.where(s.by_factors, s.width, np.maximum(s.width, widths))
    method.place_again(0)


def _offsets(method: Values, points: Matrix) -> Matrix:
    """From the centre, in units of the region's widths."""
    s = method.samples
    with np.errstate(all="ignore"):
        moves = np.where(s.by_factors, s.centre * np.log(points / s.centre), points - s.centre)
    return moves / s.width


def recalled(method: Values) -> Any:
    """For each sample, whether it is an earlier run. Its infinite cost keeps it from winning."""
    return method.samples.costs[: method.samples.count] == np.inf


def recall(method: Values, points: Matrix, answers: Matrix, tried: Matrix) -> None:
    """Take earlier runs as samples, if they tell of some variable. The others are still probed.

    A variable near 0 has no size, so the region is at least as wide as those `tried` lie.
    """
    s, ws = method.samples, method.ws
    if not (s.span and ws.status == Status.RUNNING):
        return
    if not (ws.first_step or method.model.keep_feasible):
        most = np.minimum(0.5 * (ws.upper - ws.lower), method.max_step())
        reached = np.fmin(WIDER * _offsets(method, tried).std(axis=0) * s.width, most)
        is_wider = (reached > s.width) & (ws.given_scale <= 0) & np.isfinite(reached)
        s.width[is_wider] = s.first_width[is_wider] = reached[is_wider]
    near = np.flatnonzero(abs(z := _offsets(method, points)).max(axis=1) < LEAP)
    room = min(s.capacity - s.n, SAMPLES // 2 + FITTED * s.n)  # a fit takes no more
    chosen = near[neighbours(z[near], room - s.count)]
    x = np.vstack([s.points[: s.count], points[chosen]])
    y = np.vstack([s.values[: s.count], answers[chosen]])
    model = LocalModel(_offsets(method, x), y, [FIRST_LENGTH], NUGGETS[:1])
    ends, doubts = model.predict(np.vstack([np.eye(s.n), -np.eye(s.n)]))
    responses = s.gauge * np.linalg.norm(s.importance * (ends[: s.n] - ends[s.n :]), axis=1) / 2
    if (is_known := (doubts[: s.n] < KNOWN) & (responses > 0)).any():
        s.response[is_known], s.resized[is_known] = responses[is_known], RESIZINGS
        new, s.count = slice(s.count, len(x)), len(x)
        s.points[new], s.values[new], s.costs[new], s.taken[new] = x[new], y[new], np.inf, 0
    method.place_again(REHEARSALS)


def is_searching(method: Values) -> bool:
    """Whether the pending query is a step of the model, which another could replace."""
    is_step = method.samples.purpose in (TRIAL, PROBE) and not method.held()
    return is_step and method.ws.status == Status.RUNNING


def forget(method: Values, x: Vector | None = None) -> None:
    """The earlier runs at x. Or all of them, and then a run that has ended goes on."""
    s, gone = method.samples, recalled(method)
    gone &= x is None or (s.points[: s.count] == x).all(axis=1)
    if gone.any():
        for array in (s.points, s.values, s.costs, s.taken):
            array[: np.count_nonzero(~gone)] = array[: s.count][~gone]
        s.count -= int(gone.sum())
        if x is None:
            method.ws.status, method.ws.gap, s.gained_at = Status.RUNNING, np.inf, method.ws.evals
            s.mildest = s.last_sharpness = np.inf  # which they have taught, as they have the length
            s.length = FIRST_LENGTH
            method.place_again(0)


def beside_the_best(method: Values, allowed: Matrix) -> Vector:
    """A short step that moves each variable which those points move. It stays between them."""
    best = method.ws.best
    moves = (allowed - best) / method.samples.first_width
    lengths = np.maximum(abs(moves).max(axis=1, keepdims=True), BESIDE)
    steps = (BESIDE * moves / lengths)[abs(moves / lengths).argmax(axis=0)]
    step = np.average(steps, axis=0, weights=np.arange(best.size) + best.size)
    x = best + step * method.samples.first_width
    return x.clip(method.ws.lower, method.ws.upper)


def claim_again(method: Values) -> None:
    """After that step. So near a sample makes mere rounding look like a sharp bend."""
    method.samples.mildest = np.inf
    method.place_again(0)


def is_foreseen(method: Values, x: Vector, y: Vector) -> bool:
    """Whether the other samples predict this answer, as well as they claim to."""
    s = method.samples
    others = np.flatnonzero((s.points[: s.count] != x).any(axis=1))
    z = (s.points[others] - x) / s.first_width
    chosen = neighbours(z, SAMPLES // 2 + FITTED * s.n)
    answers = s.values[others[chosen]] * s.importance
    model, seen = LocalModel(z[chosen], answers), y * s.importance
    (expected,), (doubt,) = model.predict(np.zeros((1, s.n)))
    allowed = CLEAR * doubt * model.amplitude + SLIGHT * abs(seen - answers[0]) + 1e-6 * abs(seen)
    return bool(np.linalg.norm(seen - expected) <= np.linalg.norm(allowed))
