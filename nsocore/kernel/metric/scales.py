"""The scale of each variable, learnt from the start, the bounds and the subgradients.

Variables are scaled alike when their slopes are alike. `slope_bits` keeps a running mean of each
one's log₂|g|, apart from what all of them have in common in one answer. One answer says little,
and most problems come well scaled. So the given scales stand until the slopes clearly contradict
them, and from then on the slopes decide.
"""

import math

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import from_bits, to_bits
from ..constants import AS_ZERO, INFINITY, NAN, SERIOUS_STEP
from ..master.working_set import first_bound
from ..workspace import Workspace
from .constants import (
    BY_SIZE,
    CROWD,
    DESCENDED_LEVEL,
    FALL,
    FALL_RATE,
    GIVEN_SIZE,
    OVERSHOT_LEVEL,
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
def is_as_zero(ws: Workspace, i: int, effect: float) -> bool:
    """Whether the start of variable i is too small to tell its unit, given its effect on f."""
    tiny = abs(ws.origin[i]) < AS_ZERO * abs(ws.given_scale[i])
    return tiny and 0.0 < effect < AS_ZERO * abs(ws.centre_value)


@kernel
def _first_guess(ws: Workspace) -> None:
    """A variable's size and the inverse of its slope both tell its unit: weigh the two."""
    g, bits, sizes = ws.answer, ws.slope_bits, ws.column
    effect, count = 0.0, 0
    for i in range(ws.n):
        sizes[i] = size_at(ws, ws.origin, i)
        if is_as_zero(ws, i, abs(g[i]) * sizes[i]):
            sizes[i] = 0.0
        if sizes[i] == 0.0 and ws.given_scale[i] < 0.0 and ws.upper[i] - ws.lower[i] < INFINITY:
            sizes[i] = ws.upper[i] - ws.lower[i]
        if g[i] != 0.0 and sizes[i] > 0.0:
            effect, count = effect + to_bits(g[i]) + to_bits(sizes[i]), count + 1
    for i in range(ws.n):
        if g[i] != 0.0:
            bits[i] = to_bits(g[i])
        if sizes[i] > 0.0 and count > 0:
            by_size = effect / count - to_bits(sizes[i])
            bits[i] = bits[i] + BY_SIZE * (by_size - bits[i]) if g[i] != 0.0 else by_size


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
def steepness_range(ws: Workspace) -> tuple[float, float]:
    """log₂ of the gentlest and of the steepest variable's usual slope, in units of `scale`."""
    low, high, bits, scale = INFINITY, -INFINITY, ws.slope_bits, ws.scale
    for i in range(ws.n):
        steepness = bits[i] + to_bits(scale[i])
        low = steepness if steepness < low else low
        high = steepness if steepness > high else high
    return low, high


@kernel
def level_slopes(ws: Workspace) -> bool:
    """Give all variables the same usual slope, if theirs are too unlike and it is not too late."""
    if ws.unsettled == 0:
        return False
    low, high = steepness_range(ws)
    by_chance = UNLIKE_AT_FIRST / ws.observed + max(to_bits(ws.n / CROWD), 0.0)
    if not high - low > (REFINED if ws.rescaled else UNLIKE + by_chance):
        return False
    # At first no variable may move farther than it would have. Later the last step's fate tells
    # whether the steep ones went too far, or the gentle ones not far enough.
    share = DESCENDED_LEVEL if ws.outcome == SERIOUS_STEP else OVERSHOT_LEVEL
    level = low if ws.answers == 1 else low + share * (high - low)
    for i in range(ws.n):
        if ws.slope_bits[i] == ws.slope_bits[i]:
            scale = from_bits(level - ws.slope_bits[i])
            ws.multipliers[first_bound(ws) + i] *= scale / ws.scale[i]
            ws.scale[i] = scale
    ws.rescaled = 1
    remeasure(ws)
    return True
