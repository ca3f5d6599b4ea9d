"""The axes of a full metric, for the two cases that neither scales nor secant.py can help.

Most runs are over before axes could pay, so each rule waits for its own sign:

- A slow run zigzags across kinks, as in a curved valley. Each null step then shrinks the space
  across the kink that it has met, which is the space dilation of Shor's r-algorithm.
- Steps that grow by orders of magnitude run along nearly collinear variables. The directions
  in which all cuts are gentle are then stretched.
"""

import math

from ...machine.jit import kernel
from ...machine.vectors import add_multiple, copy, multiply, norm, set_multiple
from ..constants import NONE, REFUTED, SERIOUS_STEP
from ..master.constants import DEPENDENT
from ..master.factors import append_column, project_out
from ..master.working_set import fix_listed_bounds, list_fixed_variables
from ..metric.constants import (
    CLEARLY_GENTLE,
    CLEARLY_GENTLE_NONCONVEX,
    CONDITION,
    CUSP,
    DILATION,
    GENTLE,
    LONGER,
    NEARLY_DONE,
    PATIENT,
    SLOW_CALLS,
    SLOW_SPARE,
    STRETCH,
)
from ..metric.metric import remeasure, set_normal, shear, take_up_axes, to_metric
from ..workspace import Workspace
from .weight import set_weights


@kernel
def has_room_for_axes(ws: Workspace) -> bool:
    """Under a limit on pivots null steps say more of the master than of f, and work is bounded."""
    return ws.span > 1 and ws.solved == 1 and ws.max_pivots == 0


@kernel
def is_shaped_by_kinks(ws: Workspace) -> bool:
    return ws.full == 1 and ws.secant == 0


@kernel
def keep_axes_sound(ws: Workspace) -> None:
    """Start again from the scales, before the axes lose their digits."""
    if not 1e-40 < math.sqrt(ws.widest) < min(CONDITION * ws.narrowest, 1e40):
        set_weights(ws, ws.weight / ws.widest, ws.weight / ws.widest, ws.held_weight / ws.widest)
        remeasure(ws)


@kernel
def _is_due_to_dilate(ws: Workspace) -> bool:
    if ws.held_weight > 0.0:  # long steps that keep failing go astray across their valley
        return ws.long_steps > ws.n
    if not is_shaped_by_kinks(ws):
        # A concavity far above f's overall curvature holds every step short, so it cannot wait.
        cusp = ws.concavity * ws.length_scale**2 > CUSP * ws.value_scale
        slow = SLOW_CALLS * (ws.n + SLOW_SPARE)
        if ws.answers <= slow * (1 if cusp or ws.convexity != REFUTED else PATIENT):
            return False
    # A nonconvex model that goes on predicting nothing, with no certificate, is stuck.
    ws.polished = ws.polished + 1 if ws.predicted_decrease < NEARLY_DONE * ws.target else 0
    return ws.polished == 0 or (ws.convexity == REFUTED and ws.polished >= 2 * ws.n + 8)


@kernel
def dilate(ws: Workspace) -> None:
    """After a null step: shrink along the difference of its slope from the model's."""
    if not _is_due_to_dilate(ws):
        return
    if not ws.full:
        take_up_axes(ws)
    ws.secant = 0
    n, across, change = ws.n, ws.reach, ws.aggregate  # the next review renews both
    set_normal(ws, across, ws.answer)
    for j in range(ws.capacity):
        if ws.multipliers[j] > 0.0:
            add_multiple(across, -ws.multipliers[j], ws.normals[j], n)
    length = norm(across, n)
    if length > 0.0:
        set_multiple(across, 1.0 / length, across, n)
        set_multiple(change, DILATION - 1.0, across, n)
        shear(ws, across, change)
        keep_axes_sound(ws)


@kernel
def _sort_directions(ws: Workspace) -> int:
    """Fill the basis from the normals, those that stick out most first, and return how many.

    `column_size` gets the largest share that any normal can have along each direction.
    """
    n, bound = ws.n, 1.0
    ws.factored = 0
    while bound > DEPENDENT and ws.factored < n:
        left = 0.0
        for j in range(ws.capacity):
            if ws.last_used[j] != NONE and ws.norms[j] > 0.0 and ws.factored < n:
                set_multiple(ws.column, 1.0 / ws.norms[j], ws.normals[j], n)
                multiply(ws.coordinates, ws.basis, 0, ws.factored, ws.column, n)
                part = project_out(ws, ws.column, ws.coordinates)
                if part > (GENTLE if bound == 1.0 else max(0.2 * bound, DEPENDENT)):
                    append_column(ws, part, bound)
                else:
                    left = max(left, part)
        bound = left
    count, ws.factored = ws.factored, 0
    return count


@kernel
def _is_due_to_stretch(ws: Workspace) -> bool:
    if ws.outcome == SERIOUS_STEP:
        polishing = ws.convexity == REFUTED and ws.predicted_decrease < NEARLY_DONE * ws.target
        if ws.length > LONGER * ws.shortest and ws.cuts_len > ws.n and not polishing:
            ws.shortest = ws.length
            return True
        ws.shortest = min(ws.shortest, ws.length)
    # One gentle direction hides those that are gentler still, so look again with new cuts.
    suspected = ws.collinear == 1 or (is_shaped_by_kinks(ws) and ws.convexity != REFUTED)
    working = ws.predicted_decrease > NEARLY_DONE * ws.target or ws.long_steps > ws.n
    return suspected and working and ws.answers % (2 * ws.n + 4) == 0


@kernel
def last_length(ws: Workspace) -> float:
    copy(ws.column, ws.direction, ws.n)
    return to_metric(ws, ws.column)


@kernel
def keep_cost_of_step(ws: Workspace, before: float) -> float:
    """Of the last one, which was so long under the old axes. Returns its new length."""
    length = last_length(ws)
    if length > 0.0 and before > 0.0:
        change = (before / length) ** 2
        set_weights(ws, ws.weight * change, ws.settled_weight * change, ws.held_weight * change)
    return length


@kernel
def stretch(ws: Workspace) -> None:
    """Stretch the directions in which all cuts are gentle. It costs as much as new factors."""
    if not _is_due_to_stretch(ws):
        return
    list_fixed_variables(ws)
    count = _sort_directions(ws)
    clearly = CLEARLY_GENTLE_NONCONVEX if ws.convexity == REFUTED else CLEARLY_GENTLE
    if count == 0 or not ws.column_size[count - 1] < clearly * GENTLE:
        if not ws.full:
            fix_listed_bounds(ws)
        return
    if not ws.full:
        take_up_axes(ws)
    before = last_length(ws)
    for j in range(count):
        if ws.column_size[j] < GENTLE:
            factor = min(GENTLE / ws.column_size[j], STRETCH)
            set_multiple(ws.aggregate, factor - 1.0, ws.basis[j], ws.n)
            shear(ws, ws.basis[j], ws.aggregate)
    ws.collinear, ws.secant, ws.shortest = 1, 0, keep_cost_of_step(ws, before)
    keep_axes_sound(ws)
