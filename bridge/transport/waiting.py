"""A short spin before a blocking read."""

import time
from collections.abc import Callable

from ..system import yield_processor

SPIN_SECONDS = 200e-6


def spin_until(ready: Callable[[], object]) -> None:
    """A quick client is back before a core that went to sleep would have woken and warmed up."""
    end = time.perf_counter() + SPIN_SECONDS
    while not ready() and time.perf_counter() < end:
        yield_processor()
