"""An oracle for a function that gives only its value."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Vector, as_number, as_size
from ..region import read_box


class FiniteDifferences:
    """Turns f into (f, g) by one-sided differences: N+1 calls an answer, counted in `calls`.

    Variable i moves by `step`·max(|x[i]|, `scale`[i]), towards the side with room, and
    never leaves the bounds. `minimize` adds its own bounds to those given here. Within one
    step of a kink g mixes the two sides, and need not be a subgradient: see docs/oracles.md.
    """

    def __init__(
        self,
        function: Callable[[Vector], Any],
        lower: Any = None,
        upper: Any = None,
        *,
        step: float = 1e-8,
        scale: Any = 1.0,
    ) -> None:
        self.function, self.lower, self.upper = function, lower, upper
        self.step, self.scale = as_size(step, "step"), scale
        self.calls = 0
        if not np.all(np.asarray(scale) > 0):
            raise ValueError(f"scale: expected positive numbers, got {scale!r}")

    def __call__(self, x: Vector) -> tuple[float, Vector]:
        return self.within(None, None)(x)

    def within(self, lower: Any, upper: Any) -> Callable[[Vector], tuple[float, Vector]]:
        """The same oracle, kept inside these bounds too."""

        def oracle(x: Vector) -> tuple[float, Vector]:
            x = np.asarray(x, dtype=float)
            own, more = read_box(x.size, self.lower, self.upper), read_box(x.size, lower, upper)
            return self._answer(x, np.maximum(own[0], more[0]), np.minimum(own[1], more[1]))

        return oracle

    def _value(self, x: Vector) -> float:
        self.calls += 1
        return as_number(self.function(x), "f")

    def _answer(self, x: Vector, lower: Vector, upper: Vector) -> tuple[float, Vector]:
        f, g = self._value(x.copy()), np.zeros(x.size)
        if not math.isfinite(f):
            return f, g
        steps = self.step * np.maximum(abs(x), self.scale)
        forward, backward = np.minimum(x + steps, upper), np.maximum(x - steps, lower)
        for i in range(x.size):
            roomy = forward[i] - x[i] >= 0.5 * (x[i] - backward[i])
            for moved in (forward[i], backward[i]) if roomy else (backward[i], forward[i]):
                if moved != x[i]:
                    probe = x.copy()
                    probe[i] = moved
                    g[i] = (self._value(probe) - f) / (moved - x[i])
                    if math.isfinite(g[i]):
                        break
        return f, g
