"""A program that runs in a fresh folder each time, among its filled-in templates."""

import os
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from nsocore.arrays import Vector
from nsocore.errors import OracleError

from .program import Program, RunFailedError
from .templates import Placeholders, files_in, text_of

MAX_KEPT = 20  # folders of failed runs, on each machine


class TemplatedProgram(Program):
    """All files are read once. If a run fails, or `read` refuses its output, its folder stays."""

    def __init__(
        self,
        command: Sequence[str],
        timeout: float,
        sent: Sequence[Path],
        home: Path,
        templates: Sequence[Path],
        names: Sequence[str],
        read: Callable[[bytes], object],
    ) -> None:
        super().__init__(command, timeout, sent, home)
        self.read, self.placeholders, self.kept = read, Placeholders(names), 0
        self.templates = [path.as_posix() for path in files_in(home, templates, "templates")]
        self._take_files(self._files_among([*self.templates, *self._named()]).items())
        texts = {name: text_of(self.files[name][0]) for name in self.templates}
        self.arguments = [*map(self._located, self.command[1:])]
        self.placeholders.check(texts | {"run": " ".join(command)})

    def sources(self) -> set[str]:
        return super().sources() | {str(self._home / name) for name in self.templates}

    def _located(self, word: str) -> str:
        """A file outside `home` is not copied, so it is named by its whole path."""
        flag, equals, path = word.rpartition("=")
        if ".." in Path(path).parts and os.path.exists(self._home / path):
            return f"{flag}{equals}{self._home.absolute() / path}"
        return word

    def __call__(self, x: Vector, deadline: Callable[[], bool] | None = None) -> tuple[bytes, str]:
        words = [self._program(), *self.arguments]
        if Path(self.command[0]).as_posix() in self.templates:
            words[0] = self.command[0]
        filled = {
            name: self.placeholders.fill_file(self.files[name][0], x) for name in self.templates
        }
        folder, is_kept = Path(tempfile.mkdtemp(prefix="nsocore-run-")), False
        try:
            self.write_files(folder, filled)
            printed, said = self._run(
                [self.placeholders.fill(w, x) for w in words], folder, x, deadline
            )
            try:
                self.read(printed)
            except OracleError as error:
                raise self.failure(error, said, printed) from None
            return printed, said
        except RunFailedError as error:
            with self._lock:
                self.kept += 1
                is_kept = self.kept <= MAX_KEPT
            if not is_kept:
                raise RunFailedError(str(error)) from None
            (folder / "nsocore-stdout.txt").write_bytes(error.printed)
            raise RunFailedError(f"the failed run is kept in {folder}: {error}") from None
        finally:
            if not is_kept:
                shutil.rmtree(folder, ignore_errors=True)
