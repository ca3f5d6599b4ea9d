"""Algorithm 2.1 of Kiwiel 1985, with its line search 2.2 as states of the step.

Slot 0 of the bundle holds the aggregate (p, f_p, s_p). `distances` holds the squares of the
paper's estimates s_j, and `fraction` is its step size t.
"""

from dataclasses import dataclass
from typing import Any

from ..arrays import Vector, as_size
from ..kernel.bundle.convexity import compare_with_cuts
from ..kernel.bundle.cuts import drop_cut, is_active, mark_used, store_cut
from ..kernel.bundle.proximal import patience, solve_and_aggregate
from ..kernel.constants import (
    BACK_OFF,
    CONVERGED,
    DECLARED,
    LINE_SEARCH,
    NONE,
    NOT_CONVEX,
    NULL_STEP,
    RUNNING,
    SINGLE_PRECISION,
    STATIONARY,
)
from ..kernel.metric.metric import set_normal
from ..kernel.region.feasible import place_query
from ..kernel.run import finish_step, move_centre, screen
from ..kernel.verdict.certificate import measure_gap
from ..kernel.verdict.constants import ZERO_LIMIT
from ..kernel.verdict.gate import claim
from ..kernel.workspace import Workspace
from ..machine.jit import entry, kernel
from ..machine.layout import Block
from ..machine.vectors import add_multiple, clear, copy, dot, set_multiple
from ..options import Options
from ..problem.region import Region
from .base import Method

# The parameters of the paper's appendix
M_LEFT = 0.1
M_RIGHT = 0.3
M_ALPHA = 0.1
SHORT_STEP = 0.01  # t̄
RESET_RADIUS = 1000.0  # ā

AGGREGATE = 0


class Kiwiel85State(Block):
    gamma: float
    centre_cut: int  # k(l)
    search_low: float  # t_L
    search_high: float  # t_U
    locality_radius: float  # a


@entry
def _step(memory: Vector, state: Vector, f: float) -> int:
    ws, own = Workspace(memory), Kiwiel85State(state)
    if ws.status != RUNNING:
        return ws.status
    if not screen(ws, f):
        if ws.status == RUNNING:
            own.search_high = ws.fraction
            place_query(ws, own.search_low + BACK_OFF * (ws.fraction - own.search_low))
    elif ws.answers == 1:
        ws.weight, own.centre_cut, own.locality_radius = 1.0, 1, 0.0
        store_cut(ws, 1, f)
        _find_direction(ws, own)
    else:
        if ws.convexity == DECLARED:
            compare_with_cuts(ws, f, False)
        if ws.status != NOT_CONVEX:
            _search(ws, own, f)
    return finish_step(ws, 10 * patience(ws))


@kernel
def _search(ws: Workspace, own: Kiwiel85State, f: float) -> None:
    """Procedure 2.2, from (b)."""
    t, v = ws.fraction, -ws.predicted_decrease
    rise, slope = f - ws.centre_value, dot(ws.answer, ws.direction, ws.n)
    length = t * ws.length
    locality = max(abs(t * slope - rise), own.gamma * length * length)
    if rise <= 0.5 * (M_RIGHT - M_ALPHA + M_LEFT) * t * v:
        own.search_low = t
    else:
        own.search_high = t
    if rise <= M_LEFT * t * v and (t >= SHORT_STEP or locality > -M_ALPHA * v):
        _update_bundle(ws, own, f, True)
    elif t < SHORT_STEP and slope - locality >= M_RIGHT * v:
        _update_bundle(ws, own, f, False)
    else:
        ws.outcome = LINE_SEARCH
        margin = 0.1 * (own.search_high - own.search_low)
        # With slope v at the centre: the minimum of the parabola through this answer, or
        # the kink where the two tangents meet if that lies farther.
        guess = -0.5 * v * t * t / (rise - v * t) if rise > v * t else own.search_high
        if slope > v:
            guess = max(guess, (t * slope - rise) / (slope - v))
        place_query(ws, min(max(guess, own.search_low + margin), own.search_high - margin))


@kernel
def _aggregate(ws: Workspace) -> tuple[float, float]:
    """The aggregate's linearization error and distance, (2.5)."""
    error = distance = 0.0
    for j in range(ws.capacity):
        if ws.multipliers[j] > 0.0:
            error += ws.multipliers[j] * ws.errors[j]
            distance += ws.multipliers[j] * ws.distances[j] ** 0.5
    return error, distance


@kernel
def _drop_aggregate(ws: Workspace) -> None:
    cuts = ws.cuts_len  # which counts J alone
    drop_cut(ws, AGGREGATE)
    ws.cuts_len = cuts


@kernel
def _store_aggregate(ws: Workspace) -> None:
    n, slope = ws.n, ws.points[AGGREGATE]
    error, distance = _aggregate(ws)
    clear(slope, n)
    for j in range(ws.capacity):
        if ws.multipliers[j] > 0.0:
            add_multiple(slope, ws.multipliers[j], ws.slopes[j], n)
    _drop_aggregate(ws)
    copy(ws.slopes[AGGREGATE], slope, n)
    copy(ws.points[AGGREGATE], ws.centre, n)
    ws.values[AGGREGATE] = ws.centre_value - error
    ws.norms[AGGREGATE] = set_normal(ws, ws.normals[AGGREGATE], ws.slopes[AGGREGATE])
    ws.errors[AGGREGATE] = error
    ws.distances[AGGREGATE] = distance * distance
    ws.spread[AGGREGATE] = 1.0  # any positive number marks an aggregate
    ws.last_used[AGGREGATE] = ws.evals


@kernel
def _slot_to_reuse(ws: Workspace, own: Kiwiel85State, serious: bool) -> int:
    """Any cut may go but the centre's own: the aggregate stands in for it."""
    chosen = NONE
    for j in range(1, ws.capacity):
        if serious or j != own.centre_cut:
            if chosen == NONE or ws.last_used[j] < ws.last_used[chosen]:
                chosen = j
            elif is_active(ws, j) and ws.last_used[j] == ws.last_used[chosen]:
                chosen = j if ws.distances[j] > ws.distances[chosen] else chosen
    return chosen


@kernel
def _update_bundle(ws: Workspace, own: Kiwiel85State, f: float, serious: bool) -> None:
    """Steps 4 and 5."""
    mark_used(ws)
    slot = _slot_to_reuse(ws, own, serious)
    _store_aggregate(ws)
    drop_cut(ws, slot)
    length = ws.fraction * ws.length
    if serious:
        for j in range(ws.capacity):
            along = ws.fraction * dot(ws.slopes[j], ws.direction, ws.n)
            ws.errors[j] += f - ws.centre_value - along
            ws.distances[j] = (ws.distances[j] ** 0.5 + length) ** 2
        move_centre(ws, f)
        own.centre_cut = slot
        own.locality_radius += length
        if own.locality_radius > RESET_RADIUS:
            _reset_distances(ws, own)
    else:
        ws.outcome = NULL_STEP
        own.locality_radius = max(own.locality_radius, length)
    store_cut(ws, slot, f)
    _find_direction(ws, own)


@kernel
def _reset_distances(ws: Workspace, own: Kiwiel85State) -> None:
    _drop_aggregate(ws)
    own.locality_radius = 0.0
    for j in range(1, ws.capacity):
        if ws.distances[j] ** 0.5 > RESET_RADIUS:
            drop_cut(ws, j)
        elif ws.last_used[j] != NONE:
            own.locality_radius = max(own.locality_radius, ws.distances[j] ** 0.5)


@kernel
def _find_direction(ws: Workspace, own: Kiwiel85State) -> None:
    """Steps 1 and 2."""
    of_cuts = 0.0
    for j in range(ws.capacity):
        if ws.last_used[j] != NONE:
            ws.high[j] = max(abs(ws.errors[j]), own.gamma * ws.distances[j])
    solve_and_aggregate(ws)
    for j in range(ws.capacity):
        if ws.multipliers[j] > 0.0:
            of_cuts += ws.multipliers[j] * ws.high[j]
    error, distance = _aggregate(ws)
    # (2.6) replaces the cuts' share of the error; that of the constraints stays.
    ws.aggregate_error += max(abs(error), own.gamma * distance * distance) - of_cuts
    measure_gap(ws)
    # In unlike units |p| can be small while one variable still has far to go.
    ws.target = max(ws.target, 10.0 * ws.tol**0.5 * max(abs(ws.centre_value), ZERO_LIMIT))
    slope = set_normal(ws, ws.column, ws.aggregate)
    ws.predicted_decrease = slope * slope + ws.aggregate_error
    w = ws.aggregate_error + 0.5 * slope * slope  # (2.8)
    # The printed test is in the units of f. It is tightened where those would make it trivial.
    variation = max(ws.value_scale, ws.origin_value - ws.centre_value)
    size = max(ws.length_scale, 1.0)
    target = ws.tol * min(1.0, variation, (variation / size) ** 2)
    if ws.precision == SINGLE_PRECISION and ws.tol > 0.0:
        target = max(target, SINGLE_PRECISION * min(abs(ws.centre_value), variation))
    if w <= target and claim(ws, CONVERGED if ws.convexity == DECLARED else STATIONARY, False):
        return
    set_multiple(ws.reach, 0.5 * slope / ws.n**0.5, ws.scale, ws.n)
    ws.gap, ws.target = w, target  # the run's progress is measured by these
    own.search_low, own.search_high = 0.0, 1.0
    place_query(ws, 1.0)


@dataclass
class Kiwiel85Options(Options):
    tol: float = 1e-10  # ε_s, which bounds a square
    gamma: float | None = None  # the distance measure parameter: 1, or 0 for convex f

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gamma is None:
            self.gamma = 0.0 if self.convex else 1.0
        self.gamma = as_size(self.gamma, "gamma", zero=bool(self.convex))


class Kiwiel85(Method):
    options_type = Kiwiel85Options
    entry = _step
    state_type = Kiwiel85State
    refuses = ("noise", "max_pivots", "first_step")

    @classmethod
    def dimensions(cls, region: Region, options: Any) -> tuple[int, int, int]:
        """As in the paper, `bundle_size` counts the set J, and the aggregate comes on top."""
        n, m, capacity = super().dimensions(region, options)
        return n, m, capacity + 1 if options.bundle_size else capacity

    def configure(self) -> None:
        super().configure()
        self.state.gamma = self.options.gamma
