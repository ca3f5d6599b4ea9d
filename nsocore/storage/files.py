"""What it takes for a file to survive a crash, and to show that it has changed."""

import contextlib
import hashlib
import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

try:
    import fcntl
except ImportError:
    fcntl = None  # type: ignore[assignment]

_fcntl: Any = fcntl
_BINARY = getattr(os, "O_BINARY", 0)  # without it Windows rewrites line ends
_NEVER_BLOCK = getattr(os, "O_NONBLOCK", 0)  # on opening a named pipe
_PAUSE = 0.05  # seconds between tries of a lock
_READ_BYTES = 2**24  # a larger file is known by its size and its time


def open_file(path: Path, flags: int, mode: int = 0o666) -> int:
    return os.open(path, flags | _BINARY | _NEVER_BLOCK, mode)


def lock(descriptor: int, path: Path, what: str, wait: float = 0.0) -> Callable[[], object]:
    """Hold a file until the result is called and the file closed, or this process ends.

    A lock on Windows would keep readers out too, so there it is on a file beside this one.
    """
    for attempt in range(1 + int(wait / _PAUSE)):
        time.sleep(_PAUSE if attempt else 0)
        with contextlib.suppress(BlockingIOError, TimeoutError):
            if _fcntl is not None:
                _fcntl.flock(descriptor, _fcntl.LOCK_EX | _fcntl.LOCK_NB)
                return lambda: None
            import filelock

            beside = filelock.FileLock(f"{path}.lock", timeout=0, thread_local=False)
            beside.acquire()
            return beside.release
    raise ValueError(f"{what} is in use by another process")


def sync(descriptor: int) -> None:
    """On macOS fsync leaves the bytes in the drive's own cache."""
    if hasattr(_fcntl, "F_FULLFSYNC"):
        with contextlib.suppress(OSError):  # not every file system has it
            _fcntl.fcntl(descriptor, _fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Windows cannot open a folder, and its file system journals the names itself."""
    if hasattr(os, "O_DIRECTORY"):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


def write_all(descriptor: int, data: bytes) -> None:
    view = memoryview(data)
    while view:
        view = view[os.write(descriptor, view) :]


def replace_file(
    path: Path, data: bytes, mode: int = 0o600, release: Callable[[], object] = lambda: None
) -> None:
    """After a crash `path` holds either the old bytes or the new ones. `release` closes it."""
    draft = path.with_name(f"{path.name}.draft")
    descriptor = open_file(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode)
    try:
        write_all(descriptor, data)
        sync(descriptor)
    except OSError:
        os.close(descriptor)  # Windows cannot delete a file that is open
        draft.unlink()
        raise
    os.close(descriptor)
    release()
    draft.replace(path)
    sync_folder(path.parent)


def stamps(paths: Iterable[str]) -> dict[str, str]:
    """A digest of each of the `paths` that is a file."""
    digests = {}
    for path in filter(os.path.isfile, paths):
        with contextlib.suppress(OSError), open(path, "rb") as file:
            details = os.fstat(file.fileno())
            small = details.st_size <= _READ_BYTES
            content = file.read(details.st_size) if small else b"%d" % details.st_mtime_ns
            digests[path] = f"{details.st_size} {hashlib.sha256(content).hexdigest()[:32]}"
    return digests
