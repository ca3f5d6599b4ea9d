"""Stepped variables: the runs to come within 2% of the best cost, and those to the stop."""

import time

import numpy as np

import nsocore

from .report import geometric_mean, table
from .stepped import fresh_set, stepped_set

BUDGET, MISS = 300, 600


def solve(problem, rounding=False):
    """The first good run or 0, all runs, and the seconds of each step.

    With `rounding` the solver is not told of the grid, and a repeated design costs nothing.
    """
    keywords = problem.keywords() | ({"values": None} if rounding else {})
    solver, needed, seen, seconds = nsocore.Solver(**keywords, gradient=False), 0, set(), []
    while not solver.done and len(seen) < BUDGET:
        pairs = zip(solver.query, problem.values, strict=True)
        x = np.array([at if v is None else v[abs(v - at).argmin()] for at, v in pairs])
        y = problem.simulate(x if rounding else solver.query)
        seen.add(x.tobytes())
        needed = needed or len(seen) * problem.good(y)
        start = time.perf_counter()
        solver.step(y)
        seconds.append(time.perf_counter() - start)
    return needed, len(seen), seconds


def _row(name, problems):
    ours, rounded = ([solve(p, rounding) for p in problems] for rounding in (False, True))
    seconds = np.concatenate([steps for _, _, steps in ours])
    return [
        name,
        f"{sum(needed > 0 for needed, _, _ in ours)} of {len(ours)}",
        geometric_mean([needed or MISS for needed, _, _ in ours]),
        geometric_mean([runs / needed for needed, runs, _ in ours if needed]),
        1e3 * np.median(seconds),
        1e3 * seconds.max(),
        sum(needed > 0 for needed, _, _ in rounded),
        geometric_mean([needed or MISS for needed, _, _ in rounded]),
    ]


def main():
    heads = ["family", "solved", "runs", "stop / needed", "median step, ms", "slowest"]
    heads += ["rounding inside: solved", "runs"]
    rows = []
    for name, problems in (("all four", stepped_set()), ("both kept apart", fresh_set())):
        for family in dict.fromkeys(p.name.split("_")[0] for p in problems):
            rows.append(_row(family, [p for p in problems if p.name.startswith(family)]))
        rows.append(_row(name, problems))
    table("Stepped variables", heads, rows)
