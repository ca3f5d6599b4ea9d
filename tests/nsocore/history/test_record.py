"""The runs of a result, as arrays and as a table, and tables as they come back."""

import csv
import io
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nsocore
from nsocore import History, Problem, Signal, Variable
from nsocore.history.log import Log
from nsocore.storage.earlier import read_history
from nsocore.storage.journal import read_journal
from tests.support import amplifier

SAMPLES = Path(__file__).parents[2] / "released" / "samples"
WAVE = Problem(
    [Variable("kp", 1), Variable("v(in)", 2)],
    [Signal("wave", "abs"), Signal("peak", upper=3), Signal("note")],
    gradient=False,
)
X = [[1.5, 2000.25], [2.5, -3.0], [4.0, 1e-9]]
Y = [[0.5, 0.25, 2.0], [np.nan] * 3, [1.0, -1.0, 3.5]]


def recording(function):
    def oracle(x):
        calls.append((x, function(x)))
        return calls[-1][1]

    calls = []
    return oracle, calls


def test_a_result_has_each_run_by_name():
    oracle, calls = recording(amplifier.simulate)
    result = nsocore.minimize(oracle, amplifier.PROBLEM)
    history = pickle.loads(pickle.dumps(result)).history
    margins = np.array([answer["margin"] for _, answer in calls])
    assert len(history) == result.nfev
    assert history.x.tolist() == [[*values.values()] for values, _ in calls]
    assert history.values["R"].tolist() == [values["R"] for values, _ in calls]
    assert (history.signals["margin"] == margins).all()
    assert history.cost.tolist() == [-answer["bandwidth"] for _, answer in calls]
    assert (history.violation == np.maximum(60 - margins, 0)).all()


def test_a_raised_value_keeps_its_sign_and_an_oracle_may_write_to_x():
    def oracle(x):
        asked.append(x.copy())
        x -= 3
        return 5 - x @ x, -2 * x

    asked = []
    history = nsocore.minimize(oracle, [1.0, 2.0], maximize=True).history
    assert (history.x == asked).all() and history.cost.max() == pytest.approx(5)
    assert history.signals == {} and not history.violation.any()


def test_failed_runs_before_and_after_the_lengths_are_known():
    def oracle(v):
        if v["a"] in (0, 0.0) or v["a"] > 2.2:
            return np.nan
        return {"e": [v["a"] - 2, 2 * v["a"] - 4]}

    problem = Problem([Variable("a", 0, 0, 9)], [Signal("e", "square")], gradient=False)
    history = nsocore.minimize(oracle, problem).history
    assert history.failed[0] and history.signals["e"].shape == (len(history), 2)
    assert (history.failed == ((history.x == 0) | (history.x > 2.2))[:, 0]).all()
    assert np.isnan(history.cost[history.failed]).all()


def test_a_long_solve_keeps_its_latest_runs_in_bounded_memory():
    log, problem = Log(limit=10_000), Problem.from_keywords({"x0": [0.0]})
    for k in range(1000):
        log.add(problem.form, np.array([k]), 2.0 * k)
    history = log.history(problem)
    assert 10 < len(history) < 100 and history.dropped + len(history) == 1000
    assert history.x[-1] == 999 and (history.cost == 2 * history.x[:, 0]).all()


def test_a_table_has_names_as_text_and_comes_back_to_the_bit(tmp_path, rng):
    problem = Problem(
        [Variable("=cmd|x", 1), Variable("cost", 1), Variable("a,b", 1)],
        [Signal("@wave", "abs", length=2), Signal("cost", upper=1, length=1)],
    )
    history = History(problem, rng.normal(size=(4, 3)), [*rng.normal(size=(3, 3)), [np.nan] * 3])
    history.write(tmp_path / "runs.csv")
    head, *rows = csv.reader((tmp_path / "runs.csv").read_text().splitlines())
    assert head == "'=cmd|x cost a,b '@wave[0] '@wave[1] cost_ cost__ violation".split()
    assert rows[-1][3:] == [""] * 5
    again = read_history(tmp_path / "runs.csv", problem)
    assert (again.x == history.x).all() and np.array_equal(again.y, history.y, equal_nan=True)


@pytest.mark.parametrize(
    "data",
    [
        b"kp,v(in),wave[0],wave[1],peak\n1.5,2000.25,0.5,0.25,2\n2.5,-3,,,\n4,1e-9,1,-1,3.5\n"
        b"Mean,665.75,0.75,n = 2,2.75\n",
        b"\xef\xbb\xbfwho,Peak [V],wave[1],wave[0],v(in), KP ,cost\r\n"
        b'Ann,2,0.25,0.5,"2,000.25",1.5,9\r\n"a, b",,,,-3,2.5\r\n,3.5,-1,1,1E-09,4,x\r\n,,,,,,\r\n'
        b"Total,5.5,-0.75,1.5,1997.25,8,9\r\n",
        "Bench 3;;;;\nkp;v(in);wave[0];wave[1];peak\n1,5;2.000,25;0,5;0,25;2\n"
        "2,5;-3;#NV;#DIV/0!;failed\n4;1E-09;1;-1;3,5\n".encode("cp1252"),
        "kp\tv(in)\twave[0]\twave[1]\tpeak\n1.5\t2000.25\t.5\t.25\t2\n2.5\t-3\tNaN\tNaN\tNaN\n"
        "4\t1e-9\t1\t-1\t3.5\n\t\t\t\t5.5\n".encode("utf-16"),
    ],
)
def test_tables_as_spreadsheets_save_them(data, tmp_path):
    (tmp_path / "runs.csv").write_bytes(data)
    history = read_history(str(tmp_path / "runs.csv"), WAVE)
    assert history.x.tolist() == X and np.array_equal(history.y[:, :3], Y, equal_nan=True)
    assert history.failed.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("kp,wave,peak\n1,2,3\n", r"runs.csv: there is no column for 'v\(in\)'"),
        ("kp,v(in),wave,pek\n1,2,3,4\n", "no column for 'peak'; its other columns are pek"),
        ("kp,v(in),wave[0],wave[2],peak\n1,2,3,4,5\n", r"no column for 'wave\[1\]'"),
        ("a,b\n1,2\n", "no column for 'kp'"),
        ("kp,v(in),wave,peak\n1,2,3,4\n1,,3,4\n", r"line 3: expected a number for v\(in\)"),
        ("kp,v(in),wave,peak\n1,2,3,4\n1,2,3,4 V\n", "line 3: expected a number for peak"),
        ("kp,v(in),wave,peak,kp\n1,2,3,4,5\n", "two different columns for 'kp'"),
        ("", "the file is empty"),
    ],
)
def test_a_fault_in_a_table_is_named_before_any_run(text, cause, tmp_path):
    (tmp_path / "runs.csv").write_text(text)
    with pytest.raises(ValueError, match=f"history: .*{cause}"):
        nsocore.minimize(pytest.fail, WAVE, history=tmp_path / "runs.csv")


def test_columns_rows_and_frames_in_memory():
    columns = {"peak": [2, None, 3.5], "wave": [[0.5, 0.25], None, [1, -1]], "who": "abc"}
    columns |= {"kp": [x[0] for x in X], "v(in)": np.array(X)[:, 1]}
    rows = [{name: column[k] for name, column in columns.items()} for k in range(3)]
    nested = [{"values": row, "signals": row} for row in rows]
    read_history(columns, WAVE).write(text := io.StringIO())
    frame = pd.read_csv(io.StringIO(text.getvalue()))
    several = [read_history(rows[:1], WAVE), frame[1:]], [rows[:2], [], frame[2:]]
    for given in (columns, rows, nested, frame, *several):
        history = read_history(given, WAVE)
        assert history.x.tolist() == X and np.array_equal(history.y[:, :3], Y, equal_nan=True)
    with pytest.raises(TypeError, match="history: expected a History"):
        read_history(np.zeros((3, 5)), WAVE)
    with pytest.raises(ValueError, match="give each signal of several elements its length"):
        History(WAVE, X, np.zeros((3, 9)))


def test_a_history_goes_by_name_into_another_problem():
    history = nsocore.minimize(amplifier.simulate, amplifier.PROBLEM).history
    other = Problem([*amplifier.PROBLEM.variables][::-1], [Signal("margin", "abs", target=70)])
    restated = read_history(history, other)
    assert (restated.x == history.x[:, ::-1]).all()
    assert (restated.cost == abs(history.signals["margin"] - 70)).all()
    with pytest.raises(ValueError, match="no column for 'margins'; there are bandwidth, margin"):
        read_history(history, replace(other, signals=[Signal("margins", "abs")]))


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("*/*.journal")), ids=lambda p: str(p)[-30:])
def test_a_journal_of_any_release_is_a_history(path):
    contents = read_journal(path)
    history = read_history(path, contents.problem)
    assert history.x.tolist() == [answer.x.tolist() for answer in contents.answers]
    assert history.cost == pytest.approx([answer.f for answer in contents.answers], nan_ok=True)
