"""`minimize(journal=...)` ends on the bits of an unbroken solve, however it is broken off."""

import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import nsocore
from nsocore import Problem, Signal, Variable
from nsocore.storage.journal import read_journal
from tests.support import amplifier
from tests.support.known import SHOR
from tests.support.processes import ROOT, run, run_json

T = np.linspace(0, 1, 6)
DECAY = Problem(
    [Variable("a", 1), Variable("k", 2, 0)],
    [Signal("e", "abs", target=2 * np.exp(-3 * T) + 0.1 * T)],
    gradient=False,
)


def decay(v):
    return np.nan if 1.4 < v["a"] < 1.7 else {"e": v["a"] * np.exp(-v["k"] * T)}


def masked(v):
    return {"e": np.ma.array(v["a"] * np.exp(-v["k"] * T), mask=T == 0)}


def bowl(x):
    return np.float32(3 - ((x - [1, 2]) ** 2).sum())


CASES = {
    "signals": (amplifier.simulate, {"x0": amplifier.PROBLEM}),
    "failures": (decay, {"x0": DECAY}),
    "masked": (masked, {"x0": DECAY}),
    "starts": (amplifier.simulate, {"x0": amplifier.PROBLEM, "starts": 3}),
    "workers": (decay, {"x0": DECAY, "workers": 3}),
    "subgradients": (SHOR.oracle, {"x0": SHOR.x0}),
    "another method": (SHOR.oracle, {"x0": SHOR.x0, "method": "kiwiel85", "max_evals": 30}),
    "raised": (bowl, {"x0": [5, 5], "gradient": False, "maximize": True}),
    "differences": (nsocore.FiniteDifferences(lambda x: abs(x - 1).sum()), {"x0": [3, 4]}),
}


def failing_every(count, function, error, calls):
    def oracle(x):
        if len(calls) % count == count - 1:
            calls.append(None)
            raise error
        calls.append(x)
        return function(x)

    return oracle


def is_same(result, whole):
    return (result.status, result.fun, result.nfev) == (whole.status, whole.fun, whole.nfev) and (
        np.array_equal(result.history.x, whole.history.x)
        and np.array_equal(result.history.y, whole.history.y, equal_nan=True)
    )


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("case", CASES)
def test_after_an_exception_or_ctrl_c(case, error, tmp_path):
    (function, stated), calls, result = CASES[case], [], None
    oracle, whole = failing_every(5, function, error, calls), nsocore.minimize(function, **stated)
    for _ in range(whole.nfev):
        try:
            result = nsocore.minimize(oracle, journal=tmp_path / "j", **stated)
            break
        except error:
            continue
    assert any(call is None for call in calls) and is_same(result, whole)
    # A last failed run is tried again, in case of an outage. A result from the journal is checked.
    again = sum(call is None for call in calls) * whole.history.failed.any() + 1
    assert sum(call is not None for call in calls) <= whole.nfev + again


def test_after_kill_9(tmp_path):
    script = f"""
import os, sys, nsocore
from tests.support.amplifier import PROBLEM, simulate
calls = []
def oracle(v):
    calls.append(v)
    if len(calls) == 4:
        os.kill(os.getpid(), 9)
    return simulate(v)
nsocore.minimize(oracle, PROBLEM, journal={str(tmp_path / "j")!r})"""
    for _ in range(2):
        run(sys.executable, "-c", script, status=-9, cwd=ROOT)
    assert len(read_journal(tmp_path / "j").answers) == 6
    result = nsocore.minimize(amplifier.simulate, amplifier.PROBLEM, journal=str(tmp_path / "j"))
    assert is_same(result, nsocore.minimize(amplifier.simulate, amplifier.PROBLEM))
    assert run("nsocore", "report", tmp_path / "j").stdout == f"{result}\n"
    assert run_json("nsocore", "report", tmp_path / "j")["values"] == result.values


def test_on_an_executor_and_with_a_callback(tmp_path):
    def stop(solver):
        if solver.nfev == 7:
            raise StopIteration

    stated = {"x0": DECAY, "workers": 3, "journal": tmp_path / "j"}
    with ThreadPoolExecutor(3) as pool:
        assert nsocore.minimize(decay, executor=pool, callback=stop, **stated).nfev == 7
        result = nsocore.minimize(decay, executor=pool, **stated)
    whole = nsocore.minimize(decay, DECAY, workers=3)
    assert (result.fun, result.nfev) == (whole.fun, whole.nfev)


def test_a_finished_journal_is_checked_by_one_run(tmp_path):
    stated, calls = {"x0": amplifier.PROBLEM, "journal": tmp_path / "j"}, []
    first, data = nsocore.minimize(amplifier.simulate, **stated), (tmp_path / "j").read_bytes()
    again = nsocore.minimize(failing_every(99, amplifier.simulate, None, calls), **stated)
    assert is_same(again, first) and len(calls) == 1 and (tmp_path / "j").read_bytes() == data
    with pytest.raises(ValueError, match="a function that has changed"):
        nsocore.minimize(lambda v: amplifier.simulate(v) | {"margin": 3}, **stated)


def test_a_journal_keeps_its_own_copy_of_a_history(tmp_path):
    nsocore.minimize(decay, DECAY, journal=tmp_path / "old").history.write(tmp_path / "runs.csv")
    wider = replace(DECAY, variables=[Variable("a", upper=1.9), Variable("k")])
    with pytest.raises(ValueError, match=r"different problem: .*upper.* give it as the history"):
        nsocore.minimize(decay, wider, journal=tmp_path / "old", history=tmp_path / "old")
    whole = nsocore.minimize(decay, wider, history=tmp_path / "old")
    stated = {"x0": wider, "journal": tmp_path / "new", "history": tmp_path / "runs.csv"}
    nsocore.minimize(decay, max_evals=3, **stated).history.write(tmp_path / "runs.csv")
    assert is_same(nsocore.minimize(decay, **stated), whole)
