"""The gap that counts as converged: what was asked for, or else what can be resolved."""

from ...machine.jit import kernel
from ..constants import SINGLE_PRECISION
from ..workspace import Workspace
from .constants import EXCUSED, NEAR_ZERO, ROUNDING, TERM_ROUNDING, ZERO_LIMIT


@kernel
def asked_for(ws: Workspace) -> float:
    """`tol` times the size of f."""
    value = abs(ws.centre_value + ws.linear_at_centre)
    decrease = ws.origin_value - ws.centre_value - ws.linear_at_centre
    # A minimum of zero has no relative accuracy, so there the decrease is the measure.
    zero = ws.tol * min(NEAR_ZERO * decrease, ZERO_LIMIT)
    # A constant added to f must not loosen the test, so |f| counts only up to f's variation.
    relative = ws.tol * min(value, max(ws.value_scale, decrease))
    return max(relative, zero) if value <= 100.0 * zero else relative


@kernel
def excused(ws: Workspace) -> float:
    """The most that rounding within the oracle may excuse: beyond it there is no success."""
    value = abs(ws.centre_value + ws.linear_at_centre)
    return EXCUSED * max(ws.tol, ROUNDING) * max(value, ZERO_LIMIT)


@kernel
def resolution(ws: Workspace, terms: float) -> float:
    """The least change in f that an answer shows. `terms` is the sum of |g[i]·x[i]|."""
    value = abs(ws.centre_value + ws.linear_at_centre)
    own = max(ws.noise, ws.master_error, ROUNDING * value)
    if ws.precision == SINGLE_PRECISION:
        own = max(own, SINGLE_PRECISION * abs(ws.centre_value))
    return max(own, min(TERM_ROUNDING * terms, excused(ws)))
