"""What the answers say about convexity, and how far each cut is trusted as a result.

A cut of a concave piece lies above f, and acts as a wall that no query crosses. So the
answers may never contradict it, and the method would stop at the wall. Unless f is declared
convex, a distant cut that is about to decide the outcome is therefore lowered a little.
Either a query then finds f below it, or a nearer cut takes its place. Before the method
stops, an audit lowers all cuts by much more, and has to find the centre stationary too.
"""

from ..machine.jit import kernel
from ..machine.vectors import clear, dot, norm, subtract
from .certificate import travelled
from .constants import (
    AUDIT,
    DECLARED,
    DISTRUST,
    DOUBLE_PRECISION,
    DOUBT,
    INFINITY,
    NONE,
    REFUTED,
    SINGLE_PRECISION,
)
from .workspace import Workspace


@kernel
def _granted(ws: Workspace, values: float, slopes: float, distance: float) -> float:
    """The negative error that noise and rounding can explain, or that is too small to matter."""
    rounding = 2.0 * ws.noise + ws.precision * (values + slopes * distance**0.5)
    if ws.convexity == REFUTED:
        return rounding + 1e-3 * ws.target + DOUBLE_PRECISION * slopes * ws.centre_norm
    return rounding + 0.1 * ws.target + ws.precision * slopes * ws.centre_norm


@kernel
def compare_with_cuts(ws: Workspace, f: float) -> bool:
    """Measure every cut from the query. False if that contradicts declared convexity."""
    n, offset = ws.n, ws.column
    slope = norm(ws.answer, n)
    for j in range(ws.capacity):
        if ws.last_used[j] == NONE:
            continue
        subtract(offset, ws.query, ws.points[j], n)
        rise = f - ws.values[j]
        error = rise - dot(ws.slopes[j], offset, n)
        distance = dot(offset, offset, n) + ws.spread[j]
        ws.trial_errors[j], ws.trial_distances[j] = error, distance
        # An aggregate's value is not one of f, so the new cut may pass above it.
        reverse = dot(ws.answer, offset, n) - rise if ws.spread[j] == 0.0 else 0.0
        if min(error, reverse) >= 0.0 or distance == 0.0:
            continue
        values = abs(f) + abs(ws.values[j])
        granted = _granted(ws, values, slope + ws.norms[j], distance)
        excess = -min(error, reverse) - granted
        if excess > 0.0:
            if ws.convexity == DECLARED:
                return False
            ws.convexity = REFUTED
            ws.concavity = max(ws.concavity, 2.0 * excess / distance)
            ws.doubts[j] = max(ws.doubts[j], DISTRUST * (-error - granted) / distance)
    return True


@kernel
def locality_error(ws: Workspace, j: int) -> float:
    """The error of cut j as the master sees it. Only noise can leave it negative."""
    error, distance = ws.errors[j], ws.distances[j]
    lowered = error + 0.5 * ws.concavity * distance
    if error < 0.0 and ws.convexity == REFUTED:
        values = abs(ws.centre_value) + abs(ws.values[j])
        if -error > _granted(ws, values, ws.norms[j], distance):
            lowered = max(lowered, -error)
    doubt = max(ws.doubts[j], ws.audit)
    if doubt > 0.0:
        lowered = max(lowered, min(error, 0.0) + doubt * distance)
    if ws.precision == SINGLE_PRECISION:  # a float32 cut from far away is off by this much
        rise = abs(ws.values[j] - ws.centre_value) + ws.norms[j] * distance**0.5
        lowered += 0.25 * SINGLE_PRECISION * rise
    return lowered


@kernel
def build_model(ws: Workspace) -> None:
    for j in range(ws.capacity):
        if ws.last_used[j] != NONE:
            ws.high[j] = locality_error(ws, j)


@kernel
def doubt_distant_cuts(ws: Workspace) -> bool:
    """If slight concavity in an active cut could hide more than is predicted, lower all such."""
    if ws.convexity == DECLARED or ws.audit_value < INFINITY:
        return False
    doubt = DOUBT * min(ws.settled_weight, ws.weight)
    stake = max(ws.predicted_decrease, ws.target)
    found = False
    for j in range(ws.capacity):
        found |= ws.multipliers[j] > 0.0 and _is_suspect(ws, j, doubt, stake)
    if found:
        for j in range(ws.capacity):
            if _is_suspect(ws, j, doubt, stake):
                ws.doubts[j] = doubt
    return found


@kernel
def _is_suspect(ws: Workspace, j: int, doubt: float, stake: float) -> bool:
    return ws.doubts[j] < 0.1 * doubt and doubt * ws.distances[j] > max(stake, ws.high[j])


@kernel
def begin_audit(ws: Workspace) -> bool:
    """Begin an audit, unless none is needed."""
    if ws.convexity == DECLARED or ws.audit_value < INFINITY:
        return False
    ws.audit_value = ws.centre_value + ws.linear_at_centre
    # The curvature of a parabola from the centre through the start.
    overall = (ws.origin_value - ws.audit_value) / max(travelled(ws), ws.length_scale) ** 2
    audit = AUDIT * max(ws.settled_weight, overall)
    hidden = 0.0
    for j in range(ws.capacity):
        if ws.multipliers[j] > 0.0:
            hidden += ws.multipliers[j] * audit * ws.distances[j]
    if hidden <= ws.target:
        return False
    ws.audit = ws.weight = audit
    return True


@kernel
def end_audit(ws: Workspace) -> bool:
    """End an audit that has found the centre stationary. One that has found descent is void."""
    if ws.centre_value + ws.linear_at_centre < ws.audit_value - 3.0 * ws.target:
        if ws.audit > 0.0:
            for j in range(ws.capacity):
                ws.doubts[j] = max(ws.doubts[j], ws.audit)
        ws.audit, ws.audit_value = 0.0, INFINITY
    if ws.audit == 0.0 or ws.predicted_decrease > 2.0 * ws.target:
        return False
    ws.audit = 0.0
    if ws.convexity != REFUTED:
        clear(ws.doubts, ws.capacity)
    return True
