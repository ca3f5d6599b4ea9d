"""The default method, and Algorithm 2.1 of Kiwiel 1984 as printed, on the same kernel."""

from typing import Any, ClassVar

from ..arrays import Vector
from ..kernel import entries
from .base import ConvexMethod, Method


class Bundle(Method):
    entry: ClassVar[Any] = entries.advance
    asking_restarts = False

    def configure(self) -> None:
        super().configure()
        self.ws.proximal = self.ws.learning = 1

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
