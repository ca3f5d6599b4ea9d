"""An oracle for a function that gives only its value."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Vector, as_number, as_size
from ..region import read_box


def one_sided(
    function: Callable[[Vector], Any], x: Vector, value: Any, i: int, step: float, box: Any
) -> Any:
    """The difference quotient in variable i: towards the side with room, or with a value."""
    forward, backward = min(x[i] + step, box[1][i]), max(x[i] - step, box[0][i])
    roomy, quotient = forward - x[i] >= 0.5 * (x[i] - backward), 0.0 * value
    for moved in (forward, backward) if roomy else (backward, forward):
        if moved != x[i]:
            probe = x.copy()
            probe[i] = moved
            quotient = (function(probe) - value) / (moved - x[i])
            if np.isfinite(quotient).all():
                break
    return quotient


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
        for i in range(x.size):
            g[i] = one_sided(self._value, x, f, i, steps[i], (lower, upper))
        return f, g
