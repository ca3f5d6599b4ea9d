"""A model from the samples: linear in the outputs, with the curvature of the cost beside it.

It is a Bayesian regression on a quadratic. A sample's variance is the noise, plus a misfit that
grows with its distance. So exact samples nearby are interpolated, noisy ones are averaged, and
what the samples leave open of the curvature is taken as zero. In its dual form one factorization,
of the samples' Gram matrix, serves every output.
"""

import math

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import add_multiple, clear, copy, dot, multiply, norm, subtract
from ..outputs.limits import merit_of
from ..outputs.model import Model, cost_of
from .constants import LINEAR_PRIOR, MISFIT, REMOTE, RIDGE
from .region import combine
from .samples import Samples, has_leapt, locate


@kernel
def choose_samples(own: Model, s: Samples) -> float:
    """Locate those that are not remote, and return how much the merit varies among them."""
    count, squares, weights = 0, 0.0, 0.0
    for j in range(s.count):
        distance = locate(s, s.z[count], s.points[j])
        if distance < REMOTE and not has_leapt(own, s, s.costs[j], s.values[j]):
            s.used[count] = j
            rise = merit_of(own, s.costs[j], s.values[j]) - s.centre_merit
            squares += rise * rise / (1.0 + distance**3)
            weights += (distance + 0.1) / (1.0 + distance**3)
            count += 1
    s.used_len = count
    return math.sqrt(squares / weights) if count else 0.0


@kernel
def factor_gram(s: Samples, noise: float) -> None:
    """Cholesky's lower factor. `noise` is against the variation of the merit."""
    gram, z = s.gram, s.z
    for j in range(s.used_len):
        for k in range(j + 1):
            inner = dot(z[j], z[k], s.n)
            entry = LINEAR_PRIOR * (1.0 + inner) + 0.25 * inner * inner - dot(gram[j], gram[k], k)
            if k < j:
                gram[j, k] = entry / gram[k, k]
            else:
                variance = MISFIT**2 * inner**3 + noise * noise + RIDGE
                gram[j, j] = math.sqrt(max(entry, 0.0) + variance)


@kernel
def _solve(s: Samples, data: Vector) -> None:
    gram = s.gram
    for j in range(s.used_len):
        data[j] = (data[j] - dot(gram[j], data, j)) / gram[j, j]
    for j in range(s.used_len - 1, -1, -1):
        data[j] /= gram[j, j]
        add_multiple(data, -data[j], gram[j], j)


@kernel
def fit_outputs(own: Model, s: Samples) -> None:
    """Set the model's y and Jacobian. Each coefficient is a weighted sum of the samples."""
    n, size, weights = s.n, s.size, s.data
    for i in range(-1, n):
        for j in range(s.used_len):
            weights[j] = LINEAR_PRIOR * (s.z[j, i] if i >= 0 else 1.0)
        _solve(s, weights)
        clear(own.trial, size)
        for j in range(s.used_len):
            subtract(own.y, s.values[s.used[j]], s.centre_y, size)
            add_multiple(own.trial, weights[j], own.y, size)
        if i < 0:
            copy(own.prices, own.trial, size)
        for k in range(size if i >= 0 else 0):
            if i == 0:
                clear(own.jacobian[k], n)
            add_multiple(own.jacobian[k], own.trial[k], s.inverse[i], n)
    copy(own.y, s.centre_y, size)
    add_multiple(own.y, 1.0, own.prices, size)
    own.cost = cost_of(own, own.y)


@kernel
def fit_quadratic(s: Samples, data: Vector) -> float:
    """Return the constant, and leave the slope in `u` and the curvature in `bend`."""
    n, constant = s.n, 0.0
    _solve(s, data)
    clear(s.u, n)
    for i in range(n):
        clear(s.bend[i], n)
    for j in range(s.used_len):
        constant += LINEAR_PRIOR * data[j]
        add_multiple(s.u, LINEAR_PRIOR * data[j], s.z[j], n)
        for i in range(n):
            add_multiple(s.bend[i], 0.5 * data[j] * s.z[j, i], s.z[j], n)
    return constant


@kernel
def fit_remainder(own: Model, s: Samples) -> float:
    """`fit_quadratic` on what the linear outputs leave of the Lagrangian.

    That is their curvature, and what noise adds to the cost on average.
    """
    size = s.size
    for j in range(s.used_len):
        sample = s.used[j]
        subtract(s.w, s.points[sample], s.centre, s.n)
        multiply(own.trial, own.jacobian, 0, size, s.w, s.n)
        add_multiple(own.trial, 1.0, own.y, size)
        s.data[j] = s.costs[sample] - cost_of(own, own.trial)
        add_multiple(own.trial, -1.0, s.values[sample], size)
        s.data[j] -= dot(own.limit_prices, own.trial, size)
    return fit_quadratic(s, s.data)


@kernel
def fit_merit(own: Model, s: Samples) -> float:
    """`fit_quadratic` on the merit itself, whose kinks it takes for curvature. Returns |slope|."""
    for j in range(s.used_len):
        s.data[j] = merit_of(own, s.costs[s.used[j]], s.values[s.used[j]]) - s.centre_merit
    fit_quadratic(s, s.data)
    combine(s.slope, s.u, s.inverse, s.n)
    return norm(s.u, s.n)
