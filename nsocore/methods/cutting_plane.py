"""Kelley's cutting planes: each query minimizes the model over the whole feasible set.

The master solver does that linear program, with a weight too small to matter. What is left
of its slope counts against the lower bound over the set's enclosing box, so the bound holds.
The sides of that box are the scales.
"""

from typing import Any, ClassVar

import numpy as np

from ..arrays import LARGEST, Vector
from ..kernel.bundle.convexity import build_model, compare_with_cuts
from ..kernel.bundle.cuts import store_cut
from ..kernel.bundle.proximal import back_off, patience, solve_and_aggregate, take_cut
from ..kernel.constants import CONVERGED, INFINITY, NONE, NOT_CONVEX, RUNNING
from ..kernel.region.feasible import place_query
from ..kernel.run import finish_step, screen
from ..kernel.verdict.certificate import measure_gap
from ..kernel.verdict.gate import claim
from ..kernel.workspace import Workspace
from ..machine.jit import entry, kernel
from ..machine.layout import Block
from ..machine.vectors import copy, size_of_terms
from ..options import Options
from ..problem.region import Region
from ..result.status import Status
from .base import ConvexMethod
from .bundle import Bundle


class CuttingPlaneState(Block):
    diameter: float


@kernel
def add_cut(ws: Workspace, f: float, margin: float) -> int:
    """Store the answer; the centre moves if f fell by more than `margin`. NONE on a stop."""
    if ws.answers == 1:
        store_cut(ws, 0, f)
        return 0
    serious = f < ws.centre_value - margin
    compare_with_cuts(ws, f, serious)
    return NONE if ws.status == NOT_CONVEX else take_cut(ws, f, serious)


@kernel
def minimize_model(ws: Workspace, diameter: float) -> None:
    """Leave the step to the model's minimum in `direction`, and stop if the gap has closed."""
    slight = max(ws.target, 1e-3 * ws.gap) if ws.gap < INFINITY else 1e-6 * ws.value_scale
    ws.weight = 0.01 * slight / ws.n if slight > 0.0 else 1.0
    build_model(ws)
    solve_and_aggregate(ws)
    measure_gap(ws)
    bound = ws.centre_value - ws.aggregate_error - size_of_terms(ws.aggregate, ws.scale, ws.n)
    ws.lower_bound = max(ws.lower_bound, bound)
    ws.radius = diameter
    copy(ws.reach, ws.scale, ws.n)
    ws.gap = ws.predicted_decrease = max(0.0, ws.best_value - ws.lower_bound)
    claim(ws, CONVERGED, False)


@entry
def _step(memory: Vector, state: Vector, f: float) -> int:
    ws = Workspace(memory)
    if ws.status != RUNNING:
        return ws.status
    if not screen(ws, f):
        back_off(ws)
    elif add_cut(ws, f, 0.0) != NONE:
        minimize_model(ws, CuttingPlaneState(state).diameter)
        place_query(ws, 1.0)
    return finish_step(ws, patience(ws))


def enclosing_box(region: Region) -> tuple[Vector, Vector]:
    """Finite bounds on the feasible set. Where only the rows give one, it takes a solve."""
    sides = region.lower.copy(), region.upper.copy()
    for sign, side in zip((1.0, -1.0), sides, strict=True):
        for i in np.flatnonzero(np.isinf(side)):
            probe = Bundle(region, Options(convex=True, bundle_size=3), 2**62)
            probe.start(np.zeros(side.size), False)
            while probe.ws.status == RUNNING and probe.ws.m:
                probe.ws.answer[i] = sign
                probe.advance(probe.ws.memory, sign * probe.ws.query[i])
            if probe.ws.status not in (Status.CONVERGED, Status.INFEASIBLE):
                raise ValueError(
                    f"this method needs a bounded feasible set, and x[{i}] has no bound"
                )
            side[i] = probe.ws.best[i]
    return sides


class CuttingPlane(ConvexMethod):
    state_type: ClassVar[Any] = CuttingPlaneState
    entry = _step
    refuses = ("noise", "max_pivots", "first_step")

    @classmethod
    def dimensions(cls, region: Region, options: Any) -> tuple[int, int, int]:
        """With no proximal term to hold the query, a dropped cut is soon missed."""
        n = region.lower.size
        return n, region.row_lower.size, options.bundle_size or 20 * (n + 2)

    def check(self, region: Region) -> None:
        super().check(region)
        if self.dimensions(region, self.options)[2] < region.lower.size + 2:
            raise ValueError("bundle_size: this method needs at least N+2 cuts")
        self.box = enclosing_box(region)  # sides that pass this check are in force from now on

    def start(self, x0: Vector, warm: bool) -> None:
        sides = 1.001 * np.maximum(self.box[1] - self.box[0], 0.0)
        self.ws.given_scale[:] = -np.where(sides > 0, sides, abs(self.box[0]) + 1 / LARGEST**0.5)
        self.state.diameter = float(np.linalg.norm(sides))
        super().start(x0, False)
