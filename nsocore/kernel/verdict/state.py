"""The verdict's share of the workspace."""

from ...arrays import Vector
from ...machine.layout import Block, reals


class VerdictState(Block):
    # The certificate, Lemma 3.2
    aggregate: Vector = reals("n")  # p
    aggregate_error: float  # α̃
    lower_bound: float  # on the minimum, from the methods that have one
    reach: Vector = reals("n")  # the half-widths of the box that the gap holds in
    radius: float  # of a ball that it holds in, if that is known to be larger
    gap: float  # α̃ + |p|·reach
    beyond: float  # what the slope could still yield outside that box
    target: float  # the gap that counts as converged

    # What the gate takes as evidence beside the certificate
    least_size: Vector = reals("n")  # a variable that is smaller counts as this large
    least_reach: Vector = reals("n")  # for a method whose own box may shrink away, else zero
    # An earlier centre, at which |f| was much larger. Before the first value, x0 as it was given.
    landmark: Vector = reals("n")
    landmark_value: float
    located: float  # the share of its size to which x is found at a minimum of zero
    zero: float  # a smaller |f| counts as zero
    curved: int  # whether outputs have shown a curvature of which no cut tells the sign
    returns: int  # descents in a row from other points, which have ended at the best one's level
