"""Queries that the method will ask next whatever it is told, or most likely."""

from ...machine.jit import kernel
from ...machine.vectors import clear, copy
from ..constants import GOLDEN, NONE
from ..outputs.model import Model
from ..values.differences import empty_basis, extend_basis, place_direction
from ..values.region import offset, place, travel
from ..values.sizing import next_resized, place_variable, prepare_sizing
from ..values.state import BASE, DIFFERENCE, KINK_LINE, NOISE_LINE, SIZING, Directions, Samples
from ..workspace import Workspace
from .state import SPARE, Round, add_row


@kernel
def plan_start(ws: Workspace, own: Model, s: Samples, r: Round) -> None:
    """The first widths need no answer."""
    prepare_sizing(ws, s)
    plan_sizing(ws, own, s, r, 0, False)


@kernel
def plan_sizing(
    ws: Workspace, own: Model, s: Samples, r: Round, start: int, resizing: bool
) -> None:
    """All from `start` that are unknown, or all that need another width. Then their other sides."""
    for i in range(start, ws.n):
        if r.count < r.width and s.response[i] != s.response[i] and place_variable(ws, s, i):
            add_row(ws, s, r, SIZING, i)
    while resizing and r.count < r.width:
        i = next_resized(ws, s)
        if i == NONE or (place_variable(ws, s, i) and not add_row(ws, s, r, SIZING, i)):
            break
    for k in range(0 if ws.answers else 1, r.count):
        i = r.variables[k]
        clear(s.u, ws.n)
        s.u[i] = travel(s, i, -offset(s, i, r.rows[k, i]))
        place(ws, s, s.centre, 1.0, s.u)
        if s.span and not own.keep_feasible and ws.query[i] != s.centre[i]:
            add_row(ws, s, r, SPARE, i)


@kernel
def plan_differences(ws: Workspace, s: Samples, r: Round) -> None:
    """On a basis of the round's own."""
    ahead = Directions(r.directions)
    copy(r.directions, s.directions, r.directions_len)
    if s.purpose == BASE:
        empty_basis(ahead)
    else:
        extend_basis(ahead, s.step)
    while place_direction(ws, s, ahead, r.kept) and add_row(ws, s, r, DIFFERENCE, 0):
        extend_basis(ahead, r.kept)


@kernel
def plan_noise_line(ws: Workspace, s: Samples, r: Round) -> None:
    position = s.position
    for count in range(s.on_line, max(s.on_line + 2, 3)):
        position += s.pace * (GOLDEN if count & 1 else 1.0)
        place(ws, s, s.centre, position, s.step)
        add_row(ws, s, r, NOISE_LINE, 0)


@kernel
def plan_kink_line(ws: Workspace, s: Samples, r: Round) -> None:
    """The rest of this halving. The answers decide where the next one is."""
    for side in (-1.0, 1.0):
        if s.on_line == 0 or s.on_line & 1:
            place(ws, s, s.centre, s.position + side * s.pace, s.step)
            add_row(ws, s, r, KINK_LINE, 0)
