"""The further methods: their theorems, and their answers against an LP solver."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog, minimize
from scipy.spatial import ConvexHull, HalfspaceIntersection

import nsocore
from nsocore import Solver, Status, blocks, subproblems
from nsocore.problems import generate
from tests.support.known import REFERENCE
from tests.support.polyhedral import random_fit


def queries(solver, oracle):
    while not solver.done:
        x = solver.query.copy()
        answer = oracle(x)
        yield x, answer
        solver.step(*answer)


@pytest.mark.parametrize(
    ("options", "accuracy"),
    [
        ({"method": "cutting_plane"}, 1e-6),
        ({"method": "eps_subgradient"}, 1e-6),
        ({"method": "subgradient", "step_rule": "constant"}, 1e-3),
        ({"method": "subgradient", "step_rule": "divergent"}, 1e-2),
        ({"method": "subgradient", "step_rule": "polyak"}, 1e-3),
        ({"method": "subgradient", "step_rule": "geometric"}, 1e-3),
    ],
)
def test_against_an_lp(options, accuracy):
    for seed in range(12):
        fit = random_fit(seed, boxed=True)
        solver = Solver(fit.x0, **fit.region, **options, max_evals=3000)
        for x, _ in queries(solver, fit.oracle):
            fit.assert_feasible(x)
        result = solver.result()
        assert fit.gap(result.fun) <= min(accuracy, 1e-5 if result.success else 1)
        assert result.success or accuracy > 1e-6
        assert result.lower_bound <= fit.optimum + 1e-9


def test_polyak_is_geometric_at_a_sharp_minimum():
    # For |x|₁ the sharpness is 1 and the slope √N, so each step keeps √(1 - 1/N) of the distance.
    n = 5
    solver = Solver(np.arange(1.0, n + 1), method="subgradient", f_opt=0.0)
    distances = [np.linalg.norm(x) for x, _ in queries(solver, blocks.norm(1))]
    assert (np.array(distances[1:]) <= np.sqrt(1 - 1 / n) * np.array(distances[:-1]) + 1e-15).all()
    assert solver.status == Status.CONVERGED and solver.fun < 1e-8


def test_a_wrong_optimum_is_no_success():
    problem = REFERENCE["cb3"]
    for f_opt, rule, status in [
        (5.0, "constant", Status.BELOW_OPTIMUM),
        (1.0, "polyak", Status.MAX_EVALS),
    ]:
        options = {"f_opt": f_opt, "step_rule": rule, "max_evals": 200}
        assert (
            nsocore.minimize(problem.oracle, problem.x0, method="subgradient", **options).status
            == status
        )


def test_subgradient_memory_is_linear():
    assert Solver(np.ones(100_000), method="subgradient", lower=0).nbytes < 100_000 * 8 * 31


def test_kelley_bounds_rise_on_a_set_that_only_rows_bound():
    problem, bounds = REFERENCE["shor"], []
    solver = Solver(problem.x0, method="cutting_plane", lower=0, constraints=(np.ones(5), None, 20))
    for _ in queries(solver, problem.oracle):
        bounds.append(solver.result().lower_bound)
    result = solver.result()
    assert bounds == sorted(bounds) and result.success and problem.solved(result.fun)
    assert (
        result.lower_bound <= problem.f_opt + 1e-6 and result.gap == result.fun - result.lower_bound
    )


@pytest.mark.parametrize("n", [2, 3])
def test_centroid_cuts_the_volume(n):
    problem = generate("quadratics", n, 3)
    walls = [np.append(sign * row, -5.0) for row in np.eye(n) for sign in (1, -1)]

    def volume():
        table = np.array(walls)
        lengths = np.linalg.norm(table[:, :n], axis=1, keepdims=True)
        ball = linprog(
            -np.eye(n + 1)[n], np.hstack([table[:, :n], lengths]), -table[:, n], bounds=(None, None)
        )
        return ConvexHull(HalfspaceIntersection(table, ball.x[:n]).intersections).volume

    solver, volumes = (
        Solver(np.zeros(n), method="centroid", lower=-5, upper=5, max_evals=16),
        [10.0**n],
    )
    for x, (_, g) in queries(solver, problem.oracle):
        walls.append(np.append(g, -g @ x))
        volumes.append(volume())
    kept, bound = np.array(volumes[1:]) / volumes[:-1], 1 - (n / (n + 1)) ** n
    assert kept.max() <= bound + 0.1  # the centre is sampled
    assert np.exp(np.log(kept).mean()) <= bound


def test_centroid_converges_and_is_seeded():
    for name in ("cb2", "rosen_suzuki", "shor"):
        problem, region = REFERENCE[name], {"lower": -4, "upper": 4}
        region["constraints"] = (np.ones(problem.x0.size), None, 7)
        first, again, other = (
            nsocore.minimize(problem.oracle, problem.x0, method="centroid", seed=seed, **region)
            for seed in (1, 1, 2)
        )
        assert first.success and problem.solved(first.fun)
        assert (first.x == again.x).all() and (first.x != other.x).any()


@pytest.mark.parametrize("name", ["cb2", "shor", "maxquad", "mpc_l1_10"])
def test_epsilon_descent(name):
    problem, shrink = REFERENCE[name], 0.3
    solver = Solver(problem.x0, method="eps_subgradient", shrink=shrink)
    solver.step(*problem.oracle(solver.query))
    while not solver.done:
        before = solver.result().details
        solver.step(*problem.oracle(solver.query))
        after = solver.result().details
        fall = before["accepted_value"] - after["accepted_value"]
        assert fall > before["epsilon"] if solver.outcome == "serious" else fall == 0
        times = np.log(after["epsilon"] / before["epsilon"]) / np.log(shrink)
        assert times == pytest.approx(round(times)) and times > -0.5
        if times > 0.5:  # 0 was in the ε-subdifferential; over our radius that bounds the gap
            assert after["accepted_value"] - problem.f_opt <= 2 * after["epsilon"] / shrink + 1e-7
    assert solver.status == Status.CONVERGED and problem.solved(solver.fun)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "cutting_plane"}, "bounded"),
        ({"method": "cutting_plane", "lower": 0, "constraints": ([1, -1], 0, 1)}, "bounded"),
        ({"method": "centroid", "lower": 0, "upper": 1, "constraints": ([1, 1], 1, 1)}, "equality"),
        ({"method": "aggregation"}, "finite bounds"),
        ({"method": "subgradient", "convex": False}, "convex"),
        ({"method": "subgradient", "step_rule": "poliak"}, "did you mean 'polyak'"),
        ({"method": "eps_subgradient", "shrink": 1}, "shrink"),
        ({"method": "eps_subgradient", "noise": 0.1}, "noise"),
        ({"step_rule": "polyak"}, "unknown option"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Solver([0.0, 0.0], **keywords)


@pytest.mark.parametrize(
    "method", ["subgradient", "cutting_plane", "centroid", "eps_subgradient", "aggregation"]
)
def test_a_wrong_sign_is_no_success_and_no_value_is_survived(method, rng):
    problem, options = (
        REFERENCE["cb2"],
        {"method": method, "lower": -3, "upper": 3, "max_evals": 2000},
    )
    wrong = nsocore.minimize(
        lambda x: (problem.oracle(x)[0], -problem.oracle(x)[1]), problem.x0, **options
    )
    assert wrong.status == Status.NOT_CONVEX
    holed = nsocore.minimize(
        lambda x: problem.oracle(x) if x[0] > 0.5 else (np.nan, None), problem.x0, **options
    )
    assert problem.solved(holed.fun, 0.05)


@pytest.fixture
def program(rng):
    """min c·x over a box with A x = b."""
    rows, cost = rng.normal(size=(8, 20)), rng.normal(size=20)
    b = rows @ rng.random(20)
    options = {"method": "aggregation", "lower": 0, "upper": 1, "constraints": (rows, b, b)}
    return rows, b, cost, linprog(cost, A_eq=rows, b_eq=b, bounds=(0, 1)).fun, options


@pytest.mark.parametrize("rule", ["harmonic", "violation"])
def test_aggregation_rate_and_dual_averages(program, rule):
    rows, b, cost, optimum, options = program
    most = (
        np.maximum(abs(np.maximum(rows, 0).sum(1) - b), abs(np.minimum(rows, 0).sum(1) - b)) ** 2
    ).sum()
    solver = Solver(np.zeros(20), **options, subproblem="linear", step_rule=rule, max_evals=20_000)
    for k, (x, (f, _)) in enumerate(queries(solver, blocks.linear(cost))):
        assert ((rows @ x - b) ** 2).sum() <= 2 * most / (k + 1)  # Theorems 7.2 and 7.5
        assert k == 0 or f <= optimum + 1e-9
    result = solver.result()
    dual = np.minimum(cost + result.multipliers @ rows, 0).sum() - result.multipliers @ b
    assert optimum - 0.05 <= dual <= optimum + 1e-9  # Theorem 8.2
    assert result.fun == pytest.approx(optimum, abs=0.05) and result.lower_bound <= optimum + 1e-9
    assert (
        result.violation == pytest.approx(abs(rows @ result.x - b).max())
        and "infeasible" in result.message
    )


@pytest.mark.parametrize("subproblem", ["projection", "linear", "separable"])
def test_aggregation_with_a_curved_objective(program, subproblem):
    rows, b, cost, _, options = program
    objective = blocks.quadratic(np.eye(20), cost)
    equality = {"type": "eq", "fun": lambda x: rows @ x - b}
    optimum = minimize(
        objective, np.zeros(20), jac=True, bounds=[(0, 1)] * 20, constraints=equality
    ).fun
    if subproblem == "separable":
        halves = [lambda prices, c=c: np.clip(-c - prices, 0, 1) for c in (cost[:12], cost[12:])]
        subproblem = subproblems.separable(halves, [12, 8])
    options["constraints"] = (sparse.csr_array(rows), b, b)
    budget = 1000 if callable(subproblem) else 20_000
    result = nsocore.minimize(
        objective, np.zeros(20), **options, subproblem=subproblem, max_evals=budget
    )
    assert result.fun == pytest.approx(optimum, abs=0.1) and result.violation < 0.05
    assert optimum - 0.1 <= result.lower_bound <= optimum + 1e-6


@pytest.mark.parametrize("form", ["projection", "linearized", "least violation", "nonlinear"])
def test_aggregation_of_the_oracles_inequalities(form, rng):
    centres, cost = rng.normal(size=(50, 3)) / 5, np.array([1.0, -2.0, 0.5])

    def balls(x):
        return ((x - centres) ** 2).sum(axis=1) - 1, 2 * (x - centres)

    inside = {"type": "ineq", "fun": lambda x: -balls(x)[0]}
    optimum = minimize(lambda x: cost @ x, np.zeros(3), constraints=inside).fun
    exact = subproblems.nonlinear(blocks.linear(cost), balls, -1, 1)
    options = {
        "projection": {},
        "linearized": {"subproblem": "linear"},
        "least violation": {"subproblem": "linear", "step_rule": "violation"},
        "nonlinear": {"subproblem": exact, "max_evals": 600},
    }[form]
    result = nsocore.minimize(
        lambda x: (cost @ x, cost, *blocks.aggregate(*balls(x))),
        np.zeros(3),
        method="aggregation",
        lower=-1,
        upper=1,
        **options,
    )
    assert result.fun == pytest.approx(optimum, abs=0.03) and result.lower_bound <= optimum + 1e-6
    assert balls(result.x)[0].max() <= result.violation + 1e-15 and result.violation < 0.03


def test_aggregation_statuses():
    options = {"method": "aggregation", "lower": 0, "upper": 1, "subproblem": "linear"}
    empty = nsocore.minimize(blocks.linear(1), [0, 0], constraints=([1, 1], 3, None), **options)
    solved = nsocore.minimize(
        blocks.linear([1, 2]), [0, 0], constraints=([1, 1], 1.5, None), **options
    )
    assert empty.status == Status.INFEASIBLE
    assert solved.status == Status.CONVERGED and solved.x == pytest.approx([1, 0.5])
    with pytest.raises(ValueError, match="only the method 'aggregation'"):
        Solver([0.0]).step(1.0, [1.0], 0.0, [0.0])


@pytest.mark.parametrize("method", ["cutting_plane", "centroid"])
def test_a_refused_reset_leaves_the_lower_bound_true(method):
    solver = Solver([0.0, 0.0], method=method, lower=-100, upper=100)
    with pytest.raises(ValueError, match="max_evals"):
        solver.reset([0, 0], lower=0, upper=0, max_evals=0)
    solver.reset([0, 0])
    result = nsocore.drive(solver, blocks.affine(blocks.norm(1), np.eye(2), -50))
    assert result.lower_bound <= 1e-12 and result.fun < 1e-5
