"""What one model of the outputs promises: few simulations, a prompt stop, and no false noise."""

import itertools

import numpy as np
import pytest
from scipy.optimize import least_squares, linprog, minimize, rosen
from scipy.sparse import eye_array, hstack

import nsocore
from benchmarks.outside.problem import perturbed
from benchmarks.report import geometric_mean
from firmware_sim.hot_plate import HotPlate, ceiling
from nsocore import Outputs, Solver, Status, Term
from tests.nsocore.kernel.test_verdicts import FITS, fit, printed, squares

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
T = np.linspace(0, 6, 40)
SHAPE = [2, 0.4, 2.5, 0.3]


def solve(function, x0, **keywords):
    return nsocore.minimize(function, x0, gradient=False, **keywords)


def ringing(p, t=T):
    return p[0] * np.exp(-p[1] * t) * np.cos(p[2] * t + p[3])


def recorded(function):
    def call(x):
        call.points.append(np.array(x))
        return function(x)

    call.points = []
    return call


DATA = ringing(SHAPE) + np.random.default_rng(0).normal(0, 0.02, T.size)
STARTS = perturbed("ringing", np.array([1.5, 0.6, 2.2, 0.1]), 8, 0)
LEAST = 2 * least_squares(lambda p: ringing(p) - DATA, SHAPE, ftol=1e-14).cost


def test_fits_take_fewer_simulations_than_differences_would():
    ratios = []
    for problem, _ in map(fit, FITS):
        for x0 in problem.starts:
            residuals = recorded(problem.outputs)
            least_squares(residuals, x0, method="lm")
            ratios.append(problem.solve("outputs alone", x0).nfev / len(residuals.points))
    assert geometric_mean(ratios) < 0.9


def test_a_smooth_cost_takes_fewer_simulations_than_cobyqa():
    def calls(run, x0):
        cost = recorded(lambda p: ((ringing(p) - DATA) ** 2).sum())
        run(cost, x0)
        return next(k for k, p in enumerate(cost.points) if cost(p) < 1.0001 * LEAST)

    def cobyqa(cost, x0):
        minimize(cost, x0, method="COBYQA")

    assert geometric_mean([calls(solve, x0) / calls(cobyqa, x0) for x0 in STARTS[:4]]) < 0.9


def test_the_stop_follows_the_last_gain():
    ratios = []
    for x0 in STARTS:
        model = recorded(ringing)
        result = solve(model, x0, outputs=squares(DATA))
        assert result.success and result.fun == pytest.approx(LEAST, rel=1e-5)
        assert result.details["noise"] == 0
        costs = ((np.array([*map(ringing, model.points)]) - DATA) ** 2).sum(axis=1)
        ratios.append(result.nfev / (1 + np.argmax(costs < result.fun * (1 + 1e-6))))
    assert geometric_mean(ratios) < 1.5


@pytest.mark.parametrize("digits", [6, 9])
def test_printed_digits_cost_little(digits):
    exact, rounded = (
        [solve(model, x0, outputs=squares(DATA)) for x0 in STARTS]
        for model in (ringing, printed(ringing, digits))
    )
    assert all(r.success and r.fun == pytest.approx(LEAST, rel=3e-4) for r in rounded)
    assert geometric_mean([r.nfev / e.nfev for r, e in zip(rounded, exact, strict=True)]) < 1.3


def test_the_noise_is_reported_within_a_factor(rng):
    for x0 in STARTS[:4]:
        result = solve(
            lambda p: ringing(p) + rng.normal(0, 1e-3, T.size), x0, outputs=squares(DATA)
        )
        deviation = 2 * LEAST**0.5 * 1e-3
        assert result.success and deviation / 4 < result.details["noise"] < 4 * deviation
        assert ((ringing(result.x) - DATA) ** 2).sum() < LEAST + 4 * deviation


@pytest.mark.parametrize("n", [2, 3, 5])
def test_a_curved_valley_is_no_kink_and_no_noise(n):
    for x0 in perturbed("valley", np.full(n, 0.5), 3, 0):
        result = solve(lambda x: 1 + rosen(x), x0)
        assert result.status == Status.STATIONARY and result.fun < 1 + 1e-5
        assert result.details["noise"] == 0 and result.nfev < 90 * n


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_an_unused_variable_stays_near(noise, rng):
    def model(p):
        return ringing(p) + rng.normal(0, noise, T.size)

    ends = [solve(model, [*x0, 7], outputs=squares(DATA)).x[4] for x0 in [*STARTS] * 8]
    assert np.mean(np.array(ends) == 7) > (0.65 if noise else 0.99)


def test_a_variable_without_effect_at_the_start_is_taken_up():
    result = solve(ringing, [0, 0.6, 2.3, 0.1], outputs=squares(DATA))
    assert result.success and result.fun == pytest.approx(LEAST, rel=1e-5)


@pytest.mark.parametrize("height", [1e3, 1e30])
def test_one_wild_sample_leaves_no_trace(height):
    for x0 in STARTS[:4]:
        model = recorded(ringing)
        result = solve(
            lambda p, model=model: model(p) + height * (len(model.points) == 8),
            x0,
            outputs=squares(DATA),
        )
        assert result.success and result.fun == pytest.approx(LEAST, rel=1e-5)
        assert result.nfev < solve(ringing, x0, outputs=squares(DATA)).nfev + 15


@pytest.mark.parametrize(("call", "value"), [(1, -5), (2, 0.5), (11, -50), (26, -1e6), (41, -50)])
def test_one_wild_low_sample_is_asked_again(call, value):
    cost = recorded(lambda x: value if len(cost.points) == call else 1 + rosen(x))
    result = solve(cost, [-0.5, 1])
    assert result.success and result.fun == 1 + rosen(result.x) < 1 + 1e-4


@pytest.mark.parametrize("digits", [9, 17])
@pytest.mark.parametrize("n", [3, 5, 7])
def test_an_equality_does_not_delay_the_stop(n, digits):
    costs = np.arange(n) / 2
    region = {"lower": 1e-9, "constraints": ([np.ones(n)], 1, 1)}
    result = solve(lambda x: float(f"{x @ (np.log(x) + costs):.{digits}g}"), [1 / n] * n, **region)
    assert result.fun == pytest.approx(-np.log(np.exp(-costs).sum()), rel=1e-4)
    assert result.success and result.nfev < 20 * n


@pytest.mark.parametrize("kind", ["abs", "max_abs", "square"])
def test_an_exact_fit_ends_at_its_rounding(kind):
    outputs = Outputs(T.size, [Term(kind, target=ringing(SHAPE))])
    exact, rounded = (
        [solve(model, x0, outputs=outputs) for x0 in STARTS[:4]]
        for model in (ringing, printed(ringing, 6))
    )
    assert all(r.success and r.x == pytest.approx(SHAPE, rel=1e-3) for r in rounded)
    assert geometric_mean([r.nfev / e.nfev for r, e in zip(rounded, exact, strict=True)]) < 2


def test_noisy_limits_do_not_excuse_any_gap():
    """One fit to noise may find them out of reach, and a huge penalty would magnify that noise."""
    outputs = Outputs(200, [Term("abs", weight=1 / 200, target=80)], upper=ceiling(3))
    given = {"outputs": outputs, "lower": [1e-3, 1e-6, 0], "upper": [0.5, 0.02, 5], "max_evals": 40}
    results = [solve(HotPlate(seed=k).__call__, [0.02, 6e-4, 0.02], **given) for k in range(8)]
    assert all(r.details["noise"] < 0.3 and r.fun < 4.1 for r in results)
    assert np.median([r.fun for r in results]) < 4


def test_wide_positive_bounds_are_crossed_by_factors():
    """A power law is linear in the logarithms, so each step may go twice as far as the last."""
    powers, goal = np.array([[1, 1, 0], [0, 1, -1], [1, 0, 2.0]]), np.array([3e4, 2e-3, 50])
    outputs = squares(powers @ np.log(goal))
    result = solve(lambda x: powers @ np.log(x), [1, 1, 1], lower=1e-6, upper=1e6, outputs=outputs)
    assert result.success and result.x == pytest.approx(goal, rel=1e-4) and result.nfev < 16
    result = solve(lambda x: x[0] - x[1], [1, 1], lower=0.01, upper=70)
    assert result.x.tolist() == [0.01, 70]


@pytest.mark.parametrize("gradient", [True, False])
def test_thousands_of_kinks_give_the_optimum_of_the_lp(gradient, rng):
    columns = np.vander(np.linspace(-1, 1, 4000), 3)
    data = columns @ [1, -2, 3] + rng.standard_t(2, len(columns))
    slack = eye_array(len(data))
    lp = linprog(
        np.r_[0, 0, 0, np.ones(2 * len(data))],
        A_eq=hstack([columns, slack, -slack]),
        b_eq=data,
        bounds=[(None, None)] * 3 + [(0, None)] * (2 * len(data)),
    )
    solver = Solver([5, 5, 5], outputs=Outputs(4000, [Term("abs", target=data)]), gradient=gradient)
    result = nsocore.drive(solver, lambda p: (columns @ p, columns) if gradient else columns @ p)
    assert result.success and result.fun == pytest.approx(lp.fun, rel=1e-5)


@pytest.mark.parametrize(("gradient", "size"), [(True, 4000), (False, 200)])
def test_ties_do_not_make_the_pivots_cycle(gradient, size, rng):
    for _ in range(12):
        columns = np.c_[np.ones(size), rng.integers(0, 3, (size, 7))]
        data = np.round(columns @ rng.integers(-3, 4, 8) + rng.normal(size=size))
        dual = linprog(-data, A_eq=columns.T, b_eq=np.zeros(8), bounds=(-1, 1))
        outputs = Outputs(size, [Term("abs", target=data)])
        solver = Solver(np.ones(8), outputs=outputs, gradient=gradient)
        while not solver.done:
            solver.step(columns @ solver.query, *[columns] * gradient)
            assert solver.pivots < 10 * size
        assert solver.result().success and solver.fun == pytest.approx(-dual.fun, rel=1e-4)


def test_one_wild_answer_is_not_taken_for_noise():
    for wild in range(5, 30):
        calls = itertools.count()

        def model(p, k=wild, c=calls):
            return printed(ringing, 6)(p) * (0.5 if next(c) == k else 1)

        result = solve(model, STARTS[0], outputs=squares(DATA))
        assert result.success and result.fun == pytest.approx(LEAST, rel=1e-3)
        assert result.details["noise"] < 1e-3 * LEAST


@pytest.mark.parametrize("kind", ["square", "abs"])
def test_a_zeroed_answer_is_no_perfect_fit(kind):
    def residuals(p):
        return ringing(p) - DATA + 0.01 * np.sin(9 * T)

    outputs = Outputs(T.size, [Term(kind)])
    least = solve(residuals, STARTS[0], outputs=outputs).fun
    for wild in range(14):
        calls = itertools.count()
        result = solve(
            lambda p, k=wild, c=calls: residuals(p) * (next(c) != k), STARTS[0], outputs=outputs
        )
        assert result.success and result.fun == pytest.approx(least, rel=1e-3)


def test_a_noisy_equality_is_met_within_its_noise(rng):
    def circle(x):
        return np.array([x.sum(), x @ x]) + rng.normal(0, 1e-3, 2)

    outputs = Outputs(2, [Term("sum", stop=1)], lower=[None, 1], upper=[None, 1])
    results = [solve(circle, [1, 0], outputs=outputs) for _ in range(12)]
    assert sum(r.success and abs(r.x @ r.x - 1) < 5e-3 and r.fun < -1.4 for r in results) >= 11


@pytest.mark.parametrize("n", [105, 120])
def test_a_slope_of_mere_rounding_sets_no_scale(n):
    result = solve(lambda x: ((x - np.linspace(0, 1, n)) ** 2).sum(), np.ones(n), max_evals=2000)
    assert result.success and result.fun < 1e-5
