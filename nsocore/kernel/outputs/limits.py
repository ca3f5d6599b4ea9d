"""The limits on outputs: their exact penalty, what counts as meeting them, and the best point.

A violation is divided by its output's steepness, which makes it a length. So one penalty serves
outputs in any units, and it has the units of the cost's own slope.
"""

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import copy, size_of_terms
from ..constants import DOUBLE_PRECISION, INFINITY, SINGLE_PRECISION
from ..metric.metric import scaled_distance
from ..verdict.accuracy import own_size
from ..workspace import Workspace
from .caution import margin_of
from .constants import HUGE_PENALTY, MET, MET_AT_LEAST, PENALTY_RISE, STRAYING, UNIT_DECAY
from .model import Model, has_tolerance, is_limited, outside


@kernel
def set_penalty(own: Model, penalty: float) -> None:
    own.penalty = penalty
    for k in range(own.size):
        own.weight[own.filled + k] = penalty / own.units[k]


@kernel
def reprice(ws: Workspace, own: Model, penalty: float) -> None:
    """Set the penalty, and with it the merit at the centre."""
    set_penalty(own, penalty)
    ws.centre_value = own.cost + penalty * own.violation


@kernel
def raise_penalty(ws: Workspace, own: Model) -> float:
    """By one step. Returns what that adds to the merit at the centre."""
    rise = (PENALTY_RISE - 1.0) * own.penalty * own.violation
    reprice(ws, own, PENALTY_RISE * own.penalty)
    return rise


@kernel
def is_penalty_huge(own: Model) -> bool:
    """So that the cost has no say."""
    return own.penalty > 0.1 * HUGE_PENALTY * own.first_penalty


@kernel
def measure_limits(ws: Workspace, own: Model, first: bool) -> None:
    """Set each output's unit and allowance, from the Jacobian at the centre."""
    # Units that followed the centre could lead it in a circle between two limits.
    sizes, decay = own.work, 1.0 if is_penalty_huge(own) else UNIT_DECAY
    for i in range(ws.n):
        sizes[i] = own_size(ws, ws.centre, i)
    for k in range(own.size):
        j = own.filled + k
        low, high = own.low[j], own.high[j]
        if not is_limited(own, k):
            own.units[k] = 1.0
            continue
        nearer = high if high < INFINITY and own.y[k] - low > high - own.y[k] else low
        unit = max(own.steepness[k], 0.0 if first else decay * own.units[k])
        if not unit > 0.0:  # an output that is flat here may reach its limit within x's size
            unit = abs(own.y[k] - nearer) / ws.length_scale
        own.units[k], side = unit if unit > 0.0 else 1.0, abs(nearer)
        size = max(side, size_of_terms(own.jacobian[k], sizes, ws.n))
        terms = side + size_of_terms(own.jacobian[k], ws.centre, ws.n)
        asked = ws.tol * min(MET * size, max(1.0, own.kinked * MET_AT_LEAST * min(size, terms)))
        asked = own.tolerance[k] if has_tolerance(own, k) else asked + own.noise[k]
        own.allowed[k] = max(asked, terms * (SINGLE_PRECISION if own.single else DOUBLE_PRECISION))
    set_penalty(own, own.penalty)


@kernel
def violation_of(own: Model, y: Vector) -> float:
    """The sum of the violations, as lengths."""
    total = 0.0
    for k in range(own.size if own.limited else 0):
        j, margin = own.filled + k, margin_of(own, k, 0.0) if own.standing > 0.0 else 0.0
        total += max(y[k] - own.high[j] + margin, own.low[j] - y[k] + margin, 0.0) / own.units[k]
    return total


@kernel
def missed_by(own: Model, y: Vector) -> float:
    """The same in the outputs' own units, which do not change."""
    total = 0.0
    for k in range(own.size):
        total += abs(outside(own, own.filled + k, y[k]))
    return total


@kernel
def has_crossed(own: Model, y: Vector) -> bool:
    """Whether y lies past every limit that the best point misses, so that they are met between."""
    crossed = own.best_violation > 0.0
    for k in range(own.size):
        j = own.filled + k
        before, now = outside(own, j, own.best_y[k]), outside(own, j, y[k])
        crossed &= before * now < 0.0 or now == 0.0
    return crossed


@kernel
def merit_of(own: Model, cost: float, y: Vector) -> float:
    return cost + own.penalty * violation_of(own, y)


@kernel
def meets_limits(own: Model, y: Vector) -> bool:
    for k in range(own.size if own.limited else 0):
        if abs(outside(own, own.filled + k, y[k])) > own.allowed[k]:
            return False
    return True


@kernel
def strays(ws: Workspace, own: Model, violation: float) -> bool:
    """Whether a point is so far from the limits that a fall of the cost there means nothing."""
    size = max(ws.length_scale, scaled_distance(ws, own.best, ws.origin))
    return violation > max(own.best_violation, STRAYING * size)


@kernel
def _shortfall(own: Model, y: Vector) -> float:
    return 0.0 if meets_limits(own, y) else violation_of(own, y)


@kernel
def charged(own: Model, cost: float, y: Vector) -> float:
    """What ranks the points that meet the limits. To use a stated tolerance gains them nothing."""
    return merit_of(own, cost, y) if own.tolerated else cost


@kernel
def keep_best(ws: Workspace, own: Model, cost: float) -> None:
    """Take the query if it is the best point. To the certificate only a feasible one counts."""
    violation = _shortfall(own, own.new_y)
    if own.best_violation < INFINITY:  # by today's units and allowances
        own.best_violation = _shortfall(own, own.best_y)
    is_cheaper = charged(own, cost, own.new_y) < charged(own, own.best_cost, own.best_y)
    own.is_best = violation < own.best_violation or (violation == own.best_violation and is_cheaper)
    if own.is_best:
        copy(own.best, ws.query, ws.n)
        copy(own.best_y, own.new_y, own.size)
        own.best_cost, own.best_violation = cost, violation
    copy(ws.best, own.best, ws.n)
    ws.best_value = own.best_cost if own.best_violation == 0.0 else INFINITY
