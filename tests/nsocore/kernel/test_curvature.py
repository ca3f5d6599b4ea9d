"""Where f is smooth the default method is as quick as BFGS, and kinks do not mislead it."""

import numpy as np
import pytest
import scipy.optimize

import nsocore
from benchmarks.calls import bfgs, ours
from benchmarks.smooth_problems import SMOOTH, smooth
from nsocore.problems import disguise


@pytest.mark.parametrize("family", SMOOTH)
def test_no_more_calls_than_bfgs(family):
    ratios = []
    for problem in (smooth(family, n, seed) for n in (4, 12, 25) for seed in range(50, 53)):
        first, result = ours(problem)
        assert result.success and problem.solved(result.fun, 1e-5)
        ratios.append([first / bfgs(problem), result.nfev / first])
    to_solve, to_stop = np.exp(np.log(ratios).mean(axis=0))
    assert to_solve < 1.2 and to_stop < 2.2


@pytest.mark.parametrize("units", [(1e4, 1e-6), (1e-4, 1e6)])
def test_a_narrow_bowl_in_any_units(units):
    weights = np.geomspace(1, 1e4, 10)
    bowl = nsocore.problems.Problem("", lambda x: (weights @ x**2, 2 * weights * x), np.ones(10), 0)
    first, result = ours(disguise(bowl, 1, *units))
    assert result.status == nsocore.Status.CONVERGED and first < 90


@pytest.mark.parametrize("seed", range(6))
def test_curvature_under_bounds_and_rows(seed):
    problem = smooth("logistic fits", 8, seed)
    row = scipy.optimize.LinearConstraint(np.ones((1, 8)), -np.inf, -0.5)
    region = {"bounds": [(-0.6, 0.4)] * 8, "constraints": row}
    peer = scipy.optimize.minimize(
        problem.oracle, np.full(8, -0.1), jac=True, method="SLSQP", tol=1e-12, **region
    )
    result = nsocore.minimize(problem.oracle, problem.x0, **region)
    assert result.success and result.fun == pytest.approx(peer.fun, rel=2e-6) and result.nfev < 50


@pytest.mark.parametrize("steep", [1e2, 1e3])
def test_the_curvature_of_one_piece_is_given_up_at_a_kink(steep):
    """Along the circle the curvature is 1, whatever that of the penalty outside it."""

    def oracle(x):
        excess = x @ x - 1
        return -x[0] + steep * max(excess, 0), 2 * steep * x * (excess > 0) - np.eye(3)[0]

    result = nsocore.minimize(oracle, [-3, 4, 2])
    assert result.success and result.fun == pytest.approx(-1, abs=3e-6) and result.nfev < 150
