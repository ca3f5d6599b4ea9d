"""One run of an executable: x on its stdin, and what it has printed."""

import contextlib
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any

from nsocore.arrays import Vector, as_size
from nsocore.errors import OracleError, printable

from .. import family
from ..protocol import spice
from ..protocol.printed import MisreadError, plain_text
from .readings import STDOUT, Reader, SignalReader
from .task import Task
from .templates import files_in, is_below, spelled, text_of

MAX_PRINTED_BYTES = 2**26  # on each of stdout and stderr
_STDERR_LINES, _SEARCHED_BYTES = 10, 2**20
_WATCH_SECONDS = 0.2

Printed = tuple[dict[str, str], str]  # stdout and any files by their names; the end of stderr


class RunFailedError(OracleError):
    """One simulation has failed, which the next may not."""

    printed = ""

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """What was printed is not sent back from a cluster."""
        return type(self), self.args


class NoValueError(RunFailedError):
    """The program works, but its simulation has been aborted, or has left a signal out."""


def _last_lines(text: str) -> str:
    lines = filter(str.strip, text[-4096:].splitlines())
    return " | ".join(map(printable, [*lines][-_STDERR_LINES:]))


class Program(Task):
    """It runs in `home`. On a cluster it runs among copies of `sent`, and of the files it names."""

    reads_corner = True  # on a second line of its stdin

    def __init__(
        self, command: Sequence[str], timeout: float, sent: Sequence[Path] = (), home: Path = Path()
    ) -> None:
        if not command:
            raise ValueError("run: expected a program")
        super().__init__()
        self.command, self.timeout = list(command), as_size(timeout, "timeout")
        self.is_packed, self._sent, self._home = False, sent, home

    def _named(self) -> list[str]:
        """The words that may be files, also after an equals sign."""
        return sorted({word.rpartition("=")[2] for word in self.command[1:]})

    def sources(self) -> set[str]:
        """The paths of what it may read."""
        words = shutil.which(self.command[0]) or self.command[0], *self._named()
        return {os.path.join(self._home, word) if self._home.parts else word for word in words}

    def _files_among(self, words: Sequence[str]) -> dict[str, Path]:
        paths = filter(is_below, map(Path, words))
        return {p.as_posix(): self._home / p for p in paths if os.path.isfile(self._home / p)}

    def file_with(self, marks: Sequence[str]) -> str | None:
        """One that the command names, and that has one of these texts near its start."""
        for name, path in self._files_among(self._named()).items():
            with open(path, "rb") as file:
                text = text_of(file.read(_SEARCHED_BYTES))
            if any(mark in text for mark in marks):
                return name
        return None

    def pack(self) -> None:
        sent = {path.as_posix(): path for path in files_in(Path(), self._sent, "--send")}
        self._take_files((self._files_among([self.command[0], *self._named()]) | sent).items())
        self.is_packed = True

    def failure(
        self, cause: object, printed: Printed, kind: type[RunFailedError] = RunFailedError
    ) -> RunFailedError:
        texts, said = printed
        error = kind(f"{self.command[0]}: {cause}" + f"; its stderr: {said}" * bool(said))
        error.printed = texts[STDOUT]
        return error

    def read(self, printed: Printed, reader: Reader) -> Any:
        try:
            return reader(printed[0])
        except MisreadError:
            raise
        except OracleError as error:
            kind = NoValueError if isinstance(reader, SignalReader) else RunFailedError
            raise self.failure(error, printed, kind) from None

    def __call__(self, x: Vector, deadline: Callable[[], bool] | None = None) -> Printed:
        return self._run([self._program(), *self.command[1:]], self._base(), x, deadline)

    def _base(self) -> Path:
        return self.folder() if self.is_packed else self._home

    def _program(self) -> str:
        """A path counts from `home`, wherever the program runs."""
        word = self.command[0]
        return word if word == Path(word).name else str(self._base().absolute() / word)

    def _run(
        self, command: list[str], folder: Path, x: Vector, deadline: Callable[[], bool] | None
    ) -> Printed:
        # Files never fill up as pipes do, and a stray grandchild cannot hold them open for us.
        with contextlib.ExitStack() as stack:
            line, out, errors = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(3))
            words = [item for item in x if type(item) is str]
            rows = [spelled(x)[: len(x) - len(words)], *[words] * bool(words and self.reads_corner)]
            line.write("".join(" ".join(row) + "\n" for row in rows).encode())
            line.seek(0)
            try:
                process = stack.enter_context(
                    family.started(command, stdin=line, stdout=out, stderr=errors, cwd=folder)
                )
            except OSError as error:
                raise OracleError(f"cannot run {self.command[0]!r}: {error.strerror}") from None
            cause = self._wait(process, deadline, out, errors)
            out.seek(0)
            errors.seek(0)
            text, said = (plain_text(file.read(MAX_PRINTED_BYTES)) for file in (out, errors))
        printed = {STDOUT: text}, _last_lines(said)
        if aborted := spice.abort(said) or spice.abort(text):
            raise self.failure(aborted, printed, NoValueError)
        if cause:
            raise self.failure(cause, printed)
        return printed

    def _wait(
        self,
        process: "subprocess.Popen[bytes]",
        deadline: Callable[[], bool] | None,
        *files: IO[bytes],
    ) -> str | None:
        """Why the run has failed, if it has."""
        end = time.monotonic() + self.timeout
        while process.returncode is None:
            if self.stopped.is_set() or (deadline is not None and deadline()):
                raise OracleError("the run was cut short")
            if time.monotonic() >= end:
                return f"no answer in {self.timeout:g} s (see --timeout)"
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(min(_WATCH_SECONDS, end - time.monotonic()))
            if any(os.fstat(file.fileno()).st_size > MAX_PRINTED_BYTES for file in files):
                return f"it printed more than {MAX_PRINTED_BYTES:,} bytes"
        status = process.returncode
        return f"exit status {status}" if status > 0 else f"signal {-status}" if status else None
