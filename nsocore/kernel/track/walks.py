"""What a filter's errors say of the noise and of the drift.

A filter's errors are white if its walks are right. If an error goes the way that a larger gain
would have gone, the walk is too small: that is the gradient of the likelihood, as in Sutton's K1.
"""

import math

from ...machine.elementary import exp
from ...machine.jit import kernel
from ...machine.vectors import dot
from .constants import (
    AUDIT,
    BIASED,
    FIRST_TREND_WALK,
    FIRST_WALK,
    LEAST_NOISE,
    LEAST_WALK,
    MOST_WALK,
    NOISE_MEMORY,
    ROUNDING,
    SLOPE_BY_LEVEL,
    TREND_RATE,
    WALK_RATE,
)
from .filter import correct
from .state import Filter, Tracker


@kernel
def _walk_after(walk: float, score: float, least: float) -> float:
    return min(max(walk * exp(min(max(score, -1.0), 1.0)), least), MOST_WALK)


@kernel
def observe(t: Tracker, f: Filter, error: float, spread: float, is_typical: bool) -> None:
    if is_typical:
        weight, basis, terms = WALK_RATE * error / (spread * f.variance), t.basis, t.terms
        f.level_walk = _walk_after(f.level_walk, weight * dot(f.by_level, basis, terms), LEAST_WALK)
        least = max(SLOPE_BY_LEVEL * f.level_walk, LEAST_WALK)
        f.slope_walk = _walk_after(f.slope_walk, weight * dot(f.by_slope, basis, terms), least)
        score = TREND_RATE * weight * dot(f.by_trend, basis, terms)
        f.trend_walk = _walk_after(f.trend_walk, score, LEAST_WALK**2)
    correct(t, f, error, spread, is_typical)


@kernel
def wake(f: Filter) -> None:
    f.level_walk, f.slope_walk = max(f.level_walk, FIRST_WALK), max(f.slope_walk, FIRST_WALK)
    f.trend_walk, f.bias = max(f.trend_walk, FIRST_TREND_WALK), 0.0


@kernel
def watch_bias(f: Filter, error: float) -> None:
    """After a still spell the gains are too small for their gradient to show a new drift soon."""
    f.bias += (error - f.bias) / AUDIT
    if f.bias**2 * (2 * AUDIT - 1) > BIASED**2:
        wake(f)


@kernel
def scale_walks(f: Filter, surprise: float, share: float) -> None:
    """The walks have their share in the size of an error, and the noise has the rest."""
    change = share * (surprise - 1.0) / NOISE_MEMORY
    f.level_walk = _walk_after(f.level_walk, change, LEAST_WALK)
    f.slope_walk = _walk_after(f.slope_walk, change, LEAST_WALK)
    f.trend_walk = _walk_after(f.trend_walk, change, LEAST_WALK**2)


@kernel
def measure_noise(f: Filter, square: float, weight: float, y: float) -> None:
    """A converter's steps are noise too, even while its reading stands still."""
    f.evidence += weight * (1.0 - f.evidence / NOISE_MEMORY)
    f.variance += weight / f.evidence * (square - f.variance)
    least = max(f.resolution / math.sqrt(12.0), ROUNDING * (abs(y) + f.span), LEAST_NOISE)
    f.variance = max(f.variance, least**2)
