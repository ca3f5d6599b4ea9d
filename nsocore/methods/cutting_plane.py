"""Kelley's cutting planes: each query minimizes the model over the whole feasible set.

The master solver does that linear program, with a weight too small to matter. What is left
of its slope counts against the lower bound over the diameter of the set, so the bound holds.
"""

from typing import Any, ClassVar

import numpy as np

from ..arrays import Vector
from ..kernel.bundle import store_cut
from ..kernel.certificate import measure_gap
from ..kernel.constants import CONVERGED, INFINITY, NONE, NOT_CONVEX, RUNNING
from ..kernel.convexity import build_model, compare_with_cuts
from ..kernel.feasible import place_query
from ..kernel.proximal import back_off, patience, solve_and_aggregate, take_cut
from ..kernel.run import finish_step, screen
from ..kernel.workspace import Workspace
from ..machine.jit import entry, kernel
from ..machine.layout import Block
from ..machine.vectors import norm
from ..options import Options
from ..region import Region
from ..status import Status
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
    if not compare_with_cuts(ws, f):
        ws.status = NOT_CONVEX
        return NONE
    return take_cut(ws, f, f < ws.centre_value - margin)


@kernel
def minimize_model(ws: Workspace, diameter: float) -> None:
    """Leave the step to the model's minimum in `direction`, and stop if the gap has closed."""
    slight = max(ws.target, 1e-3 * ws.gap) if ws.gap < INFINITY else 1e-6 * ws.value_scale
    ws.weight = 0.01 * slight / diameter**2 if slight * diameter > 0.0 else 1.0
    build_model(ws)
    solve_and_aggregate(ws)
    measure_gap(ws)
    bound = ws.centre_value - ws.aggregate_error - norm(ws.aggregate, ws.n) * diameter
    ws.lower_bound = max(ws.lower_bound, bound)
    ws.radius = diameter
    ws.gap = ws.predicted_decrease = max(0.0, ws.best_value - ws.lower_bound)
    if ws.gap <= ws.target:
        ws.status = CONVERGED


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
        super().start(x0, warm)
        lower, upper = self.box
        self.state.diameter = 1.001 * float(np.linalg.norm(upper - lower))
