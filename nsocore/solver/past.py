"""Earlier runs as evidence for a solve, and the fresh runs that test them.

The first queries repeat two of the rows. What those give decides what the others may do:

    the same                 they count as samples. A success waits for a run beside its point,
                             which tests their slopes
    nearly the same, or
    the same but for noise   they steer, and leave before the run may end
    anything else            they are dropped

Where no row can be repeated, they may steer if they predict a fresh run. A row that has not been
run again is never the centre or the answer.
"""

import json
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Vector
from ..history.choice import MOST_ROWS, Choice, are_allowed
from ..history.comparison import REPEATS, SLIGHT, Comparison
from ..history.history import History
from ..methods import recall
from ..methods.base import Method
from ..methods.grid import OnGrid
from ..methods.values import Values
from ..problem.problem import Problem
from ..result.status import Status

CHECKING, STEERING, TRUSTED, PROBING, CONFIRMED, SPENT, DROPPED = range(7)
STAY = 3  # fresh runs for each of N+1. If the run has not ended by then, a row may be wrong.
_MOST_CHECKS = 3 + REPEATS  # the start, the most promising row, and a witness
_NEED_NO_EVIDENCE = (Status.RUNNING, Status.MAX_EVALS, Status.REACHED)
_UNTESTED = "none of its runs can be repeated, and they do not predict a fresh one"


class Past:
    """`follow` has to be told every answer."""

    def __init__(self, rows: History) -> None:
        self.rows, self.stage, self.warning = rows, CHECKING, ""
        self._fresh, self._sign = rows[:0], -1.0 if rows.problem.maximize else 1.0
        if not len(rows):
            self._drop("none of its runs has a value")

    @property
    def is_checking(self) -> bool:
        return self.stage == CHECKING

    @property
    def is_watching(self) -> bool:
        return self.stage < SPENT

    @property
    def evidence(self) -> History | None:
        """The rows, once fresh runs have borne them out."""
        return None if self.warning or self.stage == CHECKING else self.rows

    @cached_property
    def _choice(self) -> Choice:
        return Choice(self.rows)

    def _drop(self, cause: str) -> None:
        self.stage, self.warning = DROPPED, f"the history is dropped, as {cause}"

    def follow(self, method: Method, problem: Problem, x: Vector, y: Any) -> None:
        """After the method's step on the answer y, which has the method's sign."""
        if CHECKING < self.stage < SPENT and isinstance(method, Values):
            self._watch(method, x, y)
        elif self.stage == CHECKING:
            has_value, ours, fresh = np.isfinite(y).all(), self.rows.problem, self._fresh
            if has_value and (problem.form.names, np.size(y)) != (
                ours.form.names,
                fresh.y.shape[1],
            ):
                self._drop("its signals have other lengths than those of a fresh run")
                return
            answer = np.resize(self._sign * y if has_value else np.nan, fresh.y.shape[1])
            self._fresh = History(ours, np.vstack([fresh.x, x]), np.vstack([fresh.y, answer]))
            self._check(method)

    def _watch(self, method: Values, x: Vector, y: Any) -> None:
        ws = method.ws
        if self.stage == PROBING:
            self.stage = CONFIRMED
            if not (np.isfinite(y).all() and recall.is_foreseen(method, x, y)):
                self._drop("it disagrees with a fresh run beside its best point")
                recall.forget(method)
            elif recall.recalled(method).any():
                recall.claim_again(method)
            return
        has_ended = ws.status not in _NEED_NO_EVIDENCE
        if has_ended and self.stage == TRUSTED and Status(ws.status).success:
            point = recall.beside_the_best(method, self.rows.x[self._may_run()])
            is_due = ws.evals < ws.max_evals and recall.recalled(method).any()
            if is_due and (point != ws.best).any():
                self.stage, ws.status = PROBING, Status.RUNNING
                method.ask_at(point)
            return
        is_late = ws.evals > STAY * (x.size + 1) and recall.is_searching(method)
        recall.forget(method, None if is_late or (has_ended and self.stage != CONFIRMED) else x)
        self.stage = self.stage if recall.recalled(method).any() else SPENT

    def _may_run(self) -> Any:
        choice, layout = self._choice, self.rows.layout
        is_cautious = bool(layout and layout.keep_feasible)
        return choice.allowed & ((choice.standing(self.rows)[0] == 0) | (not is_cautious))

    def _check(self, method: Method) -> None:
        ws, choice = method.ws, self._choice
        found = Comparison(choice, self._fresh, ws.noise)
        is_open = ws.status in (Status.RUNNING, Status.NO_VALUE_AT_START)
        is_open |= isinstance(method, Values) and ws.evals > 1 and ws.status != Status.REACHED
        is_open &= ws.evals < ws.max_evals
        if is_open and (point := self._next_check(method, choice, found)) is not None:
            ws.status = Status.RUNNING
            method.ask_at(point)
            return
        self.stage = TRUSTED if found.is_same and found.compared > 1 else STEERING
        if found.has_changed:
            self._drop(f"it disagrees with a fresh run: {found.change()}")
        elif found.worst > SLIGHT and not found.is_noise:
            self.warning = (
                "the history disagrees a little with a fresh run, so it only steers, and is "
                f"dropped before the end: {found.change()}"
            )
        if isinstance(method, OnGrid):
            self._hand_to_grid(method, found, is_open and ws.answers > 0)
        elif is_open and ws.answers and isinstance(method, Values):
            self._hand_over(method, choice, found)
            if self.stage != DROPPED:
                self._watch(method, ws.best, None)

    def _next_check(self, method: Method, choice: Choice, found: Comparison) -> Vector | None:
        """With derivatives the rows make no model, so only the best of them is of use."""
        rows, fresh, (lower, upper) = self.rows, self._fresh, (method.ws.lower, method.ws.upper)
        has_model = isinstance(method, Values) and method.samples.span > 0
        has_model |= (is_on_grid := isinstance(method, OnGrid))
        if len(fresh) >= _MOST_CHECKS:
            return None
        if found.is_unheard and has_model and not is_on_grid:
            return found.point
        points = rows.x.clip(lower, upper)
        points = np.array([*map(rows.problem.variables.snapped, points)]) if is_on_grid else points
        among = (abs(points - fresh.x[0]) <= method.max_step()).all(axis=1)
        among &= are_allowed(points, rows.problem)
        if rows.layout and rows.layout.keep_feasible:
            among &= self._may_run()
        is_new = ~(fresh.x[:, None] == points).all(axis=2).any(axis=0)
        merits, best = np.nan_to_num(choice.merits(fresh), nan=np.inf), choice.promising(among)
        if found.has_changed and not fresh.failed.all():
            return None
        if among[best] and is_new[best] and choice.merits(rows)[best] < merits.min():
            return points[best]
        among &= choice.allowed & is_new & rows.problem.variables.are_on_grid(rows.x)
        centre = fresh.x[merits.argmin()]
        is_due = has_model and found.compared < 1 + choice.is_near(centre)
        if among.any() and (fresh.failed.all() or is_due):
            return points[choice.witness(among, centre)]
        return None

    def _hand_to_grid(self, method: OnGrid, found: Comparison, is_open: bool) -> None:
        """A success there rests on fresh runs alone, so the rows need no further watch."""
        rows, runs = self.rows, np.flatnonzero(~self._fresh.failed).tolist()
        if is_open and not (found.compared or any(map(found.is_foreseen, runs))):
            self._drop(_UNTESTED)
        if is_open and self.stage != DROPPED:
            new = ~found.twins.any(axis=0)
            answers = self._sign * np.where(rows.used, rows.y, 0.0)
            method.recall(rows.x[new], answers[new], self.stage == TRUSTED)
        self.stage = max(self.stage, SPENT)

    def _hand_over(self, method: Values, choice: Choice, found: Comparison) -> None:
        """Begin again at the best fresh run, with the others and the rows as samples."""
        rows, fresh = self.rows, self._fresh
        order = np.argsort(choice.merits(fresh), kind="stable")[: np.sum(~fresh.failed)]
        order = order[np.sort(np.unique(fresh.x[order], axis=0, return_index=True)[1])]
        recall.begin_with(method, fresh.x[order], self._sign * fresh.y[order])
        if not (found.compared or found.is_foreseen(order[0])):
            self._drop(_UNTESTED)
        y, error = fresh.y[order[0]], 0.0 if found.is_noise else found.worst
        useful = ~found.twins.any(axis=0) & (found.apart(rows.y, y).max(axis=1) >= error**0.5)
        points = np.vstack([fresh.x[order[1:]], rows.x[useful]])
        answers = np.vstack([fresh.y[order[1:]], np.where(np.isfinite(rows.y), rows.y, y)[useful]])
        if self.stage != DROPPED:
            is_near = choice.allowed.any() and choice.is_near(fresh.x[order[0]])
            tried = rows.x[choice.allowed] if is_near else fresh.x[:1]
            recall.recall(method, points, self._sign * answers, tried)

    def arrays(self) -> dict[str, Any]:
        """For a snapshot."""
        about = json.dumps([self.stage, self.warning, self.rows.problem.form.names])
        parts = {"rows.x": self.rows.x, "rows.y": self.rows.y}
        parts |= {"fresh.x": self._fresh.x, "fresh.y": self._fresh.y}
        return {"past.about": [*about.encode()]} | {f"past.{k}": v for k, v in parts.items()}

    @classmethod
    def restore(cls, problem: Problem, arrays: Mapping[str, Any]) -> "Past":
        """From a snapshot that has "past.about"."""
        stage, warning, lengths = json.loads(bytes(arrays["past.about"].tolist()))
        problem = problem.sized(lengths) if problem.is_draft else problem
        rows, fresh = (
            History(problem, *(arrays[f"past.{part}.{k}"][kept] for k in "xy"))
            if stage != DROPPED
            else History(problem, [], [])
            for part, kept in (("rows", slice(MOST_ROWS)), ("fresh", slice(_MOST_CHECKS)))
        )
        past = cls(rows)
        past.stage, past.warning, past._fresh = range(DROPPED + 1)[stage], str(warning), fresh
        return past
