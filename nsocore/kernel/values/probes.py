"""Feasible points in chosen directions, and the account of which directions are known.

A probe is projected on the bounds and rows, so it may go elsewhere than it was meant to. The basis
records where it did go, and the next is chosen at right angles to that.
"""

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import add_multiple, clear, copy, dot, norm, set_multiple
from ..constants import INFINITY, LARGEST, RUNNING
from ..metric.metric import use_scales
from ..region.feasible import project
from ..workspace import Workspace
from .samples import Samples


@kernel
def place(ws: Workspace, s: Samples, start: Vector, factor: float, step: Vector) -> None:
    """Put the query at the feasible point that is nearest to start + factor·step."""
    for i in range(ws.n):
        ws.query[i] = start[i] + factor * step[i]
        if not abs(ws.query[i]) < LARGEST:
            ws.query[i] = start[i]
    if ws.m > 0:
        use_scales(ws, s.width)
        if project(ws) != RUNNING:
            copy(ws.query, start, ws.n)
    for i in range(ws.n):
        ws.query[i] = min(max(ws.query[i], ws.lower[i]), ws.upper[i])


@kernel
def place_roomier(
    ws: Workspace, s: Samples, start: Vector, factor: float, step: Vector, gauge: Vector
) -> float:
    """`place`, or the opposite way if that has twice the room. gauge·step is 1.

    Returns the share of the step that is left.
    """
    first = 0.0
    for attempt in range(3):
        sign = -factor if attempt == 1 else factor
        place(ws, s, start, sign, step)
        share = 0.0
        for i in range(ws.n):
            share += gauge[i] * (ws.query[i] - start[i]) / sign
        if attempt == 0:
            first = share
        if share >= (0.5, 2.0 * first, -INFINITY)[attempt]:
            break
    return share


@kernel
def empty_basis(s: Samples) -> None:
    s.rank = 0
    for i in range(s.n):
        s.unknown[i] = 1.0


@kernel
def new_part(s: Samples, z: Vector) -> float:
    """Leave of z what lies outside the basis, and return its length."""
    for j in range(s.rank):
        share = dot(s.basis[j], z, s.n)
        if share != 0.0:
            add_multiple(z, -share, s.basis[j], s.n)
    return norm(z, s.n)


@kernel
def extend_basis(s: Samples, z: Vector) -> None:
    """By a vector that `new_part` has left."""
    row = s.basis[s.rank]
    set_multiple(row, 1.0 / norm(z, s.n), z, s.n)
    for i in range(s.n):
        s.unknown[i] -= row[i] ** 2
    s.rank += 1


@kernel
def unknown_direction(s: Samples, z: Vector) -> None:
    """A unit vector outside the basis, as near to an axis as can be."""
    chosen = 0
    for i in range(s.n):
        if s.unknown[i] > s.unknown[chosen]:
            chosen = i
    clear(z, s.n)
    z[chosen] = 1.0
    set_multiple(z, 1.0 / new_part(s, z), z, s.n)
