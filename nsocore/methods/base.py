"""What all methods have in common: a workspace, a compiled step on it, and a result from it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ..arrays import Vector
from ..errors import TooLargeError
from ..kernel import constants, entries
from ..kernel.jit import ready
from ..kernel.workspace import Workspace, set_dimensions
from ..options import Options
from ..region import Region, is_sparse
from ..result import Result
from ..status import Status

_CONVEXITY = {None: constants.ASSUMED, True: constants.DECLARED, False: constants.REFUTED}


def workspace_bytes(n: int, m: int, capacity: int) -> int:
    header = Workspace(np.zeros(len(Workspace.fields)))
    return 8 * set_dimensions(header, n, m, capacity)


def new_workspace(n: int, m: int, capacity: int) -> Workspace:
    memory = np.empty(workspace_bytes(n, m, capacity) // 8)
    memory.fill(0.0)  # unlike np.zeros this maps every page now, and not in a step
    ws = Workspace(memory)
    set_dimensions(ws, n, m, capacity)
    return ws


class Method:
    """One run of one method. `advance(memory, f)` is its step, with g in `ws.answer`."""

    options_type: ClassVar[type[Options]] = Options
    entry: ClassVar[Any]
    refuses: ClassVar[tuple[str, ...]] = ()  # shared options that it cannot honour

    def __init__(self, region: Region, options: Any, max_bytes: int) -> None:
        self.options, self.region = options, region
        for name in self.refuses:
            if getattr(options, name):
                raise ValueError(f"{name}: this method does not support it")
        self.check(region)
        n, m, capacity = self.dimensions(region, options)
        if (size := self.bytes_needed(region, options)) > max_bytes:
            raise TooLargeError(
                f"{n:,} variables, {m:,} rows and {capacity:,} cuts need {size:,} bytes, and the "
                f"limit is {max_bytes:,}: set a smaller bundle_size"
            )
        ws = self.ws = new_workspace(n, m, capacity)
        if m:
            ws.rows[:] = region.rows.toarray() if is_sparse(region.rows) else region.rows
        ws.tol, ws.noise, ws.max_evals = options.tol, options.noise, options.max_evals
        ws.first_step, ws.max_pivots = options.first_step or 0.0, options.max_pivots or 0
        ws.declared = _CONVEXITY[options.convex]
        self._start = ready(entries.start, ws.memory, True)
        self.advance: Callable[[Vector, float], int] = self.prepare()
        # From here on the sides live in the workspace, so that a reset writes them in place.
        sides = {"lower": ws.lower, "upper": ws.upper}
        if m == region.row_lower.size:
            sides |= {"row_lower": ws.row_lower, "row_upper": ws.row_upper}
        for name, side in sides.items():
            side[:] = getattr(region, name)
        self.region = replace(region, **sides)
        self._query = ws.query

    @classmethod
    def dimensions(cls, region: Region, options: Any) -> tuple[int, int, int]:
        """Variables, rows and cuts of the workspace."""
        n = region.lower.size
        return n, region.row_lower.size, options.bundle_size or n + 2

    @classmethod
    def bytes_needed(cls, region: Region, options: Any) -> int:
        n, m, capacity = cls.dimensions(region, options)
        return workspace_bytes(n, m, capacity) if capacity < 2**31 else 8 * n * capacity

    def check(self, region: Region) -> None:
        """Refuse a problem that this method cannot handle."""

    def prepare(self) -> Callable[[Vector, float], int]:
        """Set the method's own fields, and return its step, ready to run."""
        return ready(type(self).entry, self.ws.memory, 0.0)

    def start(self, x0: Vector, warm: bool) -> None:
        self._query[:] = x0
        self._start(self.ws.memory, warm)

    def admits(self, x: Vector) -> bool:
        """Whether x could have been a query."""
        ws = self.ws
        values, slack = ws.rows @ x, 1e-9 * (abs(ws.rows) @ (abs(x) + 1e-3 * abs(x).max()))
        rows = (values <= ws.row_upper + slack) & (values >= ws.row_lower - slack)
        return bool(rows.all() and (x >= ws.lower).all() and (x <= ws.upper).all())

    def ask_at(self, x: Vector) -> None:
        """Replace the pending query: here, by starting again from x."""
        ws = self.ws
        kept = ws.evals, ws.best_value, ws.best.copy()
        self.start(x, False)
        ws.evals, ws.best_value, ws.best[:] = kept

    def learn(self, x: Vector, f: float, g: Vector) -> None:
        """Use an answer at a point of someone else's choice: here, as a better start."""
        if -np.inf < f < self.ws.best_value and np.isfinite(g).all():
            self.ask_at(x)
            self.ws.answer[:] = g
            self.advance(self.ws.memory, f)
        else:
            self.ws.evals += 1

    def own_arrays(self) -> dict[str, Any]:
        """State outside the workspace, by name. A snapshot holds it, and restores it in place."""
        return {}

    def result(self) -> Result:
        ws = self.ws
        status, bounds = Status(ws.status), ws.capacity + ws.m
        error = ws.aggregate_error
        if error < np.inf:  # the certificate moves from the centre to the best point
            error += ws.best_value - ws.centre_value - ws.linear_at_centre
            error = max(0.0, error - float(ws.aggregate @ (ws.best - ws.centre)))
        return Result(
            x=ws.best.copy(),
            fun=ws.best_value,
            status=status,
            message=status.message,
            nfev=ws.evals,
            nit=ws.iterations,
            aggregate_subgradient=ws.aggregate.copy(),
            aggregate_error=error,
            radius=ws.radius,
            gap=ws.gap,
            multipliers=ws.multipliers[ws.capacity : bounds].copy(),
            bound_multipliers=ws.multipliers[bounds:].copy(),
            violation=self.region.violation(ws.best),
        )
