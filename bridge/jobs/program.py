"""One run of an executable: x on its stdin, and what it has printed."""

import contextlib
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO

from nsocore.arrays import Vector, as_size
from nsocore.errors import OracleError

from .. import family
from ..protocol.codec import printable
from ..protocol.printed import decode_text
from .task import Task
from .templates import files_in, is_below

MAX_PRINTED_BYTES = 2**26  # on each of stdout and stderr
_STDERR_LINES = 10
_WATCH_SECONDS = 0.2


class RunFailedError(OracleError):
    """One simulation has failed, which the next may not."""

    printed = b""

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """What was printed is not sent back from a cluster."""
        return type(self), self.args


def _last_lines(file: IO[bytes]) -> str:
    file.seek(max(os.fstat(file.fileno()).st_size - 4096, 0))
    lines = decode_text(file.read(4096)).strip().splitlines()[-_STDERR_LINES:]
    return " | ".join(printable(line) for line in lines)


class Program(Task):
    """It runs in `home`. On a cluster it runs among copies of `sent`, and of the files it names."""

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

    def pack(self) -> None:
        sent = {path.as_posix(): path for path in files_in(Path(), self._sent, "--send")}
        self._take_files((self._files_among([self.command[0], *self._named()]) | sent).items())
        self.is_packed = True

    def failure(self, cause: object, said: str, printed: bytes = b"") -> RunFailedError:
        error = RunFailedError(f"{self.command[0]}: {cause}" + f"; its stderr: {said}" * bool(said))
        error.printed = printed
        return error

    def __call__(self, x: Vector, deadline: Callable[[], bool] | None = None) -> tuple[bytes, str]:
        """Its stdout, and the end of its stderr."""
        return self._run([self._program(), *self.command[1:]], self._base(), x, deadline)

    def _base(self) -> Path:
        return self.folder() if self.is_packed else self._home

    def _program(self) -> str:
        """A path counts from `home`, wherever the program runs."""
        word = self.command[0]
        return word if word == Path(word).name else str(self._base().absolute() / word)

    def _run(
        self, command: list[str], folder: Path, x: Vector, deadline: Callable[[], bool] | None
    ) -> tuple[bytes, str]:
        # Files never fill up as pipes do, and a stray grandchild cannot hold them open for us.
        with contextlib.ExitStack() as stack:
            line, out, errors = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(3))
            line.write((" ".join(map(repr, map(float, x))) + "\n").encode())
            line.seek(0)
            try:
                process = stack.enter_context(
                    family.started(command, stdin=line, stdout=out, stderr=errors, cwd=folder)
                )
            except OSError as error:
                raise OracleError(f"cannot run {self.command[0]!r}: {error.strerror}") from None
            cause = self._wait(process, deadline, out, errors)
            out.seek(0)
            printed, said = out.read(MAX_PRINTED_BYTES), _last_lines(errors)
            if cause:
                raise self.failure(cause, said, printed)
            return printed, said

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
