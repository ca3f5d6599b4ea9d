"""Signals over time or frequency, and their masks."""

import json

import jsonschema
import numpy as np
import pytest

import nsocore
from nsocore import Problem, Signal, Solver, Variable, step_limits
from nsocore.errors import ProtocolError
from nsocore.problem import answers

T = np.linspace(0, 4, 41)


def stated(*signals, **more):
    return Problem([Variable("rate", 1, 0.1, 10)], signals, **{"gradient": False} | more)


def lag(v, end=4):
    """The number of its rows, and their times, depend on the variable."""
    time = np.linspace(0, 1, 3000 + int(100 * v["rate"])) ** 2 * end
    return {"time": time, "y": 1 - np.exp(-v["rate"] * time), "effort": v["rate"]}


def masked_lag(t=T, **more):
    lower, upper = step_limits(t, rise=1, settle=2)
    wave = Signal("y", axis="time", at=t, lower=lower, upper=upper)
    return stated(wave, Signal("effort", cost="sum"), **more)


def test_step_limits():
    t = [0, 0.4, 0.5, 1.9, 2, 3]
    lower, upper = step_limits(t, final=1, rise=0.5, overshoot=0.05, settle=2, band=0.02)
    assert lower == pytest.approx([-np.inf, -np.inf, 0.9, 0.9, 0.98, 0.98])
    assert upper == pytest.approx([1.05, 1.05, 1.05, 1.05, 1.02, 1.02])


def test_a_falling_step_that_comes_late():
    more = {"initial": 5, "start": 1, "undershoot": 0.1}
    lower, upper = step_limits(
        [0, 1.5, 2, 3], 3, rise=1, overshoot=0.25, settle=2, band=0.05, **more
    )
    assert lower == pytest.approx([2.5, 2.5, 2.5, 2.9]) and upper == pytest.approx(
        [5.2, 5.2, 3.2, 3.1]
    )


def test_a_time_that_is_off_by_its_rounding_counts():
    assert step_limits([0.1 + 0.7], settle=0.8)[0] == 0.98


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"final": 0}, "final"),
        ({"settle": 5}, "settle: the times end"),
        ({"overshoot": -0.1}, "overshoot"),
        ({"band": 2}, "0.02 for 2%"),
        ({"rise": "soon"}, "rise"),
    ],
)
def test_bad_step_limits(keywords, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        step_limits(T, **keywords)


def test_any_number_of_rows():
    result = nsocore.minimize(lag, masked_lag())
    assert result.success and result.x == pytest.approx(np.log(10), rel=1e-5)
    assert result.signals["y"] == pytest.approx(1 - np.exp(-result.x * T), abs=1e-6)
    assert ">= 0.9 at time 1 " in str(result) and "y, by time" in result.html()


def test_a_jacobian_has_those_rows_too():
    def simulate(v):
        y = lag(v)
        return y, {"y": {"rate": y["time"] * (1 - y["y"])}, "effort": [1]}

    result = nsocore.minimize(simulate, masked_lag(gradient=True))
    assert result.success and result.x == pytest.approx(np.log(10), rel=1e-5) and result.nfev < 12


@pytest.mark.parametrize("seed", range(5))
def test_it_is_numpys_interpolation(seed):
    rng = np.random.default_rng(seed)
    time, y = np.sort([0, 4, *rng.uniform(0, 4, 30)]), rng.normal(size=32)
    form, order = masked_lag().sized({"y": 41, "effort": 1}).form, slice(None, None, (-1) ** seed)
    (read,) = form.read({"time": time[order], "y": y[order, None], "effort": 1})
    assert read[:-1] == pytest.approx(np.interp(T, time, y), abs=1e-12)
    assert form.read({"y": read[:-1], "effort": 1})[0].tolist() == read.tolist()


def test_times_as_a_simulator_prints_them():
    """They repeat, begin a little late, and end a last digit early."""
    form = stated(Signal("y", "sum", axis="t", at=[0, 1 / 3, 2 / 3])).form
    answer = {"t": [1e-5, 2e-5, 0.2, 0.2, 0.6666666], "y": [1, 1, 2, 2, 9]}
    assert form.read(answer)[0] == pytest.approx([1, 4, 9])


def test_a_run_that_ends_early_has_no_value_and_says_so():
    result = nsocore.minimize(lambda v: lag(v, 3), masked_lag())
    assert result.status == nsocore.Status.NO_VALUE_AT_START
    assert "y: time runs from 0 to 3, and `at` from 0 to 4" in result.message
    result = nsocore.minimize(lambda v: lag(v, 3 if 1.2 < v["rate"] < 1.8 else 4), masked_lag())
    assert result.success and "too short" in result.warnings[0] and result.history.failed.any()


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({"y": [1, 2, 3], "tme": [0, 2, 4]}, "no signal 'time': did you mean 'tme'"),
        ({"y": [1, 2, 3], "time": [0, 4]}, "a row for each of the 2 numbers of time"),
        ({"y": [1, 2, 3], "time": [0, 4, 2]}, "rises and falls"),
    ],
)
def test_bad_answers(answer, cause):
    with pytest.raises(ValueError, match=cause):
        Solver(masked_lag()).step(answer | {"effort": 1})


def test_a_mask_of_points():
    """It is straight between them, the tighter side of a jump, and absent beyond its ends."""
    points = [(1, 0), (2, 1), (2, 3), (3, 3)]
    layout = stated(Signal("y", axis="t", at=[0, 1, 1.5, 2, 3, 4], lower=points)).layout
    assert layout.lower.tolist() == [-np.inf, 0, 0.5, 3, 3, -np.inf]
    layout = stated(Signal("y", axis="t", at=[0, 1, 1.5, 2, 3, 4], upper=points)).layout
    assert layout.upper.tolist() == [np.inf, 0, 0.5, 1, 3, np.inf]


def test_a_mask_over_decades_is_straight_in_decades():
    at = {"from": 10, "to": 1e4, "points": 4, "log": True}
    layout = stated(Signal("db", axis="f", at=at, upper=[[10, 0], [1e4, -60]])).layout
    assert layout.upper == pytest.approx([0, -20, -40, -60])


def test_a_mask_alone_tells_where_it_counts():
    signals = (
        Signal("y", axis="t", lower=[(0, 0), (0.123, 1), (2, 1)]),
        Signal("y", "square", target=1),
    )
    first, second = stated(*signals).signals
    assert {0, 0.123, 2} <= {*first.at} and len(first.at) > 100 and second.at == first.at


def test_a_file_a_dict_and_a_snapshot_say_the_same(tmp_path):
    (path := tmp_path / "job.toml").write_text(
        'gradient = false\nvariables = [{ name = "rate", start = 1, lower = 0.1, upper = 10 }]\n'
        '[[signals]]\nname = "y"\naxis = "time"\nat = { to = 4, points = 41 }\n'
        'step_limits = { rise = 1, settle = 2 }\n[[signals]]\nname = "effort"\ncost = "sum"'
    )
    assert (problem := Problem.read(path)) == masked_lag()
    jsonschema.validate(content := json.loads(json.dumps(problem.to_dict())), Problem.schema())
    assert Problem.from_dict(content) == problem
    solver = Solver(problem)
    while not solver.done:
        solver = Solver.restore(solver.snapshot())
        solver.step(lag(solver.values))
    assert solver.x == nsocore.minimize(lag, problem).x
    assert Problem.from_dict(solver.problem.to_dict()).form.axes == problem.form.axes


def test_a_journal_is_for_the_same_points_and_a_history_for_any(tmp_path):
    path, other = tmp_path / "journal", masked_lag(np.linspace(0, 2, 41))
    first = nsocore.minimize(lag, masked_lag(), journal=path)
    assert nsocore.minimize(lag, masked_lag(), journal=path).x == first.x
    with pytest.raises(ValueError, match="at differs"):
        nsocore.minimize(lag, other, journal=path)
    rows = first.history.restated(other)
    assert rows.signals["y"][:, ::2] == pytest.approx(first.history.signals["y"][:, :21])


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"axis": "t"}, "y.axis: it needs `at`"),
        ({"at": T}, "y.at: it needs `axis`"),
        ({"lower": [(0, 1), (1, 2)]}, "y.lower: points need `axis`"),
        ({"axis": "t", "at": [1, 0]}, "rising order"),
        ({"axis": "t", "at": {"too": 1}}, "did you mean 'to'"),
        ({"axis": "t", "at": {"to": 1, "log": True}}, "above 0"),
        ({"axis": "t", "at": {"to": 1, "points": 1e9}}, "at most 1000000"),
        ({"axis": "t", "at": T, "lower": [1, 2, 3]}, "y.lower: expected 41 numbers"),
        ({"axis": "t", "at": T, "lower": [(2, 1), (1, 1)]}, "y.lower: .* rising order"),
        ({"axis": "t", "at": T, "lower": [(5, 1), (6, 1)]}, "y.lower: none of `at`"),
        ({"axis": "t", "at": T, "step_limits": {"setle": 1}}, "did you mean 'settle'"),
        ({"axis": "t", "at": T, "step_limits": {"settle": 9}}, "y.step_limits: settle"),
        ({"axis": "t", "at": T, "step_limits": {"settle": 1}, "upper": 2}, "twice"),
    ],
)
def test_bad_statements(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        stated(Signal("y", **keywords))


def test_the_page_draws_every_corner_against_the_mask():
    problem = masked_lag(corners={"gain": [1, 0.5, 2, 3]})
    result = nsocore.minimize(lambda v, c: lag({"rate": v["rate"] * c["gain"]}), problem)
    assert result.x == pytest.approx(2 * np.log(10), rel=1e-5) and result.worst["y"] == {
        "gain": 0.5
    }
    figure = result.html().split("y, by time")[1].split("</figure>")[0]
    assert figure.count('class="first"') == 4 and figure.count('class="limit"') == 2


def layout_of(*statements):
    signals = [Signal("y", **stated) for stated in statements]
    return Problem([Variable("k", 1)], signals, gradient=False).layout


def test_a_notch_between_two_points_is_refused_and_a_knee_is_not():
    along = {"axis": "f", "at": np.geomspace(1, 1000, 61)}
    with pytest.raises(ValueError, match="level -5 at 59 lies between two of `at`"):
        layout_of(along | {"upper": [[1, 0], [59, 0], [59, -5], [61, -5], [61, 0], [1000, 0]]})
    assert layout_of(along | {"upper": [[1, 0], [59, 0], [59, -5], [600, -40]]}).upper.min() < -39


@pytest.mark.parametrize(("side", "sign"), [("upper", 1), ("lower", -1)])
def test_a_tighter_level_beyond_the_points_is_refused_and_the_same_is_not(side, sign):
    def masked(*points):
        return layout_of({"axis": "t", "at": [1, 2, 3], side: np.array(points) * [1, sign]})

    with pytest.raises(ValueError, match="at 5 lies beyond `at`, which ends at 3"):
        masked([1, 2], [5, 2], [5, 1], [9, 1])
    with pytest.raises(ValueError, match="at 0 lies beyond `at`, which ends at 1"):
        masked([0, 1], [1, 2], [3, 2])
    assert [*sign * getattr(masked([0, 3], [2, 1], [99, 1]), side)] == [2, 1, 1]


def test_an_axis_under_another_name_is_refused_though_the_rows_would_fit():
    answer = {"y": 1 - np.exp(-T), "effort": 1}
    form = masked_lag().settled(answer).form
    for read in (form.read, lambda y: answers.read({"y": y}, form)):
        listed = {name: np.asarray(part).tolist() for name, part in answer.items()}
        with pytest.raises((ValueError, ProtocolError), match="its axis 'time': did you mean 't'"):
            read(listed | {"t": (2 * T).tolist()})
        assert read(listed | {"t": T.tolist(), "other": np.cos(T), "one": np.array(1.0)})


def test_the_points_cover_the_masks_of_all_statements():
    layout = layout_of({"axis": "t", "upper": [[0, 2], [1, 2]]}, {"lower": [[0.5, 1], [3, 1]]})
    assert layout.axes["y"].at[-1] == 3 and layout.lower[-1] == 1 and layout.upper[-1] == np.inf


@pytest.mark.parametrize(
    ("along", "at", "level"),
    [
        ({"axis": "time"}, 505, -20),
        ({"axis": "frequency"}, 100, -20),
        ({"axis": "frequency", "at": [0, *np.geomspace(1, 1e4, 41)]}, 100, -20),
    ],
)
def test_the_scale_on_which_a_mask_is_straight(along, at, level):
    layout = layout_of(along | {"upper": [[10, 0], [1000, -40]]})
    nearest = abs(np.array(layout.axes["y"].at) - at).argmin()
    assert layout.upper[nearest] == pytest.approx(level)


@pytest.mark.parametrize(
    ("step", "cause"), [({"overshoot": 5}, "0.05 for 5%"), ({"band": 0.1}, "expected rise")]
)
def test_step_limits_that_would_limit_nothing(step, cause):
    with pytest.raises(ValueError, match=cause):
        layout_of({"axis": "t", "at": [0, 1], "step_limits": step})


@pytest.mark.parametrize("corners", [None, {"load": [1, 2]}])
def test_a_first_answer_that_is_refused_tells_no_lengths(corners):
    signals = [Signal("k", cost="sum"), Signal("y", axis="t", at=[0, 0.5, 1], upper=2)]
    solver = nsocore.Solver(Problem([Variable("k", 2)], signals, corners=corners, gradient=False))
    before = solver.snapshot()
    with pytest.raises(ValueError, match="no signal 't'"):
        solver.step({"k": [2, 2], "y": [1, 2]})
    assert solver.snapshot() == before
    solver.step({"k": 2, "t": [0, 1], "y": [0, 1]})
    assert solver.fun == 2
