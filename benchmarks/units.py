"""Unlike units, awkward data, controller tuning, and what a small bundle costs."""

import time
from collections import Counter

import numpy as np
from scipy.optimize import linprog

import nsocore
from nsocore.problems import Problem, chained, reference_set

from . import feedback
from .awkward import awkward, in_units, random_units
from .calls import ours
from .recording import UNSOLVED
from .report import geometric_mean, table

SEEDS = range(1000, 1010)  # the rules were chosen on others
AWKWARD = range(200_000, 210_000)
PLANTS = range(1000, 1060)
FALSE = 1e-5  # a success with a larger gap is false


def in_random_units(decades: int, told: bool) -> list:
    runs = []
    for seed in SEEDS:
        for k, problem in enumerate(p for p in reference_set() if p.x0.size <= 30):
            units = random_units(problem.x0.size, decades, 100 * seed + k)
            first, result = ours(in_units(problem, units), **{"scale": units} if told else {})
            runs.append((first, result.success and problem.gap(result.fun) > FALSE))
    calls, false = np.transpose(runs)
    return [f"{(calls < UNSOLVED).sum()} of {calls.size}", geometric_mean(calls), int(false.sum())]


def on_awkward_problems() -> list:
    outcomes, calls, repeating = Counter(), [], 0
    for problem in map(awkward, AWKWARD):
        solver, asked = nsocore.Solver(problem.x0, max_evals=2000), set()
        while not solver.done:
            asked.add(solver.query.tobytes())
            solver.step(*problem.oracle(solver.query))
        outcomes[solver.status.success, problem.solved(solver.fun, FALSE)] += 1
        calls.append(solver.nfev)
        repeating += len(asked) < solver.nfev
    failed = outcomes[False, True] + outcomes[False, False]
    return [outcomes[True, True], outcomes[True, False], failed, geometric_mean(calls), repeating]


def _plants(compleib: str | None) -> list:
    return list(feedback.compleib_runs(compleib) if compleib else feedback.generated_runs(PLANTS))


def _least_abscissa(oracle, x0) -> tuple[float, bool]:
    """And whether a point was asked twice."""
    asked = set()
    result = nsocore.minimize(
        lambda x: asked.add(x.tobytes()) or oracle(x), x0, max_evals=feedback.CALLS
    )
    return result.fun, len(asked) < result.nfev


def set_covering_dual(rows: int = 300, columns: int = 1500) -> Problem:
    """The Lagrangian dual of covering every row at least cost, in prices that are at least 0."""
    rng = np.random.default_rng(0)
    covers, cost = (rng.random((rows, columns)) < 0.02) * 1.0, rng.uniform(1, 100, columns)

    def oracle(prices):
        gains = np.maximum(prices @ covers - cost, 0)
        return gains.sum() - prices.sum(), covers @ (gains > 0) - 1

    optimum = linprog(cost, -covers, -np.ones(rows), bounds=(0, 1)).fun
    return Problem("set covering dual", oracle, np.zeros(rows), -optimum)


def bundle_sizes() -> None:
    rows = []
    for problem, region in [(set_covering_dual(), {"lower": 0}), (chained(300)[1], {})]:
        for size in (20, 50, 150, 302):
            solver = nsocore.Solver(problem.x0, bundle_size=size, **region)
            firsts, seconds = {}, 0.0
            while not solver.done:
                answer, start = problem.oracle(solver.query), time.perf_counter()
                solver.step(*answer)
                seconds += time.perf_counter() - start
                for accuracy in (1e-3, 1e-6):
                    if problem.solved(solver.fun, accuracy):
                        firsts.setdefault(accuracy, solver.nfev)
            calls = [firsts.get(accuracy, "-") for accuracy in (1e-3, 1e-6)]
            cost = [1e6 * seconds / solver.nfev, solver.nbytes // 1024]
            rows.append([problem.name, size, *calls, f"{solver.status} at {solver.nfev:,}", *cost])
    heads = ["N = 300", "cuts", "calls to 1e-3", "calls to 1e-6", "end", "step, µs", "KiB"]
    table("The size of the bundle", heads, rows)


def main(compleib: str | None) -> None:
    rows = []
    for decades, told in [(0, False), (3, False), (8, False), (8, True)]:
        label = f"1e±{decades}" + ", with `scale`" * told if decades else "1"
        rows.append([label, *in_random_units(decades, told)])
    table("The reference problems up to N = 30", ["units within", "solved", "calls", "false"], rows)
    heads = ["true successes", "false", "no success", "calls made", "runs with a repeat"]
    table(f"{len(AWKWARD):,} awkward convex problems", heads, [on_awkward_problems()])
    rows = []
    for path in [None, *[compleib] * bool(compleib)]:
        with np.errstate(all="ignore"):
            peer = [feedback.weak_wolfe_bfgs(*run) for run in _plants(path)]
        values, repeats = np.transpose([_least_abscissa(*run) for run in _plants(path)])
        counts = "{} : {}".format(*feedback.best_or_tied(np.c_[values, peer]))
        rows.append(["COMPleib" if path else "generated", len(peer), counts, int(repeats.sum())])
    heads = ["plants", "runs", "nsocore : BFGS", "runs with a repeat"]
    table("The spectral abscissa: best or tied", heads, rows)
    bundle_sizes()
