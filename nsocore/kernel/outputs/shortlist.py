"""The few of very many hinges of the cost that a search has to read."""

import math

from ...machine.jit import kernel
from ..constants import INFINITY
from ..workspace import Workspace
from .constants import THINNING
from .model import HELD, HINGE, INSIDE, PAST, Model, outside


@kernel
def _distance(own: Model, j: int) -> float:
    """From `trial` to the nearer kink."""
    k = own.source[j]
    gap = min(abs(own.trial[k] - own.low[j]), abs(own.trial[k] - own.high[j]))
    return gap / own.steepness[k] if own.steepness[k] > 0.0 else INFINITY


@kernel
def _band(ws: Workspace, own: Model, thinning: int) -> float:
    """About that distance within which the solution for a thinner sample may have erred."""
    wanted, band = 4.0 * math.sqrt(THINNING * ws.n * own.filled / thinning), INFINITY
    for _ in range(3):
        count, total, j = 0, 0.0, 0
        while j < own.filled:  # a range with this step could raise, which C cannot
            distance = _distance(own, j) if own.kind[j] == HINGE else INFINITY
            if distance < band:
                count, total = count + 1, total + distance
            j += thinning
        if count < 2.0 * wanted:
            break
        band = 2.0 * total / count * wanted / count  # as if they were spread evenly
    return band


@kernel
def shortlist(ws: Workspace, own: Model, thinning: int) -> None:
    """Put each hinge of the sample where `trial` has it, and leave the others without a price.

    Its `leader` becomes the next piece that is to be searched, which is itself if it is near.
    """
    band, following = _band(ws, own, thinning), own.filled
    for j in range(own.filled - 1, -1, -1):
        if own.kind[j] != HINGE:
            following = j
            continue
        if j & (thinning - 1):
            own.state[j] = INSIDE
        elif abs(own.state[j]) == HELD:
            following = j
        else:
            excess = outside(own, j, own.trial[own.source[j]])
            own.state[j] = PAST if excess > 0.0 else -PAST if excess < 0.0 else INSIDE
            following = j if _distance(own, j) <= band else following
        own.leader[j] = following


@kernel
def scale_hinges(own: Model, factor: float) -> None:
    for j in range(own.filled if factor != 1.0 else 0):
        if own.kind[j] == HINGE:
            own.weight[j] *= factor
