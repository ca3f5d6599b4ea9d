"""Outside problems from values alone, under what real simulators do to their answers."""

import warnings
import zlib

import numpy as np

import nsocore
from nsocore import Outputs, Term

from . import judge
from .problem import Problem

DISTURBANCES = ("exact", "rounded", "noisy", "spiked", "failing", "tiny start")
DIGITS, NOISE, SPIKES, FAILURES, TINY = 6, 1e-3, 1 / 7, 0.1, 1e-6
BUDGET = 200  # for each of N+1
KINKED = {"abs": np.sum, "max_abs": np.max}  # of the residuals' sizes
ACCURACY = 1e-4  # of the possible decrease, for those


def printed(y, digits: int = DIGITS) -> np.ndarray:
    return np.array([float(f"{value:.{digits}g}") for value in y])


def simulator(problem: Problem, x0, disturbance: str, cost, rng):
    """It returns `cost` of the outputs, or without one the outputs. The first answer is sound."""
    size, calls = np.sqrt(np.mean(problem.outputs(x0) ** 2)), []

    def simulate(x):
        y, chance = problem.outputs(x), rng.random() if calls else 1.0
        calls.append(None)
        if disturbance == "noisy":
            y = y * (1 + NOISE * rng.normal(size=y.size))
        elif disturbance == "spiked" and chance < SPIKES:
            y = y + size * 10 ** rng.uniform(-1, 2) * rng.normal(size=y.size)
        elif disturbance == "failing" and chance < FAILURES:
            y = y * np.nan
        if disturbance != "rounded":
            return cost(y) if cost else y
        return printed([cost(y)])[0] if cost else printed(y + problem.data) - problem.data

    return simulate


def solve(problem: Problem, x0, term: str, alone: bool, disturbance: str, seed: int = 0):
    """The result and the true cost at its point. `term` is "" for the problem's own cost."""
    rng = np.random.default_rng([seed, zlib.crc32(problem.name.encode())])
    cost = (lambda y: float(KINKED[term](abs(y)))) if term else problem.cost
    if disturbance == "tiny start":
        tiny = np.arange(x0.size) == rng.integers(x0.size)
        x0 = np.where(tiny, TINY * x0, x0).clip(problem.lower, problem.upper)
    given = {"lower": problem.lower, "upper": problem.upper, "max_evals": BUDGET * (x0.size + 1)}
    with warnings.catch_warnings(action="ignore"):
        if not alone:
            size = problem.outputs(x0).size
            given |= {"outputs": Outputs(size, [Term(term)])} if term else problem.terms(x0)
        solver = nsocore.Solver(x0, gradient=False, **given)
        simulate = simulator(problem, x0, disturbance, cost if alone else None, rng)
        while not solver.done:
            solver.step(simulate(solver.query.copy()))
        return solver.result(), cost(problem.outputs(solver.x))


def outcome(problem: Problem, least: float, x0, term, alone, disturbance, seed=0) -> list:
    """The simulations, and whether the run has solved its problem, succeeded, and done so falsely.

    Under a kinked term only problems with a least cost of zero are fit, and none is judged false.
    """
    result, cost = solve(problem, x0, term, alone, disturbance, seed)
    noise = {"noisy": NOISE, "rounded": 10.0 ** (1 - DIGITS)}.get(disturbance, 0.0)
    with warnings.catch_warnings(action="ignore"):
        if term:
            solved = cost <= ACCURACY * KINKED[term](abs(problem.outputs(x0)))
        else:
            solved = judge.is_solved(problem, result.x, least, noise)
        false = not (solved or term) and judge.fault(problem, result, noise)
    return [result.nfev, bool(solved), result.success, bool(false)]
