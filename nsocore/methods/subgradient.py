"""The projected subgradient method, with the step rules (a) to (d) of Poljak's survey.

A step is γ·g/|g|. The certificate is the mean of the linearizations since the last power of
two, weighted by γ/|g|: `mean_slope` and `mean_value` give that minorant at the best point.
"""

from dataclasses import dataclass
from typing import Any

from ..arrays import LARGEST, Vector, as_number
from ..kernel.constants import (
    BACK_OFF,
    CONVERGED,
    NAN,
    NOT_CONVEX,
    NULL_STEP,
    RUNNING,
    SERIOUS_STEP,
    STALLED,
)
from ..kernel.master.working_set import empty_working_set
from ..kernel.metric.metric import set_normal
from ..kernel.region.feasible import centre_constraints, project
from ..kernel.run import finish_step, first_length, screen
from ..kernel.verdict.accuracy import note_centre
from ..kernel.verdict.certificate import measure_gap
from ..kernel.verdict.gate import claim
from ..kernel.workspace import Workspace
from ..machine.jit import entry, kernel
from ..machine.layout import Block, reals
from ..machine.vectors import add_multiple, copy, dot, set_multiple, size_of_terms, subtract
from ..options import Options, as_choice, as_share
from ..problem.region import Region
from ..result.status import Status
from .base import ConvexMethod

RULES = ("constant", "divergent", "polyak", "geometric")
CONSTANT, DIVERGENT, POLYAK, GEOMETRIC = range(4)
BELOW_OPTIMUM = int(Status.BELOW_OPTIMUM)


class SubgradientState(Block):
    n: int
    rule: int
    f_opt: float  # NaN if unknown
    relaxation: float  # λ in (4)
    ratio: float  # q in (6)
    length: float  # γ, or γ₀ for the divergent series
    margin: float  # of Polyak's estimate below the best value
    record: float  # the best value when the margin or the length last changed
    waited: int  # steps since then
    mass: float
    mean_value: float
    mean_slope: Vector = reals("n")
    point: Vector = reals("n")
    slope: Vector = reals("n")


@entry
def _step(memory: Vector, state: Vector, f: float) -> int:
    ws, own = Workspace(memory), SubgradientState(state)
    if ws.status != RUNNING:
        return ws.status
    improved = f < ws.best_value
    copy(own.point, ws.query, ws.n)
    if screen(ws, f):
        if ws.answers == 1:
            _begin(ws, own, f)
        else:
            ws.outcome = SERIOUS_STEP if improved else NULL_STEP
            ws.iterations += improved
        _move(ws, own, f)
    elif ws.status == RUNNING:
        own.length *= 0.5
        own.margin *= 0.5
        set_multiple(ws.query, BACK_OFF, own.point, ws.n)
        add_multiple(ws.query, 1.0 - BACK_OFF, ws.best, ws.n)
        _project(ws)
    return finish_step(ws, 5000 + 50 * ws.n)


@kernel
def _begin(ws: Workspace, own: SubgradientState, f: float) -> None:
    own.length = first_length(ws)
    own.margin = own.length * set_normal(ws, ws.column, ws.answer)
    own.record, own.waited, own.mass, own.mean_value = f, 0, 0.0, f
    copy(own.mean_slope, ws.answer, ws.n)


@kernel
def _project(ws: Workspace) -> None:
    """Project the query, and leave the centre at the best point."""
    if project(ws) != RUNNING:
        ws.status = STALLED
    empty_working_set(ws)
    copy(ws.centre, ws.best, ws.n)
    ws.centre_value = ws.best_value
    centre_constraints(ws)


@kernel
def _step_length(ws: Workspace, own: SubgradientState, f: float, steepness: float) -> float:
    if own.rule == DIVERGENT:
        return own.length / ws.answers**0.5
    if own.rule == GEOMETRIC:
        own.length *= own.ratio
        return own.length / own.ratio
    own.waited += 1
    oscillating = own.waited > 20 + 5 * ws.n
    if own.rule == CONSTANT:
        if ws.best_value < own.record - 0.1 * own.length * steepness or oscillating:
            own.length *= 0.5 if oscillating else 1.0  # Shor's halving
            own.record, own.waited = ws.best_value, 0
        return own.length
    aim = own.f_opt
    if aim != aim:
        # Aim below the record by a margin that grows when half of it is won, and else halves.
        if ws.best_value <= own.record - 0.5 * own.margin or oscillating:
            own.margin *= 0.5 if oscillating else 1.5
            own.record, own.waited = ws.best_value, 0
        aim = own.record - own.margin
    return own.relaxation * max(f - aim, 0.0) / steepness


@kernel
def _move(ws: Workspace, own: SubgradientState, f: float) -> None:
    n, steepness = ws.n, set_normal(ws, ws.column, ws.answer)
    subtract(ws.column, own.point, ws.centre, n)
    below = own.mean_value + dot(own.mean_slope, ws.column, n) - f
    below = max(below, f - dot(ws.answer, ws.column, n) - ws.centre_value)
    rounding = abs(f) + size_of_terms(ws.answer, own.point, n) + steepness * ws.length_scale
    if below > ws.target + ws.precision * rounding:
        ws.status = NOT_CONVEX
        return
    subtract(ws.column, ws.best, ws.centre, n)
    own.mean_value += dot(own.mean_slope, ws.column, n)
    size = _step_length(ws, own, f, steepness) / steepness if steepness > 0.0 else 0.0
    for i in range(n):
        ws.query[i] -= size * ws.scale[i] ** 2 * ws.answer[i]
    copy(own.slope, ws.query, n)
    _project(ws)
    # What the projection took off is a normal of the feasible set, and joins the slope.
    for i in range(n):
        taken = own.slope[i] - ws.query[i]
        own.slope[i] = taken / (size * ws.scale[i] ** 2) if size > 0.0 else 0.0
    subtract(ws.column, ws.best, ws.query, n)
    value = f + dot(own.slope, ws.column, n)
    subtract(ws.column, ws.best, own.point, n)
    value += dot(ws.answer, ws.column, n)
    add_multiple(own.slope, 1.0, ws.answer, n)
    if (
        ws.answers & (ws.answers - 1) == 0
        or set_normal(ws, ws.column, own.slope) <= 1e-12 * steepness
    ):
        own.mass = 0.0
    own.mass += size
    share = size / own.mass if own.mass > 0.0 else 1.0
    own.mean_value += share * (value - own.mean_value)
    set_multiple(own.mean_slope, 1.0 - share, own.mean_slope, n)
    add_multiple(own.mean_slope, share, own.slope, n)
    _judge(ws, own, steepness)


@kernel
def _judge(ws: Workspace, own: SubgradientState, steepness: float) -> None:
    copy(ws.aggregate, own.mean_slope, ws.n)
    ws.aggregate_error = ws.best_value - own.mean_value
    known = own.f_opt == own.f_opt
    if known:  # the constant f* is a minorant too, on the user's word
        set_multiple(ws.aggregate, 0.0, ws.aggregate, ws.n)
        ws.aggregate_error, ws.lower_bound = ws.best_value - own.f_opt, own.f_opt
    for i in range(ws.n):
        ws.column[i] = abs(ws.answer[i])
    if ws.outcome == SERIOUS_STEP:
        note_centre(ws, ws.best, ws.best_value)
    measure_gap(ws)
    ws.predicted_decrease = ws.gap
    if known and ws.aggregate_error < -ws.target:
        ws.status = BELOW_OPTIMUM
    elif not claim(ws, CONVERGED, False) and steepness == 0.0:
        ws.status = STALLED  # at a minimum that lies above f_opt


@dataclass
class SubgradientOptions(Options):
    step_rule: str = "polyak"
    f_opt: float | None = None
    relaxation: float = 1.0
    ratio: float = 0.99

    def __post_init__(self) -> None:
        super().__post_init__()
        as_choice(self.step_rule, "step_rule", RULES)
        self.relaxation = as_share(self.relaxation, "relaxation", 2.0)
        self.ratio = as_share(self.ratio, "ratio")
        if self.f_opt is not None:
            self.f_opt = as_number(self.f_opt, "f_opt")
            if not abs(self.f_opt) < LARGEST:
                raise ValueError(f"f_opt: expected a finite number, got {self.f_opt}")


class Subgradient(ConvexMethod):
    options_type = SubgradientOptions
    state_type = SubgradientState
    entry = _step
    refuses = ("noise", "max_pivots", "bundle_size")

    @classmethod
    def dimensions(cls, region: Region, options: Any) -> tuple[int, int, int]:
        return region.lower.size, region.row_lower.size, 1  # the projection's flat cut

    @classmethod
    def state_dimensions(cls, region: Region, options: Any) -> dict[str, int]:
        return {"n": region.lower.size}

    def configure(self) -> None:
        super().configure()
        own, options = self.state, self.options
        own.rule, own.relaxation, own.ratio = (
            RULES.index(options.step_rule),
            options.relaxation,
            options.ratio,
        )
        own.f_opt = NAN if options.f_opt is None else options.f_opt
