"""`ask`, `tell` and `report`, and a history on the command line and on the wire."""

import csv
import json
import re

import pytest
from click.testing import CliRunner

import nsocore
from bridge.cli import main
from nsocore.storage.journal import read_journal
from tests.support import amplifier
from tests.support.client import Client
from tests.support.processes import run, run_json, started

WAVE = """variables = [{name = "a", start = 1}]
signals = [{name = "wave", cost = "square"}]
"""


@pytest.fixture(autouse=True)
def _signals_stay_ours(monkeypatch):
    monkeypatch.setattr("bridge.system.interrupt_on_stop_signals", lambda: None)


@pytest.fixture
def job(tmp_path):
    return amplifier.job(tmp_path)


def call(*words, status=0):
    """In this process, as a bench takes many commands."""
    done = CliRunner().invoke(main, [*map(str, words)], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def ask(job, *more):
    return json.loads(call("ask", job, "--json", *more).stdout)


def words(values):
    return [f"{name}={value!r}" for name, value in values.items()]


def runs(job):
    return read_journal(job.with_suffix(".journal")).history()


def test_a_bench_makes_the_runs_of_minimize_though_each_command_is_repeated(job):
    while not (asked := ask(job))["done"]:
        assert ask(job) == asked
        for _ in range(2):
            call("tell", job, *words(amplifier.simulate(asked["values"])))
    whole = nsocore.minimize(amplifier.simulate, amplifier.PROBLEM)
    assert (runs(job).x == whole.history.x).all() and asked["values"] == whole.values
    assert asked["status"] == "stationary" and ask(job) == asked
    page = job.with_suffix(".html")
    assert call("report", job, "--html", page).stdout == f"{whole}\n"
    assert page.read_text() == whole.html("Optimization report: job")
    assert "no setting waits" in call("tell", job, "margin=1", "bandwidth=1", status=2).stderr
    solved = run_json("nsocore", "solve", job, "--journal", job.with_suffix(".journal"))
    assert solved["resumed"] == whole.nfev


def test_several_at_once_record_one_run(job):
    def at_once(*command):
        with (
            started("nsocore", *command) as a,
            started("nsocore", *command) as b,
            started("nsocore", *command) as c,
        ):
            printed = [process.communicate(timeout=200)[0] for process in (a, b, c)]
            assert [process.returncode for process in (a, b, c)] == [0] * 3
        return printed

    assert len({*at_once("ask", job, "--json")}) == 1
    assert sum(b"already" in text for text in at_once("tell", job, "margin=84", "bandwidth=2")) == 2
    assert len(runs(job)) == 1


def test_a_command_that_is_killed_at_any_byte_is_simply_repeated(job):
    path, told = job.with_suffix(".journal"), ("tell", job, "margin=84", "bandwidth=200")
    first = ask(job)
    asked = path.read_bytes()
    call(*told)
    whole, second = path.read_bytes(), ask(job)
    for size in range(0, len(asked), 41):
        path.write_bytes(asked[:size])
        assert ask(job) == first
    for size in range(len(asked), len(whole) + 1, 29):
        path.write_bytes(whole[:size])
        call(*told)
        assert ask(job) == second and len(runs(job)) == 1
    call("tell", job, "margin=18", "bandwidth=283")
    slipped = path.read_bytes()
    call(*(corrected := ("tell", job, "--undo", "margin=81")))
    for size in range(len(slipped), len(whole := path.read_bytes()) + 9, 9):
        path.write_bytes(whole[:size])
        call(*corrected)
        assert runs(job).y.tolist() == [[200, 84], [283, 81]]


def test_a_coarse_dial_and_a_failed_run(job):
    for count in range(25):
        if (asked := ask(job))["done"]:
            break
        dial = {"gain": round(asked["values"]["gain"], 1), "R": round(asked["values"]["R"], -2)}
        result = ["--failed"] if count == 2 else words(amplifier.simulate(dial))
        call("tell", job, *words(dial), *result)
        assert runs(job).x[-1].tolist() == [*dial.values()]
    assert runs(job).failed.nonzero()[0].tolist() == [2]
    report = json.loads(call("report", job, "--json").stdout)
    assert -report["fun"] > 0.99 * amplifier.simulate(amplifier.BEST)["bandwidth"]


def test_a_repeated_result_and_a_repeated_setting_are_pointed_out(job):
    first, told = ask(job)["values"], ("tell", job, "margin=84", "bandwidth=200")
    assert not call(*told).stderr
    ask(job)
    assert "the very results of run 1" in call(*told).stderr
    assert "run 1 had this setting already" in call(*told, "--undo", *words(first)).stderr


@pytest.mark.parametrize("way", ["another start", "a run of one's own"])
def test_after_a_first_run_that_fails(job, way):
    ask(job)
    call("tell", job, "--failed")
    assert "change the start" in call("ask", job).stderr
    if way == "another start":
        job.write_text(amplifier.FILE.replace("start = 2", "start = 3"))
    else:
        call("tell", job, *words((own := {"gain": 3, "R": 1e4}) | amplifier.simulate(own)))
    while not (asked := ask(job))["done"]:
        call("tell", job, *words(amplifier.simulate(asked["values"])))
    assert asked["success"] and asked["values"] == pytest.approx(amplifier.BEST, rel=1e-2)


def test_a_slip_is_taken_back_without_a_trace(job, tmp_path):
    (tmp_path / "other").mkdir()
    careful = amplifier.job(tmp_path / "other")
    for _ in range(4):
        asked = ask(job)
        assert asked == ask(careful)
        right = words(amplifier.simulate(asked["values"]))
        call("tell", careful, *right)
        slip = call("tell", job, "margin=8", "bandwidth=9e9", "gain=0.3")
        assert "gain is 0.3, where" in slip.stderr
        ask(job)
        assert "taken back: gain=0.3" in call("tell", job, "--undo").stdout and ask(job) == asked
        call("tell", job, "margin=8", "bandwidth=9e9")
        for _ in range(2):
            call("tell", job, "--undo", *right)
    assert (runs(job).y == runs(careful).y).all()
    call("tell", job, "--undo", "--run", 2)
    assert (runs(job).y == runs(careful).y[[0, 2, 3]]).all() and not ask(job)["done"]


def test_an_earlier_slip_is_corrected_in_its_place(job):
    whole = nsocore.minimize(amplifier.simulate, amplifier.PROBLEM, max_evals=3).history
    for count in range(3):
        call("tell", job, *words(amplifier.simulate(ask(job)["values"])))
        if count == 1:
            call("tell", job, "--undo", "margin=8.1")
    waiting, right = ask(job), f"margin={whole.signals['margin'][1]:.17g}"
    assert "Run 2 is recorded:" in call("tell", job, "--undo", "--run", 2, right).stdout
    assert "Run 2 is recorded already" in call("tell", job, "--undo", "--run", 2, right).stdout
    assert len(runs(job)) == 3 and (runs(job).y[:2] == whole.y[:2]).all() and ask(job) == waiting
    call("tell", job, "--undo", "--run", 1, "--failed")
    assert runs(job).failed.tolist() == [True, False, False] and ask(job) == waiting
    call("tell", job, *words(amplifier.simulate(waiting["values"])))
    while not (asked := ask(job))["done"]:
        call("tell", job, *words(amplifier.simulate(asked["values"])))
    assert asked["success"] and asked["values"] == pytest.approx(amplifier.BEST, rel=1e-2)


def test_a_first_result_of_the_wrong_length_is_taken_back_too(tmp_path):
    (job := tmp_path / "wave.toml").write_text(WAVE)
    ask(job)
    assert "write 1.5 with a point" in call("tell", job, "wave=1,5", status=2).stderr
    call("tell", job, "wave=1,", "2,", "3")
    call("tell", job, "--undo", "wave", "=", "[1,-2]")
    ask(job)
    assert "expected 2 numbers, got 3" in call("tell", job, "wave=1,2,3", status=2).stderr
    assert runs(job).y.tolist() == [[1, -2]]


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("margin=84", "expected bandwidth too"),
        ("margn=84 bandwidth=1", "did you mean 'margin'"),
        ("margin=84deg bandwidth=1", "margin: expected a number"),
        ("margin= bandwidth=1", "margin: expected a number"),
        ("margin=1 margin=2 bandwidth=1", "margin: expected it once"),
        ("margin=1 bandwidth=1 gain=nan", "gain: expected the number"),
        ("margin=1 bandwidth=1 --failed", "has no results"),
        ("margin=1 bandwidth=1 --faild", "no option '--faild'"),
        ("--undo", "no run to take back"),
    ],
)
def test_what_cannot_be_told_changes_nothing(job, typed, cause):
    ask(job)
    before = job.with_suffix(".journal").read_bytes()
    assert cause in call("tell", job, *typed.split(), status=2).stderr
    assert job.with_suffix(".journal").read_bytes() == before


def test_a_setting_outside_the_bounds_is_kept_but_not_used(job):
    asked = ask(job)
    assert "outside" in call("tell", job, "gain=200", "margin=90", "bandwidth=1e9").stderr
    assert ask(job) == asked and len(runs(job)) == 1


def test_a_cost_alone_and_a_file_that_changes(tmp_path):
    (job := tmp_path / "job.toml").write_text("x0 = [1]\nmax_evals = 3")
    ask(job)
    job.write_text("x0 = [2]\nmax_evals = 3")
    assert ask(job)["values"] == {"x0": 2}
    for told in ("cost=4", "f=3", "-2.5"):
        assert not ask(job)["done"]
        call("tell", job, told)
    assert ask(job)["status"] == "max_evals" and ask(job)["fun"] == -2.5
    job.write_text("x0 = [2]\nupper = 9")
    assert "different problem: upper differs" in call("ask", job, status=2).stderr


def test_a_history_by_flag_and_by_key(job, tmp_path):
    first = run("nsocore", "solve", job, "--journal", tmp_path / "old", "--json")
    assert "limits met" in first.stderr and "inf" not in first.stderr
    call("replay", tmp_path / "old", "--csv", tmp_path / "runs.csv")
    rows = [*csv.DictReader((tmp_path / "runs.csv").read_text().splitlines())]
    assert all(float(row["violation"]) == max(60 - float(row["margin"]), 0) for row in rows)
    text = re.sub(r"start = .*\n", "", amplifier.FILE).replace("lower = 60", "lower = 62")
    cold = run_json("nsocore", "solve", amplifier.job(tmp_path, text))
    by_flag = run_json("nsocore", "solve", job, "--history", tmp_path / "old")
    job.write_text(f'history = "runs.csv"\n{text}')
    by_key = run_json("nsocore", "solve", job, "--html", tmp_path / "page.html")
    assert by_key["x"] == by_flag["x"] and by_key["nfev"] < cold["nfev"]
    assert by_key["fun"] == pytest.approx(cold["fun"], rel=1e-5)
    assert "A best design" in (tmp_path / "page.html").read_text()
    best = min((row for row in rows if float(row["margin"]) >= 62), key=lambda r: float(r["f"]))
    assert ask(job)["values"]["R"] == float(best["R"])


def test_a_history_on_the_wire():
    old, client = nsocore.minimize(amplifier.simulate, amplifier.PROBLEM).history, Client()
    columns = {name: part.tolist() for name, part in (old.values | old.signals).items()}
    rows = [{name: column[k] for name, column in columns.items()} for k in range(len(old))]
    forms = (
        columns,
        rows,
        [{"x": x.tobytes(), "y": y.tolist()} for x, y in zip(old.x, old.y, strict=True)],
    )
    problem = amplifier.PROBLEM.sized({"bandwidth": 1, "margin": 1}).to_dict()
    expected = nsocore.minimize(amplifier.simulate, amplifier.PROBLEM, history=old)
    for history in forms:
        query = client("open", **problem, history=history)
        assert "ignored" not in query
        while query["status"] == "running":
            answer = amplifier.simulate(query["values"])
            query = client("step", run=query["run"], id=query["id"], y=answer)
        assert client("result", run=query["run"])["nfev"] == expected.nfev < len(old) / 2
        assert query["values"] == expected.values
    bomb = columns | {"margin": [[0] * 10_000, *[None] * 10_000]}
    files = __file__, [__file__], [rows[0], __file__]
    for history in (*files, {"gain": [1]}, columns | {"R": ["a"]}, bomb):
        assert client("open", **problem, history=history)["error"]["code"] == "bad_field"
    assert "error" in client("open", **problem, options={"history": __file__})
