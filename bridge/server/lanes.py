"""Heavy requests on threads of their own, so that the loop stays free for small ones.

The kernel and HiGHS release the GIL. The threads are daemons, as neither can be interrupted.
"""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future

from nsocore.errors import ProtocolError

from ..protocol.limits import MAX_HEAVY, MAX_QUEUED

_SWITCH_SECONDS = 2e-4  # the longest that a compilation keeps the loop waiting for the GIL


class Lanes:
    """Jobs with the same key run one after the other, in the order of their arrival."""

    def __init__(self) -> None:
        self._running = threading.Semaphore(MAX_HEAVY)
        self._jobs: list[tuple[object, Future[bytes]]] = []

    def _pending(self) -> list[tuple[object, "Future[bytes]"]]:
        self._jobs = [(key, job) for key, job in self._jobs if not job.done()]
        return self._jobs

    def is_busy(self, key: object) -> bool:
        return any(key == other and not job.done() for other, job in self._jobs)

    @property
    def idle(self) -> bool:
        return not self._pending()

    def submit(self, key: object, work: Callable[[], bytes]) -> "Future[bytes]":
        """`work` must not raise."""
        if len(self._pending()) >= MAX_QUEUED:
            raise ProtocolError(
                "limit", f"{MAX_QUEUED} heavy requests are waiting: try again later"
            )
        earlier = [job for other, job in self._jobs if other == key and key is not None]
        future: Future[bytes] = Future()

        def run() -> None:
            for job in earlier:
                job.result()
            with self._running:
                future.set_result(work())

        sys.setswitchinterval(_SWITCH_SECONDS)
        self._jobs.append((key, future))
        threading.Thread(target=run, daemon=True).start()
        return future
