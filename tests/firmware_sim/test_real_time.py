"""Resets, bounded work, and the closed loop against simulated firmware."""

import sys

import msgpack
import numpy as np
import pytest

import nsocore
from benchmarks.exact_control import exact_loop
from firmware_sim import Battery, Faults, Hardware, Pendulum, Plant, TwoMass, run_loop
from firmware_sim.device import Device
from firmware_sim.plant import Rollout
from nsocore import Solver, blocks
from nsocore.problems.problem import one_norm
from nsocore.problems.standard import tracking
from tests.support.polyhedral import random_fit
from tests.support.processes import ROOT, first_line, python, run, run_json, started


def test_reset_forgets_cuts_and_takes_new_limits():
    solver = Solver([0.0, 0.0], constraints=([1, 1], None, 10))
    memory = solver.workspace
    nsocore.drive(solver, blocks.affine(blocks.norm(1), np.eye(2), -1))
    solver.reset(solver.x, lower=[0, -5], row_upper=-1)
    assert solver.bundle_len == solver.nfev == 0 and solver.query.sum() == pytest.approx(-1)
    result = nsocore.drive(solver, blocks.affine(blocks.norm(1), np.eye(2), [2, 3]))
    assert result.success and result.x == pytest.approx([0, -3]) and solver.workspace is memory
    before = memory.tobytes()
    with pytest.raises(ValueError, match="upper"):
        solver.reset([0, 0], lower=0, upper=[1, 2, 3])
    assert memory.tobytes() == before


def test_warm_runs_keep_their_accuracy():
    solver = Solver(np.zeros(10), convex=True)
    for scale in (1, 1.001, 1e-6, 1e-6, 50):  # tiny moves, and then a jump
        oracle = one_norm(*tracking(10, scale * np.array([1, 0, -0.5, 0])))
        solver.reset(solver.x)
        result = nsocore.drive(solver, oracle)
        assert result.success and result.fun == pytest.approx(scale * 3.7867112284, rel=2e-6)


@pytest.mark.parametrize(("n", "m", "k"), [(2, 0, 4), (10, 0, 12), (7, 30, 9), (500, 3, 20)])
def test_documented_workspace_size(n, m, k):
    r, s = min(n, k + m), n * (k >= n + 2 and n <= 200)
    solver = Solver(np.zeros(n), bundle_size=k, constraints=(np.ones((m, n)), None, 1))
    assert solver.nbytes == 8 * (
        n * (3 * k + 2 * m + 2 * s + 23) + r * (2 * n + r + 11) // 2 + 13 * k + 10 * m + 151
    )


def test_documented_work_limit():
    """Interpreted, each vector operation can count its multiplications, and each line one more."""
    output = python(
        """
import sys, nsocore
from tests.support.polyhedral import random_fit

def trace(frame, event, argument):
    global work
    if "kernel" in frame.f_code.co_filename or "vectors" in frame.f_code.co_filename:
        costs = {"dot": 1, "add_multiple": 1, "set_multiple": 1, "rotate": 4}
        costs |= {"along": 5, "scaled_square": 2, "add_terms": 2, "size_of_terms": 1}
        if event == "call" and frame.f_code.co_name in costs:
            work += costs[frame.f_code.co_name] * frame.f_locals["n"]
        work += event == "line"
        return trace

for n, limit in [(2, 1), (5, 4), (14, 1), (14, 3), (30, 2)]:
    fit = random_fit(n + 2, n)
    for region in (fit.region, {}):
        solver = nsocore.Solver(fit.x0, **region, max_pivots=limit, max_evals=3 * n)
        m = len(region["constraints"][0]) if region else 0
        while not solver.done:
            answer, work = fit.oracle(solver.query), 0
            sys.settrace(trace)
            solver.step(*answer)
            sys.settrace(None)
            assert solver.pivots <= limit
            print(work / (40 * (limit + 2) * (n + 2 + m + 4) * (n + 4)))
""",
        NUMBA_DISABLE_JIT="1",
    )
    assert 0.1 < max(map(float, output.stdout.split())) <= 1


def test_a_step_cut_short_is_feasible():
    for seed in range(20):
        fit = random_fit(seed, n=20)
        solver = Solver(fit.x0, **fit.region, max_pivots=1)
        while not solver.done:
            fit.assert_feasible(solver.query)
            solver.step(*fit.oracle(solver.query))
        assert fit.gap(solver.fun) < 1e-6


def test_two_mass_rollout_is_the_reference_problem(rng):
    plant, plan = TwoMass(horizon=10, peak_weight=0), rng.normal(size=10)
    ours = Rollout(plant)(np.array(plant.initial_state), 0, plan)
    assert np.append(*ours) == pytest.approx(np.append(*one_norm(*tracking(10))(plan)))


@pytest.mark.parametrize("plant", [TwoMass(), Battery(), Pendulum()])
def test_adjoint_against_differences(plant, rng):
    rollout, plan = Rollout(plant), rng.uniform(-1, 1, plant.horizon)
    state = rng.normal(size=len(plant.initial_state))
    expected = nsocore.FiniteDifferences(lambda x: rollout(state, 35, x)[0], step=1e-7)(plan)[1]
    assert rollout(state, 35, plan)[1] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("plant", [TwoMass(), Battery()])
def test_closed_loop_cost_against_the_lp(plant):
    report = run_loop(plant, 60, hardware=Hardware.exact())
    assert (
        report.cost == pytest.approx(exact_loop(plant, 60)[0], rel=0.01)
        and report.deadline_misses == 0
    )


def test_the_pendulum_follows_its_target():
    report = run_loop(Pendulum(), 80)
    assert [report.trace[k].state[0] for k in (25, 65)] == pytest.approx([0.6, -0.3], abs=0.03)


def test_faults_repeat_exactly_and_violate_no_limit():
    faults = Faults(loss=0.1, duplication=0.1, delay=0.1, reboot=0.003, reboot_seconds=0.3)
    here, there = (run_loop(plant, 150, faults=faults, seed=3) for plant in (Battery(), "battery"))
    there.plant = here.plant
    assert here == there and here.limit_violations == 0
    assert here.reboots > 0 and here.watchdog_trips > 0 and 0 < here.deadline_misses < 75
    assert run_loop(Battery(), 150, faults=faults, seed=4).cost != here.cost


def test_a_slow_device_gets_the_best_plan_so_far():
    report = run_loop(TwoMass(), 30, hardware=Hardware(latency=0.022))
    assert report.solves_cut_short > 15 and report.calls_per_tick["max"] <= 1
    assert report.deadline_misses == report.limit_violations == 0


def test_device_refuses_quantizes_and_watches():
    device = Device(Battery(), Hardware(adc_bits=6, watchdog=2), period=1.0)

    def ask(now, op, **request):
        return msgpack.unpackb(device.handle(msgpack.packb({"v": 1, "op": op} | request), now)[0])

    ask(0, "start")
    assert ask(0.1, "apply", tick=0, u=[0.5])["error"]["code"] == "out_of_limits"
    assert ask(0.1, "eval", x=[0, 0.9] + [0] * 22)["error"]["code"] == "out_of_limits"
    assert ask(0.1, "eval", x=bytes(10_000))["error"]["code"] == "too_large"
    f = ask(0.2, "eval", x=[0.1] * 24)["f"]
    assert f == np.float32(f) and ask(0.3, "apply", tick=0, u=[0.25]) == {}
    held, released = ask(2.5, "sample", tick=2), ask(3.5, "sample", tick=3)
    assert (held["input"], released["input"]) == ([0.25], [0.0]) and held["state"][0] % 0.125 == 0
    assert ask(3.6, "apply", tick=2, u=[0])["error"]["code"] == "wrong_tick"
    counts = [
        ask(3.7, "report")[key] for key in ("limit_violations", "deadline_misses", "watchdog_trips")
    ]
    assert counts == [2, 2, 1]


def test_an_incomplete_plant_is_named():
    with pytest.raises(ValueError, match="Plant cannot be rolled out.*lower"):
        run_loop(Plant())


def test_commands(tmp_path):
    assert run_json("firmware-sim", "demo")["status"] == "converged"
    flags = ["--clock", "wall", "--ticks", 10, "--plot", tmp_path / "loop.svg"]
    report = run_json(
        "firmware-sim", "loop", "--plant", f"{ROOT}/examples/heater.py:Heater", *flags
    )
    assert (
        report["ticks"] == 10 and report["limit_violations"] == 0 and report["step_us"]["p50"] > 0
    )
    assert "actuator limits" in (tmp_path / "loop.svg").read_text()
    assert "two-mass" in run("firmware-sim", "loop", "--plant", "three-mass", status=2).stderr
    with started("firmware-sim", "device", "--bind", "tcp://127.0.0.1:*", "--loss", 0.1) as device:
        result = run_json(
            "nsocore", "solve", first_line(device), "--timeout", 0.05, "--retries", 100
        )
    assert result["success"]


def test_the_fixture_in_a_users_own_test():
    output = run(
        sys.executable,
        "-m",
        "pytest",
        "-p",
        "no:cacheprovider",
        "test_heater.py",
        cwd=ROOT / "examples",
    )
    assert "1 passed" in output.stdout


@pytest.mark.parametrize("clock", ["virtual", "wall"])
def test_a_device_that_dies_ends_the_loop(clock, tmp_path):
    (tmp_path / "heater.py").write_text((ROOT / "examples" / "heater.py").read_text())
    (tmp_path / "doomed.py").write_text(
        "import os\nfrom heater import Heater\n"
        "class Doomed(Heater):\n    def disturbance(self, tick):\n        os._exit(7)\n"
    )
    command = ["firmware-sim", "loop", "--plant", f"{tmp_path}/doomed.py:Doomed", "--clock", clock]
    assert "ended, with status 7" in run(*command, status=3).stderr
