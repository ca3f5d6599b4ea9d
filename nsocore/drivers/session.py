"""One solve: the oracle's calls, the journal's records and the time of each step."""

import math
import time
from array import array
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Vector
from ..errors import OracleError, OutsideError
from ..history.log import Log
from ..options import is_tracking
from ..oracles.differences import FiniteDifferences, refuse_grid
from ..oracles.source import Source
from ..problem import answers
from ..problem.fields import Message
from ..problem.problem import Problem, takes_values
from ..result.result import Result
from ..result.status import Status
from ..result.worst import with_message
from ..solver.run import Run
from ..sparse import patience
from ..storage.earlier import as_begun
from ..storage.journal import Answer, ChangedError, Contents, Journal
from . import doubts
from .checks import Checks
from .loop import answer_all, as_cut, confined, cut_short, team_of, with_runs, without_oracle
from .resuming import replay, resumed_run

_CLAIM_NOTHING = (Status.MAX_EVALS, Status.DEADLINE, Status.INTERRUPTED, Status.ORACLE_FAILED)


class Session(Source):
    """Stands between `oracle` and `answer_all`, and follows the steps.

    With a `difference_step` only the oracle's values are used. `about` is for the journal's header.
    """

    def __init__(
        self,
        oracle: Source,
        problem: Problem,
        options: Message,
        journal: Journal | None = None,
        difference_step: float | None = None,
        on_step: Callable[[Run], object] = lambda solver: None,
        about: Message | None = None,
        executor: Any = None,
    ) -> None:
        contents = journal.contents if journal else Contents()
        begun, (problem, options, settings) = contents.problem, as_begun(problem, options, contents)
        has_gradient = oracle.has_gradient is not False and problem.gradient
        differenced = difference_step or (begun and begun.gradient)  # it goes on that way
        if difference_step:
            refuse_grid(problem, "--differences")
        if difference_step and (problem.corners or is_tracking(options)):
            raise ValueError("--differences: they do not go with corners, or with track")
        alone = not has_gradient and not differenced and takes_values(problem, options)
        self.solver = resumed_run(replace(problem, gradient=not alone), options, contents)
        oracle.adopt(self.solver.problem)
        self._team = oracle if oracle.is_team else team_of(self.solver, oracle, executor)
        self.is_team, self._log = self._team is not None, Log(dropped=contents.dropped)
        if self.is_team and (difference_step or not (alone or has_gradient)):
            raise ValueError(
                "--jobs: it takes no differences, which --differences or --method ask for"
            )
        self.step_seconds, self.was_interrupted = array("d"), False
        self._remote, self._journal, self._on_step = oracle, journal, on_step
        self._oracle: Callable[[Vector], Any]
        if alone:
            self._oracle = self._call
        elif problem.layout and (difference_step or not has_gradient):
            raise ValueError("outputs: only the default method takes them, and no --differences")
        elif difference_step or not has_gradient:
            step = {"step": difference_step} if difference_step else {}
            self._oracle = confined(FiniteDifferences(self._value, **step), self.solver)
        else:
            self._oracle = confined(oracle, self.solver)
        self._checks = Checks(oracle, options, self.solver)
        self._replayed: list[Answer] = []
        self._dropped = contents.dropped
        self._calls: dict[bytes, int] = {}  # the index in the journal of each x that was answered
        self._count = len(journal.contents.answers) if journal else 0
        self._early: dict[bytes, Any] = {}  # an answer that came before its query
        self._failed = self._is_confirmed = False
        self._last_failure: str | None = None
        self._last_step: Message = {}
        self._given: deque[tuple[Vector, Any]] = deque(maxlen=self.solver.workers)
        self._launched: dict[Future[Any], float] = {}  # and when
        self._asked, self._answered = self.solver._setting.copy(), 0.0
        self._unwritten: list[tuple[Vector, Any, Message]] = []
        self._about = {"name": oracle.name} | settings | (about or {})
        if journal and (begun or not problem.is_draft):
            journal.begin(self.solver.problem, self._about)

    @property
    def resumed(self) -> int:
        return self._dropped + len(self._replayed)

    def run(self, deadline: Callable[[], bool] | None = None) -> Result:
        """Ctrl-C ends it as a failed oracle does, with the best point so far."""
        try:
            result = self._solve(deadline)
        except KeyboardInterrupt:
            self.was_interrupted = True
            return with_runs(cut_short(self.solver, Status.INTERRUPTED), self.solver, self._log)
        except OracleError as error:
            result = without_oracle(self.solver, error, deadline)
        failure = self._last_failure if result.problem.has_corners else self._remote.failure
        if result.status == Status.NO_VALUE_AT_START and failure:
            result = with_message(result, f"no value at the start: {failure}")
        if self._journal and self._journal.contents.problem:
            self._journal.end(str(result.status), self._last_step)
        return with_runs(result, self.solver, self._log)

    def _solve(self, deadline: Callable[[], bool] | None) -> Result:
        self._remote.until(deadline if isinstance(deadline, patience.Timed) else None)
        if self._journal:
            self._resume(self._journal)
        result = answer_all(self.solver, self, self._log, self._stepped, deadline)
        if result.status not in _CLAIM_NOTHING:
            self._check_result(result)
        return result

    def _check_result(self, result: Result) -> None:
        journal = self._journal
        best = self.solver._best_setting if self.solver.problem.has_corners else result.x
        if self._failed and self.step_seconds and not result.success and math.isfinite(result.fun):
            self._checks.ask_again(best)
        if journal and not self._is_confirmed:
            is_new = self._calls.get(best.tobytes(), -1) >= len(journal.contents.answers)
            if not (result.success and is_new) or doubts.may_hide_a_change(result, self._replayed):
                self._confirm(journal, thorough=False)
        self._checks.rule_out_an_edit()

    def _note_files(self) -> None:
        """After a call, so that the files which the oracle writes are known."""
        if self._checks.first_stamps is None:
            self._checks.first_stamps = self._remote.stamps
            if self._journal:
                self._journal.restate({"stamps": self._checks.first_stamps})

    def _resume(self, journal: Journal) -> None:
        doubtful = doubts.doubtful_calls(journal.contents)
        try:
            if doubtful and self._was_an_outage(journal.contents.answers[doubtful[-1]].x):
                journal.withdraw(doubtful)
        finally:
            self._replay(journal)
        if journal.is_stale(self._remote.stamps):
            self._confirm(journal, thorough=True)

    def _replay(self, journal: Journal) -> None:
        for call, answer in journal.contents.standing().items():
            if self.solver.done and not answer.is_told:
                break
            self._answered = time.perf_counter()
            replay(self.solver, answer, self._log)
            self._asked = answer.x
            self._note_step(call)
            self._replayed.append(answer)

    def _was_an_outage(self, x: Vector) -> bool:
        """Whether a call that had no value has one now."""
        answer = self._answer(x.copy())
        if np.isfinite(self._parts(answer)[0]).all():
            self._early[x.tobytes()] = answer
            return True
        return False

    def _confirm(self, journal: Journal, thorough: bool) -> None:
        """That the stored answers are those of today's function."""
        answers = [answer for answer in self._replayed if answer.has_value]
        for witness in doubts.witnesses(answers, self.solver, thorough) if answers else ():
            if change := self._checks.disagreement(witness, answers):
                if self.step_seconds:
                    journal.withdraw(range(len(journal.contents.answers), self._count), stale=True)
                raise ChangedError(
                    f"{journal.path} is the journal of a function that has changed: {change}. "
                    "Begin a new journal, or state the noise (--noise) if that explains it"
                )
        self._is_confirmed = True
        self._note_files()

    def _call(self, x: Vector) -> Any:
        return self._note_failure(self._remote.value(x))

    def _note_failure(self, value: Any) -> Any:
        if self._remote.failure is None:
            self._checks.has_worked = True
            return value
        self._failed, self._last_failure = True, self._remote.failure
        if self._journal and not self._checks.has_worked:
            answers = self._journal.contents.standing().values()
            if (known := next((a.x for a in answers if a.has_value), None)) is not None:
                self._checks.ask_again(known)
        return value

    def _value(self, x: Vector) -> float:
        if not self._journal:
            return float(self._call(x))
        f = self._journal.contents.values.pop(x.tobytes(), math.nan)
        if not math.isfinite(f):
            f = self._call(x)
            self._journal.append({"kind": "value", "x": x, "f": f})
        return float(f)

    def _answer(self, x: Vector) -> Any:
        self._failed = False
        try:
            return self._oracle(x)
        except OutsideError as error:
            return as_cut(self.solver, error)

    def __call__(self, x: Vector) -> Any:
        start, given = time.perf_counter(), x.copy()  # which the oracle may change
        answer = self._early.pop(x.tobytes(), None) if self._early else None
        if answer is None:
            answer = self._answer(given)
        return self._record(x, answer, start)

    def launch(self, x: Vector) -> "Future[Any]":
        if x.tobytes() in self._early:
            (known := Future[Any]()).set_result(self._early.pop(x.tobytes()))
            return known
        assert self._team
        self._launched[future := self._team.launch(x)] = time.perf_counter()
        return future

    def collect(self, x: Vector, future: "Future[Any]") -> Any:
        self._failed = False
        if (start := self._launched.pop(future, None)) is None:
            return self._record(x, future.result(), time.perf_counter())
        assert self._team
        try:
            answer = self._note_failure(self._team.collect(x, future))
        except OutsideError as error:
            answer = as_cut(self.solver, error)
        return self._record(x, answer, start)

    def _parts(self, answer: Any) -> tuple[Any, ...]:
        """With signals by name in one vector."""
        form, parts = self.solver.form, self.solver.form.split(answer)
        if not form.size:
            return (*form.read(*parts[:2]), *parts[2:])
        return self.solver.form.read(*parts) if self.solver.settle(parts[0]) else (math.nan,)

    def _write(self, journal: Journal) -> None:
        """Answers with no value wait for the first one that tells the signals' lengths."""
        if not self.solver.settle(math.nan):
            return
        if not journal.contents.problem:
            journal.begin(self.solver.problem, self._about)
        for x, answer, more in self._unwritten:
            form, parts = self.solver.form, self._parts(answer)
            if form.size and np.isfinite(parts[0]).all():
                masked = np.flatnonzero(form.masked(form.split(answer)[0])).tolist()
                more |= {"masked": masked} if masked else {}
            journal.append({"kind": "answer", "x": x} | answers.write(form, parts) | more)
        self._unwritten.clear()

    def _record(self, x: Vector, answer: Any, start: float) -> Any:
        self._note_files()
        if self._journal:
            more = {"seconds": time.perf_counter() - start} | self._last_step
            is_known = self.solver.settle(self.solver.form.split(answer)[0])
            more |= {"failed": True} if self._failed else {}
            self._unwritten.append((x, answer if is_known else math.nan, more))
            self._write(self._journal)
        self._count += 1
        self._given.append((x, answer))
        self._asked, self._answered = x, time.perf_counter()
        return answer

    def _note_step(self, call: int) -> float:
        seconds, solver = time.perf_counter() - self._answered, self.solver
        if not self._journal:
            return seconds
        step: Message = {"outcome": solver.outcome, "seconds": seconds, "best": solver.fun}
        if (best_call := self._best_call(call)) is not None and math.isfinite(solver.fun):
            step["best_call"] = best_call
        self._last_step = {"step": step} if call == self._count - 1 else {}
        return seconds

    def _best_call(self, call: int) -> int | None:
        """After this one, where the values alone cannot tell."""
        solver, self._calls[self._asked.tobytes()] = self.solver, call
        is_plain = solver.form.gradient and not (solver.form.size or solver.problem.has_corners)
        return None if is_plain else self._calls.get(solver._best_setting.tobytes())

    def _stepped(self, solver: Run) -> None:
        self.step_seconds.append(self._note_step(self._count - 1))
        for x, given in self._given if self._checks.first_stamps else ():
            if np.array_equal(solver._best_setting, x):
                answer = Answer(x, self._parts(given), solver.fun, 0.0)
                if answer.has_value:
                    self._checks.note_best(answer)
        self._on_step(solver)
