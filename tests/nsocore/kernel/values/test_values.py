"""Values alone: exact, rounded, noisy and missing."""

import numba
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, linprog
from scipy.optimize import minimize as scipy_minimize

import nsocore
from benchmarks.fresh_simulators import in_other_units
from benchmarks.simulators import OVEN_STARTS, oven, smooth_set
from nsocore import Outputs, Solver, Status, Term, compiled, problems
from tests.support.known import REFERENCE, with_failures
from tests.support.polyhedral import random_fit
from tests.support.processes import python

SMALL = [problem for problem in REFERENCE.values() if len(problem.x0) <= 10]
TIMES = np.linspace(3, 5, 80)


def solve(function, x0, **keywords):
    return nsocore.minimize(function, x0, gradient=False, **keywords)


def kinked(x):
    return abs(x[0] - 1) + (x[1] - 2) ** 2


def peak(p):
    return p[0] * np.exp(-0.5 * ((TIMES - p[1]) / p[2]) ** 2)


def peak_misfit(p):
    data = peak([2e-8, 3.8, 0.2])
    return ((peak(p) - data) ** 2).sum() / (data @ data)


AWKWARD = {  # the function, the start, and a value that has to be reached
    "float32": (lambda x: np.float32(kinked(x.astype(np.float32))), [3, 5], 1e-4),
    "six digits": (lambda x: float(f"{kinked(x):g}"), [3, 5], 1e-4),
    "six digits on a constant": (lambda x: float(f"{10 + kinked(x):g}"), [3, 5], 10.002),
    "two decimals": (lambda x: round(kinked(x), 2), [3, 5], 0.05),
    "a far median": (lambda x: abs(x[0] - np.array([2e8, 3e8, 9e8])).sum(), [0], 7e8 + 1e4),
    "a large constant": (lambda x: 1e10 + ((x - [2, 3]) ** 2).sum(), [0, 0], 1e10 + 0.01),
    "a tiny amplitude": (peak_misfit, [2.6e-8, 4.1, 0.35], 1e-4),
    "unlike units from zero": (lambda x: kinked(x / [1e7, 1e-6]), [0, 0], 1e-4),
    "a Unix time": (lambda x: kinked(x - [1.7e9, 0]), [1.7e9 + 50, 5], 1e-3),
    "a tie": (lambda x: abs(x).max(), [-1, -1, -1], 1e-5),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_values(name):
    function, x0, reached = AWKWARD[name]
    result = scipy_minimize(function, x0, method=nsocore.scipy_method)
    assert result.success and function(result.x) < reached


@pytest.mark.parametrize("name", with_failures(AWKWARD, {"a Unix time": "x itself is rounded"}))
def test_awkward_values_take_few_simulations(name):
    """Where x is rounded, the last digits of the start can halve or double them."""
    function, x0, _ = AWKWARD[name]
    assert np.median([solve(function, np.multiply(x0, 1 + 1e-9 * k)).nfev for k in range(31)]) < 500


@pytest.fixture(scope="module")
def rounded_kinks():
    """Whether each run has ended with a success, and its true gap."""
    ends = []
    for family in ("quadratics", "l1_fit", "lasso"):
        for p in (problems.generate(family, *case) for case in ((4, 2201), (8, 2200), (8, 800))):
            result = solve(lambda x, p=p: float(f"{p.oracle(x)[0]:g}"), p.x0, max_evals=4000)
            ends.append((result.success, p.gap(p.oracle(result.x)[0])))
    return ends


def test_rounding_at_a_kink_ends_near_the_minimum(rounded_kinks):
    assert max(gap for _, gap in rounded_kinks) < 1e-2


@pytest.mark.xfail(reason="with six digits some successes of an l1 fit are off", strict=True)
def test_rounding_at_a_kink_excuses_no_slope(rounded_kinks):
    assert max(gap for success, gap in rounded_kinks if success) < 1e-3


@pytest.mark.xfail(reason="six digits often leave no evidence at a kink", strict=True)
def test_rounding_at_a_kink_leaves_a_success(rounded_kinks):
    assert all(success for success, _ in rounded_kinks)


@pytest.mark.parametrize("n", [16, 20])
def test_a_smooth_cost_with_more_curvature_than_the_samples_hold(n):
    weights = np.arange(1, n + 1)
    result = solve(lambda x: 1 + weights @ (x - 1) ** 2, np.zeros(n))
    assert result.success and result.fun < 1 + 1e-4 and result.nfev < 80 * n


def by_differences(name):
    function, x0, reached = AWKWARD[name]
    result = nsocore.minimize(nsocore.FiniteDifferences(function), x0)
    return result.success, result.fun < reached + 1e-3


def test_the_wrapper_gives_no_false_success():
    assert {is_near for success, is_near in map(by_differences, AWKWARD) if success} == {True}


@pytest.mark.parametrize(
    "name",
    with_failures(
        AWKWARD,
        {"a Unix time": "its step is 17 s long", "a tie": "no single variable lowers a tie"},
    ),
)
def test_the_wrapper_gets_near(name):
    assert by_differences(name)[1]


def test_the_wrapper_names_noise(rng):
    result = nsocore.minimize(
        nsocore.FiniteDifferences(lambda x: kinked(x) + rng.normal(0, 0.01)), [3, 5]
    )
    assert result.status == Status.ORACLE_FAILED and "gradient=False" in result.message


@pytest.mark.parametrize("problem", SMALL, ids=lambda problem: problem.name)
def test_published_optima(problem):
    asked = []
    result = solve(lambda x: asked.append(x.tobytes()) or problem.oracle(x)[0], problem.x0)
    assert result.status == Status.STATIONARY and result.fun == problem.oracle(result.x)[0]
    assert result.fun - problem.f_opt < 1e-5 * (1 + abs(problem.f_opt))
    assert len(set(asked)) == len(asked) == result.nfev


@pytest.mark.parametrize("decades", [0, 6])
def test_outputs_in_any_units(decades):
    for seed, problem in enumerate(smooth_set()):
        problem = in_other_units(problem, decades, seed)
        result = nsocore.minimize(problem.outputs, gradient=False, **problem.keywords())
        assert result.success and problem.solved(result.outputs), problem.name


def test_every_query_is_feasible_and_the_optimum_is_that_of_the_lp():
    for seed in range(40):
        fit = random_fit(seed)
        solver = Solver(fit.x0, gradient=False, **fit.region)
        while not solver.done:
            fit.assert_feasible(solver.query)
            solver.step(fit.oracle(solver.query.copy())[0])
        assert solver.status.success and solver.fun == pytest.approx(
            fit.optimum, rel=1e-4, abs=1e-4
        )


def test_a_narrow_cone_and_an_equality():
    rows, cost = np.array([[1, -1.01, 0], [-1, 0.99, 0], [1, 1, -1]]), np.array([-1, -2, 1.0])
    best = linprog(cost, rows[:2], [0, 0], rows[2:], [0], bounds=(0, 5)).fun
    region = {"lower": 0, "upper": 5, "constraints": (rows, [None, None, 0], 0)}
    result = solve(lambda x: cost @ x, np.zeros(3), **region)
    assert result.success and result.fun == pytest.approx(best, abs=1e-6)


def test_trivial_problems():
    assert solve(lambda x: x @ x, [0.0]).nfev < 30
    assert solve(kinked, [3, 5], lower=[3, 5], upper=[3, 5]).success
    assert solve(kinked, [3, 5], lower=[3, None], upper=[3, None]).fun == pytest.approx(2)
    assert solve(lambda x: x[0] + x[1], [1, 1]).status == Status.UNBOUNDED
    assert solve(lambda x: max(kinked(x) - 1, 0), [3, 5]).fun == 0
    flat = solve(lambda x: 4.0, [3, 5])
    assert flat.status == Status.STALLED and "never changed" in flat.message


def test_many_variables():
    result = solve(lambda x: ((x - 1) ** 2).sum() + abs(x[0]), np.zeros(120))
    assert result.success and result.fun == pytest.approx(0.75, abs=1e-4)


@pytest.mark.parametrize("from_outputs", [False, True])
def test_a_noisy_oven(from_outputs):
    costs = []
    for seed, x0 in enumerate(OVEN_STARTS):
        plant = oven(0.005, seed)
        keywords = plant.keywords() | {"x0": x0, "max_evals": 300}
        outputs = keywords["outputs"] if from_outputs else keywords.pop("outputs")
        function = plant.outputs if from_outputs else lambda x, p=plant: p.cost(p.outputs(x))
        result = solve(function, **keywords)
        costs.append(np.mean([outputs.cost(plant.outputs(result.x)) for _ in range(20)]))
        assert abs(result.fun - costs[-1]) < 0.25  # not the luckiest of 300
    assert np.median(costs) < 3.42


def test_a_limit_holds_for_the_true_signal(rng):
    outputs = Outputs(2, [Term("sum", stop=1)], upper=[None, 1])
    for noise in ([0.01, 0.01], [0, 0.01]):
        for _ in range(5):
            result = solve(
                lambda x, s=noise: [-x.sum(), x @ x] + rng.normal(0, s), [2, 0.5], outputs=outputs
            )
            assert result.success and result.x @ result.x < 1.02 and result.x.sum() > 1.37


def bounces(p):
    height, speed, path = p[1], 0.0, []
    for _ in range(1500):
        speed -= 9.81 * 0.002
        height += speed * 0.002
        if height < 0:
            height, speed = 0.0, -p[0] * speed
        path.append(height)
    return np.array(path[::15])


def test_events_that_make_steps_in_f():
    data = bounces([0.75, 1.2])
    for x0 in ([0.7, 1.0], [0.8, 1.3], [0.72, 1.4]):
        result = solve(lambda p: abs(bounces(p) - data).sum(), x0, max_evals=150)
        assert result.x == pytest.approx([0.75, 1.2], rel=0.01)


def test_failed_simulations_are_survived(rng):
    for _ in range(10):
        calls = []

        def flaky(x, calls=calls):
            calls.append(0)
            return np.nan if len(calls) > 1 and (rng.random() < 0.15 or x[1] < 1.5) else kinked(x)

        result = solve(flaky, [3, 5])
        assert result.fun < 1e-4 and result.nfev == len(calls)
    assert solve(lambda x: np.nan, [1]).status == Status.NO_VALUE_AT_START
    assert solve(lambda x: 1.0 if x[0] == 1 else np.nan, [1]).status == Status.NO_VALUE


def test_the_budget_counts_simulations():
    calls = []
    function = lambda x: calls.append(0) or abs(x - np.arange(10)).sum()  # noqa: E731
    scipy_minimize(function, np.ones(10), method=nsocore.scipy_method, options={"maxfev": 20})
    assert len(calls) == 20


def test_scipy_constraints_without_any_derivative():
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
    result = scipy_minimize(np.sum, [2, 0.5], method=nsocore.scipy_method, constraints=disc)
    assert result.success and result.fun == pytest.approx(-(2**0.5), abs=1e-5)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_snapshot_at_every_step(noise, rng):
    solver = Solver([3, 5], gradient=False, constraints=([[1, 1]], 4, None), max_evals=150)
    while not solver.done:
        twin, f = Solver.restore(solver.snapshot()), kinked(solver.query) + rng.normal(0, noise)
        assert twin.step(f) == solver.step(f) and twin.query.tobytes() == solver.query.tobytes()
    assert Solver.restore(solver.snapshot()).result().message == solver.result().message


def test_reset_and_answers_from_elsewhere(rng):
    solver = Solver([3, 5], gradient=False)
    first = nsocore.drive(solver, kinked)
    solver.reset([3, 5])
    assert nsocore.drive(solver, kinked).nfev == first.nfev
    solver.reset([30, 50])
    for x in rng.normal([1, 2], 1, (20, 2)):
        solver.learn(x, kinked(x))
    assert solver.nfev == 20 and solver.fun < 1 and nsocore.drive(solver, kinked).fun < 1e-5


def test_a_compiled_loop():
    @numba.njit
    def loop(memory):
        x, status = np.zeros(2), compiled.RUNNING
        while status == compiled.RUNNING:
            compiled.query(memory, x)
            status = compiled.step(memory, abs(x[0] - 1) + (x[1] - 2) ** 2)

    solver = Solver([3, 5], gradient=False)
    loop(solver.workspace)
    assert solver.status.success and solver.fun < 1e-5


def test_misuse_names_its_cause():
    with pytest.raises(ValueError, match="value alone"):
        Solver([1], gradient=False).step(1.0, [1.0])
    with pytest.raises(ValueError, match="FiniteDifferences"):
        Solver([1], gradient=False, method="kiwiel85")
    with pytest.raises(TypeError, match="gradient"):
        Solver([1], gradient="no")
    with pytest.raises(TypeError, match="gradient=False"):
        nsocore.minimize(kinked, [3, 5])


def test_the_kernel_stays_inside_its_arrays():
    code = """
from tests.nsocore.kernel.values.test_values import *
rng = np.random.default_rng(0)
assert solve(kinked, [3, 5], constraints=([[1, 1]], 4, None)).success
assert solve(lambda x: kinked(x) + rng.normal(0, 0.01), [3, 5], max_evals=90).fun < 0.1
test_scipy_constraints_without_any_derivative()
"""
    python(code, NUMBA_DISABLE_JIT="1")


def test_a_limited_output_that_is_only_rounding_is_no_noise():
    t = np.linspace(0.2, 3, 19)
    outputs = nsocore.Outputs(
        21, [nsocore.Term("square", stop=20, target=1)], upper=[1.05] * 20 + [6]
    )
    for phase in range(8):

        def step(x, phase=phase):
            wave = 1 - np.exp(-x[0] * t) * np.cos(x[1] * t)
            return [1e-16 * np.sin(1e9 * (x.sum() + phase)), *wave, x[0] * x[1] + x[0]]

        result = nsocore.minimize(step, [1, 1], lower=0, upper=9, outputs=outputs, gradient=False)
        assert result.details["noise"] < 1e-9


@pytest.mark.parametrize("off", [0, 1e-12, 1e-11])
def test_a_start_at_a_vertex_that_is_the_minimum_does_not_creep(off, rng):
    for n in [2, 3, 4] * 5:
        slopes, bends = rng.uniform(0.2, 1, (n, n)) + np.eye(n), rng.normal(0, 0.03, (n, n))
        prices = rng.uniform(0.5, 1, n) @ slopes

        def simulate(x, slopes=slopes, bends=bends, prices=prices):
            return np.append(prices @ x, 1 + slopes @ (x - 1) + bends @ (x - 1) ** 2)

        limits = Outputs(n + 1, [Term("sum", stop=1)], lower=[-np.inf] + [1] * n)
        result = solve(simulate, 1 + off * rng.uniform(size=n), lower=-1, upper=3, outputs=limits)
        assert result.success and result.nfev <= 6 * (n + 1)
        assert result.fun == pytest.approx(prices.sum(), rel=1e-6)
