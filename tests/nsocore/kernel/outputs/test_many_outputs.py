"""Thousands of outputs: the optimum is that of HiGHS, and the pivots of a step are few."""

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.many_outputs import BOUND, MASK, Fit

SIZE = 4000
SHAPES = ("random", "ordered", "in turns")


def optimum(fit, kind):
    """The fit is a linear program in tanh(x)."""
    a, b, side = fit.columns, fit.data, np.tanh(BOUND)
    size, n = a.shape
    if kind in ("abs", "excess"):  # by the dual, which has only n rows
        prices = [(-1 if kind == "abs" else 0, 1)] * size + [(0, None)] * (2 * n)
        rows = np.hstack([a.T, np.eye(n), -np.eye(n)])
        return -linprog(np.r_[b, [side] * (2 * n)], A_eq=rows, b_eq=np.zeros(n), bounds=prices).fun
    if kind == "mask":
        sides = np.r_[b, -b] + MASK
        return linprog(a[0], np.vstack([a, -a]), sides, bounds=(-side, side)).fun - b[0]
    if kind == "max_abs":
        a, b = np.vstack([a, -a]), np.r_[b, -b]
    bounds = [(-side, side)] * n + [(None, None)]
    return linprog(np.eye(n + 1)[n], np.c_[a, -np.ones(len(a))], b, bounds=bounds).fun


def solve(fit, kind, gradient):
    """The result, and the most pivots of a step. From values alone, those of its last solve."""
    solver, most = fit.solver(kind, gradient), 0
    while not solver.done:
        solver.step(*fit.answer(solver.query, gradient))
        most = max(most, solver.pivots)
    return solver.result(), most


@pytest.mark.parametrize("gradient", [True, False])
@pytest.mark.parametrize("noise", [0.0, 0.1])
@pytest.mark.parametrize("kind", ["abs", "excess", "max", "max_abs", "mask"])
def test_the_optimum_takes_few_pivots_for_each_output(kind, noise, gradient):
    for seed, shape in enumerate(SHAPES):
        fit = Fit.draw(SIZE, 3 + seed, noise, seed, shape)
        result, pivots = solve(fit, kind, gradient)
        assert result.success and result.fun == pytest.approx(optimum(fit, kind), 1e-4, 1e-4)
        assert pivots < 2 * SIZE


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["abs", "mask"])
def test_ten_times_the_outputs_take_fewer_pivots_for_each(kind, shape):
    result, pivots = solve(Fit.draw(10 * SIZE, 5, 0.1, 0, shape), kind, True)
    assert result.success and pivots < 0.5 * 10 * SIZE


def test_kinks_that_all_meet_do_not_make_the_pivots_cycle():
    result, pivots = solve(Fit.draw(10_000, 10, 0.0, 0), "abs", False)
    assert result.success and result.fun < 1e-4 and pivots < 2 * 10_000


@pytest.mark.parametrize("size", [400, SIZE])
def test_limits_that_share_no_variable_with_the_cost_keep_their_scales(size):
    fit = Fit.draw(size, 5, 0.0, 2, "in turns")
    result, _ = solve(fit, "mask", True)
    assert result.success and result.fun == pytest.approx(optimum(fit, "mask"), 1e-4)
