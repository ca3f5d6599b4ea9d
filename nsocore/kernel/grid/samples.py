"""The answers that the model is fitted to, and the digests by which no point is asked twice."""

import numpy as np

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import copy
from ..constants import INFINITY, NONE
from ..outputs.model import Model
from .constants import SLOPES_FARTHER
from .lattice import offset, unit_of
from .state import FAILED, FRESH, HEARSAY, Grid


@kernel
def _digest(x: Vector, n: int) -> float:
    """The bits as the digits of two numbers, modulo 2³¹ - 1. No product overflows."""
    first = second = 1
    for i in range(n):
        word = int(np.float64(x[i] + 0.0).view(np.int64))
        for shift in range(0, 64, 16):
            digit = (word >> shift) & 0xFFFF
            first, second = first * 1103515245 + digit, second * 742938285 + digit
            first = (first & 0x7FFFFFFF) + (first >> 31)
            second = (second & 0x7FFFFFFF) + (second >> 31)
    return float((first << 20) ^ second)


@kernel
def was_asked(g: Grid, x: Vector) -> bool:
    digest = _digest(x, g.n)
    for k in range(min(g.asked_len, g.remembered)):
        if g.asked[k] == digest:
            return True
    return False


@kernel
def note_asked(g: Grid, x: Vector) -> None:
    if not was_asked(g, x):
        g.asked_len -= g.remembered if g.asked_len == 2 * g.remembered else 0
        k = g.asked_len - g.remembered if g.asked_len >= g.remembered else g.asked_len
        g.asked[k], g.asked_len = _digest(x, g.n), g.asked_len + 1


@kernel
def distance(g: Grid, x: Vector, other: Vector) -> float:
    """In reaches."""
    total = 0.0
    for i in range(g.n):
        total += (offset(g, i, x[i], other[i]) / g.reach[i]) ** 2
    return total**0.5


@kernel
def is_same(x: Vector, other: Vector, n: int) -> bool:
    for i in range(n):
        if x[i] != other[i]:
            return False
    return True


@kernel
def failures_at(g: Grid, x: Vector) -> int:
    """None count if a run has had a value there."""
    count = 0
    for j in range(g.kept):
        if is_same(g.points[j], x, g.n):
            if g.kinds[j] == FRESH:
                return 0
            count += g.kinds[j] == FAILED
    return count


@kernel
def _drop(g: Grid, j: int) -> None:
    g.kept -= 1
    copy(g.points[j], g.points[g.kept], g.n)
    copy(g.values[j], g.values[g.kept], g.size)
    g.kinds[j] = g.kinds[g.kept]


@kernel
def _make_room(g: Grid, count: int) -> None:
    """The farthest go."""
    remoteness = g.basis[0]
    for j in range(g.kept if g.kept + count > g.capacity else 0):
        apart = distance(g, g.points[j], g.centre)
        remoteness[j] = apart * (SLOPES_FARTHER if g.kinds[j] >= 0 else 1.0)
    while g.kept + count > g.capacity:
        farthest = 0
        for j in range(g.kept):
            farthest = j if remoteness[j] > remoteness[farthest] else farthest
        _drop(g, farthest)
        remoteness[farthest] = remoteness[g.kept]


@kernel
def keep_sample(own: Model, g: Grid, x: Vector, kind: int) -> None:
    """The answer in `new_y`, with its Jacobian if there is one. It replaces hearsay of x."""
    for j in range(g.kept - 1, -1, -1):
        if g.kinds[j] == HEARSAY and is_same(g.points[j], x, g.n):
            _drop(g, j)
    slopes = g.derived if kind == FRESH else 0
    _make_room(g, 1 + slopes)
    for i in range(NONE, slopes):
        j, g.kept = g.kept, g.kept + 1
        copy(g.points[j], x, g.n)
        g.kinds[j], factor = (kind, 1.0) if i == NONE else (i, unit_of(g, i, x[i]))
        for k in range(g.size):
            value = own.new_y[k] if i == NONE else factor * own.new_jacobian[k, i]
            g.values[j, k] = 0.0 if kind == FAILED else value


@kernel
def drop_hearsay(g: Grid) -> None:
    for j in range(g.kept - 1, -1, -1):
        if g.kinds[j] == HEARSAY:
            _drop(g, j)


@kernel
def nearest_sample(g: Grid, x: Vector) -> float:
    """Its distance."""
    least = INFINITY
    for j in range(g.kept):
        least = min(least, distance(g, g.points[j], x))
    return least
