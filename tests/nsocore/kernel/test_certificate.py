"""What a result claims is true, a stall names its cause, and no call is wasted on a repeat."""

import numpy as np
import pytest
from scipy.optimize import linprog

import nsocore
from benchmarks import feedback
from benchmarks.awkward import random_units
from nsocore import Status
from nsocore.kernel.workspace import Workspace
from nsocore.problems.problem import one_norm
from tests.support.known import REFERENCE


def least_within(a, b, lower, upper):
    """Of |a @ x - b|₁ in a box, by HiGHS. It sees the box as the unit cube."""
    middle, half = (lower + upper) / 2, (upper - lower) / 2
    a, b, eye = a * half, b - a @ middle, np.eye(len(b))
    cost, bounds = (
        np.append(0 * half, np.ones(len(b))),
        [(-1, 1)] * len(half) + [(0, None)] * len(b),
    )
    return linprog(cost, np.block([[a, -eye], [-a, -eye]]), np.append(b, -b), bounds=bounds).fun


@pytest.mark.parametrize(
    "options", [{}, {"bundle_size": 3}, {"max_pivots": 1}, {"method": "eps_subgradient"}]
)
def test_no_point_in_the_claimed_region_is_better_by_more_than_the_gap(options, rng):
    for seed in range(60):
        n = rng.integers(2, 7)
        units = random_units(n, rng.choice([0, 6]), seed)
        a, b = rng.normal(size=(3 * n, n)), 3 * rng.normal(size=3 * n)
        a[:, -1] += a[:, 0] * rng.choice([0, 1e3])
        sides = -units * rng.choice([0.3, np.inf], n), units * rng.choice([0.3, np.inf], n)
        budget = rng.choice([1, 3, 10, 30, 300])  # it has to hold at any time
        result = nsocore.minimize(
            one_norm(a / units, b),
            units * rng.normal(size=n) * (seed % 2),
            bounds=np.transpose(sides),
            max_evals=budget,
            **options,
        )
        assert 0 < result.radius <= result.reach.min()
        reach = np.minimum(result.reach, 1e4 * units)  # HiGHS has limits of its own
        box = np.maximum(result.x - reach, sides[0]), np.minimum(result.x + reach, sides[1])
        assert least_within(a / units, b, *box) >= result.fun - result.gap - 1e-8


def test_the_region_is_not_a_token():
    result = nsocore.minimize(one_norm(np.diag([1e-5, 1e9]), np.ones(2)), [3e5, 2e-9])
    assert result.success and (result.reach > 1e-3 * result.x).all()


def test_bounds_stay_exact_and_the_factors_true_under_oblique_axes(rng):
    oblique = 0
    for _ in range(20):
        a, b = rng.normal(size=(30, 6)), 5 * rng.normal(size=30)
        a[:, 1:4] += np.outer(a[:, 0], 10 ** rng.uniform(3, 5, 3))
        lower, upper = np.array([-1e6, -1, -1, -1, -0.1, 0.2]), np.array([1e6, 1, 1, 1, 0.1, 0.2])
        solver = nsocore.Solver(np.zeros(6), lower=lower, upper=upper)
        ws = Workspace(solver.workspace)
        while not solver.done:
            assert (solver.query >= lower).all() and (solver.query <= upper).all()
            solver.step(*one_norm(a, b)(solver.query))
            basis = ws.basis[: ws.factored]
            assert basis @ basis.T == pytest.approx(np.eye(ws.factored), abs=1e-9)
        oblique += ws.full
        best = least_within(a, b, lower, upper)
        assert solver.status.success and solver.fun == pytest.approx(best, rel=1e-5)
        held = solver.result().bound_multipliers
        assert (solver.x == np.where(held > 0, upper, lower))[abs(held) > 1e-3].all()
    assert oblique >= 5


def test_a_stall_says_what_it_saw():
    far = nsocore.minimize(one_norm(np.eye(2) * 3, np.array([1.0, 1e14 + 0.1])), [0, 3e13])
    assert far.status == Status.STALLED and "rounding x[1]" in far.message
    few = nsocore.minimize(REFERENCE["mpc_l1_10"].oracle, np.zeros(10), bundle_size=3)
    assert few.status == Status.STALLED and "bundle_size is 3" in few.message
    wrong = nsocore.minimize(lambda x: (x @ x, -2 * x), [1.0, 2.0])
    assert wrong.status == Status.STALLED and "subgradient" in wrong.message


def repeats(oracle, x0, within=1000, **keywords):
    asked = []
    nsocore.minimize(lambda x: asked.append(x.tobytes()) or oracle(x), x0, **keywords)
    return sum(x in asked[max(k - within, 0) : k] for k, x in enumerate(asked))


def test_no_point_is_asked_twice():
    short = {"max_pivots": 3, "within": 12}  # it can circle for longer than points are remembered
    for problem in REFERENCE.values():
        for options in ({}, short, {"lower": -0.3, "upper": 0.4}, {"tol": 0}):
            assert repeats(problem.oracle, problem.x0, max_evals=500, **options) == 0, problem.name
    for run in feedback.generated_runs(range(12)):
        assert repeats(*run, max_evals=1000) == 0


@pytest.mark.parametrize("convex", [None, True, False])
def test_a_noisy_corner_is_not_asked_again(convex, rng):
    for _ in range(30):
        slope = rng.normal(size=3)

        def oracle(x, slope=slope):
            return slope @ x + 0.1 * rng.uniform(-1, 1), slope

        assert repeats(oracle, np.zeros(3), lower=-1, upper=1, noise=0.1, convex=convex) == 0
