"""The model: a Gaussian process for each output, which is a Taylor series about the centre.

Nothing is assumed of the value and the slope. The terms of degree two to four have a prior, and
all higher ones count as an error of each sample, beside its noise. So exact samples nearby are
interpolated, noisy ones are averaged, and far ones have little say. With V the covariance of the
samples and Z their linear terms, everything that is asked of the model is a solution of

    V a + Z b = data,    Zᵀ a = linear.

All outputs share the prior up to their scale, so one factorization serves them all.
"""

import math

from ...arrays import Vector
from ...machine.elementary import log
from ...machine.jit import kernel
from ...machine.vectors import (
    add_multiple,
    clear,
    copy,
    dot,
    rotate_in,
    set_multiple,
    subtract_rows,
)
from ..outputs.model import Model
from .constants import COMMON, FREE, JITTER, ROUGH, UNRELATED
from .state import Samples


@kernel
def _covariance(s: Samples, inner: float, squares: float) -> float:
    """Of two points, from z·z' and |z|²·|z'|²."""
    order = inner * (1.0 / s.length**2)
    return inner * inner * (1.0 + order * (1.0 + 0.5 * order)) + COMMON / s.n * squares


@kernel
def _unrelated(s: Samples, square: float) -> float:
    """The variance at |z|² of which no other sample tells."""
    order = square / s.length**2
    return square * (square * order * (UNRELATED + 0.25 * order * order) + ROUGH * s.kinked)


@kernel
def covariance_slope(s: Samples, inner: float) -> float:
    order = inner * (1.0 / s.length**2)
    return inner * (2.0 + order * (3.0 + 2.0 * order))


@kernel
def factor(s: Samples) -> float:
    """V = L Lᵀ and L⁻¹Z = Q R. Returns -2 log(likelihood) of the mixtures, at their best scale."""
    gram, squares, columns = s.gram, s.squares, s.terms + min(s.size, s.mixtures)
    logs = total = 0.0
    for i in range(s.terms):
        clear(s.triangle[i], s.columns)
        s.triangle[i, i] = (1.0 if i else FREE) / s.vague
    for j in range(s.used_len):
        square, row, lower = squares[j], s.whitened[j], gram[j]
        for i in range(s.columns):
            row[i] = s.mixed[i - s.terms, j] if i >= s.terms else s.z[j, i - 1] if i else 1.0
        for k in range(j):
            lower[k] = _covariance(s, gram[k, j], square * squares[k])
        for k in range(j):
            lower[k] = (lower[k] - dot(lower, gram[k], k)) * gram[k, k]
        subtract_rows(row, lower, s.whitened, j, s.columns)
        prior = _covariance(s, square, square * square)
        pivot = max(prior - dot(lower, lower, j), 0.0) + JITTER * prior + FREE**2 + s.nugget**2
        pivot += _unrelated(s, square)
        lower[j], logs = 1.0 / math.sqrt(pivot), logs + log(pivot)
        set_multiple(row, lower[j], row, columns)
        copy(s.linear, row, columns)
        rotate_in(s.triangle, s.linear, s.terms, columns)
        total += dot(s.linear, s.linear, columns)
    s.freedom = s.used_len - s.terms
    for i in range(s.terms):
        logs += 2.0 * log(s.triangle[i, i])
        s.freedom += (i > 0) / (s.vague * s.triangle[i, i]) ** 2  # a slope that stays unknown
    s.misfit = total / max(s.freedom, 1.0)
    return logs + s.freedom * log(s.misfit)


@kernel
def solve_linear(s: Samples) -> float:
    """Replace `linear` by (RᵀR)⁻¹·linear, and return their product."""
    b, product = s.linear, 0.0
    for i in range(s.terms):
        share = b[i] / s.triangle[i, i]
        add_multiple(b, -share, s.triangle[i], s.terms)
        b[i], product = share, product + share * share
    for i in range(s.terms - 1, -1, -1):
        rest, b[i] = b[i], 0.0
        b[i] = (rest - dot(s.triangle[i], b, s.terms)) / s.triangle[i, i]
    return product


@kernel
def solve(s: Samples, data: Vector, constant: float, factor: float, z: Vector) -> float:
    """For linear = (constant, factor·z). Leaves a in `data`.

    If `data` has the covariances of a quantity with the samples, a has their weights in its
    estimate. Returned is what has to be added to its prior variance.
    """
    gram, change = s.gram, 0.0
    s.linear[0] = -constant
    for i in range(s.n):
        s.linear[1 + i] = -factor * z[i] if factor else 0.0
    for j in range(s.used_len):
        data[j] = (data[j] - dot(gram[j], data, j)) * gram[j, j]
        add_multiple(s.linear, data[j], s.whitened[j], s.terms)
        change -= data[j] ** 2
    change += solve_linear(s)
    for j in range(s.used_len):
        data[j] -= dot(s.whitened[j], s.linear, s.terms)
    for j in range(s.used_len - 1, -1, -1):
        data[j] *= gram[j, j]
        add_multiple(data, -data[j], gram[j], j)
    return change


@kernel
def blend(s: Samples, out: Vector) -> None:
    """The samples' changes from the centre, with the weights in `data`."""
    centre = s.centre_y
    clear(out, s.size)
    for j in range(s.used_len):
        weight, y = s.data[j], s.values[s.used[j]]
        for k in range(s.size):
            out[k] += weight * (y[k] - centre[k])


@kernel
def predict(s: Samples, z: Vector, y: Vector) -> float:
    """Returns its variance, against each output's scale."""
    square = dot(z, z, s.n)
    for j in range(s.used_len):
        s.data[j] = _covariance(s, dot(s.z[j], z, s.n), square * s.squares[j])
    variance = _covariance(s, square, square * square) + solve(s, s.data, 1.0, 1.0, z)
    blend(s, y)
    add_multiple(y, 1.0, s.anchor, s.size)
    return max(variance, 0.0) + _unrelated(s, square)


@kernel
def linearize(own: Model, s: Samples, z: Vector) -> None:
    """Set the outputs and their Jacobian to the model's at z."""
    predict(s, z, own.y)
    for i in range(s.n):
        along = s.inverse[i]
        common = 2.0 * COMMON * dot(z, along, s.n) / s.n
        for j in range(s.used_len):
            s.data[j] = covariance_slope(s, dot(s.z[j], z, s.n)) * dot(s.z[j], along, s.n)
            s.data[j] += common * s.squares[j]
        solve(s, s.data, 0.0, 1.0, along)
        blend(s, s.work)
        for k in range(s.size):
            own.jacobian[k, i] = s.work[k]


@kernel
def fit_lagrangian(own: Model, s: Samples) -> float:
    """Put the curvature of prices·y at the centre into `bend`. Returns its best scale."""
    n, common = s.n, 0.0
    for j in range(s.used_len):
        y, s.data[j] = s.values[s.used[j]], 0.0
        for k in range(s.size):
            s.data[j] += own.prices[k] * (y[k] - s.centre_y[k])
    misfit = -solve(s, s.data, 0.0, 0.0, s.u)
    for j in range(s.used_len):
        common += 2.0 * COMMON * s.data[j] * s.squares[j] / n
    for i in range(n):
        clear(s.bend[i], n)
        s.bend[i, i] = common
        for j in range(s.used_len):
            add_multiple(s.bend[i], 2.0 * s.data[j] * s.z[j, i], s.z[j], n)
    return math.sqrt(max(misfit, 0.0) / max(s.freedom, 1))


@kernel
def curvature_variance(s: Samples, z: Vector) -> float:
    """Along the unit vector z."""
    for j in range(s.used_len):
        s.data[j] = 2.0 * (dot(s.z[j], z, s.n) ** 2 + COMMON * s.squares[j] / s.n)
    return max(4.0 * (1.0 + COMMON / s.n) + solve(s, s.data, 0.0, 0.0, z), 0.0)


@kernel
def slope_variance(s: Samples, z: Vector) -> float:
    """Of the slope along z. `linear` gets its covariances with the slopes along the axes."""
    s.linear[0] = 0.0
    for i in range(s.n):
        s.linear[1 + i] = z[i]
    return solve_linear(s)
