"""`step` and `values` as users state them, and as they come back."""

import json

import jsonschema
import numpy as np
import pytest

import nsocore
from nsocore import Problem, Signal, Solver, Variable

E96 = [100, 102, 105, 107, 110, 113, 115, 118, 121, 124, 127, 130]


def allowed(**stated):
    return Problem([Variable("v", **stated)]).variables.grids[0].listed.tolist()


def asked(variable, cost):
    seen = []
    result = nsocore.minimize(
        lambda v: seen.append(v["v"]) or cost(v["v"]), Problem([variable], gradient=False)
    )
    return seen, result


def test_the_series_are_those_of_the_standard():
    assert allowed(lower=1e-9, upper=1e-8, values="E6") == [
        1e-9,
        1.5e-9,
        2.2e-9,
        3.3e-9,
        4.7e-9,
        6.8e-9,
        1e-8,
    ]
    assert allowed(lower=20, upper=50, values="e24") == [20, 22, 24, 27, 30, 33, 36, 39, 43, 47]
    assert allowed(lower=100, upper=130, values="E96") == E96
    assert allowed(lower=900, upper=935, values="E192") == [909, 920, 931]
    for count in (3, 6, 12, 24, 48, 96, 192):
        assert len(allowed(lower=1, upper=99.99, values=f"E{count}")) == 2 * count


def test_steps_are_counted_in_decimals_and_reach_their_bound():
    seen, result = asked(Variable("v", 0.1, 0.1, 0.7, step=0.1), lambda v: -v)
    assert set(seen) <= {0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7} and result.values == {"v": 0.7}
    assert asked(Variable("v", 0, 0, 1, step=1 / 3), lambda v: -v)[1].values == {"v": 1}


def test_without_a_lower_bound_steps_count_from_the_start():
    seen, result = asked(Variable("v", 0.25, step=2), lambda v: abs(v + 8))
    assert result.values == {"v": -7.75} and all(v % 2 == 0.25 for v in seen)


@pytest.mark.parametrize(
    "stated", [{"step": 1, "lower": 0.0, "upper": 9}, {"values": [8.0, 1, 4, 4]}]
)
def test_whole_numbers_arrive_as_integers(stated, tmp_path):
    seen, result = asked(Variable("v", **stated), lambda v: abs(v - 3.8))
    assert {*map(type, seen)} == {int} and json.dumps(result.values) == '{"v": 4}'
    assert not result.warnings
    result.history.write(tmp_path / "runs.csv")
    assert (tmp_path / "runs.csv").read_text().splitlines()[1].startswith(f"{seen[0]},")


def test_a_start_off_the_grid_is_moved_with_a_warning(caplog):
    seen, result = asked(Variable("v", 5e3, 1e3, 1e4, values="E12"), lambda v: v)
    assert seen[0] == 4700 and "the start of v, 5000" in result.warnings[0] in caplog.text


def test_that_warning_outlasts_the_first_answer_and_covers_the_ends_of_a_list():
    problem = Problem([Variable("v", 47, values=[4700, 1e4])], [Signal("y", "sum")], gradient=False)
    assert "the start of v, 47," in nsocore.minimize(lambda v: {"y": v["v"]}, problem).warnings[0]


def test_sensitivities_are_those_of_whole_steps():
    result = asked(Variable("v", 1, values=[1, 2, 5, 9]), lambda v: (v - 4) ** 2)[1]
    assert result.sensitivities["v"]["changes"] == {"cost": [3, 24]} and "(a step)" in str(result)


def test_a_problem_comes_back_from_its_dict():
    variables = [
        Variable("a", 1, 0, 4, step=0.5),
        Variable("b", lower=1, upper=9, values="E3"),
        Variable("c", values=[3, 1]),
    ]
    short = Problem.from_keywords(
        {"x0": [1, 2, 3], "step": [1, None, None], "values": [None, [1, 2], None]}
    )
    for problem in (
        Problem(variables),
        short,
        Problem.from_keywords({"x0": [1, 2], "values": [1, 2]}),
    ):
        jsonschema.validate(content := json.loads(json.dumps(problem.to_dict())), Problem.schema())
        assert Problem.from_dict(content) == problem


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        ({"step": 0}, "v.step: expected a positive number"),
        ({"step": 1, "values": [1]}, "not both"),
        ({"values": "E25"}, "did you mean 'E24'"),
        ({"values": "E24"}, "a series needs a lower and an upper bound"),
        ({"values": []}, "a list of 1 to"),
        ({"values": 3}, "a list of 1 to"),
        ({"values": ["copper", "steel"]}, "without an order"),
        ({"values": [1, np.nan]}, "finite"),
        ({"values": [1, 2], "lower": 3}, "none of them lies"),
        ({"step": 1e-30}, "lost in the rounding"),
        ({"step": 1e-30, "lower": 0}, "lost in the rounding"),
        ({"step": 1, "max_step": 0.5}, "v.max_step: expected at least one step"),
    ],
)
def test_bad_grids_name_their_cause(stated, words):
    with pytest.raises(ValueError, match=words):
        Solver(Problem([Variable("v", 1, **stated)]))


def test_what_cannot_keep_to_a_grid_refuses_it():
    with pytest.raises(ValueError, match="'subgradient' takes no stepped"):
        Solver([1], step=1, method="subgradient")
    with pytest.raises(ValueError, match="at most 100 variables"):
        Solver(np.zeros(101), step=1)
    with pytest.raises(ValueError, match="compiled loop"):
        _ = Solver([1], step=1).workspace


def test_other_bounds_do_not_shift_the_steps():
    own = Problem([Variable("v", 10, 0, 20, step=5)])
    assert own.narrowed(Problem([Variable("v", lower=3)])).variables[0].lower == 5
    assert own.narrowed(Problem([Variable("v", values=[5, 15])])).variables[0].values == [5, 15]
    with pytest.raises(ValueError, match="some of the oracle's own"):
        own.narrowed(Problem([Variable("v", step=2)]))
    solver = Solver(own, gradient=False)
    solver.reset([4], lower=3)
    result = nsocore.drive(solver, lambda v: v["v"])
    assert result.values == {"v": 5} and (result.history.x % 5 == 0).all()


def test_a_reset_may_widen_a_series():
    solver = Solver([10], lower=10, upper=20, values="E6", gradient=False)
    solver.reset([10], upper=50)
    assert nsocore.drive(Solver.restore(solver.snapshot()), lambda x: -x[0]).x == [47]
