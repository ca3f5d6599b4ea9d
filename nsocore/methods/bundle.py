"""The default method, and Algorithm 2.1 of Kiwiel 1984 as printed, on the same kernel."""

from typing import Any, ClassVar

from ..arrays import Vector
from ..kernel import entries
from ..kernel.constants import NO_ANSWER, RUNNING
from ..machine.loading import ready
from ..result.status import Status
from .base import ConvexMethod, Method


class Bundle(Method):
    entry: ClassVar[Any] = entries.advance
    asking_restarts = False
    excludes = caps_steps = True

    def configure(self) -> None:
        super().configure()
        self.ws.proximal = self.ws.learning = 1
        if self.options.feasibility_cuts:
            self._exclude = ready(entries.exclude)
            self._propose_again = ready(entries.propose_again)

    def exclude(self, h: float, slope: Vector) -> None:
        """There is no value at the query, nor anywhere that h + slope·(z - query) > 0."""
        ws = self.ws
        ws.answer[:] = slope
        if (ws.answers or not ws.capped) and self._exclude(ws.memory, self.given_rows, h):
            if ws.answers:
                ws.foreign = 0
                self.propose_again()
            else:
                self.ask_at(ws.query.copy())
            ws.evals, ws.outcome = ws.evals + 1, NO_ANSWER
            if ws.status == RUNNING and ws.evals >= ws.max_evals:
                ws.status = Status.MAX_EVALS
        elif ws.status == RUNNING:
            self.advance(ws.memory, float("nan"))
        else:
            ws.evals += 1

    def propose_again(self) -> None:
        self._propose_again(self.ws.memory)

    def ask_at(self, x: Vector) -> None:
        """Replace the pending query."""
        ws = self.ws
        if ws.answers == 0:
            super().ask_at(x)
        else:
            ws.query[:], ws.direction[:] = x, x - ws.centre
            ws.foreign, ws.solved, ws.fraction = 1, 0, 1.0


class Kiwiel84(ConvexMethod, Bundle):
    def configure(self) -> None:
        super().configure()
        self.ws.as_printed, self.ws.learning = 1, 0
