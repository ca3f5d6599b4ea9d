"""Several calls of an oracle at once."""

import secrets
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from queue import Empty, SimpleQueue
from typing import Any

from ..arrays import Matrix, Oracle, Vector
from ..errors import OracleError
from ..oracles.source import Source

_WAKE_SECONDS = 0.05  # to look at the deadline, and as on Windows Ctrl-C does not end a wait


def _call(oracle: Oracle, x: Vector, unique: str) -> Any:
    """Dask would answer a call that it has seen before from its cache, and so hide noise."""
    return oracle(x)


def is_lost(error: BaseException) -> bool:
    """Whether the executor has failed, and not the function. Dask's classes go by name."""
    lost = isinstance(error, BrokenExecutor | CancelledError)
    return lost or type(error).__name__ in ("KilledWorker", "ClosedClientError")


class OnExecutor(Source):
    """A callable on a `concurrent.futures.Executor`, or on a Dask client."""

    def __init__(self, oracle: Oracle, executor: Any) -> None:
        self._oracle = oracle
        self._executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
        if not callable(getattr(self._executor, "submit", None)):
            raise TypeError(f"executor: expected an Executor, got {type(executor).__name__}")

    def launch(self, x: Vector) -> "Future[Any]":
        return self._executor.submit(_call, self._oracle, x.copy(), secrets.token_hex(16))


def arrivals(
    team: Source, rows: Matrix, deadline: Callable[[], bool] | None
) -> Generator[tuple[Vector, "Future[Any]"], None, None]:
    """Launch them all, and give each as it ends. If that is cut short, no more of them begin."""
    ended: SimpleQueue[Future[Any]] = SimpleQueue()
    waiting: dict[Future[Any], Vector] = {}
    try:
        for x in rows:
            try:
                future = team.launch(x)
            except Exception as error:  # those before it are still worth waiting for
                future = Future()
                future.set_exception(error)
            waiting[future] = x
            future.add_done_callback(ended.put)
        while waiting:
            try:
                future = ended.get(timeout=_WAKE_SECONDS)
            except Empty:
                if deadline is not None and deadline():
                    raise OracleError("the deadline has passed") from None
            else:
                yield waiting.pop(future), future
    finally:
        for future in waiting:
            future.cancel()
