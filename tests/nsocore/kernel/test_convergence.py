"""The default method against published optima, constructed optima and an LP solver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import nsocore
from nsocore import Status
from nsocore.kernel.workspace import Workspace
from nsocore.problems import FAMILIES, chained, disguise, generate
from nsocore.problems.problem import one_norm
from nsocore.problems.standard import tracking
from tests.support.known import REFERENCE
from tests.support.polyhedral import random_fit


def solve(problem, **options):
    return nsocore.minimize(problem.oracle, problem.x0, **options)


@pytest.mark.parametrize("name", REFERENCE)
@pytest.mark.parametrize("scales", [None, (1e3, 1e-6), (1e-3, 1e6)])
def test_reference_problems_in_any_units(name, scales):
    problem = disguise(REFERENCE[name], 1, *scales) if scales else REFERENCE[name]
    result = solve(problem)
    assert result.success and abs(problem.gap(result.fun)) <= 1e-6
    assert result.status == Status.CONVERGED or not problem.convex


@pytest.mark.parametrize("family", FAMILIES)
def test_generated_problems(family):
    for n, seed in [(2, 100), (3, 101), (6, 102), (15, 103)]:
        problem = generate(family, n, seed)
        result = solve(problem)
        assert -1e-12 <= problem.gap(result.fun) <= 1e-6
        assert result.success


@pytest.mark.parametrize("family", FAMILIES)
def test_at_most_one_in_fifty_ends_without_a_certificate(family):
    assert sum(not solve(generate(family, 15, seed)).success for seed in range(100, 200)) <= 2


def test_a_run_that_would_stall_on_its_own_metric_starts_afresh():
    """It asks for no point twice, and still knows that f is not convex."""
    ends = []
    for seed in range(100):
        problem = generate("concave_piece", 15, seed)
        solver = nsocore.Solver(problem.x0, max_evals=3000)
        asked = set()
        while not solver.done:
            asked.add(solver.query.tobytes())
            solver.step(*problem.oracle(solver.query))
        ends.append(Workspace(solver.workspace).fresh_starts and solver.status)
        assert len(asked) == solver.nfev and solver.status != Status.CONVERGED
    assert Status.STATIONARY in ends


@pytest.mark.parametrize("horizon", [10, 30])
def test_tracking_optima_are_those_of_the_lp(horizon):
    a, b = tracking(horizon)
    for kind, slack in [("l1", np.eye(len(b))), ("linf", np.ones((len(b), 1)))]:
        cost = np.append(np.zeros(horizon), np.ones(slack.shape[1]))
        rows = np.block([[a, -slack], [-a, -slack]])
        lp = linprog(cost, rows, np.append(b, -b), bounds=(None, None))
        assert REFERENCE[f"mpc_{kind}_{horizon}"].f_opt == pytest.approx(lp.fun, rel=1e-9)


@pytest.mark.parametrize("name", ["shor", "maxquad", "maxl", "crescent"])
def test_powers_of_two_change_no_query(name):
    problem, x_scale, f_scale = REFERENCE[name], 2.0**7, 2.0**-20

    def scaled(z):
        f, g = problem.oracle(z / x_scale)
        return f_scale * f, f_scale / x_scale * g

    # A minimum of zero at the origin is located in the user's own units, so those runs are cut.
    budget = solve(problem).nfev if name in ("maxl", "crescent") else 10_000
    plain = solve(problem, max_evals=budget)
    other = nsocore.minimize(scaled, x_scale * problem.x0, max_evals=budget)
    assert other.nfev == plain.nfev and (other.x == x_scale * plain.x).all()


@pytest.mark.parametrize("options", [{}, {"max_pivots": 1}, {"method": "kiwiel84"}])
def test_constraints_against_an_lp(options):
    for seed in range(60):
        fit = random_fit(seed)
        solver = nsocore.Solver(fit.x0, **fit.region, **options)
        while not solver.done:
            fit.assert_feasible(solver.query)
            solver.step(*fit.oracle(solver.query))
            assert solver.bundle_len <= fit.x0.size + 2
        assert solver.status == Status.CONVERGED and fit.gap(solver.fun) <= 1e-6


def test_certificate_holds_at_any_time(rng):
    for seed in range(20):
        fit = random_fit(seed)
        result = nsocore.minimize(fit.oracle, fit.x0, **fit.region, max_evals=2 + seed)
        for _ in range(20):
            z = nsocore.Solver(3 * rng.normal(size=fit.x0.size), **fit.region).query
            bound = result.aggregate_subgradient @ (z - result.x) - result.aggregate_error
            assert fit.oracle(z)[0] >= result.fun + bound - 1e-9


def test_multipliers_are_those_of_the_lp():
    cost, rows = np.array([-1.0, -2.0, 0.5]), np.array([[1.0, 1, 1], [1, -1, 0]])
    lp = linprog(cost, rows, [4, -1], bounds=(0, 3))
    result = nsocore.minimize(
        lambda x: (cost @ x, cost), np.zeros(3), lower=0, upper=3, constraints=(rows, None, [4, -1])
    )
    assert result.multipliers == pytest.approx(-lp.ineqlin.marginals, abs=1e-6)
    assert result.bound_multipliers == pytest.approx(-lp.lower.marginals - lp.upper.marginals)


def test_infeasible_start_is_projected():
    solver = nsocore.Solver([3.0, 3.0, -5.0], lower=-1, constraints=([1, 1, 0], None, 2))
    assert solver.query == pytest.approx([1, 1, -1])


@pytest.mark.parametrize(
    "region",
    [
        {"lower": 1, "upper": 0},
        {"lower": 0, "upper": 1, "constraints": ([[1, 1]], 3, None)},
        {"constraints": ([[1, 1], [2, 2]], [1, 3], [1, 3])},
        {"constraints": ([[0, 0]], 1, 2)},
    ],
)
def test_empty_feasible_set(region):
    solver = nsocore.Solver([0.0, 0.0], **region)
    assert solver.done and solver.result().status == Status.INFEASIBLE


@pytest.mark.parametrize("region", [{}, {"lower": 0}, {"constraints": ([[1, -3]], None, 1)}])
def test_unbounded(region):
    def oracle(x):
        return abs(x[1] - 1) - 4 * x[0], [-4, np.sign(x[1] - 1)]

    result = nsocore.minimize(oracle, [0.0, 0.0], **region)
    assert result.status == Status.UNBOUNDED and result.nfev < 100


@pytest.mark.parametrize("options", [{"first_step": 1e-12}, {"first_step": 1e6}])
@pytest.mark.parametrize("name", ["shor", "mpc_l1_10", "lq"])
def test_a_wrong_first_step_cannot_fake_convergence(name, options):
    result = solve(REFERENCE[name], **options)
    assert result.success and REFERENCE[name].solved(result.fun)


@pytest.mark.parametrize("name", ["wolfe", "maxquad", "shor", "maxl", "rosen_suzuki"])
def test_far_start(name, rng):
    problem = REFERENCE[name]
    result = solve(replace(problem, x0=-1e3 * rng.random(problem.x0.size)))
    assert result.success and problem.solved(result.fun, 1e-5)


def test_start_at_the_minimum():
    for oracle in (lambda x: (x @ x, 2 * x), REFERENCE["maxl"].oracle):
        result = nsocore.minimize(oracle, np.zeros(20))
        assert result.success and result.fun == 0


@pytest.mark.parametrize("name", ["kiwiel_max", "crescent", "chained_crescent_1", "rosenbrock"])
def test_nonconvex_f_is_only_called_stationary(name):
    assert solve(REFERENCE[name], convex=False).status == Status.STATIONARY
    assert solve(disguise(REFERENCE[name], 0)).status == Status.STATIONARY


def test_the_largest_residual_of_a_system_takes_few_calls(rng):
    """Half of its pieces are concave. The roots are drawn first, so the minimum is zero."""
    calls = []
    for n in (2, 3, 4, 6) * 10:
        root, a, b = rng.normal(size=n), *rng.normal(size=(2, n, n))
        a += 3 * np.eye(n)

        def oracle(x, root=root, a=a, b=b):
            k = abs(y := a @ (x - root) + 0.3 * (bent := b @ (x - root)) ** 2).argmax()
            return abs(y[k]), np.sign(y[k]) * (a[k] + 0.6 * bent[k] * b[k])

        result = nsocore.minimize(oracle, root + 0.5 * rng.normal(size=n), f_target=1e-6)
        calls.append(result.nfev / (n + 1) if result.fun <= 1e-6 else np.inf)
    assert np.median(calls) < 6


@pytest.mark.parametrize("rate", [30, 100])
def test_an_exponential_wall_is_not_crept_down(rate):
    def oracle(x):
        wall = np.exp(rate * (x[0] - 2))
        return max((3 - x[0], [-1.0]), (wall, [rate * wall]))

    assert nsocore.minimize(oracle, [1.0], first_step=1 + 8 / rate, f_target=1.001).nfev < 16


def test_nor_is_one_that_a_long_step_has_met():
    problem = chained(300)[1]
    for k in range(8):
        assert nsocore.minimize(problem.oracle, problem.x0 * (1 + 0.01 * k), max_evals=300).success


def test_nonconvex_under_constraints():
    # On x + y ≤ 1 the two pieces of kiwiel_max meet where 10(x² + x - 1) = 1 - x.
    x = (-11 + np.sqrt(121 + 440)) / 20
    result = solve(REFERENCE["kiwiel_max"], lower=-2, constraints=([1, 1], None, 1))
    assert result.success and result.fun == pytest.approx(1 - x, abs=1e-6)


@pytest.mark.parametrize("size", [3, 4, 7, 40])
@pytest.mark.parametrize("name", ["cb2", "shor", "maxquad", "maxl", "crescent", "brown2"])
def test_any_bundle_size(name, size):
    solver = nsocore.Solver(REFERENCE[name].x0, bundle_size=size)
    while not solver.done:
        solver.step(*REFERENCE[name].oracle(solver.query))
        assert solver.bundle_len <= size
    assert REFERENCE[name].solved(solver.fun, 1e-5)


def test_a_thousand_variables_with_twenty_cuts():
    for problem in chained(1000):
        starts = (replace(problem, x0=problem.x0 * factor) for factor in (1, 1.01, 1.02))
        ends = [solve(start, bundle_size=20, max_evals=1500).fun for start in starts]
        assert problem.solved(np.median(ends), 1e-5)
    small, large = (nsocore.Solver(np.ones(n), bundle_size=20).nbytes for n in (1000, 10_000))
    assert large < 10 * small < 10 * 1000 * 8 * 105


@pytest.mark.parametrize("name", ["cb2", "shor", "maxquad", "mpc_l1_10"])
def test_kiwiel84_as_printed(name):
    problem = REFERENCE[name]
    solver = nsocore.Solver(problem.x0, method="kiwiel84")
    f, g = problem.oracle(problem.x0)
    solver.step(f, g)
    assert solver.query == pytest.approx(problem.x0 - g)  # a weight of 1
    result = nsocore.drive(solver, problem.oracle)
    assert result.success and problem.solved(result.fun)


@pytest.mark.parametrize(
    ("name", "tol", "value", "calls"),
    [("kiwiel_max", 1e-8, 1e-10, 48), ("crescent", 1e-5, 3e-7, 33)],
)
def test_kiwiel85_appendix(name, tol, value, calls):
    result = solve(REFERENCE[name], method="kiwiel85", bundle_size=3, tol=tol)
    assert result.status == Status.STATIONARY
    assert result.fun <= 20 * value and result.nfev <= 2 * calls


def test_kiwiel85_resets_distances_and_obeys_constraints():
    far = nsocore.minimize(
        lambda x: (100 * abs(x[0]), 100 * np.sign(x)), [5050.0], method="kiwiel85"
    )
    assert far.success and far.fun < 1e-6
    for seed in range(10):
        fit = random_fit(seed)
        result = nsocore.minimize(fit.oracle, fit.x0, **fit.region, method="kiwiel85", convex=True)
        assert result.status == Status.CONVERGED and fit.gap(result.fun) <= 1e-5


@pytest.mark.parametrize(("x0", "low"), [([1, 1, 1], 0), ([1, 1], None), ([0.3, 0.3, 0.3, 0.3], 0)])
def test_a_start_that_projects_onto_the_origin(x0, low):
    result = nsocore.minimize(
        one_norm(np.eye(len(x0)), 1.0), x0, constraints=(np.ones(len(x0)), low, 0)
    )
    assert result.success and result.fun == pytest.approx(len(x0))


@pytest.mark.parametrize("far", [1e4, 1e6, 1e9])
@pytest.mark.parametrize("family", ["quadratics", "l1_fit", "lasso"])
def test_a_very_far_start_gives_no_false_success(family, far):
    problem = generate(family, 5)
    result = solve(replace(problem, x0=np.full(5, far)))
    assert result.success and problem.solved(result.fun, 1e-5)


@pytest.mark.parametrize(
    ("slopes", "kinks", "x0", "options"),
    [
        ([1, 1e-6], [1, 1], [0, 0], {}),
        ([100, 1], [0, 10], [0.1, 0.1], {"noise": 0.1}),
        ([100, 1], [0, 1000], [1e-3, 1e-3], {"noise": 1e-4}),
    ],
)
def test_a_gentle_slope_that_goes_on_beyond_the_radius(slopes, kinks, x0, options):
    result = nsocore.minimize(one_norm(np.diag(slopes), np.array(kinks)), x0, **options)
    assert result.success and result.fun <= 10 * options.get("noise", 1e-6)


@pytest.mark.parametrize("name", ["l1hilb", "mxhilb"])
def test_nearly_dependent_cuts_send_no_step_round_in_circles(name):
    problem = REFERENCE[name]
    for k in range(10):
        solver = nsocore.Solver(problem.x0 * (1 + 0.01 * k))
        while not solver.done:
            solver.step(*problem.oracle(solver.query))
            assert solver.pivots < 1000


@pytest.mark.parametrize("rows", [0, 2])
def test_thousands_of_bounds_take_few_pivots(rows, rng):
    n = 3000
    target, normals = rng.normal(size=n), rng.normal(size=(rows, n))
    solver = nsocore.Solver(
        np.zeros(n), lower=-0.5, upper=0.5, constraints=(normals, 0, 0), bundle_size=10, convex=True
    )
    while not solver.done:
        residual = solver.query - target
        solver.step(residual @ residual / 2, residual)
        assert solver.pivots < 200 and abs(normals @ solver.query).max(initial=0) < 1e-8
    result = solver.result()
    expected = np.clip(
        target - result.multipliers @ normals, -0.5, 0.5
    )  # the optimality conditions
    assert result.success and result.x == pytest.approx(expected, abs=0.01)


def test_two_cuts_of_one_piece_do_not_take_turns():
    for seed in range(4):
        problem = generate("minimax_fit", 50, seed)
        solver = nsocore.Solver(problem.x0, max_evals=130)
        while not solver.done:
            solver.step(*problem.oracle(solver.query))
            assert solver.pivots < 80
