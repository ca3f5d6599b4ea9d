"""Oracles that return outputs: against HiGHS, DAQP, SLSQP and published optima."""

import daqp
import numba
import numpy as np
import pytest
from scipy.optimize import linprog

import nsocore
from benchmarks.fresh_simulators import FAMILIES, fresh, in_other_units
from benchmarks.published import published_set
from benchmarks.simulators import Simulated, smooth_set
from benchmarks.slsqp import Reformulation
from nsocore import Outputs, Solver, Status, Term, compiled
from nsocore.problem.outputs import KINDS
from nsocore.snapshots import state
from tests.support.known import REFERENCE, SHOR, with_failures
from tests.support.polyhedral import random_fit
from tests.support.processes import python

SMOOTH = {problem.name: problem for problem in smooth_set() + published_set()}
ARM = SMOOTH["arm"]
COST_AND_LIMIT = Outputs(2, [Term("sum", stop=1)], upper=[None, 1])


def solve(problem, **options):
    return nsocore.minimize(problem.answer, **problem.keywords(), **options)


def affine_problem(seed, kinds):
    """Overlapping terms of these kinds, with ties and repeated outputs, limits and an equality."""
    rng = np.random.default_rng(seed)
    n, size = rng.integers(1, 9), rng.integers(6, 40)
    a, b, inside = rng.normal(size=(size, n)), rng.normal(size=size), rng.uniform(-1, 1, n)
    if seed % 2:
        a, b, inside = np.round(a), np.round(b), np.round(inside)
        a[1], b[1] = a[0], b[0]
    terms = []
    for kind in rng.choice(kinds, rng.integers(1, 6)):
        start, stop = np.sort(rng.choice(size + 1, 2, replace=False))
        numbers = {"weight": rng.choice([0, 1, 1, 2.5], stop - start), "target": rng.integers(2)}
        terms.append({"kind": str(kind), "start": start, "stop": stop} | numbers)
    slack = rng.choice([0, 0.5, np.inf, np.inf, np.inf, np.inf, np.inf], (2, size))
    sides = a @ inside + b + slack * [[-1], [1]]
    return Simulated("", lambda x: a @ x + b, terms, 3 * rng.normal(size=n), 0, -2, 2, *sides), a, b


def as_program(problem, a, b):
    """The cost, the rows and their lower and upper sides, over x and the slacks."""
    form = Reformulation(problem)
    rows = np.vstack(
        [
            np.hstack([form.on_y @ a, form.on_slacks]),
            np.pad(form.equal @ a, [(0, 0), (0, len(form.slacks))]),
        ]
    )
    low = np.append(-form.constants - form.on_y @ b, form.levels - form.equal @ b)
    high = np.append(np.full(len(form.on_y), 1e30), low[len(form.on_y) :])
    return form, np.append(form.linear @ a, form.slack_cost), rows, low, high


def assert_least(problem, result, x):
    assert result.status == Status.CONVERGED and problem.violation(result.outputs) <= 1e-6
    assert result.fun == pytest.approx(problem.cost(result.outputs), abs=1e-12)
    assert result.fun == pytest.approx(problem.cost(problem.outputs(x)), rel=1e-5, abs=1e-5)


def test_affine_outputs_against_highs_in_a_few_calls():
    calls = []
    for seed in range(300):
        problem, a, b = affine_problem(seed, [kind for kind in KINDS if kind != "square"])
        _, cost, rows, low, high = as_program(problem, a, b)
        bounds = [(-2, 2)] * a.shape[1] + [(None, None)] * (cost.size - a.shape[1])
        lp = linprog(cost, np.vstack([rows, -rows]), np.append(high, -low), bounds=bounds)
        result = solve(problem)
        assert_least(problem, result, lp.x[: a.shape[1]])
        calls.append(result.nfev)
    assert np.mean(calls) < 4 and max(calls) < 12


def test_squares_against_daqp():
    compared = 0
    for seed in range(200):
        problem, a, b = affine_problem(seed, KINDS + ("square",))
        (form, cost, rows, low, high), n = as_program(problem, a, b), a.shape[1]
        hessian = np.zeros((cost.size, cost.size))
        for chosen, weight, target in form.squares:
            hessian[:n, :n] += 2 * (chosen @ a).T * weight @ (chosen @ a)
            cost[:n] += 2 * (weight * (chosen @ b - target)) @ chosen @ a
        rows, box = np.vstack([rows, np.eye(n, cost.size)]), np.full(n, 2.0)
        sides = np.append(high, box) + 1e-9, np.append(low, -box) - 1e-9
        x, _, flag, _ = daqp.solve(
            hessian, cost, rows, *sides, eps_prox=1e-2, primal_tol=1e-9, eta_prox=1e-10
        )
        if flag > 0:
            assert_least(problem, solve(problem), x[:n])
            compared += 1
    assert compared > 180


def test_multipliers_are_those_of_the_lp():
    cost, rows = np.array([-1.0, -2.0, 0.5]), np.array([[1e3, 1e3, 1e3], [1e-4, -1e-4, 0]])
    lp, jacobian = (
        linprog(cost, rows, [4e3, -1e-4], bounds=(0, 3)),
        np.vstack([cost, rows[0], -rows[1]]),
    )
    outputs = Outputs(3, [Term("sum", stop=1)], [None, None, 1e-4], [None, 4e3, None])
    result = nsocore.minimize(
        lambda x: (jacobian @ x, jacobian), np.zeros(3), lower=0, upper=3, outputs=outputs
    )
    assert result.output_multipliers == pytest.approx(
        [0, *lp.ineqlin.marginals * [-1, 1]], abs=1e-6
    )
    assert result.bound_multipliers == pytest.approx(-lp.lower.marginals - lp.upper.marginals)


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.parametrize("decades", [0, 6])
def test_known_optima_in_any_units(name, decades):
    problem = in_other_units(SMOOTH[name], decades, len(name))
    result = solve(problem)
    assert result.success and problem.solved(result.outputs)
    assert (result.outputs == problem.outputs(result.x)).all()


@pytest.mark.parametrize("name", with_failures(SMOOTH, {"spiral": "its valley winds, with a kink"}))
@pytest.mark.parametrize(("decades", "budget"), [(0, 40), (6, 100)])
def test_known_optima_take_few_simulations(name, decades, budget):
    assert solve(in_other_units(SMOOTH[name], decades, len(name))).nfev < budget


@pytest.mark.parametrize("family", FAMILIES)
def test_fresh_problems_against_slsqp(family):
    for seed in range(100, 105):
        problem = fresh(family, seed)
        result = solve(problem)
        assert result.success and problem.solved(result.outputs) and result.nfev < 30


@pytest.mark.parametrize("options", [{}, {"max_pivots": 2}, {"max_pivots": 10}])
def test_every_query_keeps_the_rows_and_bounds(options):
    for seed in range(30):
        fit, rng = random_fit(seed), np.random.default_rng(seed)
        n = int(rng.integers(2, 16))
        rng.integers(3, n + 4)  # the draws of random_fit, for its matrix
        a, b = rng.normal(size=(3 * n, n)), 3 * rng.normal(size=3 * n)
        solver = Solver(
            fit.x0, **fit.region, outputs=Outputs(3 * n, [Term("abs", target=b)]), **options
        )
        while not solver.done:
            fit.assert_feasible(solver.query)
            solver.step(a @ solver.query, a)
            assert solver.pivots <= options.get("max_pivots", np.inf)
        assert solver.status.success and fit.gap(solver.fun) < 1e-6


@pytest.mark.parametrize("kind", ["abs", "square", "max_abs"])
def test_a_line_over_unix_times(kind, rng):
    times, data = 60.0 * np.arange(60), np.linspace(12, 50, 60) + rng.normal(size=60)
    costs = []
    for origin in (0, 1.7e9):
        a = np.column_stack([np.ones(60), origin + times])
        result = nsocore.minimize(
            lambda x, a=a: (a @ x, a), [0, 0], outputs=Outputs(60, [Term(kind, target=data)])
        )
        assert result.success and result.nfev < 15
        costs.append(result.fun)
    assert costs[1] == pytest.approx(costs[0], rel=1e-5)


@pytest.mark.parametrize("name", ["shor", "maxquad", "kiwiel_max"])
def test_one_output_under_sum_is_the_plain_method(name):
    problem = REFERENCE[name]
    plain = nsocore.minimize(problem.oracle, problem.x0)
    result = nsocore.minimize(problem.oracle, problem.x0, outputs=Outputs(1, [Term("sum")]))
    assert (result.nfev, result.status, result.fun) == (plain.nfev, plain.status, plain.fun)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("start", [0.0, 3.0])
def test_outputs_with_kinks_of_their_own(unit, start, rng):
    """A max-norm fit within a ball of the 1-norm, each as one output."""
    a, b = rng.normal(size=(12, 4)), 3 * rng.normal(size=12)

    def oracle(x):
        residual = a @ x - b
        k = abs(residual).argmax()
        return [abs(residual[k]), unit * abs(x).sum()], [
            np.sign(residual[k]) * a[k],
            unit * np.sign(x),
        ]

    rows = np.block([[a, -a, -np.ones((12, 1))], [-a, a, -np.ones((12, 1))], [np.ones(8), 0]])
    lp = linprog(np.eye(9)[8], rows, np.concatenate([b, -b, [0.5]]))
    outputs = Outputs(2, [Term("sum", stop=1)], upper=[None, 0.5 * unit])
    result = nsocore.minimize(oracle, np.full(4, start), outputs=outputs)
    assert result.success and result.fun == pytest.approx(lp.fun, rel=2e-6)
    assert result.violation < 1e-6 * unit
    assert unit * result.output_multipliers[1] == pytest.approx(-lp.ineqlin.marginals[-1], rel=1e-2)


@pytest.mark.parametrize("size", [lambda x: (x @ x, 2 * x), lambda x: (abs(x).sum(), np.sign(x))])
@pytest.mark.parametrize(("lower", "shift"), [(2, 0), (None, 2)])
def test_limits_that_nothing_meets(size, lower, shift):
    def oracle(x):
        return [x.sum(), size(x)[0] + shift], [np.ones(2), size(x)[1]]

    result = nsocore.minimize(oracle, [3.0, 1.0], lower=lower, outputs=COST_AND_LIMIT)
    least = size(np.full(2, lower or 0.0))[0] + shift - 1
    assert result.status == Status.INFEASIBLE and result.violation == pytest.approx(least, abs=1e-4)
    assert f"least violation is {least:.3g}" in result.message


def test_a_run_cut_short_gives_the_best_point_that_met_the_limits():
    problem = SMOOTH["oscillator_8"]
    for budget in range(1, 9):
        seen = []
        result = nsocore.minimize(
            lambda x, seen=seen: seen.append(problem.outputs(x)) or problem.answer(x),
            **problem.keywords(),
            max_evals=budget,
        )
        met = [problem.cost(y) for y in seen if problem.violation(y) < 1e-9]
        if met:
            assert result.fun <= min(met) + 1e-12 and result.violation < 1e-6
        else:
            assert result.violation < 1e-6 or "no point has met the limits" in result.message


def test_no_value_is_survived(rng):
    problem = SMOOTH["decay_l1"]
    solver = Solver(**problem.keywords())
    while not solver.done:
        y, jacobian = problem.answer(solver.query)
        failed = [(np.nan, None), (y * np.nan, None), (y, jacobian * np.inf)][solver.nfev % 3]
        solver.step(*(failed if solver.nfev and rng.random() < 0.4 else (y, jacobian)))
    assert solver.status.success and problem.solved(solver.result().outputs)
    assert (
        nsocore.minimize(lambda x: (np.nan, None), **problem.keywords()).status
        == Status.NO_VALUE_AT_START
    )


@pytest.mark.parametrize("name", ["decay_l1", "oscillator_8", "arm"])
def test_float32_outputs_and_a_wrong_jacobian(name):
    problem = SMOOTH[name]
    rounded = nsocore.minimize(
        lambda x: [a.astype("f4") for a in problem.answer(x)], **problem.keywords()
    )
    assert rounded.success and problem.solved(problem.outputs(rounded.x), 2e-5)
    wrong = nsocore.minimize(
        lambda x: (problem.outputs(x), -problem.jacobian(x)), **problem.keywords(), max_evals=300
    )
    assert not wrong.success


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((3, [Term("abs", stop=4)]), r"terms\[0\].stop: .* at most 3"),
        ((3, [Term("abs"), Term("max", 2, 2)]), r"terms\[1\].stop: .* at least 3"),
        ((3, [Term("abs", -1)]), "start"),
        ((3, [Term("square", weight=[1, -1, 1])]), "negative weight"),
        ((3, [Term("abs", target=[1, 2])]), "target: expected 3 numbers"),
        ((3, [Term("abs", target=np.nan)]), "finite"),
        ((3, [Term("maxabs")]), "did you mean 'max_abs'"),
        ((3, [{"kind": "abs"}]), "nsocore.Term"),
        ((3, Term("abs")), "a list"),
        ((10**9, []), "at most 1000000"),
        ((10**6, [Term("abs")] * 5), "at most 4,000,000"),
        ((3, [], [0, 2, 0], 1), r"lower\[1\]"),
    ],
)
def test_bad_outputs(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Outputs(*arguments)


def test_a_bad_answer_changes_nothing():
    solver = Solver(**ARM.keywords())
    (y, jacobian), before = ARM.answer(ARM.x0), solver.snapshot()
    for answer, message in [
        ((y, jacobian.T), "transpose"),
        ((y[1:], jacobian), "y: expected 14"),
        ((y, None), "J"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            solver.step(*answer)
    assert solver.snapshot() == before
    with pytest.raises(ValueError, match="only the default method"):
        Solver(**ARM.keywords(), method="kiwiel85")
    with pytest.raises(ValueError, match="bytes"):
        Solver(np.zeros(1000), outputs=Outputs(10**6, [Term("abs", stop=1)]))


def test_reset_takes_new_targets():
    solver = Solver(np.zeros(3), lower=-1, outputs=Outputs(3, [Term("abs")]))
    for tick in range(8):
        target = 2 * np.sin(tick + np.arange(3))
        solver.reset(solver.x, outputs=Outputs(3, [Term("abs", target=target)], upper=1.5))
        result = nsocore.drive(solver, lambda x: (x, np.eye(3)))
        assert result.x == pytest.approx(target.clip(-1, 1.5)) and result.nfev <= 4
    with pytest.raises(ValueError, match="ranges"):
        solver.reset(solver.x, outputs=Outputs(3, [Term("abs", stop=2)]))


def kinked(x):
    return [SHOR.oracle(x)[0], abs(x).max()], [
        SHOR.oracle(x)[1],
        np.eye(5)[abs(x).argmax()] * np.sign(x),
    ]


@pytest.mark.parametrize(
    ("oracle", "keywords"),
    [(ARM.answer, ARM.keywords()), (kinked, {"x0": SHOR.x0, "outputs": COST_AND_LIMIT})],
)
def test_snapshots(oracle, keywords, monkeypatch):
    solver = Solver(**keywords)
    twin, taken = Solver.restore(solver.snapshot()), []
    while not solver.done:
        answer = oracle(solver.query)
        assert twin.step(*answer) == solver.step(*answer)
        taken.append((twin.snapshot(), solver.result(), solver.query.copy()))
        twin = Solver.restore(taken[-1][0])
        assert twin.query.tobytes() == solver.query.tobytes()
    monkeypatch.setattr(state, "RULES", state.RULES + 1)
    for data, then, query in (taken[3], taken[-1]):
        later = Solver.restore(data)
        assert (later.nfev, later.fun) == (then.nfev, then.fun) and (later.query == query).all()
        assert nsocore.drive(later, oracle).fun == pytest.approx(solver.fun, rel=1e-5)


def test_answers_from_another_run_are_learnt():
    solver, calls = Solver(**ARM.keywords()), []
    nsocore.minimize(lambda x: calls.append(x) or ARM.answer(x), **ARM.keywords(), first_step=0.1)
    for x in calls[:-2]:
        solver.learn(x, *ARM.answer(x))
    result = nsocore.drive(solver, ARM.answer)
    assert result.success and ARM.solved(result.outputs) and result.nfev <= len(calls) + 3


@numba.njit
def compiled_run(memory, x):
    status = compiled.RUNNING
    while status == compiled.RUNNING:
        compiled.query(memory, x)
        y = np.array([x.sum(), (x * x).sum()])
        status = compiled.step(memory, y, np.vstack((np.ones(2), 2 * x)))


def test_in_a_compiled_loop():
    solver = Solver([3.0, 1.0], outputs=COST_AND_LIMIT)
    compiled_run(solver.workspace, np.zeros(2))
    assert solver.status.success and solver.fun == pytest.approx(-(2**0.5), abs=1e-6)
    with pytest.raises(ValueError, match="with outputs"):
        compiled_run(Solver([3.0, 1.0]).workspace, np.zeros(2))


def test_the_kernel_stays_inside_its_arrays():
    code = """
from tests.nsocore.kernel.outputs.test_outputs import *
for problem in [ARM, *(affine_problem(seed, KINDS)[0] for seed in range(12))]:
    assert solve(problem).success
assert nsocore.minimize(kinked, SHOR.x0, outputs=COST_AND_LIMIT).success
"""
    python(code, NUMBA_DISABLE_JIT="1")
