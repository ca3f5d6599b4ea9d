"""Axes from the curvature of f, for as long as it looks smooth.

Two answers each lie above the other's tangent by an error. On a parabola the two errors are
equal, and across a kink they are not. A step is *smooth* if the centre's cut alone has decided it,
and the errors at its ends agree. Such a step updates the axes by the BFGS formula.

On a quadratic whose curvature the axes have, no older cut is active at the Newton step, so the
method is then a quasi-Newton method. Where pieces meet, the curvature of one is no guide to the
others. So the axes are given up again once most steps are not smooth.
"""

import math

from ...machine.jit import kernel
from ...machine.vectors import add_multiple, along, dot, set_multiple, subtract
from ..constants import EPSILON, NONE
from ..metric.constants import (
    CLEAR,
    DAMPING,
    KINKED,
    NEARLY_DONE,
    ROUGHNESS_RATE,
    SMOOTH,
    STRICTER,
)
from ..metric.metric import remeasure, shear, take_up_axes, to_metric
from ..workspace import Workspace
from .curvature import keep_axes_sound, keep_cost_of_step, last_length
from .weight import after_smooth_step


@kernel
def _roughness_of_step(ws: Workspace, j: int, f: float) -> float:
    """From 0 on a parabola to 1 at a kink, for a step from the point of cut j."""
    old, new, _ = along(ws.query, ws.points[j], ws.slopes[j], ws.answer, ws.answer, ws.n)
    rise = f - ws.values[j]
    errors = abs(rise - old) + abs(new - rise)
    unequal = abs(2.0 * rise - old - new) - 4.0 * EPSILON * (abs(f) + abs(ws.values[j]))
    if not errors > 1e-9 * abs(old):  # a flat piece says nothing of curvature
        return 1.0
    return 1.0 - ws.multipliers[j] * (1.0 - max(unequal, 0.0) / errors)


@kernel
def judge_step(ws: Workspace, f: float, serious: bool) -> int:
    """Before the centre moves: its cut if the axes are to learn from this step, or NONE."""
    own = NONE
    for j in range(ws.capacity):
        own = j if (ws.multipliers[j] > 1.0 - SMOOTH) & (ws.distances[j] == 0.0) else own
    rough = 1.0 if own == NONE else _roughness_of_step(ws, own, f)
    ws.roughness += ROUGHNESS_RATE * (rough - ws.roughness)
    if not serious:  # most of those have crossed a kink, whose errors may agree by chance
        rough *= STRICTER
    if not max(rough, ws.roughness) < SMOOTH or ws.predicted_decrease < CLEAR * ws.noise:
        return NONE
    ws.descending = serious and ws.multipliers[own] == 1.0
    # Other steps that promise next to nothing gather cuts for the certificate, in the axes it has.
    return own if ws.descending or ws.predicted_decrease > NEARLY_DONE * ws.target else NONE


@kernel
def learn_curvature(ws: Workspace, old: int, new: int) -> None:
    """Make the proximal term turn the slope of one cut into the other's, between their points."""
    if not ws.full:
        take_up_axes(ws)
        ws.secant = 1
    n, step, turn = ws.n, ws.reach, ws.aggregate  # the next review renews both
    subtract(step, ws.points[new], ws.points[old], n)
    square = to_metric(ws, step) ** 2
    subtract(turn, ws.normals[new], ws.normals[old], n)
    found = dot(step, turn, n)
    after_smooth_step(ws, dot(turn, turn, n) / found if found > 0.0 else ws.weight)
    expected = ws.weight * square
    if found < DAMPING * expected:  # after Powell, so that the metric stays positive
        share = (1.0 - DAMPING) * expected / (expected - found)
        set_multiple(turn, share, turn, n)
        add_multiple(turn, (1.0 - share) * ws.weight, step, n)
        found = DAMPING * expected
    if found > 0.0 and square > 0.0:
        set_multiple(turn, -1.0 / found, turn, n)
        add_multiple(turn, math.sqrt(expected / found) / square, step, n)
        shear(ws, step, turn)
        keep_axes_sound(ws)


@kernel
def give_up_curvature(ws: Workspace) -> None:
    """Once f has shown its kinks. The last step is to cost what it did."""
    if ws.secant and ws.roughness > KINKED:
        before = last_length(ws)
        remeasure(ws)
        keep_cost_of_step(ws, before)
