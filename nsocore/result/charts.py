"""Small line charts as SVG. They hold numbers alone: names stand around them, in the page."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Vector

WIDTH, HEIGHT = 340, 170
MOST_POINTS = 600  # of a line; a longer one keeps its peaks
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 14, 8, 22


@dataclass(frozen=True)
class Line:
    """`style` is a class of the page. One that begins with "dots" is not joined."""

    x: Any
    y: Any
    style: str


def _ticks(low: float, high: float, least: float = 0.0) -> Vector:
    rough = max((high - low) / 5, least)
    power = 10.0 ** math.floor(math.log10(rough))
    step = power * next(factor for factor in (1, 2, 5, 10, 20) if factor * power >= rough)
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1) + 0.0


def _span(values: Vector) -> tuple[float, float]:
    low, high = values.min(), values.max()
    room = (
        max(0.06 * (high - low), 1e-5 * abs(high), 1e-200) if high > low else 0.1 * abs(high) or 1
    )
    return low - room, high + room


def _thinned(x: Vector, y: Vector) -> tuple[Vector, Vector]:
    if x.size <= MOST_POINTS:
        return x, y
    parts = np.array_split(np.arange(x.size), MOST_POINTS // 2)
    ends = (np.where(y == y, y, np.inf), np.where(y == y, -y, np.inf))
    kept = np.unique([part[end[part].argmin()] for part in parts for end in ends])
    return x[kept], y[kept]


def chart(lines: list[Line], by_factors: bool = False, along: str = "counts") -> str:
    """With a logarithmic scale `by_factors`, if all values are positive and far apart.

    `along` says what x is: "counts", "numbers", or the "logarithms" of numbers.
    """
    every = np.concatenate([np.ravel(line.y) for line in lines])
    if not (every := every[abs(every) < 1e300]).size:
        return ""
    by_factors = by_factors and 0 < 100 * every.min() < every.max()
    low, high = _span(np.log10(every) if by_factors else every)
    first, last = _span(np.concatenate([np.ravel(line.x) for line in lines]).astype(float))

    def across(x: Any) -> Any:
        return _LEFT + (x - first) / (last - first) * (WIDTH - _LEFT - _RIGHT)

    def down(y: Any) -> Any:
        return _TOP + (high - y) / (high - low) * (HEIGHT - _TOP - _BOTTOM)

    parts = [f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img">']
    for tick in _ticks(low, high, float(by_factors)):
        at, label = f"{down(tick):.1f}", f"{10**tick if by_factors else tick:.7g}"
        parts.append(f'<path class="grid" d="M{_LEFT} {at}H{WIDTH - _RIGHT}"/>')
        parts.append(f'<text class="y" x="{_LEFT - 5}" y="{at}">{label}</text>')
    for tick in _ticks(
        first, last, float(along == "counts" or (along != "numbers" and last - first > 2))
    ):
        label = (
            f"{tick:.0f}"
            if along == "counts"
            else f"{tick if along == 'numbers' else 10**tick:.3g}"
        )
        parts.append(f'<text class="x" x="{across(tick):.1f}" y="{HEIGHT - 6}">{label}</text>')
    for line in lines:
        x, y = np.broadcast_arrays(np.asarray(line.x, float), np.asarray(line.y, float))
        x, y = _thinned(x, np.where(abs(y) < 1e300, y, np.nan))
        x, y, is_dots = across(x), down(np.log10(y) if by_factors else y), "dots" in line.style
        joins = np.append(False, np.isfinite(y))[:-1] & (not is_dots)
        path = "".join(
            f"L{a:.1f} {b:.1f}" if is_joined else f"M{a:.1f} {b:.1f}h0"
            for a, b, is_joined in zip(x, y, joins, strict=True)
            if b == b
        )
        parts.append(f'<path class="{line.style}" d="{path}"/>' if path else "")
    return "".join([*parts, "</svg>"])
