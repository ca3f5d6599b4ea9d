"""The starts take turns by the cost that each may still hope for.

That is its cost, less a multiple of what it has lately gained. One whose hope is no better than the
best cost lags, and gets no more turns. One that comes near a better one is counted with that.
"""

import itertools
import json
import math
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector, as_count, as_vector
from ..errors import TooLargeError
from ..history.history import History
from ..options import is_tracking
from ..problem.corners import Corner
from ..problem.form import Form
from ..problem.problem import Problem
from ..result.result import Minimum, Result, in_own_words
from ..result.status import Status
from ..snapshots import container
from .memory import Memory
from .solver import MAX_BYTES, Solver
from .spread import Spread

MAX_STARTS = 10_000
HOPE = 10.0  # times the gain of the last N + LATELY calls
LATELY = 5
LAST_SHARE = 0.25  # of the budget, in which the best start goes first
_FINAL = (Status.REACHED, Status.UNBOUNDED)  # no other start could add to these


@dataclass(eq=False)
class _Start:
    solver: Solver
    rank: tuple[float, float] = math.inf, math.inf  # its violation and its cost
    hope: float = -math.inf
    leader: "_Start | None" = None  # that it has come near to
    history: deque[tuple[int, float]] = field(default_factory=deque)  # calls, and the cost then

    @property
    def cost(self) -> float:
        """Infinite until it has met the limits."""
        return math.inf if self.rank[0] else self.rank[1]

    def review(self) -> None:
        """The first calls only find the scales, so they say nothing of its pace."""
        solver, history = self.solver, self.history
        self.rank, lately = solver._standing, solver.query.size + LATELY
        cost = self.cost
        if solver.nfev > (1 if solver.form.gradient else solver.query.size):
            history.append((solver.nfev, cost))
        while len(history) > 2 and history[1][0] <= solver.nfev - lately:
            history.popleft()
        if history and history[0][0] <= solver.nfev - lately and cost < math.inf:
            self.hope = cost - HOPE * max(history[0][1] - cost, 0.0)


def _draw_in(projected: list[Solver], first: Solver) -> None:
    """Projections gather at corners, so each goes part of the way to their middle."""
    middle = np.mean([solver.query for solver in (first, *projected)], axis=0)
    for k, solver in enumerate(projected):
        share = ((k + 1) / len(projected)) ** (1 / min(middle.size, 2))
        solver.reset(middle + share * (solver.query - middle), warm=False)


class Race:
    """A `Run` from several starts. The options are those of `Solver`."""

    def __init__(self, problem: Problem, starts: Any, seed: Any = None, **options: Any) -> None:
        count = as_count(starts, "starts", 1, MAX_STARTS)
        if problem.has_corners:
            raise ValueError("starts: they do not go with several corners; solve from each in turn")
        seed = 0 if seed is None else as_count(seed, "seed", 0)
        if is_tracking(options):
            raise ValueError("starts: it does not go with track, as a plant has one setting")
        options |= {"seed": seed} if options.get("method") == "centroid" else {}  # it draws too
        first = Solver(problem, **options)
        is_cautious = problem.layout and problem.layout.keep_feasible
        if count > 1 and (np.isfinite(first.max_step).any() or is_cautious):
            raise ValueError("starts: they lie far apart, which max_step and keep_feasible forbid")
        if (size := count * first.nbytes) > (most := options.get("max_bytes", MAX_BYTES)):
            raise TooLargeError(f"starts: {count:,} need {size:,} bytes, and the limit is {most:,}")
        self._lead(first, first.query.copy())
        others = [] if first.done else self._spread.points(count - 1, seed)
        solvers = [*map(self._solver_at, others)]
        _draw_in([s for s, x in zip(solvers, others, strict=True) if (s.query != x).any()], first)
        self._starts += map(_Start, solvers)
        self._points = np.array([start.solver.query for start in self._starts])  # their best
        self._begin_round()

    def _lead(self, first: Solver, origin: Vector) -> None:
        self.takes_cuts, self.workers, self.outcome = first.takes_cuts, first.workers, first.outcome
        self.box, self.max_step, self._options = first.box, first.max_step, first._options()
        self._origin, self._spread = origin, Spread(first.problem.region(), origin)
        self._starts, self._budget = [_Start(first)], self._options["max_evals"]
        self._stored: _Start | None = None  # takes the answers that no start has asked for
        self._best, self.nfev, self.rounds = self._starts[0], 0, 0
        self._turns: list[_Start] = []
        self._memory = Memory()
        self._open: list[tuple[_Start, Vector]] = []

    def _solver_at(self, x: Vector) -> Solver:
        first = self._starts[0].solver
        problem = self.problem.reset_to(x, self.problem.region())
        return Solver(problem, method=first._name, max_bytes=first._max_bytes, **self._options)

    def snapshot(self) -> bytes:
        """Those of the starts, and how they stand to each other."""
        index: Any = {start: k for k, start in enumerate(self._starts)}.get
        arrays = {"origin": self._origin, "points": self._points, "queries": self.queries}
        arrays |= self._memory.arrays()
        listed = [[s.rank, s.hope, index(s.leader), [*s.history]] for s in self._starts]
        groups = [self._best], [self._stored], self._turns, [start for start, _ in self._open]
        state = [self.nfev, self.rounds, listed, *([*map(index, group)] for group in groups)]
        parts = [json.dumps(state).encode(), *(start.solver.snapshot() for start in self._starts)]
        return container.pack_several(parts, arrays)

    @classmethod
    def restore(cls, data: bytes, max_bytes: int = MAX_BYTES) -> "Race":
        (state, *parts), arrays = container.unpack_several(data)
        race, room = cls.__new__(cls), max_bytes // len(parts)
        first, *others = (Solver.restore(part, max_bytes=room) for part in parts)
        race._lead(first, as_vector(arrays["origin"], "origin", n := first.form.n))
        (starts := race._starts).extend(map(_Start, others))
        nfev, rounds, listed, (best,), (stored,), turns, waiting = json.loads(state)
        for start, (rank, hope, leader, history) in zip(starts, listed, strict=True):
            start.rank, start.hope = (float(rank[0]), float(rank[1])), float(hope)
            start.leader = None if leader is None else starts[leader]
            start.history = deque((int(calls), float(cost)) for calls, cost in history)
        race.nfev, race.rounds, race._turns = int(nfev), int(rounds), [starts[k] for k in turns]
        race._best, race._stored = starts[best], None if stored is None else starts[stored]
        race._points = arrays["points"].reshape(len(starts), n).copy()
        queries = arrays["queries"].reshape(-1, n)
        race._open = [(starts[k], x) for k, x in zip(waiting, queries, strict=True)]
        race._memory.restore(arrays, n)
        return race

    def reset(self, x0: Any, **changes: Any) -> None:
        raise ValueError("reset: a run with `starts` cannot be reset; open another")

    def _contenders(self) -> list[_Start]:
        """The most hopeful first. Of those that have no pace yet, the new and then the best."""
        best = self._best
        free = [s for s in self._starts if not (s.solver.done or s.leader)]
        late = self.nfev >= (1 - LAST_SHARE) * self._budget
        hopeful = [s for s in free if s.hope < best.cost or s is best]
        return sorted(
            hopeful, key=lambda s: (not (late and s is best), s.hope, s.solver.nfev > 0, s.rank)
        )

    def _begin_round(self) -> None:
        while known := [s for s in self._contenders() if self._memory.answer(s.solver)]:
            self._review(known)
        ended = self._best.solver.status in _FINAL
        contenders = [] if ended else self._contenders()
        room, self._open, self._turns = min(self.workers, self._budget - self.nfev), [], []
        for start in contenders:
            if len(self._open) < room:
                start.solver._narrow(max(self.workers // len(contenders), 1))
                rows = start.solver.queries
                for _, taken in self._open if self.problem.variables.has_grid else ():
                    rows = rows[(rows != taken).any(axis=1)]
                self._open += [(start, x) for x in rows[: room - len(self._open)]]
                self._turns.append(start)

    def _near(self, others: Matrix, start: _Start, x: Vector) -> Vector:
        """A variable on a plateau is idle too, so it has to be so for the best start as well."""
        idle = start.solver._method.idle() & self._best.solver._method.idle()
        return self._spread.are_near(others, x, idle)

    def _review(self, starts: list[_Start]) -> None:
        for start in starts:
            start.review()
            self._points[self._starts.index(start)] = start.solver.x
        self._best = min(self._starts, key=lambda start: start.rank)
        for start in starts:
            for k in np.flatnonzero(self._near(self._points, start, start.solver.x)):
                other = self._starts[k]
                if other.rank < start.rank and other.rank[0] == 0 and other.solver.nit > 1:
                    start.leader = start.leader or other

    @property
    def problem(self) -> Problem:
        return self._starts[0].solver.problem

    @property
    def form(self) -> Form:
        return self._starts[0].solver.form

    @property
    def nbytes(self) -> int:
        return len(self._starts) * self._starts[0].solver.nbytes

    def settle(self, y: Any) -> bool:
        """All starts take their lengths from the same answer."""
        for start in self._starts if self.problem.is_draft else ():
            start.solver.settle(y)
        return self._starts[0].solver.settle(y)

    def learn(self, x: Any, *parts: Any) -> Status:
        """An answer that is not of this round comes from a run with other settings."""
        x = self.problem.point(x, "x")
        self.settle(parts[0])
        for k, (start, row) in enumerate(self._open):
            if np.array_equal(row, x):
                self._give(start, x, parts)
                del self._open[k]
                self.rounds += not self._open
                break
        else:
            start = self._taker(x)
            self._give(start, x, parts)
            self._open, self._turns = [], [*self._turns, start]
        if not self._open:
            self._review(self._turns)
            self._begin_round()
        return self.status

    def linearization(self) -> Any:
        return self._best.solver.linearization()

    _learn = learn

    def _stand_in(self, x: Vector) -> None:
        if self.done:
            return
        start, _ = self._open[0]
        start.solver._stand_in(x)
        if not start.solver.nfev:  # it begins there instead
            start.solver._method.ask_at(x)
        self._open[0] = start, start.solver.query.copy()

    def _earlier(self) -> History | None:
        return self._starts[0].solver._earlier()

    def _taker(self, x: Vector) -> _Start:
        for start in self._starts:
            if (start.solver.queries == x).all(axis=1).any():
                return start
        if self._stored is None or self._stored.solver.done:
            self._stored = _Start(self._solver_at(x))
            self._starts, self._points = [*self._starts, self._stored], np.vstack([self._points, x])
        self._stored.leader = None
        return self._stored

    def _give(self, start: _Start, x: Vector, parts: tuple[Any, ...]) -> None:
        start.solver._learn(x, *parts)
        self._memory.keep(start.solver, x, parts)
        self.nfev, self.outcome = self.nfev + 1, start.solver.outcome

    def step(self, *parts: Any) -> Status:
        return self.status if self.done else self.learn(self.query, *parts)

    @property
    def queries(self) -> Matrix:
        return np.array([x for _, x in self._open]).reshape(-1, self.form.n)

    @property
    def query(self) -> Vector:
        return self._open[0][1] if self._open else self.x

    @property
    def values(self) -> dict[str, float] | None:
        return self.problem.named(self.query)

    @property
    def corner(self) -> Corner | None:
        return self._starts[0].solver.corner

    @property
    def corners(self) -> list[Corner | None]:
        return [self.corner for _ in self._open]

    _setting, _settings = query, queries

    @property
    def _best_setting(self) -> Vector:
        return self.x

    @property
    def done(self) -> bool:
        return not self._open

    @property
    def status(self) -> Status:
        return self.result().status if self.done else Status.RUNNING

    @property
    def x(self) -> Vector:
        return self._best.solver.x

    @property
    def fun(self) -> float:
        return self._best.solver.fun

    @property
    def gap(self) -> float:
        return self._best.solver.gap

    @property
    def nit(self) -> int:
        return sum(start.solver.nit for start in self._starts)

    def _minima(self, results: dict[_Start, Result]) -> list[Minimum]:
        """`results` has the best first. Of the starts at one place the best gives x."""
        groups: dict[_Start, list[_Start]] = {}
        homes: dict[_Start | None, _Start] = {}
        for start, result in results.items():
            if math.isfinite(result.fun):
                heads = np.array([results[head].x for head in groups]).reshape(-1, self.form.n)
                near = itertools.compress(groups, self._near(heads, start, result.x))
                homes[start] = homes.get(start.leader) or next(near, start)
                groups.setdefault(homes[start], []).append(start)
        minima = []
        for head, group in groups.items():
            end = results[head]
            status = self._local(end.status) if head.solver.done else Status.INTERRUPTED
            minima.append(Minimum(end.x, end.fun, len(group), status, end.violation))
        return minima

    def _local(self, status: Status) -> Status:
        """Several starts are for a function that may have several minima."""
        assumed = status == Status.CONVERGED and not self._options["convex"]
        return Status.STATIONARY if assumed and len(self._starts) > 1 else status

    def result(self) -> Result:
        results = {start: start.solver.result() for start in self._starts}
        costs = {s: s.solver._sign * r.fun for s, r in results.items()}
        ranks = {s: (cost == math.inf, s.solver._standing[0], cost) for s, cost in costs.items()}
        results = dict(sorted(results.items(), key=lambda item: ranks[item[0]]))
        best, minima = next(iter(results.values())), self._minima(results)
        best_solver = next(iter(results)).solver
        unfinished = 0 if best.status in _FINAL else len(self._contenders())
        status = Status.MAX_EVALS if unfinished else self._local(best.status)
        if any(result.status == Status.NOT_CONVEX for result in results.values()):
            status = Status.NOT_CONVEX
        status = status if self.done else Status.RUNNING
        local = "stationary: no better point is near"
        message = local if status == Status.STATIONARY else status.message
        message = best.message if status == best.status else message
        if minima and len(results) > 1 and self.done and status not in _FINAL:
            message += f"; {minima[0].starts} of {len(results)} starts led here"
            message += f", the budget cut {unfinished} short" * bool(unfinished)
            message += ", and a lower minimum may exist" * (status != Status.CONVERGED)
        tried = [r.warnings or [] for r in results.values() if r.nfev > self.form.n and r.nit]
        warnings = [text for text in best.warnings or () if all(text in w for w in tried)]
        warnings = [text for text in warnings if text not in best_solver._remarks()]
        warnings = [*self._starts[0].solver._remarks(), *warnings]
        return replace(
            best,
            status=status,
            message=in_own_words(message, self.problem),
            nfev=self.nfev,
            nit=self.nit,
            rounds=self.rounds,
            minima=minima,
            problem=self.problem,
            details=best.details | {"unfinished_starts": unfinished},
            warnings=warnings,
        )
