"""ε-descent, after Bertsekas and Mitter.

The combinations of cuts whose error is at most ε lie inside the ε-subdifferential. If one
of them has no slope to speak of, 0 is in that set and ε shrinks (Step 2). Otherwise the
master gives a step for which the model promises up to 2ε (Step 3). It is accepted if f
falls by more than ε (Step 4); if not, its cut enlarges the inner approximation.
"""

from dataclasses import dataclass
from typing import Any

from ..arrays import Vector, as_size
from ..kernel.bundle.convexity import build_model
from ..kernel.bundle.proximal import back_off, patience, solve_and_aggregate
from ..kernel.constants import CONVERGED, EPSILON, NONE, NULL_STEP, RUNNING
from ..kernel.region.feasible import place_query
from ..kernel.run import finish_step, first_length, screen
from ..kernel.verdict.certificate import measure_gap
from ..kernel.verdict.gate import claim
from ..kernel.workspace import Workspace
from ..machine.jit import entry, kernel
from ..machine.layout import Block
from ..machine.vectors import dot, size_of_terms
from ..options import Options, as_share
from .base import ConvexMethod
from .cutting_plane import add_cut

_MAX_SOLVES = 200
_WIDER = 30.0  # a slope counts as none only if it stays below ε over this many more radii


class EpsState(Block):
    first_epsilon: float  # 0 takes it from the first answer
    shrink: float  # a
    epsilon: float


@entry
def _step(memory: Vector, state: Vector, f: float) -> int:
    ws, own = Workspace(memory), EpsState(state)
    if ws.status != RUNNING:
        return ws.status
    if not screen(ws, f):
        back_off(ws)
    elif add_cut(ws, f, own.epsilon) != NONE:
        if ws.answers == 1:
            slope, length = ws.norms[0], first_length(ws)
            own.epsilon = own.first_epsilon if own.first_epsilon > 0.0 else 0.5 * slope * length
            ws.weight = slope / length if slope > 0.0 else 1.0
        _find_direction(ws, own)
    return finish_step(ws, 5 * patience(ws))


@kernel
def _find_direction(ws: Workspace, own: EpsState) -> None:
    build_model(ws)
    may_shorten = ws.outcome != NULL_STEP  # null steps converge only if the weight does not rise
    for _ in range(_MAX_SOLVES):
        solve_and_aggregate(ws)
        measure_gap(ws)
        proximal = ws.weight * ws.length**2
        promised = ws.predicted_decrease = ws.aggregate_error + proximal
        if claim(ws, CONVERGED, False):
            return
        slope = size_of_terms(ws.aggregate, ws.reach, ws.n)
        wide_gap = max(ws.aggregate_error, 0.0) + (1.0 + _WIDER * ws.n**0.5) * slope
        if wide_gap <= own.epsilon:
            own.epsilon *= own.shrink
            may_shorten = True
        elif may_shorten and promised > 4.0 * own.epsilon and proximal > 0.1 * promised:
            ws.weight *= 2.0
        elif promised < 2.0 * own.epsilon and 2.0 * promised < wide_gap + own.epsilon:
            if not ws.weight * ws.length > EPSILON * dot(ws.multipliers, ws.norms, ws.capacity):
                break  # the master sees no slope that a longer step could follow
            ws.weight *= 0.5
            may_shorten = False
        else:
            break
    place_query(ws, 1.0)


@dataclass
class EpsOptions(Options):
    epsilon: float | None = None
    shrink: float = 0.25

    def __post_init__(self) -> None:
        super().__post_init__()
        self.shrink = as_share(self.shrink, "shrink")
        if self.epsilon is not None:
            self.epsilon = as_size(self.epsilon, "epsilon")


class EpsSubgradient(ConvexMethod):
    options_type = EpsOptions
    state_type = EpsState
    entry = _step
    refuses = ("noise", "max_pivots")

    def configure(self) -> None:
        super().configure()
        self.state.first_epsilon, self.state.shrink = (
            self.options.epsilon or 0.0,
            self.options.shrink,
        )

    def details(self) -> dict[str, Any]:
        return {"epsilon": self.state.epsilon, "accepted_value": self.ws.centre_value}
