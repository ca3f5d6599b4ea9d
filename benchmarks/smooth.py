"""Smooth problems with an exact gradient, beside SciPy's BFGS."""

import warnings

import numpy as np

from nsocore.problems import Problem

from .calls import bfgs, ours
from .outside import nist, s2mpj
from .recording import UNSOLVED
from .release import FRESH_SEEDS
from .report import geometric_mean, table
from .smooth_problems import SMOOTH, smooth
from .verdicts import SEED, load


def _sums_of_squares(name: str, folder: str | None) -> list[Problem]:
    """From each start, unless it has bounds. NIST's small sums count by their own size."""
    problem, least = load(name, folder, SEED)
    if np.isfinite([problem.lower, problem.upper]).any():
        return []

    def oracle(x):
        y = problem.outputs(x)
        return float(y @ y), 2 * y @ problem.jacobian(x)

    unit = min(100 * least + 1e-9, 1.0) if folder else 1.0
    return [Problem(name, oracle, x0, least, False, unit) for x0 in problem.starts]


def _row(problems: list[Problem]) -> list:
    with warnings.catch_warnings(action="ignore"):
        runs = [(*ours(problem), bfgs(problem)) for problem in problems]
    counts = np.array([(first, peer, result.nfev) for first, result, peer in runs])
    solved = counts[:, :2] < UNSOLVED
    first, peer, stop = map(geometric_mean, counts[solved.all(axis=1)].T)
    return [len(runs), *solved.sum(axis=0).tolist(), first, peer, first / peer, stop]


def main(nist_folder: str | None) -> None:
    sets = {
        family: [smooth(family, n, seed) for n in (3, 5, 10, 20, 30) for seed in FRESH_SEEDS]
        for family in SMOOTH
    }
    if s2mpj.folder():
        names = s2mpj.residual_systems()
        sets["CUTEst's residuals"] = [p for name in names for p in _sums_of_squares(name, None)]
    if nist_folder:
        sets["NIST"] = [p for name in nist.MODELS for p in _sums_of_squares(name, nist_folder)]
    heads = ["problems", "runs", "solved", "BFGS: solved", "calls", "BFGS: calls", "ratio", "stop"]
    table("Smooth problems", heads, [[title, *_row(problems)] for title, problems in sets.items()])
