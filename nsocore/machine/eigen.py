"""Jacobi's method. It finds small eigenvalues to high relative accuracy, in little code."""

import math

from ..arrays import Matrix
from .jit import kernel
from .vectors import clear, rotate


@kernel
def diagonalize(a: Matrix, vectors: Matrix, n: int) -> None:
    """Leave the eigenvalues on the diagonal of the symmetric `a`, and the rows of `vectors`."""
    for i in range(n):
        clear(vectors[i], n)
        vectors[i, i] = 1.0
    for _ in range(20):
        done = True
        for p in range(n):
            for q in range(p):
                if a[p, q] ** 2 > 2.0**-53 * abs(a[p, p] * a[q, q]):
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
