"""Runs from a history, against cold runs and runs from the old best point, on values alone."""

from dataclasses import dataclass, replace

import numpy as np

import nsocore
from nsocore.history.history import History

from .simulators import Simulated

BUDGET = 1500


@dataclass
class Ending:
    history: History
    result: nsocore.Result


def solve(problem: Simulated, x0=None, history=None, alone=False, **options) -> Ending:
    """With no `x0` a history gives the start. `alone` shows the solver only the cost."""
    stated = problem.keywords() | {"x0": [None] * problem.x0.size if x0 is None else x0}
    stated |= {"outputs": None} if alone else {}
    solver = nsocore.Solver(**stated, gradient=False, history=history, max_evals=BUDGET, **options)
    points, answers = [], []
    while not solver.done:
        points.append(solver.query.copy())
        y = problem.outputs(points[-1])
        answers.append(problem.cost(y) if alone else y)
        solver.step(answers[-1])
    return Ending(History(solver.problem, points, answers), solver.result())


def with_other_target(problem, old, share, rng):
    y, terms = problem.outputs(old), [dict(term) for term in problem.terms]
    term = terms[0]
    target = term.get("target", 0)
    part = y[term.get("start") : term.get("stop")]
    term["target"] = target * (1 + share) if np.any(target) else share * abs(part).mean()
    return replace(problem, terms=terms)


def with_other_limit(problem, old, share, rng):
    """The one that is nearest at the old optimum, and all that have its value."""
    y = problem.outputs(old)
    sides = np.array(
        [np.broadcast_to(side, y.shape) for side in (problem.y_lower, problem.y_upper)], float
    )
    if not np.isfinite(sides).any():
        return None
    side, k = np.unravel_index(abs(sides - y).argmin(), sides.shape)
    moved = (sides == sides[side, k]) & ((np.arange(y.size) == k) | (sides[side, k] != 0))
    sides[moved] += share * (abs(sides[side, k]) or 1.0)
    return replace(problem, y_lower=sides[0], y_upper=sides[1])


def with_other_bound(problem, old, share, rng):
    """One that binds is moved. If none does, a new one cuts the old optimum off."""
    sides = np.array(
        [np.broadcast_to(side, old.shape) for side in (problem.lower, problem.upper)], float
    )
    if (binding := np.argwhere(sides == old)).size:
        side, i = binding[rng.integers(len(binding))]
        sides[side, i] += share * (abs(old[i]) or 1.0)
    else:
        i = rng.integers(old.size)
        sides[int(share < 0), i] = old[i] + share * abs(old[i])
    return replace(problem, lower=sides[0], upper=sides[1], x0=problem.x0.clip(*sides))


CHANGES = {"limit": with_other_limit, "target": with_other_target, "bound": with_other_bound}
