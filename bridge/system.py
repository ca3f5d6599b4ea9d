"""What differs between Linux, macOS and Windows. Each function asks what the system has."""

import contextlib
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

_STOP_SIGNALS = [
    number
    for number in signal.Signals
    if number.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
]

yield_processor: Callable[[], object] = getattr(os, "sched_yield", lambda: time.sleep(0))


def make_binary(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.setmode(descriptor, os.O_BINARY)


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
