"""Progress on standard error: one live line on a terminal, and plain lines otherwise."""

import contextlib
import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from nsocore.errors import printable

_PLAIN_INTERVAL = 2.0
_LIVE_INTERVAL = 0.05


def warn(line: str) -> None:
    """A terminal that has hung up must not cost the report."""
    with contextlib.suppress(OSError):
        print(line, file=sys.stderr, flush=True)


class _Notes(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())
        if record.levelno >= logging.WARNING:
            self.warnings.append(record.getMessage())


@contextlib.contextmanager
def notes_shown() -> Iterator[list[str]]:
    """Shows the log's notes beside its warnings, and gives a list that gathers the warnings."""
    log, handler = logging.getLogger("nsocore"), _Notes()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield handler.warnings
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextlib.contextmanager
def _live_line() -> Iterator[Callable[[str], None]]:
    from rich.console import Console
    from rich.status import Status
    from rich.text import Text

    status = Status("starting", console=Console(stderr=True))
    status.start()
    try:
        yield lambda line: status.update(Text(line))
    finally:
        with contextlib.suppress(OSError):
            status.stop()


@contextlib.contextmanager
def progress(describe: Callable[[Any], str]) -> Iterator[Callable[[Any], None]]:
    """Gives a function to call after each piece of work, with what `describe` turns into a line."""
    live = sys.stderr.isatty()
    interval = _LIVE_INTERVAL if live else _PLAIN_INTERVAL
    with _live_line() if live else contextlib.nullcontext(warn) as show:
        count, shown = 0, 0.0

        def update(subject: Any) -> None:
            nonlocal count, shown
            count += 1
            if count.bit_count() == 1 or time.monotonic() - shown > interval:
                shown = time.monotonic()
                show(describe(subject))

        yield update


def stage(solver: Any, word: str) -> str:
    """How far a run has come, with `word` for one call of its oracle."""
    calls = f"{word} {solver.nfev:>5}"
    if solver.workers == 1:
        return calls
    return f"round {solver.rounds + (not solver.done):>4}   {len(solver.queries):>3} busy   {calls}"


def standing(solver: Any, pattern: str) -> str:
    """The best value in this pattern, whether it meets the limits, and any gap."""
    result = solver.result()  # only that counts the answers of a round that is not complete
    if not math.isfinite(result.fun):
        return "no value yet"
    parts, layout = [pattern.format(result.fun)], result.problem.layout
    if layout and layout.limited.any() and result.outputs is not None:
        y = np.ma.filled(result.outputs, np.nan)
        misses = np.nan_to_num(layout.misses(y))
        name = next(
            name for name, at in layout.groups().items() if misses[at].max() == misses.max()
        )
        is_met = result.details.get("limits_met", True)
        parts.append(
            "limits met"
            if is_met
            else f"{printable(name, 40)} misses its limit by {misses.max():.2g}"
        )
    if result.is_tracking:
        parts.append(result.details["standing"])
    if result.unchecked and result.corners:
        parts.append(f"({len(result.corners):,} of {len(result.problem.corners):,} corners run)")
    parts += [f"gap {result.gap:.1e}"] * math.isfinite(result.gap)
    return "   ".join(parts).rstrip()
