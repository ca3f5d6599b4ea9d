"""The curvature of the outputs, by damped BFGS, and the factor that the subproblem works with."""

import math

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import add_multiple, clear, dot, multiply, rotate_in, set_multiple
from ..workspace import Workspace
from .constants import (
    DAMPING,
    DEFINITE,
    FIRST_SIZING,
    LEAST_CURVATURE,
    NEAR_ENOUGH,
    RIDGE,
    SHRINKING,
    SIDEWAYS,
    STIFFEST,
)
from .model import SQUARE, Model


@kernel
def reset_hessian(ws: Workspace, own: Model, curvature: float) -> None:
    """The same curvature for every variable, in units of `scale`."""
    for i in range(ws.n):
        clear(own.hessian[i], ws.n)
        own.hessian[i, i] = curvature / ws.scale[i] ** 2
    own.updates = 0


@kernel
def scale_hessian(own: Model, factor: float) -> None:
    for i in range(own.n):
        set_multiple(own.hessian[i], factor, own.hessian[i], own.n)


@kernel
def mean_curvature(ws: Workspace, own: Model) -> float:
    total = 0.0
    for i in range(ws.n):
        total += own.hessian[i, i] * ws.scale[i] ** 2
    return total / ws.n


@kernel
def _sizing(ws: Workspace, own: Model, change: Vector, share: float) -> float:
    """The factor for the whole Hessian, where `share` of its curvature has been found.

    An update corrects one direction, which would take N steps for one that is too large in all.
    """
    ours = theirs = 0.0
    for i in range(ws.n):
        ours += (own.work[i] * ws.scale[i]) ** 2
        theirs += (change[i] * ws.scale[i]) ** 2
    size = max(abs(share), SIDEWAYS * math.sqrt(theirs / ours))
    if own.updates == 0:
        size = min(size, FIRST_SIZING)
    elif size < 1.0:
        size = min(NEAR_ENOUGH * size, 1.0)
    else:
        size = min(math.sqrt(math.sqrt(size)), 4.0)
    size = min(size, 1.0) if share < 0.0 else size
    least = LEAST_CURVATURE * own.first_curvature / mean_curvature(ws, own)
    return max(size, SHRINKING, min(least, 1.0))


@kernel
def update_hessian(ws: Workspace, own: Model, step: Vector, change: Vector) -> None:
    """Take in that the Lagrangian's slope has changed over `step` by `change`, which is spoilt."""
    n, bend = ws.n, own.work
    multiply(bend, own.hessian, 0, n, step, n)
    expected, found = dot(step, bend, n), dot(step, change, n)
    if not expected > 0.0:
        return
    if abs(found) > STIFFEST * expected:  # from far out on a steep wall, which says little of here
        set_multiple(change, STIFFEST * expected / abs(found), change, n)
        found = dot(step, change, n)
    size = _sizing(ws, own, change, found / expected)
    scale_hessian(own, size)
    set_multiple(bend, size, bend, n)
    expected *= size
    own.updates += 1
    if found < DAMPING * expected:
        # Where the curvature is negative, any part of the change would add some across the step.
        share = (1.0 - DAMPING) * expected / (expected - found) if found >= 0.0 else 0.0
        set_multiple(change, share, change, n)
        add_multiple(change, DAMPING - share * found / expected, bend, n)
        found = DAMPING * expected
    for i in range(n):
        add_multiple(own.hessian[i], change[i] / found, change, n)
        before = own.hessian[i, i]
        add_multiple(own.hessian[i], -bend[i] / expected, bend, n)
        own.hessian[i, i] = max(own.hessian[i, i], 0.0) + RIDGE * before


@kernel
def factor_hessian(ws: Workspace, own: Model, share: float) -> None:
    """Factor `share` of the Hessian plus the squares' own.

    Their rows are rotated in, as forming their product would square the condition number.
    """
    n, factor, row = ws.n, own.factor, own.work
    mean = mean_curvature(ws, own)
    for i in range(n):
        set_multiple(factor[i], share, own.hessian[i], n)
        for j in range(i):
            add_multiple(factor[i], -factor[j, i], factor[j], n)
        if not factor[i, i] > DEFINITE * share * abs(own.hessian[i, i]):  # lost to rounding
            clear(factor[i], n)
            factor[i, i] = DEFINITE * share * max(own.hessian[i, i], mean / ws.scale[i] ** 2)
        set_multiple(factor[i], 1.0 / math.sqrt(factor[i, i]), factor[i], n)
        clear(factor[i], i)
    for j in range(own.filled):
        if own.kind[j] == SQUARE:
            set_multiple(row, math.sqrt(2.0 * own.weight[j]), own.jacobian[own.source[j]], n)
            rotate_in(factor, row, n, n)


@kernel
def whiten(own: Model, slope: Vector) -> None:
    """Turn a slope into the coordinates in which the Hessian is the identity."""
    for i in range(own.n):
        value = slope[i] / own.factor[i, i]
        if value != 0.0:
            add_multiple(slope, -value, own.factor[i], own.n)
        slope[i] = value


@kernel
def unwhiten(own: Model, step: Vector, coordinates: Vector) -> None:
    """The step that has these coordinates."""
    clear(step, own.n)
    for i in range(own.n - 1, -1, -1):
        step[i] = (coordinates[i] - dot(own.factor[i], step, own.n)) / own.factor[i, i]
