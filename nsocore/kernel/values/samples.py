"""The state of a run on values alone, and its memory of past simulations."""

from ...arrays import Indices, Matrix, Vector
from ...machine.jit import kernel
from ...machine.layout import Block, integers, reals
from .constants import MIXTURES, MODELLED, SAMPLES

# What the pending query is for
ASIDE = 0  # the start of another descent
SIZING = 1  # the response to one variable
TRIAL = 2  # the minimum of the model
PROBE = 3  # a point where the model's error matters
BISECTING = 4  # a point on the line of a failed trial, which may cross a kink
LISTENING = 5  # a point on a very short line, which shows the noise
AGAIN = 6  # the centre, if that line has not borne it out
BASE = 7  # a query of the method with derivatives
DIFFERENCE = 8  # ... and one column of its Jacobian
CHECK = 9  # ... and a point that shows whether a kink has spoilt that
HANDOVER = 10  # within a step: the answer is to be its first base


class Samples(Block):
    # Dimensions
    n: int
    size: int  # outputs
    capacity: int
    span: int  # N if there is a model, else 0
    terms: int  # of its linear part
    mixtures: int
    columns: int  # those two together
    fine_len: int  # 0 if there are no differences

    # The pending query
    purpose: int
    deferred: Vector = reals("n")  # that query, while one of someone else's choice is asked
    step: Vector = reals("n")  # its z, or its line
    promised: float  # a trial's decrease, a probe's whole length, or the noise that a line tests
    expected: Vector = reals("size")  # the outputs; on a line, those of the point before
    side: float  # changes its sign with each probe that has no value
    seed: int

    # The samples
    count: int
    points: Matrix = reals("capacity", "n")
    values: Matrix = reals("capacity", "size")
    costs: Vector = reals("capacity")
    taken: Indices = integers("capacity")  # the number of its simulation
    crash: float  # the cost that stands for a failed simulation, or NaN
    centre: Vector = reals("n")
    centre_y: Vector = reals("size")
    centre_cost: float
    windfall: float  # the part of the gain at the centre that no model had foreseen
    origin_y: Vector = reals("size")

    # The trust region |z| ≤ radius. A move d has d[i] = axes[i]·z, and z = Σ d[i]·inverse[i].
    axes: Matrix = reals("span", "n")
    inverse: Matrix = reals("span", "n")
    radius: float
    width: Vector = reals("n")  # its extent in each variable
    first_width: Vector = reals("n")
    log: Indices = integers("n")  # as the variable states it: 1, -1, or 0 for the default
    by_factors: Indices = integers("n")  # whether d[i] is centre[i] times a logarithm

    # Sizing
    variable: int
    response: Vector = reals("n")  # of the cost: NaN before it is known, 0 if nothing moves
    last_response: Vector = reals("n")  # ... before its width was changed
    resized: Indices = integers("n")
    usual: float  # response
    sized_at: int  # the count of moves then

    # The prior, in units of z and of the curvature
    length: float  # at which the higher terms are as large as the quadratic
    nugget: float  # the deviation of the noise

    # What the last fit says. Changes of the outputs are measured with `importance` as weights.
    importance: Vector = reals("size")
    gauge: float  # turns that measure into one of the merit
    variation: float  # of the outputs across the region
    level: float  # the merit at the centre, with what noise adds on average
    unaveraged: float  # the share of the noise that is left in that
    hoped: float  # the decrease that it promises in the region
    sharpness: float  # the outputs' curvature, in units of the first widths
    mildest: float  # ... the least in this descent
    last_sharpness: float  # ... and since the last search for a kink

    # Noise, as standard deviations
    noise: float  # of the merit, by the fit
    deviations: Vector = reals("size")  # ... and of each output
    heard: Vector = reals("size")  # as a line has shown it
    voices: float  # the count of outputs that this is made of, in effect
    heard_y: Vector = reals("size")  # the outputs then
    heard_at: float  # ... and their size, or -1 if it no longer holds
    rounded: int  # whether it is rounding, so that no sample is a lucky one
    noisy: int  # whether it has confirmed the fit's noise

    # A line
    position: float
    pace: float
    hearings: int  # its points so far
    rise: Vector = reals("size")  # from the point before
    profile: Vector = reals("mixtures")  # the Lagrangian at five equal steps
    turn: float  # ... and its second difference
    kinked: int  # whether a line has shown a kink

    # Descents
    began: int  # the count of simulations at the start of this one
    gained_at: int  # ... and at its last gain
    anchor_cost: float  # ... which was to this cost
    anchor_violation: float
    most_missed: float  # its largest violation, in the outputs' units
    caution: float  # the factor on its first widths
    descents: int  # that have come to an end
    descended: float  # the best cost then
    missed: float  # ... and the least violation

    # Differences
    basis: Matrix = reals("n", "n")  # orthonormal, of the directions that are known or blocked
    rank: int
    unknown: Vector = reals("n")  # the share of each axis that lies outside it
    difference: float  # their steps, against `width`
    least_shift: float  # ... and the distance that a base keeps from a kink
    shift: float  # of the pending base
    shifts: int  # ... which has had to grow this many times
    misled: float  # steps whose values have belied the slopes, less a share of the others
    quiet: int  # Jacobians since the last gain
    calm: int  # ... and in a row that a parabola explains
    rounds: int
    certified: float  # the cost at the last certificate, or NaN
    fine: Vector = reals("fine_len")  # the workspace of the method with derivatives

    # Scratch, with no meaning between steps
    used: Indices = integers("capacity")  # the samples of the fit, nearest first
    used_len: int
    vague: float  # the deviation that stands for knowing nothing of a slope
    freedom: float  # how many of them the linear part leaves
    misfit: float  # the mean square of their errors, against the prior's
    z: Matrix = reals("capacity", "span")
    squares: Vector = reals("capacity")  # |z|²
    gram: Matrix = reals("capacity", "capacity")  # L with its diagonal inverted; above, z·z
    whitened: Matrix = reals("capacity", "columns")  # L⁻¹·[1, z, mixtures]
    triangle: Matrix = reals("terms", "columns")  # R, of that
    mixed: Matrix = reals("mixtures", "capacity")
    data: Vector = reals("capacity")
    linear: Vector = reals("columns")
    bend: Matrix = reals("span", "span")
    vectors: Matrix = reals("span", "span")
    normals: Matrix = reals("span", "span")  # the axes of curvature, as slopes in d
    bends: Vector = reals("span")  # ... and its size along each
    anchor: Vector = reals("size")  # the outputs to which the model adds its changes
    amplitude: float  # of the Lagrangian, against the prior
    squared_error: float  # what a slope's variance adds to the squares' curvature
    work: Vector = reals("size")
    move: Vector = reals("n")
    u: Vector = reals("n")
    v: Vector = reals("n")
    w: Vector = reals("n")


SCRATCH = tuple(Samples.fields)[tuple(Samples.fields).index("used") :]


def samples_dimensions(n: int, kept: int) -> tuple[int, int, int, int, int]:
    """From `capacity` to `columns`. The C header's size macros have them too."""
    capacity, span = (kept if kept else SAMPLES + 2 * n, n) if n <= MODELLED else (1, 0)
    return capacity, span, span + 1, MIXTURES, span + 1 + MIXTURES


@kernel
def draw(s: Samples) -> float:
    """A number that is about normal, from a linear congruential sequence."""
    total = 0.0
    for _ in range(3):
        s.seed = ((s.seed & 0x7FFFFFFF) * 1103515245 + 12345) & 0x7FFFFFFF
        total += s.seed * 2.0**-30 - 1.0
    return total


@kernel
def magnitude(s: Samples, y: Vector) -> float:
    total = 0.0
    for k in range(s.size):
        total += (s.importance[k] * y[k]) ** 2
    return total**0.5


@kernel
def separation(s: Samples, y: Vector, other: Vector) -> float:
    total = 0.0
    for k in range(s.size):
        total += (s.importance[k] * (y[k] - other[k])) ** 2
    return total**0.5


@kernel
def is_outgrown(s: Samples) -> bool:
    """Whether the samples are all in use, and too few for the curvature that a cost alone needs."""
    return s.size == 1 and s.fine_len > 0 and s.count >= s.capacity and s.n * s.n > 2 * s.capacity
