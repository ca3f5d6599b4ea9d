"""How long to wait: timeouts, deadlines, and a short spin before a blocking read."""

import time
from collections.abc import Callable

from nsocore.arrays import as_size

from ..system import yield_processor

DEFAULT_TIMEOUT = 120.0
DEFAULT_RETRIES = 2
SPIN_SECONDS = 200e-6


class Deadline:
    """Calling it tells whether `seconds` have passed since it was made."""

    def __init__(self, seconds: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._end = clock, clock() + as_size(seconds, "seconds", zero=True)

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - self._clock())

    def __call__(self) -> bool:
        return self._clock() >= self._end


def spin_until(ready: Callable[[], object]) -> None:
    """A quick client is back before a core that went to sleep would have woken and warmed up."""
    end = time.perf_counter() + SPIN_SECONDS
    while not ready() and time.perf_counter() < end:
        yield_processor()
