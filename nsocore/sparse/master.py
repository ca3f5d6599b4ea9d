"""Subproblem (2.2) of Kiwiel 1984 with its linear variables, by PIQP's interior-point method.

The variables are y, the step d and the model's value v. The cuts are the last rows, stored
densely, so the structure never changes and is analysed once.
"""

import numpy as np

from ..arrays import Matrix, Vector
from ..errors import import_extra
from .interior_point import ACCURACY, InteriorPoint, Optimum, Program
from .rows import Rows, Solution


class InteriorMaster:
    def __init__(self, whole: Rows, capacity: int) -> None:
        sparse = self._sparse = import_extra("scipy.sparse", "sparse")
        self._rows, self._linear, self._capacity = whole, whole.linear, capacity
        self._m, n, self.low, self.high = whole.size, whole.n, whole.low, whole.high
        self._equal = self.low == self.high
        self._ranged = ~self._equal & (np.isfinite(self.low) | np.isfinite(self.high))
        rows = sparse.hstack([whole.scaled, sparse.csr_array((self.low.size, 1))], format="csr")
        self._row_scale, self._scale = whole.row_scale, np.append(whole.scale, 1.0)
        self._scaled_on_y = rows[:, : self._m]
        self._cost = np.append(whole.cost, 0.0)
        cuts = sparse.hstack([sparse.csr_array((capacity, self._m)), np.ones((capacity, n + 1))])
        self._equalities = sparse.csc_matrix(rows[self._equal])
        self._inequalities = sparse.csc_matrix(sparse.vstack([rows[self._ranged], cuts]))
        self._inequalities.sort_indices()
        ends = self._inequalities.indptr[self._m + 1 :]
        self._cut_entries = ends + np.arange(-capacity, 0)[:, None]
        self._hessian = sparse.csc_matrix(
            sparse.diags_array(np.r_[np.zeros(self._m), np.ones(n), 0.0])
        )
        self._hessian.eliminate_zeros()
        self._solver = InteriorPoint(100)

    def _row_multipliers(self, optimum: Optimum) -> Vector:
        multipliers = np.zeros(self.low.size)
        multipliers[self._equal] = optimum.of_equalities
        multipliers[self._ranged] = optimum.of_rows[: self._ranged.sum()]
        return multipliers * self._row_scale

    def _row_sides(self, x: Vector) -> tuple[Vector, Vector, Vector]:
        """What x leaves, scaled: for the equalities, and below and above for the other rows."""
        low, high = self._rows.sides_at(x)
        return high[self._equal], low[self._ranged], high[self._ranged]

    def solve(
        self,
        centre: Vector,
        centre_y: Vector,
        slopes: Matrix,
        errors: Vector,
        weight: Vector,
        stride: Vector,
        costs: bool = True,
        careful: bool = False,
    ) -> Solution | None:
        """None if PIQP fails. Without `costs` and with flat cuts this is a projection.

        `stride` is about as long as the step may be, which sets the accuracy.
        """
        linear, m, scale = self._linear, self._m, self._scale
        cost, slopes = costs * self._cost, slopes * scale[m:-1]
        steepness, curvature = abs(slopes).max(axis=1), weight * scale[m:-1] ** 2
        unit = max(abs(cost).max(), steepness[errors.argmin()]) or curvature.max()
        cut_scale = 1.0 / np.maximum(steepness, unit)
        equal, low, high = self._row_sides(centre)
        lower, upper = self._rows.bounds_at(centre)
        self._hessian.data[:] = curvature / unit
        cuts = np.column_stack([slopes, np.full(self._capacity, -unit)])
        self._inequalities.data[self._cut_entries] = cuts * cut_scale[:, None]
        program = Program(
            self._hessian,
            np.append(cost[:-1] / unit, 1.0),
            self._equalities,
            equal,
            self._inequalities,
            (np.append(low, np.full(self._capacity, -np.inf)), np.append(high, errors * cut_scale)),
            (np.append(lower, -np.inf), np.append(upper, np.inf)),
        )
        near = np.append(centre_y, np.zeros(centre.size + 1)) / scale
        size = abs(np.append(centre_y, stride) / scale[:-1]).max()
        if not (optimum := self._solver.solve(program, near, size, careful)):
            return None
        point, bounds = optimum.point * scale, unit * optimum.of_sides / scale
        y = np.clip(point[:m], linear.y_lower, linear.y_upper)
        return Solution(
            y,
            point[m:-1],
            np.maximum(optimum.of_rows[-self._capacity :], 0.0) * cut_scale * unit,
            unit * self._row_multipliers(optimum),
            bounds[:m],
            bounds[m:-1],
            30 * ACCURACY * (unit * optimum.size + float(abs(linear.c * y).sum())),
        )

    def cheapest_y(self, x: Vector) -> tuple[Vector, Vector] | None:
        """The best y for this x and the rows' multipliers, or None if PIQP finds none."""
        linear, m, (equal, low, high) = self._linear, self._m, self._row_sides(x)
        if m == 0:
            holds = not equal.any() and (low <= 0).all() and (high >= 0).all()
            return (np.zeros(0), np.zeros(self.low.size)) if holds else None
        csc, scale = self._sparse.csc_matrix, self._scale[:m]
        unit = abs(self._cost[:m]).max() or 1.0
        equalities, ranges = (csc(self._scaled_on_y[rows]) for rows in (self._equal, self._ranged))
        sides = linear.y_lower / scale, linear.y_upper / scale
        program = Program(
            csc((m, m)), self._cost[:m] / unit, equalities, equal, ranges, (low, high), sides
        )
        near = np.clip(0.0, *sides)
        size = np.concatenate([abs(equal), low, -high, abs(near)]).max()
        if not (optimum := InteriorPoint(50).solve(program, near, size)):
            return None
        y = np.clip(optimum.point * scale, linear.y_lower, linear.y_upper)
        return y, unit * self._row_multipliers(optimum)


def reduce_multipliers(slopes: Matrix, errors: Vector, multipliers: Vector) -> Vector:
    """At most N+1 positive multipliers with the same sum and slope, and no larger an error."""
    from scipy.linalg import null_space

    reduced = multipliers.copy()
    while (support := np.flatnonzero(reduced > 0)).size > slopes.shape[1] + 1:
        sizes = np.linalg.norm(slopes[support], axis=1)
        sizes += np.median(sizes) or 1.0
        system = np.vstack([slopes[support].T, np.full(support.size, np.median(sizes))]) / sizes
        ray = null_space(system)[:, -1] / sizes
        ray *= 1.0 if ray @ errors[support] >= 0 else -1.0
        reach = np.divide(reduced[support], ray, out=np.full(ray.size, np.inf), where=ray > 0)
        reduced[support] = np.maximum(reduced[support] - reach.min() * ray, 0.0)
        reduced[support[reach.argmin()]] = 0.0
    return reduced
