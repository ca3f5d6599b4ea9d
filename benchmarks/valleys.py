"""Fits with many minima: several starts, beside as many full runs and two global methods."""

import contextlib
import importlib.util
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.optimize import differential_evolution, least_squares

import nsocore
from nsocore.solver.spread import Spread

from .outside.traces import ReachedError
from .report import table
from .simulators import Simulated

STARTS, SEEDS, BUDGET = 20, range(200, 216), 10_000
TIMES = np.linspace(0, 10, 120)


def _fit(model, lower, upper, rng) -> Simulated:
    """The truth and the start are anywhere in the bounds. `f_opt` is the minimum by the truth."""
    lower, upper = np.array(lower, float), np.array(upper, float)
    truth, x0 = rng.uniform(lower, upper, (2, lower.size))
    data = model(truth) + rng.normal(0, 0.02, TIMES.size)
    least = 2 * least_squares(lambda p: model(p) - data, truth, bounds=(lower, upper)).cost
    return Simulated("fit", model, [{"kind": "square", "target": data}], x0, least, lower, upper)


def frequency(rng):
    def model(p):
        return p[0] * np.exp(-p[1] * TIMES) * np.sin(p[2] * TIMES + p[3])

    return _fit(model, [0.5, 0, 0.5, -3.2], [3, 0.3, 10, 3.2], rng)


def delay(rng):
    """A known signal comes through a gain and a delay, with an echo."""
    rates, phases = rng.uniform(0.5, 3, 5), rng.uniform(0, 6.3, 5)

    def signal(late):
        return np.sin(np.outer(TIMES - late, rates) + phases).mean(axis=1)

    def model(p):
        return p[0] * signal(p[1]) + p[2] * signal(p[3])

    return _fit(model, [1, 0, 0.2, 0], [3, 8, 1, 8], rng)


def peaks(rng):
    def model(p):
        return p[:3] @ np.exp(-(((TIMES - p[3:6, None]) / p[6:, None]) ** 2))

    return _fit(model, np.repeat([0.3, 0.5, 0.2], 3), np.repeat([2, 9.5, 0.8], 3), rng)


FAMILIES = (frequency, delay, peaks)


def goal_of(fit: Simulated) -> float:
    return 1.01 * fit.f_opt


def _problem(fit: Simulated, log: bool | None) -> nsocore.Problem:
    return nsocore.Solver(**fit.keywords(), gradient=False, log=log).problem


def ours(fit: Simulated, seed: int, log: bool | None = None) -> tuple[bool, int]:
    result = nsocore.minimize(fit.outputs, _problem(fit, log), starts=STARTS, seed=seed)
    return result.fun <= goal_of(fit), result.nfev


def full_runs(fit: Simulated, seed: int, log: bool | None = None) -> tuple[bool, int]:
    """From the same points."""
    points = Spread(_problem(fit, log).region(), fit.x0).points(STARTS - 1, seed)
    results = [
        nsocore.minimize(fit.outputs, **fit.keywords() | {"x0": x0}, gradient=False, log=log)
        for x0 in (fit.x0, *points)
    ]
    return min(r.fun for r in results) <= goal_of(fit), sum(r.nfev for r in results)


def _until_found(fit: Simulated, solve) -> tuple[bool, int]:
    """A peer is stopped as soon as it is there, which no user could do."""
    costs = []

    def cost(x):
        costs.append(fit.cost(fit.outputs(np.asarray(x))))
        if costs[-1] <= goal_of(fit) or len(costs) == BUDGET:
            raise ReachedError
        return costs[-1]

    with contextlib.suppress(ReachedError), warnings.catch_warnings(action="ignore"):
        solve(cost)
    return costs[-1] <= goal_of(fit), len(costs)


def evolution(fit: Simulated, seed: int) -> tuple[bool, int]:
    box = np.column_stack([fit.lower, fit.upper])
    return _until_found(fit, lambda f: differential_evolution(f, box, x0=fit.x0, seed=seed))


def cma_restarts(fit: Simulated, seed: int) -> tuple[bool, int]:
    """In the unit box, with the population doubled at each restart."""
    import cma

    size, rng = fit.upper - fit.lower, np.random.default_rng(seed)
    options = {"bounds": [0, 1], "seed": seed, "verbose": -9, "tolfunrel": 1e-4}

    def solve(f):
        def start():
            return rng.random(size.size)

        cma.fmin2(lambda z: f(fit.lower + z * size), start, 0.3, options, restarts=9)

    return _until_found(fit, solve)


def _run(solve, family, seed: int) -> tuple[bool, int]:
    return solve(family(np.random.default_rng(seed)), seed)


def main() -> None:
    solvers = {
        "`starts=20`": ours,
        "`starts=20`, with `log=False`": partial(ours, log=False),
        "20 full runs": full_runs,
        "`differential_evolution`": evolution,
    }
    solvers |= {"cma with restarts": cma_restarts} if importlib.util.find_spec("cma") else {}
    rows, count = [], len(SEEDS)
    with ProcessPoolExecutor() as pool:
        for name, solve in solvers.items():
            rows.append([name])
            for family in FAMILIES:
                found, calls = zip(
                    *pool.map(_run, [solve] * count, [family] * count, SEEDS), strict=True
                )
                rows[-1] += [int(sum(found)), float(np.mean(calls, where=found))]
    heads = [head for f in FAMILIES for head in (f"{f.__name__}: found, of {count}", "simulations")]
    table("Fits with many minima", ["solver", *heads], rows)
