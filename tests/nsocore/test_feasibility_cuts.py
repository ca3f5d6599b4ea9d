"""Oracles that have no value outside a set, and say where it is."""

import copy
import pickle

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

import nsocore
from benchmarks.random_lps import agrees, two_stage
from nsocore import LinearPart, OutsideError, RecourseOracle, Solver, Status
from tests.support.client import Client
from tests.support.processes import oracle_thread, run_json

INF = np.inf


def within(rows, sides, cost):
    def oracle(x):
        k = (rows @ x - sides).argmax()
        if rows[k] @ x - sides[k] > 1e-9:
            raise OutsideError("outside", (rows[k] @ x - sides[k], rows[k]))
        return cost @ x, cost

    return oracle


@pytest.mark.parametrize("room", [0, 9])
def test_a_polyhedron_of_more_faces_than_are_kept(room, rng):
    for _ in range(15):
        rows, sides, cost = rng.normal(size=(300, 4)), rng.uniform(1, 2, 300), rng.normal(size=4)
        result = nsocore.minimize(within(rows, sides, cost), 20 * cost, feasibility_cuts=room)
        assert agrees(result, linprog(cost, rows, sides, bounds=(None, None)).fun)
        assert result.multipliers.size == 0


def test_a_ball():
    def oracle(x):
        return (x.sum(), np.ones(3)) if x @ x <= 1 else (INF, np.zeros(3), x @ x - 1, 2 * x)

    assert nsocore.minimize(oracle, np.zeros(3)).fun == pytest.approx(-(3**0.5), abs=1e-4)


@pytest.mark.parametrize("linear", [False, True])
def test_two_stage_programs_against_the_extensive_form(linear):
    for seed in range(40):
        oracle, x0, optimum = two_stage(seed)
        part = LinearPart([1], [[1]], [0 * x0], [1], y_lower=0) if linear else None
        assert agrees(nsocore.minimize(oracle, x0, lower=0, upper=10, linear=part), optimum), seed


def capacity():
    """x has to cover a demand of 1 or 3."""
    return RecourseOracle([1], [[1], [1]], [[-1], [0]], [[-INF, 1], [-INF, 3]], [0, INF], cost=[1])


@pytest.mark.parametrize("start", [10.0, 0.0])
def test_an_induced_constraint_with_copies_and_a_reset(start):
    solver = Solver([start], lower=0)

    def twin(solver):
        for other in (copy.copy(solver), pickle.loads(pickle.dumps(solver))):
            assert solver.done or nsocore.drive(other, capacity()).fun == pytest.approx(5)

    assert nsocore.drive(solver, capacity(), callback=twin).fun == pytest.approx(5)
    solver.reset([10])
    assert nsocore.drive(solver, lambda x: (x[0], [1.0])).fun == 0
    with pytest.raises(nsocore.RecourseError):
        nsocore.minimize(capacity(), [0], lower=0, method="kiwiel85")


def test_on_the_wire_in_both_directions(endpoint, tmp_path):
    with oracle_thread(capacity(), endpoint, [0], lower=0):
        command = "nsocore", "solve", endpoint, "--journal", tmp_path / "journal"
        assert run_json(*command)["fun"] == pytest.approx(5)
        assert run_json(*command)["oracle_calls"] == 1  # to confirm the stored result
    client = Client()
    query = client("open", x0=[0], upper=5)
    query = client("step", run=query["run"], id=query["id"], f=None, h=2, dh=[-1])
    assert query["x"] == [2]
    query = client("step", run=query["run"], id=query["id"], f=None, h=4, dh=[-1])
    assert query["status"] == str(Status.INFEASIBLE)


@pytest.mark.parametrize(
    ("q", "w", "demand", "value"),
    [
        ([1e-8, 5e-8], 1, 1, 1e-8),
        ([1e8, 2e8], 1, 5e-8, 5),
        ([1e-9, 1], 1e-9, 1, 1),
        ([2, 3], 1e12, 1e15, 2e3),
    ],
)
def test_a_second_stage_in_any_units(q, w, demand, value):
    oracle = RecourseOracle(q, [[w, w]], [[w]], [[demand]], [INF])
    f, g = oracle(np.zeros(1))
    assert f == pytest.approx(value, rel=1e-9, abs=0) and g == pytest.approx([-q[0]], abs=0)


def test_duplicate_entries_and_printed_probabilities():
    twice = csr_array(([1.0, 1.0], [0, 0], [0, 2]), shape=(1, 1))
    oracle = RecourseOracle([1], twice, [[0]], [[2], [4], [6]], probabilities=[0.333] * 3)
    assert oracle(np.zeros(1))[0] == pytest.approx(2)
    with pytest.raises(ValueError, match="add up to 1"):
        RecourseOracle([1], twice, [[0]], [[2], [4], [6]], probabilities=[0.3] * 3)
