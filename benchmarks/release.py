"""The working tree beside another commit, in turns, so that a drift in speed cancels."""

import functools
import hashlib

import numpy as np

from nsocore.problems import FAMILIES, generate, reference_set

from .commits import Worker
from .recording import Recording
from .report import geometric_mean, table

TURNS = 7
SIZES = (2, 5, 10, 30)
FRESH_SEEDS = range(1000, 1005)  # the rules were chosen on other seeds


@functools.cache
def _runs(group: str | int, tr48: str | None) -> list[Recording]:
    """The reference set, one family in all sizes, or one size of all families."""
    problems = reference_set(tr48)
    if group != "reference":
        families, sizes = ([group], SIZES) if group in FAMILIES else (FAMILIES, [group])
        problems = [generate(f, n, seed) for f in families for n in sizes for seed in FRESH_SEEDS]
    return [Recording.make(problem) for problem in problems]


def counts(group: str | int, tr48: str | None) -> list:
    """For each problem: the calls to solve it, the calls to stop, and a digest of the queries."""
    return [
        [run.calls_to_solve, len(run.values), hashlib.sha256(run.queries.tobytes()).hexdigest()]
        for run in _runs(group, tr48)
    ]


def step_us(group: str | int, tr48: str | None) -> list[float]:
    return [run.compiled_us(3) for run in _runs(group, tr48)]


def _beside(ours, theirs) -> str:
    a, b = geometric_mean(ours), geometric_mean(theirs)
    return f"{a:.1f} / {b:.1f} = {a / b:.2f}" if b >= 10 else f"{a:.2f} / {b:.2f} = {a / b:.2f}"


def main(tr48: str | None, base: str) -> None:
    rows = []
    with Worker(None) as tree, Worker(base) as other:
        for group in ("reference", *FAMILIES, *SIZES):
            ours, theirs = (np.array(worker(counts, group, tr48)) for worker in (tree, other))
            turns = [
                [worker(step_us, group, tr48) for worker in (tree, other)] for _ in range(TURNS)
            ]
            rows.append(
                [
                    f"N = {group}" if group in SIZES else group,
                    _beside(ours[:, 0], theirs[:, 0]),
                    _beside(ours[:, 1], theirs[:, 1]),
                    _beside(*np.min(turns, axis=0)),
                    f"{(ours[:, 2] == theirs[:, 2]).sum()} of {len(ours)}",
                ]
            )
    heads = ["problems", "calls to 1e-6", "calls to stop", "mean step, µs", "same queries"]
    table(f"This tree / {base}", heads, rows)
