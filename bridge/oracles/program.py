"""Any executable as an oracle: x on its stdin, and f or the outputs on its stdout."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

import numpy as np

from nsocore.arrays import Vector
from nsocore.errors import OracleError
from nsocore.oracles.source import Source
from nsocore.problem.corners import label, spelled
from nsocore.problem.problem import Problem
from nsocore.storage import files

from ..jobs.crews import Crew
from ..jobs.program import NoValueError, Printed, Program, RunFailedError
from ..jobs.readings import Reader, SignalReader, joined
from ..protocol.printed import AnswerReader
from ..transport.waiting import Deadline


class ProgramOracle(Source):
    """Runs `task` for each x.

    A run that exits with an error or outlasts its timeout has no value, and `on_failure` is told
    why. That is an `OracleError` only for the first run, where the program itself is likely at
    fault, unless it `may_fail_first`.
    """

    has_gradient = False

    def __init__(
        self,
        task: Program,
        problem: Problem,
        on_failure: Callable[[str], object] = lambda message: None,
        reader: Reader | None = None,
    ) -> None:
        self.task, self.name = task, " ".join(task.command)
        self.crew: Crew | None = None  # that runs the task, if this thread does not
        self.problem, self._on_failure = problem, on_failure
        self._deadline: Deadline | None = None
        self._written: set[str] = set()
        self._before: dict[str, str] | None = None  # the stamps, until the first run has ended
        self._first: Vector | None = None
        self.calls = self._ended = 0
        self.may_fail_first = False
        outputs = problem.layout
        if not isinstance(reader, SignalReader):  # it learns where the numbers stand
            numbers = AnswerReader(outputs.size if outputs else 1)
            reader = lambda texts: numbers.read(joined(texts))  # noqa: E731
        self._reader = reader

    @property
    def stamps(self) -> dict[str, str]:
        """Of the command and the files that it names, but for those that its first run wrote."""
        return {"": str(self.name)} | files.stamps(sorted(self.task.sources() - self._written))

    def adopt(self, problem: Problem) -> None:
        """It has been made for that one."""

    def until(self, deadline: Deadline | None) -> None:
        self._deadline = deadline

    def value(self, x: Vector) -> Any:
        if self.crew:
            return self.collect(x, self.launch(x))
        self._count_call(x)
        return self._answer(x, lambda: self.task(self._typed(x), self._deadline))

    def launch(self, x: Vector) -> "Future[Any]":
        assert self.crew
        self._count_call(x)
        return self.crew.launch(self._typed(x))

    def collect(self, x: Vector, future: "Future[Any]") -> Any:
        assert self.crew
        return self._answer(x, partial(self.crew.outcome, future))

    def _typed(self, x: Vector) -> Any:
        """An array, in which whole numbers are integers. A corner's values follow as words."""
        (x, corner), variables = self.problem.split(x), self.problem.variables
        words = [*map(spelled, (corner or {}).values())]
        return np.array(variables.typed(x) + words, object) if variables.has_grid or words else x

    def _count_call(self, x: Vector) -> None:
        self.calls += 1
        if self.calls == 1:
            self._before, self._first = self.stamps, None if self.may_fail_first else x.copy()

    def _answer(self, x: Vector, run: Callable[[], Printed]) -> Any:
        self.failure, self._ended = None, self._ended + 1
        is_first = self._first is not None and np.array_equal(x, self._first)
        try:
            answer = self._read(run())
        except RunFailedError as error:
            corner = self.problem.split(x)[1]
            cause = f"at the corner {label(corner)}: {error}" if corner else str(error)
            if is_first and not isinstance(error, NoValueError):
                raise OracleError(cause) from None
            self.failure, answer = cause, math.nan
            self._on_failure(f"no value at call {self._ended}: {cause}")
        if is_first:
            self._first = None
        if self._before is not None:
            self._written = {path for path, _ in self._before.items() ^ self.stamps.items()}
            self._before = None
        return answer

    def _read(self, printed: Printed) -> Any:
        """f, the outputs, or the signals by name. Those keep the lengths of the first good run."""
        answer, outputs = self.task.read(printed, self._reader), self.problem.layout
        if outputs is None or not isinstance(answer, dict):
            return np.array(answer) if outputs else answer[0]
        if not (settled := self.problem.settled(answer)):
            return math.nan
        self.problem = settled
        for name, length in settled.layout.names.items():
            if (count := len(answer[name])) != length and (count > 1 or np.isfinite(answer[name])):
                cause = f"{name}: expected {length:,} numbers as in the first run, got {count:,}"
                raise self.task.failure(cause, printed, NoValueError)
        return answer
