"""`scipy_method` with nonlinear constraints, against SciPy's own SLSQP."""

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
