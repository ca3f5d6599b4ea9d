"""An oracle for a function that gives only its value."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Vector, as_number, as_size
from ..errors import OracleError
from ..problem.problem import Problem
from ..problem.region import read_box
from .source import Source

_LENGTHENING = 30.0  # of a step that rounding has swallowed
_LONGEST = 0.01  # ... against the size of the variable
_DIGITS = 100.0  # the least change of a rounded f, in units of its last digit
_LARGE = 1e-5  # a change of f by this share is more than a derivative's step should make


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


def refuse_grid(problem: Problem, name: str = "finite differences") -> None:
    if problem.variables.has_grid:
        raise ValueError(f"{name}: they would leave the grid of a stepped variable")


def _last_digit(values: Vector, most: int) -> float:
    """What the least digit of these values is worth: in decimal text, float32 or float64."""
    top = float(abs(values).max())
    with np.errstate(over="ignore"):
        single = (values.astype(np.float32) == values).all()
    binary = 2.0**29 * math.ulp(top) if single else math.ulp(top)
    for digits in range(1, most + 1 if top else 0):
        if all(float(f"{value:.{digits}g}") == value for value in values):
            return max(binary, 10.0 ** (math.floor(math.log10(top)) + 1 - digits))
    return binary


class FiniteDifferences(Source):
    """Turns f into (f, g) by one-sided differences: N+1 calls an answer, counted in `calls`.

    Variable i moves by `step`·max(|x[i]|, `scale`[i]), towards the side with room, and
    never leaves the bounds. `minimize` adds its own bounds to those given here. A step that is
    lost in the rounding of f is repeated longer, and noise is an `OracleError`. The default
    method does better with `gradient=False`.
    """

    _lengthened = 1.0  # the factor on the step that rounding has called for
    _learnt_scale: Vector | None = None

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
        return self._answer(None, None, x)

    def within(self, lower: Any, upper: Any) -> Callable[[Vector], tuple[float, Vector]]:
        """The same oracle, kept inside these bounds too."""
        return partial(self._answer, lower, upper)

    def _value(self, x: Vector) -> float:
        self.calls += 1
        return as_number(self.function(x), "f")

    def _answer(self, lower: Any, upper: Any, x: Vector) -> tuple[float, Vector]:
        x = np.asarray(x, dtype=float)
        own, more = read_box(x.size, self.lower, self.upper), read_box(x.size, lower, upper)
        box = np.maximum(own[0], more[0]), np.minimum(own[1], more[1])
        f = self._value(x.copy())
        if not math.isfinite(f):
            return f, np.zeros(x.size)
        first = self._learnt_scale is None or self._learnt_scale.size != x.size
        if first:
            self._learnt_scale = np.broadcast_to(self.scale, x.shape).astype(float)
        g, changes = self._resolved_slopes(x, f, box)
        if first and self._has_overstepped(x, f, changes):
            g = self._resolved_slopes(x, f, box)[0]
        return f, g

    def _resolved_slopes(self, x: Vector, f: float, box: Any) -> tuple[Vector, Vector]:
        """The slopes, and the changes of f that gave them, by a step that rounding cannot hide."""
        factor = max(self._lengthened / _LENGTHENING, 1.0)
        most = 7 if (x.round(6) == x).all() else 11  # at round numbers exact values are short too
        while True:
            seen = [f]

            def value(probe: Vector, seen: list[float] = seen) -> float:
                seen.append(self._value(probe))
                return seen[-1]

            steps = factor * self.step * np.maximum(abs(x), self._learnt_scale)  # type: ignore[arg-type]
            g = np.array([one_sided(value, x, f, i, steps[i], box) for i in range(x.size)])
            changes, values = abs(g * steps), np.array(seen)
            if not np.isfinite(g).all() or values.size == 1 or factor * self.step >= _LONGEST:
                break
            digit = _last_digit(values[np.isfinite(values)], most)
            if changes.max() > (_DIGITS if factor > 1.0 or digit > math.ulp(f) * 4 else 0) * digit:
                break
            factor = min(_LENGTHENING * factor, _LONGEST / self.step)
        # A slope of zero stays zero over any step, and is no sign of rounding.
        self._lengthened = factor if changes.any() else self._lengthened
        return g, changes

    def _has_overstepped(self, x: Vector, f: float, changes: Vector) -> bool:
        """At the first answer, a large change comes from noise, or from a tiny variable."""
        large = changes > _LARGE * abs(f)
        if f == 0.0 or not large.any() or self._lengthened > 1.0:
            return False
        noise = abs(self._value(x.copy()) - f) if large.all() else 0.0
        if noise > 0.01 * changes.max():
            raise OracleError(
                f"f differs by {noise:.2g} between two calls at one point, which drowns its "
                "differences: solve with gradient=False in place of FiniteDifferences"
            )
        tiny = large & (x != 0) & (abs(x) < 1e4 * self.step * np.asarray(self._learnt_scale))
        self._learnt_scale = np.where(tiny, abs(x), self._learnt_scale)  # type: ignore[arg-type]
        return bool(tiny.any())
