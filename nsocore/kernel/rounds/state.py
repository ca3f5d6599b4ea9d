"""The queries of one round, and the answers that have come."""

from ...arrays import Indices, Matrix, Vector
from ...machine.jit import kernel
from ...machine.layout import Block, integers, reals
from ...machine.vectors import copy, scaled_square
from ..values.state import Samples
from ..workspace import Workspace

SPARE = -1  # a purpose: the answer is a sample, and no part of the method waits for it


class Round(Block):
    # Dimensions
    n: int
    size: int
    room: int
    directions_len: int

    width: int  # the rows that a plan may have
    count: int
    rounds: int  # that are complete
    beside: int  # simulations so far that the method has not asked for
    rows: Matrix = reals("room", "n")  # the lead is the first
    purposes: Indices = integers("room")
    variables: Indices = integers("room")  # of a row for sizing
    radii: Vector = reals("room")  # of the region that a trial was chosen in
    promises: Vector = reals("room")
    expected: Matrix = reals("room", "size")
    answered: Indices = integers("room")
    answers: Matrix = reals("room", "size")
    least: float  # scratch, for the square of the least distance between rows
    kept: Vector = reals("n")  # ... for a point that is set aside
    directions: Vector = reals("directions_len")  # ... and for those of the differences


@kernel
def add_row(ws: Workspace, s: Samples, r: Round, purpose: int, variable: int) -> bool:
    """At the query. False if the round is full, or has that point."""
    for k in range(r.count):
        if r.count >= r.width or scaled_square(ws.query, r.rows[k], s.width, ws.n) <= r.least:
            return False
    copy(r.rows[r.count], ws.query, ws.n)
    r.purposes[r.count], r.variables[r.count], r.radii[r.count] = purpose, variable, 1.0
    r.count += 1
    return True
