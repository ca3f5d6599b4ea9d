"""What a `Problem` states is what is solved."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from scipy.optimize import linprog

import nsocore
from benchmarks.published import published_set
from nsocore import Outputs, Problem, Run, Signal, Solver, Status, Variable
from nsocore.solver.race import Race
from nsocore.solver.run import new_run, restore_run
from tests.support import amplifier

AMPLIFIER = amplifier.PROBLEM


def asked(problem, function, **options):
    points = []
    nsocore.minimize(lambda v: points.append([*v.values()]) or function(v), problem, **options)
    return np.array(points)


def test_names_signs_and_the_report():
    result = nsocore.minimize(amplifier.simulate, AMPLIFIER)
    assert result.success and result.values == pytest.approx(amplifier.BEST, rel=2e-3)
    assert result.signals == amplifier.simulate(result.values) and result.binding == ["margin"]
    assert result.fun == -result.signals["bandwidth"]
    rows = {line.split()[0]: line for line in str(result).splitlines()[::-1] if line}
    assert rows["R"].endswith(" ohm") and "binds" in rows["margin"]


def test_a_problem_asks_what_its_short_form_asks():
    def simulate(x):
        points.append(x)
        return amplifier.simulate(dict(zip(amplifier.BEST, x, strict=True)))

    points, short = [], {"lower": [0.1, 1e2], "upper": [20, 1e5], "gradient": False}
    short |= {"outputs": list(AMPLIFIER.signals), "constraints": ([[1e3, 1]], None, 3e4)}
    nsocore.minimize(simulate, [2, 1e4], **short)
    assert np.array_equal(points, asked(AMPLIFIER, amplifier.simulate))
    assert Solver(problem=AMPLIFIER).values == {"gain": 2, "R": 1e4}


def test_it_is_frozen_and_travels():
    with pytest.raises(dataclasses.FrozenInstanceError):
        AMPLIFIER.gradient = True
    twin = pickle.loads(pickle.dumps(AMPLIFIER))
    assert twin == copy.deepcopy(AMPLIFIER) == AMPLIFIER and len({twin, AMPLIFIER}) == 1
    assert twin.variables == AMPLIFIER.variables and twin.variables["R"].unit == "ohm"
    assert dataclasses.replace(twin, gradient=True) != AMPLIFIER


@pytest.mark.parametrize("gradient", [True, False])
@pytest.mark.parametrize("starts", [None, 3])
def test_maximize_keeps_the_sign_and_rows_go_by_name(gradient, starts):
    rows = [{"sum": {"a": 1, "b": 1}, "upper": 4}, {"sum": {"b": -1, "a": 1}, "lower": -1}]
    variables = [Variable("a", 0, 0, 3), Variable("b", 0, 0, 3)]
    problem = Problem(variables, constraints=rows, gradient=gradient, maximize=True)
    best, seen = -linprog([-1, -2], [[1, 1], [-1, 1]], [4, 1], bounds=(0, 3)).fun, []

    def profit(v):
        return (v["a"] + 2 * v["b"], {"b": 2, "a": 1}) if gradient else v["a"] + 2 * v["b"]

    result = nsocore.minimize(profit, problem, starts=starts, callback=lambda s: seen.append(s.fun))
    assert result.success and result.fun == pytest.approx(best) and seen == sorted(seen)
    assert "minimum" not in str(result)
    reached = nsocore.minimize(profit, problem, starts=starts, f_target=1)
    assert reached.status == Status.REACHED and reached.fun >= 1


def test_the_least_element_of_a_signal_is_raised():
    problem = Problem([Variable("a", 0)], [Signal("y", maximize=True)], gradient=False)
    result = nsocore.minimize(lambda v: {"y": [v["a"], 6 - 2 * v["a"], 9]}, problem)
    assert result.values["a"] == pytest.approx(2) and result.fun == pytest.approx(-2)


@pytest.mark.parametrize("gradient", [True, False])
def test_a_limit_is_met_within_its_tolerance_and_no_farther(gradient):
    def solve(tolerance):
        def simulate(v):
            y = {"size": v["a"], "load": 1 + v["a"] ** 2}
            return (y, {"size": [1], "load": [2 * v["a"]]}) if gradient else y

        signals = [Signal("size", "abs"), Signal("load", upper=0.99, tolerance=tolerance)]
        return nsocore.minimize(simulate, Problem([Variable("a", 2)], signals, gradient=gradient))

    assert not solve(None).success and not solve(0.009).success
    assert "MISSED" in str(solve(0.009))
    assert (result := solve(0.011)).success and result.signals["load"] <= 0.99 + 0.011


@pytest.mark.parametrize("gradient", [True, False])
@pytest.mark.parametrize("tolerance", [1e-6, 0.1])
def test_a_tolerance_is_not_used_where_the_limit_can_be_met(tolerance, gradient):
    for known in (p for p in published_set() if p.keywords()["outputs"].limited.any()):
        o = known.keywords()["outputs"]
        tolerant = {"outputs": Outputs(o.size, o.terms, o.lower, o.upper, tolerance=tolerance)}
        oracle = known.answer if gradient else known.outputs
        result = nsocore.minimize(oracle, **known.keywords() | tolerant, gradient=gradient)
        assert result.success and result.violation <= tolerance, known.name
        assert result.fun == pytest.approx(known.f_opt, rel=1e-3, abs=1e-4), known.name


@pytest.mark.parametrize(("upper", "default"), [(9.9, False), (10, True), (50, True), (1e4, True)])
@pytest.mark.parametrize("starts", [None, 4])
def test_one_rule_gives_the_default_of_log(upper, default, starts):
    def queries(log):
        problem = Problem([Variable("k", 2, 1, upper, log=log)], gradient=False)
        return asked(problem, lambda v: np.log(v["k"] / 7) ** 2, starts=starts).tolist()

    assert queries(None) == queries(default) != queries(not default)


def test_log_crosses_many_decades_without_an_upper_bound():
    def calls(log):
        problem = Problem([Variable("k", 1, 1e-9, log=log)], gradient=False)
        points = asked(problem, lambda v: np.log(v["k"] / 3e7) ** 2)
        return np.flatnonzero(abs(np.log(points / 3e7)) < 0.01)[0]

    assert calls(True) < calls(False) / 2


def test_a_variable_without_a_start_begins_in_its_middle():
    variables = [Variable("a", lower=-1, upper=5), Variable("b", lower=1, upper=100)]
    assert Solver(Problem(variables)).values == pytest.approx({"a": 2, "b": 10})
    with pytest.raises(ValueError, match="c.start"):
        Solver(Problem([Variable("c", lower=0)]))


def test_a_keyword_overrules_a_bound_and_adds_a_row():
    problem = Solver(
        AMPLIFIER, upper=[9, 9e4], constraints=[{"sum": {"R": 1}, "lower": 2e4}]
    ).problem
    assert problem.variables["R"].upper == 9e4
    assert problem.constraints[0].tolist() == [[1e3, 1], [0, 1]]


def test_the_user_is_told_what_could_mislead(caplog):
    assert "minus sign" in nsocore.minimize(amplifier.simulate, AMPLIFIER, f_target=900).message
    report = str(nsocore.minimize(amplifier.simulate, AMPLIFIER, lower=[0.1, 2.8e4]))
    assert "the start of R, 10000, is moved" in caplog.text and "constraints[0] binds" in report
    assert (
        "R has no room" in nsocore.minimize(amplifier.simulate, AMPLIFIER, lower=[1, 1e6]).message
    )


def test_a_signal_that_is_only_reported_is_no_datum():
    problem = Problem([A], [Signal("y", "square", target=2), Signal("z")], gradient=False)
    result = nsocore.minimize(lambda v: {"y": v["a"], "z": 1}, problem)
    assert result.success and "determine" not in str(result)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({"y": [1, 2, 3], "z": None}, "z: expected real numbers"),
        ({"y": [1, 2], "z": 1}, "y.target: expected 2 numbers, as the signal has, got 3"),
        ({"y": [1, 2, 3]}, "no signal 'z'"),
    ],
)
def test_a_bad_answer_names_its_signal(answer, cause):
    signals = [Signal("y", "abs", target=[1, 2, 3]), Signal("z")]
    with pytest.raises((ValueError, TypeError), match=cause):
        Solver(Problem([A], signals, gradient=False)).step(answer)


def test_points_go_by_name():
    solver, point = Solver(AMPLIFIER), {"R": 500.0, "gain": 3.0}
    solver.learn(point, amplifier.simulate(point))
    assert solver.result().values == point
    solver.reset(point | {"gain": 4.0})
    assert solver.values == point | {"gain": 4}
    with pytest.raises(ValueError, match="no value for 'R'"):
        solver.reset({"gain": 4})


@pytest.mark.parametrize("starts", [None, 3])
@pytest.mark.parametrize("signals", [AMPLIFIER.signals, ()])
def test_a_snapshot_at_every_step_keeps_all_that_is_stated(starts, signals):
    problem = dataclasses.replace(AMPLIFIER, signals=signals, maximize=not signals)
    run = new_run(problem, starts=starts, max_evals=40)
    while not run.done:
        twin, answer = restore_run(run.snapshot()), amplifier.simulate(run.values)
        for each in (run, twin):
            each.step(answer if signals else answer["bandwidth"])
        assert twin.values == run.values
    assert str(restore_run(run.snapshot()).result()) == str(run.result())


def test_one_start_and_several_have_all_of_the_interface():
    members = [name for name in vars(Run) if not name.startswith("_")]
    for run in (Solver(AMPLIFIER), Race(AMPLIFIER, 2)):
        assert len(members) > 20 and [name for name in members if not hasattr(run, name)] == []


A = Variable("a", 1)


@pytest.mark.parametrize(
    ("variables", "more", "cause"),
    [
        ([], {}, "variables: "),
        (["a"], {}, r"variables\[0\]: "),
        ([A, A], {}, "'a' twice"),
        ([Variable("", 1)], {}, r"variables\[0\].name"),
        ([Variable("a\x1b[2J", 1)], {}, "printable"),
        ([A, Variable("b", np.nan)], {}, "b.start"),
        ([A, Variable("b", "1")], {}, "b.start"),
        ([A, Variable("b", 1, 3, 2)], {}, "b.lower"),
        ([A, Variable("b", 1, 0, 3, log=True)], {}, "b.log"),
        ([A, Variable("b", 1, 1, 3, log="yes")], {}, "b.log"),
        ([A, Variable("b", 1, scale=-1)], {}, "b.scale"),
        ([A, Variable("b", 1, max_step=0)], {}, "b.max_step"),
        ([A], {"signals": [Signal("m", lower=2, upper=1)]}, "m.lower"),
        ([A], {"signals": [Signal("m", lower=1, tolerance=-1)]}, "m.tolerance"),
        ([A], {"signals": [Signal("m", "abs", tolerance=1)]}, "m.tolerance"),
        ([A], {"signals": [Signal("m", "absolute")]}, "m.cost"),
        ([A], {"signals": [Signal("m", "abs", maximize=True)]}, "m.maximize"),
        ([A], {"signals": [Signal("m", "abs")], "maximize": True}, "say it in that signal"),
        ([A], {"constraints": [{"sum": {"c": 1}, "upper": 1}]}, r"constraints\[0\].sum.*'c'"),
        ([A], {"constraints": [{"sum": {"a": 1}}]}, r"constraints\[0\]"),
        ([A], {"constraints": [{"sum": {"a": 1}, "lower": 2, "upper": 1}]}, r"constraints\[0\]"),
    ],
)
def test_an_error_names_its_variable_or_signal(variables, more, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        Problem(variables, **more)
