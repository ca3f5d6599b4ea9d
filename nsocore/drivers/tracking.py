"""A session without end. Nothing in it grows, and no run is made only to check on the plant."""

from array import array
from typing import Any

from ..options import is_tracking
from ..problem.fields import Message
from ..result.result import Result
from ..solver.run import Run
from ..storage.journal import Journal
from .resuming import checkpoint
from .session import Session

KEPT_TICKS = 1000  # a journal has between so many and twice as many
_TIMED_STEPS = 100_000


class TrackingSession(Session):
    def _resume(self, journal: Journal) -> None:
        self._replay(journal)

    def _check_result(self, result: Result) -> None:
        """The plant is meant to change."""

    def _note_failure(self, value: Any) -> Any:
        self._failed = self._remote.failure is not None
        return value

    def _best_call(self, call: int) -> int | None:
        """The best setting is an estimate, at which no run need have been made."""
        return None

    def _stepped(self, solver: Run) -> None:
        self.step_seconds.append(self._note_step(self._count - 1))
        if len(self.step_seconds) >= 2 * _TIMED_STEPS:
            slowest = max(self.step_seconds)
            self.step_seconds = array("d", [slowest]) + self.step_seconds[_TIMED_STEPS:]
        if self._journal and self._journal.contents.problem and self._count >= 2 * KEPT_TICKS:
            if not solver.done and self._journal.shorten(KEPT_TICKS, checkpoint(solver)):
                self._count, self._last_step = len(self._journal.contents.answers), {}
        self._on_step(solver)


def session_type(options: Message) -> type[Session]:
    return TrackingSession if is_tracking(options) else Session
