"""One problem gives one run, through whichever door it comes."""

import contextlib
import csv
import io
import tomllib

import numpy as np
import pytest

import nsocore
from bridge import RemoteOracle, RemotePool, fit_fmu
from bridge.server.service import Service
from bridge.server.store import FolderStore
from nsocore import Problem, Signal, Variable
from nsocore.storage.journal import read_journal
from tests.bridge.fmi.test_fit import CLEAN, TRUE, saved
from tests.support import amplifier
from tests.support.client import Client
from tests.support.processes import need_tools, oracle_thread, run, run_json
from tests.support.tank import build_lag

each_count = pytest.mark.parametrize("starts", [None, 3])
HILL = Problem([Variable("a", 1, -5, 5), Variable("b", 1, 1, 8)], gradient=False, maximize=True)


def hill(v):
    return 7 - (v["a"] - 2) ** 2 - (v["b"] - 3) ** 2


def assert_same(report, starts):
    local = nsocore.minimize(amplifier.simulate, amplifier.PROBLEM, starts=starts)
    assert local.success and local.values == pytest.approx(amplifier.BEST, rel=0.01)
    for key in ("values", "signals", "nfev", "fun", "binding", "message"):
        assert report[key] == getattr(local, key)
    return local


@each_count
def test_a_program_and_its_journal(starts, tmp_path):
    need_tools("awk")
    job = amplifier.job(tmp_path, f"starts = {starts}\n" * bool(starts) + amplifier.FILE)
    command = "nsocore", "solve", job, "--journal", tmp_path / "j"
    run(*command, "--max-evals", 5, status=1)
    local = assert_same(run_json(*command), starts)
    lengths = {"bandwidth": 1, "margin": 1}
    assert read_journal(tmp_path / "j").problem == amplifier.PROBLEM.sized(lengths)
    printed = [line.split() for line in run(*command).stdout.splitlines()]
    lines = [line.split() for line in str(local).splitlines() if not line.startswith("calls")]
    assert [line for line in lines if line not in printed] == []


@each_count
def test_the_server_across_restarts(starts, tmp_path):
    def ask(op, **request):
        with contextlib.closing(FolderStore(tmp_path)) as store:
            return Client(Service(store=store))(op, **request)

    query = ask("open", **amplifier.PROBLEM.to_dict(), starts=starts)
    assert "ignored" not in query
    while query["status"] == "running":
        query = ask("step", run=query["run"], id=query["id"], y=amplifier.simulate(query["values"]))
    assert_same(ask("result", run=query["run"]), starts)


def test_the_server_takes_a_file_as_it_is_and_names_a_fault():
    content = {key: tomllib.loads(amplifier.FILE)[key] for key in ("variables", "constraints")}
    assert Client()("open", problem=content)["values"] == {"gain": 2, "R": 1e4}
    content["variables"][1]["uper"] = 1
    error = Client()("open", problem=content)["error"]
    assert error["code"] == "bad_field" and "R.uper" in error["message"]


def test_the_server_takes_points_by_name_and_options_beside_the_problem():
    ask, point = Client(), {"R": 500.0, "gain": 3.0}
    query = ask("open", **amplifier.PROBLEM.to_dict(), max_evals=1)
    query = ask("step", run=query["run"], id=1, values=point, y=amplifier.simulate(point))
    assert (query["status"], query["values"]) == ("max_evals", point)
    assert ask("reset", run=query["run"], x0=point | {"R": 600})["values"]["R"] == 600


def test_a_template_that_is_not_listed_is_named(tmp_path):
    job = amplifier.job(tmp_path, amplifier.FILE.replace("@gain@", "1").replace("@R@", "1"))
    (tmp_path / "model.awk").write_text("@gain@ @R@")
    assert "model.awk has placeholders" in run("nsocore", "solve", job, status=2).stderr


@each_count
def test_a_served_oracle(starts, endpoint):
    with oracle_thread(amplifier.simulate, endpoint, amplifier.PROBLEM):
        assert_same(run_json("nsocore", "solve", endpoint, *["--starts", 3] * bool(starts)), starts)
        with RemoteOracle(endpoint) as oracle:
            assert_same(vars(nsocore.minimize(oracle, starts=starts)), starts)


def test_a_file_narrows_a_served_oracle_by_name(endpoint, tmp_path):
    text = (
        'variables = [{ name = "b", lower = -99 }]\n[[constraints]]\nsum = { b = 2 }\nupper = 5\n'
    )
    asked = []
    with oracle_thread(lambda v: asked.append(v["b"]) or hill(v), endpoint, HILL):
        report = run_json(
            "nsocore", "solve", amplifier.job(tmp_path, text), endpoint, "--starts", 9
        )
    assert report["values"] == pytest.approx({"a": 2, "b": 2.5}, abs=0.01) and min(asked) >= 1


def test_flags_keep_the_order_of_a_served_oracle(endpoint, tmp_path):
    job = amplifier.job(tmp_path, 'max_evals = 1\nvariables = [{ name = "b", upper = 7 }]')
    with oracle_thread(hill, endpoint, HILL):
        report = run_json("nsocore", "solve", job, endpoint, "--x0", "2,3", status=1)
    assert report["values"] == {"a": 2, "b": 3}


def test_each_endpoint_of_a_pool_has_its_say_on_the_step(endpoint):
    asked, endpoints = [], [endpoint, endpoint + "2"]
    with contextlib.ExitStack() as stack:
        for at, step in zip(endpoints, (5, 0.25), strict=True):
            given = {"gradient": False, "max_step": step}
            stack.enter_context(
                oracle_thread(lambda x: asked.append(x[0]) or x @ x, at, [3], **given)
            )
        assert nsocore.minimize(stack.enter_context(RemotePool(endpoints)), workers=2).success
    assert np.diff(np.sort(asked)).max() <= 0.25 + 1e-12


def test_flags_raise_f_and_its_journal_keeps_the_sign(tmp_path):
    need_tools("awk")
    program = "awk '{ printf \"%.17g\", 7 - ($1 - 2) ^ 2 - ($2 - 3) ^ 2 }'"
    flags = "--x0 1,1 --lower -5,1 --upper 5,8 --names a,b --log b --maximize".split()
    report = run_json("nsocore", "solve", "--run", program, *flags, "--journal", tmp_path / "j")
    assert report["fun"] == pytest.approx(7) == run_json("nsocore", "replay", tmp_path / "j")["fun"]
    assert read_journal(tmp_path / "j").problem.variables["b"].log
    table = csv.DictReader(io.StringIO(run("nsocore", "replay", tmp_path / "j", "--csv").stdout))
    bests = [float(row["best"]) for row in table]
    assert bests[0] == hill({"a": 1, "b": 1}) and bests == sorted(bests)
    again = "nsocore", "solve", "--run", program, *flags[:-1], "--journal", tmp_path / "j"
    assert "maximize differs" in run(*again, status=2).stderr


FIT = """
starts = 2
variables = [{ name = "k", log = true, lower = 0.5 }, { name = "tau", start = 0.5 }]
constraints = [{ sum = { k = 1, tau = -1 }, upper = 0.3 }]
signals = [{ name = "y", upper = 1, tolerance = 1e-3 }]
"""


def test_a_fit_takes_rows_limits_and_starts(tmp_path):
    model, data = build_lag(tmp_path, 2), saved(tmp_path, CLEAN)
    given = {"fixed": {"x": TRUE["x"]}, "hold": True, "error": "square"}
    free = fit_fmu(model, data, [Variable("k", log=True, lower=0.5), "tau"], **given)
    assert free.values["k"] - free.values["tau"] > 0.5 and free.fitted["y"].max() > 1.2
    job = amplifier.job(tmp_path, FIT)
    fit = fit_fmu(model, data, Problem.read(job), starts=2, **given)
    assert fit.result.success and fit.values["k"] - fit.values["tau"] <= 0.3 + 1e-9
    assert fit.fitted["y"].max() == pytest.approx(1, abs=1e-3) and fit.result.binding == ["y"]
    flags = "--problem", job, "--set", f"x={TRUE['x']}", "--hold", "u", "--error", "square"
    report = run_json("nsocore", "fit", model, data, *flags, "--journal", tmp_path / "j")
    assert report["values"] == fit.values and sum(end["starts"] for end in report["minima"]) == 2
    again = run("nsocore", "fit", model, data, *flags, "--journal", tmp_path / "j", "--jobs", 2)
    assert "binds" in again.stdout


def test_a_fit_raises_a_signal_beside_its_error(tmp_path):
    model, data = build_lag(tmp_path, 2), saved(tmp_path, CLEAN)
    problem = Problem([Variable("k")], [Signal("y", maximize=True, weight=0.1)])
    given = {"fixed": {"x": TRUE["x"], "tau": TRUE["tau"]}, "hold": True, "error": "square"}
    plain, raised = (fit_fmu(model, data, stated, **given) for stated in (["k"], problem))
    assert raised.result.success and raised.fitted["y"].min() > plain.fitted["y"].min() + 1e-3
