"""The ellipsoid that the samples are drawn from and the model is trusted in.

It takes the shape in which the merit bends alike in all directions. So it lies along a valley,
also one with a kink for its floor, and the units of the variables are soon forgotten.
"""

import math

from ...arrays import Matrix, Vector
from ...machine.jit import kernel
from ...machine.vectors import (
    add_multiple,
    clear,
    copy,
    dot,
    from_bits,
    rotate,
    scaled_square,
    set_multiple,
    to_bits,
)
from .constants import OBLONG
from .samples import Samples


@kernel
def begin_region(s: Samples) -> None:
    copy(s.first_width, s.width, s.n)
    for i in range(s.span):
        clear(s.axes[i], s.n)
        clear(s.inverse[i], s.n)
        s.axes[i, i], s.inverse[i, i] = s.width[i], 1.0 / s.width[i]
    s.radius = s.largest = 1.0


@kernel
def combine(out: Vector, factors: Vector, rows: Matrix, n: int) -> None:
    """out = factors @ rows."""
    clear(out, n)
    for j in range(n):
        add_multiple(out, factors[j], rows[j], n)


@kernel
def resize(s: Samples, factor: float) -> None:
    for i in range(s.span):
        set_multiple(s.axes[i], factor, s.axes[i], s.n)
        set_multiple(s.inverse[i], 1.0 / factor, s.inverse[i], s.n)
    for i in range(s.n):
        square = 0.0
        for j in range(s.span):
            square += s.axes[j, i] ** 2
        s.width[i] = math.sqrt(square) if s.span else factor * s.width[i]
    s.radius *= factor
    s.largest = max(s.largest, s.radius)


@kernel
def stretch(s: Samples, z: Vector, factor: float) -> float:
    """Along the unit vector z, and return the factor that `OBLONG` allowed. Uses `v` and `w`."""
    n = s.n
    combine(s.w, z, s.axes, n)
    clear(s.v, n)
    length = math.sqrt(scaled_square(s.w, s.v, s.first_width, n)) / s.radius
    if (length > OBLONG and factor > 1.0) or (length * OBLONG < 1.0 and factor < 1.0):
        return 1.0
    combine(s.v, z, s.inverse, n)
    for j in range(n):
        add_multiple(s.axes[j], (factor - 1.0) * z[j], s.w, n)
        add_multiple(s.inverse[j], (1.0 / factor - 1.0) * z[j], s.v, n)
    return factor


@kernel
def root(x: float, degree: int) -> float:
    """By Newton's method, as the C library links no `pow`."""
    guess = from_bits(to_bits(x) / degree)
    for _ in range(12):
        power = 1.0
        for _ in range(degree - 1):
            power *= guess
        guess += (x / power - guess) / degree
    return guess


@kernel
def diagonalize(s: Samples) -> None:
    """Jacobi's method on `bend`. It leaves the eigenvalues there, and the rows of `vectors`."""
    n, a, vectors = s.n, s.bend, s.vectors
    size = 0.0
    for i in range(n):
        clear(vectors[i], n)
        vectors[i, i] = 1.0
        size += dot(a[i], a[i], n)
    for _ in range(20):
        done = True
        for p in range(n):
            for q in range(p):
                if a[p, q] ** 2 > 1e-10 * size:
                    _annul(a, vectors, p, q, n)
                    done = False
        if done:
            return


@kernel
def _annul(a: Matrix, vectors: Matrix, p: int, q: int, n: int) -> None:
    half = 0.5 * (a[p, p] - a[q, q]) / a[p, q]
    tan = (1.0 if half >= 0.0 else -1.0) / (abs(half) + math.sqrt(half * half + 1.0))
    cos = 1.0 / math.sqrt(tan * tan + 1.0)
    first, second = a[p, p] + tan * a[p, q], a[q, q] - tan * a[p, q]
    rotate(a[p], a[q], cos, tan * cos, n)
    rotate(vectors[p], vectors[q], cos, tan * cos, n)
    a[p, p], a[q, q], a[p, q], a[q, p] = first, second, 0.0, 0.0
    for i in range(n):
        a[i, p], a[i, q] = a[p, i], a[q, i]


@kernel
def even_out(s: Samples, rate: float, floor: float) -> None:
    """Shrink the directions that bend most, after `diagonalize`, and keep the volume.

    A direction that no sample has taken is left alone: the constraints may block it.
    """
    n, total, count = s.n, 0.0, 0
    for i in range(n):
        reach = 0.0
        for j in range(s.used_len):
            reach += dot(s.z[j], s.vectors[i], n) ** 2 / (1.0 + dot(s.z[j], s.z[j], n) ** 3)
        s.u[i] = max(s.bend[i, i], 0.0) + floor if reach > 0.01 else 0.0
        total, count = total + s.u[i], count + (s.u[i] > 0.0)
    volume = 1.0
    for i in range(n):
        if s.u[i] > 0.0:
            s.u[i] = 1.0 / math.sqrt(1.0 - rate + rate * s.u[i] * count / total)
            volume *= s.u[i]
    mean = root(volume, max(count, 1))
    for i in range(n):
        if s.u[i] > 0.0:
            stretch(s, s.vectors[i], s.u[i] / mean)
    resize(s, 1.0)
