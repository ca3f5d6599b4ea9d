"""Many linear variables, many scenarios, and parallel parts. Each runs in a process of its own."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import nsocore
from nsocore.problems.problem import one_norm
from nsocore.sparse.interior_point import InteriorPoint
from nsocore.sparse.simplex import SimplexMaster

from . import structured
from .report import resident_kib, table

SPAWN = multiprocessing.get_context("spawn")


def _warm_up() -> None:
    linear, a, b = structured.banded(100, n=2)
    nsocore.minimize(one_norm(a, b), linear=linear)
    structured.lands_extensive_optimum(structured.random_demands(3))


def _measured(function, *arguments):
    """The result, the seconds, and the MiB by which the process grew at its peak."""
    _warm_up()
    with open("/proc/self/clear_refs", "w") as file:
        file.write("5")  # forget the peak so far
    before, start = resident_kib(), time.perf_counter()
    result = function(*arguments)
    seconds = time.perf_counter() - start
    with open("/proc/self/status") as file:
        peak = next(int(line.split()[1]) for line in file if line.startswith("VmHWM"))
    return result, seconds, (peak - before) / 1024


def isolated(function, *arguments):
    with ProcessPoolExecutor(1, SPAWN) as pool:
        return pool.submit(_measured, function, *arguments).result()


def solve_banded(size: int):
    inside = []

    def timing(run):
        def timed(*arguments):
            start = time.perf_counter()
            solved = run(*arguments)
            inside.append(time.perf_counter() - start)
            return solved

        return timed

    InteriorPoint._run, SimplexMaster._run = timing(InteriorPoint._run), timing(SimplexMaster._run)
    linear, a, b = structured.banded(size)
    start = time.perf_counter()
    result = nsocore.minimize(one_norm(a, b), linear=linear)
    return result, 1 - sum(inside) / (time.perf_counter() - start), linear.A.nnz + linear.B.nnz


def linear_variables() -> None:
    rows = []
    for size in (10**3, 10**4, 10**5):
        (result, outside, nonzeros), seconds, memory = isolated(solve_banded, size)
        optimum = structured.polyhedral_optimum(*structured.banded(size), -np.inf, np.inf)
        error = f"{abs(result.fun / optimum - 1):.0e}"
        rows.append(
            [
                size,
                str(result.status),
                error,
                result.nfev,
                seconds,
                f"{outside:.0%}",
                memory,
                2**20 * memory / nonzeros,
            ]
        )
    heads = [
        "linear variables",
        "status",
        "off HiGHS by",
        "calls",
        "s",
        "outside the libraries",
        "MiB",
        "bytes per nonzero",
    ]
    table("N = 20 with a banded linear part", heads, rows)


def decomposed(demands) -> float:
    return nsocore.minimize(
        structured.lands_oracle(demands), np.zeros(4), **structured.LANDS_REGION
    ).fun


def scenarios() -> None:
    demands, rows = structured.random_demands(10_000), []
    for name, function in (
        ("nsocore", decomposed),
        ("HiGHS, extensive form", structured.lands_extensive_optimum),
    ):
        optimum, seconds, memory = isolated(function, demands)
        rows.append([name, f"{optimum:.6f}", seconds, memory])
    table("LandS with 10,000 scenarios", ["solver", "optimum", "s", "MiB"], rows)


def workers() -> None:
    q, *rest = structured.lands(structured.random_demands(10_000))
    prices = q * np.random.default_rng(1).uniform(
        0.8, 1.2, (10_000, q.size)
    )  # so each needs its own LP
    parts = nsocore.RecourseOracle(prices, *rest, cost=structured.LANDS_COST).split(8)
    with ProcessPoolExecutor(1, SPAWN) as one, ProcessPoolExecutor(2, SPAWN) as two:

        def solve(pool):
            oracle = nsocore.SumOracle(parts, executor=pool)
            nsocore.minimize(oracle, np.zeros(4), **structured.LANDS_REGION)

        def count(pool):  # what two cores of this machine give at best
            list(pool.map(sum, [range(10**7)] * 8))

        rows = []
        for name, work in (("LandS with random prices, in 8 parts", solve), ("a bare loop", count)):
            seconds = np.full(2, np.inf)
            for index, pool in [*enumerate((one, two))] * 3:
                start = time.perf_counter()
                work(pool)
                seconds[index] = min(seconds[index], time.perf_counter() - start)
            rows.append([name, *seconds, seconds[0] / seconds[1]])
    table("Two workers", ["work", "one worker, s", "two workers, s", "speed-up"], rows)


def main(tr48: str | None) -> None:
    linear_variables()
    scenarios()
    workers()
