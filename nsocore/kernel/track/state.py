"""The state of a tracker. It lies behind the model, which holds the cost, the limits and scratch.

An *offset* is a point less the centre, in each variable's unit. Slopes and axes are in offsets.
"""

from ...arrays import Matrix, Vector
from ...machine.jit import kernel
from ...machine.layout import Block, lay_out, reals, tail
from ..grid.state import Lattice
from ..outputs.model import Model
from ..workspace import Workspace

# What hinders the tracker in a tick. The numbers are shared with the C library.
NO_CAUSE = 0
OPENING = 1  # it has no model yet
FAILING = 2  # the reading has failed
BLIND = 3  # no variable shows an effect
OUTRUN = 4  # the best setting is farther away than a stride
LIMITED = 5  # the setting misses a limit


class Filter(Block):
    """One output: its level at the centre, N slopes, the Hessian's lower triangle, and a trend."""

    n: int
    terms: int
    packed: int

    # filter.py. The covariance and the walks are against `variance`.
    coefficients: Vector = reals("terms")
    covariance: Vector = reals("packed")  # its lower triangle
    by_level: Vector = reals("terms")  # how the coefficients would change with the level's gain
    by_slope: Vector = reals("terms")  # ... and with that of the slopes
    by_trend: Vector = reals("terms")  # ... and of the trend, which is the level's change in a tick
    level_walk: float  # the variance that a tick adds
    slope_walk: float
    trend_walk: float

    # readings.py
    variance: float  # of the noise
    evidence: float  # the readings that this rests on
    bias: float  # the mean of the recent errors, in their deviations
    slope_noise: Vector = reals("n")  # the variance of each derivative that is given
    readings: int  # until the opening is over
    streak: int  # odd readings in a row, with their sign
    odd_error: float  # of the last of those
    last: float  # the last reading that was used
    resolution: float  # the least change from one to the next, or 0
    largest: float  # ... and the largest
    change: float  # ... since the last audit
    error: float  # the largest of the predictions since then
    audited: int  # readings
    upsets: int  # ... and jumps
    response: float  # the mean square of the changes, against that from noise alone

    # Of this tick
    has_failed: int  # whether it has brought no reading
    deviation: float  # of the level
    span: float  # how much the output may change within a unit


class Steps(Lattice):
    n: int
    listed_len: int
    trial: Vector = reals("n")


class Tracker(Block):
    # Dimensions
    n: int
    size: int  # outputs
    pieces: int  # of the model
    terms: int
    filter_len: int
    steps_len: int  # 0 if no variable is stepped

    filters: Matrix = reals("size", "filter_len")
    steps: Vector = reals("steps_len")
    unit: Vector = reals("n")
    centre: Vector = reals("n")  # the setting, before any rounding
    asked: Vector = reals("n")  # where the last reading was taken
    anchor: Vector = reals("n")  # the mean of the last points that gave one
    radius: float  # a factor on the stride; 0 before the first tick
    axes: Matrix = reals("n", "n")  # rows, along which the merit's Hessian is the identity
    temperature: float  # the difference of costs that the merit smooths over
    dither: Vector = reals("n")  # an offset
    mirror: int  # whether the next one is the opposite of that
    is_probing: int  # probes.py: whether it is a probe
    probed: int  # the last constraint that has had its turn
    waited: float  # ticks since then
    opened: float  # the size of the dither while it is opening, and else 0
    seed: int

    # What is reported. The counts are doubles, which no chip lets overflow.
    ticks: float
    jumps: float
    drift: Vector = reals("n")  # the mean size of the centre's move in a tick
    course: Vector = reals("n")  # ... and the mean of the move itself
    strain: float  # the share of recent ticks in which it was hindered
    cause: int  # ... and by what, last

    # Scratch
    basis: Vector = reals("terms")  # what an observation makes of the coefficients
    gain: Vector = reals("terms")  # the covariance times that
    bend: Vector = reals("pieces")  # see merit.py
    variation: float  # how much the cost may change within a unit
    deviation: float  # of the estimate of the cost
    has_failed: int  # whether an output that counts has
    is_odd: int  # ... or may be wild
    firm: Vector = reals("n")  # along each axis, the curvature that a move reckons with
    soft: Vector = reals("n")  # ... and the least that is likely, for the dither


def filter_dimensions(n: int) -> tuple[int, int]:
    """`terms` and `packed`. The C header's size macro has them too."""
    terms = ((n + 1) * (n + 2) >> 1) + 1
    return terms, terms * (terms + 1) >> 1


@kernel
def tracker_of(ws: Workspace) -> Tracker:
    return Tracker(tail(ws.extra, lay_out(Model(ws.extra))))
