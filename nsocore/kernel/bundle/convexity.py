"""What the answers say about convexity, and how far each cut is trusted as a result.

A cut of a concave piece lies above f, and acts as a wall that no query crosses. So the
answers may never contradict it, and the method would stop at the wall. Unless f is declared
convex, a distant cut that is about to decide the outcome is therefore lowered a little.
Either a query then finds f below it, or a nearer cut takes its place. Before the method
stops, an audit lowers all cuts by much more, and has to find the centre stationary too.

A cut that is lowered too far is as good as lost, and costs a call to replace. Most pieces of a
nonconvex f are not concave themselves. So each cut answers in full for the concavity that it has
shown, and only in part for that of the others.
"""

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import along, clear
from ..constants import (
    DECLARED,
    DOUBLE_PRECISION,
    INFINITY,
    NONE,
    NOT_CONVEX,
    REFUTED,
    SINGLE_PRECISION,
)
from ..metric.metric import travelled
from ..workspace import Workspace
from .constants import AUDIT, DISTRUST, DOUBT, HEARSAY


@kernel
def _granted(ws: Workspace, j: int, f: float, x: Vector, slope: Vector) -> float:
    """How far cut j and the answer at x may contradict each other and prove nothing.

    That is what noise and rounding can explain, and what is too small to matter.
    """
    slopes, point, terms, steps = ws.slopes[j], ws.points[j], 0.0, 0.0
    for i in range(ws.n):
        steepness = abs(slopes[i]) + abs(slope[i])
        terms += steepness * abs(x[i])
        steps += steepness * abs(x[i] - point[i])
    rounding = 2.0 * ws.noise + ws.precision * (abs(f) + abs(ws.values[j]) + steps)
    if ws.convexity == REFUTED:
        return rounding + 1e-3 * ws.target + DOUBLE_PRECISION * terms
    return rounding + 0.1 * ws.target + ws.precision * terms


@kernel
def compare_with_cuts(ws: Workspace, f: float, moving: bool) -> float:
    """Measure every cut from the query, for good if the centre is `moving` there.

    Returns the doubt that the answer's own cut has earned, which is 0 for a convex f.
    A contradiction of declared convexity ends the run.
    """
    own = 0.0
    for i in range(ws.n):
        ws.column[i] = 1.0 / ws.scale[i]
    for j in range(ws.capacity):
        if ws.last_used[j] == NONE:
            continue
        old, new, distance = along(ws.query, ws.points[j], ws.slopes[j], ws.answer, ws.column, ws.n)
        distance += ws.spread[j]
        rise = f - ws.values[j]
        error = rise - old
        if moving:
            ws.errors[j], ws.distances[j] = error, distance
        # An aggregate's value is not one of f, so the new cut may pass above it.
        reverse = new - rise if ws.spread[j] == 0.0 else 0.0
        if min(error, reverse) < -1e-3 * ws.target and distance > 0.0:
            own = _judge_pair(ws, j, f, -error, -reverse, distance, own)
    return own


@kernel
def _judge_pair(
    ws: Workspace, j: int, f: float, old: float, new: float, distance: float, own: float
) -> float:
    """Cut j passes `old` above the answer, and the answer's cut `new` above it. Raises `own`."""
    if max(2.0 * old - ws.concavity * distance, DISTRUST * old - ws.doubts[j] * distance) <= 0.0:
        if new <= own * distance:  # all of that is known
            return own
    granted = _granted(ws, j, f, ws.query, ws.answer)
    old, new = (old - granted) / distance, (new - granted) / distance
    if not max(old, new) > 0.0:
        return own
    if ws.convexity == DECLARED:
        ws.status = NOT_CONVEX
        return own
    ws.convexity, ws.concavity = REFUTED, max(ws.concavity, 2.0 * max(old, new))
    ws.concavity_seen = max(ws.concavity_seen, 2.0 * max(old, new))
    if old > 0.0:  # f is some other piece there, so the cut's own may lie much lower
        ws.doubts[j] = max(ws.doubts[j], DISTRUST * old, AUDIT * ws.settled_weight / ws.widest)
    return max(own, new)


@kernel
def locality_error(ws: Workspace, j: int) -> float:
    """The error of cut j as the master sees it. Only noise can leave it negative."""
    error, distance = ws.errors[j], ws.distances[j]
    lowered = error + max(0.5 * HEARSAY * ws.concavity, ws.doubts[j]) * distance
    if lowered < -error and ws.convexity == REFUTED:
        if -error > _granted(ws, j, ws.centre_value, ws.centre, ws.slopes[j]):
            lowered = -error
    if ws.audit > 0.0:
        lowered = max(lowered, min(error, 0.0) + ws.audit * distance)
    if ws.precision == SINGLE_PRECISION:  # a float32 cut from far away is off by this much
        rise = abs(ws.values[j] - ws.centre_value) + abs(error)
        lowered += 0.5 * SINGLE_PRECISION * rise
    return lowered


@kernel
def build_model(ws: Workspace) -> None:
    is_plain = ws.convexity != REFUTED and ws.audit == 0.0 and ws.precision != SINGLE_PRECISION
    for j in range(ws.capacity):
        if ws.last_used[j] != NONE:
            ws.high[j] = ws.errors[j] if is_plain and ws.doubts[j] == 0.0 else locality_error(ws, j)


@kernel
def doubt_distant_cuts(ws: Workspace) -> bool:
    """If slight concavity in an active cut could hide more than is predicted, lower all such."""
    if ws.convexity == DECLARED or ws.audit_value < INFINITY:
        return False
    doubt = DOUBT * min(ws.settled_weight, ws.weight) / ws.widest
    stake = max(ws.predicted_decrease, ws.target)
    found = False
    for j in range(ws.capacity):
        found |= (ws.multipliers[j] > 0.0) & _is_suspect(ws, j, doubt, stake)
    if found:
        for j in range(ws.capacity):
            if _is_suspect(ws, j, doubt, stake):
                ws.doubts[j] = doubt
    return found


@kernel
def _is_suspect(ws: Workspace, j: int, doubt: float, stake: float) -> bool:
    return (ws.doubts[j] < 0.1 * doubt) & (doubt * ws.distances[j] > max(stake, ws.high[j]))


@kernel
def recall_concavity(ws: Workspace) -> bool:
    """Steps gain by forgetting it soon, but a certificate may not rest on that."""
    was_forgotten, ws.concavity = ws.concavity < ws.concavity_seen, ws.concavity_seen
    return was_forgotten


@kernel
def begin_audit(ws: Workspace) -> bool:
    """Begin an audit, unless none is needed."""
    if ws.convexity == DECLARED or ws.audit_value < INFINITY:
        return False
    ws.audit_value = ws.centre_value + ws.linear_at_centre
    # The curvature of a parabola from the centre through the start.
    overall = (ws.origin_value - ws.audit_value) / max(travelled(ws), ws.length_scale) ** 2
    audit = AUDIT * max(ws.settled_weight / ws.widest, overall)
    hidden = 0.0
    for j in range(ws.capacity):
        if ws.multipliers[j] > 0.0:
            hidden += ws.multipliers[j] * audit * ws.distances[j]
    if hidden <= ws.target:
        return False
    ws.audit, ws.weight = audit, audit * ws.widest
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
