"""The inner loops, on the first `n` elements of contiguous vectors."""

import math
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from .jit import INTERPRETED, kernel, loop


class Lanes:
    """In compiled code this stands for the module compiler/lanes.py, which needs Numba."""


lanes: Any = Lanes()


@loop
def dot(a: Vector, b: Vector, n: int) -> float:
    return a[:n] @ b[:n] if INTERPRETED else lanes.dot(a, b, n)  # type: ignore[return-value]


@loop
def along(
    x: Vector, y: Vector, a: Vector, b: Vector, c: Vector, n: int
) -> tuple[float, float, float]:
    """With d = x - y, in one pass: a·d, b·d and the sum of (c[i]·d[i])²."""
    if INTERPRETED:
        d = x[:n] - y[:n]
        return float(a[:n] @ d), float(b[:n] @ d), ((c[:n] * d) ** 2).sum()
    return lanes.along(x, y, a, b, c, n)


@loop
def scaled_square(x: Vector, y: Vector, scale: Vector, n: int) -> float:
    """The sum of ((x[i] - y[i]) / scale[i])²."""
    if INTERPRETED:
        return (((x[:n] - y[:n]) / scale[:n]) ** 2).sum()
    return lanes.scaled_square(x, y, scale, n)


@loop
def size_of_terms(a: Vector, b: Vector, n: int) -> float:
    """The sum of |a[i]·b[i]|, to which the rounding of a·b is proportional."""
    return abs(a[:n] * b[:n]).sum() if INTERPRETED else lanes.size_of_terms(a, b, n)


@loop
def add_multiple(y: Vector, factor: float, x: Vector, n: int) -> None:
    if INTERPRETED:
        y[:n] += factor * x[:n]
    else:
        lanes.add_multiple(y, factor, x, n)


@loop
def add_and_square(y: Vector, factor: float, x: Vector, n: int) -> float:
    """`add_multiple`, which returns the new y·y."""
    if INTERPRETED:
        y[:n] += factor * x[:n]
        return dot(y, y, n)
    return lanes.add_and_square(y, factor, x, n)


@loop
def add_terms(y: Vector, sizes: Vector, factor: float, x: Vector, n: int) -> None:
    """`add_multiple`, which also adds up the terms' sizes."""
    if INTERPRETED:
        y[:n] += factor * x[:n]
        sizes[:n] += abs(factor * x[:n])
    else:
        lanes.add_terms(y, sizes, factor, x, n)


@loop
def set_multiple(y: Vector, factor: float, x: Vector, n: int) -> None:
    if INTERPRETED:
        y[:n] = factor * x[:n]
    else:
        lanes.set_multiple(y, factor, x, n)


@loop
def rotate(a: Vector, b: Vector, cos: float, sin: float, n: int) -> None:
    if INTERPRETED:
        a[:n], b[:n] = cos * a[:n] + sin * b[:n], cos * b[:n] - sin * a[:n]
    else:
        lanes.rotate(a, b, cos, sin, n)


@kernel
def norm(a: Vector, n: int) -> float:
    return math.sqrt(dot(a, a, n))


@kernel
def copy(target: Vector, source: Vector, n: int) -> None:
    set_multiple(target, 1.0, source, n)


@loop
def subtract(target: Vector, a: Vector, b: Vector, n: int) -> None:
    if INTERPRETED:
        target[:n] = a[:n] - b[:n]
    else:
        lanes.subtract(target, a, b, n)


@kernel
def clear(target: Vector, n: int) -> None:
    for i in range(n):
        target[i] = 0.0


@kernel
def multiply(out: Vector, matrix: Matrix, start: int, end: int, x: Vector, n: int) -> None:
    """out[j] = matrix[j]·x for start ≤ j < end. Four rows share each load of x."""
    j = start
    while not INTERPRETED and j + 4 <= end:
        lanes.four_dots(out, j, matrix[j], x, n)
        j += 4
    for last in range(j, end):
        out[last] = dot(matrix[last], x, n)


@kernel
def combine(out: Vector, factors: Vector, rows: Matrix, n: int) -> None:
    """out = factors @ rows."""
    clear(out, n)
    for j in range(n):
        add_multiple(out, factors[j], rows[j], n)


@kernel
def subtract_rows(y: Vector, factors: Vector, matrix: Matrix, count: int, n: int) -> None:
    subtract_range(y, factors, matrix, 0, count, n)


@kernel
def subtract_range(y: Vector, factors: Vector, matrix: Matrix, j: int, end: int, n: int) -> None:
    """y -= factors[j:end] @ matrix[j:end]. Four rows share each store to y."""
    while not INTERPRETED and j + 4 <= end:
        lanes.subtract_four(y, factors, j, matrix[j], n)
        j += 4
    for last in range(j, end):
        add_multiple(y, -factors[last], matrix[last], n)


@kernel
def rotate_in(triangle: Matrix, row: Vector, count: int, n: int) -> None:
    """Add a row to the factor R of a least-squares problem, by annulling its first `count`."""
    for i in range(count):
        if row[i] != 0.0:
            inverse = 1.0 / math.sqrt(triangle[i, i] ** 2 + row[i] ** 2)
            rotate(triangle[i], row, triangle[i, i] * inverse, row[i] * inverse, n)
            row[i] = 0.0


@kernel
def to_bits(x: float) -> float:
    """log₂|x| to within 0.09, read off the number's own bits. It needs no library."""
    return np.float64(abs(x)).view(np.int64) * 2.0**-52 - 1023.0


@kernel
def from_bits(bits: float) -> float:
    """The inverse of `to_bits`."""
    return np.int64((min(max(bits, -1000.0), 1000.0) + 1023.0) * 2.0**52).view(np.float64)
