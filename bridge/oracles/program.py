"""Any executable as an oracle: x on its stdin, and f or the outputs on its stdout."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

import numpy as np

from nsocore.arrays import Vector
from nsocore.errors import OracleError
from nsocore.oracles.differences import FiniteDifferences
from nsocore.outputs import Outputs
from nsocore.teams import arrivals

from ..jobs.crews import Crew
from ..jobs.program import Program, RunFailedError
from ..protocol.assignments import read_assignments, read_outputs_by_name
from ..protocol.printed import AnswerReader, MisreadError
from ..storage import files
from ..transport.links import Deadline


class ProgramOracle:
    """Runs `task` for each x. `problem` holds keywords of `nsocore.Solver`.

    A run that exits with an error or outlasts its timeout has no value, and `on_failure` is told
    why. That is an `OracleError` only for the first run, unless the program `has_worked`.
    """

    has_gradient = False
    ignored = ()

    def __init__(
        self,
        task: Program,
        problem: dict[str, Any],
        on_failure: Callable[[str], object] = lambda message: None,
    ) -> None:
        self.task, self.name = task, " ".join(task.command)
        self.crew: Crew | None = None  # that runs the task, if this thread does not
        self._problem, self._on_failure = problem, on_failure
        self._deadline: Deadline | None = None
        self._written: set[str] = set()
        self._before: dict[str, str] | None = None  # the stamps, until the first run has ended
        self._first: Vector | None = None
        self._ahead: dict[bytes, tuple[bytes, str]] = {}  # a run that was made before its query
        self.calls = self._ended = 0
        self.has_worked = False
        self.failure: str | None = None  # of the last run
        self.expect(problem.get("outputs"))

    def expect(self, outputs: Outputs | None) -> None:
        self._problem |= {"outputs": outputs} if outputs else {}
        self._count = outputs.size if outputs else 1
        self._parse: Callable[[bytes], list[float]] = AnswerReader(self._count).read
        if outputs and outputs.names:
            self._parse = partial(read_outputs_by_name, lengths=outputs.names)

    def measure(self, x: Vector) -> dict[str, int]:
        """The lengths of the signals, from a first run. It also serves as the answer at x."""
        if self.crew:
            ((_, future),) = arrivals(self, x[None], self._deadline)
            printed, said = self.crew.outcome(future)
        else:
            self._count_call(x)
            printed, said = self.task(x, self._deadline)
        try:
            signals = read_assignments(printed, self._problem["outputs"].names)
        except OracleError as error:
            raise self.task.failure(error, said) from None
        self._ahead[x.tobytes()] = printed, said
        return {name: len(numbers) for name, numbers in signals.items()}

    @property
    def stamps(self) -> dict[str, str]:
        """Of the command and the files that it names, but for those that its first run wrote."""
        return {"": self.name} | files.stamps(sorted(self.task.sources() - self._written))

    def describe(self) -> dict[str, Any]:
        return dict(self._problem)

    def until(self, deadline: Deadline | None) -> None:
        self._deadline = deadline

    def within(self, lower: Any, upper: Any) -> Callable[[Vector], tuple[float, Vector]]:
        return FiniteDifferences(self.value, lower, upper)

    def value(self, x: Vector) -> Any:
        if self.crew:
            return self.collect(x, self.launch(x))
        if ahead := self._ahead.pop(x.tobytes(), None):
            return self._answer(x, lambda: ahead)
        self._count_call(x)
        return self._answer(x, lambda: self.task(x, self._deadline))

    def launch(self, x: Vector) -> "Future[Any]":
        assert self.crew
        if ahead := self._ahead.pop(x.tobytes(), None):
            (known := Future[Any]()).set_result(ahead)
            return known
        self._count_call(x)
        return self.crew.launch(x)

    def collect(self, x: Vector, future: "Future[Any]") -> Any:
        assert self.crew
        return self._answer(x, partial(self.crew.outcome, future))

    def _count_call(self, x: Vector) -> None:
        self.calls += 1
        if self.calls == 1:
            self._before, self._first = self.stamps, None if self.has_worked else x.copy()

    def _answer(self, x: Vector, run: Callable[[], tuple[bytes, str]]) -> Any:
        self.failure, self._ended = None, self._ended + 1
        is_first = self._first is not None and np.array_equal(x, self._first)
        try:
            numbers = self._read(*run())
        except RunFailedError as error:
            if is_first:
                raise OracleError(str(error)) from None
            self.failure = str(error)
            self._on_failure(f"no value at call {self._ended}: {error}")
            numbers = [math.nan] * self._count
        if is_first:
            self._first = None
        if self._before is not None:
            self._written = {path for path, _ in self._before.items() ^ self.stamps.items()}
            self._before = None
        return np.array(numbers) if self._problem.get("outputs") else numbers[0]

    def _read(self, printed: bytes, said: str) -> list[float]:
        try:
            return self._parse(printed)
        except MisreadError:
            raise
        except OracleError as error:
            raise self.task.failure(error, said) from None
