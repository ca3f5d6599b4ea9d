"""The driver's deadline, for solvers of other libraries that run long within one step."""

import contextlib
import math
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any, Protocol, runtime_checkable

_deadline: ContextVar[Any] = ContextVar("deadline", default=None)


@runtime_checkable
class Timed(Protocol):
    """A deadline that tells the seconds that are left."""

    @property
    def remaining(self) -> float: ...


class OutOfTimeError(Exception):
    """The deadline has passed within a subproblem."""


@contextlib.contextmanager
def until(deadline: Any) -> Iterator[None]:
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def is_served() -> bool:
    """Whether the deadline is a server's. Then it ends the run, and other threads need the GIL."""
    return bool(getattr(_deadline.get(), "served", False))


def seconds_left() -> float:
    """More than zero, or else this raises. A deadline that is a plain function tells no time."""
    deadline = _deadline.get()
    if deadline is not None and deadline():
        raise OutOfTimeError
    return max(deadline.remaining, 1e-4) if isinstance(deadline, Timed) else math.inf
