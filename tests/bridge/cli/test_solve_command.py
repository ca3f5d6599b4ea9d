"""The solver drives: real sockets, real processes, and peers that misbehave."""

import json
import signal
import socket
import sys
import time

import numpy as np
import pytest

import nsocore
from benchmarks.awkward import in_units
from benchmarks.faults import same_as_without_faults
from bridge import Deadline, RemoteOracle
from bridge.oracles.check import check
from nsocore import Status, blocks
from nsocore.methods import METHODS
from tests.support.client import Client
from tests.support.known import LOCAL, SHOR
from tests.support.processes import (
    ROOT,
    oracle_thread,
    run,
    run_json,
    scripted_peer,
    started,
    wait_until,
)


def plain_reply(request):
    if request["op"] == "describe":
        return {"n": 5, "x0": SHOR.x0.tolist(), "unknown key": 1}
    f, g = SHOR.oracle(np.array(request["x"]))
    return {"id": request["id"], "f": f, "g": g.tolist()}


def test_oracle_starts_after_the_solver_over_tcp():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        endpoint = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    with started(
        "nsocore", "solve", endpoint, "--json", "--timeout", 0.3, "--retries", 200
    ) as solver:
        time.sleep(1.5)
        with oracle_thread(SHOR.oracle, endpoint, SHOR.x0):
            result = json.loads(solver.communicate()[0])
    assert solver.returncode == 0 and result["status"] == "converged"
    assert (result["x"], result["fun"], result["nfev"]) == (LOCAL.x.tolist(), LOCAL.fun, LOCAL.nfev)


def test_lost_late_and_repeated_replies(endpoint):
    seen, held = set(), []

    def replies(request):
        reply = plain_reply(request)
        if request["op"] == "eval" and request["id"] not in seen and len(seen) % 4 == 1:
            held.append(reply | {"f": -1e9})
        else:
            yield from [*held[:-1], plain_reply({"op": "describe"}), reply, reply]
        seen.add(request["id"])

    with (
        scripted_peer(endpoint, replies),
        RemoteOracle(endpoint, timeout=0.05, retries=100) as oracle,
    ):
        assert nsocore.minimize(oracle).x.tobytes() == LOCAL.x.tobytes() and len(held) > 5


@pytest.mark.parametrize("seed", range(12))
def test_through_a_faulty_proxy_with_restarts(seed):
    assert same_as_without_faults(seed)


@pytest.mark.parametrize("interrupt", [False, True])
def test_a_dead_oracle_or_ctrl_c_gives_the_best_point(endpoint, interrupt):
    answers = []

    def replies(request):
        answers.append(plain_reply(request))
        return answers[-1:] if len(answers) <= 9 else []

    waiting = ["--timeout", 1000] if interrupt else ["--timeout", 0.5, "--retries", 1]
    with (
        scripted_peer(endpoint, replies),
        started("nsocore", "solve", endpoint, "--json", *waiting) as solver,
    ):
        if interrupt:
            wait_until(lambda: len(answers) > 9)
            solver.send_signal(signal.SIGINT)
        result = json.loads(solver.communicate(timeout=100)[0])
    assert solver.returncode == 3 and result["status"] == (
        "interrupted" if interrupt else "oracle_failed"
    )
    assert result["nfev"] == 8 and result["fun"] == min(answer["f"] for answer in answers[1:9])


def test_nobody_there(endpoint):
    result = run_json("nsocore", "solve", endpoint, "--timeout", 0.1, "--retries", 0, status=3)
    assert result["x"] is None and "no reply to describe" in result["message"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"g": [1, 2]}, "g: expected 5 numbers, got 2"),
        ({"f": "one"}, "f: expected a number"),
        ({"id": None}, "id: expected"),
        ({"error": {"code": "boom", "message": "\x1b[2Jhot\n"}}, r"boom: \x1b[2Jhot\n"),
    ],
)
def test_a_bad_reply_is_named(endpoint, change, message):
    def replies(request):
        yield plain_reply(request) | (change if request["op"] == "eval" else {})

    with scripted_peer(endpoint, replies):
        output = run("nsocore", "solve", endpoint, status=3).stdout
    assert message in output and "\x1b" not in output


def test_exit_statuses(endpoint):
    with oracle_thread(SHOR.oracle, endpoint, SHOR.x0):
        assert (
            run_json("nsocore", "solve", endpoint, "--max-evals", 3, status=1)["status"]
            == "max_evals"
        )
        for flags, message in [
            (["--tol", -1], "tol"),
            (["--x0", "1,2"], "--x0"),
            (["-o", "tool=1"], "'tol'"),
        ]:
            assert message in run("nsocore", "solve", endpoint, *flags, status=2).stderr
    assert "tcp://HOST:PORT" in run("nsocore", "solve", "localhost:5555", status=2).stderr


def test_an_exception_in_the_oracle_reaches_the_solver(endpoint):
    with oracle_thread(lambda x: 1 / 0, endpoint, [0.0]), RemoteOracle(endpoint) as oracle:
        result = nsocore.minimize(oracle)
    assert result.status == Status.ORACLE_FAILED and "ZeroDivisionError" in result.message


def test_a_missed_deadline_does_not_carry_over(endpoint):
    silent = True
    with (
        scripted_peer(endpoint, lambda request: [] if silent else [plain_reply(request)]),
        RemoteOracle(endpoint, timeout=1000) as oracle,
    ):
        solver = nsocore.Solver(SHOR.x0)
        assert nsocore.drive(solver, oracle, deadline=Deadline(0.05)).status == Status.DEADLINE
        silent = False
        assert nsocore.drive(solver, oracle).fun == LOCAL.fun


def test_values_alone_and_binary_vectors(endpoint):
    seen = []

    def replies(request):
        if request["op"] == "describe":
            return [{"n": 2, "lower": 0, "upper": [1, None], "gradient": False, "bin": True}]
        seen.append(np.frombuffer(request["x"]))
        return [{"id": request["id"], "f": abs(seen[-1] - 2).sum()}]

    with scripted_peer(endpoint, replies):
        result = run_json("nsocore", "solve", endpoint)
    assert result["fun"] == pytest.approx(1, abs=1e-6) and result["oracle_calls"] == len(seen)
    assert np.min(seen) >= 0 and np.max(seen, axis=0)[0] <= 1


def test_a_sum_of_endpoints_is_asked_in_parallel(endpoint):
    calls = [0, 0]

    def part(index, oracle):
        def counted(x):
            calls[index] += 1
            wait_until(lambda: calls[1 - index] >= calls[index], 20)
            return oracle(x)

        return counted

    with (
        oracle_thread(part(0, blocks.norm(1)), endpoint, [1, 1], lower=[-9, 0.5]),
        oracle_thread(
            part(1, blocks.linear([1, 0])), endpoint + "2", [1, 1], constraints=([1, 1], -1, None)
        ),
    ):
        result = run_json("nsocore", "solve", endpoint, endpoint + "2", "--weights", "1,1.5")
    assert result["x"] == pytest.approx([-1.5, 0.5]) and result["fun"] == pytest.approx(-0.25)


def test_aggregated_inequalities_over_the_wire(endpoint):
    angles = np.linspace(0, 2 * np.pi, 5000)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])

    def device(x):
        return x.sum(), np.ones(2), *blocks.aggregate(normals @ x - 1, normals)

    with oracle_thread(device, endpoint, [0, 0], lower=-2, upper=2):
        flags = ["--method", "aggregation", "-o", "subproblem=linear", "--max-evals", 500]
        result = run_json("nsocore", "solve", endpoint, *flags, status=1)
    assert result["fun"] == pytest.approx(-(2**0.5), abs=0.1) and "infeasible" in result["message"]


def test_linear_part_from_a_file(endpoint, tmp_path):
    plan = ROOT / "examples" / "plan.lp"
    with started(sys.executable, ROOT / "examples" / "oracle.py", endpoint):
        solve = ["nsocore", "solve", endpoint, "--nonlinear", "a,b,c", "--linear"]
        result = run_json(*solve, plan)
        # a = 1 and b = 0.5 leave 1 to buy at a price of 2, which is what a costs beyond its kink.
        assert result["fun"] == pytest.approx(5.5, abs=1e-5) and result["y"] == pytest.approx(
            [0, 1], abs=5e-3
        )
        for change, message in [("General\n y1\nEnd", "integer"), ("End", "did you mean")]:
            text = plan.read_text().replace("End", change)
            (tmp_path / "bad.lp").write_text(
                text if message == "integer" else text.replace(" c", " cc")
            )
            assert message in run(*solve, tmp_path / "bad.lp", status=2).stderr


def test_the_oracle_helper_does_not_load_numba():
    run(
        sys.executable,
        "-c",
        "import sys, bridge.oracle, firmware_sim.cli; assert 'numba' not in sys.modules",
    )


def findings(endpoint, function, status, **description):
    with oracle_thread(function, endpoint, SHOR.x0, **description):
        report = run_json("nsocore", "check", endpoint, status=status)
    return report, [(finding["code"], finding.get("component")) for finding in report["findings"]]


def test_check_passes_a_good_oracle_and_stays_feasible(endpoint):
    def oracle(x):
        assert x.min() >= 0 and abs(x[:2].sum() - 1) < 1e-9
        return SHOR.oracle(x)

    report, found = findings(endpoint, oracle, 0, lower=0, constraints=([1, 1, 0, 0, 0], 1, 1))
    assert found == [] and report["convex"] and report["latency_median"] > 0


def test_check_names_faults(endpoint, rng):
    def wrong(x):
        return SHOR.oracle(x)[0], SHOR.oracle(x)[1] * [1, 1, 1, 1.05, 1]

    def concave(x):
        return -SHOR.oracle(x)[0], -SHOR.oracle(x)[1]

    def noisy(x):
        return SHOR.oracle(x)[0] + rng.uniform(-0.01, 0.01), SHOR.oracle(x)[1]

    assert findings(endpoint, wrong, 1)[1] == [("subgradient", 3)]
    assert (
        findings(endpoint, concave, 0)[1]
        == findings(endpoint, concave, 1, convex=True)[1]
        == [("nonconvex", None)]
    )
    report, found = findings(endpoint, noisy, 0)
    assert found == [("noise", None)] and 0.003 < report["noise"] < 0.03
    with scripted_peer(endpoint, lambda request: [plain_reply(request) | {"g": [1.0]}]):
        assert "g: expected 5 numbers, got 1" in run("nsocore", "check", endpoint, status=1).stdout
    assert not run_json("nsocore", "check", endpoint, "--timeout", 0.05, status=3)["ok"]


@pytest.mark.parametrize(
    ("function", "description", "expected"),
    [
        (lambda x: (round(x @ x + 100, 1), 2 * x), {}, ["noise"]),
        (lambda x: (np.sin(1000 * x).sum(), 1000 * np.cos(1000 * x)), {}, ["nonconvex"]),
        (lambda x: (np.cosh(20 * x).sum(), 20 * np.sinh(20 * x)), {}, []),
        (
            lambda x: (abs(x).max(), np.sign(x) * (abs(x) == abs(x).max())),
            {"convex": True},
            ["subgradient"],
        ),
        (lambda x: (np.maximum(x, 5).sum(), 0 * x), {"lower": -10, "upper": 10}, ["subgradient"]),
        (lambda x: (x**2 @ [1e6, 1, 1e-3], x * [2e6, 2, -2e-3]), {}, ["subgradient"]),
    ],
)
def test_check_tells_hard_cases_apart(endpoint, function, description, expected):
    with (
        oracle_thread(function, endpoint, [1, 1, 1], **description),
        RemoteOracle(endpoint) as oracle,
    ):
        assert sorted({finding["code"] for finding in check(oracle).findings}) == expected


def test_help_lists_the_methods():
    assert all(name in run("nsocore", "solve", "--help").stdout for name in METHODS)


def test_a_scale_from_the_oracle_the_flag_or_open(endpoint):
    units = 2.0 ** np.arange(-30, 20, 10)
    hidden, text = in_units(SHOR, units), ",".join(map(str, units))
    with oracle_thread(hidden.oracle, endpoint, hidden.x0, scale=units):
        assert run_json("nsocore", "solve", endpoint)["nfev"] == LOCAL.nfev
        assert run_json("nsocore", "check", endpoint)["findings"] == []
    with oracle_thread(hidden.oracle, endpoint, hidden.x0):
        result = run_json("nsocore", "solve", endpoint, "--scale", text)
        assert "scale[0]" in run("nsocore", "solve", endpoint, "--scale", "0", status=2).stderr
    assert result["x"] == (units * LOCAL.x).tolist()
    assert result["reach"] == (units * LOCAL.reach).tolist()
    client = Client()
    query = client.open(x0=hidden.x0.tolist(), scale=units.tolist())
    while query["status"] == "running":
        f, g = hidden.oracle(np.array(query["x"]))
        query = client("step", run=query["run"], id=query["id"], f=f, g=g.tolist())
    assert query["x"] == result["x"]
    assert client.open(scale=[1, 2])["error"]["message"] == "scale: expected 5 numbers, got 2"
