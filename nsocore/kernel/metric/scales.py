"""The scale of each variable, learnt from the start, the bounds and the subgradients.

A variable's unit has two witnesses: its size at the start, and the inverse of its slope.
`slope_bits` keeps a running mean of each one's log₂|g|, apart from what all of them have in common
in one answer. Either witness can be far off, and most problems come well scaled. So the given
scales stand until the witnesses clearly contradict them, and from then on those decide.
"""

import math

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import from_bits, to_bits
from ..constants import AS_ZERO, INFINITY, NAN
from ..master.working_set import first_bound
from ..workspace import Workspace
from .constants import (
    AGREED,
    AT_ODDS,
    BY_SIZE,
    CROWD,
    FALL,
    FALL_RATE,
    GIVEN_SIZE,
    REFINED,
    RISE,
    RISE_RATE,
    UNLIKE,
    UNLIKE_AT_FIRST,
    UNSETTLED,
)
from .metric import remeasure


@kernel
def forget_scales(ws: Workspace) -> None:
    for i in range(ws.n):
        ws.scale[i], ws.slope_bits[i] = abs(ws.given_scale[i]), NAN
    ws.observed = ws.rescaled = 0
    ws.slope_level = 0.0


@kernel
def unsettle_scales(ws: Workspace) -> None:
    """Let the next answers count as the first ones did."""
    ws.observed, ws.unsettled = 1, UNSETTLED


@kernel
def size_at(ws: Workspace, x: Vector, i: int) -> float:
    """How large a point says that variable i is. Its bounds and a given scale limit that."""
    size = min(abs(x[i]), ws.upper[i] - ws.lower[i])
    return min(size, GIVEN_SIZE * ws.given_scale[i]) if ws.given_scale[i] > 0.0 else size


@kernel
def _size_bits(ws: Workspace, i: int) -> float:
    """log₂ of the size of variable i, or NaN. Where the start tells nothing, its range does."""
    size = size_at(ws, ws.origin, i)
    span = ws.upper[i] - ws.lower[i] if ws.given_scale[i] < 0.0 else INFINITY
    if span < INFINITY and (ws.displaced or size <= AS_ZERO * min(span, abs(ws.given_scale[i]))):
        size = span
    return to_bits(size) if size > 0.0 else NAN


@kernel
def _first_guess(ws: Workspace) -> None:
    """A variable without a slope so far is taken to have the usual effect on f."""
    g, bits, sizes = ws.answer, ws.slope_bits, ws.column
    effect, count, ws.displaced = 0.0, 0, 0
    for i in range(ws.n if ws.m > 0 else 0):
        ws.displaced |= ws.origin[i] != min(max(ws.landmark[i], ws.lower[i]), ws.upper[i])
    for i in range(ws.n):
        sizes[i] = _size_bits(ws, i)
        if sizes[i] < to_bits(AS_ZERO * ws.given_scale[i]):  # it may stand for zero
            sizes[i] = NAN
        if g[i] != 0.0:
            bits[i] = to_bits(g[i])
            if sizes[i] == sizes[i]:
                effect, count = effect + bits[i] + sizes[i], count + 1
    for i in range(ws.n if count > 0 else 0):
        if g[i] == 0.0:
            bits[i] = effect / count - sizes[i]


@kernel
def _has_first_slope(ws: Workspace) -> bool:
    found = False
    for i in range(ws.n):
        found |= (ws.slope_bits[i] != ws.slope_bits[i]) & (ws.answer[i] != 0.0)
    return found


@kernel
def observe_slopes(ws: Workspace) -> None:
    """Take the answer's slopes into the means. A slope of zero says nothing of a unit."""
    ws.observed += 1
    ws.unsettled = max(ws.unsettled - 1, 0)
    if ws.observed == 1:
        ws.unsettled = UNSETTLED
        _first_guess(ws)
        return
    if ws.learning and ws.unsettled == 0 and not _has_first_slope(ws):
        return
    g, bits, new = ws.answer, ws.slope_bits, ws.column
    common, count = 0.0, 0
    for i in range(ws.n):
        new[i] = to_bits(g[i])
        if g[i] != 0.0 and bits[i] == bits[i]:
            common, count = common + (new[i] - bits[i]), count + 1
    if count > 1:
        ws.slope_level = common / count
    level, share = ws.slope_level, 1.0 / ws.observed
    rising, falling = max(share, RISE_RATE), max(share * math.sqrt(share), FALL_RATE)
    for i in range(ws.n):
        if g[i] != 0.0:
            news = new[i] - level - bits[i]
            if news != news:  # its first slope, which may call for any scale
                bits[i], ws.unsettled = new[i] - level, max(ws.unsettled, 1)
            else:
                bits[i] += min(max(news, -FALL), RISE) * (rising if news > 0.0 else falling)


@kernel
def steepness_range(ws: Workspace, bits: Vector, moving: bool) -> tuple[float, float]:
    """log₂ of the gentlest and the steepest of these slopes, in units of `scale`.

    With `moving`, only the variables of the last step count.
    """
    low, high = INFINITY, -INFINITY
    for i in range(ws.n):
        if not moving or ws.direction[i] != 0.0:
            steepness = bits[i] + to_bits(ws.scale[i])
            low = steepness if steepness < low else low
            high = steepness if steepness > high else high
    return low, high


@kernel
def _weigh_witnesses(ws: Workspace, bits: Vector) -> float:
    """Set `bits` to the slopes to go by. Returns the covariance of what the witnesses say.

    Each says by how many bits a given scale is too large, against the mean of all.
    """
    slopes = sizes = products = count = 0.0
    for i in range(ws.n):
        given = to_bits(ws.given_scale[i])
        bits[i] = given - _size_bits(ws, i)
        by_slope, by_size = ws.slope_bits[i] + given, bits[i]
        product = by_slope * by_size
        if product == product:
            slopes, sizes = slopes + by_slope, sizes + by_size
            products, count = products + product, count + 1.0
    count = max(count, 1.0)
    slopes, sizes = slopes / count, sizes / count
    for i in range(ws.n):
        by_slope, by_size = ws.slope_bits[i] + to_bits(ws.given_scale[i]) - slopes, bits[i] - sizes
        bits[i], apart = ws.slope_bits[i], abs(by_size - by_slope)
        if apart == apart:
            mean, leeway = by_slope + BY_SIZE * (by_size - by_slope), max(apart - AT_ODDS, 0.0)
            least = max(mean - leeway, min(by_slope, by_size))
            most = min(mean + leeway, max(by_slope, by_size))
            bits[i] += min(max(0.0, least), most) - by_slope
    return products / count - slopes * sizes


@kernel
def set_scale(ws: Workspace, i: int, scale: float) -> None:
    """Amid a run. `remeasure` has to follow."""
    ws.multipliers[first_bound(ws) + i] *= scale / ws.scale[i]
    ws.scale[i] = scale


@kernel
def level_slopes(ws: Workspace) -> bool:
    """Give all variables the same usual slope, if theirs are too unlike and it is not too late."""
    if ws.unsettled == 0:
        return False
    unlike = UNLIKE + UNLIKE_AT_FIRST / ws.observed + max(to_bits(ws.n / CROWD), 0.0)
    if ws.observed > 1 and not ws.rescaled:  # the sizes have had their say
        low, high = steepness_range(ws, ws.slope_bits, False)
        if not high - low > unlike:
            return False
    bits = ws.column
    is_clear = _weigh_witnesses(ws, bits) > AGREED**2 or ws.rescaled == 1
    low, high = steepness_range(ws, bits, False)
    if not high - low > (REFINED if is_clear else unlike):
        return False
    # At first no variable may move farther than it would have. Later those that have moved meet
    # half way: the scale of the others has had no part in the length of any step.
    gentlest, steepest = steepness_range(ws, bits, ws.answers > 1)
    level = 0.5 * (gentlest + steepest) if ws.answers > 1 and gentlest <= steepest else low
    for i in range(ws.n):
        if bits[i] == bits[i]:
            set_scale(ws, i, from_bits(level - bits[i]))
    if not ws.rescaled:  # each variable may take an answer of its own to show its slope
        ws.rescaled, ws.unsettled = 1, ws.unsettled + ws.n
    remeasure(ws)
    return True
