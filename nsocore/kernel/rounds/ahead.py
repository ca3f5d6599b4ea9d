"""Queries that the method will ask next whatever it is told, or most likely."""

from ...machine.jit import kernel
from ...machine.vectors import clear, copy
from ..constants import GOLDEN, NAN
from ..outputs.model import Model
from ..values.differences import extend_basis, place_check, place_difference
from ..values.region import offset, place, travel
from ..values.samples import BASE, BISECTING, DIFFERENCE, LISTENING, SIZING, Samples
from ..values.sizing import begin_sizing, place_sizing
from ..workspace import Workspace
from .state import SPARE, Round, add_row


@kernel
def plan_start(ws: Workspace, own: Model, s: Samples, r: Round) -> None:
    """The first widths need no answer. That answer sets anew all that is written here."""
    copy(s.centre, ws.query, ws.n)
    s.descents, s.sized_at, s.caution, s.side = 0, 0, 1.0, 1.0
    begin_sizing(ws, s)
    if place_sizing(ws, s) and add_row(ws, s, r, SIZING):
        plan_sizing(ws, own, s, r)


@kernel
def plan_sizing(ws: Workspace, own: Model, s: Samples, r: Round) -> None:
    """All that are unknown, or else all that need another width. Then their other sides."""
    first, resizing = r.count - 1, s.resized[s.variable] > 0
    while r.count < r.width:
        s.response[s.variable], due = -1.0, resizing
        for i in range(ws.n):
            due |= s.response[i] != s.response[i]
        if not (due and place_sizing(ws, s) and add_row(ws, s, r, SIZING)):
            break
    for k in range(first, r.count):
        i, s.response[r.variables[k]] = r.variables[k], NAN
        clear(s.u, ws.n)
        s.u[i] = travel(s, i, -offset(s, i, r.rows[k, i]))
        place(ws, s, s.centre, 1.0, s.u)
        if s.span and not own.keep_feasible and ws.query[i] != s.centre[i]:
            add_row(ws, s, r, SPARE)


@kernel
def plan_differences(ws: Workspace, s: Samples, r: Round) -> None:
    inner, purpose, rank = Workspace(s.fine), s.purpose, s.rank
    copy(r.unknown, s.unknown, ws.n)
    copy(r.kept, s.step, ws.n)
    if purpose == BASE:
        s.rank = 0
        for i in range(ws.n):
            s.unknown[i] = 1.0
    else:
        extend_basis(s, s.step)
    while place_difference(ws, s, inner) and add_row(ws, s, r, DIFFERENCE):
        extend_basis(s, s.step)
    if s.rank == ws.n and place_check(ws, s, inner):
        add_row(ws, s, r, DIFFERENCE)
    s.purpose, s.rank = purpose, rank
    copy(s.unknown, r.unknown, ws.n)
    copy(s.step, r.kept, ws.n)


@kernel
def plan_listening(ws: Workspace, s: Samples, r: Round) -> None:
    position = s.position
    for count in range(s.hearings, max(s.hearings + 2, 3)):
        position += s.pace * (GOLDEN if count & 1 else 1.0)
        place(ws, s, s.centre, position, s.step)
        add_row(ws, s, r, LISTENING)


@kernel
def plan_bisecting(ws: Workspace, s: Samples, r: Round) -> None:
    """The rest of this halving. The answers decide where the next one is."""
    for side in (-1.0, 1.0):
        if s.hearings == 0 or s.hearings & 1:
            place(ws, s, s.centre, s.position + side * s.pace, s.step)
            add_row(ws, s, r, BISECTING)
