"""The region's share of the workspace."""

from ...arrays import Indices, Vector
from ...machine.layout import Block, integers, reals


class RegionState(Block):
    row_size: Vector = reals("m")  # of the row's terms at the centre
    centre_norm: float  # in units of `scale`
    bounded: int  # whether any bound is finite
    forgotten: Indices = integers("recalled")  # digests of queries that left no cut behind
