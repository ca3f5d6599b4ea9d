"""The master problem as an LP, by HiGHS's simplex method from the last basis.

The proximal term is replaced by a broken line, whose pieces grow in a fixed ratio. Each is a
column with bounds, and a row ties a variable's step to the sum of its pieces. The innermost is
flat, so a certificate is exact. The simplex method needs no interior, and few pivots a step.

Each solve states the whole LP anew, so that its bits depend on nothing but the basis.
"""

from typing import Any

import numpy as np

from ..arrays import Indices, Matrix, Vector
from ..errors import import_extra
from .highs import new_highs, pass_lp, run_lp
from .rows import Rows, Solution

PIECES, _RATIO = 22, 3.0  # on each side
_FORCE = 1e3  # the outermost slope, against the steepest cut or cost
_TOLERANCES = (1e-9, 1e-7)
_ROUNDING = 1e-12
_ERRORS = 10.0  # tolerances that may add up in the objective
_ENDS = _RATIO ** -np.arange(PIECES, dtype=float)[::-1]
_WIDTHS = np.diff(_ENDS, prepend=0.0)
_SLOPES = np.append(0.0, np.sqrt(_ENDS[1:] * _ENDS[:-1]))


def basis_length(size: int, height: int, n: int, capacity: int) -> int:
    """Its columns and rows, for `size` linear variables and `height` rows in all."""
    return (size + n + 1 + 2 * PIECES * n) + (height + capacity + n)


class SimplexMaster:
    def __init__(self, rows: Rows, capacity: int) -> None:
        sparse = import_extra("scipy.sparse", "sparse")
        self._rows, self._capacity, self._highs = rows, capacity, new_highs()
        m, n = rows.size, rows.n
        pieces = sparse.kron(sparse.eye_array(n), np.repeat([[-1.0, 1.0]], PIECES, axis=1))
        blocks = [
            [rows.scaled[:, :m], rows.scaled[:, m:], None, None],
            [None, np.ones((capacity, n)), np.ones((capacity, 1)), None],
            [None, sparse.eye_array(n), None, pieces],
        ]
        self._matrix = sparse.block_array(blocks, format="csc")
        self._matrix.eliminate_zeros()
        self._matrix.sort_indices()
        ends = self._matrix.indptr[m + 1 : m + n + 2] - (np.arange(n + 1) < n)
        self._cut_entries = ends + np.arange(-capacity, 0)[:, None]
        self._basis: Any = None

    def basis(self) -> Indices:
        """Each status plus one, or zeros if there is none."""
        if self._basis is None:
            return np.zeros(sum(self._matrix.shape), int)
        return 1 + np.array([*map(int, self._basis.col_status), *map(int, self._basis.row_status)])

    def set_basis(self, statuses: Indices) -> None:
        highspy, (height, width) = import_extra("highspy", "sparse"), self._matrix.shape
        self._basis = None
        if ((statuses >= 1) & (statuses <= 5)).all() and (statuses == 2).sum() == height:
            listed = [highspy.HighsBasisStatus(status - 1) for status in statuses.tolist()]
            basis = self._basis = highspy.HighsBasis()
            basis.col_status, basis.row_status = listed[:width], listed[width:]
            basis.valid, basis.alien = True, False

    def _run(self, cost: Vector, row_sides: Any, sides: Any) -> str:
        """From the last basis, then from none, and then less strictly."""
        highs, verdict = self._highs, ""
        tries = [(None, tolerance) for tolerance in _TOLERANCES]
        for basis, tolerance in [(self._basis, _TOLERANCES[0]), *tries][self._basis is None :]:
            pass_lp(highs, cost, self._matrix, row_sides, sides)
            highs.setOptionValue("primal_feasibility_tolerance", tolerance)
            highs.setOptionValue("dual_feasibility_tolerance", tolerance)
            highs.setOptionValue("simplex_dual_edge_weight_strategy", 1 if basis else -1)
            highs.setOptionValue("simplex_iteration_limit", 1000 + 50 * sum(self._matrix.shape))
            if basis is not None:
                highs.setBasis(basis)
            verdict = run_lp(highs, timed=True)
            if verdict == "Unknown" and self._is_optimal_but_for_rounding():
                verdict = "Optimal"
            if verdict == "Optimal":
                self._basis = highs.getBasis()
                break
        return verdict

    def _is_optimal_but_for_rounding(self) -> bool:
        """HiGHS holds large numbers to its absolute tolerances too."""
        info, found = self._highs.getInfo(), self._highs.getSolution()
        if not (found.value_valid and found.dual_valid):
            return False
        primal, dual = (
            abs(np.array(v)).max(initial=1.0) for v in (found.col_value, found.row_dual)
        )
        return bool(
            info.max_primal_infeasibility <= max(_TOLERANCES[0], _ROUNDING * primal)
            and info.max_dual_infeasibility <= max(_TOLERANCES[0], _ROUNDING * dual)
        )

    def solve(
        self,
        centre: Vector,
        slopes: Matrix,
        errors: Vector,
        weight: Vector,
        costs: bool = True,
        reach: float = 1.0,
    ) -> Solution | None:
        """None if HiGHS fails. With no `reach` x stays, and a larger one widens the broken line."""
        rows, scale, count = self._rows, self._rows.scale, self._capacity
        m, n, height = rows.size, rows.n, rows.low.size
        cost, slopes = costs * rows.cost, slopes * scale[m:]
        steepness, curvature = abs(slopes).max(axis=1), weight * scale[m:] ** 2
        steepest = max(abs(cost).max(), steepness[errors.argmin()]) or curvature.max()
        sizes = np.append(abs(cost), steepness[errors.argmin()])
        # Tolerances are absolute, so neither the dearest nor the cheapest may set the unit alone.
        unit = float(np.sqrt(steepest * np.median(sizes[sizes > 0]))) if sizes.any() else steepest
        force = _FORCE * steepest * (reach or 1.0)
        cut_scale = 1.0 / np.sqrt(np.maximum(steepness, unit) * unit)
        cuts = np.column_stack([slopes, np.full(count, -unit)])
        self._matrix.data[self._cut_entries] = cuts * cut_scale[:, None]
        widths = np.outer(bool(reach) * force / curvature, np.tile(_WIDTHS, 2)).ravel()
        low, high = rows.sides_at(centre)
        lower, upper = rows.bounds_at(centre)
        verdict = self._run(
            np.concatenate([cost / unit, [1.0], np.tile(_SLOPES * force / unit, 2 * n)]),
            (
                np.concatenate([low, np.full(count, -np.inf), np.zeros(n)]),
                np.concatenate([high, errors * cut_scale, np.zeros(n)]),
            ),
            (
                np.concatenate([lower, [-np.inf], np.zeros(widths.size)]),
                np.concatenate([upper, [np.inf], np.minimum(widths, 1e15)]),
            ),
        )
        if verdict != "Optimal":
            return None
        found = self._highs.getSolution()
        point = np.array(found.col_value[: m + n]) * scale
        of_rows = -unit * np.array(found.row_dual)
        of_bounds = (
            _of_finite_sides(-unit * np.array(found.col_dual[: m + n]), lower, upper) / scale
        )
        y = np.clip(point[:m], rows.linear.y_lower, rows.linear.y_upper)
        return Solution(
            y,
            point[m:],
            np.maximum(of_rows[height : height + count], 0.0) * cut_scale,
            _of_finite_sides(of_rows[:height], low, high) * rows.row_scale,
            of_bounds[:m],
            of_bounds[m:],
            _ERRORS * _TOLERANCES[0] * unit + 1e-13 * float(abs(rows.linear.c * y).sum()),
        )


def _of_finite_sides(multipliers: Vector, low: Vector, high: Vector) -> Vector:
    """One that presses on no side is HiGHS's tolerance."""
    side = np.where(multipliers > 0, high, low)
    return np.where(np.isfinite(side), multipliers, 0.0)
