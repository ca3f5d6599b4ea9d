"""`scipy_method` with nonlinear constraints, against SciPy's own SLSQP."""

import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy.optimize import (
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    minimize,
    rosen,
    rosen_der,
)

import nsocore


def objective(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2 + x[2] ** 2, 2 * (x - [2, 1, 0])


BALL = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=lambda x: 2 * x)
CURVE = {"type": "eq", "fun": lambda x, c: x[2] - c * x[0] ** 2, "args": (0.3,)}
FLOORS = {
    "type": "ineq",
    "fun": lambda x: np.exp(x[1:]) - [1.7, 1],
    "jac": lambda x: np.diag(np.exp(x))[1:],
}


@pytest.mark.parametrize("jac", [True, None])
@pytest.mark.parametrize(
    "constraints",
    [BALL, CURVE, [BALL, CURVE, FLOORS], (FLOORS, LinearConstraint([1, 1, 1], ub=1), BALL)],
)
def test_constraints_in_every_form(constraints, jac):
    calls, keywords = [], {"bounds": [(-3, 3)] * 3, "constraints": constraints, "jac": jac}

    def function(x):
        calls.append(x.tobytes())
        return objective(x) if jac else objective(x)[0]

    expected = minimize(function, [0.5, 2, 1], method="SLSQP", tol=1e-12, **keywords)
    calls.clear()
    result = minimize(function, [0.5, 2, 1], method=nsocore.scipy_method, **keywords)
    assert result.success and result.fun == pytest.approx(expected.fun, abs=1e-5)
    assert result.maxcv <= 1e-6 and result.nfev == len(calls) == len(set(calls))


def test_the_result_prints_and_options_of_other_methods_only_warn():
    with pytest.warns(OptimizeWarning, match="ftol"):
        result = minimize(
            objective, np.zeros(3), jac=True, method=nsocore.scipy_method, options={"ftol": 1e-9}
        )
    assert "converged" in str(result)


def test_maxiter_counts_steps_and_one_pair_bounds_all():
    def solve(**keywords):
        return minimize(rosen, [-1.2, 1], jac=rosen_der, method=nsocore.scipy_method, **keywords)

    result = solve(options={"maxiter": 10})
    assert result.nit == 10 < result.nfev and not result.success
    assert solve(bounds=[(2, 5)]).x == pytest.approx([2, 4], abs=1e-2)


def test_a_process_pool_with_a_constraint_and_its_arguments():
    disc = {"type": "ineq", "fun": np.dot, "args": ([-1.0, 2.0],)}
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        options = {"workers": 2, "executor": pool}
        result = minimize(
            rosen, [0, 1], method=nsocore.scipy_method, constraints=disc, options=options
        )
    assert result.success and result.fun < 1e-5 and result.nfev > 10


def test_threads_do_not_mix_the_gradients_of_one_function():
    def both(x):
        time.sleep(1e-3)
        return abs(x - 1).sum(), np.sign(x - 1)

    def solve(**options):
        options |= {"starts": 4, "workers": 4}
        return minimize(
            both, [3, -2], jac=True, bounds=[(-5, 5)], method=nsocore.scipy_method, options=options
        )

    with ThreadPoolExecutor(4) as pool:
        threaded, plain = solve(executor=pool), solve()
    assert plain.success and (threaded.nfev, threaded.fun) == (plain.nfev, plain.fun)


@pytest.mark.parametrize("budget", ["maxiter", "maxfev"])
def test_a_budget_without_end(budget):
    result = minimize(rosen, [-1.2, 1], method=nsocore.scipy_method, options={budget: np.inf})
    assert result.success and result.fun < 1e-5


def test_a_callback_whose_annotation_is_not_defined():
    seen, space = [], {}
    hint = "Unknown" if sys.version_info >= (3, 14) else "'Unknown'"
    exec(
        f"def note(intermediate_result: {hint}): seen.append(intermediate_result.fun)",
        {"seen": seen},
        space,
    )
    result = minimize(rosen, [-1.2, 1], method=nsocore.scipy_method, callback=space["note"])
    assert seen[-1] == pytest.approx(result.fun, abs=1e-5)
