"""An FMU and a serial line as oracles."""

import os
import random
import select
import tty
import zlib

import numpy as np
import pytest
from cobs import cobs
from scipy.optimize import linprog

import nsocore
from benchmarks.faults import Background
from bridge.oracles.oracle import OracleService
from bridge.transport.uart import Framer
from firmware_sim import FmuOracle

from .processes import first_line, run, run_json, started
from .tank import build_fmu
from .test_solve_command import LOCAL, SHOR


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    return build_fmu(tmp_path_factory.mktemp("fmu"))


def least_cost(inflows, bounds):
    """The tank's optimum as an LP. A column of `inflows` is what one variable lets in."""
    steps, dt = len(inflows), 4 / len(inflows)
    lag = np.subtract.outer(np.arange(steps), np.arange(steps))
    levels, eye = np.tril(dt * (1 - dt) ** abs(lag)) @ inflows, np.eye(steps)
    cost = np.append(np.zeros(inflows.shape[1]), np.full(steps, dt))
    rows, sides = np.block([[levels, -eye], [-levels, -eye]]), np.repeat([1, -1], steps)
    return linprog(cost, rows, sides, bounds=[bounds] * inflows.shape[1] + [(0, None)] * steps).fun


def test_fmu_inputs_by_differences(fmu):
    with FmuOracle(fmu, ["inflow"], "cost", segments=4, steps=40) as oracle:
        result = nsocore.minimize(oracle)
    assert result.fun == pytest.approx(least_cost(np.eye(4).repeat(10, axis=0), (0, 1.5)), rel=1e-5)
    assert oracle.simulations == 5 * result.nfev


def test_fmu_parameter_with_its_own_gradient_and_a_failing_run(fmu):
    with FmuOracle(fmu, ["gain"], "cost", gradient=["slope"], steps=40) as oracle:
        result = nsocore.minimize(oracle, first_step=80)
    assert result.success and oracle.simulations == result.nfev
    assert result.fun == pytest.approx(least_cost(np.full((40, 1), 0.5), (0, 100)), rel=1e-6)


def test_fmu_refusals(fmu):
    for path, variable, message in [
        (fmu, "gian", "did you mean 'gain'"),
        (fmu, "cost", "input or parameter"),
        (__file__, "gain", "as an FMU"),
    ]:
        with pytest.raises(ValueError, match=message):
            FmuOracle(path, [variable], "cost")


def test_frames_are_cobs_with_a_crc():
    framer, message = Framer(), b"\0a\0" + bytes(range(1, 256)) * 2
    frame = framer.frame(message)
    assert cobs.decode(frame[1:-1]) == message + zlib.crc32(message).to_bytes(4, "little")
    for place in range(1, len(frame) - 1):
        spoiled = frame[:place] + bytes([frame[place] ^ 4]) + frame[place + 1 :]
        assert framer.feed(b"noise" + spoiled + frame[:9]) + framer.feed(frame[9:]) == [message]


def test_gateway_over_a_noisy_pseudo_terminal():
    line, terminal = os.openpty()
    tty.setraw(terminal)
    chance, framer, service, spoiled = (
        random.Random(2),
        Framer(),
        OracleService(SHOR.oracle, SHOR.x0),
        [],
    )

    def garbled(data):
        if chance.random() < 0.15:
            spoiled.append(place := chance.randrange(len(data)))
            return data[:place] + bytes([data[place] ^ 0x21]) + data[place + 1 :]
        return data

    def board(stopped):
        while not stopped():
            if select.select([line], [], [], 0.02)[0]:
                for request in framer.feed(garbled(os.read(line, 4096))):
                    frame = garbled(framer.frame(service.handle(request)))
                    for start in range(0, len(frame), 7):
                        os.write(line, frame[start : start + 7])

    port, patience = f"{os.ttyname(terminal)}@9600", ["--timeout", 0.1, "--retries", 50]
    with Background(board):
        with started(
            "nsocore", "gateway", port, "--bind", "tcp://127.0.0.1:*", *patience
        ) as gateway:
            assert run_json("nsocore", "solve", first_line(gateway))["x"] == LOCAL.x.tolist()
        assert run_json("nsocore", "solve", f"serial:{port}", *patience)["x"] == LOCAL.x.tolist()
    assert len(spoiled) > 10
    os.close(line)
    os.close(terminal)
    assert "cannot open" in run("nsocore", "solve", "serial:/nonexistent/port", status=3).stderr
