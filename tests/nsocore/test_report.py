"""What the report says beside the result, against what the simulator says."""

import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import nsocore
from benchmarks.simulators import smooth_set
from nsocore import Problem, Signal, Variable
from nsocore.result.charts import Line, chart
from tests.support import amplifier


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data + " "


def test_sensitivities_are_those_of_the_simulator():
    result = nsocore.minimize(amplifier.simulate, amplifier.PROBLEM)
    for name, row in result.sensitivities.items():
        assert row["step"] == pytest.approx(0.01 * result.values[name])
        for k, factor in enumerate((0.99, 1.01)):
            moved = amplifier.simulate(result.values | {name: factor * result.values[name]})
            truth = [-moved["bandwidth"] - result.fun, moved["margin"] - result.signals["margin"]]
            assert [pair[k] for pair in row["changes"].values()] == pytest.approx(truth, rel=0.02)
    assert re.search(r"\ngain +0.0889 +\+10 / -10 +\+0.27 / -0.27\n", str(result))


@pytest.mark.parametrize("gradient", [False, True])
@pytest.mark.parametrize("problem", smooth_set()[:4], ids=lambda problem: problem.name)
def test_a_kinked_cost_moves_both_ways(problem, gradient):
    oracle = problem.answer if gradient else problem.outputs
    result = nsocore.minimize(oracle, **problem.keywords(), gradient=gradient)
    moves = 0.01 * np.diag(abs(result.x))
    truth = [[problem.cost(problem.outputs(result.x + way * d)) for way in (-1, 1)] for d in moves]
    found = np.array([row["changes"]["cost"] for row in result.sensitivities.values()])
    is_given, changes = ~np.isnan(found), np.array(truth) - result.fun
    assert is_given.mean() > 0.5
    assert found[is_given] == pytest.approx(changes[is_given], abs=0.15 * changes.max())


def test_at_a_smooth_minimum_the_curvature_shows_and_nothing_is_made_up():
    def bowl(x):
        return 3 * (x[0] - 2) ** 2 + (x[1] - 5) ** 2 + 1

    found = nsocore.minimize(bowl, [1.0, 1.0], gradient=False).sensitivities
    changes = [row["changes"]["cost"] for row in found.values()]
    assert np.array(changes) == pytest.approx(np.array([[12e-4] * 2, [25e-4] * 2]), rel=0.05)
    assert nsocore.minimize(bowl, [1.0, 1.0], gradient=False, max_evals=2).sensitivities is None


def test_a_budget_stop_shows_the_design_that_nearly_met_its_limit():
    answers = iter(
        [{"power": 10, "gain": 85}, {"power": 7, "gain": 79.99975}, {"power": 2, "gain": 60}]
    )
    problem = Problem(
        [Variable("w", 1), Variable("l", 1)],
        [Signal("power", "sum"), Signal("gain", lower=80)],
        gradient=False,
    )
    result = nsocore.minimize(lambda v: next(answers), problem, max_evals=3)
    assert result.fun == 10 and result.near_miss["values"] == problem.named(result.history.x[1])
    line = "Run 2 was 30% better, with a cost of 7, but gain was 79.99975 for a limit of 80."
    assert line in str(result) and line in Page(result.html()).text and "inf" not in str(result)
    assert nsocore.minimize(amplifier.simulate, amplifier.PROBLEM).near_miss is None


def test_the_page_stands_alone_and_names_stay_text():
    evil = '<script>alert("x")</script>', "<img src=x onerror=y>", "</svg>&amp;"
    problem = Problem(
        [Variable(evil[0], 1, 0, 9, unit=evil[2])],
        [Signal(evil[1], "square", target=[2, 3]), Signal(evil[2], upper=2)],
        gradient=False,
    )
    result = nsocore.minimize(lambda v: {evil[1]: [v[evil[0]]] * 2, evil[2]: v[evil[0]]}, problem)
    page = Page(text := result.html(evil[1]))
    assert all(name in page.text for name in evil) and page.tags.count("svg") == 4
    assert not {"script", "img", "link", "a"} & {*page.tags} and "http:" not in text
    assert not {"src", "href", "onerror"} & page.attributes and not re.search(
        r"\b(nan|inf)\b", text
    )
    assert "A best design was found" in page.text and "It meets every limit" in page.text


def test_the_verdict_claims_no_more_than_the_status():
    strict = replace(
        amplifier.PROBLEM, signals=[Signal("bandwidth", maximize=True), Signal("margin", lower=200)]
    )
    for budget, words in ((2, "The budget of runs ended"), (500, "No design was found")):
        text = Page(nsocore.minimize(amplifier.simulate, strict, max_evals=budget).html()).text
        assert words in text and "It misses the limits of margin" in text and "MISSED" in text
    assert "No run has given a value" in nsocore.minimize(lambda v: np.nan, strict).html()
    assert "not finished" in stepped_once().html()


def stepped_once():
    solver = nsocore.Solver(amplifier.PROBLEM)
    solver.step(amplifier.simulate(solver.values))
    return solver.result()


def test_a_long_line_keeps_its_peak_in_few_points():
    y = np.zeros(100_000)
    y[54_321] = 1
    path = re.findall(r'class="x" d="(.*?)"', chart([Line(np.arange(y.size), y, "x")]))[0]
    assert path.count("L") < 1000 and len({*re.findall(r" ([\d.]+)", path)}) == 2
