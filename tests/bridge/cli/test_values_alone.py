"""Programs, remote oracles and clients that give values alone."""

import json
import os
import time

import numpy as np
import pytest

import nsocore
from bridge import RemoteOracle
from tests.support.client import Client
from tests.support.processes import need_tools, oracle_thread, run, run_json

KINKED = "awk '{ a = $1 - 1; print (a < 0 ? -a : a) + ($2 - 2) ^ 2 }'"  # with six digits


@pytest.fixture(autouse=True)
def _awk():
    need_tools("awk")


def kinked(x):
    return abs(x[0] - 1) + (x[1] - 2) ** 2


def test_a_program_with_flags_and_a_journal(tmp_path):
    command = ["nsocore", "solve", "--run", KINKED, "--x0", "3,5", "--lower=-inf,2.5"]
    whole = run_json(*command, "--names", "a,b")
    assert whole["values"] == pytest.approx({"a": 1, "b": 2.5}, abs=1e-3)
    command += ["--journal", tmp_path / "journal"]
    assert run_json(*command, "--max-evals", "20", status=1)["oracle_calls"] == 20
    resumed = run_json(*command)
    assert (resumed["x"], resumed["oracle_calls"]) == (whole["x"], whole["nfev"] - 20)
    assert run_json("nsocore", "replay", tmp_path / "journal")["x"] == whole["x"]
    table = run("nsocore", "replay", tmp_path / "journal", "--csv").stdout.splitlines()
    assert table[0].endswith("x0,x1") and len(table) == whole["nfev"] + 1


def test_a_problem_file_with_outputs(tmp_path):
    (tmp_path / "disc.toml").write_text("""\ufeff
run = ["awk", '{ print "step 1 done"; printf "%.15g, %.15g\\r\\n", $1 + $2, $1 ^ 2 + $2 ^ 2 }']
names = ["a", "b"]
x0 = [2, 0.5]
[outputs]
size = 2
terms = [{ kind = "sum", stop = 1 }]
upper = [inf, 1]
""")
    result = run_json("nsocore", "solve", "--problem", tmp_path / "disc.toml")
    assert result["fun"] == pytest.approx(-(2**0.5), abs=1e-5)
    flag = "--outputs", 'size=2, terms=[{kind="max_abs", target=[1, 2]}]'
    assert run_json("nsocore", "solve", "--run", "cat", "--x0", "0,0", *flag)["fun"] < 1e-6


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x0 = [1]\nlowr = 0", "did you mean 'lower'"),
        ("[outputs]\nsize = 1\nterms = []\nx0 = [1]", "above the first [table]"),
        ("x0 = [1]\nlower = [0, 0]", "lower"),
        ("x0 = [1]\nnames = ['a', 'b']", "names: expected 1"),
        ("x0 = [1,5", "not TOML"),
        ("", "needs a start"),
    ],
)
def test_a_bad_problem_file(text, cause, tmp_path):
    (tmp_path / "bad.toml").write_text(text)
    command = "nsocore", "solve", "--run", "cat", "--problem", tmp_path / "bad.toml"
    assert cause in run(*command, status=2).stderr


def test_programs_that_fail(tmp_path):
    def solve(program, *more, status=3):
        return run("nsocore", "solve", "--run", program, "--x0", "3,5", *more, status=status)

    assert (
        "exit status 7; its stderr: no licence"
        in solve("sh -c 'echo no licence >&2; exit 7'").stdout
    )
    assert "cannot run" in solve("./absent").stdout
    assert "expected 1 number on stdout, got 2" in solve("cat").stdout
    solve(f"echo 1; touch {tmp_path}/shell")
    assert not (tmp_path / "shell").exists()
    hang = f"sh -c 'sleep 100 & echo $! > {tmp_path}/pid; wait'"
    assert "no answer in 0.5 s" in solve(hang, "--timeout", "0.5").stdout
    time.sleep(0.2)
    stat = f"/proc/{(tmp_path / 'pid').read_text().strip()}/stat"
    assert not os.path.exists(stat) or ") Z" in open(stat).read()
    partly = solve(KINKED.replace("{", "{ if ($2 < 1.7 || $1 > 3.5) exit 1;"), "--json", status=0)
    assert "no value at call" in partly.stderr and json.loads(partly.stdout)["fun"] < 1e-3


def test_a_client_that_sends_values_alone():
    client = Client()
    query = client("open", x0=[3, 5], gradient=False)
    local = nsocore.Solver([3, 5], gradient=False)
    while query["status"] == "running":
        assert query["x"] == local.query.tolist()
        local.step(kinked(query["x"]))
        query = client("step", run=query["run"], id=query["id"], f=kinked(query["x"]))
    assert query["status"] == "stationary" and local.fun < 1e-5


def test_a_remote_oracle(endpoint, tmp_path):
    (tmp_path / "more.toml").write_text(
        "upper = [inf, 1]\n[constraints]\nA = [[1, 0]]\nupper = 0.5"
    )
    rows, rounded = ([[1, 1]], 1.4, None), lambda x: float(f"{kinked(x):g}")
    with oracle_thread(rounded, endpoint, [3, 5], gradient=False, constraints=rows):
        with RemoteOracle(endpoint) as oracle:
            result = nsocore.minimize(oracle)
            assert result.success and result.fun < 1e-4 and result.nfev == oracle.calls
            assert oracle(np.array([3.0, 5.0]))[1] == pytest.approx([1, 6], rel=0.02)
        narrowed = run_json("nsocore", "solve", endpoint, "--problem", tmp_path / "more.toml")
        assert narrowed["x"] == pytest.approx([0.5, 1], abs=1e-3)
        assert "rounded" in run("nsocore", "check", endpoint).stdout


def test_tuning_over_zeromq(tmp_path):
    tuned = run_json("firmware-sim", "tune", "--overshoot", "2", "--plot", tmp_path / "tune.png")
    assert tuned["before"]["overshoot"] > 20 and tuned["after"]["overshoot"] <= 2
    assert tuned["after"]["error"] < 0.75 * tuned["before"]["error"]
    assert tuned["nfev"] <= 40 and tuned["over_limit"] <= 5 and tuned["within_limit"]
    assert (tmp_path / "tune.png").stat().st_size > 10_000
    bold = run_json("firmware-sim", "tune", "--no-keep-feasible")
    assert bold["after"]["error"] < 0.7 * bold["before"]["error"] and bold["over_limit"] > 10


def test_a_check_run_over_the_limit_is_told():
    done = run("firmware-sim", "tune", "--max-evals", "1", "--json", status=1)
    assert '"within_limit":false' in done.stdout.replace(" ", "")
    assert "over the limit of 3%" in done.stderr
