"""The metric's share of the workspace."""

from ...arrays import Matrix, Vector
from ...machine.layout import Block, reals


class MetricState(Block):
    # A step is scale·(axes @ z), and its length is |z|
    scale: Vector = reals("n")
    slope_bits: Vector = reals("n")  # log₂ of each variable's usual slope, or NaN; see scales.py
    slope_level: float  # what the last answer's slopes had in common on top of that
    observed: int  # the answers that went into them
    unsettled: int  # the answers that may still overturn all scales at once
    displaced: int  # whether the rows have moved the start, whose numbers then tell no sizes
    rescaled: int  # whether the given scales have been overruled
    full: int  # whether `axes` is in use; if not, it stands for the identity
    secant: int  # whether they hold nothing but the curvature of smooth steps
    roughness: float  # a running mean over the steps; see bundle/secant.py
    descending: int  # whether the last step was a serious one of the quasi-Newton method
    axes: Matrix = reals("span", "n")
    inverse: Matrix = reals("span", "n")  # of the axes, transposed
    widest: float  # the mean square of the axes' lengths
    narrowest: float  # about the shortest of those lengths
    shortest: float  # of the serious steps since the axes were last stretched
    collinear: int  # whether they ever were
    polished: int  # steps in a row at which the model has predicted next to nothing
