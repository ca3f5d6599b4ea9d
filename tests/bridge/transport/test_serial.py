"""Frames on a serial line, and the gateway."""

import os
import random
import select
import tty
import zlib

from cobs import cobs

from benchmarks.faults import Background
from bridge.oracles.oracle import OracleService
from bridge.transport.uart import Framer
from tests.support.known import LOCAL, SHOR
from tests.support.processes import first_line, run, run_json, started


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
