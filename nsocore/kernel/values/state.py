"""The state of a run on values alone, part by part. Each says what the others may rely on."""

from ...arrays import Indices, Matrix, Vector
from ...machine.jit import kernel
from ...machine.layout import Block, integers, reals
from .constants import MIXTURES, MODELLED, SAMPLES

# What the pending query is for. Only control.py sets it.
ASIDE = 0  # the start of another descent
SIZING = 1  # the response to one variable
TRIAL = 2  # the minimum of the model
PROBE = 3  # a point where the model's error matters
KINK_LINE = 4  # a point on the line of a failed trial, which may cross a kink
NOISE_LINE = 5  # a point on a very short line, which shows the noise
CENTRE = 6  # the centre, if nothing has borne it out
BEST = 7  # ... and the best point, at the end of a descent
REPEAT = 8  # the last query once more, as its answer was a surprise
FAR = 9  # a point beyond the certificate's box, along a variable that is flat within it
BASE = 10  # a query of the method with derivatives
DIFFERENCE = 11  # ... and one column of its Jacobian

HABIT = 2  # of `distrust`: so many outliers are no accident
SCREENED = 3  # ... and this descent has taken no answer on trust
STANDS_IN = 2  # for `ws.foreign`: the pending query was meant, and has been missed


class History(Block):
    """history.py: the answers of this descent, of which `capacity` are kept, and its centre."""

    count: int
    points: Matrix = reals("capacity", "n")
    values: Matrix = reals("capacity", "size")
    costs: Vector = reals("capacity")  # infinite for an earlier run, so that it cannot win
    taken: Indices = integers("capacity")  # the number of its simulation
    centre: Vector = reals("n")
    centre_y: Vector = reals("size")
    centre_cost: float


class Region(Block):
    """region.py: |z| ≤ radius. A move d has d[i] = axes[i]·z, and z = Σ d[i]·inverse[i]."""

    axes: Matrix = reals("span", "n")
    inverse: Matrix = reals("span", "n")
    radius: float
    width: Vector = reals("n")  # its extent in each variable
    first_width: Vector = reals("n")
    log: Indices = integers("n")  # as the variable states it: 1, -1, or 0 for the default
    by_factors: Indices = integers("n")  # whether d[i] is centre[i] times a logarithm


class Fit(Block):
    """regression.py, learning.py: after `fit`, the outputs at any z, and how far they may be off.

    Changes of the outputs are measured with `importance` as weights.
    """

    length: float  # in z, at which the higher terms are as large as the quadratic
    nugget: float  # the deviation of the noise, against the curvature
    importance: Vector = reals("size")
    gauge: float  # turns that measure into one of the merit
    variation: float  # of the outputs across the region
    level: float  # the merit at the centre, with what noise adds on average
    noise: float  # the deviation of the merit
    deviations: Vector = reals("size")  # ... and of each output
    unaveraged: float  # the share of the noise that is left at the centre
    sharpness: float  # the outputs' curvature, in units of the first widths


class Step(Block):
    """search.py, trial.py, probes.py, caution.py: a feasible query, and what is expected of it."""

    step: Vector = reals("n")  # its z, or its line
    promised: float  # a trial's decrease, a probe's whole length, or the noise that a line tests
    expected: Vector = reals("size")  # the outputs; on a line, those of the point before
    hoped: float  # the decrease that the model promises in the region
    side: float  # changes its sign with each probe that has no value
    seed: int


class Diagnosis(Block):
    """Why the model does not fit. A verdict rests on answers of its own, not on the fit alone."""

    # sizing.py, idle.py
    variable: int
    response: Vector = reals("n")  # of the cost: NaN before it is known, 0 if nothing moves
    last_response: Vector = reals("n")  # ... before its width was changed
    resized: Indices = integers("n")
    usual: float  # response
    sized_at: int  # the count of moves then

    # noise.py
    noisy: int  # whether a line has confirmed the fit's noise
    rounded: int  # whether it is rounding, so that no sample is a lucky one
    measured: Vector = reals("size")  # its deviation on that line
    degrees: float  # the count of outputs that this is made of, in effect
    measured_y: Vector = reals("size")  # the outputs then
    measured_at: float  # ... and their size, or -1 if it no longer holds
    position: float  # on the line
    pace: float
    on_line: int  # its points so far
    rise: Vector = reals("size")  # from the point before

    # kinks.py
    kinked: int  # whether a line has shown one
    profile: Vector = reals("mixtures")  # the Lagrangian at five equal steps
    turn: float  # ... and its second difference
    mildest: float  # the least sharpness in this descent
    last_sharpness: float  # ... and since the last line

    # plateaus.py
    stiffness: Vector = reals("n")  # the least curvature of the merit along each variable
    flat_to: float  # the longest move along `variable` that has changed nothing of note
    faint: float  # ... and its change
    felt_at: float  # the shortest that has
    wall: float  # ... and its rise
    revived: int  # whether a descent has begun at such a wall
    stepped: int  # a variable with which the cost or a limited output moves in steps, or NONE

    # outliers.py
    distrust: int  # the outliers that have been found out, up to HABIT, or else SCREENED
    held: float  # the surprise of the answer that is being asked again
    held_for: int  # ... and its purpose
    repeats: int  # of it so far
    crash: float  # the cost that stands for a failed simulation, or NaN
    unforeseen: float  # the part of the gain at the centre that no model had promised


class Directions(Block):
    """Those of a Jacobian that are known or blocked."""

    n: int
    basis: Matrix = reals("n", "n")  # orthonormal
    rank: int
    unknown: Vector = reals("n")  # the share of each axis that lies outside it


class Differences(Block):
    """differences.py: from the centre, a better one and perhaps a certificate."""

    directions: Vector = reals("directions_len")
    difference: float  # their steps, against `width`
    least_shift: float  # ... and the distance that a base keeps from a kink
    misled: float  # steps whose values have belied the slopes, less a share of the others
    calm: int  # ... and those in a row that a parabola explains
    passes: int  # in this descent
    fine: Vector = reals("fine_len")  # the workspace of the method with derivatives


class Stop(Block):
    """stop.py, evidence.py: when a descent is over, and what it can put before the gate."""

    began: int  # the count of simulations at its start
    gained_at: int  # ... and at its last gain
    anchor_cost: float  # ... which was to this cost
    anchor_violation: float
    most_missed: float  # its largest violation, in the outputs' units
    caution: float  # the factor on its first widths
    descents: int  # that have come to an end
    descended: float  # the best cost then
    missed: float  # ... and the least violation
    origin_y: Vector = reals("size")


class Scratch(Block):
    """With no meaning between steps."""

    # From one stage to the next
    cost: float  # of the answer, or NaN if it has no value
    attempts: int  # fits in this step
    failed: float  # the length of a trial that has failed, negated if noise may be why
    feasible: int  # whether the model's centre meets the limits
    target: float  # the gap that needs no noise for its excuse
    gap: float  # what the model may be wrong by

    # The fit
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
    work: Vector = reals("size")
    move: Vector = reals("n")
    u: Vector = reals("n")
    v: Vector = reals("n")
    w: Vector = reals("n")


class Samples(History, Region, Fit, Step, Diagnosis, Differences, Stop, Scratch):
    # Dimensions
    n: int
    size: int  # outputs
    capacity: int
    span: int  # N if there is a model, else 0
    terms: int  # of its linear part
    mixtures: int
    columns: int  # those two together
    directions_len: int
    fine_len: int  # 0 if there are no differences

    purpose: int
    dialled: int  # answers that have stood in for their query, until it is clear that a dial is why
    deferred: Vector = reals("n")  # the pending query, while one of someone else's choice is asked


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
