"""What FMUs say, as plain text in our own log."""

import ctypes
import functools
import importlib
import logging
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

from nsocore.errors import printable

MAX_MESSAGES = 10  # of notes, and as many of warnings and errors

_LEVELS = ("note", "warning", "discard", "error", "fatal error")
_log = logging.getLogger("nsocore")


class Log:
    """A fit repeats its simulation hundreds of times, so each message is passed on once."""

    def __init__(self, quiet: bool = False) -> None:
        self.last_error, self._quiet = "", quiet
        self._said: dict[int, set[str]] = {logging.INFO: set(), logging.WARNING: set()}

    def say(self, text: str, level: int = logging.WARNING) -> None:
        said = self._said[level]
        if not self._quiet and text not in said and len(said) < MAX_MESSAGES:
            said.add(text)
            last = " (further messages of this kind are left out)" * (len(said) == MAX_MESSAGES)
            _log.log(level, "%s%s", text, last)

    def hear(self, status: int, message: bytes | None) -> None:
        text = printable((message or b"").decode(errors="replace").strip())
        self.last_error = text if status > 1 else self.last_error
        kind = _LEVELS[status] if 0 <= status < len(_LEVELS) else status
        self.say(f"the FMU's {kind}: {text}", logging.WARNING if status else logging.INFO)


listener: ContextVar[Log] = ContextVar("listener")  # of the FMU that this thread is calling
_OTHER_THREADS = Log()


def hear(*arguments: Any) -> None:
    """The callback. In each version its last arguments are the status, a category and the text."""
    listener.get(_OTHER_THREADS).hear(arguments[-3], arguments[-1])


@functools.cache
def callbacks(version: int) -> Any:
    """For FMI 1 or 2. They are never freed, as FMPy's proxy for printf keeps one for all FMUs."""
    fmpy, module = importlib.import_module("fmpy"), importlib.import_module(f"fmpy.fmi{version}")
    functions = getattr(module, f"fmi{version}CallbackFunctions")()
    given = {"Logger": hear, "AllocateMemory": fmpy.calloc, "FreeMemory": fmpy.free}
    for name, function in given.items():
        wrapped = getattr(module, f"fmi{version}Callback{name}TYPE")(function)
        setattr(functions, name[0].lower() + name[1:], wrapped)
    with suppress(ImportError, OSError):  # where there is no proxy, a format stays unfilled
        importlib.import_module("fmpy.logging").addLoggerProxy(ctypes.byref(functions))
    return functions
