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
