"""Which of many earlier runs help a problem most. All of this is linear in their number."""

from typing import Any

import numpy as np

from ..arrays import LARGEST, Matrix, Vector
from ..problem.outputs import Outputs, Term
from ..problem.problem import Problem
from .history import History

MET = 1e-6  # a limit that is missed by this share of its size, or of the signal's spread, is met
PENALTY = 10.0  # spreads of the cost, for a signal that misses its limit by one spread
APART = (0.3, 0.003)  # a row within these shares of its distance from another tells little; nothing
MOST_ROWS = 260  # for 100 variables; more have no model, and need only a start
CORNER_ROWS = 600
FAR = 3.0  # spreads, from which on the rows say nothing of a point
WILD = 1e6
_INSIDE = 1e-9


def spread(rows: Matrix) -> Vector:
    """Of each column, without a few wild rows unless only those differ."""
    apart = abs(rows - np.median(rows, axis=0))
    usual = np.quantile(apart, 0.9, axis=0)
    return np.maximum(usual, np.minimum(apart.max(axis=0), 1e3 * apart.mean(axis=0)) * (usual == 0))


def are_allowed(x: Matrix, problem: Problem) -> Any:
    """For each row, whether it satisfies the bounds and the linear rows."""
    region = problem.region()
    sums, slack = (region.rows @ x.T).T, _INSIDE * (abs(region.rows) @ abs(x.T)).T
    rows = (sums >= region.row_lower - slack) & (sums <= region.row_upper + slack)
    return ((x >= region.lower) & (x <= region.upper)).all(axis=1) & rows.all(axis=1)


def could_be_asked(x: Matrix, problem: Problem) -> Any:
    """The same, and whether it is on the grid."""
    return are_allowed(x, problem) & problem.variables.are_on_grid(x)


def neighbours(z: Matrix, count: int) -> list[int]:
    """The rows that are nearest to the origin. Those that are not near each other come first."""
    squares, chosen = (z * z).sum(axis=1), list[int]()
    gaps = np.full(len(z), np.inf)  # the squared distance from the nearest that is chosen
    for apart in APART:
        while len(chosen) < count and (is_new := gaps > apart**2 * squares).any():
            chosen.append(j := int(np.where(is_new, squares, np.inf).argmin()))
            gaps = np.minimum(gaps, squares + squares[j] - 2.0 * (z @ z[j]))
            gaps[j] = 0.0
    return chosen


class Choice:
    """Of a history with at least one run, none of which has failed."""

    def __init__(self, history: History) -> None:
        self.history, self.allowed = history, are_allowed(history.x, history.problem)
        self._logs = history.problem.variables.logs & (history.x > 0).all(axis=0)
        self.unit = spread(self.coordinates(history.x))
        self.variation = spread(np.where(history.used, history.y, 0.0))

    def coordinates(self, x: Any) -> Any:
        return np.where(self._logs, np.log(np.where(self._logs & (x > 0), x, 1.0)), x)

    def offsets(self, centre: Vector) -> Matrix:
        """Of each row, in units of the spread."""
        moves = self.coordinates(self.history.x) - self.coordinates(centre)
        return moves / np.where(self.unit > 0, self.unit, np.inf)

    def is_near(self, x: Vector) -> bool:
        return bool(abs(self.offsets(x)).max(axis=1).min() <= FAR)

    def standing(self, runs: History) -> tuple[Vector, Vector]:
        """By how many spreads each run misses the limits, and its cost as one to lower."""
        costs, layout = -runs.cost if runs.problem.maximize else runs.cost, runs.layout
        if layout is None:
            return np.zeros(len(runs)), costs
        misses, size = layout.misses(runs.y), np.fmax(abs(runs.y), self.variation)
        misses[layout.meets_limits(runs.y) | (misses <= MET * size)] = 0.0
        units = np.where(self.variation > 0, self.variation, np.fmax(size, 1 / LARGEST))
        return (misses / units).sum(axis=1), costs

    def merits(self, runs: History) -> Vector:
        """A run that just misses a limit is mostly nearer the answer than one that meets it."""
        missed, costs = self.standing(runs)
        if runs is not self.history:  # far from the rows, they cannot tell what a miss is worth
            missed *= [*map(self.is_near, runs.x)]
        return costs + PENALTY * (spread(self.history.cost[:, None])[0] or 1.0) * missed

    def best(self) -> int:
        """Of those that are allowed, if any: the cheapest within the limits, or the nearest."""
        missed, costs = self.standing(self.history)
        missed[~self.allowed & self.allowed.any()] = np.inf
        return int(np.where(missed == missed.min(), costs, np.inf).argmin())

    def promising(self, among: Any) -> int:
        return int(np.where(among, self.merits(self.history), np.inf).argmin())

    def witness(self, among: Any, centre: Vector) -> int:
        """One that differs from the centre in many variables, and by about the usual distance."""
        z = abs(self.offsets(centre))
        telling = np.minimum(z, 1.0).sum(axis=1) / np.maximum(z.max(axis=1), 1.0)
        return int(np.where(among, telling, -1.0).argmax())


def are_crashes(y: Matrix) -> Any:
    """A simulator that fails may give a number out of all proportion to the usual ones."""
    if len(y) < 3:
        return np.zeros(len(y), bool)
    sizes = abs(y)
    usual = np.median(sizes, axis=0)
    is_far = (sizes > WILD * usual) & (usual > 0)
    below = np.where(is_far, 0.0, sizes).max(axis=0)  # a gap tells them from runs far up a slope
    above = np.where(is_far, sizes, np.inf).min(axis=0)
    return (is_far & (above > WILD**0.5 * below)).any(axis=1)


def without_crashes(history: History) -> History:
    return history[~are_crashes(history.y[:, history.used])]


def best_design(x: Matrix, y: Matrix, layout: Outputs) -> int:
    """Of runs at various corners: the costliest run of the design whose worst is best.

    A design looks better the fewer corners it has seen, so only those count that have seen many.
    """
    _, designs, counts = np.unique(x, axis=0, return_inverse=True, return_counts=True)
    designs, costs = designs.ravel(), layout.costs(y)
    misses = np.where(layout.meets_limits(y), 0.0, layout.misses(y))
    units = spread(np.where(layout.used, y, 0.0))
    missed = (misses / np.where(units > 0, units, 1.0)).max(axis=1)
    merits = np.full(counts.size, -np.inf)
    np.maximum.at(merits, designs, costs + PENALTY * (spread(costs[:, None])[0] or 1.0) * missed)
    best = np.where(2 * counts > counts.max(), merits, np.inf).argmin()
    return int(np.where(designs == best, costs, -np.inf).argmax())


def best_run(history: History) -> int:
    """Of one in which no run has failed."""
    if not history.problem.has_corners:
        return Choice(history).best()
    layout = history.layout or Outputs(
        1, [Term("sum", weight=-1 if history.problem.maximize else 1)]
    )
    return best_design(history.x, history.y, layout)


def _around_the_best(history: History) -> History:
    """With corners: the runs of the nearest designs, and of no design too many."""
    apart = np.linalg.norm(Choice(history).offsets(history.x[best_run(history)]), axis=1)
    order = np.lexsort((-history.violation, apart))
    _, firsts, designs = np.unique(apart[order], return_index=True, return_inverse=True)
    is_early = np.arange(order.size) - firsts[designs] < CORNER_ROWS // 10
    return history[np.sort(order[is_early][:CORNER_ROWS])]


def most_helpful(history: History) -> History:
    """Runs with a value, as many as a model has use for. A second choice would keep them all."""
    n = history.problem.variables.n
    count = 60 + 2 * n if 60 + 2 * n <= MOST_ROWS else 4
    history = history[~history.failed & (abs(history.cost) < LARGEST)]
    if history.problem.has_corners:
        history = without_crashes(history)
        return history if len(history) <= CORNER_ROWS else _around_the_best(history)
    if len(history) <= count:
        return history
    choice, start = Choice(history), history.problem.variables.column("start")
    among = choice.allowed | ~choice.allowed.any()
    centre = history.x[promising := choice.promising(among)]
    kept = {promising, choice.best(), choice.witness(among, centre)}
    if np.isfinite(start).all():
        kept.add(int(abs(choice.offsets(start)).max(axis=1).argmin()))
    return history[sorted(kept | {*neighbours(choice.offsets(centre), count - len(kept))})]
