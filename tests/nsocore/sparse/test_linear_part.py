"""Linear variables, against HiGHS on the equivalent LP."""

import numpy as np
import pytest
from scipy.optimize import linprog

import nsocore
from benchmarks.structured import banded, polyhedral_optimum
from nsocore import LinearPart, Solver, Status
from nsocore.problems.problem import one_norm
from nsocore.sparse.master import reduce_multipliers
from tests.support.polyhedral import random_problem


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_highs(seed):
    linear, a, b = random_problem(seed)
    start = None if seed % 4 else np.full(a.shape[1], 30.0)
    solver = Solver(start, linear=linear, lower=-3, upper=3)
    while not solver.done:
        solver.step(*one_norm(a, b)(solver.query))
        assert solver.bundle_len <= a.shape[1] + 2
    result, optimum = solver.result(), polyhedral_optimum(linear, a, b, -3, 3)
    assert result.status == Status.CONVERGED
    assert result.fun == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert result.fun == pytest.approx(
        one_norm(a, b)(result.x)[0] + linear.cost(result.x, result.y)
    )
    assert result.violation <= 1e-8


def solved_with(**options):
    linear, a, b = random_problem(7)
    result = nsocore.minimize(one_norm(a, b), linear=linear, lower=-3, upper=3, **options)
    return result, polyhedral_optimum(linear, a, b, -3, 3)


@pytest.mark.parametrize("options", [{"method": "kiwiel84"}, {"bundle_size": 30}])
def test_other_settings(options):
    result, optimum = solved_with(**options)
    assert result.success and result.fun == pytest.approx(optimum, rel=1e-5)


def test_too_few_cuts_for_a_certificate_still_give_a_rough_answer():
    result, optimum = solved_with(bundle_size=4)
    assert result.fun == pytest.approx(optimum, rel=1e-5 if result.success else 1e-2)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_units_of_the_cost(scale):
    linear, a, b = banded(300, n=5)
    optimum = polyhedral_optimum(linear, a, b, -np.inf, np.inf)
    linear.c *= scale
    result = nsocore.minimize(one_norm(scale * a, scale * b), linear=linear)
    assert result.success and result.fun == pytest.approx(scale * optimum, rel=1e-6)


def test_multipliers_and_rows_on_x():
    lp = linprog(
        [1, 2, 0.5, -1], [[-1, -1, -1, 0], [1, 0, 0, 1], [0, 0, 1, 1]], [-4, 2, 3.5], bounds=(0, 9)
    )
    linear = LinearPart(
        [1, 2], [[-1, -1], [1, 0]], [[-1, 0], [0, 1]], [-4, 2], y_lower=0, y_upper=9
    )
    result = nsocore.minimize(
        lambda x: (0.5 * x[0] - x[1], [0.5, -1]),
        linear=linear,
        lower=0,
        upper=9,
        constraints=([1, 1], None, 3.5),
    )
    assert result.fun == pytest.approx(lp.fun, abs=1e-6)
    found = np.append(result.linear_multipliers, result.multipliers)
    assert found == pytest.approx(-lp.ineqlin.marginals, abs=1e-5)


def absolute(x):
    return abs(x).sum(), np.sign(x)


@pytest.mark.parametrize(
    ("linear", "status"),
    [
        (LinearPart([1], [[1], [-1]], [[1], [-1]], [0, -1]), Status.INFEASIBLE),
        (LinearPart([1], [[1]], [[0]], [-1], y_lower=0), Status.INFEASIBLE),
        (LinearPart([1], [[1]], [[1]], [5]), Status.UNBOUNDED),
        (LinearPart([-3], [[1]], [[-1]], [0]), Status.UNBOUNDED),
    ],
)
def test_infeasible_and_unbounded(linear, status):
    assert nsocore.minimize(absolute, [1.0], linear=linear).status == status


def test_no_value_shortens_the_step_in_y_too():
    linear = LinearPart([1], [[-1]], [[-2]], [-2], y_lower=0)
    result = nsocore.minimize(
        lambda x: (np.nan, None) if x[0] > 0.6 else (2 * x[0] ** 2, 4 * x), [-20.0], linear=linear
    )
    assert result.success and result.fun == pytest.approx(1.5, abs=1e-5) and result.violation < 1e-8


def test_reduction_keeps_the_aggregate(rng):
    for _ in range(200):
        n = rng.integers(1, 8)
        slopes, errors = np.round(rng.normal(size=(3 * n + 3, n)), 1), rng.random(3 * n + 3)
        spread = rng.dirichlet(np.ones(len(errors)))
        reduced = reduce_multipliers(slopes, errors, spread)
        assert np.count_nonzero(reduced) <= n + 1 and reduced.min() >= 0
        assert reduced @ slopes == pytest.approx(
            spread @ slopes
        ) and reduced.sum() == pytest.approx(1)
        assert reduced @ errors <= spread @ errors + 1e-12


def test_refusals():
    linear = LinearPart([1], [[1]], [[1, 1]], [5])
    with pytest.raises(ValueError, match="x0: expected 2"):
        Solver([0.0], linear=linear)
    with pytest.raises(ValueError, match="only the methods"):
        Solver(linear=linear, method="subgradient")
    with pytest.raises(ValueError, match="B: expected 1 rows"):
        LinearPart([1], [[1]], [[1], [1]], [5])


@pytest.mark.parametrize("seed", range(10))
def test_units_of_x_y_and_the_rows(seed):
    (linear, a, b), rng = random_problem(seed), np.random.default_rng(seed)
    rows, columns = 10 ** rng.uniform(-3, 3, linear.b.size), 10 ** rng.uniform(-2, 2, linear.c.size)
    unit = 1e3 if seed % 2 else 1e-3
    scaled = LinearPart(
        linear.c * columns,
        linear.A * rows[:, None] * columns,
        linear.B * rows[:, None] / unit,
        linear.b * rows,
        linear.b_lower * rows,
        linear.y_lower / columns,
        x_cost=linear.x_cost / unit,
    )
    result = nsocore.minimize(one_norm(a / unit, b), linear=scaled, lower=-3 * unit, upper=3 * unit)
    assert result.success and result.fun == pytest.approx(
        polyhedral_optimum(linear, a, b, -3, 3), rel=2e-6
    )


@pytest.mark.parametrize("far", [1e9, 1e12, 1e30])
def test_far_sides_do_no_harm(far, capfd):
    linear = LinearPart([3], [[-1], [1]], [[-1], [1]], [-2, far], y_lower=0, y_upper=far)
    result = nsocore.minimize(lambda x: (x @ x, 2 * x), linear=linear, lower=-far)
    assert result.success and result.fun == pytest.approx(3.75) and not capfd.readouterr().err


def test_far_solutions():
    cover = LinearPart([3], [[-1]], [[-1]], [-2], y_lower=0)
    tied = LinearPart([-1], [[-1000]], [[1]], [0], [0], 0, 1e5)
    far = nsocore.minimize(lambda x: absolute(x - 1e6), linear=cover, max_evals=60)
    assert far.success and far.x == pytest.approx([1e6])
    assert nsocore.minimize(lambda x: (0.0, [0.0]), linear=tied).fun == pytest.approx(-1e5)
    assert (
        nsocore.minimize(lambda x: (-x[0], [-1]), linear=cover, max_evals=60).status
        == Status.UNBOUNDED
    )


@pytest.mark.parametrize("big", [1e8, 1e12, 1e20])
def test_a_huge_optimal_face(big):
    linear = LinearPart(
        [2, -1, -2, 2], [[-2, 1, 2, 2]], [[1]], -2, -big, [-big, -big, -big, -2], [3, 3, 1, 3]
    )
    result = nsocore.minimize(lambda x: absolute(x - 1), linear=linear)
    assert result.success and result.fun == pytest.approx(-5, abs=1e-5)


def test_a_large_gain_in_y_does_not_hide_the_slope_in_x():
    linear = LinearPart([-100, -2], [[0, 1]], [[-1]], 0, y_lower=0, y_upper=1e6)
    result = nsocore.minimize(absolute, linear=linear)
    assert result.success and result.fun == pytest.approx(-101e6, rel=1e-6)
