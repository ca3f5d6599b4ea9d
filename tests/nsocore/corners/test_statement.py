"""Stating corners."""

import json
import pickle

import jsonschema
import numpy as np
import pytest

import nsocore
from nsocore import Problem, Variable
from tests.support.corners import CORNERS, amplifier, amplifier_problem


def stated(corners):
    return Problem([Variable("a", 1)], corners=corners, gradient=False)


def test_a_dict_is_every_combination_and_the_first_is_nominal():
    corners = amplifier_problem().corners
    assert len(corners) == 9 and corners[0] == {"volts": 3.3, "process": "tt"}
    assert corners == stated([*corners, corners[3]]).corners
    assert nsocore.Solver(amplifier_problem()).corner == corners[0]


def test_values_keep_their_types_and_their_order():
    given = {"z": np.array([1.5, 2]), "a": range(2), "pair": [(1, 0.8)], "on": True, "lot": "b"}
    problem = stated(given)
    assert (
        repr(problem.corners[1]) == "{'z': 1.5, 'a': 1, 'pair': (1, 0.8), 'on': True, 'lot': 'b'}"
    )
    jsonschema.validate(content := json.loads(json.dumps(problem.to_dict())), Problem.schema())
    assert Problem.from_dict(content) == problem == pickle.loads(pickle.dumps(problem))
    assert problem != stated(given | {"lot": "c"})


def test_a_simulator_cannot_change_a_corner():
    def simulate(v, corner):
        answer = amplifier(v, corner)
        corner.clear()
        return answer

    assert nsocore.minimize(simulate, amplifier_problem()).success


@pytest.mark.parametrize(
    "text",
    [
        '[corners]\nvolts = [3.3, 3]\nlot = "a"',
        '[[corners]]\nvolts = 3.3\nlot = "a"\n[[corners]]\nlot = "a"\nvolts = 3',
    ],
)
def test_in_a_file(text, tmp_path):
    (path := tmp_path / "job.toml").write_text(f"x0 = [1]\n{text}")
    assert Problem.read(path).corners == [{"volts": 3.3, "lot": "a"}, {"volts": 3, "lot": "a"}]


def test_an_error_in_a_file_names_the_line(tmp_path):
    (path := tmp_path / "job.toml").write_text(
        "x0 = [1]\n[[corners]]\nvolts = 3\n[[corners]]\nvolt = 4"
    )
    with pytest.raises(ValueError, match=r"line 5: corners\[1\].volt: .*did you mean 'volts'"):
        Problem.read(path)


@pytest.mark.parametrize(
    ("corners", "cause"),
    [
        ({"a": range(101), "b": range(100)}, "at most 10,000, got 10,100"),
        (dict.fromkeys("abcdefghijklmnopqrstuvwxyz", range(1000)), "at most 10,000"),
        ([{"a": 1}] * 10_001, "at most 10,000"),
        ({"volts": []}, "corners.volts: expected at least one"),
        ({"volts": [3, np.nan]}, "corners.volts: expected a finite number"),
        ({"volts": [3, None]}, "corners.volts"),
        ({"volts": [[[3]]]}, "corners.volts"),
        ({"lot": ["a\nb"]}, "printable"),
        ({3: [1]}, "expected a name"),
        ([{"a": 1, "b": 2}, {"a": 2}], r"corners\[1\]: expected b too"),
        (["tt", "ss"], r"corners\[0\]: expected a dict"),
        ("tt", "a dict of lists"),
    ],
)
def test_bad_corners(corners, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        stated(corners)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"starts": 3}, "starts: they do not go with several corners"),
        ({"method": "subgradient"}, "'subgradient' takes only one"),
        ({"max_bytes": 100_000}, "9 corners of 2 outputs need"),
    ],
)
def test_what_does_not_go_with_them(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        nsocore.minimize(amplifier, amplifier_problem(), **keywords)


@pytest.mark.parametrize("oracle", [lambda x: 0.0, nsocore.FiniteDifferences(lambda x: 0.0)])
def test_an_oracle_that_takes_no_corner(oracle):
    with pytest.raises((ValueError, TypeError), match="corners: "):
        nsocore.minimize(oracle, [1.0], corners=CORNERS)


def test_a_simulator_that_ignores_them_is_pointed_out():
    result = nsocore.minimize(lambda v, corner: (v["a"] - 2) ** 2, stated(CORNERS))
    assert "does the simulator use them" in result.warnings[0]
