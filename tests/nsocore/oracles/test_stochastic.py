"""Sums of oracles, and two-stage programs."""

import multiprocessing
import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy.optimize import linprog

import nsocore
from benchmarks.structured import (
    LANDS_REGION,
    lands_extensive_optimum,
    lands_oracle,
    random_demands,
)
from bridge import DaskSum
from nsocore import RecourseError, RecourseOracle, SimpleRecourse, Status, SumOracle, blocks


def solve_lands(oracle, **keywords):
    return nsocore.minimize(oracle, np.zeros(4), **LANDS_REGION, **keywords)


def test_lands():
    result = solve_lands(lands_oracle([[3, 3, 2], [5, 3, 2], [7, 3, 2]], [0.3, 0.4, 0.3]))
    assert result.success and result.fun == pytest.approx(381.853333, rel=1e-6)


def test_many_scenarios_against_the_extensive_form():
    demands = random_demands(500)
    assert solve_lands(lands_oracle(demands)).fun == pytest.approx(
        lands_extensive_optimum(demands), rel=1e-6
    )


@pytest.mark.parametrize("varying", ["", "q", "T"])
def test_values_and_subgradients_against_linprog(varying, rng):
    count, rows, n = 40, 4, 3
    recourse = np.hstack([rng.normal(size=(rows, 5)), np.eye(rows), -np.eye(rows)])
    q = rng.uniform(0.5, 2, (count if varying == "q" else 1, 13))
    technology = rng.normal(size=(count if varying == "T" else 1, rows, n))
    lower = rng.normal(size=(count, rows))
    upper, chances = lower + [0, 0, 0.5, 99], rng.dirichlet(np.ones(count))
    oracle = RecourseOracle(
        q.squeeze(),
        recourse,
        technology.squeeze(),
        lower,
        upper,
        probabilities=chances,
        y_upper=[0.5] * 5 + [None] * 8,
    )

    def expected(x):
        costs = []
        for s in range(count):
            used = technology[s % len(technology)] @ x
            sides, bounds = (
                np.append(upper[s] - used, used - lower[s]),
                [(0, 0.5)] * 5 + [(0, None)] * 8,
            )
            costs.append(
                linprog(q[s % len(q)], np.vstack([recourse, -recourse]), sides, bounds=bounds).fun
            )
        return chances @ costs

    x = rng.normal(size=n)
    f, g = oracle(x)
    assert f == pytest.approx(expected(x), rel=1e-9)
    assert all(oracle(z)[0] >= f + g @ (z - x) - 1e-9 for z in x + 0.01 * rng.normal(size=(20, n)))


def test_a_scenario_without_recourse_is_named():
    demands = random_demands(30)
    demands[17, 0] = 50
    for oracle in (lands_oracle(demands), SumOracle(lands_oracle(demands).split(4))):
        with pytest.raises(RecourseError, match="scenario 17 has no feasible recourse") as caught:
            oracle(np.full(4, 4.0))
        assert caught.value.scenario == 17
        assert solve_lands(oracle).status == Status.INFEASIBLE


def test_simple_recourse_is_the_general_one_in_closed_form(rng):
    technology, demands, chances = (
        rng.random((3, 2)),
        rng.random((25, 3)),
        rng.dirichlet(np.ones(25)),
    )
    simple = SimpleRecourse(technology, demands, [3, 4, 5], 0.5, probabilities=chances, cost=0.2)
    recourse, q = np.hstack([np.eye(3), -np.eye(3)]), [3, 4, 5, 0.5, 0.5, 0.5]
    general = RecourseOracle(
        q, recourse, technology, demands, demands, probabilities=chances, cost=0.2
    )
    for x in rng.random((10, 2)):
        assert np.append(*simple(x)) == pytest.approx(np.append(*general(x)))


def test_the_answer_does_not_depend_on_the_workers():
    parts = lands_oracle(random_demands(60)).split(5)
    alone = solve_lands(SumOracle(parts))
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, spawn)):
        with executor:
            result = solve_lands(SumOracle(parts, executor=executor))
        assert result.success and result.x.tobytes() == alone.x.tobytes()


def test_a_part_that_hangs():
    with ThreadPoolExecutor(2) as executor:
        oracle = SumOracle(
            [blocks.norm(), lambda x: time.sleep(0.5)], executor=executor, timeout=0.05
        )
        result = nsocore.minimize(oracle, [1.0])
    assert result.status == Status.ORACLE_FAILED and "part 1" in result.message


class Counted:
    """Counts how often this process serializes it."""

    sent = 0

    def __init__(self, part):
        self.part = part

    def __call__(self, x):
        return self.part(x)

    def __reduce__(self):
        Counted.sent += 1
        return Counted, (self.part,)


def test_dask_sends_parts_once_and_survives_a_lost_worker():
    parts = lands_oracle(random_demands(60)).split(4)
    alone = solve_lands(SumOracle(parts))
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(**settings) as cluster,
        Client(cluster) as client,
        DaskSum(client, [*map(Counted, parts)]) as oracle,
    ):
        victim, sent = min(client.run(os.getpid).values()), []

        def sabotage(solver):
            if solver.nfev in (1, 4):
                sent.append(Counted.sent)
            if solver.nfev == 4:
                os.kill(victim, signal.SIGKILL)

        result = solve_lands(oracle, callback=sabotage)
        assert victim not in client.run(os.getpid, on_error="ignore").values()
    assert result.success and result.x.tobytes() == alone.x.tobytes() and sent[0] == sent[1]


def test_rows_of_unlike_size_and_other_odd_recourse():
    sides = [[1e9, 1], [1e9, 1.9]]
    dear = RecourseOracle(
        [0, 1, 1000], [[1, 0, 0], [0, 1, 1]], [[0], [0]], sides, y_upper=[None, 1.1, None]
    )
    assert dear([0])[0] == pytest.approx((1 + 1.1 + 800) / 2)
    assert RecourseOracle([1], [[0]], [[1]], [[-1], [-2]], None)([0])[0] == 0
    with pytest.raises(ValueError, match="scenario 1"):
        RecourseOracle([1], [[1]], [[1]], [[1], [np.inf]])
