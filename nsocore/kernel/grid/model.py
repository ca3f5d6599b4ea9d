"""The model: a Gaussian process for each output, with a linear trend.

Its covariance is rational quadratic, (1 + |z - z'|²/8)⁻⁴, with a length for each variable. The
outputs share it up to their scale, so one factorization serves them all. The model for values
alone is a series about one point. This one has to be right where the next good grid point lies.
"""

import math

from ...arrays import Vector
from ...machine.elementary import log
from ...machine.jit import kernel
from ...machine.vectors import add_multiple, clear, dot, from_bits, scaled_square, to_bits
from ..constants import INFINITY, NONE
from ..outputs.limits import missed_by
from ..outputs.model import Model, cost_of
from .constants import ASTRAY, JITTER, LEAP, LONGEST, REMOTE, SHORTEST, SLOPE_NOISE
from .lattice import offset
from .state import FAILED, Grid


@kernel
def _closeness(a: Vector, b: Vector, n: int) -> float:
    square = 0.0
    for i in range(n):
        square += (a[i] - b[i]) ** 2
    return 1.0 / (1.0 + 0.125 * square)


@kernel
def _covariance(a: Vector, p: int, b: Vector, q: int, closeness: float, n: int) -> float:
    """Of the value at a, or if p ≥ 0 its slope along p, with the like at b."""
    fourth = (closeness * closeness) ** 2
    if p < 0 and q < 0:
        return fourth + 1.0 + dot(a, b, n)
    fifth = fourth * closeness
    if q < 0:
        return fifth * (b[p] - a[p]) + b[p]
    if p < 0:
        return fifth * (a[q] - b[q]) + a[q]
    bend = 1.25 * fifth * closeness * (a[p] - b[p]) * (a[q] - b[q])
    return (fifth + 1.0 if p == q else 0.0) - bend


@kernel
def _shun_wild(own: Model, g: Grid, k: int, squares: Vector) -> None:
    """The samples that are worse than the centre, with output k off beyond all proportion."""
    bits, count, level = 0.0, 0, g.centre_y[k]
    for j in range(g.kept):
        p = g.kinds[j]
        change = g.values[j, k] * g.reach[p] if p >= 0 else g.values[j, k] - level
        if p != FAILED and change != 0.0:
            bits, count = bits + to_bits(change / (1.0 + squares[j])), count + 1
    most = LEAP * (abs(level) + from_bits(bits / max(count, 1)))
    for j in range(g.kept):
        y = g.values[j]
        if g.kinds[j] < 0 and not g.shunned[j] and abs(y[k] - level) > most * (1.0 + squares[j]):
            is_dearer = cost_of(own, y) > cost_of(own, g.centre_y)
            g.shunned[j] = is_dearer or missed_by(own, y) > missed_by(own, g.centre_y)


@kernel
def choose_samples(own: Model, g: Grid) -> None:
    squares = g.basis[0]
    clear(g.u, g.n)
    for j in range(g.kept):
        for i in range(g.n):
            g.offsets[j, i] = offset(g, i, g.points[j, i], g.centre[i])
        squares[j] = scaled_square(g.offsets[j], g.u, g.reach, g.n)
        g.shunned[j] = g.kinds[j] == FAILED
    for k in range(g.size):
        _shun_wild(own, g, k, squares)
    g.used_len = 0
    for j in range(g.kept):
        g.used[g.used_len] = j
        g.used_len += squares[j] < ASTRAY and not g.shunned[j]


@kernel
def error_variance(g: Grid, a: int) -> float:
    """Of a sample: its noise, and what makes a remote one say little."""
    remoteness = ((dot(g.z[a], g.z[a], g.n) / REMOTE**2) ** 2) ** 2
    return g.nugget**2 * (SLOPE_NOISE if g.kinds[g.used[a]] >= 0 else 1.0) + remoteness**2


@kernel
def factor(g: Grid) -> float:
    """The covariance of the samples is L Lᵀ. Returns the logarithm of its determinant."""
    logs, n = 0.0, g.n
    for i in range(n):
        g.lengths[i] = min(max(g.length, SHORTEST * g.radius) * g.width[i], LONGEST * g.reach[i])
    for a in range(g.used_len):
        z, row, p = g.z[a], g.gram[a], g.kinds[g.used[a]]
        for i in range(n):
            z[i] = g.offsets[g.used[a], i] / g.lengths[i]
        for b in range(a):
            shared = _covariance(z, p, g.z[b], g.kinds[g.used[b]], _closeness(z, g.z[b], n), n)
            row[b] = (shared - dot(row, g.gram[b], b)) * g.gram[b, b]
        prior = _covariance(z, p, z, p, 1.0, n)
        pivot = max(prior - dot(row, row, a), 0.0) + JITTER * prior + error_variance(g, a)
        row[a] = 1.0 / math.sqrt(pivot)
        logs += log(pivot / (g.lengths[p] ** 2 if p >= 0 else 1.0))
    return logs


@kernel
def _whiten(g: Grid, data: Vector) -> float:
    """By L⁻¹. Returns the square of the result."""
    for a in range(g.used_len):
        data[a] = (data[a] - dot(g.gram[a], data, a)) * g.gram[a, a]
    return dot(data, data, g.used_len)


@kernel
def whiten_output(g: Grid, k: int) -> float:
    for a in range(g.used_len):
        value, p = g.values[g.used[a], k], g.kinds[g.used[a]]
        g.weights[k, a] = value * g.lengths[p] if p >= 0 else value - g.centre_y[k]
    return _whiten(g, g.weights[k])


@kernel
def fit(g: Grid) -> None:
    factor(g)
    for k in range(g.size):
        weights = g.weights[k]
        g.amplitudes[k] = math.sqrt(whiten_output(g, k) / max(g.used_len - 1, 1))
        for a in range(g.used_len - 1, -1, -1):
            weights[a] *= g.gram[a, a]
            add_multiple(weights, -weights[a], g.gram[a], a)


@kernel
def _set_basis(g: Grid, x: Vector, slopes: int) -> None:
    for i in range(g.n):
        g.at[i] = offset(g, i, x[i], g.centre[i]) / g.lengths[i]
    for a in range(g.used_len):
        closeness, q = _closeness(g.at, g.z[a], g.n), g.kinds[g.used[a]]
        for p in range(NONE, slopes):
            g.basis[1 + p, a] = _covariance(g.at, p, g.z[a], q, closeness, g.n)


@kernel
def _blend(g: Grid, y: Vector) -> None:
    for k in range(g.size):
        y[k] = g.centre_y[k] + dot(g.weights[k], g.basis[0], g.used_len)


@kernel
def predict(g: Grid, x: Vector, y: Vector) -> None:
    _set_basis(g, x, 0)
    _blend(g, y)


@kernel
def linearize(own: Model, g: Grid, x: Vector) -> None:
    """Set the outputs, and their Jacobian in the coordinates, to the model's at x."""
    _set_basis(g, x, g.n)
    _blend(g, own.y)
    for k in range(g.size):
        own.steepness[k] = 0.0
        for i in range(g.n):
            own.jacobian[k, i] = dot(g.weights[k], g.basis[1 + i], g.used_len) / g.lengths[i]
            own.steepness[k] += abs(own.jacobian[k, i]) * g.reach[i]


@kernel
def deviation(g: Grid, x: Vector) -> float:
    """Of the model at x, against the outputs' amplitudes."""
    _set_basis(g, x, 0)
    prior = _covariance(g.at, NONE, g.at, NONE, 1.0, g.n)
    return math.sqrt(max(prior - _whiten(g, g.basis[0]), 0.0))


@kernel
def is_shunned(g: Grid, x: Vector) -> bool:
    """Whether the nearest sample is one that has failed."""
    least, shunned = INFINITY, False
    for i in range(g.n):
        g.u[i] = offset(g, i, x[i], g.centre[i])
    for j in range(g.kept if g.used_len < g.kept else 0):
        square = scaled_square(g.offsets[j], g.u, g.width, g.n)
        if square < least:
            least, shunned = square, g.shunned[j] > 0
    return shunned
