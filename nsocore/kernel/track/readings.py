"""Takes a reading into its filter, unless it is wild. It may also be a jump."""

import math

from ...arrays import Vector
from ...machine.elementary import log
from ...machine.jit import kernel
from ...machine.layout import tail
from ...machine.vectors import norm
from ..constants import INFINITY, LARGEST
from .constants import (
    AUDIT,
    BY_JUMP,
    FIRST_READINGS,
    FIRST_TREND_WALK,
    FIRST_WALK,
    JUMP_LENGTH,
    LEAST_NOISE,
    LEAST_WALK,
    LEVEL_PRIOR,
    NOISE_MEMORY,
    ODD,
    ODD_CHANGE,
    OVERSTATED,
    RESPONSIVE,
    ROUNDING,
    SETTLED,
    SLIGHT,
    SLOPE_NOISE_RATE,
    SLOPE_PRIOR,
    UPSETS,
)
from .filter import (
    age,
    allow_for_turn,
    curvature_of,
    doubt,
    forget_coefficients,
    predict,
    set_basis,
    set_slope_basis,
)
from .state import Filter, Tracker
from .walks import measure_noise, observe, scale_walks, wake, watch_bias


@kernel
def forget(f: Filter) -> None:
    forget_coefficients(f)
    f.coefficients[0] = f.last
    f.level_walk, f.slope_walk, f.variance = FIRST_WALK, FIRST_WALK, LEAST_NOISE**2
    f.span = f.odd_error = f.evidence = f.bias = f.resolution = f.largest = f.change = f.error = 0.0
    f.response, f.trend_walk = RESPONSIVE, FIRST_TREND_WALK
    f.readings = f.streak = f.audited = f.upsets = 0
    for i in range(f.n):
        f.slope_noise[i] = 1.0


@kernel
def is_open(f: Filter) -> bool:
    """Whether it has had the readings to steer by."""
    return f.readings >= max(FIRST_READINGS, 2 * f.n + 2)


@kernel
def take_stock(f: Filter) -> None:
    f.deviation = math.sqrt(f.variance * max(f.covariance[0], LEAST_WALK))
    f.span = norm(tail(f.coefficients, 1), f.n) + 0.5 * curvature_of(f) + ODD * f.deviation


@kernel
def _allow_for_jump(t: Tracker, f: Filter, z: Vector, error: float) -> None:
    """The plant may have moved as far as it takes to explain the error, in any direction."""
    slope, curvature = norm(tail(f.coefficients, 1), f.n), curvature_of(f)
    # On exact readings the filter has no other way to learn what size of error to expect now.
    f.variance = max(f.variance, error**2 / LEVEL_PRIOR, (BY_JUMP * min(abs(error), f.span)) ** 2)
    wake(f)
    growth = min(max(abs(error) - abs(f.odd_error), 0.0), f.span)  # as if a drift has set in
    f.covariance[f.packed - 1] += growth**2 / f.variance
    if t.is_probing:
        allow_for_turn(f, z, error**2 / f.variance)
    turn = min(2.0 * abs(error) * curvature / math.sqrt(f.n), (JUMP_LENGTH * curvature) ** 2)
    if slope > 0.0:
        turn = min(turn, (error * curvature / slope) ** 2)
    age(f, error**2 / f.variance, min(turn / (f.n * f.variance), SLOPE_PRIOR))
    t.jumps, f.upsets, f.audited = t.jumps + (not t.is_probing), f.upsets + 1, 0


@kernel
def _audit(t: Tracker, f: Filter, y: float, error: float) -> None:
    """Begin again if the filter is spoilt, by a wild reading among its first or by another plant.

    It then predicts far worse than the last reading would, or finds one jump after another.
    """
    change, f.last = abs(y - f.last), y
    f.largest, f.audited = max(f.largest, change), f.audited + 1
    f.change, f.error = max(f.change, change), max(f.error, abs(error))
    if change > 0.0 and not 0.0 < f.resolution < change:
        f.resolution = change
    if f.upsets >= UPSETS or not abs(error) + f.variance < INFINITY:
        forget(f)
    elif f.audited >= AUDIT:
        has_moved = f.change > 0.0 or not t.steps_len  # on a grid the query may stand still
        least = max(f.resolution, ROUNDING * abs(y), SLIGHT * f.span if f.change else 0.0)
        if has_moved and max(f.error, math.sqrt(f.variance)) > OVERSTATED * max(
            f.change, least, LEAST_NOISE
        ):
            forget(f)
        f.audited = f.upsets = 0
        f.change = f.error = 0.0


@kernel
def take_value(t: Tracker, f: Filter, z: Vector, y: float) -> bool:
    """Take the reading y at the offset z. False if it has been of no use.

    An odd reading is left out. Odd ones in a row on one side are a jump: two, and one more for
    each decade by which they exceed what a move of the plant could explain.
    """
    if f.readings == 0:
        f.coefficients[0] = f.last = y
    set_basis(t, z, 1.0, 1.0, 1.0)
    error, spread = y - predict(t, f), 1.0 + doubt(t, f)
    is_settled, side = f.evidence > SETTLED, 1 if error > 0.0 else -1
    bound = ODD**2 * spread * f.variance
    if is_settled:
        is_odd = error**2 > bound
    else:
        is_odd = f.readings > 2 and abs(y - f.last) > ODD_CHANGE * f.largest > 0.0
    if is_odd:
        if f.streak and is_settled:  # or else the noise has grown
            measure_noise(f, ODD**2 * f.variance, 1.0, 0.0)
        f.streak = f.streak + side if f.streak * side > 0 else side
        take_stock(f)
        if abs(f.streak) < max(1.0 + log(abs(error) / f.span) / log(10.0), 2.0):
            f.odd_error = error
            return False
        _allow_for_jump(t, f, z, error)
        spread = 1.0 + doubt(t, f)
    observe(t, f, error, spread, is_settled and not is_odd)
    if not is_odd:
        watch_bias(f, error / math.sqrt(spread * f.variance) if is_settled else 0.0)
        if is_settled:
            scale_walks(f, error**2 / (spread * f.variance), 1.0 - 1.0 / spread)
        measure_noise(f, error**2 / spread, 1.0 / spread, y)
    response = min(0.5 * (y - f.last) ** 2 / f.variance, ODD)
    f.response += (response - f.response) / NOISE_MEMORY
    f.streak, f.readings = 0, f.readings + (not is_open(f))
    _audit(t, f, y, error)
    return f.readings > 0


@kernel
def take_slopes(t: Tracker, f: Filter, z: Vector, slopes: Vector) -> None:
    """The derivatives by the variables themselves. An odd one counts as if it were just not."""
    for i in range(t.n):
        if not abs(slopes[i]) < LARGEST:
            continue
        set_slope_basis(t, z, i)
        error, noise = slopes[i] * t.unit[i] - predict(t, f), f.slope_noise[i]
        spread, is_settled = noise + doubt(t, f), f.evidence > SETTLED
        if is_settled:
            bound = ODD * math.sqrt(spread * f.variance)
            error = min(max(error, -bound), bound)
            surprise = error**2 / (spread * f.variance) - 1.0
            noise *= 1.0 + surprise * noise / spread * SLOPE_NOISE_RATE
            f.slope_noise[i] = min(max(noise, LEAST_WALK), LEVEL_PRIOR)
        observe(t, f, error, spread, is_settled)
