"""All the state of one run, with the symbols of Kiwiel 1984 beside it."""

from ..arrays import Indices, Matrix, Vector
from ..machine.layout import Block, integers, reals
from .metric.constants import FULL_METRIC_LIMIT
from .region.constants import RECALLED


class Workspace(Block):
    # Dimensions
    n: int  # N
    m: int  # rows
    capacity: int  # cuts
    faces: int  # cuts and rows
    listed: int  # those, and one bound on its way into the working set
    total: int  # cuts, rows and bounds
    rank: int  # the most columns that the factors can have
    span: int  # N if there is room for a full metric, else 0
    recalled: int  # words for the digests of earlier queries
    extra_len: int

    # The problem
    lower: Vector = reals("n")
    upper: Vector = reals("n")
    rows: Matrix = reals("m", "n")
    row_lower: Vector = reals("m")
    row_upper: Vector = reals("m")

    # Options
    tol: float
    noise: float
    given_scale: Vector = reals("n")  # negated if it is not the user's
    first_step: float  # 0 takes it from the data
    max_evals: int
    max_pivots: int  # 0 for no limit
    declared: int  # what the user said of convexity
    proximal: int  # whether the step is that of proximal.py
    learning: int  # whether it learns its metric
    as_printed: int  # a weight of 1, and no inactive cuts

    # Progress
    status: int
    evals: int
    answers: int  # those with a value, since the start or a restart
    iterations: int  # serious steps, l
    outcome: int  # what became of the last answer
    query: Vector = reals("n")  # x̃
    answer: Vector = reals("n")  # the subgradient at the query
    centre: Vector = reals("n")  # x^k
    centre_value: float
    best: Vector = reals("n")
    best_value: float  # with the linear part
    origin: Vector = reals("n")  # the feasible start
    origin_value: float
    linear_at_query: float  # ⟨c, ỹ⟩, zero without a linear part
    linear_at_centre: float
    fraction: float  # of the direction, at which the query lies
    foreign: int  # whether the query was chosen by someone else
    failures: int
    idle: int  # steps since the value or the gap last improved
    idle_value: float
    idle_gap: float

    # The metric: a step is scale·(axes @ z), and its length is |z|
    scale: Vector = reals("n")
    slope_bits: Vector = reals("n")  # log₂ of each variable's usual slope, or NaN; see scales.py
    slope_level: float  # what the last answer's slopes had in common on top of that
    observed: int  # the answers that went into them
    unsettled: int  # the answers that may still overturn all scales at once
    rescaled: int  # whether the given scales have been overruled
    full: int  # whether `axes` is in use; if not, it stands for the identity
    axes: Matrix = reals("span", "n")
    inverse: Matrix = reals("span", "n")  # of the axes, transposed
    widest: float  # the mean square of the axes' lengths
    narrowest: float  # about the shortest of those lengths
    shortest: float  # of the serious steps since the axes were last stretched
    collinear: int  # whether they ever were
    polished: int  # steps in a row at which the model has predicted next to nothing

    # Sizes, taken from the data. Lengths are in units of `scale`.
    length_scale: float
    warm_step: float  # the first step that earlier runs suggest, or 0
    value_scale: float
    precision: float
    master_error: float  # of a master solver that is not exact
    convexity: int
    concavity: float  # the strongest downward curvature seen lately
    audit: float  # the concavity assumed during an audit, else zero
    audit_value: float  # f when the last audit began, or infinity if none stands

    # The bundle
    cuts_len: int
    slopes: Matrix = reals("capacity", "n")  # g^j
    points: Matrix = reals("capacity", "n")  # x̃^j, or their mean in an aggregate
    values: Vector = reals("capacity")  # of the cut at its point
    spread: Vector = reals("capacity")  # mean squared distance of an aggregate's points
    errors: Vector = reals("capacity")  # α_j, (3.2)
    distances: Vector = reals("capacity")  # from the centre in units of `scale`, squared
    doubts: Vector = reals("capacity")  # the concavity that this cut is suspected of
    last_used: Indices = integers("capacity")  # NONE in an empty slot
    forgotten: Indices = integers("recalled")  # digests of queries that left no cut behind

    # The weight
    weight: float  # u; the paper has 1
    settled_weight: float  # as the last serious step left it
    too_long: int  # whether a step from this centre has made the weight rise
    held_weight: float  # the weight to return to after the long steps, else zero
    long_range: float  # the farthest that the next one may go
    long_steps: int  # that have failed
    streak: int  # serious (+) or null (-) steps since the weight changed

    # The master problem, (2.4), over cuts, rows and bounds in one numbering
    low: Vector = reals("total")
    high: Vector = reals("total")
    normals: Matrix = reals("faces", "n")  # the slopes and the rows, in the metric
    norms: Vector = reals("faces")
    row_size: Vector = reals("m")  # of the row's terms at the centre
    centre_norm: float  # in units of `scale`
    bounded: int  # whether any bound is finite
    multipliers: Vector = reals("total")  # λ and μ; negative on a lower side
    direction: Vector = reals("n")  # d; in the metric while the master works on it
    length: float  # of the direction, in the metric
    solved: int  # whether the last master problem was solved to the end
    pivots: int  # in this step

    # Its working set and factors
    side: Indices = integers("total")
    members: Indices = integers("listed")
    members_len: int
    reference: int
    fixed_len: int
    factored: int
    refactored: int  # the last step that computed the factors anew, for the certificate's sake
    basis: Matrix = reals("rank", "n")
    triangle: Matrix = reals("rank", "rank")
    column_size: Vector = reals("rank")  # the largest vector that went into a column

    # The certificate, Lemma 3.2
    aggregate: Vector = reals("n")  # p
    aggregate_error: float  # α̃
    predicted_decrease: float  # -v, (3.8)
    lower_bound: float  # on the minimum, from the methods that have one
    reach: Vector = reals("n")  # the half-widths of the box that the gap holds in
    radius: float  # of a ball that it holds in, if that is known to be larger
    gap: float  # α̃ + |p|·reach
    beyond: float  # what the slope could still yield outside that box
    target: float  # the gap that counts as converged

    # Scratch, with no meaning between steps
    change: Vector = reals("total")
    column: Vector = reals("n")
    coordinates: Vector = reals("rank")
    levels: Vector = reals("rank")  # the step in the basis
    pull: Vector = reals("rank")  # the reference cut in the basis
    known: int  # how many of these two are up to date

    extra: Vector = reals("extra_len")  # room for the model of an oracle that returns outputs


def derived_dimensions(n: int, m: int, capacity: int) -> tuple[int, int, int, int, int, int]:
    """`faces`, `listed`, `total`, `rank`, `span` and `recalled`. The C header has them too."""
    faces = capacity + m
    span = n if n + 2 <= capacity and n <= FULL_METRIC_LIMIT else 0
    return faces, faces + 1, faces + n, min(n, faces), span, RECALLED


def all_dimensions(n: int, m: int, capacity: int) -> dict[str, int]:
    names = ("n", "m", "capacity", "faces", "listed", "total", "rank", "span", "recalled")
    return dict(zip(names, (n, m, capacity, *derived_dimensions(n, m, capacity)), strict=True))
