"""The expected cost of the second stage of a stochastic program, as an oracle."""

import copy
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector, as_reals, as_vector, require_finite
from ..errors import RecourseError, import_extra
from ..problem.region import read_matrix, read_side
from ..sparse.highs import INFINITE, checked, load_lp, run_lp
from ..sparse.rows import equilibrate

_BLOCK = 2000  # scenarios that one basis is tried on at a time
_MAX_DENSE_ROWS = 500
_FEASIBLE = 1e-9
_VIOLATED = 1e-7  # against the usual side


def _per_scenario(value: Any, name: str, shape: tuple[int, ...], count: int) -> Any:
    """An array whose first axis has one entry for all scenarios, or one for each."""
    array = np.array(as_reals(value.toarray() if hasattr(value, "toarray") else value, name), float)
    if array.shape not in ((), shape, (count, *shape)) or np.isnan(array).any():
        raise ValueError(
            f"{name}: expected numbers of shape {shape} or {(count, *shape)}, got {array.shape}"
        )
    return array if array.ndim > len(shape) else np.broadcast_to(array, (1, *shape)).copy()


def _probabilities(value: Any, count: int) -> Vector:
    chances = as_vector(
        1 / count if value is None else value, "probabilities", count, broadcast=True
    )
    decimals = next((d for d in range(2, 9) if (chances.round(d) == chances).all()), 9)
    rounding = min(max(0.5 * count * 10.0**-decimals, 1e-6), 0.02)  # as they were printed
    if not ((chances >= 0).all() and abs(chances.sum() - 1) <= rounding):
        raise ValueError(
            f"probabilities: expected them to be ≥ 0 and add up to 1, got {chances.sum():.6g}"
        )
    return chances / chances.sum()


def _usual_size(*arrays: Any) -> float:
    """A power of two amid the numbers that are finite and not zero."""
    sizes = abs(np.concatenate([np.ravel(array) for array in arrays]))
    sizes = sizes[(sizes > 0) & (sizes < INFINITE)]
    return float(np.exp2(np.round(np.median(np.log2(sizes))))) if sizes.size else 1.0


class RecourseOracle:
    """f(x) = cost·x + the mean over scenarios of

        min q·y   with   lower ≤ T @ x + W @ y ≤ upper   and   y_lower ≤ y ≤ y_upper.

    Each of `q`, `T`, `lower` and `upper` may have a first axis with one entry a scenario.
    HiGHS starts each scenario from the last one's basis. With one `q` for all, each optimal
    basis is also tried on the other scenarios at once, which settles most of them. A call
    begins from no basis, so its answer depends on x alone. Where a scenario has no feasible
    recourse it raises a `RecourseError`, whose cut a driver gives to the solver.
    """

    def __init__(
        self,
        q: Any,
        W: Any,
        T: Any,
        lower: Any = -np.inf,
        upper: Any = np.inf,
        *,
        probabilities: Any = None,
        y_lower: Any = 0.0,
        y_upper: Any = np.inf,
        cost: Any = 0.0,
    ) -> None:
        self._recourse = import_extra("scipy.sparse", "sparse").csc_array(read_matrix(W, "W", None))
        (rows, columns), shape = self._recourse.shape, np.shape(T)
        if len(shape) < 2:
            raise ValueError(f"T: expected a matrix of {rows} rows, got shape {shape}")
        lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
        varying = ((q, 2), (T, 3), (lower, 2), (upper, 2), (probabilities, 1))
        count = max([np.shape(v)[0] for v, axes in varying if np.ndim(v) == axes], default=1)
        self._q = _per_scenario(q, "q", (columns,), count)
        self._technology = _per_scenario(T, "T", (rows, shape[-1]), count)
        self._lower = _per_scenario(lower, "lower", (rows,), count)
        self._upper = _per_scenario(upper, "upper", (rows,), count)
        impossible = ((self._lower >= INFINITE) | (self._upper <= -INFINITE)).any(axis=1)
        if impossible.any():
            raise ValueError(
                f"lower, upper: scenario {impossible.argmax()} has a side that nothing meets"
            )
        self._chances = _probabilities(probabilities, count)
        self._sides = (
            read_side(y_lower, "y_lower", columns, -np.inf),
            read_side(y_upper, "y_upper", columns, np.inf),
        )
        self._cost = as_vector(cost, "cost", shape[-1], broadcast=True)
        for name, array in (("q", self._q), ("T", self._technology), ("cost", self._cost)):
            require_finite(array, name)
        self._first = 0
        self._scale_data()

    def _scale_data(self) -> None:
        """HiGHS's tolerances are absolute, so it has to see numbers near 1."""
        self._recourse = self._recourse.astype(float, copy=True)
        self._recourse.sum_duplicates()
        rows, columns = equilibrate(self._recourse)
        self._recourse = self._recourse.multiply(rows[:, None]).multiply(columns).tocsc()
        self._technology = self._technology * rows[:, None]
        self._lower, self._upper, *sides = (
            np.where(abs(side) < INFINITE, side * factor, np.copysign(np.inf, side))
            for side, factor in zip(
                (self._lower, self._upper, *self._sides),
                (rows, rows, *[1 / columns] * 2),
                strict=True,
            )
        )
        self._sides, self._price = (sides[0], sides[1]), _usual_size(self._q * columns)
        self._q = self._q * columns / self._price
        amounts = np.append(self._lower, self._upper)
        self._amount = _usual_size(amounts) if amounts[np.isfinite(amounts)].any() else 0.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The first release pickled its data unscaled."""
        vars(self).update(state)
        if "_price" not in state:
            self._scale_data()

    def describe(self) -> dict[str, Any]:
        return {"convex": True}

    def split(self, parts: int) -> list["RecourseOracle"]:
        """Oracles that add up to this one, each with its own scenarios, for `SumOracle`."""
        count, pieces = self._chances.size, []
        if parts < 1:
            raise ValueError(f"parts: expected at least 1, got {parts}")
        for chosen in np.array_split(np.arange(count), min(parts, count)):
            piece = copy.copy(self)
            for name in ("_q", "_technology", "_lower", "_upper", "_chances"):
                if len(getattr(self, name)) == count:
                    setattr(piece, name, getattr(self, name)[chosen])
            piece._first, piece._cost = self._first + int(chosen[0]), self._cost * (chosen[0] == 0)
            pieces.append(piece)
        return pieces

    def __call__(self, x: Vector) -> tuple[float, Vector]:
        x = as_vector(x, "x", self._cost.size)
        count, rows = self._chances.size, self._recourse.shape[0]
        used = self._technology @ x
        amount = self._amount or _usual_size(abs(used).max(initial=0.0), *self._sides)
        low, high = (
            np.broadcast_to((side - used) / amount, (count, rows))
            for side in (self._lower, self._upper)
        )
        scaled = copy.copy(self)
        scaled._sides, scaled._amount = (self._sides[0] / amount, self._sides[1] / amount), amount
        highs = load_lp(self._q[0], self._recourse, (low[0], high[0]), scaled._sides)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        values, duals = np.zeros(count), np.zeros((count, rows))
        for start in range(0, count, _BLOCK):
            chosen = np.arange(start, min(start + _BLOCK, count))
            scaled._solve_block(highs, chosen, low, high, values, duals)
        values, duals = values * (amount * self._price), duals * self._price
        duals *= self._chances[:, None]
        if len(self._technology) == 1:
            duals = duals.sum(axis=0, keepdims=True)
        slope = self._cost - np.einsum("sr,srn->n", duals, self._technology)
        return float(self._cost @ x + (self._chances * values).sum()), slope

    def _solve_block(
        self, highs: Any, left: Any, low: Matrix, high: Matrix, values: Vector, duals: Matrix
    ) -> None:
        rows, columns = (np.arange(size, dtype=np.int32) for size in self._recourse.shape)
        # Without a nonzero HiGHS has no basis, and crashes when asked for it.
        shares_bases = (
            len(self._q) == 1 and rows.size <= _MAX_DENSE_ROWS and self._recourse.count_nonzero()
        )
        credit = 10.0 if shares_bases else 0.0
        while left.size:
            s, left = left[0], left[1:]
            checked(highs.changeRowsBounds(rows.size, rows, low[s], high[s]), f"scenario {s}")
            if len(self._q) > 1:
                checked(highs.changeColsCost(columns.size, columns, self._q[s]), f"scenario {s}")
            if run_lp(highs) != "Optimal":
                self._solve_afresh(highs, int(s), low[s], high[s])
            solution = highs.getSolution()
            values[s], duals[s] = highs.getObjectiveValue(), solution.row_dual
            if credit > 0 and left.size:
                fits, costs = self._try_basis(highs, solution, low, high, s, left)
                values[left[fits]], duals[left[fits]] = costs[fits], duals[s]
                # Trying costs about as much as solving one scenario in a hundred.
                credit += fits.sum() - 1 - left.size / 100
                left = left[~fits]

    def _solve_afresh(self, highs: Any, s: int, low: Vector, high: Vector) -> None:
        """Return if the old basis was the only trouble, or a violation that is mere rounding."""
        name, index = f"scenario {self._first + s}", self._first + s
        excess, prices = self._least_violation(low, high)
        if excess > _VIOLATED:
            slope = -prices @ self._technology[min(s, len(self._technology) - 1)]
            cut = excess * self._amount, slope
            raise RecourseError(f"{name} has no feasible recourse at this x", index, cut)
        highs.clearSolver()
        highs.setOptionValue("primal_feasibility_tolerance", 10 * _VIOLATED)
        if (verdict := run_lp(highs)) != "Optimal":
            unbounded = "Unbounded" in verdict
            fault = "has a recourse with no least cost" if unbounded else f"fails ({verdict})"
            raise RecourseError(f"{name} {fault} at this x", index)

    def _least_violation(self, low: Vector, high: Vector) -> tuple[float, Vector]:
        """It is convex in x and zero where there is a recourse, so its tangent is a cut.

        Its multipliers are a dual ray of the scenario, and the one that cuts deepest.
        """
        if (low > high).any():
            return float((low - high).max()), np.zeros(low.size)
        sparse, (rows, columns) = import_extra("scipy.sparse", "sparse"), self._recourse.shape
        matrix = sparse.hstack([self._recourse, sparse.eye_array(rows), -sparse.eye_array(rows)])
        slack = np.ones(2 * rows)
        sides = np.append(self._sides[0], 0 * slack), np.append(self._sides[1], np.inf * slack)
        highs = load_lp(np.append(np.zeros(columns), slack), matrix, (low, high), sides)
        if run_lp(highs) != "Optimal":  # the bounds of y cross
            return 1.0, np.zeros(rows)
        return highs.getObjectiveValue(), np.array(highs.getSolution().row_dual)

    def _try_basis(
        self, highs: Any, solution: Any, low: Matrix, high: Matrix, s: int, others: Any
    ) -> tuple[Any, Vector]:
        """Where the basis of scenario s is feasible it is optimal, as the duals are the same."""
        basic = np.array(highs.getBasicVariables()[1])
        columns, tight = (
            basic[basic >= 0],
            np.setdiff1d(np.arange(low.shape[1]), -1 - basic[basic < 0]),
        )
        y, levels, prices = (
            np.array(v) for v in (solution.col_value, solution.row_value, solution.row_dual)
        )
        at_upper = np.where(prices != 0, prices < 0, abs(high[s] - levels) < abs(low[s] - levels))[
            tight
        ]
        low, high = low[others], high[others]
        shift = np.where(at_upper, high[:, tight], low[:, tight]) - levels[tight]
        finite = np.isfinite(shift).all(axis=1)
        square = self._recourse[:, columns].toarray()
        change = np.linalg.solve(square[tight], np.where(finite[:, None], shift, 0.0).T).T
        moved, levels = y[columns] + change, levels + change @ square.T
        play = _FEASIBLE * (abs(y[columns]) + abs(change))
        slack = play @ abs(square).T + _FEASIBLE * abs(levels)
        within = (moved >= self._sides[0][columns] - play) & (
            moved <= self._sides[1][columns] + play
        )
        rows_hold = (levels >= low - slack) & (levels <= high + slack)
        fits = finite & within.all(axis=1) & rows_hold.all(axis=1)
        return fits, self._q[0] @ y + change @ self._q[0, columns]


class SimpleRecourse:
    """f(x) = cost·x + the mean over scenarios of, for each tender t of T @ x,

        shortage·max(demand - t, 0) + surplus·max(t - demand, 0).

    `demands` has one row a scenario. A call looks each tender up among its sorted demands.
    """

    def __init__(
        self,
        T: Any,
        demands: Any,
        shortage: Any,
        surplus: Any = 0.0,
        *,
        probabilities: Any = None,
        cost: Any = 0.0,
    ) -> None:
        self._technology = read_matrix(T, "T", None)
        tenders, n = self._technology.shape
        table = np.array(as_reals(demands, "demands"), float)
        table = table[:, None] if table.ndim == 1 and tenders == 1 else table
        table = read_matrix(table, "demands", tenders)
        self._shortage = as_vector(shortage, "shortage", tenders, broadcast=True)
        self._surplus = as_vector(surplus, "surplus", tenders, broadcast=True)
        require_finite(self._shortage, "shortage")
        require_finite(self._surplus, "surplus")
        if not (self._shortage + self._surplus >= 0).all():
            raise ValueError("shortage + surplus: expected a sum ≥ 0, or the cost has no minimum")
        self._cost = as_vector(cost, "cost", n, broadcast=True)
        chances = _probabilities(probabilities, len(table))[table.argsort(axis=0)].T
        self._demands = np.sort(table, axis=0).T.copy()
        self._chance_below = np.pad(chances.cumsum(axis=1), [(0, 0), (1, 0)])
        self._demand_below = np.pad((chances * self._demands).cumsum(axis=1), [(0, 0), (1, 0)])

    def describe(self) -> dict[str, Any]:
        return {"convex": True}

    def __call__(self, x: Vector) -> tuple[float, Vector]:
        tenders = self._technology @ as_vector(x, "x", self._cost.size)
        places = [np.searchsorted(row, t) for row, t in zip(self._demands, tenders, strict=True)]
        chance, demand = (
            table[np.arange(tenders.size), places]
            for table in (self._chance_below, self._demand_below)
        )
        total_chance, both = self._chance_below[:, -1], self._shortage + self._surplus
        value = both @ (chance * tenders - demand) + self._shortage @ (
            self._demand_below[:, -1] - total_chance * tenders
        )
        slope = both * chance - self._shortage * total_chance
        return float(self._cost @ x + value), self._cost + slope @ self._technology
