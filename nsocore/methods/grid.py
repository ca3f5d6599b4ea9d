"""The default method for a problem with stepped variables, for each kind of answer."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..kernel.constants import NONE
from ..kernel.grid.constants import REMEMBERED
from ..kernel.grid.control import choose_query, go_on, take_answer
from ..kernel.grid.lattice import state_step, value_near
from ..kernel.grid.polish import hold_steps, note_polish, release_steps
from ..kernel.grid.samples import keep_sample, note_asked, was_asked
from ..kernel.grid.start import begin_grid
from ..kernel.grid.state import (
    FAILED,
    FRESH,
    HEARSAY,
    NEIGHBOUR,
    POLISH,
    POLISHING,
    PROBE,
    START,
    TRIAL,
    VENTURE,
    WITHOUT_VALUE,
    Grid,
    Lattice,
    Scratch,
    grid_dimensions,
    grid_of,
)
from ..kernel.outputs.model import Model
from ..kernel.workspace import Workspace
from ..machine.jit import entry
from ..machine.loading import ready
from ..problem.region import Region
from ..problem.variables import Variables
from ..result.result import Result
from ..result.status import Status
from ..result.uncertainty import EXACT
from .rounds import Rounds
from .signals import Signals
from .values import Values

_BEGIN, _TAKE, _GO_ON, _STATE, _SNAP, _HEAR = range(6)
_MARK, _KNOWS, _SPARE, _HOLD, _RELEASE, _NOTE = range(6, 12)  # for rounds
_NAMED = 5  # neighbours in a message
_LEFT_OUT = (*Scratch.fields, "first", "count", "listed", "log")


@entry
def _act(memory: Vector, action: int, number: int) -> int:
    """One entry for all, as each would compile the parts that they share. A point is in `aim`."""
    ws = Workspace(memory)
    own, g = Model(ws.extra), grid_of(ws)
    if action == _BEGIN:
        return begin_grid(ws, own, g)
    if action == _GO_ON:
        return int(go_on(ws, own, g))
    if action == _KNOWS:
        return int(was_asked(g, g.aim))
    if action == _SPARE:
        return choose_query(ws, own, g, number)
    if action == _TAKE:
        take_answer(ws, own, g)
    elif action == _STATE:
        state_step(g, number, g.origin[number], g.step[number])
    elif action == _SNAP:
        g.aim[number] = value_near(g, number, g.aim[number], 0)
    elif action == _HEAR:
        keep_sample(own, g, g.aim, HEARSAY)
    elif action == _MARK:
        note_asked(g, g.aim)
    elif action == _HOLD:
        hold_steps(ws, own, g)
    elif action == _RELEASE:
        release_steps(ws, own, g)
    else:
        note_polish(ws, own, g)
    return 0


def check_steps(region: Region) -> None:
    variables, most = region.variables, region.variables.column("max_step")
    starts = variables.column("start", 0.0).clip(region.lower, region.upper)
    for i, grid in variables.grids.items():
        if grid.step:
            grid.of_steps(starts.item(i), grid.step, variables.place("step", i))
        least = grid.step or np.diff(grid.listed).min(initial=np.inf)
        if (1 + 1e-12) * most[i] < least < np.inf and region.lower[i] < region.upper[i]:
            place = variables.place("max_step", i)
            raise ValueError(f"{place}: expected at least one step, {least:g}, got {most[i]:g}")


def fill_lattice(g: Lattice, variables: Variables, state_step: Callable[[int], object]) -> None:
    g.divisor[:] = 1.0
    for i, grid in variables.grids.items():
        if grid.step:
            g.origin[i], g.step[i] = grid.origin, grid.step
            state_step(i)
        else:
            g.first[i], g.count[i] = g.count.sum(), grid.listed.size
            g.listed[g.first[i] :][: g.count[i]] = grid.listed


def moved_starts(variables: Variables, wished: Vector) -> list[str]:
    return [
        f"the start of {variables[i].name}, {wished[i]:.12g}, is not one of its values, and was "
        "moved onto the grid"
        for i, grid in variables.grids.items()
        if not grid.holds(wished[i])
    ]


class OnGrid(Signals):
    """With derivatives. The method that it inherits takes the steps of the polish."""

    @classmethod
    def grid_dimensions(cls, region: Region) -> dict[str, int]:
        n, grids = region.lower.size, region.variables.grids.values()
        names = "capacity", "terms", "learnt", "sides", "priced"
        return dict(zip(names, grid_dimensions(n, region.row_lower.size), strict=True)) | {
            "n": n,
            "size": cls.outputs_of(region).size,
            "derived": n if region.gradient else 0,
            "listed_len": sum(grid.listed.size for grid in grids if not grid.step),
            "remembered": REMEMBERED,
        }

    @classmethod
    def extra_words(cls, region: Region, options: Any) -> int:
        return super().extra_words(region, options) + Grid.words(**cls.grid_dimensions(region))

    def check(self, region: Region) -> None:
        super().check(region)
        check_steps(region)

    def configure(self) -> None:
        super().configure()
        dimensions, variables = self.grid_dimensions(self.region), self.region.variables
        g = self.grid = Grid.within(self.ws.extra[-Grid.words(**dimensions) :], **dimensions)
        self._entry, self._grids = ready(_act), variables.grids
        g.log[:] = 2 * variables.column("log", 0.5) - 1  # 0 if not stated
        fill_lattice(g, variables, lambda i: self._act(_STATE, i))

    def _act(self, action: int, number: int = 0) -> int:
        return self._entry(self.ws.memory, action, number)

    def load_step(self) -> Callable[[Vector, float], int]:
        self._polish = super().load_step()
        return self._advance

    def _advance(self, memory: Vector, f: float) -> int:
        if self.ws.status == Status.RUNNING:
            self._act(_TAKE)
            self._go_on()
        return self.ws.status

    def _go_on(self) -> None:
        while self._act(_GO_ON):
            self._polish(self.ws.memory, 0.0)

    def begin_at(self, x0: Vector, warm: bool) -> None:
        self.ws.query[:] = x0
        self._act(_BEGIN)

    def _on_grid(self, x: Vector) -> Vector | None:
        """x with the very digits of the grid's values, if it is on the grid but for rounding."""
        variables = self.region.variables
        if not variables.are_on_grid(x[None])[0]:
            return None
        self.grid.aim[:] = variables.snapped(x) + variables.column("step", 0.0) / 4
        for i in self._grids:
            self._act(_SNAP, i)
        return self.grid.aim.copy() if np.isfinite(self.grid.aim).all() else None

    def ask_at(self, x: Vector) -> None:
        """Each query has a purpose, so the pending one waits its turn."""
        ws = self.ws
        if ws.answers == 0:
            ws.status, self.grid.purpose = Status.RUNNING, START
        if (ws.foreign or (x != ws.query).any()) and (point := self._on_grid(x)) is not None:
            if not ws.foreign:
                self.grid.deferred[:] = ws.query
            ws.query[:], ws.foreign = point, 1

    def learn(self, x: Vector, *answer: Any) -> None:
        """One off the grid can only steer."""
        if self._on_grid(x) is None:
            self.hear(x[None], np.atleast_1d(answer[0])[None])
            self.pass_over()
        else:
            super().learn(x, *answer)

    def hear(self, points: Matrix, answers: Matrix) -> None:
        """Take runs that cannot be the result as samples."""
        for x, y in zip(points, answers, strict=True):
            self.grid.aim[:], self.model.new_y[:] = x, y
            self._act(_HEAR)

    def recall(self, points: Matrix, answers: Matrix, is_trusted: bool) -> None:
        """Take earlier runs. If they vary all variables, no probe is needed."""
        g, ws = self.grid, self.ws
        self.hear(points, answers)
        g.doubted, free = int(not is_trusted), ws.lower < ws.upper
        moves = ((points - g.best) / self.widths())[:, free]
        if len(moves) and np.linalg.matrix_rank(moves, tol=1e-2) == free.sum():
            g.probed = g.n
        if ws.status == Status.RUNNING and g.probed == g.n:
            self.place_again(0)

    def place_again(self, rehearsals: int) -> None:
        self._go_on()

    def own_arrays(self) -> dict[str, Any]:
        views = self.grid.views().items()
        return super().own_arrays() | {f"grid.{k}": v for k, v in views if k not in _LEFT_OUT}

    def restored(self) -> list[Workspace]:
        g = self.grid
        sound = 0 <= g.kept <= g.capacity and 0 <= g.asked_len <= 2 * g.remembered
        sound &= 0 <= g.turn < g.n and 0 <= g.probed <= g.n and NONE <= g.barred < g.n
        sound &= START <= g.purpose <= POLISH and 0 <= g.seed < 2**31
        if not (sound and np.isin(g.kinds[: g.kept], range(FAILED, g.derived)).all()):
            raise ValueError("the grid contradicts itself")
        return super().restored()

    def stored_answers(self, state: dict[str, Any], own: dict[str, Any]) -> Iterator[Any]:
        if state["answers"]:
            yield own["grid.best"], own["grid.best_y"], own["grid.best_jacobian"]

    def idle(self) -> Any:
        return False

    def widths(self) -> Vector:
        return self.grid.width * np.where(self.grid.by_factors, self.grid.best, 1.0)

    def is_ranking(self) -> bool:
        """Whether the pending query only asks an exact simulator if a point is better."""
        return TRIAL <= self.grid.purpose <= NEIGHBOUR and not (self.grid.noise or self.ws.foreign)

    def linearization(self) -> tuple[Matrix, float]:
        return self.grid.best_jacobian.copy(), EXACT

    def _with_errors(self, result: Result) -> Result:
        """Standard errors are for variables that can take any value."""
        return result

    def given_start(self) -> Vector:
        return self.grid.wished

    def moved_start(self) -> list[str]:
        return moved_starts(self.region.variables, self.grid.wished)

    def _stall(self) -> str:
        g = self.grid
        if not self.ws.evals:
            return "the search for a point of the grid that satisfies the constraints found none"
        if g.barred != NONE:
            return f"max_step is too short for the next value of x[{g.barred}]"
        if g.lost:
            return "the search for a neighbour that satisfies the constraints was cut short"
        if not g.varied:
            return "the values never changed: is x used at all, and are enough digits printed?"
        if g.polished != Status.RUNNING:
            return (
                "no neighbour on the grid is better, but the continuous variables have not settled"
            )
        return "x has gone so far that its steps are lost in the rounding"

    def _failed_neighbours(self) -> str:
        """A failure by chance may hide a better point."""
        sides = np.flatnonzero(self.grid.checked == WITHOUT_VALUE).tolist()
        steps = [f"{self.region.variables[k >> 1].name} {('down', 'up')[k & 1]}" for k in sides]
        listed = ", ".join(steps[:_NAMED]) + ", ..." * (len(steps) > _NAMED)
        return f"; but these steps from x have had no value: {listed}" * bool(steps)

    def result(self) -> Result:
        result, g = Signals.result(self), self.grid
        status, (message, mark, limits) = result.status, result.message.partition("; no point has")
        if status == Status.STATIONARY:
            message = "stationary: no neighbour on the grid is better"
            message += f", as far as a noise of about {g.noise:.2g} lets one tell" * (g.noise > 0)
        elif status == Status.STALLED:
            message = f"{status.message}: {self._stall()}"
        elif status == Status.INFEASIBLE and not self.ws.evals:
            message = "infeasible: no point of the grid satisfies the bounds and the constraints"
        return replace(
            result,
            message=message + mark + limits + self._failed_neighbours(),
            gap=result.gap if result.success else np.inf,
            aggregate_error=np.inf,
            details=result.details | {"noise": g.noise},
        )


class ValuesOnGrid(OnGrid, Values):
    def take(self, y: Vector) -> None:
        self._advance(self.ws.memory, self.put(y))

    def serves(self, x: Vector, is_meant: bool) -> bool:
        """Only a continuous variable has a dial that cannot be set exactly."""
        ws, g, stepped = self.ws, self.grid, [*self._grids]
        if not np.allclose(x[stepped], ws.query[stepped], rtol=1e-12, atol=0):
            return False
        if g.purpose == POLISH:
            return super().serves(x, is_meant)
        if ws.foreign or not (ws.answers and self.admits(x)) or np.array_equal(x, ws.query):
            return False
        widths = self.widths()
        miss, *others = np.linalg.norm(
            (np.vstack([x, g.points[: g.kept]]) - ws.query) / widths, axis=1
        )
        return is_meant or 2 * miss < min(others)

    def ask_at(self, x: Vector) -> None:
        if not self.ws.foreign:
            self.samples.deferred[:] = self.ws.query
        super().ask_at(x)

    def stored_answers(self, state: dict[str, Any], own: dict[str, Any]) -> Iterator[Any]:
        for j in np.flatnonzero(own["grid.kinds"][: int(own["grid.kept"][0])] == FRESH):
            yield own["grid.points"][j], own["grid.values"][j]

    def linearization(self) -> tuple[Matrix, float]:
        raise ValueError("step, values: without derivatives there are no slopes on a grid")


class RoundsOnGrid(Rounds, ValuesOnGrid):
    """Beside the lead a round has the next probes, the next best trials, or the neighbours."""

    _is_fitted = False  # whether the model is of this very step, as no snapshot holds one

    def learn(self, x: Vector, *answer: Any) -> None:
        (OnGrid if self._on_grid(x) is None else Rounds).learn(self, x, *answer)

    def _knows(self, x: Vector) -> bool:
        self.grid.aim[:] = x
        return bool(self._act(_KNOWS))

    def _plan_round(self) -> None:
        ws, g, r = self.ws, self.grid, self.state
        if g.purpose == POLISH and not ws.foreign:
            self._act(_HOLD)
            super()._plan_round()
            self._act(_RELEASE)
            r.count = next((k for k in range(1, r.count) if self._knows(r.rows[k])), r.count)
            return
        r.rows[0], r.purposes[0], r.count, r.beside = ws.query, g.purpose, 1, 0
        if (g.purpose == PROBE or self._is_fitted) and not ws.foreign and g.purpose > START:
            self._add_rows(min(r.width, ws.max_evals - ws.evals))

    def _add_rows(self, count: int) -> None:
        """Those of this round count as asked only while it is planned."""
        g, r = self.grid, self.state
        kept = g.asked.copy(), g.asked_len, g.checked.copy()
        while r.count < count:
            g.aim[:] = r.rows[r.count - 1]
            self._act(_MARK)
            if not START < (purpose := self._act(_SPARE, r.count)) < POLISH:
                break
            r.rows[r.count], r.purposes[r.count] = g.found, VENTURE if purpose == TRIAL else purpose
            r.count += 1
        g.asked[:], g.asked_len, g.checked[:] = kept
        self.ws.query[:] = r.rows[0]

    def _go_on(self) -> None:
        self._is_fitted = not self.grid.stands
        super()._go_on()

    def _begin_round(self) -> None:
        super()._begin_round()
        self._is_fitted = False

    def _take_round(self) -> None:
        ws, g, r = self.ws, self.grid, self.state
        if g.purpose == POLISH and not ws.foreign:
            for k in range(r.count):
                ws.query[:], self._y[:] = r.rows[k], r.answers[k]
                self._act(_NOTE)
            ws.query[:] = r.rows[0]
            self._act(_HOLD)
            super()._take_round()
            g.purpose, g.recalls = POLISHING, 0
        else:
            for k in range(r.count):
                ws.query[:], self._y[:], g.purpose = r.rows[k], r.answers[k], r.purposes[k]
                self._act(_TAKE)
        self._go_on()
