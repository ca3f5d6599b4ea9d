"""Convex nonlinear constraints, through the exact penalty."""

import copy
import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .. import blocks
from ..arrays import Oracle, Vector, as_count, as_size, ask
from ..kernel.verdict.constants import HORIZON
from ..options import Options
from ..problem.problem import Problem, options_among
from ..result.result import Result
from ..result.status import Status
from ..solver.solver import Solver
from .loop import Callback
from .solve import minimize

_GROWTH = 10.0
_REACH = 1e3
_MAX_ROUNDS = 12
_CUT_SHORT = (Status.DEADLINE, Status.INTERRUPTED, Status.ORACLE_FAILED, Status.MAX_EVALS)
_TOO_WEAK = (Status.UNBOUNDED, Status.STALLED)  # how a penalty may end that is too small
_KEPT_BYTES = 2**26  # of answers, for the points that a later round asks again


class _Evaluations:
    """Calls the functions together, once at a point. `points` counts those."""

    def __init__(self, functions: list[Oracle], n: int) -> None:
        self.points, self._functions = 0, functions
        kept = max(3, _KEPT_BYTES // (8 * (n + 40) * (len(functions) + 1)))
        self._answers = functools.lru_cache(kept)(self._evaluate)
        self.oracles: list[Oracle] = [
            functools.partial(self._answer, k) for k in range(len(functions))
        ]

    def _evaluate(self, point: bytes) -> list[tuple[float, Vector]]:
        self.points += 1
        return [ask(function, np.frombuffer(point)) for function in self._functions]

    def _answer(self, k: int, x: Vector) -> tuple[float, Vector]:
        return self._answers(np.asarray(x, float).tobytes())[k]


def minimize_constrained(
    objective: Oracle,
    inequalities: list[Oracle],
    x0: Any,
    *,
    interior: Any = None,
    lower_bound: float | None = None,
    weight: float | None = None,
    feasibility: float = 1e-6,
    max_evals: int = Options.max_evals,
    callback: Callback | None = None,
    deadline: Callable[[], bool] | None = None,
    **keywords: Any,
) -> Result:
    """Minimize `objective` where every oracle in `inequalities` is at most zero.

    The penalty's weight starts at `weight`, or comes from `interior` and `lower_bound`, or
    from the slopes at x0. It is raised until the violation is at most `feasibility`. The
    queries satisfy the bounds and the linear constraints, but not the inequalities. Each
    function is called once at a point, and `nfev` counts the points.
    """
    feasibility, budget = as_size(feasibility, "feasibility"), as_count(max_evals, "max_evals", 2)
    if (interior is None) != (lower_bound is None):
        raise ValueError("interior and lower_bound go together")
    problem, options = Problem.from_keywords(keywords | {"x0": x0}), options_among(keywords)
    if problem.corners:
        raise ValueError("corners: state the constraints as limits on signals, for `minimize`")
    if problem.maximize or problem.variables.names:
        raise ValueError("for names or maximize, state the inequalities as limits on signals")
    keywords = {word: value for word, value in problem.keywords().items() if word != "x0"}
    region, keywords = dict(keywords), keywords | options
    if problem.linear is not None:  # the search for a feasible point ignores its cost
        free = region["linear"] = copy.copy(problem.linear)
        free.c, free.x_cost, free.constant = 0 * free.c, 0 * free.x_cost, 0.0
    start, steps = Solver(problem, **options).query.copy(), 0
    calls = _Evaluations([objective, *inequalities], start.size)
    objective, inequalities = calls.oracles[0], list(calls.oracles[1:])
    if weight is None:
        room = problem.variables.column("max_step")  # which holds for a call at `interior` too
        if lower_bound is not None and (abs(np.ravel(interior) - start) <= room).all():
            weight = blocks.penalty_weight(objective, inequalities, interior, lower_bound)
        else:
            slopes = [np.linalg.norm(ask(h, start)[1]) for h in (objective, *inequalities)]
            weight = float(2 * (slopes[0] or 1.0) / (max(slopes[1:], default=0.0) or 1.0))
    reach = _REACH * (1 + np.linalg.norm(start))

    def is_far(x: Vector) -> bool:
        return bool(np.linalg.norm(x - start) > reach)

    def watch(solver: Solver) -> None:
        if callback is not None:
            callback(solver)
        if is_far(solver.x):  # under too small a weight the penalty may fall for ever, and slowly
            raise StopIteration

    for _ in range(_MAX_ROUNDS):
        penalized = blocks.exact_penalty(objective, inequalities, weight)
        result = minimize(
            penalized,
            start,
            callback=watch,
            deadline=deadline,
            max_evals=max(1, budget - calls.points),
            **keywords,
        )
        steps, status, used = steps + result.nit, result.status, weight
        excesses = np.maximum([h(result.x)[0] for h in inequalities if result.nfev], 0.0)
        violation = float(excesses.max(initial=0.0))
        if status == Status.INTERRUPTED and is_far(result.x):
            if violation <= feasibility and reach > HORIZON:
                status = Status.UNBOUNDED
                break
            reach *= _REACH if violation <= feasibility else 2.0
        elif violation <= feasibility or not (result.success or status in _TOO_WEAK):
            break
        if calls.points >= budget:
            status = Status.MAX_EVALS
            break
        if violation > feasibility:
            weight *= _GROWTH
        if result.success or violation <= feasibility:
            start = result.x
    else:
        least = minimize(
            blocks.maximum(*inequalities),
            start,
            callback=callback,
            deadline=deadline,
            max_evals=max(1, budget - calls.points),
            **region,
        )
        proved = least.status == Status.CONVERGED and least.fun - least.gap > feasibility
        status = Status.INFEASIBLE if proved else Status.STALLED
        status = least.status if least.status in _CUT_SHORT else status
    return replace(
        result,
        fun=result.fun - used * float(excesses.sum()),
        status=status,
        message=result.message if status == result.status else status.message,
        nfev=calls.points,
        rounds=calls.points,
        nit=steps,
        history=None,  # that of one round, and of f with its penalty
        violation=max(result.violation, violation),
        details=result.details | {"penalty_weight": used},
    )
