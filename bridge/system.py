"""What differs between Linux, macOS and Windows. Each function asks what the system has."""

import contextlib
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

try:
    import fcntl
except ImportError:
    fcntl = None  # type: ignore[assignment]

_fcntl: Any = fcntl
_BINARY = getattr(os, "O_BINARY", 0)  # without it Windows rewrites line ends
_NEVER_BLOCK = getattr(os, "O_NONBLOCK", 0)  # on opening a named pipe

_STOP_SIGNALS = [
    number
    for number in signal.Signals
    if number.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
]

yield_processor: Callable[[], object] = getattr(os, "sched_yield", lambda: time.sleep(0))


def open_file(path: Path, flags: int, mode: int = 0o666) -> int:
    return os.open(path, flags | _BINARY | _NEVER_BLOCK, mode)


def make_binary(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.setmode(descriptor, _BINARY)


def lock(descriptor: int, path: Path, what: str) -> Callable[[], object]:
    """Hold a file until the result is called and the file closed, or this process ends.

    A lock on Windows would keep readers out too, so there it is on a file beside this one.
    """
    try:
        if _fcntl is not None:
            _fcntl.flock(descriptor, _fcntl.LOCK_EX | _fcntl.LOCK_NB)
            return lambda: None
        import filelock

        beside = filelock.FileLock(f"{path}.lock", timeout=0, thread_local=False)
        beside.acquire()
        return beside.release
    except (BlockingIOError, TimeoutError):
        raise ValueError(f"{what} is in use by another process") from None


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


def is_readable(descriptor: int) -> bool:
    """True also where a pipe cannot be asked, as on Windows."""
    try:
        return bool(select.select([descriptor], [], [], 0)[0])
    except OSError:
        return True


def interrupt_on_stop_signals() -> None:
    """Each raises KeyboardInterrupt, as Ctrl-C does.

    A shell starts background jobs with Ctrl-C ignored, so that is overruled, but `nohup` is obeyed.
    """

    def hang_up(number: int, frame: object) -> None:
        signal.signal(number, signal.SIG_IGN)  # a second one would cut the report short
        raise KeyboardInterrupt

    for number in _STOP_SIGNALS:
        if number.name != "SIGHUP":
            signal.signal(number, signal.default_int_handler)
        elif signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, hang_up)


@contextlib.contextmanager
def holding_interrupts() -> Iterator[Callable[[], None]]:
    """The handlers of stop signals run only when the result is called, and at the end."""
    handlers: dict[int, Any] = {}
    waiting: list[int] = []

    def release() -> None:
        while waiting:
            number = waiting.pop()
            handlers[number](number, None)

    if threading.current_thread() is threading.main_thread():
        handlers = {n: handler for n in _STOP_SIGNALS if callable(handler := signal.getsignal(n))}

    def hold(number: int, frame: object) -> None:
        waiting.append(number)

    try:
        for number in handlers:
            signal.signal(number, hold)
        yield release
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) is hold:
                signal.signal(number, handler)
        release()


def keep_stdout_for_python() -> None:
    """From now on, what native code prints goes to standard error."""
    if sys.stdout is sys.__stdout__ and sys.stdout is not None:
        sys.stdout.flush()
        sys.stdout = open(os.dup(1), "w", encoding=sys.stdout.encoding, errors=sys.stdout.errors)
        os.dup2(2, 1)


def watch_parent() -> Callable[[], bool]:
    """Tells whether the parent, which holds our stdin, has gone."""
    gone = threading.Event()

    def wait() -> None:
        while os.read(0, 4096):
            continue
        gone.set()

    threading.Thread(target=wait, daemon=True).start()
    return gone.is_set
