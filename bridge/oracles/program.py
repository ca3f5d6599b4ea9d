"""Any executable as an oracle: x on its stdin, and f or the outputs on its stdout."""

import contextlib
import math
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from typing import IO, Any

import numpy as np

from nsocore.arrays import Vector, as_size
from nsocore.errors import OracleError
from nsocore.oracles.differences import FiniteDifferences

from .. import family
from ..protocol.codec import printable
from ..protocol.printed import AnswerReader, MisreadError, decode_text
from ..storage import files
from ..transport.links import Deadline

MAX_PRINTED_BYTES = 2**26  # on each of stdout and stderr
_STDERR_LINES = 10
_WATCH_SECONDS = 0.2


class _RunFailedError(OracleError):
    """One simulation has failed, which the next may not."""


def _last_lines(file: IO[bytes]) -> str:
    file.seek(max(os.fstat(file.fileno()).st_size - 4096, 0))
    lines = decode_text(file.read(4096)).strip().splitlines()[-_STDERR_LINES:]
    return " | ".join(printable(line) for line in lines)


class ProgramOracle:
    """Runs `command`, without a shell, for each x. `problem` holds keywords of `nsocore.Solver`.

    A run that exits with an error or outlasts `timeout` has no value, and `on_failure` is told
    why. That is an `OracleError` only while no run has succeeded.
    """

    has_gradient = False

    def __init__(
        self,
        command: Sequence[str],
        problem: dict[str, Any],
        *,
        timeout: float,
        on_failure: Callable[[str], object] = lambda message: None,
    ) -> None:
        if not command:
            raise ValueError("run: expected a program")
        self._command, self._problem, self._on_failure = list(command), problem, on_failure
        self._timeout = as_size(timeout, "timeout")
        self._deadline: Deadline | None = None
        self.name = " ".join(command)
        outputs = problem.get("outputs")
        self._count = outputs.size if outputs else 1
        self._reader = AnswerReader(self._count)
        self._written: set[str] = set()
        self.calls = 0
        self.has_worked = False
        self.failure: str | None = None  # of the last run

    @property
    def stamps(self) -> dict[str, str]:
        """Of the command and the files that it names, but for those that its first run wrote."""
        program, *arguments = self._command
        paths = {shutil.which(program) or program, *(word.rpartition("=")[2] for word in arguments)}
        return {"": self.name} | files.stamps(sorted(paths - self._written))

    def describe(self) -> dict[str, Any]:
        return dict(self._problem)

    def until(self, deadline: Deadline | None) -> None:
        self._deadline = deadline

    def within(self, lower: Any, upper: Any) -> Callable[[Vector], tuple[float, Vector]]:
        return FiniteDifferences(self.value, lower, upper)

    def value(self, x: Vector) -> Any:
        outputs = self._problem.get("outputs")
        self.calls, self.failure = self.calls + 1, None
        before = self.stamps if self.calls == 1 else None
        try:
            numbers = self._run(x)
        except _RunFailedError as error:
            if not self.has_worked:
                raise OracleError(str(error)) from None
            self.failure = str(error)
            self._on_failure(f"no value at call {self.calls}: {error}")
            numbers = [math.nan] * self._count
        if before is not None:
            self._written = {path for path, _ in before.items() ^ self.stamps.items()}
        self.has_worked = True
        return np.array(numbers) if outputs else numbers[0]

    def _run(self, x: Vector) -> list[float]:
        # Files never fill up as pipes do, and a stray grandchild cannot hold them open for us.
        with contextlib.ExitStack() as stack:
            line, out, errors = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(3))
            line.write((" ".join(map(repr, map(float, x))) + "\n").encode())
            line.seek(0)
            try:
                process = stack.enter_context(
                    family.started(self._command, stdin=line, stdout=out, stderr=errors)
                )
            except OSError as error:
                raise OracleError(f"cannot run {self._command[0]!r}: {error.strerror}") from None
            try:
                self._wait(process, out, errors)
                out.seek(0)
                return self._reader.read(out.read(MAX_PRINTED_BYTES))
            except OracleError as error:
                if isinstance(error, MisreadError) or (self._deadline and self._deadline()):
                    raise
                said = _last_lines(errors)
                message = f"{self._command[0]}: {error}" + (f"; its stderr: {said}" if said else "")
                raise _RunFailedError(message) from None

    def _wait(self, process: "subprocess.Popen[bytes]", *files: IO[bytes]) -> None:
        end = time.monotonic() + self._timeout
        while process.returncode is None:
            if time.monotonic() >= end or (self._deadline is not None and self._deadline()):
                raise OracleError(f"no answer in {self._timeout:g} s (see --timeout)")
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(min(_WATCH_SECONDS, end - time.monotonic()))
            if any(os.fstat(file.fileno()).st_size > MAX_PRINTED_BYTES for file in files):
                raise OracleError(f"it printed more than {MAX_PRINTED_BYTES:,} bytes")
        if status := process.returncode:
            raise OracleError(f"exit status {status}" if status > 0 else f"signal {-status}")
