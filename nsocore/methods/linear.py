"""The bundle method with a linear part. Only the master problem differs from the dense path."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Vector
from ..kernel.constants import (
    AGAIN,
    EXCUSED,
    INFEASIBLE,
    NO_ANSWER,
    NONE,
    REVIEWS,
    RUNNING,
    SERIOUS_STEP,
    STALLED,
    UNBOUNDED,
    ZERO_LIMIT,
)
from ..kernel.convexity import build_model
from ..kernel.master.working_set import empty_working_set
from ..kernel.proximal import absorb, back_off, patience, review
from ..kernel.run import finish_step, first_length, screen
from ..kernel.workspace import Workspace
from ..machine.jit import entry, ready
from ..machine.layout import Block, reals
from ..region import Region
from ..result import Result
from ..sparse.master import Solution, SparseMaster, reduce_multipliers
from .bundle import Bundle, Kiwiel84

_NEGLIGIBLE = 1e-9  # an inactive cut's share of the aggregate
_PESSIMISM = 30.0  # of the estimate of PIQP's error
_HORIZON = 1e8  # as in the kernel, for a run on which PIQP gives up first
_STRIDES = 1e3  # a step is taken to be at most this many times the last
_PIQP_WORDS = 60  # for each nonzero, row and variable, without fill-in


class LinearState(Block):
    size: int
    height: int
    price: float  # of a unit move of x, through the rows, at the start
    query_y: Vector = reals("size")
    centre_y: Vector = reals("size")
    best_y: Vector = reals("size")
    step_y: Vector = reals("size")
    multipliers: Vector = reals("height")


@entry
def _take(memory: Vector, price: float, f: float) -> int:
    ws = Workspace(memory)
    if not screen(ws, f):
        back_off(ws)
    elif absorb(ws, f):
        if ws.answers == 1 and price > ws.norms[0]:  # the rows push x harder than f does
            ws.weight = ws.settled_weight = price / first_length(ws)
        empty_working_set(ws)
        build_model(ws)
    return ws.status


@entry
def _review(memory: Vector) -> int:
    ws = Workspace(memory)
    verdict = review(ws)
    build_model(ws)
    return verdict


@entry
def _finish(memory: Vector) -> int:
    ws = Workspace(memory)
    return finish_step(ws, patience(ws) // 4)


class LinearBundle(Bundle):
    state_type = LinearState
    lasting = ("best_y", "query_y")
    refuses = ("max_pivots",)

    @classmethod
    def state_dimensions(cls, region: Region, options: Any) -> dict[str, int]:
        return {"size": region.linear.c.size, "height": region.linear.b.size}

    @classmethod
    def bytes_needed(cls, region: Region, options: Any) -> int:
        linear = region.linear
        estimate = _PIQP_WORDS * (linear.A.nnz + linear.B.nnz + sum(linear.A.shape))
        return super().bytes_needed(region, options) + 8 * int(estimate)

    def configure(self) -> None:
        super().configure()
        self.ws.proximal = self.ws.learning = 0  # the compiled step alone knows nothing of y

    def load_step(self) -> Callable[[Vector, float], int]:
        memory = self.ws.memory
        self._take, self._review = ready(_take, memory, 0.0, 0.0), ready(_review, memory)
        self._finish = ready(_finish, memory)
        return self._advance

    def start(self, x0: Vector, warm: bool) -> None:
        """Section 3: begin at the feasible point nearest to x0, or say that there is none."""
        super().start(x0, warm)
        ws, own, linear = self.ws, self.state, self.region.linear
        self.master = SparseMaster(self.region, ws.capacity)
        own.price, own.multipliers[:] = 0.0, 0.0
        if (linear.b_lower > linear.b).any() or (linear.y_lower > linear.y_upper).any():
            ws.status = INFEASIBLE
        if ws.status != RUNNING:
            return
        prices = np.zeros(self.master.low.size)
        if found := self.master.cheapest_y(ws.query):
            y, prices = found
        else:
            flat = np.zeros((ws.capacity, ws.n)), np.zeros(ws.capacity)
            if nearest := self.master.solve(x0, 0 * linear.c, *flat, ws.scale**-2, x0, costs=False):
                x, y = x0 + nearest.step, nearest.y
            else:
                verdict, x, y = self.master.diagnose()
                if verdict != "Optimal":
                    ws.status = {"Infeasible": INFEASIBLE, "Unbounded": UNBOUNDED}.get(
                        verdict, STALLED
                    )
                    return
            super().start(x, warm)
            y, prices = self.master.cheapest_y(ws.query) or (y, prices)
            prices = 0 * prices  # on the boundary they are arbitrary
        own.price = float(np.linalg.norm((prices @ self.master.on_x + linear.x_cost) * ws.scale))
        own.best_y[:] = y
        self._set_y(y)

    def _set_y(self, y: Vector) -> None:
        self.state.query_y[:] = y
        self.ws.linear_at_query = self.region.linear.cost(self.ws.query, y)

    def _advance(self, memory: Vector, f: float) -> int:
        ws, own = self.ws, self.state
        if ws.status != RUNNING:
            return ws.status
        best = ws.best_value
        self._take(memory, own.price, f)
        if ws.best_value < best:
            own.best_y[:] = own.query_y
        if ws.outcome == NO_ANSWER:
            self._set_y(own.centre_y + ws.fraction * own.step_y)
        elif ws.status == RUNNING:
            if ws.answers == 1 or ws.outcome == SERIOUS_STEP:
                own.centre_y[:] = own.query_y
            self._propose()
        if ws.status == RUNNING and self._finish(memory) == UNBOUNDED and not self._has_run_away():
            ws.status = STALLED  # the kernel does not see that the rows stop x
        return ws.status

    def _has_run_away(self) -> bool:
        ws = self.ws
        far = abs((ws.centre - ws.origin) / ws.scale).max() > _HORIZON * max(ws.length_scale, 1.0)
        return bool(far) and self.master.is_unbounded_under(ws.slopes[ws.last_used != NONE])

    def _propose(self) -> None:
        ws, own = self.ws, self.state
        if ws.as_printed:
            ws.weight = 1.0
        solution = None
        for _ in range(REVIEWS):
            solution = self._solve_master()
            if solution is None or self._review(ws.memory) != AGAIN:
                break
        if ws.status == RUNNING and ws.as_printed and ws.weight != 1.0:
            ws.weight = 1.0  # the other weights served only the search for a certificate
            solution = self._solve_master()
            ws.predicted_decrease = ws.aggregate_error + ws.length**2
        if solution is None:
            unbounded = self._has_run_away() or self.master.diagnose()[0] == "Unbounded"
            ws.status = UNBOUNDED if unbounded else STALLED
        elif ws.status == RUNNING:
            ws.query[:], ws.fraction = self._polish(ws.centre + solution.step), 1.0
            own.step_y[:] = solution.y - own.centre_y
            self._set_y(solution.y)

    def _polish(self, x: Vector) -> Vector:
        """Put x exactly within its bounds, and within its own rows to the kernel's accuracy."""
        if not self.ws.m:
            return np.clip(x, self.ws.lower, self.ws.upper)
        scratch = Workspace(self.ws.memory.copy())
        scratch.query[:] = x
        self._start(scratch.memory, False)
        return scratch.query

    def _solve_master(self) -> Solution | None:
        ws = self.ws
        held = ws.last_used != NONE
        # An empty slot repeats a cut, whose multiplier is then gathered again.
        source = np.where(held, np.arange(ws.capacity), held.argmax())
        slopes, errors = ws.slopes[source], ws.high[source]
        last = abs(ws.direction) if ws.answers > 1 else np.inf
        stride = np.minimum(abs(ws.centre), _STRIDES * last)
        for attempt in range(4):
            if attempt > 1:
                ws.weight *= 100.0  # a shorter step is an easier problem
                ws.too_long = 1
            solution = self.master.solve(
                ws.centre,
                self.state.centre_y,
                slopes,
                errors,
                ws.weight / ws.scale**2,
                stride,
                careful=attempt > 0,
            )
            if solution:
                cuts = np.bincount(source, solution.cuts, ws.capacity)
                self._aggregate(solution, cuts / cuts.sum(), errors)
                return solution
        return None

    def _aggregate(self, solution: Solution, cuts: Vector, errors: Vector) -> None:
        """(3.5) and (3.9), from multipliers that the interior-point method has spread."""
        ws, own, linear, master = self.ws, self.state, self.region.linear, self.master
        force = cuts * (ws.norms[: ws.capacity] + (cuts @ ws.norms[: ws.capacity] or 1.0))
        cuts = np.where(force > _NEGLIGIBLE * force.sum(), cuts, 0.0)
        cuts = reduce_multipliers(ws.slopes, errors, cuts / cuts.sum())
        levels = master.on_y @ own.centre_y + master.on_x @ ws.centre
        slack = sum(
            float((prices * (np.where(prices > 0, high, np.where(prices < 0, low, at)) - at)).sum())
            for prices, low, high, at in (
                (solution.rows, master.low, master.high, levels),
                (solution.y_bounds, linear.y_lower, linear.y_upper, own.centre_y),
                (solution.x_bounds, ws.lower, ws.upper, ws.centre),
            )
        )
        ws.aggregate[:] = (
            cuts @ ws.slopes + solution.rows @ master.on_x + solution.x_bounds + linear.x_cost
        )
        ws.aggregate_error = float(cuts @ errors) + slack
        own.multipliers[:] = solution.rows[: own.height]
        ws.multipliers[:] = np.concatenate(
            [cuts, solution.rows[own.height :], solution.x_bounds * ws.scale]
        )
        ws.column[:] = cuts @ abs(ws.slopes)
        ws.length = float(np.linalg.norm(solution.step / ws.scale))
        ws.direction[:], ws.solved = solution.step, 1
        # PIQP's error may stand in for the target only while it is as good as zero.
        excused = ws.tol * max(abs(ws.best_value), EXCUSED * ZERO_LIMIT)
        ws.master_error = min(solution.error, excused)
        if solution.error > _PESSIMISM * excused:
            ws.aggregate_error += solution.error / _PESSIMISM

    def ask_at(self, x: Vector) -> None:
        super().ask_at(x)
        found = self.master.cheapest_y(x) if self.ws.answers else None
        if found:
            self._set_y(found[0])
        elif self.ws.answers:
            self.ws.linear_at_query = np.inf  # the cut is of use, but the point cannot be the best

    def result(self) -> Result:
        result, y = super().result(), self.state.best_y.copy()
        violation = max(result.violation, self.region.linear.violation(result.x, y))
        return replace(
            result, y=y, violation=violation, linear_multipliers=self.state.multipliers.copy()
        )


class LinearKiwiel84(LinearBundle, Kiwiel84):
    """The algorithm as printed, with its linear variables."""
