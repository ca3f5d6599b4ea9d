"""The master's share of the workspace. Whoever poses a problem fills it in."""

from ...arrays import Indices, Matrix, Vector
from ...machine.layout import Block, integers, reals


class MasterState(Block):
    # The master problem, (2.4), over cuts, rows and bounds in one numbering
    low: Vector = reals("total")
    high: Vector = reals("total")
    normals: Matrix = reals("faces", "n")  # the slopes and the rows, in the metric
    norms: Vector = reals("faces")
    distances: Vector = reals("capacity")  # from the centre in units of `scale`, squared
    weight: float  # u; the paper has 1
    multipliers: Vector = reals("total")  # λ and μ; negative on a lower side
    direction: Vector = reals("n")  # d; in the metric while the master works on it
    length: float  # of the direction, in the metric
    predicted_decrease: float  # -v, (3.8)
    solved: int  # whether the last master problem was solved to the end
    pivots: int  # in this step

    # Its working set and factors
    side: Indices = integers("total")
    members: Indices = integers("listed")
    members_len: int
    reference: int
    fixed_len: int
    factored: int
    basis: Matrix = reals("rank", "n")
    triangle: Vector = reals("packed")  # see `triangle_row`
    column_size: Vector = reals("rank")  # the largest vector that went into a column

    # The reference cut, split along the first `pulled` vectors of the basis
    pulled: int
    pull: Vector = reals("rank")  # its coordinates
    outside_size: float  # the greatest length of `outside` since it was last projected

    # Scratch, with no meaning between steps
    change: Vector = reals("total")
    column: Vector = reals("n")
    coordinates: Vector = reals("rank")
    levels: Vector = reals("rank")  # the step in the basis
    known: int  # how many of those are up to date
