"""Rounds to the solution with several workers, and that gain on the wall clock."""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import nsocore

from .outside import s2mpj
from .report import geometric_mean, table
from .simulations import ACCURACY
from .simulators import smooth_set
from .verdicts import SEED, load

WORKERS, ROUNDS, SLEEP = (1, 4, 16), 400, 0.2
RINGING = """
sleep {sleep}
awk '{{ for (t = 0; t < 6; t += 0.15) printf "%.17g\\n", \\
    $1 * exp(-$2 * t) * cos($3 * t + $4) + $5 - 2 * exp(-0.4 * t) * cos(2.5 * t + 0.3) - 0.5 }}'
: > last
"""


def rounds_to(is_solved, simulate, workers: int, **keywords) -> int:
    """Those up to the first that holds a solution, or 0."""
    solver = nsocore.Solver(**keywords, gradient=False, workers=workers, max_evals=ROUNDS * workers)
    while not solver.done and solver.rounds < ROUNDS:
        answers = [simulate(x) for x in solver.queries]
        if any(map(is_solved, answers)):
            return solver.rounds + 1
        solver.step_all(answers)
    return 0


def _simulator(index: int) -> list[int]:
    problem = smooth_set()[index]
    return [rounds_to(problem.solved, problem.outputs, k, **problem.keywords()) for k in WORKERS]


def _system(name: str) -> list[int]:
    problem, least = load(name, None, SEED)
    x0 = problem.starts[0]
    goal = least + ACCURACY * (problem.cost(problem.outputs(x0)) - least)
    given = {"x0": x0, "lower": problem.lower, "upper": problem.upper} | problem.terms(x0)
    with warnings.catch_warnings(action="ignore"):
        return [
            rounds_to(lambda y: problem.cost(y) <= goal, problem.outputs, k, **given)
            for k in WORKERS
        ]


def _row(title: str, found: list) -> list:
    """Over the problems that one worker solves. One that more do not counts with the budget."""
    rounds = np.array(found)
    means = [geometric_mean(c) for c in np.where(rounds, rounds, ROUNDS)[rounds[:, 0] > 0].T]
    solved = " / ".join(map(str, np.count_nonzero(rounds, axis=0)))
    return [f"{title}, {len(rounds)}", solved, *means, *(means[0] / mean for mean in means[1:])]


def on_the_clock(jobs: int, folder: Path) -> tuple[int, float, float]:
    """The rounds, the seconds from the first simulation to the end of the last, and all."""
    (folder / "model.sh").write_text(f"test -e first || : > first\n{RINGING.format(sleep=SLEEP)}")
    (folder / "first").unlink(missing_ok=True)
    problem = ["--run", "sh model.sh", "--x0", "1.5,0.6,2.2,0,0.3", "--f-target", "1e-6"]
    problem += ["--outputs", 'size=40, terms=[{kind="square"}]', "--jobs", str(jobs)]
    start = time.time()
    done = subprocess.run(
        [sys.executable, "-m", "bridge", "solve", *problem, "--json"],
        cwd=folder,
        check=True,
        capture_output=True,
    )
    whole = time.time() - start
    first, last = ((folder / name).stat().st_mtime for name in ("first", "last"))
    return json.loads(done.stdout)["rounds"], last - first, whole


def main() -> None:
    nsocore.Solver([1], gradient=False, workers=2)
    with ProcessPoolExecutor() as pool:
        rows = [_row("simulators", list(pool.map(_simulator, range(len(smooth_set())))))]
        for first, half in enumerate(("in view", "apart") if s2mpj.folder() else ()):
            names = s2mpj.residual_systems()[first::2]
            rows.append(_row(f"residuals, {half}", list(pool.map(_system, names))))
    heads = [*(f"rounds with {k}" for k in WORKERS), *(f"gain with {k}" for k in WORKERS[1:])]
    table("Workers", ["problems", "solved", *heads], rows)
    with tempfile.TemporaryDirectory() as folder:
        runs = [on_the_clock(jobs, Path(folder)) for jobs in WORKERS]
    rows = [[k, *run, *np.divide(runs[0], run)] for k, run in zip(WORKERS, runs, strict=True)]
    heads = ["`--jobs`", "rounds", "solve, s", "command, s", "gain: rounds", "solve", "command"]
    table(f"A program that sleeps for {SLEEP} s", heads, rows)
