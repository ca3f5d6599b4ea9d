"""Calls of remote oracles that have values alone, and limits that a pool has to keep."""

import numpy as np
import pytest

from bridge import RemoteOracle, RemotePool
from nsocore import Outputs, Term
from tests.support.processes import oracle_thread


@pytest.mark.parametrize("is_described", [False, True])
def test_a_call_of_a_bench_gives_its_outputs(endpoint, is_described):
    bench = {"gradient": False, "outputs": Outputs(2, [Term("abs")])}
    with (
        oracle_thread(lambda x: 2 * x, endpoint, [0, 0], **bench),
        RemoteOracle(endpoint) as oracle,
    ):
        assert not is_described or oracle.describe()["outputs"].size == 2
        assert oracle(np.array([1.0, 3.0])).tolist() == [2, 6] and oracle.calls == 1


def test_a_call_before_the_description_gives_differences(endpoint):
    with (
        oracle_thread(lambda x: x @ x, endpoint, [0, 0], gradient=False),
        RemoteOracle(endpoint) as oracle,
    ):
        f, g = oracle(np.array([1.0, 3.0]))
    assert f == 10 and g == pytest.approx([2, 6], 1e-5)


@pytest.mark.parametrize("order", [1, -1])
def test_a_pool_keeps_the_step_of_every_endpoint(endpoint, order):
    steps, names = (None, [0.1, 3], [2, 0.2]), [f"{endpoint}{k}" for k in range(3)]
    peers = [
        oracle_thread(np.sum, name, [0, 0], gradient=False, max_step=step)
        for name, step in zip(names, steps, strict=True)
    ]
    with peers[0], peers[1], peers[2], RemotePool(names[::order]) as pool:
        assert pool.describe()["max_step"].tolist() == [0.1, 0.2]
