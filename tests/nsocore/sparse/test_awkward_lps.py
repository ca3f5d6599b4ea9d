"""Master problems that an interior-point method cannot solve, or not in time."""

import numpy as np
import pytest

import nsocore
from benchmarks.random_lps import agrees, distance, small_lp
from bridge import Deadline
from nsocore import LinearPart, Status

INF = np.inf


@pytest.fixture(params=["simplex first", "interior point first"])
def _either_first(request, monkeypatch):
    if request.param != "simplex first":
        monkeypatch.setattr("nsocore.methods.linear._SIMPLEX_ROWS", -1)


@pytest.mark.usefixtures("_either_first")
def test_small_lps_against_highs():
    for seed in (*range(100), 12_950):  # the last begins at its minimum, which is zero
        oracle, keywords, optimum = small_lp(seed)
        assert agrees(nsocore.minimize(oracle, **keywords), optimum), seed


@pytest.mark.usefixtures("_either_first")
def test_no_interior():
    part = LinearPart([0, -16], [[0.1, -90], [-100, 0.1]], [[0], [0]], 0, [0, -INF], 0, [INF, 5000])
    assert agrees(nsocore.minimize(distance(10), lower=0, linear=part), -80_000)


@pytest.mark.parametrize("far", [1e9, 1e12, 1e15])
def test_an_optimum_on_a_far_bound(far):
    part = LinearPart([-2], [[1]], [[-1]], [0], y_lower=0, y_upper=far)
    assert agrees(nsocore.minimize(distance(1), lower=0, linear=part), -far - 1)


def test_a_scale_makes_the_units_irrelevant():
    calls = []
    for units in ([1, 1], [2.0**30, 2.0**-30]):
        part = LinearPart([3], [[-1]], [-1 / np.array(units)], [-9], y_lower=0)
        oracle = distance(np.array([1, 2]) * units, np.array([1, 2]) / units)
        result = nsocore.minimize(oracle, [0, 0], linear=part, scale=units)
        assert agrees(result, 6)
        calls.append(result.nfev)
    assert calls[0] == calls[1]


def is_long(seed):
    oracle, keywords, optimum = small_lp(seed)
    return nsocore.minimize(oracle, max_evals=1, **keywords).fun > optimum + 0.1


@pytest.mark.usefixtures("_either_first")
def test_a_deadline_within_a_step_keeps_the_best_point_and_the_run():
    oracle, keywords, optimum = small_lp(next(s for s in range(99) if is_long(s)))
    solver, now = nsocore.Solver(**keywords), [0.0]

    def slow(x):
        now[0] += 10
        return oracle(x)

    result = nsocore.drive(solver, slow, deadline=Deadline(5, lambda: now[0]))
    assert (result.status, result.nfev) == (Status.DEADLINE, 1) and (solver.query == result.x).all()
    assert result.fun > optimum and agrees(nsocore.drive(solver, oracle), optimum)
