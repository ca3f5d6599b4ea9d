"""Corners: the runs to the stop, beside SLSQP with all corners in every query."""

import time

import numpy as np
from scipy.optimize import minimize

import nsocore

from .cornered import corner_set, fresh_set, second_set
from .report import geometric_mean, table


def solve(problem, **options):
    """The result, and the seconds of each step."""
    solver, seconds = nsocore.Solver(problem.problem(), **options), []
    while not solver.done:
        y, start = problem.outputs(solver.query, solver.corner), time.perf_counter()
        solver.step(y)
        seconds.append(time.perf_counter() - start)
    return solver.result(), seconds


def slsqp(problem, x0=None):
    """Its x and its runs. It works in logarithms, with each piece of the cost as a constraint."""
    (term,), seen = problem.terms, {}

    def parts(z):
        if (key := z[:-1].tobytes()) not in seen:
            seen[key] = np.array([problem.outputs(np.exp(z[:-1]), c) for c in problem.corners])
        y = seen[key]
        own = y[:, term.get("start") : term.get("stop")]
        pieces = np.array([own, -own]) if term["kind"] == "max_abs" else [*map(problem.cost, y)]
        room = np.append(y - problem.y_lower, problem.y_upper - y)
        return np.ravel(pieces), room[np.isfinite(room)]

    def slack(z):
        pieces, room = parts(z)
        return np.append(z[-1] - pieces / size, room)

    start = np.append(np.log(problem.x0 if x0 is None else x0), 1.0)
    size = parts(start)[0].max()
    bounds = [*np.log([problem.lower, problem.upper]).T, (None, None)]
    stated = {"bounds": bounds, "constraints": {"type": "ineq", "fun": slack}}
    found = minimize(lambda z: z[-1], start, method="SLSQP", options={"maxiter": 300}, **stated)
    return np.exp(found.x[:-1]), len(seen) * len(problem.corners)


def _row(name, problems, ours, theirs):
    results, seconds = zip(*(ours[p.name] for p in problems), strict=True)
    good = sum(r.success and p.good(r.x) for p, r in zip(problems, results, strict=True))
    return [
        name,
        "/".join(map(str, dict.fromkeys(len(p.corners) for p in problems))),
        f"{good} of {len(problems)}",
        geometric_mean([r.nfev for r in results]),
        geometric_mean([solve(p, workers=8)[0].rounds for p in problems]),
        1e3 * np.median(np.concatenate(seconds)),
        1e3 * max(map(max, seconds)),
        sum(p.good(theirs[p.name][0]) for p in problems),
        geometric_mean([theirs[p.name][1] for p in problems]),
    ]


def main():
    heads = ["family", "corners", "good", "runs", "rounds of 8", "median step, ms", "slowest"]
    sets = (
        ("the first three", corner_set()),
        ("the second three", second_set()),
        ("both kept apart", fresh_set()),
    )
    rows = []
    for name, problems in sets:
        found = ({p.name: run(p) for p in problems} for run in (solve, slsqp))
        ours, theirs = found
        for family in dict.fromkeys(p.name.split("_")[0] for p in problems):
            rows.append(
                _row(family, [p for p in problems if p.name.startswith(family)], ours, theirs)
            )
        rows.append(_row(name, problems, ours, theirs))
    table("Corners", [*heads, "SLSQP: good", "runs"], rows)
