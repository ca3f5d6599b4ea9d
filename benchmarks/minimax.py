"""Maxima of smooth functions that nobody here wrote, beside two releases."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np

import nsocore

from .commits import RELEASE, Worker
from .outside import maxima, s2mpj
from .report import table, where_both_solve

RELEASES = ("7151de7", RELEASE)
SEED = 2000  # of the starts; it had no part in choosing the rules
CALLS = 2000
_ENDS_UNSURE = ("stalled", "max_evals", "no_value")


def solve(name: str, start: int) -> dict:
    problem, values = maxima.load(name, SEED), []

    def oracle(x):
        values.append((answer := problem.oracle(x))[0])
        return answer

    box = {"lower": problem.lower, "upper": problem.upper}
    result = nsocore.minimize(oracle, problem.starts[start], max_evals=CALLS, **box)
    return {"values": values, "status": str(result.status), "x": result.x.tolist()}


def _calls(name: str, runs: list[dict]) -> list[int]:
    """Up to 1e-6 of the least value that any has found, or 0. SLSQP finishes an unsure best run."""
    best = min(runs, key=lambda run: np.nanmin(run["values"]))
    least = np.nanmin(best["values"])
    if best["status"] in _ENDS_UNSURE:
        least = min(least, maxima.load(name, SEED).polished(np.array(best["x"])))
    near = [np.array(run["values"]) <= least + 1e-6 * (1 + abs(least)) for run in runs]
    return [int(is_near.any() * (1 + is_near.argmax())) for is_near in near]


def main() -> None:
    if not s2mpj.folder():
        print("The maxima are left out: install the extra `peers`\n")
        return
    rows, names = [], maxima.names()
    with ExitStack() as stack, ThreadPoolExecutor() as threads:
        workers = [stack.enter_context(Worker(commit)) for commit in (None, *RELEASES)]
        for half, chosen in (("in view", names[::2]), ("apart", names[1::2])):
            jobs = [(name, start) for name in chosen for start in range(s2mpj.STARTS)]
            runs = list(threads.map(lambda w, jobs=jobs: [w(solve, *j) for j in jobs], workers))
            calls = np.array([_calls(j[0], each) for j, *each in zip(jobs, *runs, strict=True)]).T
            for label, own, counts in zip(("this tree", *RELEASES), runs, calls, strict=True):
                stalled = np.array([run["status"] == "stalled" for run in own])
                stalls = [int((stalled & where).sum()) for where in (counts > 0, counts == 0)]
                solved = f"{np.count_nonzero(counts)} of {len(jobs)}"
                rows.append([half, label, solved, *stalls, *where_both_solve(calls[0], counts)])
    heads = ["half", "solver", "solved", "stalls when solved", "other stalls"]
    table("Maxima of smooth functions", [*heads, "this tree's calls", "its calls", "ratio"], rows)
