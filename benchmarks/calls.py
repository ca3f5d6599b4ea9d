"""Oracle calls: beside other solvers, in other units, on fresh problems, and by method."""

from pathlib import Path

import numpy as np
import scipy.optimize
from matplotlib.figure import Figure

import nsocore
from nsocore.problems import FAMILIES, disguise, generate, reference_set

from . import peers
from .recording import UNSOLVED
from .release import FRESH_SEEDS
from .report import geometric_mean, table, where_both_solve


class Counter:
    """An oracle that notes the first call within 1e-6 of the optimum."""

    def __init__(self, problem):
        self.problem, self.calls, self.first = problem, 0, UNSOLVED

    def __call__(self, x):
        f, g = self.problem.oracle(x)
        self.calls += 1
        if self.problem.solved(f):
            self.first = min(self.first, self.calls)
        return f, g


def ours(problem, **options):
    counter = Counter(problem)
    result = nsocore.minimize(counter, problem.x0, **{"max_evals": UNSOLVED} | options)
    return counter.first, result


def bfgs(problem) -> int:
    counter = Counter(problem)
    with np.errstate(all="ignore"):
        scipy.optimize.minimize(
            counter, problem.x0, jac=True, options={"gtol": 1e-12, "maxiter": UNSOLVED}
        )
    return counter.first


def summary(problems, **options) -> list:
    runs = [(problem, *ours(problem, **options)) for problem in problems]
    solved = [(first, result.nfev) for _, first, result in runs if first < UNSOLVED]
    gaps = [problem.gap(result.fun) for problem, _, result in runs if result.success]
    return [
        f"{len(solved)} of {len(runs)}",
        geometric_mean([first for _, first, _ in runs]),
        geometric_mean([made / first for first, made in solved]),
        len(gaps),
        f"{max(gaps):.0e}",
    ]


def data_profile(columns: dict, path: Path) -> None:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes, budgets = figure.subplots(), np.arange(5, UNSOLVED)
    for name, calls in columns.items():
        shares = (np.array(calls)[:, None] <= budgets).mean(axis=0)
        axes.step(budgets, shares, where="post", label=name, lw=2.5 if name == "nsocore" else 1.2)
    axes.set(xscale="log", xlabel="oracle calls", ylabel="share of problems solved to 1e-6")
    axes.grid(alpha=0.3)
    axes.legend()
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=100)


def against_peers(problems) -> None:
    runs = [ours(problem) for problem in problems]
    columns = {"nsocore": [first for first, _ in runs]}
    for i, name in enumerate(peers.SOLVERS):
        columns[name] = [peers.CALLS[problem.name][i] or UNSOLVED for problem in problems]
    columns["BFGS"] = [bfgs(problem) for problem in problems]
    data_profile(columns, Path("build/data-profile.png"))
    counts = np.array(list(columns.values()))
    counts = np.vstack([counts, counts[1:].min(axis=0)]).T
    rows = [
        [
            p.name,
            p.x0.size,
            result.nfev,
            *("-" if c == UNSOLVED else c for c in row),
            row[0] / row[-1],
        ]
        for p, (_, result), row in zip(problems, runs, counts, strict=True)
    ]
    heads = ["problem", "N", "nsocore stops at", *columns, "best peer", "ours / best"]
    table("Calls on the reference problems", heads, rows)
    own, *others = np.where(counts < UNSOLVED, counts, 0).T
    rows = [
        [name, np.count_nonzero(other), *where_both_solve(own, other)]
        for name, other in zip([*columns, "the best of them"][1:], others, strict=True)
    ]
    heads = ["peer", f"solves, of {len(own)}", "nsocore's calls", "the peer's calls", "ratio"]
    table(f"Where both solve; nsocore solves {np.count_nonzero(own)}", heads, rows)


def main(tr48: str | None) -> None:
    problems = reference_set(tr48)
    against_peers(problems)
    rows = [["the reference problems", *summary(problems)]]
    rows.append(
        [
            "the convex ones with `convex=True`",
            *summary([p for p in problems if p.convex], convex=True),
        ]
    )
    for x_scale, f_scale in [(1e3, 1e6), (1e3, 1e-6), (1e-3, 1e6), (1e-3, 1e-6)]:
        hidden = [disguise(p, seed, x_scale, f_scale) for seed in range(3) for p in problems]
        rows.append([f"rotated and shifted, x·{x_scale:.0e}, f·{f_scale:.0e}", *summary(hidden)])
    for family in FAMILIES:
        fresh = [generate(family, n, seed) for n in (2, 5, 10, 30) for seed in FRESH_SEEDS]
        rows.append([f"fresh: {family}", *summary(fresh)])
    heads = [
        "problems",
        "solved",
        "calls",
        "stops at, times that",
        "successes",
        "worst gap of a success",
    ]
    table("Other units and fresh problems", heads, rows)
