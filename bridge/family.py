"""Child processes that end, with all that they have started, however this process does.

Run as a script this is their guard, which outlives a `kill -9` of its parent just long enough to
end them. So it imports the standard library alone.
"""

import atexit
import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import Any

# A child with these keywords of Popen does not get the terminal's Ctrl-C.
_APART: dict[str, Any] = (
    {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}  # type: ignore[attr-defined,unused-ignore]
    if os.name == "nt"
    else {"start_new_session": True}
)


def _members(leader: int) -> set[int]:
    """Its session and their descendants, where /proc tells: `timeout` leaves the process group."""
    members: set[int] = set()
    children: dict[int, list[int]] = {}
    for name in os.listdir("/proc") if sys.platform == "linux" else ():
        with contextlib.suppress(OSError, ValueError):
            pid = int(name)
            with open(f"/proc/{pid}/stat", "rb") as file:
                _, parent, _, session = file.read().rpartition(b")")[2].split()[:4]
            children.setdefault(int(parent), []).append(pid)
            members |= {pid} if int(session) == leader else set()
    younger = members
    while younger := {child for pid in younger for child in children.get(pid, ())} - members:
        members |= younger
    return members


def _end(leader: int) -> None:
    if not hasattr(os, "killpg"):
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            command = ["taskkill", "/T", "/F", "/PID", str(leader)]
            subprocess.run(command, capture_output=True, timeout=30, check=False)
        return
    members: set[int] = set()
    with contextlib.suppress(OSError):
        members = _members(leader)
    for target in (-leader, *members):
        with contextlib.suppress(OSError):
            os.kill(target, 9)


class _Guard:
    """One for the whole process. It is told of each child's start and end, on its stdin."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def start(self) -> None:
        with self._lock:
            if self._process is None:
                quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
                command = [sys.executable, "-I", "-S", __file__]
                self._process = subprocess.Popen(
                    command, 0, stdin=subprocess.PIPE, **quiet | _APART
                )
                atexit.register(self._stop, self._process)

    def tell(self, signed_pid: int) -> None:
        if self._process is not None and self._process.stdin is not None:
            with contextlib.suppress(OSError):  # someone has ended the guard
                self._process.stdin.write(b"%d\n" % signed_pid)

    @staticmethod
    def _stop(process: "subprocess.Popen[bytes]") -> None:
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            process.communicate(timeout=1)


_GUARD = _Guard()


@contextlib.contextmanager
def started(command: Sequence[Any], **keywords: Any) -> Iterator["subprocess.Popen[bytes]"]:
    """As `subprocess.Popen`. A child that is still running at the end is ended, with its family."""
    _GUARD.start()
    with subprocess.Popen(command, **keywords | _APART) as process:
        try:
            _GUARD.tell(process.pid)
            yield process
        finally:
            if process.returncode is None:
                _end(process.pid)
                process.kill()
            _GUARD.tell(-process.pid)


def _stand_guard() -> None:
    running: set[int] = set()
    for pid in map(int, sys.stdin):
        (running.add if pid > 0 else running.discard)(abs(pid))
    for pid in running:
        _end(pid)


if __name__ == "__main__":
    _stand_guard()
