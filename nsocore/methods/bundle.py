"""The default method, and Algorithm 2.1 of Kiwiel 1984 as printed, on the same kernel."""

from collections.abc import Callable

from ..arrays import Vector
from ..kernel import constants, entries
from ..region import Region
from .base import Method


class Bundle(Method):
    entry = entries.advance

    def prepare(self) -> Callable[[Vector, float], int]:
        self.ws.proximal = 1
        return super().prepare()

    def ask_at(self, x: Vector) -> None:
        """Replace the pending query."""
        ws = self.ws
        if ws.answers == 0:
            super().ask_at(x)
        else:
            ws.query[:], ws.direction[:] = x, x - ws.centre
            ws.foreign, ws.solved, ws.fraction = 1, 0, 1.0

    def learn(self, x: Vector, f: float, g: Vector) -> None:
        self.ask_at(x)
        self.ws.answer[:] = g
        self.advance(self.ws.memory, f)


class ConvexMethod(Method):
    """A method whose theory needs convex f. Answers that refute it stop the run."""

    def check(self, region: Region) -> None:
        if self.options.convex is False:
            raise ValueError("convex: this method needs a convex f; the default method does not")

    def prepare(self) -> Callable[[Vector, float], int]:
        self.ws.declared = constants.DECLARED
        return super().prepare()


class Kiwiel84(ConvexMethod, Bundle):
    def prepare(self) -> Callable[[Vector, float], int]:
        self.ws.as_printed = 1
        return super().prepare()
