"""A simulation that runs in a child process, so that any thread of any machine can start it."""

import os
import secrets
import tempfile
import threading
import weakref
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from nsocore.arrays import Vector

MAX_SENT_BYTES, MAX_SENT_FILES = 2**30, 100_000

_living: "weakref.WeakSet[Task]" = weakref.WeakSet()


class Task:
    """Its `files` travel with it, and each copy writes them out once."""

    def __init__(self) -> None:
        self.files: dict[str, tuple[bytes, bool]] = {}  # by path: the content, and if it may run
        self.token = secrets.token_hex(16)  # the same in every copy
        self._arrive()

    def _arrive(self) -> None:
        self.stopped, self._lock = threading.Event(), threading.Lock()
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        _living.add(self)

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if not (k.startswith("_") or k == "stopped")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._arrive()

    def __call__(self, x: Vector) -> Any:
        raise NotImplementedError

    def pack(self) -> None:
        """Take in the files that it needs on another machine."""
        raise NotImplementedError

    def _take_files(self, paths: Iterable[tuple[str, Path]]) -> None:
        size = 0
        for name, path in paths:
            size += path.stat().st_size
            if size > MAX_SENT_BYTES or len(self.files) >= MAX_SENT_FILES:
                raise ValueError(
                    f"{path}: at most {MAX_SENT_FILES:,} files of {MAX_SENT_BYTES:,} bytes in all "
                    "are copied for a program: give it an absolute path to the rest"
                )
            self.files[name] = path.read_bytes(), os.access(path, os.X_OK)

    def write_files(self, folder: Path, changed: Mapping[str, bytes]) -> None:
        for name, (content, may_run) in self.files.items():
            path = Path(folder, *PurePosixPath(name).parts)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(changed.get(name, content))
            path.chmod(0o700 if may_run else 0o600)

    def folder(self) -> Path:
        """A private one, with the `files` in it."""
        with self._lock:
            if self._folder is None:
                folder = tempfile.TemporaryDirectory(prefix="nsocore-", ignore_cleanup_errors=True)
                self.write_files(Path(folder.name), {})
                self._folder = folder
            return Path(self._folder.name)

    def stop(self) -> None:
        """End the calls that are at work, and all later ones."""
        self.stopped.set()


def stop_copies(token: str) -> None:
    """Those in this process."""
    for task in list(_living):
        if task.token == token:
            task.stop()
