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
import time
from collections.abc import Iterator, Sequence
from typing import Any

# A child with these keywords of Popen does not get the terminal's Ctrl-C.
_APART: dict[str, Any] = (
    {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}  # type: ignore[attr-defined,unused-ignore]
    if os.name == "nt"
    else {"start_new_session": True}
)
_MARK = "NSOCORE_CHILD"  # in a child's environment


def _processes() -> Iterator[tuple[int, int, int]]:
    """Each id, with the parent's and the session's, where /proc tells."""
    for name in filter(
        str.isdigit, os.listdir("/proc") if os.path.exists("/proc/self/stat") else ()
    ):
        try:
            with open(f"/proc/{name}/stat", "rb") as file:
                _, parent, _, session = file.read().rpartition(b")")[2].split()[:4]
        except (OSError, ValueError):
            continue
        yield int(name), int(parent), int(session)


def _members(leader: int) -> set[int]:
    """Its session and their descendants, as programs like `timeout` leave the process group."""
    processes = list(_processes())
    members = {pid for pid, _, session in processes if session == leader}
    while younger := {pid for pid, parent, _ in processes if parent in members} - members:
        members |= younger
    return members


def _marked(mark: str) -> Iterator[int]:
    """The child whose parent was ended in the moment before it could tell the id."""
    time.sleep(0.1)  # for it to have loaded its program
    for pid, _, session in _processes():
        with contextlib.suppress(OSError):
            if pid == session:
                with open(f"/proc/{pid}/environ", "rb") as file:
                    if f"{_MARK}={mark}".encode() in file.read().split(b"\0"):
                        yield pid


def _end(leader: int) -> None:
    if not hasattr(os, "killpg"):
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            command = ["taskkill", "/T", "/F", "/PID", str(leader)]
            subprocess.run(command, capture_output=True, timeout=30, check=False)
        return
    for target in (-leader, *_members(leader)):
        with contextlib.suppress(OSError):
            os.kill(target, 9)


class _Guard:
    """One for the whole process. Its stdin has a line for each child's start, id and end."""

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

    def tell(self, mark: str, news: object) -> None:
        if self._process is not None and self._process.stdin is not None:
            with contextlib.suppress(OSError):  # someone has ended the guard
                self._process.stdin.write(f"{mark} {news}\n".encode())

    @staticmethod
    def _stop(process: "subprocess.Popen[bytes]") -> None:
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            process.communicate(timeout=1)


_GUARD = _Guard()


@contextlib.contextmanager
def started(command: Sequence[Any], **keywords: Any) -> Iterator["subprocess.Popen[bytes]"]:
    """As `subprocess.Popen`. A child that is still running at the end is ended, with its family."""
    _GUARD.start()
    mark = os.urandom(8).hex()
    _GUARD.tell(mark, "starts")
    try:
        process = subprocess.Popen(command, env=os.environ | {_MARK: mark}, **keywords | _APART)
    except Exception:
        _GUARD.tell(mark, "ended")
        raise
    with process:
        try:
            _GUARD.tell(mark, process.pid)
            yield process
        finally:
            if process.returncode is None:
                _end(process.pid)
                process.kill()
            _GUARD.tell(mark, "ended")


def _stand_guard() -> None:
    running: dict[str, str] = {}
    for mark, news in map(str.split, sys.stdin):
        running[mark] = news
        if news == "ended":
            del running[mark]
    for mark, news in running.items():
        for pid in [int(news)] if news.isdigit() else list(_marked(mark)):
            _end(pid)


if __name__ == "__main__":
    _stand_guard()
