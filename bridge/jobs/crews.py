"""The two places where a task runs. Each has `launch`, and ends all that it began in `close`."""

import contextlib
import logging
import threading
import time
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import partial
from typing import Any, Protocol

from nsocore.arrays import Vector
from nsocore.drivers.teams import is_lost
from nsocore.errors import OracleError, import_extra, printable
from nsocore.options import as_workers

from .task import Task, stop_copies

CLUSTER_SECONDS = 120.0  # that a cluster may be without a worker, unless a timeout is given
_CONNECT_SECONDS, _WATCH_SECONDS = 10.0, 1.0


class Crew(Protocol):
    workers: int

    def launch(self, x: Vector) -> "Future[Any]": ...

    def outcome(self, future: "Future[Any]") -> Any: ...

    def close(self) -> None: ...


class Threads:
    def __init__(self, task: Task, workers: int) -> None:
        self.workers, self._task, self._pool = workers, task, ThreadPoolExecutor(workers)

    def launch(self, x: Vector) -> "Future[Any]":
        return self._pool.submit(self._task, x)

    def outcome(self, future: "Future[Any]") -> Any:
        return future.result()

    def close(self) -> None:
        self._task.stop()
        self._pool.shutdown(cancel_futures=True)


def itself(thing: Any) -> Any:
    return thing


def _run(task: Task, x: Vector) -> Any:
    """Dask would log a failed simulation as a fault of its own, so the error is returned."""
    try:
        return task(x)
    except OracleError as error:
        return error


class Cluster:
    """The scheduler keeps the task, and gives it to each worker once."""

    def __init__(self, task: Task, address: str, workers: int | None, patience: float) -> None:
        distributed = import_extra("distributed", "dask")
        try:
            distributed.comm.get_address_host_port(address)
        except (ValueError, KeyError, NotImplementedError):
            raise ValueError(f"scheduler: expected tcp://HOST:PORT, got {address!r:.200}") from None
        task.pack()
        self._token, self._patience, self._closed = task.token, patience, threading.Event()
        self._trouble = f"the connection to the scheduler {printable(address)} is lost"
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except OSError as error:
            raise OracleError(f"no scheduler answers at {printable(address)}: {error}") from None
        with contextlib.ExitStack() as undo:
            self._client = undo.enter_context(contextlib.closing(client))
            if not (threads := self._await_threads()):
                raise OracleError(self._trouble)
            self.workers = workers or as_workers(threads)
            # A partial is opaque to Dask, which would search a plain argument for collections.
            self._placed = client.submit(partial(itself, task), pure=False)
            self._executor = client.get_executor(pure=False)  # or equal calls would be cached
            undo.pop_all()
        threading.Thread(target=self._watch, daemon=True).start()

    def _await_threads(self) -> int:
        end = time.monotonic() + self._patience
        with contextlib.suppress(Exception):  # Dask has no one class for a lost connection
            while not (threads := sum(self._client.nthreads().values())):
                if time.monotonic() > end or self._closed.wait(min(_WATCH_SECONDS, self._patience)):
                    self._trouble = f"the cluster has had no worker for {self._patience:g} s"
                    return 0
            return int(threads)
        return 0

    def _watch(self) -> None:
        """Dask itself would wait for a worker for ever."""
        while not self._closed.wait(_WATCH_SECONDS):
            if not self._await_threads():
                self.close()

    def launch(self, x: Vector) -> "Future[Any]":
        if self._closed.is_set():
            raise OracleError(self._trouble)
        return self._executor.submit(_run, self._placed, x)

    def outcome(self, future: "Future[Any]") -> Any:
        try:
            result = future.result()
        except CancelledError:
            raise OracleError(self._trouble) from None
        except Exception as error:
            cause = "has lost a simulation" if is_lost(error) else "cannot run a simulation"
            raise OracleError(f"the cluster {cause}: {printable(repr(error))}") from None
        if isinstance(result, OracleError):
            raise result
        return result

    def close(self) -> None:
        if not self._closed.is_set():
            self._closed.set()
            logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
            with contextlib.suppress(Exception):
                self._client.run(stop_copies, self._token, callback_timeout=_CONNECT_SECONDS)
            with contextlib.suppress(Exception):
                self._client.close(_CONNECT_SECONDS)


def hire(
    task: Task, jobs: int | None, scheduler: str | None, patience: float = CLUSTER_SECONDS
) -> Crew | None:
    """None where one simulation at a time runs here."""
    if scheduler is not None:
        return Cluster(task, scheduler, None if jobs is None else as_workers(jobs), patience)
    return Threads(task, as_workers(jobs)) if as_workers(jobs) > 1 else None
