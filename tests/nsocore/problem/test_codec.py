"""A problem as a dict, as a file, and by its schema."""

import dataclasses
import json
import tomllib

import msgpack
import numpy as np
import pytest
from jsonschema import Draft202012Validator
from scipy.sparse import csr_array

from nsocore import LinearPart, Outputs, Problem, Signal, Solver, Term, Variable
from nsocore.problem.outputs import KINDS
from tests.support import amplifier
from tests.support.processes import ROOT, run

VALIDATOR = Draft202012Validator(Problem.schema())


def some(rng, **candidates):
    return {key: value for key, value in candidates.items() if rng.random() < 0.5}


def random_problem(rng):
    n, numbers = int(rng.integers(1, 4)), rng.uniform(1, 2, 3)
    matrix = rng.choice([np.array, csr_array])(rng.normal(size=(2, n)))
    more = some(rng, constraints=(matrix, [None, 0], [1, np.inf]), gradient=False)
    signals = [
        Signal("y", rng.choice(KINDS), **some(rng, weight=numbers, target=[1, None, 2], length=3)),
        Signal("z", maximize=True, **some(rng, weight=2)),
        Signal("y", upper=[4, np.inf, None], **some(rng, lower=-np.inf, tolerance=0.1)),
    ]
    outputs = Outputs(3, [Term("abs", 1, 3, 2, numbers[1:])], upper=4, **some(rng, tolerance=1))
    linear = LinearPart([1, 2], np.eye(2), np.ones((2, n)), [1, np.inf], y_lower=0)
    costs = {"signals": signals}, {"outputs": outputs}, {"linear": linear}, {"maximize": True}, {}
    more |= costs[rng.integers(len(costs))]
    if rng.random() < 0.3:
        short = some(rng, lower=[-np.inf, *numbers][:n], upper=5, scale=2, max_step=numbers[:n])
        return Problem.from_keywords({"x0": numbers[:n]} | short | more)
    stated = {"start": 2, "upper": 9, "log": bool(n % 2), "scale": 3, "max_step": 1, "unit": "µF"}
    return Problem([Variable(f"v{i}", lower=1, **some(rng, **stated)) for i in range(n)], **more)


def test_each_problem_comes_back_from_json_and_msgpack_and_fits_the_schema(rng):
    for problem in (random_problem(rng) for _ in range(200)):
        VALIDATOR.validate(content := problem.to_dict())
        text = json.dumps(content, allow_nan=False)
        for twin in map(
            Problem.from_dict, (json.loads(text), msgpack.unpackb(msgpack.packb(content)))
        ):
            assert twin.to_dict() == content and twin.variables == problem.variables
            assert (twin.gradient, twin.maximize) == (problem.gradient, problem.maximize)
            assert repr(twin.layout) == repr(problem.layout)


def test_the_published_schema_is_the_generated_one():
    Draft202012Validator.check_schema(schema := json.loads(run("nsocore", "schema").stdout))
    assert schema == Problem.schema() == json.loads((ROOT / "docs/problem.schema.json").read_text())
    for key, kind in (("variables", Variable), ("signals", Signal)):
        listed = schema["properties"][key]["items"]["properties"]
        assert [*listed] == [field.name for field in dataclasses.fields(kind)]


@pytest.mark.parametrize("path", sorted(ROOT.glob("*/*/*.toml")), ids=lambda path: path.name)
def test_our_files_fit_the_schema(path):
    VALIDATOR.validate(tomllib.loads(path.read_text()))


def test_a_file_is_the_dict(tmp_path):
    VALIDATOR.validate(content := tomllib.loads(amplifier.FILE))
    assert Problem.read(amplifier.job(tmp_path)) == Problem.from_dict(content) == amplifier.PROBLEM


def test_the_older_keys_state_the_same_problem():
    content = {"names": ["a", "b"], "x0": [1, 2], "lower": [0, None], "upper": 5, "max_step": 1}
    variables = [Variable("a", 1, 0, 5, max_step=1), Variable("b", 2, None, 5, max_step=1)]
    assert Problem.from_dict(content) == Problem(variables)
    assert Solver(Problem.from_dict(content)).max_step.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("start = 1e4", "strat = 1e4", "R.strat: unknown key: did you mean 'start'"),
        ("upper = 1e5", 'upper = "100k"', "R.upper"),
        ("log = true", "log = 1", "gain.log"),
        ('unit = "ohm"', "scale = 0", "R.scale"),
        ('unit = "ohm"', "max_evals = 9", "above the first"),
        ("tolerance = 0.01", 'tolerance = "tight"', "margin.tolerance"),
        ("maximize = true", 'cost = "most"', "bandwidth.cost"),
        ("max_evals = 500", "maxevals = 5", "did you mean 'max_evals'"),
        ("max_evals = 500", "maximize = 1", "maximize"),
        ("tolerance = 0.01", "tolerance = -1", "margin.tolerance"),
        ("tolerance = 0.01", 'unit = "deg"', "margin.unit: unknown key: expected"),
        ("max_evals = 500", "max_evals = 4.5", "max_evals"),
        ("max_evals = 500", "starts = 0", "starts"),
        ("upper = 3e4", "starts = 3", "above the first"),
        ("sum = { gain = 1e3, R = 1 }", "sum = 4", "constraints[0].sum"),
    ],
)
def test_what_the_schema_refuses_is_refused_with_its_line(old, new, cause, tmp_path):
    line = amplifier.FILE.splitlines().index(old) + 1
    path = amplifier.job(tmp_path, amplifier.FILE.replace(old, new))
    assert not VALIDATOR.is_valid(tomllib.loads(path.read_text()))
    with pytest.raises(ValueError, match=f"job.toml, line {line}: ") as error:
        Problem.read(path)
    assert cause in str(error.value)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("lower = 1e2", "lower = 1e6", "R.lower"),
        ('name = "R"', 'name = "gain"', "'gain' twice"),
        ("sum = { gain = 1e3, R = 1 }", "sum = { gian = 1 }", "did you mean 'gain'"),
    ],
)
def test_a_contradiction_has_its_line(old, new, cause, tmp_path):
    line = amplifier.FILE.splitlines().index(old) + 1
    with pytest.raises(ValueError, match=f"line {line}: .*{cause}"):
        Problem.read(amplifier.job(tmp_path, amplifier.FILE.replace(old, new)))


def test_a_key_that_is_missing_has_the_line_of_its_table(tmp_path):
    with pytest.raises(ValueError, match=r"line 4: variables\[0\].name"):
        Problem.read(amplifier.job(tmp_path, amplifier.FILE.replace('name = "gain"', "")))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(encoding, tmp_path):
    (tmp_path / "job.toml").write_text(amplifier.FILE, encoding, newline="\r\n")
    assert Problem.read(tmp_path / "job.toml") == amplifier.PROBLEM
