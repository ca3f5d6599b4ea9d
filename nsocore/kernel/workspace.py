"""All the state of one run, with the symbols of Kiwiel 1984 beside it.

Each part declares its own share in its state.py. What stands here is common to all of them.
"""

from ..arrays import Matrix, Vector
from ..machine.layout import reals
from .bundle.state import BundleState
from .master.state import MasterState
from .metric.constants import FULL_METRIC_LIMIT
from .metric.state import MetricState
from .region.constants import RECALLED
from .region.state import RegionState
from .verdict.state import VerdictState


class Workspace(RegionState, MetricState, BundleState, MasterState, VerdictState):
    # Dimensions
    n: int  # N
    m: int  # rows
    capacity: int  # cuts
    faces: int  # cuts and rows
    listed: int  # those, and one bound on its way into the working set
    total: int  # cuts, rows and bounds
    rank: int  # the most columns that the factors can have
    packed: int  # the words of their triangle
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
    max_step: Vector = reals("n")
    capped: int  # whether that holds
    f_target: float
    aimed: int  # whether that holds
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

    # Sizes, taken from the data. Lengths are in units of `scale`.
    length_scale: float
    warm_step: float  # the first step that earlier runs suggest, or 0
    value_scale: float
    precision: float
    master_error: float  # of a master solver that is not exact

    extra: Vector = reals("extra_len")  # room for the model of an oracle that returns outputs


def derived_dimensions(n: int, m: int, capacity: int) -> tuple[int, int, int, int, int, int, int]:
    """From `faces` to `recalled`. The C header has them too."""
    faces = capacity + m
    rank, span = min(n, faces), n if n + 2 <= capacity and n <= FULL_METRIC_LIMIT else 0
    return faces, faces + 1, faces + n, rank, rank * (rank + 3) >> 1, span, RECALLED


def all_dimensions(n: int, m: int, capacity: int) -> dict[str, int]:
    names = ("n", "m", "capacity", "faces", "listed", "total", "rank", "packed", "span", "recalled")
    return dict(zip(names, (n, m, capacity, *derived_dimensions(n, m, capacity)), strict=True))
