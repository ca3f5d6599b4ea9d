"""Points that fill the bounds evenly."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..problem.region import Region

UNBOUNDED = 3.0  # sizes of a variable, either way from x0, where it has no bound
UNBOUNDED_FACTOR = 100.0  # ... and the like for one that moves by factors
NEAR_SPREAD, NEAR_SIZE = 0.02, 0.05  # points within both of these shares are in one valley
_TRIES = 64  # points for each start, among which one that satisfies the rows is sought
_MOST_NUMBERS = 2**22  # ... and their limit


def latin_points(n: int, seed: int) -> Iterator[Vector]:
    """In the unit cube. The first 2, 4, 8... are a Latin hypercube, whatever follows."""
    rng = np.random.default_rng(seed)
    points: Matrix = rng.random((1, n))
    yield points[0]
    while True:
        count = 2 * len(points)
        empty = (count * points).astype(int) ^ 1  # the other half of each point's stratum
        order = rng.random(points.shape).argsort(axis=0)
        more = (np.take_along_axis(empty, order, 0) + rng.random(points.shape)) / count
        yield from more
        points = np.vstack([points, more])


class Spread:
    def __init__(self, region: Region, x0: Vector) -> None:
        self._region, lower, upper = region, region.lower, region.upper
        self._size = region.variables.column("scale", np.where(x0 == 0, 1.0, abs(x0)))
        self._low = np.where(np.isfinite(lower), lower, x0 - UNBOUNDED * self._size)
        self._high = np.where(np.isfinite(upper), upper, x0 + UNBOUNDED * self._size)
        self._by_factors = logs = region.variables.logs
        ends = x0[logs] * UNBOUNDED_FACTOR  # a side without a bound lies away from zero
        self._low[logs], self._high[logs] = (
            np.where(np.isfinite(side[logs]), side[logs], ends) for side in (lower, upper)
        )

    def _point(self, shares: Vector) -> Vector:
        x, logs = (1 - shares) * self._low + shares * self._high, self._by_factors
        x[logs] = self._low[logs] * (self._high[logs] / self._low[logs]) ** shares[logs]
        return x.clip(self._low, self._high)

    def points(self, count: int, seed: int) -> list[Vector]:
        """Those that satisfy the rows are preferred. A solver projects the others onto them."""
        inside: list[Vector] = []
        outside: list[Vector] = []
        n = self._low.size
        tries = max(count, min(_TRIES * count, _MOST_NUMBERS // n))
        for shares in itertools.islice(latin_points(n, seed), tries):
            x = self._point(shares)
            (outside if self._region.violation(x) else inside).append(x)
            if len(inside) == count:
                break
        return (inside + outside)[:count]

    def are_near(self, others: Matrix, x: Vector, idle: Any) -> Vector:
        """For each row, whether it is as good as the same point."""
        size = np.where(self._by_factors, abs(x), np.maximum(abs(x), self._size))
        near = np.minimum(NEAR_SPREAD * (self._high - self._low), NEAR_SIZE * size)
        return ((abs(others - x) <= near) | idle).all(axis=1)
