"""The thin QR factors of the working set's columns, and their O(N·k) updates.

Column j is the sum of `triangle_row(j)[i] * basis[i]` over i ≤ j, so both factors are stored
transposed and every long loop is contiguous. A variable on a bound is not a column: its
component is taken out of all of them.
"""

import math

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.layout import tail
from ...machine.vectors import (
    add_multiple,
    clear,
    copy,
    dot,
    multiply,
    norm,
    rotate,
    set_multiple,
    subtract_rows,
)
from ..workspace import Workspace
from .constants import REPROJECT


@kernel
def triangle_row(ws: Workspace, j: int) -> Vector:
    """It has one entry past the diagonal, which `delete_column` needs."""
    return tail(ws.triangle, j * (j + 3) >> 1)


@kernel
def spare_row(ws: Workspace) -> Vector:
    """One more row for the triangle. No move of the multipliers is pending while it is needed."""
    return ws.change


@kernel
def outside(ws: Workspace) -> Vector:
    """The reference cut's part outside the basis. Only a basis that leaves none needs this row."""
    return ws.basis[ws.rank - 1]


@kernel
def project_out(ws: Workspace, vector: Vector, coordinates: Vector) -> float:
    """Reduce `vector` to its part outside the basis, and return that part's length.

    `coordinates` holds its products with the basis on entry, and is refined.
    """
    if ws.factored + ws.fixed_len >= ws.n:
        clear(vector, ws.n)
        return 0.0
    before = norm(vector, ws.n)
    subtract_rows(vector, coordinates, ws.basis, ws.factored, ws.n)
    return project_again(ws, vector, coordinates, before)


@kernel
def project_again(ws: Workspace, vector: Vector, coordinates: Vector, before: float) -> float:
    """While a projection leaves so little of the length `before` that its rounding matters."""
    n, k, basis, parts = ws.n, ws.factored, ws.basis, spare_row(ws)
    for _ in range(3):
        length = norm(vector, n)
        if length >= REPROJECT * before:
            return length
        multiply(parts, basis, 0, k, vector, n)
        subtract_rows(vector, parts, basis, k, n)
        add_multiple(coordinates, 1.0, parts, k)
        before = length
    clear(vector, n)
    return 0.0


@kernel
def solve_triangle(ws: Workspace, vector: Vector) -> None:
    """Turn coordinates in the basis into weights of the columns."""
    # Whole packs first and the last few by hand, so that no load waits for a narrower store.
    end = ws.factored
    while end > 0:
        start = (end - 1) & ~3
        for j in range(end - 1, start - 1, -1):
            column = triangle_row(ws, j)
            value = vector[j] * (1.0 / column[j])
            vector[j] = value
            for i in range(start, j):
                vector[i] -= value * column[i]
            add_multiple(vector, -value, column, start)
        end = start


@kernel
def solve_transposed(ws: Workspace, vector: Vector, start: int) -> None:
    """Turn a point's products with the columns into its coordinates, from `start` on."""
    for j in range(start, ws.factored):
        column = triangle_row(ws, j)
        packed = max(0, j - 2) & ~3  # the newest entries are still on their way to memory
        value = vector[j] - dot(column, vector, packed)
        for i in range(packed, min(j, packed + 6)):
            value -= column[i] * vector[i]
        vector[j] = value * (1.0 / column[j])


@kernel
def append_column(ws: Workspace, remainder: float, size: float) -> None:
    """Add the column that `project_out` has split into `coordinates` and `column`."""
    k = ws.factored
    set_multiple(ws.basis[k], 1.0 / remainder, ws.column, ws.n)
    copy(triangle_row(ws, k), ws.coordinates, k)
    triangle_row(ws, k)[k] = remainder
    ws.column_size[k] = size
    ws.factored = k + 1
    ws.known, ws.pulled = min(ws.known, k), min(ws.pulled, k)


@kernel
def _givens(a: float, b: float) -> tuple[float, float]:
    length = math.sqrt(a * a + b * b)
    if length == 0.0:
        return 1.0, 0.0
    scale = 1.0 / length
    return a * scale, b * scale


@kernel
def delete_column(ws: Workspace, position: int) -> None:
    """The split of the reference cut turns with the basis."""
    k, pull = ws.factored - 1, ws.pull
    for j in range(position, k):
        copy(triangle_row(ws, j), triangle_row(ws, j + 1), position + 1)
        ws.column_size[j] = ws.column_size[j + 1]
    for j in range(position, k):
        row = triangle_row(ws, j)
        cos, sin = _givens(row[j], triangle_row(ws, j + 1)[j + 1])
        for later in range(j, k):  # the other entries move up a row as they are turned
            following = tail(row, later + 2)
            a, b = row[j], following[j + 1]
            row[j], row[j + 1] = cos * a + sin * b, cos * b - sin * a
            row = following
        rotate(ws.basis[j], ws.basis[j + 1], cos, sin, ws.n)
        pull[j], pull[j + 1] = cos * pull[j] + sin * pull[j + 1], cos * pull[j + 1] - sin * pull[j]
    ws.pulled = k if ws.pulled == ws.factored else 0
    if ws.pulled > 0 and ws.factored == ws.rank:
        set_multiple(outside(ws), pull[k], ws.basis[k], ws.n)
        ws.outside_size = abs(pull[k])
    elif ws.pulled > 0:
        add_multiple(outside(ws), pull[k], ws.basis[k], ws.n)
        ws.outside_size = max(ws.outside_size, abs(pull[k]))
    ws.factored = k
    ws.known = min(ws.known, position)


@kernel
def _rotate_with_spare(ws: Workspace, j: int, cos: float, sin: float) -> None:
    """Mix basis vector j with `column`, and row j of the triangle with `spare`."""
    spare = spare_row(ws)
    for later in range(j, ws.factored):
        row = triangle_row(ws, later)
        a, b = row[j], spare[later]
        row[j] = cos * a + sin * b
        spare[later] = cos * b - sin * a
    rotate(ws.basis[j], ws.column, cos, sin, ws.n)


@kernel
def delete_component(ws: Workspace, i: int, remainder: float) -> None:
    """Take variable i out of every column. `column` holds the remainder of its unit vector."""
    set_multiple(ws.column, 1.0 / remainder, ws.column, ws.n)
    clear(spare_row(ws), ws.factored)
    ws.known = ws.pulled = 0
    for j in range(ws.factored - 1, -1, -1):
        cos, sin = _givens(ws.column[i], -ws.basis[j, i])
        _rotate_with_spare(ws, j, cos, sin)
        ws.basis[j, i] = 0.0


@kernel
def insert_component(ws: Workspace, i: int) -> None:
    """Give variable i back to every column. `spare` holds their components."""
    clear(ws.column, ws.n)
    ws.column[i] = 1.0
    _absorb_spare(ws)


@kernel
def _absorb_spare(ws: Workspace) -> None:
    """Rotate the columns' components along `column`, which `spare` holds, into the triangle."""
    ws.known = ws.pulled = 0
    for j in range(ws.factored):
        cos, sin = _givens(triangle_row(ws, j)[j], spare_row(ws)[j])
        _rotate_with_spare(ws, j, cos, sin)


@kernel
def shear_columns(ws: Workspace, a: Vector, b: Vector) -> None:
    """Turn each column c into c + (c·a)·b, in O(N·k). No variable may be fixed."""
    n, k = ws.n, ws.factored
    products, parts = ws.levels, ws.coordinates
    multiply(parts, ws.basis, 0, k, a, n)
    for j in range(k):
        products[j] = dot(triangle_row(ws, j), parts, j + 1)
    copy(ws.column, b, n)
    multiply(parts, ws.basis, 0, k, b, n)
    length = project_out(ws, ws.column, parts)
    set_multiple(ws.column, 1.0 / length if length > 0.0 else 0.0, ws.column, n)
    clear(spare_row(ws), k)
    for j in range(k - 1, -1, -1):  # gather all of b in `column`
        cos, sin = _givens(length, -parts[j])
        _rotate_with_spare(ws, j, cos, sin)
        length = cos * length - sin * parts[j]
    add_multiple(spare_row(ws), length, products, k)
    _absorb_spare(ws)
