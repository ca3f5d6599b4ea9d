"""How steps are measured.

A step d has the coordinates z with d = scale·(axes @ z), and its length is |z|. The master
problem sees only z, and the slopes and rows as normals in z. The answers themselves, the
errors of the cuts and the certificate stay in the user's units, so no metric can falsify them.
scales.py chooses `scale`, and the bundle method's secant.py and curvature.py choose `axes`.
"""

import math

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import (
    add_and_square,
    clear,
    copy,
    dot,
    multiply,
    norm,
    scaled_square,
    subtract_rows,
)
from ..constants import NONE
from ..master.factors import shear_columns
from ..master.working_set import fix_listed_bounds, list_fixed_variables
from ..workspace import Workspace
from .constants import OBLIQUE


@kernel
def set_normal(ws: Workspace, normal: Vector, slope: Vector) -> float:
    """Express a slope in the metric, and return its length. Uses `column`."""
    n, scale, scaled = ws.n, ws.scale, ws.column
    if not ws.full:
        for i in range(n):
            normal[i] = scale[i] * slope[i]
        return norm(normal, n)
    clear(normal, n)
    for i in range(n):
        scaled[i] = -scale[i] * slope[i]
    subtract_rows(normal, scaled, ws.axes, n, n)
    if ws.widest > (OBLIQUE * ws.narrowest) ** 2:  # take back the digits that this has cost
        multiply(scaled, ws.inverse, 0, n, normal, n)
        for i in range(n):
            scaled[i] -= scale[i] * slope[i]
        subtract_rows(normal, scaled, ws.axes, n, n)
    return norm(normal, n)


@kernel
def to_metric(ws: Workspace, step: Vector) -> float:
    """Replace a step by its coordinates, and return its length. Uses `change`."""
    n, scale = ws.n, ws.scale
    for i in range(n):
        step[i] /= scale[i]
    if ws.full:
        for i in range(n):
            ws.change[i], step[i] = -step[i], 0.0
        subtract_rows(step, ws.change, ws.inverse, n, n)
    return norm(step, n)


@kernel
def from_metric(ws: Workspace, step: Vector) -> None:
    """The inverse of `to_metric`."""
    n, scale = ws.n, ws.scale
    if ws.full:
        multiply(ws.change, ws.axes, 0, n, step, n)
        copy(step, ws.change, n)
    for i in range(n):
        step[i] *= scale[i]


@kernel
def scaled_distance(ws: Workspace, x: Vector, y: Vector) -> float:
    """In units of `scale`, whatever the axes."""
    return math.sqrt(scaled_square(x, y, ws.scale, ws.n))


@kernel
def travelled(ws: Workspace) -> float:
    return scaled_distance(ws, ws.centre, ws.origin)


@kernel
def remeasure(ws: Workspace) -> None:
    """Give up any axes, and measure the rows and the cuts by `scale` alone."""
    if ws.full:
        fix_listed_bounds(ws)
    ws.full = ws.secant = ws.factored = 0
    ws.narrowest = ws.widest = 1.0
    for r in range(ws.m):
        c = ws.capacity + r
        ws.norms[c] = set_normal(ws, ws.normals[c], ws.rows[r])
    for j in range(ws.capacity):
        if ws.last_used[j] != NONE:
            ws.norms[j] = set_normal(ws, ws.normals[j], ws.slopes[j])
            ws.distances[j] = scaled_distance(ws, ws.points[j], ws.centre) ** 2 + ws.spread[j]


@kernel
def overrule_scale(ws: Workspace, i: int, scale: float) -> None:
    """`remeasure` has to follow."""
    ws.scale[i], ws.rescaled = scale, 1


@kernel
def use_scales(ws: Workspace, scale: Vector) -> None:
    """For a method that learns its own. `remeasure` has to follow."""
    copy(ws.scale, scale, ws.n)


@kernel
def take_up_axes(ws: Workspace) -> None:
    """Begin a full metric, equal to the present one."""
    for i in range(ws.n):
        clear(ws.axes[i], ws.n)
        ws.axes[i, i] = 1.0
        copy(ws.inverse[i], ws.axes[i], ws.n)
    list_fixed_variables(ws)
    ws.full = 1


@kernel
def shear(ws: Workspace, a: Vector, b: Vector) -> None:
    """Multiply the axes by I + a·bᵀ, and keep the normals and the factors, in O(N·K)."""
    n, determinant = ws.n, 1.0 + dot(a, b, ws.n)
    shear_columns(ws, a, b)
    for c in range(ws.faces):
        if c >= ws.capacity or ws.last_used[c] != NONE:
            ws.norms[c] = math.sqrt(add_and_square(ws.normals[c], dot(ws.normals[c], a, n), b, n))
    wide, narrow, products = 0.0, 0.0, ws.change
    multiply(products, ws.axes, 0, n, a, n)
    for i in range(n):
        wide += add_and_square(ws.axes[i], products[i], b, n)
    multiply(products, ws.inverse, 0, n, b, n)
    for i in range(n):
        narrow += add_and_square(ws.inverse[i], -products[i] / determinant, a, n)
    ws.widest = wide / n
    ws.narrowest = math.sqrt(n / narrow)
