"""Step time beside DAQP's, on the same master problems."""

import daqp
import numpy as np

from nsocore.kernel.workspace import Workspace
from nsocore.problems import chained, generate, reference_set

from .recording import REPEATS, UNSOLVED, Recording
from .report import geometric_mean, table


def daqp_seconds(ws: Workspace) -> float | None:
    """DAQP's own solve time on the current master problem, or None if it fails on it."""
    held = ws.last_used >= 0
    rows = np.column_stack([ws.slopes[held], -np.ones(held.sum())])
    hessian = np.diag(np.append(np.full(ws.n, ws.weight), 0.0))
    cost = np.append(np.zeros(ws.n), 1.0)
    upper = ws.high[: ws.capacity][held]
    # The model's value has no curvature, so DAQP needs its proximal iterations.
    runs = [
        daqp.solve(hessian, cost, rows, upper, np.full(len(upper), -1e30), eps_prox=1e-6)
        for _ in range(3)
    ]
    return min(run[3]["solve_time"] for run in runs) if runs[0][2] > 0 else None


def with_daqp(problem) -> tuple[Recording, float]:
    """The run, and DAQP's mean time on its master problems in µs."""
    peer = []
    run = Recording.make(problem, lambda s: peer.append(daqp_seconds(Workspace(s.workspace))))
    return run, 1e6 * np.mean([seconds for seconds in peer if seconds])


def against_daqp(tr48: str | None) -> None:
    rows = []
    for n in (10, 30, 50):
        problems = [p for p in reference_set(tr48) if p.convex and abs(p.x0.size - n) <= 2]
        runs, theirs = zip(*map(with_daqp, problems), strict=True)
        ours = np.array([run.compiled_us() for run in runs])
        steps = [len(run.values) for run in runs]
        mean, peer = np.average(ours, weights=steps), np.average(theirs, weights=steps)
        # In pairs, so that a drift in the machine's speed cancels.
        extra = np.median(
            [run.python_us(3) - run.compiled_us(3) for run in runs for _ in range(20)]
        )
        worst = f"{max(ours / theirs):.2f} ({problems[np.argmax(ours / theirs)].name})"
        rows.append([n, len(runs), mean, peer, mean / peer, worst, extra])
    heads = ["N", "problems", "step, µs", "DAQP, µs", "ratio", "worst ratio", "Python adds, µs"]
    table("Step time beside DAQP", heads, rows)


def against_size() -> None:
    families, rows = ("quadratics", "l1_fit", "minimax_fit", "lasso"), []
    for n in (2, 5, 10, 20, 50, 100, 200, 500):
        runs = [Recording.make(generate(name, n), max_evals=3 * n + 50) for name in families]
        times = [run.compiled_us(REPEATS if n <= 50 else 2) for run in runs]
        rows.append([n, *times, geometric_mean(times)])
    table("Mean step against N, in µs", ["N", *families, "geometric mean"], rows)


def small_bundle() -> None:
    rows = []
    for n in (1_000, 10_000):
        for problem in chained(n):
            run = Recording.make(problem, bundle_size=20, max_evals=3000)
            step, gap = run.compiled_us(2), max(problem.gap(run.values.min()), 0.0)
            calls = run.calls_to_solve if run.calls_to_solve < UNSOLVED else "-"
            rows.append(
                [problem.name, n, calls, len(run.values), f"{gap:.0e}", step, 1e3 * step / n]
            )
    heads = ["problem", "N", "calls to 1e-6", "calls made", "gap", "step, µs", "ns per variable"]
    table("20 cuts, at most 3,000 calls", heads, rows)


def main(tr48: str | None) -> None:
    against_daqp(tr48)
    against_size()
    small_bundle()
