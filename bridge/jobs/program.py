"""One run of an executable: x on its stdin, and what it has printed."""

import contextlib
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO

from nsocore.arrays import Vector, as_size
from nsocore.errors import OracleError

from .. import family
from ..protocol.codec import printable
from ..protocol.printed import decode_text
from .task import Task

MAX_PRINTED_BYTES = 2**26  # on each of stdout and stderr
_STDERR_LINES = 10
_WATCH_SECONDS = 0.2


class RunFailedError(OracleError):
    """One simulation has failed, which the next may not."""


def _last_lines(file: IO[bytes]) -> str:
    file.seek(max(os.fstat(file.fileno()).st_size - 4096, 0))
    lines = decode_text(file.read(4096)).strip().splitlines()[-_STDERR_LINES:]
    return " | ".join(printable(line) for line in lines)


def _is_below(path: Path) -> bool:
    return not path.anchor and ".." not in path.parts


class Program(Task):
    """On a cluster it runs among copies of `sent`, and of the files below here that it names."""

    def __init__(self, command: Sequence[str], timeout: float, sent: Sequence[Path] = ()) -> None:
        if not command:
            raise ValueError("run: expected a program")
        super().__init__()
        self.command, self.timeout, self.is_packed = (
            list(command),
            as_size(timeout, "timeout"),
            False,
        )
        self._sent = sent

    def named_paths(self) -> set[str]:
        """The words that may be files, also after an equals sign."""
        return {word.rpartition("=")[2] for word in self.command[1:]}

    def _needed(self) -> Iterator[Path]:
        named = sorted({self.command[0], *self.named_paths()})
        yield from filter(_is_below, map(Path, filter(os.path.isfile, named)))
        for path in self._sent:
            if not (path.exists() and _is_below(path)):
                raise ValueError(f"--send: expected a relative path below this folder, got {path}")
            yield from filter(Path.is_file, path.rglob("*")) if path.is_dir() else [path]

    def pack(self) -> None:
        self._take_files((path.as_posix(), path) for path in self._needed())
        self.is_packed = True

    def failure(self, cause: object, said: str) -> RunFailedError:
        return RunFailedError(f"{self.command[0]}: {cause}" + f"; its stderr: {said}" * bool(said))

    def __call__(self, x: Vector, deadline: Callable[[], bool] | None = None) -> tuple[bytes, str]:
        """Its stdout, and the end of its stderr."""
        # Files never fill up as pipes do, and a stray grandchild cannot hold them open for us.
        with contextlib.ExitStack() as stack:
            line, out, errors = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(3))
            line.write((" ".join(map(repr, map(float, x))) + "\n").encode())
            line.seek(0)
            folder = self.folder() if self.is_packed else None
            try:
                process = stack.enter_context(
                    family.started(self.command, stdin=line, stdout=out, stderr=errors, cwd=folder)
                )
            except OSError as error:
                raise OracleError(f"cannot run {self.command[0]!r}: {error.strerror}") from None
            if cause := self._wait(process, deadline, out, errors):
                raise self.failure(cause, _last_lines(errors))
            out.seek(0)
            return out.read(MAX_PRINTED_BYTES), _last_lines(errors)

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
