"""`--jobs`, `--starts` and `--scheduler`, with real processes, sockets and a local cluster."""

import contextlib
import json
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import Client as DaskClient
from distributed import LocalCluster
from scipy.optimize import rosen

import nsocore
from bridge import FmuOracle, RemotePool, fit_fmu
from nsocore.drivers.teams import OnExecutor
from nsocore.storage.journal import read_journal
from tests.bridge.fmi.test_fit import CLEAN, TRUE, saved
from tests.bridge.test_family import is_alive
from tests.support.client import Client
from tests.support.processes import need_tools, oracle_thread, run, run_json, started, wait_until
from tests.support.tank import build_fmu, build_lag

# It logs each call, fails in a corner, and hangs once, for as long as the file `hang` is there.
MODEL = """
read a b
echo "$a $b" >> "$1/calls"
if test -e "$1/hang" && test $(wc -l < "$1/calls") -gt 12 && mkdir "$1/hung" 2> /dev/null; then
    echo $$ $PPID > "$1/pid"
    for k in $(seq 600); do test -e "$1/hang" && sleep 0.1; done
fi
echo "$a $b" | awk -f cost.awk
"""
COST = '$2 > 6.2 { exit 1 } { printf "%.17g\\n", ($1 ^ 2 - 1) ^ 2 + 0.3 * $1 + ($2 - 2) ^ 2 }'
SAME = "x", "fun", "nfev", "rounds", "status", "minima"


@pytest.fixture
def solve(tmp_path):
    need_tools("awk")
    (tmp_path / "model.sh").write_text(MODEL)
    (tmp_path / "cost.awk").write_text(COST)
    return "nsocore", "solve", "--run", f"sh model.sh {tmp_path}", "--x0", "2,5", "--jobs", "4"


def essence(report):
    return [report.get(key) for key in SAME]


def calls(folder):
    return (folder / "calls").read_text().splitlines()


def hung_ids(folder):
    wait_until(lambda: (folder / "pid").exists() and (folder / "pid").read_text())
    return [int(word) for word in (folder / "pid").read_text().split()]


@pytest.mark.parametrize(
    ("name", "more"),
    [("SIGINT", ()), ("SIGKILL", ("--starts", "5", "--lower", "-3", "--upper", "7"))],
)
def test_a_kill_repeats_only_the_call_in_flight(name, more, solve, tmp_path):
    whole = run(*solve, *more, "--json", cwd=tmp_path)
    expected, count = json.loads(whole.stdout), len(calls(tmp_path))
    assert expected["success"] and expected["nfev"] == count > 2 * expected["rounds"]
    assert "round" in whole.stderr and "busy" in whole.stderr and "no value" in whole.stderr
    assert (expected["x"][0] < 0) == bool(more)
    (tmp_path / "calls").unlink()
    (tmp_path / "hang").touch()
    command = *solve, *more, "--journal", "j"
    with started(*command, "--json", cwd=tmp_path) as process:
        pid, settled = hung_ids(tmp_path)[0], threading.Event()
        while not settled.wait(0.5):  # the rest of its round comes in
            if len(read_journal(tmp_path / "j").answers) == len(calls(tmp_path)) - 1:
                settled.set()
        process.send_signal(getattr(signal, name))
        report = process.communicate(timeout=60)[0]
    wait_until(lambda: not is_alive(pid), 20)
    assert name == "SIGKILL" or json.loads(report)["nfev"] == len(calls(tmp_path)) - 1
    (tmp_path / "hang").unlink()
    assert essence(run_json(*command, cwd=tmp_path)) == essence(expected)
    assert len(calls(tmp_path)) <= count + 3  # with a check or two of the journal
    assert run_json("nsocore", "replay", tmp_path / "j")["x"] == expected["x"]
    other = run(*command, "--jobs", "3", "--starts", "7", cwd=tmp_path).stdout
    assert "-1.035" in other and "from the journal" in other and "minimum" in other


def test_a_late_run_and_a_program_that_never_works(solve, tmp_path):
    (tmp_path / "hang").touch()
    done = run(*solve, "--timeout", "1", cwd=tmp_path)
    assert "no answer in 1 s" in done.stderr and "stationary" in done.stdout
    assert "exit status 1" in run(*solve, "--x0", "0,9", cwd=tmp_path, status=3).stdout
    assert "--differences" in run(*solve, "--differences", "1e-6", cwd=tmp_path, status=2).stderr


def test_endpoints_share_the_calls_and_one_may_die(endpoint):
    counts, names = [0, 0, 0], [f"{endpoint}{k}" for k in range(4)]

    def counted(k):
        def oracle(x):
            counts[k] += 1
            return rosen(x)

        return oracle_thread(oracle, names[k], [0.5, 0.2], gradient=False)

    expected = nsocore.minimize(rosen, [0.5, 0.2], gradient=False, workers=3)
    with counted(0), counted(1), contextlib.ExitStack() as victim:
        victim.enter_context(counted(2))
        assert run_json("nsocore", "solve", *names[:3], "--jobs", "3")["x"] == expected.x.tolist()
        assert sum(counts) == expected.nfev and min(counts) > expected.nfev / 10
        with oracle_thread(rosen, names[3], [0.5, 0.2], gradient=False, name="another"):
            refused = run("nsocore", "solve", *names, "--jobs", "4", status=2)
        assert "same function" in refused.stderr
        with RemotePool(names[:3], timeout=1, retries=0) as pool:
            result = nsocore.minimize(pool, workers=3, callback=lambda solver: victim.close())
        with RemotePool(names[2::-1], timeout=1, retries=0) as pool:
            assert (nsocore.minimize(pool, workers=3).x == expected.x).all()
    assert (result.x == expected.x).all() and result.success


def test_a_client_that_drives_rounds():
    client, expected = Client(), nsocore.minimize(rosen, [0.5, 0.2], gradient=False, workers=4)
    query = client("open", x0=[0.5, 0.2], gradient=False, workers=4)
    assert "expected an array of 4" in str(client("step", run=query["run"], id=1, answers=[]))
    query = client("step", run=query["run"], id=1, f=rosen(query["x"]))
    while query["status"] == "running":
        request = {"run": query["run"], "id": query["id"]}
        request["answers"] = [{"f": rosen(x)} for x in query["queries"]]
        query = client("step", **request)
        assert client("step", **request) == query
    result = client("result", run=query["run"])
    assert (result["x"], result["rounds"]) == (expected.x.tolist(), expected.rounds)
    assert client.open().keys() == {"run", "id", "x", "status"}


def test_a_fit_with_jobs_and_starts(tmp_path):
    lag, data = build_lag(tmp_path, 2), saved(tmp_path, CLEAN)
    command = "nsocore", "fit", lag, data, "-p", "k,tau,x", "--jobs", "2", "--starts", "3"
    command += "--hold", "u"
    whole = run_json(*command)
    assert whole["values"] == pytest.approx(TRUE, rel=5e-3) and whole["rounds"] < whole["nfev"]
    run(*command, "--journal", tmp_path / "j", "--max-evals", "10", status=1)
    assert essence(run_json(*command, "--journal", tmp_path / "j")) == essence(whole)


def test_an_fmu_oracle_on_processes(tmp_path):
    with FmuOracle(build_fmu(tmp_path), ["gain"], "cost") as oracle, ProcessPoolExecutor(2) as pool:
        results = [nsocore.minimize(oracle, workers=3, executor=e) for e in (None, pool)]
    assert results[0].x == results[1].x and results[1].success


@pytest.fixture(scope="module")
def cluster():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=2, **settings) as running:
        yield running


def test_a_program_on_a_cluster_that_loses_a_worker(cluster, solve, tmp_path):
    expected = run_json(*solve, cwd=tmp_path)
    command = *solve, "--scheduler", cluster.scheduler_address
    assert "cost.awk" in run(*command, cwd=tmp_path, status=3).stdout  # it runs elsewhere
    with DaskClient(cluster) as client:
        workers = client.run(os.getpid).values()
    for victim in ("solve", "worker"):
        (tmp_path / "calls").unlink()
        (tmp_path / "hang").touch()
        with started(*command, "--send", "cost.awk", "--json", cwd=tmp_path) as process:
            pid, parent = hung_ids(tmp_path)
            assert parent in workers
            os.kill(*((parent, signal.SIGKILL) if victim == "worker" else (process.pid, 2)))
            report = json.loads(process.communicate(timeout=100)[0])
        wait_until(lambda pid=pid: not is_alive(pid), 20)
        (tmp_path / "pid").unlink()
        Path(tmp_path / "hung").rmdir()
    assert essence(report) == essence(expected)


def test_a_fit_on_a_cluster(cluster, tmp_path):
    given = build_lag(tmp_path, 2), saved(tmp_path, CLEAN), [*TRUE]
    fit = fit_fmu(*given, jobs=3, scheduler=cluster.scheduler_address, hold=True)
    assert fit.result.success and fit.values == pytest.approx(TRUE, rel=5e-3)


def test_dask_repeats_equal_calls(cluster):
    def noisy(x):
        return np.random.default_rng().normal()

    with DaskClient(cluster) as client:
        team = OnExecutor(noisy, client)
        assert len({f.result(60) for f in [team.launch(np.zeros(1)) for _ in range(3)]}) == 3
        result = nsocore.minimize(rosen, [0.9, 0.9], gradient=False, workers=4, executor=client)
    assert result.success and result.fun < 1e-6


def test_a_cluster_without_workers_is_not_waited_for(solve, tmp_path):
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as empty:
        more = "--scheduler", empty.scheduler_address, "--timeout", "0.5"
        assert "no worker for 0.5 s" in run(*solve, *more, cwd=tmp_path, status=3).stderr
    assert "HOST:PORT" in run(*solve, "--scheduler", "tcp://127.0.0.1:a", status=2).stderr
