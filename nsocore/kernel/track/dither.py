"""The dither: about as large as the doubt of the setting, and where that doubt is largest.

A dither of size a costs a², and leaves a squared error of the setting that goes with 1/a. Their sum
is least where the one is about half the other, whatever the noise, the drift and the curvature.
"""

import math

from ...arrays import Matrix, Vector
from ...machine.jit import kernel
from ...machine.vectors import add_multiple, clear, combine, multiply, norm, set_multiple
from ..outputs.model import Model
from ..workspace import Workspace
from .constants import DITHER, SPREAD, STRIDE
from .filter import place
from .merit import set_bent_normal
from .move import longest
from .state import Filter, Tracker


@kernel
def draw(t: Tracker) -> float:
    """A number between -1 and 1, and never 0."""
    t.seed = ((t.seed & 0x7FFFFFFF) * 1103515245 + 12345) & 0x7FFFFFFF
    return (t.seed + 0.5) * 2.0**-30 - 1.0


@kernel
def _add_square(matrix: Matrix, factor: float, row: Vector, n: int) -> None:
    for i in range(n):
        add_multiple(matrix[i], factor * row[i], row, n)


@kernel
def measure_doubt(ws: Workspace, own: Model, t: Tracker) -> float:
    """Leave the covariance of the best setting along the axes in `hessian`, and return its mean.

    It comes from the outputs' slopes, and at a kink or a limit from their levels.
    """
    n, slopes, covariance, total = t.n, own.factor, own.hessian, 0.0
    for i in range(n):
        clear(slopes[i], n)
        for k in range(t.size):
            f = Filter(t.filters[k])
            weight = (own.prices[k] * math.sqrt(f.variance)) ** 2
            for j in range(n):
                slopes[i, j] += weight * f.covariance[place(1 + i, 1 + j)]
    for i in range(n):
        multiply(own.work, slopes, 0, n, t.axes[i], n)
        multiply(covariance[i], t.axes, 0, n, own.work, n)
    for j in range(own.filled + t.size):
        if t.bend[j] > 0.0 or own.group[j] == j:
            set_bent_normal(ws, own, t, j, own.work)
            multiply(own.base, t.axes, 0, n, own.work, n)
            set_multiple(
                own.base, t.bend[j] * Filter(t.filters[own.source[j]]).deviation, own.base, n
            )
            _add_square(covariance, 1.0, own.base, n)
    for i in range(n):
        total += covariance[i, i]
    return max(total, 0.0) / n


@kernel
def choose_dither(own: Model, t: Tracker, doubt: float) -> None:
    """A random direction, drawn towards those in which `measure_doubt` has found most."""
    n, drawn, way = t.n, own.work, own.base
    size = math.sqrt(DITHER * n * doubt) * (1.0 + SPREAD * draw(t))
    for i in range(n):
        drawn[i] = draw(t)
    multiply(way, own.hessian, 0, n, drawn, n)
    most = longest(way, n)
    if most > 0.0:
        set_multiple(drawn, 1.0 / most, way, n)
    combine(t.dither, drawn, t.axes, n)
    set_multiple(t.dither, min(size / norm(drawn, n), STRIDE / longest(t.dither, n)), t.dither, n)


@kernel
def dither_blindly(t: Tracker, size: float) -> None:
    for i in range(t.n):
        t.dither[i] = draw(t)
    set_multiple(t.dither, size / longest(t.dither, t.n), t.dither, t.n)
