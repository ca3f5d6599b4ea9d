"""The order in which very many pieces are searched, and the few of them that have to be.

Neighbouring outputs are often alike, or belong to signals that take turns. So both the order and
the samples follow the golden ratio, which spreads every stretch of them evenly over all pieces.
"""

import math

from ...machine.jit import kernel
from ..constants import INFINITY
from .constants import BAND, CROWD, GOLDEN, THINNING, WINDOW, WINDOW_EACH
from .model import HELD, HINGE, INSIDE, MAX, PAST, Model, outside


@kernel
def window(own: Model) -> int:
    """The pieces among which the next pivot is chosen."""
    return WINDOW + WINDOW_EACH * own.n


@kernel
def is_crowded(own: Model) -> bool:
    return own.pieces > CROWD * window(own)


@kernel
def search_order(own: Model) -> tuple[int, int]:
    """A stride and a period. Those of a crowd are Fibonacci numbers, which share no factor."""
    if not is_crowded(own):
        return 1, own.pieces
    stride, period = 1, 1
    while period < own.pieces:
        stride, period = period, stride + period
    return stride, period


@kernel
def wrapped(own: Model, j: int, stride: int, period: int) -> int:
    """The piece that a stride to j leads to."""
    while j >= own.pieces:
        j += -period if j >= period else stride
    return j


@kernel
def _is_kink(own: Model, j: int) -> bool:
    """Of a term or of a limit."""
    return own.kind[j] == HINGE and (own.low[j] > -INFINITY or own.high[j] < INFINITY)


@kernel
def count_kinks(own: Model) -> int:
    count = 0
    for j in range(own.filled + own.size):
        count += _is_kink(own, j)
    return count


@kernel
def _band(own: Model, wanted: float) -> float:
    """The distance that about this many hinges are within. `drift` holds their distances."""
    band = INFINITY
    for _ in range(3):
        count, total = 0, 0.0
        for j in range(own.filled + own.size):
            if own.drift[j] < band:
                count, total = count + 1, total + own.drift[j]
        if count < 2.0 * wanted:
            break
        band = 2.0 * total / count * wanted / count  # as if they were spread evenly
    return band


@kernel
def shortlist(own: Model, kinks: int, thinning: int, rounding: float) -> int:
    """Put each hinge of the sample where `trial` has it, and leave the others without a price.

    One that is within `rounding` of its kink is right on either side, and keeps its price. Those
    that a thinner sample may have put on the wrong side are listed: `leader` leads from any piece
    outside a group to the next that is to be searched. Returns how many those are.
    """
    sampled, mean = own.filled + own.size, 0.0
    for k in range(own.size):  # if all are steep along one line, a flat one may move as much
        mean += own.steepness[k] / own.size
    for j in range(sampled):
        own.drift[j], turns = INFINITY, GOLDEN * j
        if not _is_kink(own, j):
            continue
        if (turns - int(turns)) * thinning >= 1.0:
            own.state[j] = INSIDE
            continue
        level, steepness = own.trial[own.source[j]], own.steepness[own.source[j]]
        gap = min(abs(level - own.low[j]), abs(level - own.high[j]))
        own.drift[j] = gap / (steepness + mean)
        if abs(own.state[j]) != HELD and gap > rounding * steepness:
            excess = outside(own, j, level)
            own.state[j] = PAST if excess > 0.0 else -PAST if excess < 0.0 else INSIDE
    band = max(_band(own, BAND * math.sqrt(THINNING * own.n * kinks / thinning)), rounding)
    stride, period = search_order(own)
    j = listed = own.pieces - 1
    count = 0
    for _ in range(own.pieces):
        near = own.drift[j] < INFINITY and own.drift[j] <= band
        if near or j >= sampled or own.kind[j] == MAX or abs(own.state[j]) == HELD:
            listed, count = j, count + 1
        if own.kind[j] != MAX:
            own.leader[j] = listed
        j = wrapped(own, j + period - stride, period - stride, period)
    return count


@kernel
def scale_hinges(own: Model, factor: float) -> None:
    for j in range(own.filled + own.size if factor != 1.0 else 0):
        if own.kind[j] == HINGE:
            own.weight[j] *= factor
