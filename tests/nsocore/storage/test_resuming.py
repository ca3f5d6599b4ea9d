"""A journal outlives an outage and a change of the cost, and no change of the function."""

import csv
import io
import shutil

import numpy as np
import pytest
from scipy.optimize import linprog

from nsocore import Outputs, Problem, Status, Term
from nsocore.drivers.session import Session
from nsocore.oracles.source import Source
from nsocore.problem.problem import options_among
from nsocore.storage.journal import ChangedError, Journal, JournalError, read_journal
from nsocore.storage.summary import summary
from tests.support.processes import ROOT, need_tools, run, run_json

START = np.array([3.0, 5.0])


class Bench(Source):
    """An oracle without files. `function` returns None where the simulation fails."""

    name, has_gradient = "bench", False

    def __init__(self, function):
        self._function, self.asked, self.failure = function, [], None

    def value(self, x):
        self.asked.append(x.tolist())
        value = self._function(x)
        self.failure = "no licence" if value is None else None
        return np.nan if value is None else value


def bowl(x, centre=1):
    return (x[0] - centre) ** 2 + (x[1] - 2) ** 2


@pytest.fixture
def solve(tmp_path, every_status_is_true):
    every_status_is_true.excused = True  # these oracles are not functions of x alone

    def solve(function, path="j", step=None, **keywords):
        bench = Bench(function)
        with Journal(tmp_path / path) as journal:
            problem, options = (
                Problem.from_keywords(keywords | {"x0": START}),
                options_among(keywords),
            )
            return Session(bench, problem, options, journal, step).run(), bench.asked

    return solve


def failing_from(call, answer=None):
    calls = iter(range(10**6))
    return lambda x: bowl(x) if next(calls) < call else answer


@pytest.mark.parametrize("step", [None, 1e-8])
@pytest.mark.parametrize(
    ("answer", "budget", "status"),
    [
        (None, 500, Status.ORACLE_FAILED),
        (None, 12, Status.MAX_EVALS),
        (np.nan, 500, Status.NO_VALUE),
    ],
)
def test_after_an_outage_the_run_is_an_unbroken_one(answer, budget, status, step, solve, tmp_path):
    whole, calls = solve(bowl, "whole", step)
    assert solve(failing_from(6, answer), step=step, max_evals=budget)[0].status == status
    result, asked = solve(bowl, step=step)
    assert (result.x.tolist(), result.nfev) == (whole.x.tolist(), whole.nfev) and result.success
    assert len(asked) <= len(calls) - 6 + 3
    assert solve(bowl, step=step)[0].nfev == whole.nfev
    stored = summary(read_journal(tmp_path / "j"))
    assert stored["nfev"] == whole.nfev + stored["outcomes"]["withdrawn"]
    assert stored["x"].tolist() == whole.x.tolist()


def test_nothing_is_stored_while_the_outage_lasts(solve, tmp_path):
    solve(bowl, max_evals=8)
    for _ in range(2):
        result, asked = solve(lambda x: None)
        assert result.status == Status.ORACLE_FAILED and "no licence" in result.message
        assert len(asked) == 2 and result.nfev == len(read_journal(tmp_path / "j").answers) == 8


def test_an_outage_that_answers_nan_is_no_change_and_is_outlived(solve):
    whole = solve(bowl, "whole")[0]
    solve(bowl, max_evals=4)
    assert solve(failing_from(3, np.nan))[0].status == Status.ORACLE_FAILED
    assert solve(lambda x: np.nan)[0].status == Status.ORACLE_FAILED
    assert solve(bowl)[0].x.tolist() == whole.x.tolist()


def test_a_start_without_a_value_is_asked_again(solve):
    assert solve(lambda x: np.nan)[0].status == Status.NO_VALUE_AT_START
    assert solve(bowl)[0].success


def test_failures_that_belong_to_their_points_are_kept(solve, tmp_path):
    def partly(x):
        return None if x[1] < 1.9 or x[0] > 3.5 else bowl(x)

    whole = solve(partly, "whole")[0]
    for budget in range(1, 25):
        solve(partly, max_evals=budget)
    assert solve(partly)[0].x.tolist() == whole.x.tolist()
    answers = read_journal(tmp_path / "j").answers
    assert len(answers) == whole.nfev and any(answer.failed for answer in answers)


@pytest.mark.parametrize("budget", [10, 20, 10_000])
@pytest.mark.parametrize("centre", [1.01, 7])
def test_the_optimum_of_an_older_function_is_not_returned(centre, budget, solve):
    solve(lambda x: bowl(x) + 1, max_evals=budget)
    for _ in range(2):
        try:
            result = solve(lambda x: bowl(x, centre) + 1)[0]
        except ChangedError as error:
            assert "it is now" in str(error)
        else:
            assert result.x[0] == pytest.approx(centre, abs=2e-3)
            return
    assert solve(lambda x: bowl(x) + 1)[0].x == pytest.approx([1, 2], abs=2e-3)


def test_a_change_does_not_pass_for_noise(solve):
    for seed in range(12):
        chance = np.random.default_rng(seed)
        old, new = (
            lambda x, c=c, rng=chance: bowl(x, c) + 1 + rng.uniform(-0.01, 0.01) for c in (1, 1.7)
        )
        solve(old, str(seed), max_evals=100 + 15 * seed)
        with pytest.raises(ChangedError):  # at the latest once a run claims something
            solve(new, str(seed), max_evals=100 + 15 * seed + 40 * (seed % 2))
            solve(new, str(seed))


def test_files_that_a_program_writes_are_no_edit_and_one_in_mid_run_is_seen(tmp_path):
    need_tools("awk")
    (tmp_path / "centre").write_text("1")
    (tmp_path / "log").touch()
    (tmp_path / "model.sh").write_text("""
        echo run >> $2; test $(wc -l < $2) = 12 && echo 9 > $1
        awk "{ print (\\$1 - $(cat $1)) ^ 2 }"
    """)
    command = "nsocore", "solve", "--run", "sh model.sh centre log", "--x0", 3, "--journal", "j"
    for budget in (3, 6):
        assert (
            run_json(*command, "--max-evals", budget, status=1, cwd=tmp_path)["oracle_calls"] == 3
        )
    (tmp_path / "j").unlink()
    assert "changed during the run" in run(*command, status=3, cwd=tmp_path).stdout
    assert "has changed" in run(*command, status=2, cwd=tmp_path).stderr


def test_a_change_that_does_not_show_at_zero(solve):
    assert solve(lambda x: x.sum(), lower=0, upper=6)[0].x.tolist() == [0, 0]
    with pytest.raises(ChangedError):
        solve(lambda x: x[0] - x[1], lower=0, upper=6)


@pytest.mark.parametrize("size", [None, 200])
@pytest.mark.parametrize("digits", [2, 17])
def test_noise_is_no_change_and_hides_none(size, digits, solve):
    chance, t = np.random.default_rng(0), np.linspace(0, 1, size or 1)
    cost = {"outputs": Outputs(size, [Term("square", target=1 + 2 * t)])} if size else {}

    def noisy(x, shift=0):
        exact = x[0] + x[1] * t if size else bowl(x)
        return np.round(exact + shift + 0.01 * chance.normal(size=size), digits)

    for path in "abcde":
        first = solve(noisy, path, **cost)[0]
        for _ in range(4):
            again, asked = solve(noisy, path, **cost)
            assert again.status == first.status and 1 <= len(asked) <= 8
        with pytest.raises(ChangedError):
            solve(lambda x: noisy(x, 3), path, **cost)


def test_another_cost_uses_the_stored_simulations(solve, tmp_path):
    chance = np.random.default_rng(0)
    design, data = chance.normal(size=(12, 2)), chance.normal(size=12)
    first, paid = solve(lambda x: design @ x, outputs=Outputs(12, [Term("abs", target=data)]))
    limits = np.append(first.outputs[0] - 0.2, np.full(11, np.inf))
    outputs = Outputs(12, [Term("abs", target=data + 0.1, weight=2)], upper=limits)
    result, asked = solve(lambda x: design @ x, outputs=outputs)
    eye = np.eye(12)
    rows = np.block([[design, -eye], [-design, -eye], [design[:1], 0 * eye[:1]]])
    sides = [*(data + 0.1), *(-data - 0.1), limits[0]]
    best = linprog([0, 0, *[2] * 12], rows, sides, bounds=(None, None)).fun
    assert result.success and result.fun == pytest.approx(best, rel=1e-5)
    assert result.nfev == len(paid) + len(asked)
    assert summary(read_journal(tmp_path / "j"))["fun"] == result.fun
    assert len(solve(lambda x: design @ x, outputs=outputs)[1]) == 1
    with pytest.raises(JournalError, match="outputs.size differs"):
        solve(lambda x: x, outputs=Outputs(2, [Term("abs")]))


def test_a_program_that_is_edited_renamed_and_replayed(tmp_path):
    need_tools("awk")
    script = '{ printf "%%.17g\\n", ($1 / 1e4 - %s) ^ 2 + ($2 / 1e-9 - 2) ^ 2 }'
    flags = "--x0", "3e4,5e-9", "--names", "R1,=C1", "--journal", "j", "--name", "filter"

    def solve(file, centre, *more, status=0):
        (tmp_path / file).write_text(script % centre)
        command = "nsocore", "solve", "--run", f"awk -f {file}", *flags, *more
        return run(*command, status=status, cwd=tmp_path)

    solve("a.awk", 1, "--max-evals", 8, status=1)
    stored = (tmp_path / "j").read_bytes()
    assert "has changed" in solve("a.awk", 7, status=2).stderr
    assert "its name is 'filter'" in solve("a.awk", 1, "--name", "other", status=2).stderr
    assert (tmp_path / "j").read_bytes() == stored
    assert "8 of them from the journal" in solve("moved.awk", 1).stdout
    values = run_json("nsocore", "replay", tmp_path / "j")["values"]
    assert values == pytest.approx({"R1": 1e4, "=C1": 2e-9}, rel=1e-3, abs=0)
    assert f"{values['=C1']:.10g}" in run("nsocore", "replay", tmp_path / "j").stdout
    table = run("nsocore", "replay", tmp_path / "j", "--csv").stdout
    assert next(csv.reader(io.StringIO(table)))[-2:] == ["R1", "'=C1"]


def test_a_small_number_beside_a_large_one_is_printed(tmp_path):
    command = (
        "--run",
        "echo 1",
        "--x0",
        "47000,2.2e-9",
        "--max-evals",
        1,
        "--journal",
        tmp_path / "j",
    )
    assert "[47000 2.2e-09]" in run("nsocore", "solve", *command, status=1).stdout
    assert "[47000 2.2e-09]" in run("nsocore", "replay", tmp_path / "j").stdout


def test_the_stored_sample_of_each_kind_of_record(solve, tmp_path):
    shutil.copy(ROOT / "tests" / "data" / "v1-restated.journal", tmp_path / "j")
    contents = read_journal(tmp_path / "j")
    names, outputs = contents.problem.variables.names, contents.problem.outputs
    assert names == ("a", "b") and outputs.terms[0].target.tolist() == [4, 2]
    assert [answer.withdrawn for answer in contents.answers] == [False] * 3 + [True] * 2 + [
        False
    ] * 2
    assert solve(lambda x: x, outputs=outputs)[0].x == pytest.approx([4, 2], abs=1e-5)
