"""The state machine: one pending query, and one step from its answer to the next query."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector, as_count, as_number, as_vector, require_finite
from ..history.choice import without_crashes
from ..history.history import History
from ..kernel.workspace import Workspace
from ..methods import find_method
from ..options import as_workers, is_tracking, read_options
from ..problem.corners import Corner, as_corners, label
from ..problem.form import Form
from ..problem.outputs import Outputs
from ..problem.problem import Problem, options_among
from ..problem.region import read_side
from ..result import worst
from ..result.result import Result, in_own_terms
from ..result.status import Status
from ..snapshots import state
from ..sparse.linear_part import LinearPart
from ..storage.earlier import with_history
from .corners import saving
from .effects import Effects

MAX_BYTES = 2**31
MASKED = "what the first answer has masked is left out of all answers"

_STATUSES = tuple(sorted(Status))
_STATUS_WORD = Workspace.fields["status"].word
_RUNNING = int(Status.RUNNING)
_OUTCOMES = ("first", "serious", "null", "no_value", "line_search")
_FLOAT64 = np.dtype(float)
_TURNED = ("f_target", "f_opt")  # options that are values of f


def _as_outputs(outputs: Any) -> Outputs:
    if not isinstance(outputs, Outputs):
        raise TypeError(f"outputs: expected nsocore.Outputs, got {type(outputs).__name__}")
    if outputs.is_empty:
        raise ValueError("outputs: expected a term or a limit, as there is nothing to solve for")
    return outputs


def _turned(options: dict[str, Any]) -> dict[str, Any]:
    stated = (name for name in _TURNED if options.get(name) is not None)
    return options | {name: -as_number(options[name], name) for name in stated}


class Solver:
    """Minimizes a function that it never calls.

        solver = Solver(problem)
        while not solver.done:
            solver.step(*oracle(solver.query))
        result = solver.result()

    In place of a `Problem` it takes a start and that problem's short forms, as `lower=-1.0`.
    The options are `convex`, `tol`, `max_evals`, `bundle_size`, `noise`, `max_pivots`,
    `first_step`, `f_target`, `workers`, and those of the chosen method. With `track` it follows a
    plant that drifts, and is never done. A new solver is ready: nothing is compiled, loaded or
    allocated in a step, but for the tests of a `history`.
    """

    def __new__(cls, x0: Any = None, **keywords: Any) -> "Solver":
        stated = keywords.get("problem") or x0
        if (corners := keywords.get("corners")) is None and isinstance(stated, Problem):
            corners = stated.corners
        if cls is Solver and corners is not None and len(as_corners(corners)) > 1:
            from .corners.solver import CornerSolver  # which is made of these

            cls = CornerSolver
        return super().__new__(cls)

    def __init__(
        self,
        x0: Any = None,
        *,
        method: str = "bundle",
        lower: Any = None,
        upper: Any = None,
        bounds: Any = None,
        constraints: Any = None,
        linear: LinearPart | None = None,
        scale: Any = None,
        max_step: Any = None,
        outputs: Outputs | None = None,
        gradient: bool = True,
        max_bytes: int = MAX_BYTES,
        history: Any = None,
        **options: Any,
    ) -> None:
        if "starts" in options:
            raise TypeError("starts: a Solver has one start; nsocore.minimize takes several")
        if "journal" in options:
            raise TypeError("journal: nsocore.minimize keeps one; a Solver has `snapshot()`")
        given = {"x0": x0, "lower": lower, "upper": upper, "bounds": bounds, "scale": scale}
        given |= {"constraints": constraints, "linear": linear, "max_step": max_step}
        given |= {"outputs": outputs, "gradient": None if gradient is True else gradient}
        problem, self._past = Problem.from_keywords(given | options), None
        if is_tracking(options) and (history is not None or problem.has_corners):
            word = "history" if history is not None else "corners"
            raise ValueError(f"{word}: it does not go with track, which follows one plant as it is")
        if history is not None:
            from .past import Past  # which loads the kernels for values and grids

            problem, rows = with_history(problem, history)
            self._past = Past(without_crashes(rows))
        self.problem = problem
        options, self._sign = options_among(options), -1.0 if problem.maximize else 1.0
        if problem.signals and problem.layout.is_empty:
            raise ValueError("signals: with no cost or limit there is nothing to solve for")
        if problem.outputs:
            _as_outputs(problem.outputs)
        region, workers = problem.region(), as_workers(options.get("workers"))
        kind = find_method(method, region, workers, is_tracking(options))
        checked = read_options(kind.options_type, _turned(options) if problem.maximize else options)
        self._name, self._max_bytes = method, as_count(max_bytes, "max_bytes", 0)
        start = problem.variables.start
        self._adopt(kind(region, checked, self._max_bytes))
        self._narrow(self.workers)
        self._start(start, False)

    __new__.__wrapped__ = __init__  # type: ignore[attr-defined]  # whose signature `help` shows

    def _start(self, x0: Vector, warm: bool) -> None:
        self._method.start(x0, warm)
        self._effects, self._shortfall = Effects(), ""
        self._absent: Any = None  # what the first answer with a value has masked

    def _adopt(self, method: Any) -> None:
        self._method, self._form = method, self.problem.form
        ws = self._ws = method.ws
        self._memory, self._answer, self._shape = ws.memory, ws.answer, (ws.n,)
        self._words = ws.integers.data
        self._advance = self._follow if self._past else method.advance
        self._scalar = self.form == Form(ws.n) and not ws.extra_len
        self._query = method.query.view()
        self._query.flags.writeable = False

    def _follow(self, memory: Vector, f: float) -> int:
        """A step of a run that has a history."""
        x, y = self._query.copy(), self._method.answer(f)
        self._method.advance(memory, f)
        self._tell_past(x, y)
        return self._ws.status

    def _tell_past(self, x: Vector, y: Any) -> None:
        if self._past and self._past.is_watching:
            self._past.follow(self._method, self.problem, x, y)
            self._narrow(self._width)

    def settle(self, y: Any) -> bool:
        """Take the signals' lengths, and what is masked, from the first answer with a value.

        `step` does so by itself. This says whether `problem` and `form` are complete from now on.
        """
        if self._absent is not None or not self.form.size:
            return True
        if (problem := self.problem.settled(y)) is None:
            return False
        if problem is not self.problem:
            replace(problem.form, gradient=False).read(y)  # so that a bad answer changes nothing
            self._resize(problem)
        if type(y) is np.ndarray:
            self._absent = False
            return True
        lenient = replace(self.form, gradient=False, unused=True)
        if np.isfinite(lenient.read(y)[0]).all():
            absent, used = self.form.masked(y), problem.layout.used
            self._absent = absent if (used & ~absent).any() else None if used.any() else False
            if np.any(self._absent):
                self._method.set_outputs(problem.layout.without(absent))
                self._form = replace(self.form, unused=absent | ~used)
        return True

    def _resize(self, problem: Problem) -> None:
        """No answer so far has had a value, so only their count is carried over."""
        old, has_ended = self._method, self.done
        sized = type(old)(problem.region(), old.options, self._max_bytes)
        sized.narrow(self._usable(self.workers))
        sized.start(old.given_start(), False)
        self.problem, sized.ws.evals = problem, old.ws.evals
        self._adopt(sized)
        self._narrow(self._width)
        for x, _ in old.held():
            self.learn(x, math.nan)
        sized.ws.status = old.ws.status if has_ended else sized.ws.status

    def _read(self, f: Any, g: Any = None) -> tuple[Any, ...]:
        """As the method takes it, which lowers what the user raises."""
        answer = self.form.read(f, g) if self.settle(f) else self.form.read(math.nan)
        if self.form.axes and np.isnan(answer[0]).any() and (cause := self.form.shortfall(f)):
            self._shortfall = cause
        return answer if self._sign > 0 else tuple(-part for part in answer)

    def _narrow(self, workers: int) -> None:
        """From the next round on there are only so many."""
        self._width = workers
        self._method.narrow(self._usable(workers))

    def _usable(self, workers: int) -> int:
        """Each test of a history depends on the one before."""
        return 1 if self._past and self._past.is_checking else workers

    def step(self, f: Any, g: Any = None, h: Any = None, dh: Any = None) -> Status:
        """Take the value and a subgradient at `query`, and compute the next query.

        With `outputs` they are y and its Jacobian, and with `gradient=False` there is no `g`.

        NaN or infinity means that there is no value here. A finished run ignores the call.
        With no value, `h` > 0 and `dh` say that only points z with h + dh·(z - query) ≤ 0 have one.
        For the method "aggregation" they are its inequalities, from `nsocore.blocks.aggregate`.
        """
        if not self._scalar:
            return self._step_otherwise(f, g, h, dh)
        plain = type(g) is np.ndarray and g.dtype is _FLOAT64 and g.shape == self._shape
        if not (plain and isinstance(f, float) and self._sign > 0):
            f, g = self._read(f, g)
        if h is not None or dh is not None:
            if self._method.excludes and not math.isfinite(f):
                return self._exclude(h, dh)
            self._take_inequalities(h, dh)
        self._answer[...] = g
        return _STATUSES[self._advance(self._memory, f)]

    def step_all(self, answers: Iterable[Any]) -> Status:
        """Take what the oracle has returned for each row of `queries`, in their order."""
        if not isinstance(answers, Iterable):
            raise TypeError(f"answers: expected one for each query, got {type(answers).__name__}")
        given, count = [self.form.split(answer) for answer in answers], len(self.queries)
        if self.done:
            return self.status
        if len(given) != count:
            raise ValueError(f"answers: expected {count}, one for each query, got {len(given)}")
        for parts in given:  # so that a bad one changes nothing
            self._read(*parts[:2])
        for parts in given:
            self.step(*parts)
        return self.status

    def _exclude(self, h: Any, dh: Any) -> Status:
        excess, slope = as_number(h, "h"), as_vector(dh, "dh", self._shape[0])
        require_finite(slope, "dh")
        if not 0 < excess < math.inf:
            raise ValueError(f"h: expected a positive number, to exclude the query, got {excess}")
        if not self.done:
            self._make_room_for_cuts()
            self._method.exclude(excess, slope)
        return self.status

    def _make_room_for_cuts(self) -> None:
        """Once, unless `feasibility_cuts` has reserved it. The run moves to a larger workspace."""
        old = self._method
        if old.options.feasibility_cuts:
            return
        options = replace(old.options, feasibility_cuts=3 * self._shape[0] + 20)
        larger = type(old)(old.region, options, self._max_bytes)
        larger.start(old.ws.origin, False)
        state.Snapshot(self.snapshot()).relearn(larger)
        self._adopt(larger)

    def _step_otherwise(self, f: Any, g: Any, h: Any, dh: Any) -> Status:
        answer = self._read(f, g)
        self._take_inequalities(h, dh)
        self._effects.note(self._method.region.outputs, self._query, *answer)
        return _STATUSES[self._advance(self._memory, self._method.put(*answer))]

    def _take_inequalities(self, h: Any, dh: Any) -> None:
        if h is not None or dh is not None:
            self._method.take_inequalities(as_number(h, "h"), as_vector(dh, "dh", self._shape[0]))

    def reset(
        self,
        x0: Any,
        *,
        lower: Any = None,
        upper: Any = None,
        row_lower: Any = None,
        row_upper: Any = None,
        max_evals: int | None = None,
        warm: bool = True,
        outputs: Outputs | None = None,
    ) -> None:
        """Start on a new function in the same memory. Whatever is not given stays as it is.

        No cut survives. A warm reset keeps the last run's scales and step length.
        """
        region = self._method.region
        start = self.problem.point(x0, "x0")
        given = {"lower": lower, "upper": upper, "row_lower": row_lower, "row_upper": row_upper}
        sides: dict[str, Any] = {
            name: read_side(
                side, name, getattr(region, name).size, -np.inf if "lower" in name else np.inf
            )
            for name, side in given.items()
            if side is not None
        }
        if (row_lower is not None or row_upper is not None) and not region.row_lower.size:
            raise ValueError("row_lower, row_upper: this problem has no rows")
        budget = None if max_evals is None else as_count(max_evals, "max_evals", 1)
        stated = self.problem.layout if outputs is None else _as_outputs(outputs)
        is_same = not sides and stated is region.outputs
        wanted = region if is_same else replace(region, **sides, outputs=stated)
        problem = self.problem.reset_to(start, wanted)
        if sides and problem.variables.has_grid:  # a series has other values between other bounds
            method = type(self._method)(problem.region(), self._method.options, self._max_bytes)
            self.problem, region, sides = problem, method.region, {}
            self._adopt(method)
            self._narrow(self._width)
        if sides:
            self._method.check(wanted)
        if stated is not region.outputs or outputs is not None:
            self._method.set_outputs(stated)
            self._form = problem.form
        if budget is not None:
            self._ws.max_evals = self._method.options.max_evals = budget
        for name, side in sides.items():
            getattr(region, name)[:] = side
        self.problem = problem
        if self._past:
            self._past, self._advance = None, self._method.advance
            self._narrow(self._width)
        self._start(start, bool(warm))

    def learn(
        self, x: Any, f: Any, g: Any = None, h: Any = None, dh: Any = None, *, corner: Any = None
    ) -> Status:
        """Like `step`, for an answer at any feasible point, such as one from an earlier run.

        The rows of `queries` may be answered this way in any order, with the same outcome.
        From values alone, a point near the query answers it, as from a dial that is not exact.
        """
        point = self.problem.point(x, "x")
        if corner is not None:
            self.problem.corners.place(corner)
        self._read(f, g)  # so that a bad answer changes nothing
        if not self.done:
            self._method.stand_in(point, False)
        return self._learn(point, f, g, h, dh)

    def _learn(self, point: Vector, f: Any, g: Any = None, h: Any = None, dh: Any = None) -> Status:
        answer = self._read(f, g)
        self._method.turn_to(point)
        if self.done or np.array_equal(point, self._query):
            return self.step(f, g, h, dh)
        if h is not None and self._method.excludes and not math.isfinite(answer[0]):
            here = as_number(h, "h") + as_vector(dh, "dh", point.size) @ (self._query - point)
            if here > 0:
                return self._exclude(here, dh)
            h = dh = None
        elif not self._method.admits(point):
            raise ValueError("x: expected a point that satisfies the bounds and constraints")
        self._take_inequalities(h, dh)
        if self._method.options.track or all(np.isfinite(part).all() for part in answer):
            self._effects.note(self._method.region.outputs, point, *answer)
            self._method.learn(point, *answer)
        else:
            self._method.pass_over()
        self._tell_past(point, answer[0])
        return self.status

    def _stand_in(self, x: Vector) -> None:
        """The query has been run at x, as with a dial that cannot be set exactly."""
        if self.status == Status.NO_VALUE_AT_START:  # someone has found a better start
            self._method.ask_at(x)
        self._method.stand_in(x, True)

    def _catch_up(self, calls: int, snapshot: bytes, is_same_problem: bool) -> None:
        """For a tracker whose journal has let its first ticks go."""
        saved, self._ws.evals = state.Snapshot(snapshot), calls
        with state.reading():
            if is_same_problem:
                saved.load_into(self._method)
            elif saved.header["rules"] == state.RULES:
                self._method.take_over(saved.arrays)
            self._method.restored()

    def _earlier(self) -> History | None:
        return self._past.evidence if self._past else None

    def snapshot(self) -> bytes:
        """The whole state, as versioned and checksummed bytes."""
        more = self._past.arrays() if self._past else {}
        return state.save(self._name, self._options(), self._method, self.problem, more)

    def _options(self) -> dict[str, Any]:
        options = dict(vars(self._method.options))
        return _turned(options) if self.problem.maximize else options

    @classmethod
    def restore(cls, data: bytes, **keywords: Any) -> "Solver":
        """The solver that gave this snapshot. It goes on bit for bit.

        `keywords` may set `max_bytes`, and any option that is a function, as those are not saved.
        """
        saved = state.Snapshot(data)
        if saving.MARK in saved.arrays:
            from .corners.solver import CornerSolver

            return CornerSolver.restore(data, **keywords)
        with state.reading():
            solver = cls(**saved.keywords(keywords))
            saved.load_into(solver._method)
            if "past.about" in saved.arrays:
                from .past import Past

                solver._past = Past.restore(solver.problem, saved.arrays)
            solver._adopt(solver._method)
        solver._absent = False if solver._ws.answers else None
        solver._effects = Effects(solver._ws.answers > 0)
        return solver

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle is a snapshot, so it shares nothing."""
        functions = {k: v for k, v in vars(self._method.options).items() if callable(v)}
        restore = partial(type(self).restore, max_bytes=self._max_bytes, **functions)
        return restore, (self.snapshot(),)

    def result(self) -> Result:
        """The best point so far, at any time."""
        result, outputs = self._method.result(), self._method.region.outputs
        if outputs and result.outputs is not None:
            y, free = result.outputs, self._ws.lower < self._ws.upper
            warnings = self._effects.warnings(outputs, free)
            if np.any(self._absent):
                y = np.ma.array(np.where(self._absent, np.nan, y), mask=self._absent)
                warnings.append(MASKED)
            result = replace(result, outputs=y, warnings=warnings)
        if result.status in (Status.NO_VALUE, Status.NO_VALUE_AT_START):
            result = replace(result, message=result.message + self._no_value(self.corner))
        if remarks := self._remarks():
            result = replace(result, warnings=[*remarks, *(result.warnings or ())])
        if self.problem.corners and math.isfinite(result.fun):
            y = (
                [self._sign * result.fun]
                if result.outputs is None
                else [np.ma.filled(result.outputs, np.nan)]
            )
            (table := History(self.problem, [result.x], y)).layout = outputs
            result = worst.over_corners(result, table, result.output_multipliers)
        return in_own_terms(result, self.problem)

    def _no_value(self, corner: Corner | None) -> str:
        """Where and why, as far as that is known."""
        where = f", at the corner {label(corner)}" if corner else ""
        return where + f": {self._shortfall}" * bool(self._shortfall)

    def _remarks(self) -> list[str]:
        """The warnings about what the user has given it."""
        past = [self._past.warning] if self._past and self._past.warning else []
        is_late = self._shortfall and math.isfinite(self.fun)
        short = [f"a run was too short to count: {self._shortfall}"] if is_late else []
        return past + self._method.moved_start() + short

    @property
    def query(self) -> Vector:
        """Where the oracle is to be called: a read-only view, valid until the next step."""
        return self._query

    @property
    def queries(self) -> Matrix:
        """A copy of the points that wait for an answer: up to `workers`, and none once done."""
        return self._method.queries()[: 0 if self.done else None]

    @property
    def workers(self) -> int:
        return self._method.options.workers

    @property
    def rounds(self) -> int:
        """The batches of `queries` that have been answered."""
        return self._method.rounds()

    @property
    def form(self) -> Form:
        """What `step` takes: `n`, the `size` of y or None for f, and whether a `gradient`."""
        return self._form

    @property
    def values(self) -> dict[str, float] | None:
        """The query by the variables' names, if they have some."""
        return self.problem.named(self.query)

    @property
    def corner(self) -> Corner | None:
        """That at which the query is to be run, if the problem has any."""
        return self.problem.split(self._setting)[1]

    @property
    def corners(self) -> list[Corner | None]:
        """That of each row of `queries`."""
        return [self.problem.split(setting)[1] for setting in self._settings]

    @property
    def _setting(self) -> Vector:
        return self._query

    @property
    def _settings(self) -> Matrix:
        return self.queries

    @property
    def _best_setting(self) -> Vector:
        """With the costliest corner."""
        return self.x

    @property
    def takes_cuts(self) -> bool:
        """Whether an answer with no value may bring a feasibility cut."""
        return self._method.excludes

    @property
    def done(self) -> bool:
        return self._words[_STATUS_WORD] != _RUNNING

    @property
    def status(self) -> Status:
        return _STATUSES[self._words[_STATUS_WORD]]

    @property
    def x(self) -> Vector:
        """A copy of the best point so far."""
        return self._ws.best.copy()

    @property
    def fun(self) -> float:
        """The value at `x`, or an infinite one before the first answer."""
        return self._sign * self._method.best_value()

    @property
    def _standing(self) -> tuple[float, float]:
        """By how much `x` misses the limits on outputs, and its value: less is better."""
        if not (self._ws.answers and self._method.region.outputs):
            return 0.0 if self._ws.answers else math.inf, self._sign * self.fun
        own = self._method.model
        return own.best_violation and self._method.region.outputs.violation(own.best_y), self.fun

    def linearization(self) -> tuple[Matrix, float, Matrix]:
        """The Jacobian near `x`, the share of a column by which it may be off, and what is held."""
        jacobian, blur = self._method.linearization()
        return jacobian, blur, self._method.equalities(jacobian)

    @property
    def nfev(self) -> int:
        return self._method.calls()

    @property
    def nit(self) -> int:
        """Serious steps so far."""
        return self._ws.iterations

    @property
    def outcome(self) -> str:
        """What became of the last answer: first, serious, null, no_value or line_search."""
        return _OUTCOMES[self._ws.outcome]

    @property
    def pivots(self) -> int:
        """The changes to the master problem's working set in the last step."""
        return max(0, self._ws.pivots - 1)

    @property
    def gap(self) -> float:
        """The certificate's estimate of how much lower f can get."""
        return self._ws.gap

    @property
    def bundle_len(self) -> int:
        return self._ws.cuts_len

    @property
    def box(self) -> tuple[Vector, Vector]:
        """Copies of the lower and upper bounds."""
        return self._ws.lower.copy(), self._ws.upper.copy()

    @property
    def max_step(self) -> Vector:
        """A copy, which is infinite for a variable that may move freely."""
        return self._method.max_step()

    @property
    def nbytes(self) -> int:
        return self._method.bytes_needed(self._method.region, self._method.options)

    @property
    def workspace(self) -> Vector:
        """The buffer that `nsocore.compiled` works on, for use in a compiled loop."""
        if self.workers > 1:
            raise ValueError("workers: a compiled loop takes one query at a time")
        if self._method.options.track:
            raise ValueError("track: a compiled loop does not take it")
        if self._past:
            raise ValueError("history: a compiled loop cannot test one against fresh runs")
        if self.problem.variables.has_grid:
            raise ValueError("step, values: a compiled loop takes only continuous variables")
        if self.problem.maximize or self.problem.is_draft:
            raise ValueError("a compiled loop only lowers f, and needs the length of each signal")
        return self._memory
