"""What all methods have in common: a workspace, a compiled step on it, and a result from it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ..arrays import Matrix, Vector
from ..errors import TooLargeError
from ..kernel import constants, entries
from ..kernel.workspace import Workspace, all_dimensions
from ..machine.layout import Block
from ..machine.loading import ready
from ..options import Options
from ..problem.outputs import Outputs
from ..problem.region import Region, is_sparse
from ..result.result import Result
from ..result.status import Status
from .stalls import explain

_CONVEXITY = {None: constants.ASSUMED, True: constants.DECLARED, False: constants.REFUTED}


def new_workspace(n: int, m: int, capacity: int, extra: int = 0) -> Workspace:
    return Workspace.new(**all_dimensions(n, m, capacity), extra_len=extra)


class Method:
    """One run of one method. `advance(memory, f)` is its step, with g in `ws.answer`."""

    options_type: ClassVar[type[Options]] = Options
    entry: ClassVar[Any]  # takes the workspace, the method's own state if it has one, and f
    state_type: ClassVar[type[Block] | None] = None
    excludes: ClassVar[bool] = False  # whether it takes feasibility cuts
    caps_steps: ClassVar[bool] = False  # whether it honours `max_step`
    asking_restarts: ClassVar[bool] = True  # false where `ask_at` keeps the run's state
    refuses: ClassVar[tuple[str, ...]] = ()  # shared options that it cannot honour
    lasting: ClassVar[tuple[str, ...]] = ()  # own arrays that hold under any step rules
    final: ClassVar[tuple[str, ...]] = ()  # ... and those that do once the run has ended

    def __init__(self, region: Region, options: Any, max_bytes: int) -> None:
        self.options, self.region = options, region
        for name in (*self.refuses, *([] if self.excludes else ["feasibility_cuts"])):
            if getattr(options, name) != getattr(Options, name):
                raise ValueError(f"{name}: this method does not support it")
        steps = region.variables.column("max_step")
        if (is_capped := bool(steps.min() < np.inf)) and not self.caps_steps:
            raise ValueError(
                "max_step: only 'bundle' and 'kiwiel84' honour it, with no linear part"
            )
        self.check(region)
        n, m, capacity = self.dimensions(region, options)
        self._check_size(max_bytes)
        ws = self.ws = new_workspace(n, m, capacity, self.extra_words(region, options))
        given = self.given_rows = m - options.feasibility_cuts  # the others are for those cuts
        if given:
            ws.rows[:given] = region.rows.toarray() if is_sparse(region.rows) else region.rows
        ws.tol, ws.noise, ws.max_evals = options.tol, options.noise, options.max_evals
        ws.first_step, ws.max_pivots = options.first_step or 0.0, options.max_pivots or 0
        ws.given_scale[:] = region.variables.column("scale", -1.0)
        if is_capped:
            ws.max_step[:], ws.capped = steps, 1
        if options.f_target is not None:
            ws.f_target, ws.aimed = options.f_target, 1
        ws.declared = _CONVEXITY[options.convex]
        self.state: Any = self.state_type and self.state_type.new(
            **self.state_dimensions(region, options)
        )
        self._error = ready(entries.certified_error)
        self._start = ready(entries.start)
        self._claim = ready(entries.claim_proved)
        self.query = ws.query  # the point that the next answer is for
        self.configure()
        self.advance = self.load_step()
        # From here on the sides live in the workspace, so that a reset writes them in place.
        sides: dict[str, Any] = {"lower": ws.lower, "upper": ws.upper}
        if given == region.row_lower.size:
            sides |= {"row_lower": ws.row_lower[:given], "row_upper": ws.row_upper[:given]}
        for name, side in sides.items():
            side[:] = getattr(region, name)
        self.region = replace(self.region, **sides)
        self._query = ws.query

    @classmethod
    def dimensions(cls, region: Region, options: Any) -> tuple[int, int, int]:
        """Variables, rows and cuts of the workspace."""
        n = region.lower.size
        return n, region.row_lower.size + options.feasibility_cuts, options.bundle_size or n + 2

    @classmethod
    def bytes_needed(cls, region: Region, options: Any) -> int:
        words = Workspace.words(**all_dimensions(*cls.dimensions(region, options)))
        if cls.state_type is not None:
            words += cls.state_type.words(**cls.state_dimensions(region, options))
        return 8 * (words + cls.extra_words(region, options))

    def _check_size(self, max_bytes: int) -> None:
        region, options = self.region, self.options
        if (size := self.bytes_needed(region, options)) <= max_bytes:
            return
        n, m, capacity = self.dimensions(region, options)
        counts = {"variables": n, "rows": m, "outputs": region.outputs and region.outputs.size}
        named = {name: count for name, count in counts.items() if count}
        remedy = f"use fewer {' or '.join(named)}"
        if self.bytes_needed(region, replace(options, bundle_size=3)) <= max_bytes:
            named, remedy = named | {"cuts": capacity}, "set a smaller bundle_size"
        raise TooLargeError(
            f"{', '.join(f'{count:,} {name}' for name, count in named.items())}: these need "
            f"{size:,} bytes, and the limit is {max_bytes:,}: {remedy}"
        )

    @classmethod
    def extra_words(cls, region: Region, options: Any) -> int:
        """Of state that compiled loops and C have to find within the workspace."""
        return 0

    @classmethod
    def state_dimensions(cls, region: Region, options: Any) -> dict[str, int]:
        return {}

    def check(self, region: Region) -> None:
        """Refuse a problem that this method cannot handle."""

    def configure(self) -> None:
        """Set the fields that only this method has."""

    def load_step(self) -> Callable[[Vector, float], int]:
        if self.state is None:
            return ready(type(self).entry)
        own = self.state.memory
        step = ready(type(self).entry)
        return lambda memory, f: step(memory, own, f)

    def start(self, x0: Vector, warm: bool) -> None:
        """On a new function, to which no feasibility cut applies."""
        if self.options.feasibility_cuts:
            ws, spare = self.ws, slice(self.given_rows, None)
            ws.rows[spare], ws.row_lower[spare], ws.row_upper[spare] = 0.0, -np.inf, np.inf
        self.begin_at(x0, warm)

    def begin_at(self, x0: Vector, warm: bool) -> None:
        self._query[:] = x0
        self._start(self.ws.memory, warm)

    def claim(self, status: int) -> None:
        """End the run with a status that the method has proved."""
        self._claim(self.ws.memory, status)

    def max_step(self) -> Vector:
        return self.ws.max_step.copy() if self.ws.capped else np.full(self.ws.n, np.inf)

    def admits(self, x: Vector) -> bool:
        """Whether x could have been a query."""
        ws = self.ws
        values = ws.rows @ x
        slack = 1e-9 * (abs(ws.rows) @ (abs(x) + 1e-3 * ws.scale * abs(x / ws.scale).max()))
        rows = (values <= ws.row_upper + slack) & (values >= ws.row_lower - slack)
        return bool(rows.all() and (x >= ws.lower).all() and (x <= ws.upper).all())

    def ask_at(self, x: Vector) -> None:
        """Replace the pending query: here, by starting again from x."""
        ws = self.ws
        kept = ws.evals, ws.best_value, ws.best.copy()
        (self.begin_at if self.excludes else self.start)(x, False)
        ws.evals, ws.best_value, ws.best[:] = kept

    def put(self, f: Any, g: Any) -> float:
        """Place an answer that `form` has read where the step expects it, and return its f."""
        self.ws.answer[:] = g
        return float(f)

    def answer(self, f: float) -> Any:
        """The value of the answer that `put` has placed."""
        return f

    def learn(self, x: Vector, *answer: Any) -> None:
        """Use an answer at a point of someone else's choice."""
        if self.asking_restarts and answer[0] >= self.ws.best_value:
            self.pass_over()  # only a better start is worth all that the run has learnt
            return
        self.ask_at(x)
        self.advance(self.ws.memory, self.put(*answer))

    def stand_in(self, x: Vector, is_meant: bool) -> None:
        """Let x be the query, if an answer there would serve the same purpose."""

    def queries(self) -> Matrix:
        """All points that wait for an answer."""
        return self.query[None].copy()

    def turn_to(self, x: Vector) -> None:
        """Make x the query, if it is one of those."""

    def narrow(self, workers: int) -> None:
        """From the next round on there are only so many."""

    def held(self) -> list[tuple[Vector, Vector]]:
        """The points and answers that wait for the end of their round."""
        return []

    def calls(self) -> int:
        return self.ws.evals

    def idle(self) -> Any:
        """Whether each variable has shown no effect."""
        return False

    def widths(self) -> Vector:
        """For each variable, a change that it has found to matter."""
        return self.ws.scale

    def given_start(self) -> Vector:
        """One from which another such method would begin as this one has."""
        return self.ws.origin

    def moved_start(self) -> list[str]:
        """A warning for each variable whose start was not one of its values."""
        return []

    def rounds(self) -> int:
        return self.ws.evals

    def best_value(self) -> float:
        return self.ws.best_value

    def set_outputs(self, outputs: Outputs) -> None:
        raise ValueError("outputs: this solver was made without them")

    def pass_over(self) -> None:
        """Count a call whose answer is of no use."""
        self.ws.evals += 1
        if self.ws.evals >= self.ws.max_evals:
            self.ws.status = Status.MAX_EVALS

    def own_arrays(self) -> dict[str, Any]:
        """State outside the workspace, by name. A snapshot holds it, and restores it in place."""
        return self.state.views() if self.state else {}

    def restored(self) -> list[Workspace]:
        """Finish loading a snapshot, and return the workspaces whose indices need a check."""
        return [self.ws]

    def stored_answers(self, state: dict[str, Any], own: dict[str, Any]) -> Iterator[Any]:
        """The points and answers in a snapshot of other step rules, with the best one last."""
        answers = np.flatnonzero((state["last_used"] != constants.NONE) & (state["spread"] == 0))
        for j in sorted(answers, key=lambda j: -state["values"][j]):
            yield state["points"][j], float(state["values"][j]), state["slopes"][j]

    def details(self) -> dict[str, Any]:
        """What only this method has to report."""
        return {}

    def take_inequalities(self, value: float, slope: Vector) -> None:
        raise ValueError("h: only the method 'aggregation' takes inequalities from the oracle")

    def result(self) -> Result:
        ws = self.ws
        status, bounds = Status(ws.status), ws.capacity + ws.m
        return Result(
            x=ws.best.copy(),
            fun=ws.best_value,
            status=status,
            message=explain(ws, status),
            nfev=self.calls(),
            nit=ws.iterations,
            rounds=self.rounds(),
            aggregate_subgradient=ws.aggregate.copy(),
            aggregate_error=self._error(ws.memory),
            radius=max(ws.radius, float(ws.reach.min())),
            reach=ws.reach.copy(),
            gap=ws.gap,
            multipliers=ws.multipliers[ws.capacity : ws.capacity + self.given_rows].copy(),
            bound_multipliers=ws.multipliers[bounds:] / ws.scale,
            violation=self.region.violation(ws.best),
            lower_bound=ws.lower_bound,
            details=self.details(),
        )


class ConvexMethod(Method):
    """A method whose theory needs convex f. Answers that refute it stop the run."""

    def check(self, region: Region) -> None:
        if self.options.convex is False:
            raise ValueError("convex: this method needs a convex f; the default method does not")

    def configure(self) -> None:
        super().configure()
        self.ws.declared = constants.DECLARED
