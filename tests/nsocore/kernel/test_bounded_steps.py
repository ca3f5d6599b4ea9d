"""`max_step`, `keep_feasible` and `f_target`, for every kind of answer."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, OptimizeWarning
from scipy.optimize import minimize as scipy_minimize

import nsocore
from benchmarks import benches
from nsocore import Outputs, Solver, Status, Term
from nsocore.methods import METHODS
from tests.support.polyhedral import random_fit
from tests.support.steps import Walk

KINDS = ("gradient", "outputs", "values", "outputs alone")


def posed(kind, outputs, function, jacobian):
    """The oracle and the keywords. Without outputs the limits are left out."""

    def plain(x):
        y, step = function(x), 1e-7 * np.eye(outputs.size)
        slopes = [(outputs.cost(y + e) - outputs.cost(y - e)) / 2e-7 for e in step]
        return outputs.cost(y), np.array(slopes) @ jacobian(x)

    return {
        "gradient": (plain, {}),
        "outputs": (lambda x: (function(x), jacobian(x)), {"outputs": outputs}),
        "values": (lambda x: outputs.cost(function(x)), {"gradient": False}),
        "outputs alone": (function, {"outputs": outputs, "gradient": False}),
    }[kind]


def disc(kind, keep_feasible=False):
    """The least sum on the unit disc."""
    outputs = Outputs(2, [Term("sum", stop=1)], upper=[None, 1], keep_feasible=keep_feasible)
    return posed(kind, outputs, lambda x: np.array([x.sum(), x @ x]), lambda x: [[1, 1], 2 * x])


def random_problem(kind, rng):
    """Curved, in any units, with kinks, noise, rounding, holes or a variable without effect."""
    n, size = rng.integers(1, 5), rng.integers(2, 7)
    units, matrix = 10 ** rng.uniform(-4, 4, n), rng.normal(size=(size, n))
    matrix[:, -1] *= n == 1 or rng.random() < 0.7
    noise = rng.choice([0, 0, 1e-3]) * (kind in KINDS[2:])
    digits, holes = rng.choice([6, 17, 17]), rng.choice([0, 0.1])
    target, kinked, calls = rng.normal(size=size), rng.random() < 0.3, []

    def function(x):
        u = matrix @ (x / units)
        y = (abs(u) if kinked else u) + 0.3 * np.sin(u) + rng.normal(0, noise, size)
        calls.append(0)
        lost = len(calls) > 1 and rng.random() < holes
        return np.array([float(f"{v:.{digits}g}") for v in y]) * (np.nan if lost else 1)

    def jacobian(x):
        u = matrix @ (x / units)
        return ((np.sign(u) if kinked else 1) + 0.3 * np.cos(u))[:, None] * matrix / units

    term = Term(rng.choice(["abs", "square", "max_abs"]), stop=size - 1, target=target[1:])
    upper = [None] * (size - 1) + [rng.choice([None, 1.0])]
    outputs = Outputs(size, [term], upper=upper, keep_feasible=rng.random() < 0.3)
    oracle, keywords = posed(kind, outputs, function, jacobian)
    if rng.random() < 0.4:
        keywords |= {"lower": 0.01 * units, "upper": 100 * units}
    if rng.random() < 0.3:
        keywords["constraints"] = [1 / units], rng.choice([None, n]), n
    steps = np.where(rng.random(n) < 0.2, np.inf, units * 10 ** rng.uniform(-2, 0, n))
    return oracle, keywords | {"x0": units * rng.uniform(0.5, 3, n), "max_step": steps}


@pytest.mark.parametrize("kind", KINDS)
def test_every_query_is_near_an_earlier_one_with_a_value(kind):
    for seed in range(40):
        oracle, keywords = random_problem(kind, np.random.default_rng(seed))
        solver, walk = Solver(**keywords, max_evals=250), Walk(oracle, keywords["max_step"])
        while not solver.done:
            solver = Solver.restore(solver.snapshot()) if solver.nfev % 37 == 5 else solver
            solver.step(*solver.form.split(walk(solver.query.copy())))


def test_the_walk_notices_a_long_step():
    with pytest.raises(AssertionError):
        nsocore.minimize(Walk(lambda x: x @ x, 0.1), [3, 5], gradient=False)


@pytest.mark.parametrize("way", ["bundle", "kiwiel84", "values", "differences"])
def test_short_steps_reach_the_optimum_of_the_lp(way):
    for fit in (random_fit(seed, 4, boxed=True) for seed in range(6)):
        keywords = {"method": way} if way in ("bundle", "kiwiel84") else {}
        oracle = Walk(fit.oracle if keywords else lambda x, fit=fit: fit.oracle(x)[0], 0.2)
        oracle = nsocore.FiniteDifferences(oracle) if way == "differences" else oracle
        result = nsocore.minimize(
            oracle,
            fit.x0,
            **fit.region,
            **keywords,
            gradient=way != "values",
            max_step=0.2,
            max_evals=1500,
        )
        assert result.success
        assert result.fun == pytest.approx(fit.optimum, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_steps_that_are_too_short_fake_no_success(kind):
    oracle, keywords = posed(kind, Outputs(1, [Term("square", target=5)]), np.copy, np.diag)
    result = nsocore.minimize(oracle, [1], **keywords, max_step=1e-4, max_evals=200)
    assert result.status == Status.MAX_EVALS and result.x[0] > 1.005


def test_long_differences_are_cut_short():
    oracle = nsocore.FiniteDifferences(Walk(lambda x: abs(x - 2).sum(), 0.05), step=0.1)
    assert nsocore.minimize(oracle, [1, 1], max_step=0.05, max_evals=60).fun < 0.2


def test_no_second_try_at_a_start_without_a_value():
    result = nsocore.minimize(lambda x: (np.nan, x), [0], lower=0, max_step=1)
    assert result.status == Status.NO_VALUE_AT_START and result.nfev == 1


def test_answers_from_a_run_with_longer_steps():
    points = np.random.default_rng(0).normal(0, 3, (12, 2))
    for gradient in (True, False):
        walk = Walk(lambda x, g=gradient: (x @ x, 2 * x) if g else x @ x, np.inf)
        solver = Solver(points[0], gradient=gradient, max_step=0.05)
        for x in points:
            solver.learn(x, *solver.form.split(walk(x)))
        walk.steps = 0.05
        assert nsocore.drive(solver, walk).fun < 1e-6


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"bundle", "kiwiel84"}))
def test_other_methods_refuse_max_step(method):
    with pytest.raises(ValueError, match="max_step"):
        Solver([1], method=method, lower=0, upper=2, max_step=0.1)


@pytest.mark.parametrize(
    "given",
    [{"max_step": v} for v in (0, -1, np.nan, [1, 2, 3], "a")]
    + [{"f_target": v} for v in (np.nan, np.inf, "a")]
    + [{"samples": v, "gradient": False} for v in (7, 10**6, 9.5)]
    + [{"f_target": 0, "method": "aggregation"}],
)
def test_bad_values_are_named(given):
    with pytest.raises((ValueError, TypeError), match=next(iter(given))):
        Solver([1, 1], **given)


@pytest.mark.parametrize(
    ("function", "scale", "farthest"),
    [
        (lambda x: (x[0] - 2) ** 2, 0.1, 1.01),
        (lambda x: (x[0] - 2) ** 2, None, 3.01),
        (lambda x: round(abs(x - 1.2).sum(), 1), 0.02, 2.1),
        (lambda x: 1.0, 0.1, 10.1),
    ],
)
def test_without_it_no_probe_leaps(function, scale, farthest):
    walk = Walk(function, [np.inf, farthest])
    nsocore.minimize(walk, [1, 1], gradient=False, scale=scale)
    assert np.ptp(walk.points, axis=0)[1] < 2 * farthest


@pytest.mark.parametrize("kind", KINDS)
def test_a_target_ends_the_run_at_the_first_point_that_meets_it(kind):
    oracle, keywords = disc(kind)
    solver, reached = Solver([2, 0.5], **keywords, lower=-0.6, f_target=-1), []
    while not solver.done:
        x = solver.query.copy()
        reached.append(x.sum() <= -1 and (x @ x <= 1 or "outputs" not in kind))
        solver.step(*solver.form.split(oracle(x)))
    result = Solver.restore(solver.snapshot()).result()
    assert result.status == Status.REACHED and result.success and result.fun <= -1
    assert reached[-1] and not any(reached[:-1])
    missed = nsocore.minimize(oracle, [2, 0.5], **keywords, lower=-0.6, f_target=-2)
    assert missed.success and missed.status != Status.REACHED


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"aggregation"}))
def test_other_methods_honour_a_target(method):
    box = {"lower": -4, "upper": 5, "method": method}
    result = nsocore.minimize(lambda x: (x @ x, 2 * x), [3, 2], **box, f_target=1)
    assert result.status == Status.REACHED and result.fun <= 1


@pytest.mark.parametrize("kind", ["outputs", "outputs alone"])
def test_caution_keeps_to_a_curved_limit_and_still_converges(kind, rng):
    worst = {}
    for cautious in (False, True):
        worst[cautious], (oracle, keywords) = [], disc(kind, cautious)
        for x0 in rng.uniform(-0.4, 0.4, (10, 2)):
            walk = Walk(oracle, np.inf)
            result = nsocore.minimize(walk, x0, **keywords)
            assert result.success and result.fun == pytest.approx(-(2**0.5), abs=1e-4)
            worst[cautious].append(max(x @ x - 1 for x in walk.points))
    assert np.median(worst[True]) < min(1e-4, 0.01 * np.median(worst[False]))


def test_caution_that_begins_on_the_way_does_not_stall(rng):
    """The first point within the limit may cost more than the one that the search stands at."""
    oracle, keywords = disc("outputs alone", True)
    for angle, radius in rng.uniform([0, 1.02], [2 * np.pi, 1.3], (40, 2)):
        x0 = radius * np.array([np.cos(angle), np.sin(angle)])
        assert nsocore.minimize(oracle, x0, **keywords).fun == pytest.approx(-(2**0.5), abs=1e-3)


def test_scipy_passes_keep_feasible_on_with_a_warning():
    walk, limit = (
        Walk(np.sum, np.inf),
        NonlinearConstraint(lambda x: x @ x, -1, 1, keep_feasible=True),
    )
    with pytest.warns(OptimizeWarning, match="no guarantee") as caught:
        result = scipy_minimize(walk, [0.1, 0.2], method=nsocore.scipy_method, constraints=limit)
    assert result.success and max(x @ x for x in walk.points) < 1.01
    assert caught[0].filename == __file__


def test_thirty_experiments_on_a_bench():
    harms, left = 0, []
    for family in benches.GROUPS["in view"]:
        for seed in range(5):
            gains, harm = benches.tuned(family, seed, 0, benches.ANSWERS[-1])
            costs = [benches.true_cost(family, seed, x, 2) for x in (gains, family(seed, 0).x0)]
            harms, left = harms + harm, [*left, costs[0] / costs[1]]
    assert harms <= 2 and np.mean(left) < 0.45


def test_a_budget_reports_how_sure_the_cost_is(rng):
    scores = []
    for _ in range(12):
        result = nsocore.minimize(
            lambda x: x @ x + rng.normal(0, 0.05), [1, 2, 1], gradient=False, max_evals=45
        )
        if result.details.get("fun_error"):
            assert "known to about" in result.message and result.details["expected_gain"] >= 0
            scores.append(abs(result.fun - result.x @ result.x) / result.details["fun_error"])
    assert len(scores) >= 8 and 0.1 < np.median(scores) < 3


def test_three_gains_and_forty_outputs_fit_in_32_kib():
    outputs = Outputs(40, [Term("abs")], upper=1)
    assert Solver(np.ones(3), outputs=outputs, gradient=False, samples=16).nbytes <= 32 * 1024


def test_few_samples_still_solve_smooth_and_kinked_costs():
    for function in (lambda x: 1 + ((x - 2) ** 2).sum(), lambda x: 1 + abs(x - 2).sum()):
        solver = Solver([0, 1], gradient=False, samples=12, max_evals=500)
        while not solver.done:
            solver = Solver.restore(solver.snapshot()) if solver.nfev % 20 == 0 else solver
            solver.step(function(solver.query))
        assert solver.fun < 1 + 1e-3


def test_noise_does_not_end_a_walk_of_short_steps(rng):
    t = np.linspace(0, 0.05, 30)

    def motor(p):
        return p[0] * (1 - np.exp(-t / p[1])) + rng.normal(0, 30, t.size)

    outputs = Outputs(30, [Term("square", target=3000 * (1 - np.exp(-t / 8e-3)))])
    given = {"lower": [0, 1e-3], "outputs": outputs, "gradient": False, "max_step": [20, 2e-4]}
    for _ in range(4):
        result = nsocore.minimize(motor, [2000, 2e-2], **given, max_evals=300)
        assert result.x == pytest.approx([3000, 8e-3], rel=0.1)
