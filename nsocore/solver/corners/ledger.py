"""The design that a search stands at, and the best one that is known to hold everywhere."""

from typing import Any

import numpy as np

from ...arrays import Matrix, Vector
from ...history.choice import best_design, could_be_asked
from ...problem.outputs import Outputs
from ...problem.problem import Problem
from .constants import SAMPLES
from .runs import Runs, Sheet


class Ledger:
    KEPT = "allowed", "moves", "failed", "foreign"

    def __init__(self, problem: Problem, layout: Outputs, runs: Runs, start: Vector) -> None:
        self.problem, self.layout, self.runs = problem, layout, runs
        self.sheet, self.checked = (Sheet(layout, start, len(problem.corners)) for _ in range(2))
        self.allowed = np.zeros(layout.size)  # the miss of each limit that counts as none
        self.moves = self.foreign = 0  # of the design; answers that were not asked for
        self.failed = -1  # the corner of the last run without a value

    def note(self, x: Vector, corner: int, answer: Vector, is_wanted: bool) -> None:
        """A long sweep would push all else out of `runs`, so that keeps only what is news."""
        if np.isnan(answer[0]):
            self.failed = corner
        elif np.array_equal(x, self.sheet.x):
            is_worst = self.sheet.enter(corner, answer[: self.layout.size])
            if not (is_worst or is_wanted or len(self.sheet) <= SAMPLES):
                return
        self.runs.add(x, corner, answer)

    def note_foreign(self, x: Vector, corner: int, answer: Vector) -> None:
        self.note(x, corner, answer, False)
        self.foreign, rows = self.foreign + 1, [*self.runs.at(x).values()]
        is_whole = len(rows) == len(self.problem.corners)
        if is_whole and self._is_best(self.runs.y[rows]) and could_be_asked(x[None], self.problem):
            self.checked.clear(x)
            self.checked.fill(self.runs)

    def is_met(self, y: Matrix) -> bool:
        return bool((self.layout.meets_limits(y) | (self.layout.misses(y) <= self.allowed)).all())

    def _is_best(self, y: Matrix) -> bool:
        """Of a design that has been run at every corner."""
        least = self.checked.worst if self.checked else np.inf
        return bool(self.layout.costs(y).max() < least and self.is_met(y))

    def move_to(self, x: Vector) -> None:
        sheet = self.sheet
        if not np.array_equal(x, sheet.x):
            if sheet.is_complete and self._is_best(sheet.y):
                self.checked.copy_from(sheet)
            sheet.clear(x)
            self.moves += 1
        sheet.fill(self.runs)

    def move_to_the_best(self) -> int | None:
        """Of the designs that others have run too. Returns its costliest corner."""
        runs, most = self.runs, self.problem.variables.column("max_step")
        x = runs.x[: len(runs)]
        is_in_reach = ~runs.is_hearsay | (abs(x - self.sheet.x) <= most).all(axis=1)
        rows = np.flatnonzero(runs.has_value & is_in_reach & could_be_asked(x, self.problem))
        if not rows.size:
            return None
        best = rows[best_design(x[rows], runs.y[rows], self.layout)]
        self.move_to(x[best])
        return int(runs.corner[best])

    def safest(self) -> Sheet:
        """Without a certificate, a design that is known to hold everywhere goes first."""
        sheet = self.sheet
        is_later = not self.checked or (sheet.is_complete and self._is_best(sheet.y))
        return sheet if is_later else self.checked

    def worse_than(self, cost: float) -> Any:
        """The corners at which the design costs more, or misses a limit."""
        sheet = self.sheet
        if sheet.worst <= cost and (sheet.misses <= self.allowed).all():
            return sheet.corner[:0]
        is_missed = (self.layout.misses(sheet.y[: len(sheet)]) > self.allowed).any(axis=1)
        return sheet.corner[: len(sheet)][is_missed | (sheet.cost[: len(sheet)] > cost)]
