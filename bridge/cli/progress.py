"""Progress on standard error: one live line on a terminal, and plain lines otherwise."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

_PLAIN_INTERVAL = 2.0
_LIVE_INTERVAL = 0.05


@contextlib.contextmanager
def progress(describe: Callable[[Any], str]) -> Iterator[Callable[[Any], None]]:
    """Gives a function to call after each piece of work, with what `describe` turns into a line."""
    with contextlib.ExitStack() as stack:
        show: Callable[[str], None] = lambda line: print(line, file=sys.stderr, flush=True)  # noqa: E731
        interval = _PLAIN_INTERVAL
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.status import Status

            show = stack.enter_context(Status("starting", console=Console(stderr=True))).update
            interval = _LIVE_INTERVAL
        count, shown = 0, 0.0

        def update(subject: Any) -> None:
            nonlocal count, shown
            count += 1
            if count.bit_count() == 1 or time.monotonic() - shown > interval:
                shown = time.monotonic()
                show(describe(subject))

        yield update
