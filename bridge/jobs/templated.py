"""A program that runs in a fresh folder each time, among its filled-in templates."""

import os
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from nsocore.arrays import Vector

from ..protocol import spice
from ..protocol.printed import plain_text
from .program import MAX_PRINTED_BYTES, NoValueError, Printed, Program, RunFailedError
from .readings import Reader
from .templates import Placeholders, files_in, is_below, text_of

MAX_KEPT = 20  # folders of failed runs, on each machine


class TemplatedProgram(Program):
    """All files are read once. If a run fails, or `reader` refuses its output, its folder stays.

    `results` are files that it writes. No earlier one of such a name is copied to its folder.
    """

    def __init__(
        self,
        command: Sequence[str],
        timeout: float,
        sent: Sequence[Path],
        home: Path,
        templates: Sequence[Path],
        names: Sequence[str],
        results: Sequence[Path],
        reader: Reader,
        conditions: Sequence[str] = (),
    ) -> None:
        super().__init__(command, timeout, sent, home)
        self.reader, self.placeholders, self.kept = reader, Placeholders(names, conditions), 0
        if outside := [path for path in results if not is_below(path)]:
            raise ValueError(f"read: expected a path within the run's folder, got {outside[0]}")
        self.results = [path.as_posix() for path in results]
        listed = (path.as_posix() for path in files_in(home, templates, "templates"))
        self.templates = [name for name in listed if name not in self.results]
        self._take_files(self._files_among([*self.templates, *self._named()]).items())
        texts = {name: text_of(self.files[name][0]) for name in self.templates}
        self.arguments = [*map(self._located, self.command[1:])]
        texts["run"] = " ".join(command)
        self.reads_corner = not self.placeholders.check(texts, may_use_stdin=bool(results))

    def _named(self) -> list[str]:
        return [word for word in super()._named() if Path(word).as_posix() not in self.results]

    def sources(self) -> set[str]:
        return super().sources() | {str(self._home / name) for name in self.templates}

    def _located(self, word: str) -> str:
        """A file outside `home` is not copied, so it is named by its whole path."""
        flag, equals, path = word.rpartition("=")
        if ".." in Path(path).parts and os.path.exists(self._home / path):
            return f"{flag}{equals}{self._home.absolute() / path}"
        return word

    def __call__(self, x: Vector, deadline: Callable[[], bool] | None = None) -> Printed:
        words = [self._program(), *self.arguments]
        if Path(self.command[0]).as_posix() in self.templates:
            words[0] = self.command[0]
        filled = {
            name: self.placeholders.fill_file(self.files[name][0], x) for name in self.templates
        }
        folder, is_kept = Path(tempfile.mkdtemp(prefix="nsocore-run-")), False
        try:
            self.write_files(folder, filled)
            printed = self._run([self.placeholders.fill(w, x) for w in words], folder, x, deadline)
            for name in self.results:
                printed[0][name] = self._result(folder, name, printed)
            self.read(printed, self.reader)
            return printed
        except RunFailedError as error:
            with self._lock:
                self.kept += 1
                is_kept = self.kept <= MAX_KEPT
            if not is_kept:
                raise
            (folder / "nsocore-stdout.txt").write_text(error.printed, "utf-8")
            raise type(error)(f"the failed run is kept in {folder}: {error}") from None
        finally:
            if not is_kept:
                shutil.rmtree(folder, ignore_errors=True)

    def _result(self, folder: Path, name: str, printed: Printed) -> str:
        if not (path := folder / name).is_file():
            raise self.failure(f"it has written no file {name}", printed, NoValueError)
        if path.stat().st_size > MAX_PRINTED_BYTES:
            raise self.failure(f"{name} has more than {MAX_PRINTED_BYTES:,} bytes", printed)
        if aborted := spice.abort(text := plain_text(path.read_bytes())):
            raise self.failure(f"{name}: {aborted}", printed, NoValueError)
        return text
