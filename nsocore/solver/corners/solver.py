"""The `Solver` of a problem with several corners."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ...arrays import LARGEST, Matrix, Vector
from ...errors import TooLargeError
from ...history.history import History
from ...methods import find_method
from ...methods.signals import PLAIN
from ...methods.values import ValuesOptions
from ...problem.corners import label
from ...problem.outputs import Outputs
from ...problem.problem import Problem, default_budget, options_among
from ...result import worst
from ...result.result import Result, in_own_terms
from ...result.status import Status
from ...snapshots import container, state
from ...storage.earlier import with_history
from ..solver import MASKED, Solver
from . import saving
from .descent import Descent, stacked
from .ledger import Ledger
from .runs import HEARSAY, Runs, Sheet
from .search import Search
from .stack import Cost, Stack
from .survey import working_size

_KEPT_RUNS, _KEPT_NUMBERS = 2000, 2**21  # in the ring, unless one round needs more


class CornerSolver(Solver):
    """What it inherits checks the options and reads the answers, and takes no step."""

    KEPT = "_pending", "_held", "_is_held", "_waiting", "_calls", "_rounds", "_has_value"

    def __init__(self, x0: Any = None, *, history: Any = None, **keywords: Any) -> None:
        problem, options = Problem.from_keywords(keywords | {"x0": x0}), options_among(keywords)
        if options.get("method", "bundle") != "bundle":
            raise ValueError(f"corners: the method {options['method']!r} takes only one")
        if options.get("feasibility_cuts"):
            raise ValueError("corners: they do not go with feasibility_cuts")
        self._rows: History | None = None
        if history is not None:
            problem, self._rows = with_history(problem, history)
        if options.get("max_evals") is None:
            options["max_evals"] = default_budget(problem)
        super().__init__(problem, **options)
        self._calls = self._rounds = self._has_value = 0
        self._begin()
        if not problem.gradient:  # so that no step compiles the search of the model
            Solver([0.0], outputs=PLAIN)

    @property
    def _layout(self) -> Outputs:
        return self._method.region.outputs or PLAIN

    @property
    def _ledger(self) -> Ledger:
        return self._search.ledger

    @property
    def _sheet(self) -> Sheet:
        """That of the result."""
        return self._ledger.sheet if self.status.success else self._ledger.safest()

    def _room(self) -> tuple[int, int]:
        """The numbers in an answer, and the runs in the ring. It refuses what would not fit."""
        problem, layout, n, workers = self.problem, self._layout, self.form.n, self.workers
        width, most = layout.size * (1 + n * problem.gradient), working_size(problem)
        kept = max(min(_KEPT_RUNS, _KEPT_NUMBERS // width), 4 * (most + workers))
        tables = (kept + workers) * (width + n + 2) + 2 * len(problem.corners) * (layout.size + 3)
        self._bytes = 8 * tables + super().nbytes
        if self._bytes <= self._max_bytes:
            stack = Stack([Cost(layout, *np.ones((2, layout.size)))], most)
            region = stacked(problem, stack, self._query).region()
            options = ValuesOptions(**vars(self._method.options))
            self._bytes += find_method("bundle", region, workers).bytes_needed(region, options)
        if self._bytes > self._max_bytes:
            raise TooLargeError(
                f"{len(problem.corners):,} corners of {layout.size:,} outputs need at least "
                f"{self._bytes:,} bytes, and the limit is {self._max_bytes:,}: use fewer of either"
            )
        return width, kept

    def _begin(self) -> None:
        """With the signals as they are now known."""
        layout, rows, (width, kept) = self._layout, self._rows, self._room()
        runs, warning = Runs(self.form.n, layout.size, width, kept), ""
        if rows and rows.problem.form.names == self.form.names:
            answers = np.zeros((len(rows), width))
            answers[:, : layout.size] = self._sign * np.where(layout.used, rows.y, 0.0)
            for row in np.flatnonzero(np.isfinite(answers).all(axis=1))[-kept // 2 :]:
                runs.add(rows.x[row], rows.corner_index[row], answers[row], HEARSAY)
        elif rows is not None:
            cause = "its signals have other lengths than those of a fresh run"
            cause = cause if rows else "none of its runs has a value at one of the corners"
            warning = f"the history is dropped, as {cause}"
        first = int(np.bincount(rows.corner_index).argmax()) if rows else 0
        options = vars(self._method.options) | {"max_bytes": self._max_bytes}
        self._search = Search(Ledger(self.problem, layout, runs, self._query), options, first)
        self._search.warning = warning
        self._pending = np.zeros((self.workers, self.problem.width))
        self._held, self._is_held = np.zeros((self.workers, width)), np.zeros(self.workers, int)
        self._plan()

    def _plan(self) -> None:
        """The first run goes alone, as it may have to tell the signals' lengths."""
        wanted = self._search.wanted(self.workers if self._has_value else 1)
        wanted = wanted[: max(self._method.options.max_evals - self._calls, 0)]
        self._waiting, self._is_held[:] = len(wanted), 0
        for k, (x, corner) in enumerate(wanted):
            self._pending[k] = self.problem.setting(x, corner)

    def _resize(self, problem: Problem) -> None:
        sized = type(self._method)(problem.region(), self._method.options, self._max_bytes)
        sized.start(self._method.given_start(), False)
        self.problem = problem
        self._adopt(sized)

    def settle(self, y: Any) -> bool:
        is_known, old = super().settle(y), self._search
        if old.ledger.layout is not self._layout:
            x = self.query.copy()
            self._begin()
            self._search.ended, self._ledger.failed = old.ended, old.ledger.failed
            self._search.stand_in(x)
            self._plan()
        return is_known

    def _flat(self, setting: Vector, f: Any, g: Any, h: Any, dh: Any) -> Vector:
        if h is not None or dh is not None:
            raise ValueError("h: with corners a run that has no value brings no cut")
        try:
            answer = np.concatenate([*map(np.ravel, self._read(f, g))])
        except (ValueError, TypeError) as error:
            error.args = (
                f"{error}, at the corner {label(self.problem.corners[int(setting[-1])])}",
            )
            raise
        return answer if (abs(answer) < LARGEST).all() else np.full(answer.size, np.nan)

    def step(self, f: Any, g: Any = None, h: Any = None, dh: Any = None) -> Status:
        """Take the answer at `query` and `corner`."""
        return self._learn(self._setting, f, g, h, dh)

    def learn(
        self, x: Any, f: Any, g: Any = None, h: Any = None, dh: Any = None, *, corner: Any = None
    ) -> Status:
        """Take an answer at any design and corner: by default the first that waits at x."""
        point, problem, lead = self.problem.point(x, "x"), self.problem, self._setting
        waiting = (row for row in self._settings if np.array_equal(row[:-1], point))
        place = next(waiting, lead)[-1] if corner is None else problem.corners.place(corner)
        setting = problem.setting(point, place)
        self._flat(setting, f, g, h, dh)  # so that a bad answer changes nothing
        if not (self.done or self._method.admits(point)):
            raise ValueError("x: expected a point that satisfies the bounds and constraints")
        is_asked = (self.queries == point).all(axis=1).any()
        if place == lead[-1] and not is_asked and self._search.is_near(point, lead[:-1]):
            self._stand_in(setting)
        return self._learn(setting, f, g, h, dh)

    def _learn(self, x: Vector, f: Any, g: Any = None, h: Any = None, dh: Any = None) -> Status:
        answer = self._flat(x, f, g, h, dh)
        if self.done:
            return self.status
        self._calls += 1
        self._has_value |= int(answer[0] == answer[0])
        open_rows = np.flatnonzero(self._is_held[: self._waiting] == 0)
        if (rows := open_rows[(self._pending[open_rows] == x).all(axis=1)]).size:
            self._held[rows[0]], self._is_held[rows[0]] = answer, 1
        else:
            self._ledger.note_foreign(x[:-1], int(x[-1]), answer)
        if self._is_held[: self._waiting].all() or self._calls >= self._method.options.max_evals:
            for k in np.flatnonzero(self._is_held):  # so that the answers' order does not matter
                design, corner = self._pending[k, :-1], int(self._pending[k, -1])
                self._ledger.note(
                    design, corner, self._held[k], corner in self._search.descent.corners
                )
            self._rounds += 1
            self._plan()
        return self.status

    def _stand_in(self, x: Vector) -> None:
        design = x[:-1]
        if not self.problem.variables.are_on_grid(design[None])[0]:
            return
        if self.status == Status.NO_VALUE_AT_START:  # someone has found a better start
            self._method.start(design, False)
            self._begin()
        elif not (self.done or self._is_held.any() or np.array_equal(design, self.query)):
            self._search.stand_in(design)
            self._plan()

    def reset(self, x0: Any, **changes: Any) -> None:
        super().reset(x0, **changes)
        self._rows, self._calls, self._rounds, self._has_value = None, 0, 0, 0
        self._begin()

    def _parts(self) -> dict[str, Any]:
        search, ledger = self._search, self._ledger
        tables = {"runs": ledger.runs, "sheet": ledger.sheet, "checked": ledger.checked}
        return {
            "solver": self,
            "search": search,
            "survey": search.survey,
            "ledger": ledger,
        } | tables

    def snapshot(self) -> bytes:
        descent, rows = self._search.descent, None if self._has_value else self._rows
        more = {"corners": descent.corners, "number": descent.number}
        arrays = {"guide": descent.guide, "absent": np.flatnonzero(self._absent)}
        if rows is not None:  # the first answer with a value may have it begin again
            more["lengths"] = rows.problem.form.names
            arrays |= {"rows.x": rows.settings, "rows.y": rows.y}
        arrays |= saving.arrays_of(self._parts(), more)
        return container.pack_several([super().snapshot(), descent.solver.snapshot()], arrays)

    @classmethod
    def restore(cls, data: bytes, **keywords: Any) -> Self:
        with state.reading():
            (own, inner), arrays = container.unpack_several(data)
            solver, more = cls(**state.Snapshot(own).keywords(keywords)), saving.plain_of(arrays)
            problem, search = solver.problem, solver._search
            saving.load(solver._parts(), arrays)
            if "rows.x" in arrays:
                sized = problem.sized(more["lengths"]) if problem.is_draft else problem
                solver._rows = History.of_settings(sized, arrays["rows.x"], arrays["rows.y"])
            if solver._has_value:
                solver._absent = np.isin(np.arange(solver._layout.size), arrays["absent"])
            corners, number = [*map(int, more["corners"])], int(more["number"])
            search.descent = Descent(solver._layout, corners, number, arrays["guide"])
            search.descent.solver = Solver.restore(inner, max_bytes=solver._max_bytes)
            search.check()
            solver.result(), solver.corners
        return solver

    def _table(self) -> History:
        """The runs of the best design, in the order of the corners."""
        sheet = self._sheet
        order = np.argsort(sheet.corner[: len(sheet)])
        y = self._sign * np.where(self._absent, np.nan, sheet.y[order])
        table = History(self.problem, np.tile(sheet.x, (len(sheet), 1)), y, sheet.corner[order])
        table.layout = self._method.region.outputs
        return table

    def result(self) -> Result:
        search, status, table = self._search, self.status, self._table()
        sheet, descent = self._sheet, search.descent
        result, prices = descent.solver._method.result(), None
        details = {key: value for key, value in result.details.items() if key == "noise"}
        if result.status != status or not np.array_equal(result.x, sheet.x):
            result = replace(self._method.result(), x=sheet.x.copy(), message=status.message)
        elif result.outputs is not None:
            if result.output_multipliers is not None:
                prices = descent.stack.by_corner(result.output_multipliers).sum(axis=0)
            result = replace(result, gap=result.gap + max(sheet.worst - result.fun, 0.0))
        if sheet and self._layout.limited.any():
            details["limits_met"] = status.success or self._ledger.is_met(sheet.y[: len(sheet)])
        missed = sheet.misses.max() if sheet else 0.0
        result = replace(
            result,
            fun=self._sign * self.fun,
            status=status,
            message=result.message + self._cause(),
            nfev=self.nfev,
            nit=self.nit,
            rounds=self.rounds,
            violation=max(self._method.region.violation(sheet.x), missed),
            details=details,
            warnings=self._remarks() + worst.warnings(table, self._ledger.runs.are_alike),
            standard_errors=None,
            covariance=None,
        )
        return in_own_terms(worst.over_corners(result, table, prices), self.problem)

    def _cause(self) -> str:
        search = self._search
        if self.status in (Status.NO_VALUE, Status.NO_VALUE_AT_START) and self._ledger.failed >= 0:
            return self._no_value(self.problem.corners[self._ledger.failed])
        if self.status == Status.STALLED and search.descent.solver.status != Status.STALLED:
            return ": other corners keep refuting the design"
        return ""

    def _remarks(self) -> list[str]:
        search, runs = self._search, self._ledger.runs
        failed = runs.corner[: len(runs)][~runs.has_value & ~runs.is_hearsay]
        own = [*worst.failures(failed, self.problem), *[MASKED] * bool(np.any(self._absent))]
        own += [
            f"no change of the design has had an effect at {label(self.problem.corners[corner])}"
            for corner in (search.descent.corners if self.done else ())
            if runs.is_dead(corner, search.descent.number)
        ]
        return [*filter(None, [search.warning]), *super()._remarks(), *own]

    def linearization(self) -> tuple[Matrix, float, Matrix]:
        raise ValueError("corners: each has its own Jacobian")

    @property
    def _settings(self) -> Matrix:
        return self._pending[: self._waiting][self._is_held[: self._waiting] == 0]

    @property
    def _setting(self) -> Vector:
        return self._best_setting if self.done else self._settings[0]

    @property
    def _best_setting(self) -> Vector:
        sheet = self._sheet
        return self.problem.setting(sheet.x, sheet.corner[sheet.cost[: len(sheet) or 1].argmax()])

    @property
    def query(self) -> Vector:
        return self._setting[:-1]

    @property
    def queries(self) -> Matrix:
        return self._settings[:, :-1]

    @property
    def rounds(self) -> int:
        return self._rounds

    @property
    def takes_cuts(self) -> bool:
        return False

    @property
    def done(self) -> bool:
        return not self._waiting

    @property
    def status(self) -> Status:
        ended = Status(self._search.ended)
        return Status.MAX_EVALS if self.done and ended == Status.RUNNING else ended

    @property
    def x(self) -> Vector:
        return self._sheet.x.copy()

    @property
    def fun(self) -> float:
        sheet = self._sheet
        return self._sign * (sheet.worst if sheet else math.inf)

    @property
    def nfev(self) -> int:
        return self._calls

    @property
    def nit(self) -> int:
        return self._ledger.moves

    @property
    def outcome(self) -> str:
        return self._search.descent.solver.outcome

    @property
    def gap(self) -> float:
        return self.result().gap if self.done else math.inf

    @property
    def nbytes(self) -> int:
        return self._bytes

    @property
    def workspace(self) -> Vector:
        raise ValueError("corners: a compiled loop takes only one")
