"""Several remote oracles that serve the same function."""

import contextlib
import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, Self

import numpy as np

from nsocore.arrays import Vector
from nsocore.errors import OracleError
from nsocore.oracles.source import Source, described
from nsocore.problem.problem import Problem

from ..transport.keys import Keys
from ..transport.links import (
    DEFAULT_RETRIES,
    DEFAULT_TIMEOUT,
    Deadline,
    Link,
    NoReplyError,
    open_link,
)
from .remote import RemoteOracle

_log = logging.getLogger("nsocore")


class _Stoppable:
    """A link on which no thread waits long after the pool is closed."""

    def __init__(self, link: Link, closed: threading.Event) -> None:
        self._link, self._closed = link, closed
        self.name, self.send, self.now, self.close = link.name, link.send, link.now, link.close

    def receive(self, seconds: float) -> bytes | None:
        if self._closed.is_set():
            raise OracleError("the pool is closed")
        return self._link.receive(seconds)


def _function_of(part: RemoteOracle) -> tuple[Any, ...]:
    """All but its start and its steps."""
    problem = described(part)[0]
    free = dict.fromkeys(("x0", "scale", "max_step"), np.ones(problem.variables.n))
    return part.name, part.has_gradient, Problem.from_keywords(problem.keywords() | free)


class RemotePool(Source):
    """`nsocore.minimize(RemotePool(endpoints), workers=len(endpoints))` keeps them all busy.

    Each query goes to one that is free. One that falls silent is left out, and its query goes to
    another. The keywords are those of `RemoteOracle`.
    """

    is_team = True

    def __init__(
        self,
        endpoints: Sequence[str],
        *,
        timeout: float = DEFAULT_TIMEOUT,
        retries: int = DEFAULT_RETRIES,
        keys: Keys | None = None,
    ) -> None:
        if isinstance(endpoints, str) or not endpoints or len(set(endpoints)) < len(endpoints):
            raise ValueError("endpoints: expected a list of different ones")
        self._closed, self._changed = threading.Event(), threading.Condition()
        self._parts: dict[RemoteOracle, str] = {}
        with contextlib.ExitStack() as stack:
            for endpoint in endpoints:
                link: Any = _Stoppable(open_link(endpoint, keys), self._closed)
                part = stack.enter_context(RemoteOracle(link, timeout=timeout, retries=retries))
                self._parts[part] = endpoint
            self._stack = stack.pop_all()
        self._threads = self._stack.enter_context(ThreadPoolExecutor(len(endpoints)))
        self._free, self._alive = list(self._parts), len(self._parts)
        self._deadline: Deadline | None = None
        self._described: dict[str, Any] | None = None
        self.has_gradient = True

    @property
    def calls(self) -> int:
        return sum(part.calls for part in self._parts)

    def describe(self) -> dict[str, Any]:
        """That of the first endpoint that answers, if the others describe the same problem."""
        if self._described is None:
            for part in self._parts:
                part.until(self._deadline)
            asked = [self._threads.submit(part.describe) for part in self._parts]
            for part, future in zip(self._parts, asked, strict=True):
                if isinstance(error := future.exception(), NoReplyError) and self._alive > 1:
                    _log.warning("%s: it is left out", error)
                    self._free.remove(part)
                    self._alive -= 1
                elif error:
                    raise error
            (first, name), *others = [(part, self._parts[part]) for part in self._free]
            for part, endpoint in others:
                if _function_of(part) != _function_of(first):
                    raise ValueError(f"{endpoint} and {name} do not describe the same function")
            self._described = said = first.describe()
            for part, _ in others:  # any of them may get any query
                if (own := part.describe().get("max_step")) is not None:
                    said["max_step"] = np.minimum(said.get("max_step", np.inf), own)
            self.name, self.has_gradient = first.name, first.has_gradient
        return dict(self._described)

    def adopt(self, problem: Problem) -> None:
        for part in self._parts:
            part.adopt(problem)

    def until(self, deadline: Deadline | None) -> None:
        self._deadline = deadline

    def _ask(self, call: Callable[[RemoteOracle, Vector], Any], x: Vector) -> Any:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._free or not self._alive)
                if not self._free:
                    raise OracleError("no endpoint of the pool answers any more")
                part, lost = self._free.pop(0), False
            part.until(deadline := self._deadline)
            try:
                return call(part, x)
            except NoReplyError as error:
                if (deadline and deadline()) or self._alive == 1:
                    raise
                lost = True
                _log.warning("%s: it is left out from now on", error)
            finally:
                with self._changed:
                    self._free += [] if lost else [part]
                    self._alive -= lost
                    self._changed.notify_all()

    def __call__(self, x: Vector) -> Any:
        return self._ask(RemoteOracle.__call__, x)

    def value(self, x: Vector) -> Any:
        return self._ask(RemoteOracle.value, x)

    def within(self, lower: Any, upper: Any) -> Callable[[Vector], Any]:
        return partial(self._ask, lambda part, x: part.within(lower, upper)(x))

    def launch(self, x: Vector) -> "Future[Any]":
        return self._threads.submit(self if self.has_gradient else self.value, x)

    def close(self) -> None:
        self._closed.set()
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
