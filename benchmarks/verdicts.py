"""Statuses on outside problems, for each kind of answer."""

import functools
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from .outside import judge, nist, s2mpj
from .outside.problem import KINDS
from .report import geometric_mean, table

NOISE = 1e-3
SEED = 2000  # of the starts; it had no part in choosing the rules
CALLS, CALLS_EACH = 1000, 500  # the budget with derivatives, and without for each of N+1


@functools.cache
def load(name: str, folder: str | None, seed: int):
    with warnings.catch_warnings(action="ignore"):
        problem = nist.load(folder, name, seed) if name in nist.MODELS else s2mpj.load(name, seed)
        return problem, judge.least_known(problem)


def runs(name: str, folder: str | None, seed: int = SEED, kinds=KINDS, noises=(0, NOISE)) -> list:
    (problem, least), found = load(name, folder, seed), []
    for kind in (kind for kind in problem.kinds() if kind in kinds):
        starts = problem.starts[: 1 if "alone" in kind and not problem.certified else None]
        for noise, (k, x0) in ((n, start) for n in noises for start in enumerate(starts)):
            budget = CALLS_EACH * (x0.size + 1) if "alone" in kind else CALLS
            with warnings.catch_warnings(action="ignore"):
                result = problem.solve(kind, x0, noise, k, max_evals=budget)
                run = {
                    "solved": bool(judge.is_solved(problem, result.x, least, noise)),
                    "fault": judge.fault(problem, result, noise),
                }
            facts = {"status": str(result.status), "success": result.success, "calls": result.nfev}
            found.append({"name": name, "kind": kind, "noise": noise, "start": k} | facts | run)
    return found


def _cells(chosen: list[dict]) -> list:
    counts = [
        int(np.sum([bool(run[key]) for run in chosen])) for key in ("solved", "success", "fault")
    ]
    return [*counts, geometric_mean([max(run["calls"], 1) for run in chosen])]


def main(nist_folder: str | None) -> None:
    sets = {"NIST": list(nist.MODELS)} if nist_folder else {}
    if s2mpj.folder():
        sets |= {
            "Hock-Schittkowski": s2mpj.hock_schittkowski(),
            "residuals": s2mpj.residual_systems(),
        }
    else:
        print("S2MPJ is left out: install the extra `peers`\n")
    with ProcessPoolExecutor() as pool:
        each = functools.partial(runs, folder=nist_folder)
        ours = {title: sum(pool.map(each, names), []) for title, names in sets.items()}
    rows = []
    for title, kind in ((title, kind) for title in sets for kind in KINDS):
        exact, noisy = (
            [run for run in ours[title] if (run["kind"], run["noise"]) == (kind, noise)]
            for noise in (0, NOISE)
        )
        rows.append(
            [f"{title}, {len(sets[title])}", kind, len(exact), *_cells(exact), *_cells(noisy)]
        )
    heads = ["successes", "false", "calls"]
    table(
        "Statuses",
        ["problems", "answer", "runs", "exact: solved", *heads, "noisy: solved", *heads],
        rows,
    )
    every = [run for found in ours.values() for run in found]
    print(f"\n{sum(bool(run['fault']) for run in every)} false of {len(every):,}")
    for run in (run for run in every if run["fault"]):
        print("- {name}, {kind}, noise {noise:g}, start {start}: {status}, {fault}".format(**run))
