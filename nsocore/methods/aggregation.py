"""Constraint aggregation, after Ermoliev, Kryazhimskii and Ruszczyński.

Each iterate x gives one surrogate constraint, a subproblem over the box and that one
constraint gives u, and the next iterate is x + τ·(u - x). The iterates satisfy the other
constraints only in the limit, so the result is the last of them, not the lowest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Vector, as_number, as_size, as_vector, require_finite
from ..kernel.constants import (
    BACK_OFF,
    CONVERGED,
    INFEASIBLE,
    INFINITY,
    LARGEST,
    LINE_SEARCH,
    MAX_EVALS,
    NAN,
    NOT_CONVEX,
    RUNNING,
    SERIOUS_STEP,
)
from ..kernel.region.feasible import place_query
from ..kernel.run import first_length, screen
from ..kernel.verdict.gate import claim
from ..kernel.workspace import Workspace
from ..machine.jit import entry, kernel
from ..machine.loading import ready
from ..machine.vectors import add_multiple, clear, copy, dot, norm, subtract
from ..options import Options, as_choice
from ..problem.region import Region, is_sparse
from ..result.result import Result
from .base import ConvexMethod
from .surrogate import (
    Surrogate,
    average_duals,
    form_surrogate,
    least_on_box,
    least_violation_step,
    solve_subproblem,
)

_MAX_PROBES = 6
_PROBLEM_FIELDS = ("row_start", "columns", "coefficients", "row_lower", "row_upper")


@entry
def _take(memory: Vector, state: Vector, f: float) -> bool:
    """Take an answer. True if the query is the new iterate, and `trial` holds its u."""
    ws, own = Workspace(memory), Surrogate(state)
    is_iterate = ws.status == RUNNING and _take_answer(ws, own, f)
    own.oracle_excess = 0.0
    clear(own.oracle_normal, ws.n)
    if ws.status == RUNNING and ws.evals >= ws.max_evals:
        ws.status = MAX_EVALS
    return is_iterate and ws.status == RUNNING


@kernel
def _take_answer(ws: Workspace, own: Surrogate, f: float) -> bool:
    finite = 0.0 <= own.oracle_excess < LARGEST and norm(own.oracle_normal, ws.n) < LARGEST
    valid = screen(ws, f if finite else NAN)
    if ws.answers > 0:
        ws.best_value = ws.centre_value
        copy(ws.best, ws.centre, ws.n)
    if not valid:
        place_query(ws, BACK_OFF * ws.fraction)
        return False
    form_surrogate(own, ws.query)
    if own.probes > 0 and _probe_again(ws, own):
        return False
    if ws.answers > 1:
        subtract(ws.column, ws.query, ws.centre, ws.n)
        own.mean_value += dot(own.mean_slope, ws.column, ws.n)
        rounding = ws.precision * (
            abs(f) + norm(ws.answer, ws.n) * (norm(ws.query, ws.n) + ws.length_scale)
        )
        if f - dot(ws.answer, ws.column, ws.n) > ws.centre_value + ws.target + rounding:
            ws.status = NOT_CONVEX
            return False
        ws.outcome = SERIOUS_STEP
        ws.iterations += 1
    copy(ws.centre, ws.query, ws.n)
    copy(ws.best, ws.query, ws.n)
    ws.centre_value = ws.best_value = f
    own.oracle_violation = own.oracle_excess**0.5
    own.worst_excess = max(own.worst_excess, own.excess)
    if not solve_subproblem(ws, own, _projection_size(ws, own)):
        claim(ws, INFEASIBLE, True)
        return False
    _judge(ws, own, f)
    return True


@kernel
def _projection_size(ws: Workspace, own: Surrogate) -> float:
    """λ of (4.2). With τ below, both fall to zero and the sum of τ·λ diverges."""
    if not own.projecting:
        return INFINITY
    subtract(ws.column, ws.upper, ws.lower, ws.n)
    length = first_length(ws) if ws.first_step > 0.0 else norm(ws.column, ws.n)
    steepness = max(ws.value_scale / ws.length_scale, norm(ws.answer, ws.n))
    return length / steepness / (ws.iterations + 1.0) ** 0.25 if steepness > 0.0 else 1.0


@kernel
def _judge(ws: Workspace, own: Surrogate, f: float) -> None:
    """The Lagrangian's minimum over the box is a lower bound, now and on average."""
    copy(own.other, ws.answer, ws.n)
    add_multiple(own.other, own.multiplier, own.normal, ws.n)
    ws.lower_bound = max(
        ws.lower_bound, least_on_box(ws, f + own.multiplier * own.excess, own.other)
    )
    if own.averaged:
        ws.lower_bound = max(ws.lower_bound, least_on_box(ws, own.mean_value, own.mean_slope))
    ws.gap = abs(f - ws.lower_bound)
    ws.aggregate_error = max(0.0, f - ws.lower_bound)
    variation = f - least_on_box(ws, f, ws.answer)
    ws.target = ws.tol * max(min(abs(f), ws.value_scale + variation), 1e-3 * variation)
    if own.excess <= ws.tol * ws.tol * own.worst_excess:
        claim(ws, CONVERGED, False)


@entry
def _move(memory: Vector, state: Vector) -> int:
    """(3.1), towards `trial`."""
    ws, own = Workspace(memory), Surrogate(state)
    subtract(ws.direction, own.trial, ws.centre, ws.n)
    k = ws.iterations + 1.0
    share = own.alpha / (k**0.75 if own.projecting else k)
    # The first step is whole, which brings f down to f* as Theorem 7.5 requires.
    if own.least_violation and ws.iterations > 0 and own.excess > 0.0:
        if own.has_inequalities:
            own.probes, own.search_low, own.search_high = 1, 0.0, 1.0
            own.slope_low, own.slope_high = dot(own.normal, ws.direction, ws.n), NAN
            share = min(1.0, 2.0 * ws.fraction)
        else:
            share = least_violation_step(ws, own)
    # Theorem 8.2 averages with τ. Projection steps are longer, so there later ones count more.
    mixed = 2.0 / (k + 1.0) if own.projecting else share
    average_duals(ws, own, ws.centre_value, mixed if own.averaged else 1.0)
    own.averaged = 1
    place_query(ws, share)
    return ws.status


@kernel
def _probe_again(ws: Workspace, own: Surrogate) -> bool:
    """One secant step towards the zero of the violation's slope along the direction."""
    share, slope = ws.fraction, dot(own.normal, ws.direction, ws.n)
    if (
        own.probes >= _MAX_PROBES
        or abs(slope) <= -0.05 * own.slope_low
        or (slope < 0.0 and share == 1.0)
    ):
        own.probes = 0
        return False
    own.probes += 1
    if slope < 0.0:
        own.search_low, own.slope_low = share, slope
    else:
        own.search_high, own.slope_high = share, slope
    share = min(1.0, 3.0 * share)
    if own.slope_high > 0.0:
        along = min(max(own.slope_low / (own.slope_low - own.slope_high), 0.05), 0.95)
        share = own.search_low + along * (own.search_high - own.search_low)
    ws.outcome = LINE_SEARCH
    place_query(ws, share)
    return True


@dataclass
class AggregationOptions(Options):
    subproblem: Any = "projection"
    step_rule: str = "harmonic"
    alpha: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.subproblem):
            as_choice(self.subproblem, "subproblem", ("projection", "linear"))
        as_choice(self.step_rule, "step_rule", ("harmonic", "violation"))
        self.alpha = as_size(self.alpha, "alpha")
        if self.alpha > 1:
            raise ValueError(f"alpha: expected at most 1, got {self.alpha}")
        if self.step_rule == "violation" and (self.subproblem == "projection" or self.alpha < 1):
            raise ValueError(
                "step_rule: 'violation' needs alpha=1, and a subproblem other than 'projection'"
            )


class Aggregation(ConvexMethod):
    options_type = AggregationOptions
    state_type = Surrogate
    asking_restarts = False
    refuses = ("noise", "max_pivots", "bundle_size", "f_target")

    @classmethod
    def dimensions(cls, region: Region, options: Any) -> tuple[int, int, int]:
        return region.lower.size, 0, 1

    @classmethod
    def state_dimensions(cls, region: Region, options: Any) -> dict[str, int]:
        (m, n), rows = region.rows.shape, region.rows
        entries = rows.nnz if is_sparse(rows) else np.count_nonzero(rows)
        return {"n": n, "m": m, "ends": m + 1, "entries": int(entries)}

    def check(self, region: Region) -> None:
        super().check(region)
        if "scale" in region.variables.columns:
            raise ValueError("scale: this method does not support it")
        if not (np.isfinite(region.lower).all() and np.isfinite(region.upper).all()):
            raise ValueError("lower, upper: this method needs finite bounds on every variable")

    def configure(self) -> None:
        super().configure()
        own, rows, options = self.state, self.region.rows, self.options
        if is_sparse(rows):
            own.row_start[:], own.columns[:], own.coefficients[:] = (
                rows.indptr,
                rows.indices,
                rows.data,
            )
        else:
            own.row_start[1:] = np.count_nonzero(rows, axis=1).cumsum()
            own.columns[:], own.coefficients[:] = rows.nonzero()[1], rows[rows.nonzero()]
        own.projecting, own.alpha = options.subproblem == "projection", options.alpha
        own.least_violation = options.step_rule == "violation"

    def load_step(self) -> Callable[[Vector, float], int]:
        ws, own, options = self.ws, self.state, self.options
        take, move = ready(_take), ready(_move)

        def advance(memory: Vector, f: float) -> int:
            if take(memory, own.memory, f):
                try:
                    if callable(options.subproblem):
                        self._ask_subproblem()
                finally:  # if the user's function fails, the built-in step stands in for it
                    move(memory, own.memory)
            return ws.status

        return advance

    def _ask_subproblem(self) -> None:
        ws, own = self.ws, self.state
        limit = float(own.normal @ ws.centre) - own.excess
        answer = self.options.subproblem(ws.centre.copy(), own.normal.copy(), limit)
        point, price = answer if isinstance(answer, tuple) else (answer, own.multiplier)
        trial, price = as_vector(point, "subproblem", ws.n), as_number(price, "subproblem")
        require_finite(trial, "subproblem")
        own.multiplier = as_size(price, "the subproblem's multiplier", zero=True)
        own.trial[:] = np.clip(trial, ws.lower, ws.upper)

    def start(self, x0: Vector, warm: bool) -> None:
        super().start(x0, warm)
        own = self.state
        own.row_lower[:], own.row_upper[:] = self.region.row_lower, self.region.row_upper
        own.probes, own.averaged, own.worst_excess, own.oracle_violation = 0, 0, 0.0, 0.0
        own.mean_value, own.mean_slope[:], own.duals[:] = 0.0, 0.0, 0.0
        self.ws.solved = 0
        if not (own.row_lower <= own.row_upper).all():
            self.claim(INFEASIBLE)

    def take_inequalities(self, value: float, slope: Vector) -> None:
        if value < 0:
            raise ValueError(f"h: expected a sum of squared violations, got {value}")
        own = self.state
        own.has_inequalities, own.oracle_excess, own.oracle_normal[:] = 1, value, slope

    def ask_at(self, x: Vector) -> None:
        """Any point of the box can be the next iterate."""
        self.ws.query[:], self.state.probes = x, 0
        if self.ws.answers == 0:
            self.ws.centre[:] = x

    def own_arrays(self) -> dict[str, Any]:
        return {
            name: view for name, view in self.state.views().items() if name not in _PROBLEM_FIELDS
        }

    def result(self) -> Result:
        result = super().result()
        violation = max(result.violation, self.state.oracle_violation)
        message = result.message
        if violation > 0:
            message += f"; the iterates are infeasible until the limit, and x is by {violation:.2g}"
        return replace(
            result, violation=violation, message=message, multipliers=self.state.duals.copy()
        )
