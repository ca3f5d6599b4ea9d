"""A solve from earlier runs: what it saves, what it refuses to believe, and where it goes."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import nsocore
from benchmarks import warm
from benchmarks.report import geometric_mean
from benchmarks.simulators import smooth_set
from nsocore import History, Problem, Signal, Solver, Variable
from nsocore.history.choice import MOST_ROWS
from nsocore.solver.run import new_run, restore_run

A = np.random.default_rng(1).normal(size=(9, 4))
B = np.random.default_rng(2).normal(size=9) + A @ [1, 2, -1, 3]
NAMES = "abcd"


def fit(start=0.5, upper=9.0, **more):
    variables = [Variable(name, start, -9, upper, **more) for name in NAMES]
    return Problem(variables, [Signal("e", "square")], gradient=False)


def misfit(v):
    return {"e": A @ [v[name] for name in NAMES] - B}


def least(upper=9.0, rows=A, goal=B):
    return 2 * lsq_linear(rows, goal, (-9, upper), tol=1e-14).cost


def sampled(x, simulate=misfit):
    y = [simulate(dict(zip(NAMES, row, strict=True)))["e"] for row in x]
    return History(fit().sized({"e": 9}), x, y)


@functools.cache
def old():
    return nsocore.minimize(misfit, fit())


@functools.cache
def solved():
    problems = [p for p in (*smooth_set(), *warm.generated([0])) if p.x0.size < 10]
    return [(p, warm.solve(p, p.x0)) for p in problems]


def is_dropped(result):
    return any("the history is dropped" in warning for warning in result.warnings or ())


def test_after_a_small_change_far_fewer_runs_are_needed(rng):
    counts = []
    for problem, before in solved():
        for change in warm.CHANGES.values():
            if changed := change(problem, before.x, rng.choice([-0.03, 0.03]), rng):
                cold, near = (warm.solve(changed, start) for start in (changed.x0, before.x))
                both = [warm.solve(changed, start, before.history) for start in (changed.x0, None)]
                for result in both:
                    assert result.success and result.fun <= max(cold.fun, near.fun) * (1 + 1e-4)
                counts.append([result.nfev / cold.nfev for result in (*both, near)])
    *ours, from_the_best = map(geometric_mean, np.transpose(counts))
    assert max(ours) <= min(0.4, from_the_best)


def test_a_misleading_history_costs_little_and_gives_no_false_success(rng):
    ratios = {}
    for problem, before in solved():
        for kind, (changed, history) in warm.misleading(problem, before, rng).items():
            cold, result = (warm.solve(changed, changed.x0, runs) for runs in (None, history))
            ratios.setdefault(kind, []).append(result.nfev / cold.nfev)
            assert not warm.is_false(changed, result)
            assert is_dropped(result) or "far away" in kind
    # A far row may lead to another valley, so one draw for each problem says little.
    for problem, before in 4 * solved():
        _, history = warm.misleading(problem, before, rng)[kind := "the runs lie far away"]
        ratios[kind].append(warm.solve(problem, problem.x0, history).nfev / before.nfev)
    assert max(map(geometric_mean, ratios.values())) <= 1.3


def test_with_no_start_it_begins_at_the_best_row_and_pays_only_for_fresh_runs():
    result = nsocore.minimize(misfit, fit(None), history=old().history, max_evals=6)
    assert (result.history.x[0] == old().history.x[old().history.cost.argmin()]).all()
    assert result.success and result.fun == pytest.approx(least(), rel=1e-6)
    assert 1 <= result.nfev == len(result.history) <= 6 and not result.warnings


def test_a_start_is_still_the_first_run():
    result = nsocore.minimize(misfit, fit(-2.0), history=old().history)
    assert (result.history.x[0] == -2).all() and result.nfev < old().nfev


@pytest.mark.parametrize("seed", range(6))
def test_forbidden_rows_are_never_run_and_never_the_answer(seed):
    rng = np.random.default_rng(seed)
    history, upper = sampled(rng.normal([1, 2, -1, 3], 1.5, (40, 4))), rng.uniform(0, 2)
    row = [{"sum": {"a": 1, "b": 1}, "upper": 1.0}] * (seed % 2)
    problem = replace(fit([None, 0.0][seed % 3 == 0], upper), constraints=row or None)
    result = nsocore.minimize(misfit, problem, history=history)
    x = result.history.x
    assert x.max() <= upper and (not row or x[:, :2].sum(axis=1).max() <= 1 + 1e-9)
    assert result.success and (x == result.x).all(axis=1).any()
    expected = nsocore.minimize(misfit, problem).fun if row else least(upper)
    assert result.fun == pytest.approx(expected, rel=1e-5)


def test_rows_that_are_all_forbidden_steer_but_only_if_they_predict(rng):
    history, cold = sampled(rng.uniform(1.01, 2, (30, 4))), nsocore.minimize(misfit, fit(upper=1))
    result = nsocore.minimize(misfit, fit(upper=1), history=history)
    assert result.fun == pytest.approx(least(1), rel=1e-6) and not result.warnings
    assert (result.history.x[:3] != cold.history.x[:3]).any()
    stale = History(history.problem, history.x, 1.2 * history.y)
    result = nsocore.minimize(misfit, fit(upper=1), history=stale)
    assert result.fun == pytest.approx(least(1), rel=1e-6) and is_dropped(result)


def test_max_step_holds_among_the_fresh_runs():
    x = (result := nsocore.minimize(misfit, fit(max_step=0.4), history=old().history)).history.x
    assert all(abs(x[:k] - x[k]).max(axis=1).min() <= 0.4 + 1e-12 for k in range(1, len(x)))
    assert result.success and result.fun == pytest.approx(least(), rel=1e-5)


def test_a_change_that_leaves_the_best_run_as_it_was(caplog):
    best, turned = old().x, A[::-1]
    goal = turned @ best - (A @ best - B)

    def changed(v):
        return {"e": turned @ [*v.values()] - goal}

    result = nsocore.minimize(changed, fit(None), history=old().history)
    assert result.fun == pytest.approx(least(9, turned, goal), rel=1e-5)
    assert "it disagrees with a fresh run: where e[" in caplog.text


@pytest.mark.parametrize("start", [1.0, None])
def test_a_change_that_acts_through_a_variable_which_was_zero_in_the_repeated_runs(start):
    def loop(v, lag):
        return {"e": [v["kp"] - 2 + 0.1 * v["kp"] ** 2, 1 + (lag - 1) * 3 * np.tanh(v["kd"])]}

    def gains(kp):
        variables = [Variable("kp", kp, 0, 10), Variable("kd", kp and 0.0, 0, 1)]
        return Problem(variables, [Signal("e", "square")], gradient=False)

    before = nsocore.minimize(lambda v: loop(v, 1.1), gains(1.0))
    result = nsocore.minimize(lambda v: loop(v, 0.88), gains(start), history=before.history)
    assert (before.values["kd"], result.values["kd"]) == (0, 1)


def test_an_element_that_is_only_rounding_does_not_count_as_a_change():
    def rounded(v, sign=1):
        return {"e": np.append(misfit(v)["e"], sign * 1e-16 * np.sin(v["a"]))}

    history = nsocore.minimize(rounded, fit()).history
    assert not nsocore.minimize(lambda v: rounded(v, -1), fit(), history=history).warnings


def test_far_runs_that_meet_a_limit_do_not_draw_the_solver_from_its_start(rng):
    def filtered(v):
        return {"size": v["L"] + v["C"], "ripple": 1 / (v["L"] * v["C"])}

    variables = [Variable(name, 1, 0.1, 1000) for name in "LC"]
    problem = Problem(
        variables, [Signal("size", "sum"), Signal("ripple", upper=0.2)], gradient=False
    )
    rows = [{"L": a, "C": b} for a, b in rng.uniform(600, 1000, (30, 2))]
    result = nsocore.minimize(filtered, problem, history=[row | filtered(row) for row in rows])
    assert result.success and result.nfev <= nsocore.minimize(filtered, problem).nfev + 2


def test_a_row_that_breaks_an_equality_is_not_run_whatever_the_units(rng):
    unit = np.array([1e-9, 1e6, 1e-3, 1.0])
    x = rng.uniform(0, 3, (50, 4))
    keywords = {"x0": [None] * 4, "lower": -9 * unit, "upper": 9 * unit, "gradient": False}
    result = nsocore.minimize(
        lambda x: np.sum((A @ (x / unit) - B) ** 2),
        constraints=([1 / unit], 5, 5),
        history={"x": x * unit, "f": ((x @ A.T - B) ** 2).sum(axis=1)},
        **keywords,
    )
    assert result.history.x @ (1 / unit) == pytest.approx(5)


@pytest.mark.parametrize("digits", [12, 6, 4])
def test_a_rounded_history_still_ends_at_the_minimum(digits):
    rounded = np.vectorize(lambda value: float(f"{value:.{digits}g}"))
    history = History(old().problem, rounded(old().history.x), rounded(old().history.y))
    result = nsocore.minimize(misfit, fit(None, 2.5), history=history)
    assert result.success and result.fun == pytest.approx(least(2.5), rel=1e-6)
    assert not is_dropped(result)


def test_a_row_that_is_too_good_to_be_true():
    y = old().history.y.copy()
    y[2] = 0
    result = nsocore.minimize(misfit, fit(None), history=History(old().problem, old().history.x, y))
    assert is_dropped(result) and result.fun == pytest.approx(least(), rel=1e-6)


def test_noise_is_no_change(rng):
    def noisy(v):
        return {"e": misfit(v)["e"] + 0.05 * rng.normal(size=9)}

    history = nsocore.minimize(noisy, fit()).history
    result = nsocore.minimize(noisy, fit(None), history=history)
    assert not result.warnings and np.sum(misfit(result.values)["e"] ** 2) < 1.1 * least()
    result = nsocore.minimize(lambda v: {"e": noisy(v)["e"] + 3}, fit(None), history=history)
    assert is_dropped(result)


def test_a_witness_that_is_the_solvers_own_first_probe():
    def bowl(x):
        return (x[0] - 0.9) ** 2 + 1

    keywords = {"x0": [1.0], "gradient": False}
    history = nsocore.minimize(bowl, max_evals=2, **keywords).history
    result = nsocore.minimize(bowl, history=history, **keywords)
    assert (result.history.x[:2] == history.x).all()
    assert result.success and result.fun == pytest.approx(1)


@pytest.mark.parametrize("factor", [1, 1.2])
def test_the_number_of_a_crash_hides_no_change_and_loosens_no_test(factor):
    y = factor * old().history.y
    y[1:4] = 1e30
    history = History(old().problem, old().history.x, y)
    result = nsocore.minimize(misfit, fit(None, 2.5), history=history)
    assert result.fun == pytest.approx(least(2.5), rel=1e-6) and is_dropped(result) == (factor > 1)


def test_a_best_row_that_fails_today():
    def fragile(v):
        return np.nan if (old().x == [*v.values()]).all() else misfit(v)

    history = sampled(np.vstack([old().x, old().history.x[:5]]))
    result = nsocore.minimize(fragile, fit(None), history=history)
    assert "the run now fails" in result.warnings[0]
    assert result.fun == pytest.approx(least(), rel=1e-4)


def test_histories_of_no_use_are_dropped():
    shorter = {name: [1.0] for name in NAMES} | {"e": [[1.0, 2.0]]}
    for history, cause in ((shorter, "other lengths"), (shorter | {"e": [None]}, "has a value")):
        result = nsocore.minimize(misfit, fit(), history=history)
        assert cause in result.warnings[0] and (result.history.x == old().history.x).all()


def test_a_hundred_thousand_rows_in_fixed_memory(rng):
    x = rng.uniform(-9, 9, (100_000, 4))
    history = History(old().problem, x, x @ A.T - B)
    solver = Solver(fit(None), history=history)
    assert (solver.query == x[history.cost.argmin()]).all()
    assert len(solver.snapshot()) < len(Solver(old().problem).snapshot()) + 8 * 13 * MOST_ROWS
    result = nsocore.drive(solver, misfit)
    assert result.fun == pytest.approx(least(), rel=1e-6) and result.nfev < old().nfev


def test_a_sweep_of_one_variable_does_not_crowd_out_the_others():
    sweep = np.tile(old().x, (5000, 1)) + np.outer(np.linspace(-1, 1, 5000), [1, 0, 0, 0])
    history = sampled(np.vstack([sweep, old().history.x]))
    assert nsocore.minimize(misfit, fit(None), history=history).nfev <= 6


@pytest.mark.parametrize("options", [{}, {"workers": 3}, {"starts": 3}])
@pytest.mark.parametrize("factor", [1, 1.00001, 1.2])
def test_a_snapshot_goes_on_bit_for_bit(options, factor):
    history = History(old().problem, old().history.x, factor * old().history.y)
    solver, twin = (new_run(fit(upper=2.5), history=history, **options) for _ in range(2))
    while not solver.done:
        twin = restore_run(twin.snapshot())
        assert (twin.query == solver.query).all()
        answer = misfit(solver.values)
        solver.step(answer), twin.step(answer)
    result = twin.result()
    assert result.success and result.fun == pytest.approx(least(2.5), rel=1e-6)
    assert is_dropped(result) == (factor == 1.2)


def test_with_derivatives_and_with_a_raised_value():
    def hill(x):
        return 7 - abs(x - [1, 2]).sum(), -np.sign(x - [1, 2])

    before = nsocore.minimize(hill, [30.0, -20.0], maximize=True)
    for start, place in ((None, 0), ([40.0, 40.0], 1)):
        result = nsocore.minimize(hill, start, history=before.history, maximize=True)
        assert (result.history.x[place] == before.x).all() and result.fun == pytest.approx(7)
    keywords = {"maximize": True, "gradient": False}
    before = nsocore.minimize(lambda x: 7 - (x - 1) @ (x - 1), [3.0, -2.0], **keywords)
    result = nsocore.minimize(lambda x: 7 - (x - 1) @ (x - 1), history=before.history, **keywords)
    assert result.fun == pytest.approx(7) and result.nfev < before.nfev / 2 and not result.warnings
