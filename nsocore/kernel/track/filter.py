"""The Kalman filter of one output. Its covariance is a packed triangle, so it stays symmetric."""

import math

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.layout import tail
from ...machine.vectors import add_multiple, clear, dot
from .constants import (
    BENDING,
    BY_SHIFT,
    CURVATURE_PRIOR,
    CURVATURE_WALK,
    LEVEL_PRIOR,
    RESOLVED,
    SLOPE_PRIOR,
    TREND_MEMORY,
    WOUND_UP,
)
from .state import Filter, Tracker


@kernel
def place(a: int, b: int) -> int:
    """Of an element of a symmetric matrix, in its packed triangle."""
    row = max(a, b)
    return (row * (row + 1) >> 1) + min(a, b)


@kernel
def curvature_term(n: int, i: int, j: int) -> int:
    return 1 + n + place(i, j)


@kernel
def set_basis(t: Tracker, z: Vector, level: float, slope: float, curvature: float) -> None:
    """So much of each part of the quadratic at the offset z: 1, 1, 1 for its value."""
    basis, a = t.basis, t.n + 1
    basis[0], basis[t.terms - 1] = level, 0.0
    for i in range(t.n):
        basis[1 + i] = slope * z[i]
        for j in range(i + 1):
            basis[a + j] = curvature * z[i] * z[j]
        basis[a + i] *= 0.5
        a += i + 1


@kernel
def set_slope_basis(t: Tracker, z: Vector, i: int) -> None:
    """The derivative by variable i at z."""
    clear(t.basis, t.terms)
    t.basis[1 + i] = 1.0
    for j in range(t.n):
        t.basis[curvature_term(t.n, i, j)] = z[j]


@kernel
def predict(t: Tracker, f: Filter) -> float:
    return dot(f.coefficients, t.basis, t.terms)


@kernel
def doubt(t: Tracker, f: Filter) -> float:
    """The variance of that prediction. It sets `gain`."""
    basis, gain, terms, start, size = t.basis, t.gain, t.terms, 0, 0.0
    for a in range(terms):
        row = tail(f.covariance, start)
        add_multiple(gain, basis[a], row, a)
        gain[a] = dot(row, basis, a + 1)
        size += row[a] * basis[a] ** 2
        start += a + 1
    return max(dot(gain, basis, terms), 0.0) + RESOLVED * size


@kernel
def correct(t: Tracker, f: Filter, error: float, spread: float, is_typical: bool) -> None:
    """Take in an observation after its `doubt`. `spread` is that and its noise together."""
    terms, gain, start, share = t.terms, t.gain, 0, 1.0 / spread
    add_multiple(f.coefficients, error * share, gain, terms)
    add_multiple(f.by_level, -share * dot(f.by_level, t.basis, terms), gain, terms)
    add_multiple(f.by_slope, -share * dot(f.by_slope, t.basis, terms), gain, terms)
    add_multiple(f.by_trend, -share * dot(f.by_trend, t.basis, terms), gain, terms)
    if is_typical:
        f.by_level[0] += error * share * gain[0]
        f.by_trend[terms - 1] += error * share * gain[terms - 1]
        add_multiple(tail(f.by_slope, 1), error * share, tail(gain, 1), t.n)
    for a in range(terms):
        add_multiple(tail(f.covariance, start), -share * gain[a], gain, a + 1)
        start += a + 1


@kernel
def _prior(n: int, a: int) -> float:
    return LEVEL_PRIOR if a == 0 else SLOPE_PRIOR if a <= n else CURVATURE_PRIOR


@kernel
def forget_coefficients(f: Filter) -> None:
    clear(f.coefficients, f.terms)
    clear(f.by_level, f.terms)
    clear(f.by_slope, f.terms)
    clear(f.by_trend, f.terms)
    clear(f.covariance, f.packed)
    for a in range(f.terms - 1):
        f.covariance[place(a, a)] = _prior(f.n, a)


@kernel
def curvature_of(f: Filter) -> float:
    """The Hessian's Frobenius norm."""
    total = 0.0
    for i in range(f.n):
        for j in range(f.n):
            total += f.coefficients[curvature_term(f.n, i, j)] ** 2
    return math.sqrt(total)


@kernel
def age(f: Filter, level: float, slope: float) -> None:
    """Add these variances. What is never excited stops at its prior, so nothing winds up.

    A plant that shifts as a whole turns its slopes by the Hessian times the shift.
    """
    n, c, size = f.n, f.coefficients, curvature_of(f)
    for a in range(f.terms - 1):
        variance, share = f.covariance[place(a, a)], 1.0 - BY_SHIFT if a <= n else CURVATURE_WALK
        if variance < _prior(n, a):
            f.covariance[place(a, a)] += share * slope if a else level
        elif 1 <= a <= n and variance > WOUND_UP:
            size = 0.0
    for i in range(n if size > 0.0 else 0):
        for j in range(i + 1):
            turn = 0.0
            for k in range(n):
                turn += c[curvature_term(n, i, k)] / size * (c[curvature_term(n, j, k)] / size)
            f.covariance[place(1 + i, 1 + j)] += BY_SHIFT * n * slope * turn


@kernel
def _add_term(f: Filter, a: int, factor: float, b: int) -> None:
    """Coefficient a gains a multiple of the later coefficient b."""
    f.coefficients[a] += factor * f.coefficients[b]
    f.by_level[a] += factor * f.by_level[b]
    f.by_slope[a] += factor * f.by_slope[b]
    f.by_trend[a] += factor * f.by_trend[b]
    covariance, own, other = f.covariance, place(a, 0), place(b, 0)
    add_multiple(tail(covariance, own), factor, tail(covariance, other), a + 1)
    at = own + a
    for c in range(a + 1, f.terms):
        at += c
        covariance[at] += factor * covariance[other + c if c <= b else at - a + b]
    covariance[own + a] += factor * covariance[other + a]


@kernel
def recentre(t: Tracker, f: Filter, z: Vector) -> None:
    """State the quadratic about the offset z, whose basis is set. It may bend otherwise there."""
    for b in range(1, t.terms):
        _add_term(f, 0, t.basis[b], b)
    for i in range(t.n):
        for j in range(t.n):
            _add_term(f, 1 + i, z[j], curvature_term(t.n, i, j))
    change = (BENDING * curvature_of(f) / t.n) ** 2 * dot(z, z, t.n) / f.variance
    for a in range(1 + t.n, 0 if t.opened else t.terms - 1):
        if f.covariance[place(a, a)] < LEVEL_PRIOR:
            f.covariance[place(a, a)] += min(change, LEVEL_PRIOR)


@kernel
def slopes_at(f: Filter, z: Vector, slopes: Vector) -> None:
    for i in range(f.n):
        slopes[i] = f.coefficients[1 + i]
        for j in range(f.n):
            slopes[i] += f.coefficients[curvature_term(f.n, i, j)] * z[j]


@kernel
def allow_for_turn(f: Filter, z: Vector, variance: float) -> None:
    """So much of it at the offset z, from the slope that way."""
    square = dot(z, z, f.n)
    for i in range(f.n if square > 0.0 else 0):
        for j in range(i + 1):
            f.covariance[place(1 + i, 1 + j)] += variance * (z[i] / square) * (z[j] / square)


@kernel
def _scale_term(f: Filter, a: int, factor: float) -> None:
    f.coefficients[a] *= factor
    f.by_level[a] *= factor
    f.by_slope[a] *= factor
    f.by_trend[a] *= factor
    f.covariance[place(a, a)] *= factor
    for b in range(f.terms):
        f.covariance[place(a, b)] *= factor


@kernel
def rescale(f: Filter, i: int, factor: float) -> None:
    """The unit of variable i grows by this factor."""
    _scale_term(f, 1 + i, factor)
    for j in range(f.n):
        _scale_term(f, curvature_term(f.n, i, j), factor * factor if j == i else factor)


@kernel
def tick(f: Filter) -> None:
    _add_term(f, 0, 1.0, f.terms - 1)
    if f.has_failed:  # the trend fades, or it would carry the level off without end
        _scale_term(f, f.terms - 1, 1.0 - 1.0 / TREND_MEMORY)
    f.covariance[f.packed - 1] += f.trend_walk
    age(f, f.level_walk, f.slope_walk)
