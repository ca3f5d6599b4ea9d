"""Values alone with several workers. Answers wait until their round is complete."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import LARGEST, Matrix, Vector
from ..kernel.outputs.model import Model
from ..kernel.rounds.plan import plan
from ..kernel.rounds.state import SPARE, Round
from ..kernel.rounds.take import choose_step, take_row
from ..kernel.values.state import PROBE, STANDS_IN, TRIAL, Directions, Samples
from ..kernel.workspace import Workspace
from ..machine.jit import entry
from ..machine.loading import ready
from ..problem.region import Region
from ..result.result import Result
from ..result.status import Status
from .values import Values


@entry
def _plan(memory: Vector, state: Vector) -> None:
    own = Model(Workspace(memory).extra)
    plan(Workspace(memory), own, Samples(own.extra), Round(state))


@entry
def _choose_step(memory: Vector, state: Vector) -> None:
    own = Model(Workspace(memory).extra)
    choose_step(Workspace(memory), own, Samples(own.extra), Round(state))


@entry
def _take_row(memory: Vector, state: Vector, k: int) -> bool:
    own = Model(Workspace(memory).extra)
    return take_row(Workspace(memory), own, Samples(own.extra), Round(state), k)


class Rounds(Values):
    """`query` is the row that the next answer is for: the first open one, or that of `turn_to`."""

    state_type = Round

    @classmethod
    def state_dimensions(cls, region: Region, options: Any) -> dict[str, int]:
        """More rows than half the samples, or than a Jacobian takes, would be of no use."""
        n, kept = region.lower.size, cls._nested(region, options)[0]["capacity"]
        room = min(options.workers, max(kept // 2, n + 2))
        size, directions = cls.outputs_of(region).size, Directions.words(n=n)
        return {"n": n, "size": size, "room": room, "directions_len": directions}

    def configure(self) -> None:
        super().configure()
        self._plan, self._choose_step = ready(_plan), ready(_choose_step)
        self._take_row = ready(_take_row)
        self.query, self._row, self._stands_in = np.zeros(self.ws.n), 0, False
        self.state.width = self.state.room

    def load_step(self) -> Callable[[Vector, float], int]:
        super().load_step()
        return self._hold

    def start(self, x0: Vector, warm: bool) -> None:
        super().start(x0, warm)
        self.state.rounds = self.state.beside = 0
        self._begin_round()

    def narrow(self, workers: int) -> None:
        self.state.width = min(workers, self.state.room)

    def _begin_round(self) -> None:
        r = self.state
        r.answered[:] = r.count = 0
        if self.ws.status == Status.RUNNING and self.ws.evals >= self.ws.max_evals:
            self.ws.status = Status.MAX_EVALS
        if self.ws.status == Status.RUNNING:
            self._plan_round()
        self._show_next()

    def _plan_round(self) -> None:
        self._plan(self.ws.memory, self.state.memory)

    def _open_rows(self) -> Any:
        return np.flatnonzero(self.state.answered[: self.state.count] == 0)

    def _show_next(self) -> None:
        rows = self._open_rows()
        self._row = rows[0] if rows.size else 0
        self.query[:] = self.state.rows[self._row] if rows.size else self.ws.query

    def queries(self) -> Matrix:
        return self.state.rows[self._open_rows()]

    def turn_to(self, x: Vector) -> None:
        for k in self._open_rows():
            if np.array_equal(self.state.rows[k], x):
                self._row, self.query[:] = k, x

    def _hold(self, memory: Vector, f: float) -> int:
        r = self.state
        if self.ws.status == Status.RUNNING:
            r.answers[self._row], r.answered[self._row] = self._y, 1
            if self._open_rows().size:
                self._show_next()
            else:
                self._end_round()
        return self.ws.status

    @contextmanager
    def _own_count(self) -> Iterator[None]:
        """The method's patience counts its own queries, so it is not shown the others."""
        self.ws.evals -= self.state.beside
        yield
        self.ws.evals += self.state.beside

    def _end_round(self) -> None:
        self._take_round()
        self.state.rounds += 1
        self._begin_round()

    def _take_round(self) -> None:
        ws, r = self.ws, self.state
        with self._own_count():
            if r.count > 1 and ws.answers and r.purposes[0] in (TRIAL, PROBE):
                self._choose_step(ws.memory, r.memory)
            order = np.argsort(r.purposes[: r.count] != SPARE, kind="stable")
            for k in order if ws.answers else (0, *order[order > 0]):
                if self._take_row(ws.memory, r.memory, k):
                    self._step(ws.memory, 0.0)

    def held(self) -> list[tuple[Vector, Vector]]:
        r = self.state
        return [(r.rows[k].copy(), r.answers[k].copy()) for k in np.flatnonzero(r.answered)]

    def ask_at(self, x: Vector) -> None:
        super().ask_at(x)
        self._begin_round()

    def stand_in(self, x: Vector, is_meant: bool) -> None:
        """Only for the lead, before any other answer. The round then ends with it."""
        is_row = (self.queries() == x).all(axis=1).any()
        self._stands_in = not (is_row or self.held()) and self.serves(x, is_meant)

    def place_again(self, rehearsals: int) -> None:
        with self._own_count():
            super().place_again(rehearsals)
        self._begin_round()

    def learn(self, x: Vector, *answer: Any) -> None:
        """An answer from outside ends the round, and those that it holds count as such too."""
        ws, stands_in, self._stands_in = self.ws, self._stands_in, False
        for point, y in (*self.held(), (x, answer[0])):
            if ws.status == Status.RUNNING and np.isfinite(y).all():
                super().ask_at(point)
                ws.foreign = STANDS_IN if stands_in else ws.foreign
                with self._own_count():
                    self.take(y)
            else:
                ws.evals += 1
        self._begin_round()

    def pass_over(self) -> None:
        self._stands_in = False
        if self.ws.evals + self.state.count < self.ws.max_evals:
            self.ws.evals += 1
        else:
            self.learn(self.query, np.nan)

    def calls(self) -> int:
        return self.ws.evals + int(self.state.answered.sum())

    def rounds(self) -> int:
        return self.state.rounds

    def own_arrays(self) -> dict[str, Any]:
        return super().own_arrays() | {
            f"round.{k}": v for k, v in self.state.views().items() if k != "directions"
        }

    def restored(self) -> list[Workspace]:
        r, running = self.state, self.ws.status == Status.RUNNING
        sound = 0 < r.width <= r.room and 0 <= r.count <= r.room and 0 <= r.beside <= self.ws.evals
        sound &= (
            np.isin(r.answered, (0, 1)).all() and ((0 <= r.variables) & (r.variables < r.n)).all()
        )
        if not running:
            r.answered[:] = r.count = 0
        if not sound or (running and not self._open_rows().size):
            raise ValueError("the round contradicts itself")
        self._show_next()
        return super().restored()

    def stored_answers(self, state: dict[str, Any], own: dict[str, Any]) -> Iterator[Any]:
        yield from super().stored_answers(state, own)
        for k in np.flatnonzero(own["round.answered"]):
            yield own["round.rows"][k], own["round.answers"][k]

    def result(self) -> Result:
        """In mid-round the best point may be among the answers that wait."""
        result = super().result()
        outputs, least = self.outputs_of(self.region), self.ws.best_value
        for x, y in () if self.samples.noisy and self.ws.answers else self.held():
            if abs(y).max() < LARGEST and outputs.cost(y) < least and not outputs.violation(y):
                least, shown = outputs.cost(y), None if self.region.outputs is None else y
                result = replace(result, x=x, fun=least, outputs=shown, gap=np.inf, violation=0.0)
                result.details.update({"limits_met": True} if outputs.limited.any() else {})
        return result
