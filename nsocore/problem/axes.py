"""Signals over time or frequency: where they count, their masks, and their values there."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Vector, as_count, as_flag, as_number, as_reals, as_size, require_finite
from ..options import as_choice

MAX_POINTS = 1_000_000
POINTS = 201  # over a mask, or over a range that states none
_PRINTED = 1e-6  # the share by which the digits of a printed time may be off
_SHORT = 1e-3  # of its range: a run may begin so late, or end so early, within one of its steps
_UNSEEN = 0.01  # of a mask's levels: so much of it may be lost between two points
_DECADES = 100  # the ratio of a range's ends from which on it may be spaced by factors
RANGE = {"from": "number", "to": "number", "points": "integer", "log": "boolean"}
STEP = ("final", "rise", "overshoot", "settle", "band", "initial", "start", "undershoot")
RISEN = 0.9


def _row(value: Any, name: str) -> Vector:
    array = np.asarray(as_reals(value, name), float)
    if array.size != max(array.shape, default=1):
        raise ValueError(f"{name}: expected a row of numbers, got shape {array.shape}")
    return array.ravel()


def by_factors(at: Vector) -> bool:
    """Whether these are more evenly spaced on a logarithmic scale, as frequencies mostly are."""
    if at.size > 1 and at[0] == 0 < _DECADES * at[1] <= at[-1]:  # a sweep may begin with DC
        at = at[1:]
    if at.size < 3 or at[0] <= 0:
        return False
    return bool(np.diff(np.log(at)).std() / np.log(at[-1] / at[0]) < np.diff(at).std() / np.ptp(at))


def read_at(given: Any, place: str) -> Vector:
    """Numbers in rising order, or a mapping that states a range."""
    if isinstance(given, Mapping):
        for word in given:
            as_choice(word, place, RANGE)
        if "to" not in given:
            raise ValueError(f"{place}: expected `to`, where the range ends")
        ends = [as_number(given.get(word, 0), f"{place}.{word}") for word in ("from", "to")]
        count = as_count(given.get("points", POINTS), f"{place}.points", 2, MAX_POINTS)
        require_finite(np.array(ends), place)
        if (is_log := as_flag(given.get("log", False), f"{place}.log")) and not min(ends) > 0:
            raise ValueError(f"{place}: with `log`, expected `from` and `to` above 0")
        given = (np.geomspace if is_log else np.linspace)(ends[0], ends[1], count)
    require_finite(at := _row(given, place), place)
    if not 0 < at.size <= MAX_POINTS or (np.diff(at) < 0).any():
        raise ValueError(f"{place}: expected 1 to {MAX_POINTS:,} numbers in rising order")
    return at


def is_mask(value: Any) -> bool:
    """Whether it is a list of (time, level), and not a level for each element."""
    if isinstance(value, np.ndarray):
        return value.ndim == 2 and value.shape[1] == 2
    return isinstance(value, list | tuple) and len(value) > 0 and np.shape(value[0]) == (2,)


def read_mask(given: Any, place: str) -> Any:
    require_finite(mask := np.asarray(as_reals(given, place), float), place)
    if (np.diff(mask[:, 0]) < 0).any():
        raise ValueError(f"{place}: expected the points (time or frequency, level) in rising order")
    return mask


def covering(knots: Vector, axis: str) -> Vector:
    """Points over their range, and the knots themselves."""
    first, last = knots.min(), knots.max()
    is_log = 0 < _DECADES * first <= last and not (axis.lower() == "t" or "time" in axis.lower())
    even = (np.geomspace if is_log else np.linspace)(first, last, POINTS)
    is_apart = ~np.isclose(even[:, None], knots[:POINTS], rtol=1e-9, atol=0).any(axis=1)
    return np.union1d(even[is_apart], knots)


def _snapped(at: Vector, knots: Vector) -> Vector:
    """A time that is a knot but for its rounding counts as that."""
    above = np.searchsorted(knots, at).clip(0, knots.size - 1)
    for near in (knots[above], knots[np.maximum(above - 1, 0)]):
        at = np.where(abs(at - near) <= 1e-12 * abs(near), near, at)
    return at


def levels_of(mask: Any, at: Vector, tighter: Any, place: str) -> Any:
    """Straight between its points, on the scale of `at`. Beyond its ends they are masked."""
    knots, levels = mask.T
    at = _snapped(at, knots)
    is_outside = (at < knots[0]) | (at > knots[-1])
    if is_outside.all():
        span = f"{at[0]:g} to {at[-1]:g}"
        raise ValueError(f"{place}: none of `at`, from {span}, lies within its points")
    if by_factors(at) and knots[0] > 0:
        at, knots = np.log(np.maximum(at, knots[0])), np.log(knots)
    sides = np.interp(at, knots, levels), np.interp(-at, -knots[::-1], levels[::-1])
    return np.ma.array(tighter(*sides), mask=is_outside)  # they differ where it jumps


def refuse_unseen(mask: Any, at: Vector, levels: Any, sign: int, place: str) -> None:
    """A tighter level beyond `at`, or between two of them, would not count.

    `sign` is 1 for an upper limit.
    """
    seen, knots = np.ma.filled(sign * levels, np.inf), _snapped(mask[:, 0], at)
    lost = _UNSEEN * np.ptp(mask[:, 1])
    for end, is_beyond in ((0, knots < at[0]), (-1, knots > at[-1])):
        for knot, level in mask[is_beyond & (sign * mask[:, 1] < seen[end] - lost)][:1]:
            raise ValueError(
                f"{place}: its level {level:g} at {knot:g} lies beyond `at`, which ends at "
                f"{at[end]:g}, so it would not count; let both end at the same point"
            )
    after = np.where(np.isin(knots, at), 0, np.searchsorted(at, knots) % at.size)
    for k in np.flatnonzero((after[1:] == after[:-1]) & (after[1:] > 0) & (np.diff(knots) > 0)):
        knot, level = min(mask[k : k + 2], key=lambda point: sign * point[1])
        if sign * level < seen[after[k] - 1 : after[k] + 1].min() - lost:
            raise ValueError(
                f"{place}: its level {level:g} at {knot:g} lies between two of `at`, where it "
                "would not count; add that point to them, or leave `at` out"
            )


def step_limits(
    t: Any,
    final: float = 1.0,
    rise: float | None = None,
    overshoot: float | None = None,
    settle: float | None = None,
    band: float = 0.02,
    *,
    initial: float = 0.0,
    start: float = 0.0,
    undershoot: float | None = None,
) -> tuple[Vector, Vector]:
    """The lower and upper limits at the times t, of a response from `initial` to `final`.

    `rise` and `settle` count from `start`: by then it has come 90% of the way, and stays within
    `band` of the end. `overshoot`, `undershoot` and `band` are shares of the step.
    """
    ends = {"initial": initial, "final": final, "start": start}
    initial, final, start = (as_number(value, name) for name, value in ends.items())
    if not (0 < abs(final - initial) < np.inf and abs(start) < np.inf):
        raise ValueError(f"final: expected a finite step, got one from {initial:g} to {final:g}")
    stated = {"rise": rise, "settle": settle, "band": band}
    stated |= {"overshoot": overshoot, "undershoot": undershoot}
    given = {k: as_size(value, k, zero=True) for k, value in stated.items() if value is not None}
    for name in (name for name in ("overshoot", "undershoot") if given.get(name, 0) > 1):
        raise ValueError(f"{name}: expected a share, such as 0.05 for 5%, got {given[name]:g}")
    if not given.get("band", 1) < 1:
        raise ValueError(f"band: expected a share of the step, such as 0.02 for 2%, got {band!r}")
    require_finite(t := _row(t, "t"), "t")
    least = np.full(t.size, -given.get("undershoot", np.inf))
    most = np.full(t.size, 1 + given.get("overshoot", np.inf))
    for name, below, above in (("rise", RISEN, np.inf), ("settle", 1 - band, 1 + band)):
        if name in given:
            due = np.array([start + given[name]])
            if not (is_after := _snapped(t, due) >= due).any():
                raise ValueError(f"{name}: the times end before {due[0]:g}, so it would not count")
            least[is_after], most[is_after] = (
                least[is_after].clip(below),
                most[is_after].clip(None, above),
            )
    sides = initial + (final - initial) * np.array([least, most])
    return sides.min(axis=0), sides.max(axis=0)


class ShortRunError(ValueError):
    """A run's axis does not span the points that count."""


@dataclass(frozen=True)
class Axis:
    """The name of a signal's time or frequency in an answer, and the points at which it counts."""

    name: str
    at: tuple[float, ...]

    def _order(self, signal: str, ticks: Vector) -> Any:
        """Of the rows, in which the axis rises."""
        steps = np.diff(ticks)
        if (steps < 0).any() and (steps > 0).any():
            cause = f"{self.name} rises and falls; give one sweep or one transient"
            raise ValueError(f"{signal}: {cause}")
        return slice(None, None, -1 if (steps < 0).any() else 1)

    def _refuse_short(self, signal: str, ticks: Vector) -> None:
        ends, steps = np.array([self.at[0], self.at[-1]]), np.diff(np.unique(ticks))
        room = np.minimum(steps[[0, -1]], _SHORT * np.ptp(ends)) if steps.size else 0.0
        room = np.where(ends > 0, np.minimum(room, _SHORT * ends), room) + _PRINTED * abs(ends)
        if ticks[0] > ends[0] + room[0] or ticks[-1] < ends[1] - room[1]:
            raise ShortRunError(
                f"{signal}: {self.name} runs from {ticks[0]:.7g} to {ticks[-1]:.7g}, "
                f"and `at` from {ends[0]:.7g} to {ends[1]:.7g}"
            )

    def refuse_another(self, signal: str, others: Mapping[str, Any]) -> None:
        """For an answer that lacks it: among what else that has, it may be under another name."""
        for name, value in others.items():
            is_row = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
            if (
                is_row
                and len(value) == len(self.at)
                and all(isinstance(item, Real) for item in value)
            ):
                is_rising = len(value) > 2 and (np.diff(value) > 0).all()
                if is_rising and not np.allclose(value, self.at, rtol=_PRINTED, atol=0):
                    cause = f"the answer lacks its axis {self.name!r}"
                    raise ValueError(f"{signal}: {cause}: did you mean {reprlib.repr(name)}?")

    def sample(self, signal: str, axis: Any, values: Any) -> Any:
        """Straight between the rows of `values`, which has one for each number of `axis`."""
        ticks, rows = _row(axis, self.name), np.asarray(as_reals(values, signal), float)
        if not np.isfinite(ticks).all() or (rows.size == 1 and not np.isfinite(rows).all()):
            return np.nan
        rows = rows.ravel() if rows.size == ticks.size else rows
        if len(rows) != ticks.size:
            wanted = f"a row for each of the {ticks.size:,} numbers of {self.name}"
            raise ValueError(f"{signal}: expected {wanted}, got shape {rows.shape}")
        if not ticks.size:
            raise ShortRunError(f"{signal}: it has no rows")
        order = self._order(signal, ticks)
        self._refuse_short(signal, ticks := ticks[order])
        places = np.interp(self.at, ticks, np.arange(ticks.size))
        below, above = (rows[order][end(places).astype(int)] for end in (np.floor, np.ceil))
        with np.errstate(invalid="ignore", over="ignore"):
            return below + ((above - below).T * (places % 1)).T


def read_axes(given: Any, lengths: Mapping[str, int]) -> dict[str, Axis]:
    """For some of the signals, an `Axis`, or its name and its points."""
    axes = {}
    if not isinstance(given, Mapping):
        raise TypeError(f"outputs.axes: expected a map of signals, got {reprlib.repr(given)}")
    for signal, axis in given.items():
        place = f"outputs.axes.{as_choice(signal, 'outputs.axes', lengths)}"
        name, at = (axis.name, axis.at) if isinstance(axis, Axis) else axis
        axes[signal] = Axis(str(name), tuple(read_at(at, place).tolist()))
        if len(axes[signal].at) != lengths[signal]:
            raise ValueError(f"{place}: expected {lengths[signal]:,} points, as the signal has")
    return axes
