"""Linear parts and second stages, against HiGHS on the whole problem."""

import gzip
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

import bridge
import nsocore
from nsocore.sparse import simplex
from nsocore.sparse.highs import new_highs

from .random_lps import agrees, distance, small_lp, two_stage
from .report import table

SEEDS = range(100, 105)


def netlib_run(path: Path, seed: int) -> list[float]:
    """With an L1 distance on eight columns. Times are in solves of the LP alone by HiGHS."""
    lp, rng = new_highs(), np.random.default_rng(seed)
    lp.readModel(str(path))
    start = time.perf_counter()
    lp.run()
    unit, z, names = time.perf_counter() - start, lp.getSolution().col_value, lp.getLp().col_names_
    used = np.flatnonzero(abs(np.array(z)) > 1e-6)
    columns = rng.choice(used, min(8, used.size), replace=False)
    target = np.array(z)[columns] * rng.uniform(0.5, 1.5, columns.size)
    weight = rng.uniform(0.5, 2, columns.size)
    for k, j in enumerate(columns):
        lp.addCol(weight[k], 0, np.inf, 0, [], [])
        for sign in (1.0, -1.0):
            lp.addRow(-np.inf, sign * target[k], 2, np.int32([j, len(z) + k]), np.array([sign, -1]))
    lp.run()
    keywords, spent = bridge.read_linear_part(path, [names[j] for j in columns]), []

    def timed(*arguments, run=simplex.run_lp, **more):
        began, verdict = time.perf_counter(), run(*arguments, **more)
        spent.append(time.perf_counter() - began)
        return verdict

    with mock.patch.object(simplex, "run_lp", timed):
        start = time.perf_counter()
        solver = nsocore.Solver(**keywords)
        begun, before = time.perf_counter(), len(spent)
        result = nsocore.drive(solver, distance(target, weight), deadline=bridge.Deadline(120))
        end = time.perf_counter()
    masters = sum(spent[before:])
    times = np.array([end - start, begun - start, masters, end - begun - masters]) / unit
    return [agrees(result, lp.getObjectiveValue()), result.nfev, *times]


def netlib(folder: Path) -> None:
    runs = {}
    with tempfile.TemporaryDirectory() as scratch:
        for file in sorted(folder.glob("*.mps.gz")):
            path = Path(scratch, file.stem)
            path.write_bytes(gzip.decompress(file.read_bytes()))
            runs[path.stem] = [netlib_run(path, seed) for seed in SEEDS]
    runs["**all**"] = [run for group in runs.values() for run in group]
    rows = [
        [name, f"{sum(run[0] for run in group)} of {len(group)}", *np.median(group, axis=0)[1:]]
        for name, group in runs.items()
    ]
    heads = ["LP", "solved", "calls", "time", "to start", "master: in HiGHS", "around it"]
    table("Netlib: medians, with times in HiGHS solves", heads, rows)


def main(netlib_folder: str | None) -> None:
    small = [
        agrees(nsocore.minimize(oracle, **keywords), optimum)
        for oracle, keywords, optimum in map(small_lp, range(10_000, 15_000))
    ]
    staged = [
        agrees(nsocore.minimize(oracle, x0, lower=0, upper=10), optimum)
        for oracle, x0, optimum in map(two_stage, range(10_000, 10_500))
    ]
    groups = {"small LPs": small, "two-stage programs without complete recourse": staged}
    rows = [[name, f"{sum(group):,} of {len(group):,}"] for name, group in groups.items()]
    table("Within 1e-5 of HiGHS", ["problems", "agree"], rows)
    if netlib_folder:
        netlib(Path(netlib_folder))
