"""Every method on the same problems, and aggregation at scale."""

import time

import numpy as np
from scipy import sparse

import nsocore
from nsocore.problems import generate, reference_set

from .report import geometric_mean, resident_kib, table

BUDGET = 5000
SETTINGS = [
    ("bundle", {}),
    ("kiwiel84", {}),
    ("kiwiel85", {"convex": True}),
    ("eps_subgradient", {}),
    ("cutting_plane", {}),
    ("centroid", {}),
    *[
        ("subgradient", {"step_rule": rule})
        for rule in ("polyak", "constant", "divergent", "geometric")
    ],
    ("aggregation", {}),
]


def timed_run(solver, oracle):
    values, seconds = [], []
    while not solver.done:
        answer = oracle(solver.query)
        start = time.perf_counter()
        solver.step(*answer)
        seconds.append(time.perf_counter() - start)
        values.append(answer[0])
    return np.array(values), np.array(seconds)


def compare() -> None:
    families = ("quadratics", "l1_fit", "minimax_fit", "eigenvalue", "lasso")
    problems, rows = [generate(name, 10, seed) for name in families for seed in (1000, 1001)], []
    for method, options in SETTINGS:
        calls, times, successes = [], [], 0
        for problem in problems:
            solver = nsocore.Solver(
                problem.x0, method=method, lower=-10, upper=10, max_evals=BUDGET, **options
            )
            values, seconds = timed_run(solver, problem.oracle)
            calls.append(
                [
                    np.append(np.flatnonzero(problem.gap(values) <= t) + 1, BUDGET)[0]
                    for t in (1e-3, 1e-6)
                ]
            )
            times.append(1e6 * np.median(seconds))
            successes += solver.status.success
        coarse, fine = np.array(calls).T
        name = " ".join([f"`{method}`", options.get("step_rule", "")]).strip()
        counts = [int((fine < BUDGET).sum()), successes]
        rows.append(
            [
                name,
                solver.nbytes,
                geometric_mean(coarse),
                geometric_mean(fine),
                *counts,
                geometric_mean(times),
            ]
        )
    heads = [
        "method",
        "bytes",
        "calls to 1e-3",
        "calls to 1e-6",
        "solved of 10",
        "proved",
        "step, µs",
    ]
    table("The methods at N = 10", heads, rows)


def appendix() -> None:
    problems, rows = {problem.name: problem for problem in reference_set()}, []
    for name, tol, printed in (
        ("kiwiel_max", 1e-8, ["1e-10", 48]),
        ("crescent", 1e-5, ["3e-07", 33]),
    ):
        problem = problems[name]
        result = nsocore.minimize(
            problem.oracle, problem.x0, method="kiwiel85", bundle_size=3, tol=tol
        )
        rows.append([name, f"{tol:.0e}", *printed, f"{result.fun:.0e}", result.nfev])
    table(
        "The appendix of Kiwiel 1985",
        ["problem", "`tol`", "the paper's f", "calls", "our f", "calls"],
        rows,
    )


def many_constraints() -> None:
    rng, n, rows = np.random.default_rng(0), 1000, []
    cost = rng.normal(size=n)
    for count in (10**4, 10**5, 10**6):
        entries = (
            rng.normal(size=5 * count),
            rng.integers(n, size=5 * count),
            5 * np.arange(count + 1),
        )
        constraints = sparse.csr_array(entries, shape=(count, n)), None, 1.0
        solver = nsocore.Solver(
            np.zeros(n),
            method="aggregation",
            lower=-1,
            upper=1,
            constraints=constraints,
            max_evals=300,
        )
        before = resident_kib()
        seconds = timed_run(solver, lambda x: (cost @ x, cost))[1]
        growth, step, result = resident_kib() - before, float(np.median(seconds)), solver.result()
        rows.append(
            [
                count,
                1e3 * step,
                1e9 * step / (5 * count),
                solver.nbytes // 1024,
                growth,
                f"{result.violation:.1e}",
            ]
        )
    heads = [
        "constraints",
        "step, ms",
        "ns per nonzero",
        "workspace, KiB",
        "growth, KiB",
        "violation",
    ]
    table("Aggregation: 300 steps at N = 1,000", heads, rows)


def main(tr48: str | None) -> None:
    compare()
    appendix()
    many_constraints()
