"""All the rows on y and x, scaled for the solvers of the master problem, and what those return."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..errors import import_extra
from ..problem.region import Region
from .highs import load_lp, run_lp

_SCALING_PASSES = 5


@dataclass
class Solution:
    """Multipliers are positive on an upper side. Those of the rows list the linear part's first."""

    y: Vector
    step: Vector
    cuts: Vector
    rows: Vector
    y_bounds: Vector
    x_bounds: Vector
    error: float  # of the objective


def equilibrate(matrix: Any) -> tuple[Vector, Vector]:
    """Powers of two for the rows and the columns, which bring each one's largest entry near 1."""
    entries = abs(matrix).tocoo()
    scales = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    for _ in range(_SCALING_PASSES):
        sizes = entries.data * scales[0][entries.row] * scales[1][entries.col]
        for scale, index in zip(scales, (entries.row, entries.col), strict=True):
            largest = np.zeros(scale.size)
            np.maximum.at(largest, index, sizes)
            scale *= np.exp2(-np.round(np.log2(np.where(largest > 0, largest, 1.0)) / 2))
    return scales


class Rows:
    """The linear part's, then those on x alone. The columns are y, then the step from a centre."""

    def __init__(self, region: Region) -> None:
        sparse = self._sparse = import_extra("scipy.sparse", "sparse")
        linear = self.linear = region.linear
        self._region, self.size, self.n = region, linear.c.size, region.lower.size
        own = sparse.csr_array(region.rows)
        self.on_x = sparse.vstack([linear.B, own], format="csr")
        self.on_y = sparse.vstack([linear.A, sparse.csr_array((own.shape[0], self.size))], "csr")
        self.low = np.append(linear.b_lower, region.row_lower)
        self.high = np.append(linear.b, region.row_upper)
        self._whole = sparse.hstack([self.on_y, self.on_x], format="csr")
        # A variable that is in no row keeps the scale that it is given.
        given = np.append(np.ones(self.size), region.variables.column("scale", 1.0))
        self.row_scale, scale = equilibrate(self._whole.multiply(given))
        self.scale = scale * given
        self.scaled = self._whole.multiply(self.row_scale[:, None]).multiply(self.scale).tocsc()
        self.cost = np.append(linear.c, linear.x_cost) * self.scale

    def sides_at(self, x: Vector) -> tuple[Vector, Vector]:
        """What x leaves of each row, scaled."""
        levels = self.on_x @ x
        return (self.low - levels) * self.row_scale, (self.high - levels) * self.row_scale

    def bounds_at(self, x: Vector) -> tuple[Vector, Vector]:
        linear, region = self.linear, self._region
        lower, upper = (linear.y_lower, region.lower - x), (linear.y_upper, region.upper - x)
        return np.concatenate(lower) / self.scale, np.concatenate(upper) / self.scale

    def _whole_lp(self, cost: Vector) -> Any:
        origin = np.zeros(self.n)
        return load_lp(cost, self.scaled, self.sides_at(origin), self.bounds_at(origin))

    def is_unbounded_under(self, slopes: Matrix) -> bool:
        """Whether the problem has no minimum once f is replaced by these cuts."""
        slopes = slopes * self.scale[self.size :]
        unit = max(abs(self.cost).max(), abs(slopes).max()) or 1.0
        highs = self._whole_lp(self.cost / unit)
        highs.addCol(1.0, -np.inf, np.inf, 0, [], [])
        columns = np.arange(self.size, self.size + self.n + 1, dtype=np.int32)
        for slope in slopes:
            highs.addRow(-np.inf, 0.0, columns.size, columns, np.append(slope / unit, -1.0))
        return "Unbounded" in run_lp(highs, timed=True)

    def diagnose(self) -> tuple[str, Vector, Vector]:
        """Returns "Infeasible", "Unbounded" (in y, at any x), or else a feasible x and y."""
        m, n = self.size, self.n
        highs = self._whole_lp(np.zeros(m + n))
        verdict = run_lp(highs, timed=True)
        point = np.array(highs.getSolution().col_value) if verdict == "Optimal" else np.zeros(m + n)
        point *= self.scale
        if verdict == "Optimal" and m:
            bounds, cost = self.bounds_at(point[m:]), self.cost[:m]
            sides = self.sides_at(point[m:]), (bounds[0][:m], bounds[1][:m])
            lp = load_lp(cost / (abs(cost).max() or 1.0), self.scaled[:, :m], *sides)
            lp.setOptionValue("presolve", "off")  # it cannot tell unbounded from infeasible
            verdict = "Unbounded" if run_lp(lp, timed=True) == "Unbounded" else verdict
        return verdict, point[m:], point[:m]
