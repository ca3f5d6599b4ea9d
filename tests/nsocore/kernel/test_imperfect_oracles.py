from itertools import product

import numpy as np
import pytest

import nsocore
from nsocore import FiniteDifferences, Status
from tests.support.known import CONVEX, REFERENCE, with_failures


@pytest.mark.parametrize("name", CONVEX)
@pytest.mark.parametrize("level", [1e-2, 1e-5])
@pytest.mark.parametrize("kind", ["uniform", "quantized", "alternating"])
def test_noise(name, level, kind, rng):
    problem = REFERENCE[name]
    noise = level * (1 + abs(problem.f_opt))

    def oracle(x):
        f, g = problem.oracle(x)
        if kind == "quantized":
            return 2 * noise * np.round(f / (2 * noise)), g
        return f + noise * (rng.uniform(-1, 1) if kind == "uniform" else rng.choice([-1, 1])), g

    result = nsocore.minimize(oracle, problem.x0, noise=noise)
    assert result.status == Status.CONVERGED
    assert problem.oracle(result.x)[0] - problem.f_opt <= 10 * noise


def in_float32(problem, shift=0.0):
    def oracle(x):
        f, g = problem.oracle(x)
        return np.float32(f), g.astype(np.float32)

    return nsocore.minimize(oracle, problem.x0 * (1 + shift))


@pytest.mark.parametrize("name", REFERENCE)
def test_float32_answers_reach_the_optimum(name):
    problem = REFERENCE[name]
    assert problem.solved(problem.oracle(in_float32(problem).x)[0], 2e-6)


@pytest.mark.parametrize("name", REFERENCE)
def test_float32_answers_leave_a_certificate(name):
    assert in_float32(REFERENCE[name]).success


@pytest.mark.xfail(reason="one run in 350 ends at the optimum without one", strict=True)
def test_float32_answers_leave_a_certificate_from_other_starts():
    assert all(in_float32(p, 1e-3 * k).success for p in REFERENCE.values() for k in range(1, 30))


SPOILT = {
    "negated": np.negative,
    "shifted": lambda g: g + 0.5,
    "rolled": lambda g: 3 * np.roll(g, 1),
}


@pytest.mark.parametrize(
    ("name", "spoil", "convex"),
    with_failures(
        product(CONVEX, SPOILT, [True, None]),
        {("chained_cb3_1", "shifted", True): "no answer happens to contradict another"},
    ),
)
def test_a_wrong_subgradient_gives_no_false_convergence(name, spoil, convex):
    problem = REFERENCE[name]

    def oracle(x):
        f, g = problem.oracle(x)
        return f, SPOILT[spoil](g)

    result = nsocore.minimize(oracle, problem.x0, convex=convex, max_evals=600)
    if convex:
        assert result.status == Status.NOT_CONVEX
        assert spoil != "negated" or result.nfev <= 3
    elif result.success:  # nothing else is promised of a wrong oracle that may be nonconvex
        assert problem.solved(result.fun, 1e-5)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_backs_off_from_where_there_is_no_value(bad):
    def barrier(x):
        return (bad, None) if x.min() <= 0 else ((100 * x - np.log(x)).sum(), 100 - 1 / x)

    result = nsocore.minimize(barrier, [1.0, 2.0])
    assert result.success and result.x == pytest.approx([0.01, 0.01], rel=1e-2)


def test_survives_sporadic_failures(rng):
    problem, solver = REFERENCE["maxquad"], nsocore.Solver(np.ones(10))
    while not solver.done:
        f, g = problem.oracle(solver.query)
        solver.step(f, g * np.nan if solver.nfev and rng.random() < 0.3 else g)
    assert solver.status.success and problem.solved(solver.fun)


def test_no_value_has_named_statuses():
    assert nsocore.minimize(lambda x: (np.nan, x), [1.0]).status == Status.NO_VALUE_AT_START
    result = nsocore.minimize(lambda x: (1.0 if x[0] == 1 else np.nan, [1.0]), [1.0])
    assert result.status == Status.NO_VALUE and result.fun == 1.0 and result.nfev < 100


def test_finite_differences_stay_inside_and_count():
    seen = []

    def f(x):
        seen.append(x)
        return abs(x[0] - 2) + (x[1] - 0.25) ** 2 + x[2]

    oracle = FiniteDifferences(f)
    result = nsocore.minimize(oracle, [0, 1, 0.5], lower=[0, 0, 0.5], upper=[1, 1, 0.5])
    assert result.success and result.fun == pytest.approx(1.5, abs=1e-6)
    assert oracle.calls == len(seen) == 3 * result.nfev
    assert (np.array(seen) >= [0, 0, 0.5]).all() and (np.array(seen) <= [1, 1, 0.5]).all()


@pytest.mark.parametrize("name", ["cb2", "shor", "maxquad", "mpc_l1_10", "rosen_suzuki"])
def test_finite_differences_at_kinks(name):
    problem = REFERENCE[name]
    result = nsocore.minimize(FiniteDifferences(lambda x: problem.oracle(x)[0]), problem.x0)
    assert problem.solved(result.fun, 1e-5)
