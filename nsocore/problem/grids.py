"""The values that a stepped variable may take: whole steps, a list, or a series of stock parts."""

import math
import reprlib
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..arrays import LARGEST, Vector, as_reals
from ..options import as_choice

MAX_ON_GRID = 100  # variables in all, if one of them is stepped
MAX_LISTED = 100_000  # values of one variable
FARTHEST = 2.0**50  # steps from zero; beyond, neighbours could round to one number
ROUNDED = 1e-9  # of a step: a number that misses a value by less is that value

# The preferred numbers of IEC 60063, in hundredths. Those up to E24 follow no formula.
_E24 = [100, 110, 120, 130, 150, 160, 180, 200, 220, 240, 270, 300]
_E24 += [330, 360, 390, 430, 470, 510, 560, 620, 680, 750, 820, 910]
_E192 = [920 if k == 185 else round(100 * 10 ** (k / 192)) for k in range(192)]
SERIES = {f"E{count}": _E24[:: 24 // count] for count in (3, 6, 12, 24)}
SERIES |= {f"E{count}": _E192[:: 192 // count] for count in (48, 96, 192)}


def as_values(given: Any, place: str) -> str | tuple[float, ...]:
    """The name of a series, or numbers in rising order."""
    if isinstance(given, str):
        return as_choice(given.strip().upper(), place, SERIES)
    is_list = isinstance(given, list | tuple | range | set | frozenset | np.ndarray)
    if not (is_list and getattr(given, "ndim", 1) == 1 and 0 < len(given) <= MAX_LISTED):
        wanted = f"a list of 1 to {MAX_LISTED:,} numbers, or a series such as 'E24'"
        raise ValueError(f"{place}: expected {wanted}, got {reprlib.repr(given)}")
    if any(isinstance(item, str) for item in given):
        raise ValueError(f"{place}: expected numbers; choices without an order are not supported")
    numbers = np.array(
        as_reals([int(v) if isinstance(v, bool) else v for v in given], place), float
    )
    if numbers.ndim != 1 or not (abs(numbers) < LARGEST).all():
        raise ValueError(f"{place}: expected finite numbers, got {reprlib.repr(given)}")
    return tuple((np.unique(numbers) + 0.0).tolist())


def _parts(series: str, lower: float, upper: float) -> Vector:
    """All of the decades that the bounds touch."""
    decades = range(math.floor(math.log10(lower)) - 1, math.floor(math.log10(upper)) + 2)
    return np.array([float(f"{digits}e{e - 2}") for e in decades for digits in SERIES[series]])


@dataclass(frozen=True, eq=False)
class Grid:
    """Of one variable: `origin` + k·`step`, or else `listed`. Only a list knows the bounds."""

    origin: float = 0.0
    step: float = 0.0
    listed: Any = None
    is_whole: bool = False  # whether its values reach the user as integers

    @classmethod
    def of_steps(cls, origin: float, step: float, place: str) -> "Grid":
        if abs(origin) > 0.5 * FARTHEST * step:
            raise ValueError(f"{place}: {step:g} is lost in the rounding of {origin:g}")
        return cls(origin, step, None, origin.is_integer() and step.is_integer())

    @classmethod
    def of_values(cls, values: Any, lower: float, upper: float, place: str) -> "Grid":
        if (is_series := isinstance(values, str)) and not 1 / LARGEST < lower <= upper < LARGEST:
            raise ValueError(f"{place}: a series needs a lower and an upper bound above 0")
        listed = _parts(values, lower, upper) if is_series else np.array(values)
        listed = listed[
            (lower - 1e-15 * abs(lower) <= listed) & (listed <= upper + 1e-15 * abs(upper))
        ]
        if not listed.size:
            raise ValueError(f"{place}: none of them lies from {lower:g} to {upper:g}")
        is_whole = not is_series and bool((listed % 1 == 0).all() and abs(listed).max() < FARTHEST)
        return cls(listed=listed, is_whole=is_whole)

    def _at(self, k: float) -> float:
        """In decimals, as the kernel counts, so that 0.1 + 2·0.1 is 0.3."""
        return float(Fraction(repr(self.origin)) + int(k) * Fraction(repr(self.step)))

    def nearest(self, x: float) -> float:
        if self.listed is not None:
            return float(self.listed[abs(self.listed - x).argmin()])
        k = (x - self.origin) / self.step
        return self._at(round(k)) if abs(k) < FARTHEST else x

    def beside(self, x: float) -> tuple[float, float]:
        """The values below and above this one. A list ends with its own."""
        if self.listed is None:
            return self.nearest(x - self.step), self.nearest(x + self.step)
        at = abs(self.listed - x).argmin()
        return self.listed[max(at - 1, 0)], self.listed[min(at + 1, self.listed.size - 1)]

    def at_least(self, x: float) -> float:
        """The first whole step from x on."""
        k = (x - self.origin) / self.step
        return self._at(math.ceil(k - ROUNDED)) if abs(k) < FARTHEST else x

    def holds(self, x: Any) -> Any:
        """For each number, whether it is a value but for rounding."""
        if self.listed is None:
            k = (x - self.origin) / self.step
            return abs(k - np.round(k)) <= ROUNDED + 1e-15 * (abs(x) + abs(self.origin)) / self.step
        above = np.searchsorted(self.listed, x - 1e-12 * abs(x)).clip(max=self.listed.size - 1)
        return abs(self.listed[above] - x) <= 1e-12 * abs(x)

    def includes(self, other: "Grid") -> bool:
        if other.listed is not None:
            return bool(self.holds(other.listed).all())
        two = np.array([other.origin, other.origin + other.step])
        return self.listed is None and bool(self.holds(two).all())
