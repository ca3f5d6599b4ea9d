"""What the samples say of the model itself: its prior, its metric, and its error.

Each follows the likelihood by one small step a simulation. That is taken on a few random mixtures
of the outputs, so the work grows only linearly with their number.
"""

import math

from ...machine.eigen import diagonalize
from ...machine.elementary import exp, log
from ...machine.jit import kernel
from ...machine.layout import tail
from ...machine.vectors import (
    add_multiple,
    clear,
    combine,
    copy,
    dot,
    multiply,
    norm,
    rotate_in,
    set_multiple,
)
from ..constants import INFINITY, LEAP
from ..outputs.constants import FIRST_PENALTY
from ..outputs.model import SQUARE, Model
from ..workspace import Workspace
from .constants import (
    BY_LIMITS,
    DEPENDENT,
    DEVIATIONS,
    EARNING,
    FIRST_LENGTH,
    FITTED,
    FREE,
    LENGTH_STEP,
    LIKELIER,
    LONGEST,
    NEIGHBOURS,
    REMOTE,
    RESHAPING,
    SAMPLES,
    SCATTER,
    SLIGHT,
    SURE,
    TINY,
    UNSEEN,
    VAGUE,
)
from .outliers import is_outlier
from .region import is_idle, locate, stretch
from .regression import blend, covariance_slope, factor, predict, solve
from .state import Samples, magnitude
from .trial import merit


@kernel
def weigh_outputs(own: Model, s: Samples) -> None:
    """By what an error in each would do to the merit."""
    squares, count, s.gauge = 0.0, 0, TINY**0.5
    for j in range(own.filled):
        if own.kind[j] == SQUARE:
            squares += own.weight[j] * (s.centre_y[own.source[j]] - own.high[j]) ** 2
            count += 1
    for k in range(s.size):
        j, y = own.filled + k, s.centre_y[k]
        slack = min(own.high[j] - y, y - own.low[j]) / (LEAP * own.units[k])  # far off if above 1
        s.importance[k] = BY_LIMITS * own.weight[j] / max(slack, 1.0)
    for j in range(own.filled):
        weight = abs(own.weight[j])
        if own.kind[j] == SQUARE:
            weight = 2.0 * math.sqrt(weight * (squares / count + TINY**0.5))
        s.importance[own.source[j]] += weight
    for k in range(s.size):
        s.gauge = max(s.gauge, s.importance[k])
    for k in range(s.size):
        s.importance[k] /= s.gauge


@kernel
def choose_samples(ws: Workspace, own: Model, s: Samples) -> None:
    """Only noise needs them all. One that is all but the centre has only rounding for a slope."""
    s.used_len = 0
    for j in range(s.count):
        square, at = locate(s, s.u, s.points[j]), s.used_len
        apart = square < REMOTE and (s.noisy or not 0.0 < square < FREE)
        if apart and not is_outlier(own, s, s.costs[j], s.values[j], square):
            while at > 0 and s.squares[at - 1] > square:
                s.squares[at], s.used[at] = s.squares[at - 1], s.used[at - 1]
                at -= 1
            s.squares[at], s.used[at], s.used_len = square, j, s.used_len + 1
    s.used_len = s.used_len if s.noisy else min(s.used_len, (SAMPLES >> 1) + FITTED * s.n)
    if ws.max_pivots:  # the work of a fit grows with the cube of their number
        s.used_len = min(s.used_len, 2 * (s.n + 1 + ws.max_pivots))
    for j in range(s.used_len):
        y, signs = s.values[s.used[j]], 1
        locate(s, s.z[j], s.points[s.used[j]])
        for k in range(j):
            s.gram[k, j] = dot(s.z[k], s.z[j], s.n)
        for c in range(s.mixtures):
            s.mixed[c, j] = 0.0
        for k in range(s.size):
            signs = (signs * 69069 + 1) & 0x7FFFFFFF
            change = s.importance[k] * (y[k] - s.centre_y[k])
            s.mixed[k & (s.mixtures - 1), j] += change if signs >> 30 else -change


@kernel
def most_noise(s: Samples) -> float:
    """The most noise that a fit may assume, after what a line has shown."""
    slack = 1.0 + SCATTER * DEVIATIONS / math.sqrt(max(s.degrees, 1.0))
    return slack * magnitude(s, s.measured) if s.measured_at >= 0.0 else INFINITY


@kernel
def _attempt(s: Samples, best: float, length: float, nugget: float) -> float:
    """Take this prior if it is more likely, and return the better score. Noise has to earn that."""
    before = s.length, s.nugget
    s.length, s.nugget = length, nugget
    score = factor(s) + (nugget > 0.0 and not s.noisy) * EARNING / math.sqrt(min(s.size, 3))
    if score < best - LIKELIER and (nugget <= before[1] or nugget * s.misfit**0.5 <= most_noise(s)):
        return score
    s.length, s.nugget = before
    return best


@kernel
def fit_prior(s: Samples, surprised: bool) -> None:
    """Leaves its factors. Only after a surprise does it look for noise where there was none."""
    s.length = min(max(s.length, 0.5), FIRST_LENGTH if s.kinked else LONGEST)
    s.vague = VAGUE * (1.0 + s.length + s.nugget + s.squares[min(s.n, s.used_len - 1)] ** 0.5)
    best = _attempt(s, INFINITY, s.length, s.nugget)
    if s.nugget * s.misfit**0.5 > most_noise(s):
        best = _attempt(s, INFINITY, s.length, most_noise(s) / s.misfit**0.5)
    if s.freedom < 0.5 * SURE:
        return
    score = _attempt(s, best, s.length * LENGTH_STEP, s.nugget)
    score = _attempt(s, best, s.length / LENGTH_STEP, s.nugget) if score == best else score
    if s.nugget > 0.0:
        change = 2.0
        for attempt in range(4):
            best, score = score, _attempt(s, score, s.length, change * s.nugget)
            if score == best and attempt > 0:
                break
            change = 0.5 if score == best else change
        _attempt(s, score, s.length, 0.0)
    elif surprised:
        for share in (SLIGHT**4, SLIGHT**2, 1.0):
            score = _attempt(s, score, s.length, share * s.squares[2])
    factor(s)


@kernel
def state_equalities(ws: Workspace, s: Samples) -> None:
    """No sample tells the slope across one, and that doubt would drown all others in rounding."""
    for r in range(ws.m):
        if ws.row_lower[r] == ws.row_upper[r]:
            combine(s.u, ws.rows[r], s.axes, s.n)
            s.linear[0] = 0.0
            set_multiple(tail(s.linear, 1), 1.0 / (norm(s.u, s.n) + TINY), s.u, s.n)
            rotate_in(s.triangle, s.linear, s.terms, s.terms)


@kernel
def set_anchor(s: Samples) -> None:
    """At the centre no output strays from its sample by more than the noise that was heard."""
    clear(s.u, s.n)
    clear(s.anchor, s.size)
    s.unaveraged = min(math.sqrt(predict(s, s.u, s.work)) / (s.nugget + TINY), 1.0)
    for k in range(s.size):
        most = s.noisy * 2.0 * DEVIATIONS * s.measured[k]
        s.anchor[k] = s.centre_y[k] - (s.work[k] - min(max(s.work[k], -most), most))


@kernel
def _leave_out(s: Samples, j: int) -> float:
    """Put into `data` the weights of sample j's error against all others. Returns 1/variance."""
    clear(s.data, s.used_len)
    s.data[j] = 1.0
    solve(s, s.data, 0.0, 0.0, s.u)
    return s.data[j]


@kernel
def measure_errors(ws: Workspace, own: Model, s: Samples) -> None:
    """From how well each of the nearest samples is foreseen by the others. After `linearize`."""
    size, error, level = s.size, s.work, merit(own, own.y)
    count, lagrangian, odd, even, bias = 0, 0.0, 0.0, 0.0, 0.0
    clear(s.deviations, size)
    for j in range(min(NEIGHBOURS, s.used_len) if s.freedom > 0.5 else 0):
        precision = _leave_out(s, j)
        if precision > DEPENDENT * s.gram[j, j] ** 2:
            blend(s, error)
            count, lagrangian = (
                count + 1,
                lagrangian + dot(own.prices, error, size) ** 2 / precision,
            )
            for k in range(size):
                s.deviations[k] += error[k] ** 2 / precision
            shift = s.nugget / math.sqrt(precision)
            copy(own.trial, own.y, size)
            add_multiple(own.trial, shift, error, size)
            above = merit(own, own.trial) - level
            add_multiple(own.trial, -2.0 * shift, error, size)
            below = merit(own, own.trial) - level
            odd, even = odd + (above - below) ** 2 / 4.0, even + (above + below) ** 2 / 4.0
            bias += (above + below) / 2.0
    count, apart, slope = max(count, 1), 0.0, 0.0
    unseen = UNSEEN * min(own.radius, 1.0) / (1.0 + max(s.freedom, 0.0)) ** 2
    for k in range(size):
        s.deviations[k] = math.sqrt(s.deviations[k] / count)
        apart += (own.prices[k] * s.deviations[k]) ** 2
        combine(s.u, own.jacobian[k], s.axes, s.n)
        slope += s.importance[k] ** 2 * dot(s.u, s.u, s.n)
        # Until the samples have shown an output's curvature, its slope stands for that.
        own.doubt[k] = s.deviations[k] + unseen * norm(s.u, s.n)
    curvature, bias = magnitude(s, s.deviations), bias / count
    s.amplitude = math.sqrt(max(lagrangian / count, SLIGHT * apart))
    s.sharpness = 0.0
    for i in range(s.n):
        if ws.lower[i] < ws.upper[i] and not is_idle(ws, s, i):
            s.sharpness += s.gauge * curvature * (s.first_width[i] * norm(s.inverse[i], s.n)) ** 2
    s.variation = math.sqrt(slope) + max(curvature, math.sqrt(s.misfit)) * (1.0 + s.nugget)
    share = min(most_noise(s) / (s.nugget * curvature), 1.0) if s.nugget * curvature > 0.0 else 0.0
    scatter = (odd + even) / count - bias * bias * (1.0 - 1.0 / size)
    s.noise = share * max(math.sqrt(max(scatter, 0.0)), s.nugget * s.amplitude)
    if own.limited:  # a penalty that is far too high would excuse any gap
        s.noise *= min(FIRST_PENALTY * own.first_penalty / own.penalty, 1.0)
    s.level = level + s.noisy * share * share * bias
    for k in range(size):
        s.deviations[k] *= share * s.nugget


@kernel
def reshape_region(s: Samples) -> None:
    """Shorten the directions in which the outputs bend more than the prior expects, and lengthen
    those in which they bend less. One that the samples have not tried stays as it is.

    That spoils the fit.
    """
    n, count, found, expected = s.n, s.used_len, s.bend, s.normals
    for c in range(min(s.mixtures, s.size)):
        solve(s, s.mixed[c], 0.0, 0.0, s.u)
    for i in range(n):
        clear(found[i], n)
        clear(expected[i], n)
    for j in range(count):
        _leave_out(s, j)
        clear(s.u, n)
        clear(s.v, n)
        for k in range(count):
            slope = covariance_slope(s, s.gram[min(j, k), max(j, k)] if j != k else s.squares[j])
            product = 0.0
            for c in range(min(s.mixtures, s.size)):
                product += s.mixed[c, j] * s.mixed[c, k]
            add_multiple(s.u, slope * product, s.z[k], n)
            add_multiple(s.v, slope * s.data[k], s.z[k], n)
        for i in range(n):
            add_multiple(found[i], s.z[j, i], s.u, n)
            add_multiple(expected[i], s.z[j, i], s.v, n)
    seen = due = volume = 0.0
    for i in range(n):
        seen, due = seen + found[i, i] / n, due + expected[i, i] / n
    if not (s.freedom > 0.5 and 0.0 < seen < INFINITY and due > 0.0):
        return
    for i in range(n):
        for k in range(n):
            found[i, k] = found[i, k] / seen - expected[i, k] / due
    diagonalize(found, s.vectors, n)
    rate = RESHAPING * (1 + s.kinked) * min(s.freedom / n, 1.0)
    for i in range(n):
        multiply(s.u, expected, 0, n, s.vectors[i], n)
        excess = found[i, i] / (max(dot(s.u, s.vectors[i], n), 0.0) / due + 0.5)
        s.v[i] = -0.5 * log(1.0 + rate * min(max(excess, -1.0), 1.0 * n))
        volume += s.v[i] / n
    for i in range(n):
        stretch(s, s.vectors[i], exp(s.v[i] - volume))
