"""The bundle method with a linear part. Only the master problem differs from the dense path."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Indices, Vector
from ..kernel.bundle.constants import AGAIN, REVIEWS
from ..kernel.bundle.convexity import build_model
from ..kernel.bundle.proximal import absorb, back_off, patience, review
from ..kernel.constants import (
    INFEASIBLE,
    NO_ANSWER,
    NONE,
    RUNNING,
    SERIOUS_STEP,
    STALLED,
    UNBOUNDED,
)
from ..kernel.master.working_set import empty_working_set
from ..kernel.run import finish_step, first_length, screen
from ..kernel.verdict.constants import EXCUSED, ZERO_LIMIT
from ..kernel.workspace import Workspace
from ..machine.jit import entry
from ..machine.layout import Block, integers, reals
from ..machine.loading import ready
from ..problem.region import Region
from ..result.result import Result
from ..result.status import Status
from ..sparse.master import InteriorMaster, reduce_multipliers
from ..sparse.patience import OutOfTimeError, is_served, until
from ..sparse.rows import Rows, Solution
from ..sparse.simplex import SimplexMaster, basis_length
from .bundle import Bundle, Kiwiel84

_NEGLIGIBLE = 1e-9  # an inactive cut's share of the aggregate
_PESSIMISM = 30.0  # of the estimate of PIQP's error
_HORIZON = 1e8  # as in the kernel, for a run on which PIQP gives up first
_STRIDES = 1e3  # a step is taken to be at most this many times the last
_SIMPLEX_ROWS = 10_000  # with more, the interior-point method is tried first
_SERVED_PIQP_ROWS = 500
_DEAREST = 1e3  # a price beyond this many times the largest cost is that of a degenerate vertex
_PIQP_WORDS = 60  # for each nonzero, row and variable, without fill-in


class LinearState(Block):
    size: int
    height: int
    statuses: int
    failed: int  # whether neither library could solve the last master problem
    price: float  # of a unit move of x, through the rows, at the start
    query_y: Vector = reals("size")
    centre_y: Vector = reals("size")
    best_y: Vector = reals("size")
    step_y: Vector = reals("size")
    multipliers: Vector = reals("height")
    basis: Indices = integers("statuses")  # of the simplex method, as of the last snapshot


@entry
def _take(memory: Vector, price: float, f: float) -> int:
    ws = Workspace(memory)
    if not screen(ws, f):
        back_off(ws)
    elif absorb(ws, f) != NONE:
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
    _piqp: InteriorMaster | None
    refuses = ("max_pivots",)
    caps_steps = False

    @classmethod
    def state_dimensions(cls, region: Region, options: Any) -> dict[str, int]:
        (n, m, cuts), (height, size) = cls.dimensions(region, options), region.linear.A.shape
        return {"size": size, "height": height, "statuses": basis_length(size, height + m, n, cuts)}

    @classmethod
    def bytes_needed(cls, region: Region, options: Any) -> int:
        linear = region.linear
        estimate = _PIQP_WORDS * (linear.A.nnz + linear.B.nnz + sum(linear.A.shape))
        return super().bytes_needed(region, options) + 8 * int(estimate)

    def configure(self) -> None:
        super().configure()
        self.ws.proximal = self.ws.learning = 0  # the compiled step alone knows nothing of y

    def load_step(self) -> Callable[[Vector, float], int]:
        self._take, self._review, self._finish = ready(_take), ready(_review), ready(_finish)
        return self._advance

    def own_arrays(self) -> dict[str, Any]:
        self.state.basis[:] = self._simplex.basis()
        return super().own_arrays()

    def restored(self) -> list[Workspace]:
        basis = self.state.basis.copy()
        self._state_rows()
        self._simplex.set_basis(basis)
        return super().restored()

    def _state_rows(self) -> None:
        """With the feasibility cuts, as the workspace has them."""
        ws = self.ws
        own: dict[str, Any] = {
            "rows": ws.rows,
            "row_lower": ws.row_lower,
            "row_upper": ws.row_upper,
        }
        self.rows = Rows(replace(self.region, **own))
        self._simplex, self._piqp = SimplexMaster(self.rows, ws.capacity), None

    @property
    def _spares_piqp(self) -> bool:
        """It holds the GIL, and its fill-in has no bound that is known beforehand."""
        return is_served() and self.rows.low.size > _SERVED_PIQP_ROWS

    @property
    def _by_simplex(self) -> bool:
        """The algorithm as printed needs its own proximal term."""
        return self._spares_piqp or (self.rows.low.size <= _SIMPLEX_ROWS and not self.ws.as_printed)

    @property
    def _interior(self) -> InteriorMaster:
        self._piqp = self._piqp or InteriorMaster(self.rows, self.ws.capacity)
        return self._piqp

    def _flat_cuts(self) -> tuple[Any, Vector]:
        return np.zeros((self.ws.capacity, self.ws.n)), np.zeros(self.ws.capacity)

    def _cheapest_y(self, x: Vector) -> tuple[Vector, Vector] | None:
        """With the rows' multipliers."""
        if not self._by_simplex:
            return self._interior.cheapest_y(x)
        found = self._simplex.solve(x, *self._flat_cuts(), self.ws.scale**-2, reach=0.0)
        return (found.y, found.rows) if found else None

    def _nearest(self, x0: Vector) -> Solution | None:
        flat, weight = self._flat_cuts(), self.ws.scale**-2
        if self._by_simplex:
            return self._simplex.solve(x0, *flat, weight, costs=False, reach=1e3)
        return self._interior.solve(x0, np.zeros(self.rows.size), *flat, weight, x0, costs=False)

    def begin_at(self, x0: Vector, warm: bool) -> None:
        """Section 3: begin at a feasible point near x0, or say that there is none."""
        super().begin_at(x0, warm)
        ws, own, linear = self.ws, self.state, self.region.linear
        self._state_rows()
        own.price, own.failed, own.multipliers[:] = 0.0, 0, 0.0
        if (linear.b_lower > linear.b).any() or (linear.y_lower > linear.y_upper).any():
            self.claim(INFEASIBLE)
        try:
            if ws.status == RUNNING:
                self._find_start(x0, warm)
        except OutOfTimeError:
            ws.status = Status.DEADLINE

    def _find_start(self, x0: Vector, warm: bool) -> None:
        ws, own = self.ws, self.state
        prices = np.zeros(self.rows.low.size)
        if found := self._cheapest_y(ws.query):
            y, prices = found
        else:
            if nearest := self._nearest(x0):
                x, y = x0 + nearest.step, nearest.y
            else:
                verdict, x, y = self.rows.diagnose()
                if verdict != "Optimal":
                    ends = {"Infeasible": INFEASIBLE, "Unbounded": UNBOUNDED}
                    self._give_up(ends.get(verdict))
                    return
            super().begin_at(x, warm)
            y = (self._cheapest_y(ws.query) or (y,))[0]  # on the boundary its prices are arbitrary
        push = prices @ self.rows.on_x + self.region.linear.x_cost
        most = _DEAREST * abs(self.rows.cost).max() / self.rows.scale[self.rows.size :]
        push = np.clip(push, -most, most)
        own.price, own.best_y[:] = float(np.linalg.norm(push * ws.scale)), y
        self._set_y(y)

    def _give_up(self, proved: int | None) -> None:
        self.ws.status, self.state.failed = STALLED, 1
        if proved is not None:
            self.claim(proved)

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
            self._propose_in_time()
        if ws.status == RUNNING and self._finish(memory) == UNBOUNDED and not self._has_run_away():
            ws.status = RUNNING  # the kernel does not see that the rows stop x
            ws.length_scale = float(np.linalg.norm((ws.centre - ws.origin) / ws.scale))
        return ws.status

    def propose_again(self) -> None:
        basis = self._simplex.basis()
        self._state_rows()
        self._simplex.set_basis(basis)
        self._propose_in_time()

    def _propose_in_time(self) -> None:
        """Past the deadline the centre has to do for a query, should the run go on."""
        ws = self.ws
        try:
            self._propose()
        except OutOfTimeError:
            ws.query[:], ws.direction[:], self.state.step_y[:] = ws.centre, 0.0, 0.0
            ws.foreign, ws.solved, ws.fraction = 1, 0, 1.0
            self._set_y(self.state.centre_y)
            ws.status = Status.DEADLINE if is_served() else ws.status

    def _has_run_away(self) -> bool:
        ws = self.ws
        far = abs((ws.centre - ws.origin) / ws.scale).max() > _HORIZON * max(ws.length_scale, 1.0)
        with until(None):  # it is rare, and decides the status
            return bool(far) and self.rows.is_unbounded_under(ws.slopes[ws.last_used != NONE])

    def _propose(self) -> None:
        ws, own = self.ws, self.state
        if ws.as_printed:
            ws.weight = 1.0
        solution, retries = None, 3
        for _ in range(REVIEWS):
            solution = self._solve_master()
            if solution is None and retries:  # the step may be lost in the tolerances
                ws.weight, retries = ws.weight / _DEAREST, retries - 1
            elif solution is None or self._review(ws.memory) != AGAIN:
                break
        if ws.status == RUNNING and ws.as_printed and ws.weight != 1.0:
            ws.weight = 1.0  # the other weights served only the search for a certificate
            solution = self._solve_master()
            ws.predicted_decrease = ws.aggregate_error + ws.length**2
        if solution is None:
            unbounded = self._has_run_away() or self.rows.diagnose()[0] == "Unbounded"
            self._give_up(UNBOUNDED if unbounded else None)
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
        weight = ws.weight / ws.scale**2

        def by_simplex() -> Solution | None:
            return self._simplex.solve(ws.centre, slopes, errors, weight)

        def by_interior_point(careful: bool) -> Solution | None:
            data = ws.centre, self.state.centre_y, slopes, errors, weight, stride
            found = self._interior.solve(*data, careful=careful)
            return (
                found if found and (careful or found.error < _PESSIMISM * self._excused()) else None
            )

        ways = [lambda: by_interior_point(False), lambda: by_interior_point(True)]
        ways = [] if self._spares_piqp else ways
        ways.insert(0 if self._by_simplex else 1, by_simplex)
        for way in ways:
            if (solution := way()) and solution.cuts.sum() > 0:
                cuts = np.bincount(source, solution.cuts, ws.capacity)
                self._aggregate(solution, cuts / cuts.sum(), errors)
                return solution
        return None

    def _excused(self) -> float:
        """A solver's error may stand in for the target only while it is as good as zero."""
        return self.ws.tol * max(abs(self.ws.best_value), EXCUSED * ZERO_LIMIT)

    def _aggregate(self, solution: Solution, cuts: Vector, errors: Vector) -> None:
        """(3.5) and (3.9), from multipliers that the interior-point method has spread."""
        ws, own, linear, master = self.ws, self.state, self.region.linear, self.rows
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
        # The step's length under the true proximal term, and so the true predicted decrease.
        ws.length = float(np.sqrt(max(float(-ws.aggregate @ solution.step), 0.0) / ws.weight))
        ws.direction[:], ws.solved = solution.step, 1
        excused = self._excused()
        ws.master_error = min(
            max(solution.error, _NEGLIGIBLE * (ws.origin_value - ws.best_value)), excused
        )
        if solution.error > _PESSIMISM * excused:
            ws.aggregate_error += solution.error / _PESSIMISM

    def ask_at(self, x: Vector) -> None:
        super().ask_at(x)
        with until(None):
            found = self._cheapest_y(x) if self.ws.answers else None
        if found:
            self._set_y(found[0])
        elif self.ws.answers:
            self.ws.linear_at_query = np.inf  # the cut is of use, but the point cannot be the best

    def result(self) -> Result:
        result, y = super().result(), self.state.best_y.copy()
        violation = max(result.violation, self.region.linear.violation(result.x, y))
        if result.status == STALLED and self.state.failed:
            cause = "neither HiGHS nor PIQP could solve the master problem: is the LP badly scaled?"
            result = replace(result, message=f"no more progress, and no certificate: {cause}")
        names, prices = self.region.linear.y_names, self.state.multipliers.copy()
        named = None if names is None else dict(zip(names, y.tolist(), strict=True))
        return replace(result, y=y, y_by_name=named, violation=violation, linear_multipliers=prices)


class LinearKiwiel84(LinearBundle, Kiwiel84):
    """The algorithm as printed, with its linear variables."""
