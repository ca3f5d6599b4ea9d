"""The state of a run on a grid, part by part. It lies behind the model, in the same workspace.

A variable's *coordinate* is its value, or the logarithm of that if it moves by factors. Widths,
reaches and slopes are in coordinates.
"""

from ...arrays import Indices, Matrix, Vector
from ...machine.jit import kernel
from ...machine.layout import Block, integers, lay_out, reals, tail
from ..outputs.model import Model
from ..workspace import Workspace
from .constants import SAMPLES, SAMPLES_EACH

# What the pending query is for
UNBEGUN = 0
START = 1
PROBE = 2  # the response to one variable
TRIAL = 3  # the new point for which the model promises most
VENTURE = 4  # ... or, if it promises nothing, the one for which its doubt leaves most hope
NEIGHBOUR = 5  # one step from the best point
REPEAT = 6  # the best point, under noise
POLISH = 7  # the method for continuous variables has asked, with the others held
# Within a step only
ANSWERED = 8  # that method has yet to see the answer
POLISHING = 9  # it is taking its step

# What a sample is, if it is no derivative. Those have the index of their variable.
FRESH = -1
HEARSAY = -2  # an earlier run, or one off the grid: it steers, and cannot be the result
FAILED = -3

# What is known of a neighbour
UNCHECKED, RETRIED, NO_BETTER, WITHOUT_VALUE = range(4)


class Lattice(Block):
    """lattice.py: (origin + k·step) / divisor, or `count` values from `listed[first]` on."""

    lower: Vector = reals("n")  # the bounds, as a search narrows those of `ws`
    upper: Vector = reals("n")
    step: Vector = reals("n")
    origin: Vector = reals("n")
    divisor: Vector = reals("n")
    first: Indices = integers("n")
    count: Indices = integers("n")
    listed: Vector = reals("listed_len")
    log: Indices = integers("n")  # as the variable states it: 1, -1, or 0 for the default


class Answers(Block):
    """samples.py: what the model is fitted to, and a digest of every query."""

    kept: int
    points: Matrix = reals("capacity", "n")
    values: Matrix = reals("capacity", "size")
    kinds: Indices = integers("capacity")
    asked: Vector = reals("remembered")
    asked_len: int  # beyond `remembered`, the oldest have gone
    varied: int  # whether two answers have differed
    doubted: int  # whether the hearsay has to go before the run may end


class Prior(Block):
    """model.py, learning.py: the outputs are alike within about `length` widths."""

    by_factors: Indices = integers("n")
    width: Vector = reals("n")
    first_width: Vector = reals("n")
    length: float
    nugget: float  # the deviation of the noise, against that of the outputs
    trends: Indices = integers("learnt")  # whether each of those is next tried larger
    turn: int  # the width that was tried last


class Standing(Block):
    """standing.py: the best point is the cheapest that meets the limits, or the nearest to them.

    The centre is the same, unless a cheaper point misses them by what the polish should mend.
    """

    best: Vector = reals("n")
    best_y: Vector = reals("size")
    best_jacobian: Matrix = reals("size", "derived")
    centre: Vector = reals("n")
    centre_y: Vector = reals("size")
    centre_jacobian: Matrix = reals("size", "derived")
    credit: int  # how often the polish may still fail at that
    gains: int  # moves of the centre
    radius: float  # of the region around it, in widths
    reach: Vector = reals("n")  # ... or a step or two, if that is more
    units: Vector = reals("size")  # the change of each output across the region
    variation: float  # ... and of the cost
    allowed: Vector = reals("size")  # the violation that counts as none
    noise: float  # the deviation of the cost, if it is stated or the polish has measured it


class Progress(Block):
    """control.py: where the search is, and what a success still lacks."""

    wished: Vector = reals("n")  # the start as it was given
    purpose: int
    deferred: Vector = reals("n")  # the pending query, while one of someone else's choice is asked
    expected: float  # the merit of a trial
    seed: int
    probed: int  # variables
    misses: int  # trials since the last gain that counts
    eager: int  # whether any gain is worth a trial, as the region is too small for a large one
    pause: int  # neighbours until the next search, as among many variables one changes little
    repeats: int  # of the best point
    checked: Indices = integers("sides")  # its neighbours, down and up each variable
    barred: int  # a variable whose step `max_step` forbids, or NONE
    lost: int  # whether the search for one of them has been cut short


class Polish(Block):
    """polish.py: what has become of the continuous variables at the best point."""

    polished: int  # the status of their method, or RUNNING
    iterations: int  # its own count, and its view of the centre, between its steps
    cost: float
    violation: float
    value: float
    from_best: int  # whether it has begun there
    felt: int  # whether they have changed anything
    began_with: float  # the cost
    gap: float
    target: float
    box: Vector = reals("n")
    multipliers: Vector = reals("priced")
    limit_prices: Vector = reals("size")


class Scratch(Block):
    """With no meaning between steps."""

    stands: int  # whether the pending query has outlasted an answer elsewhere
    recalls: int  # answers that the polish has had from memory

    # The fit
    used: Indices = integers("capacity")
    used_len: int
    shunned: Indices = integers("capacity")  # whether a sample has failed, or is wild
    offsets: Matrix = reals("capacity", "n")  # of the coordinates from the centre's
    lengths: Vector = reals("n")
    z: Matrix = reals("capacity", "n")  # offsets in lengths
    gram: Matrix = reals("capacity", "capacity")  # L, with its diagonal inverted
    weights: Matrix = reals("size", "capacity")
    amplitudes: Vector = reals("size")
    basis: Matrix = reals("terms", "capacity")  # the covariances with a value, and its slopes
    at: Vector = reals("n")  # the z of that

    # The search
    low: Vector = reals("n")
    high: Vector = reals("n")
    aim: Vector = reals("n")
    path: Matrix = reals("terms", "n")  # the relaxed solution at each depth
    order: Indices = integers("n")  # the variable that is fixed there
    below: Vector = reals("n")  # ... and its next values, or infinite ones
    above: Vector = reals("n")
    coarseness: Vector = reals("n")  # the step of each variable, in widths
    level: float  # the merit of the centre
    hope: float  # what a point's score gains for each of the model's deviations
    cutoff: float  # the score that is to be undercut
    found: Vector = reals("n")
    score: float  # of that, or infinite if there is none
    bend: Matrix = reals("n", "n")
    vectors: Matrix = reals("n", "n")
    u: Vector = reals("n")
    y: Vector = reals("size")


class Grid(Lattice, Answers, Prior, Standing, Progress, Polish, Scratch):
    # Dimensions
    n: int
    size: int  # outputs
    derived: int  # N if answers have a Jacobian, else 0
    listed_len: int
    remembered: int
    capacity: int
    terms: int  # N + 1
    learnt: int  # N + 2
    sides: int  # 2 N
    priced: int  # rows and bounds


def grid_dimensions(n: int, m: int) -> tuple[int, int, int, int, int]:
    """From `capacity` to `priced`. The C header's size macro has them too."""
    return SAMPLES + SAMPLES_EACH * n, n + 1, n + 2, 2 * n, m + n


@kernel
def grid_of(ws: Workspace) -> Grid:
    return Grid(tail(ws.extra, lay_out(Model(ws.extra))))
