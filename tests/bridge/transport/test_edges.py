"""Absent peers, wrong keys, forks, echoing lines and heavy neighbours."""

import multiprocessing
import os
import signal
import socket
import threading
import time

import msgpack
import numpy as np
import pytest
import serial
import serial.rfc2217
import zmq

from bridge import Keys, RemoteOracle, make_keys
from bridge.oracles.check import check
from bridge.oracles.oracle import OracleService
from bridge.transport.uart import Framer
from nsocore import OracleError
from tests.support.client import Client
from tests.support.processes import client, first_line, oracle_thread, scripted_peer, started


def oracle(x):
    return abs(x).sum(), np.sign(x)


def test_a_query_that_was_given_up_never_reaches_the_device(endpoint):
    seen = []
    with RemoteOracle(endpoint, timeout=0.05) as remote:
        with pytest.raises(OracleError):
            remote(np.array([11.0]))
        with oracle_thread(lambda x: seen.append(x[0]) or oracle(x), endpoint, [0]):
            time.sleep(0.5)
            remote._requester.timeout = 30
            assert remote(np.array([2.0]))[0] == 2
    assert seen == [2]


def test_a_plain_oracle_that_starts_late_is_asked_once(endpoint):
    with RemoteOracle(endpoint, timeout=0.4, retries=100) as remote, zmq.Context() as context:
        asking = threading.Thread(target=remote, args=(np.ones(1),))
        asking.start()
        time.sleep(1.25)
        with context.socket(zmq.REP) as plain:
            plain.bind(endpoint)
            assert plain.poll(30_000)
            plain.send(msgpack.packb({"id": msgpack.unpackb(plain.recv())["id"], "f": 1, "g": [1]}))
            asking.join()
            assert not plain.poll(300)


def test_keys_that_are_refused_and_then_allowed(endpoint, tmp_path):
    (server, server_secret), (ours, our_secret), (other, _) = (
        make_keys(tmp_path / n) for n in "abc"
    )
    with RemoteOracle(endpoint, keys=Keys.load(our_secret, server), timeout=30) as remote:
        with oracle_thread(oracle, endpoint, [0], keys=Keys.load(server_secret, other)):
            with pytest.raises(OracleError, match="refused our CURVE key"):
                remote.describe()
            for keys, cause in ((Keys.load(our_secret, other), "right one"), (None, "want CURVE")):
                with (
                    RemoteOracle(endpoint, keys=keys) as wrong,
                    pytest.raises(OracleError, match=cause),
                ):
                    wrong.describe()
        with oracle_thread(oracle, endpoint, [0], keys=Keys.load(server_secret, ours)):
            assert remote(np.ones(1))[0] == 1


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_oracle_that_is_inherited_through_fork(endpoint):
    with oracle_thread(oracle, endpoint, [0]), RemoteOracle(endpoint, timeout=20) as remote:
        remote.describe()
        child = multiprocessing.get_context("fork").Process(
            target=lambda: os._exit(int(remote(np.array([7.0]))[0]))
        )
        child.start()
        child.join(30)
        child.kill()
        assert child.exitcode == 7 and remote(np.ones(1))[0] == 1


def test_limits_in_a_map_and_keys_that_are_ignored(endpoint):
    ask = Client()
    query = ask("open", x0=[5, 5], limits={"lower": -1, "upper": 1})
    assert query["x"] == [1, 1] and "ignored" not in query
    assert ask("step", run=query["run"], id=1, answer={"f": 2, "g": [1, 1]})["id"] == 2
    rows = {"A": [[1]], "ub": 0}
    assert ask("open", x0=[5], bounds=[[0, 1]], constraints=rows)["ignored"] == [
        "bounds",
        "constraints.ub",
    ]
    assert "limits" in ask("open", x0=[5], limits={"low": 0})["error"]["message"]
    reply = {"n": 1, "x0": [5], "limits": {"upper": 1}, "bounds": [[0, 1]]}
    with (
        scripted_peer(endpoint, lambda request: [reply]),
        RemoteOracle(endpoint, timeout=0.2) as remote,
    ):
        assert remote.describe()["upper"] == 1
        assert "bounds" in check(remote).findings[0]["message"]


def test_float32_arrays_are_named():
    ask, four = Client(), np.ones(4, np.float32).tobytes()
    query = ask("open", x0=[1, 2, 3, 4], n=4)
    for reply in (ask("open", x0=four, n=4), ask("step", run=query["run"], id=1, f=1, g=four)):
        assert "Float32Array" in reply["error"]["message"]


def answer_frames(read, write, echo):
    framer, service = Framer(), OracleService(oracle, [3.0])
    try:
        while data := read():
            write(data if echo else b"")
            for message in framer.feed(data):
                write(framer.frame(service.handle(message)))
    except OSError:
        return


def test_a_line_that_echoes_has_one_opener():
    master, slave = os.openpty()
    ends = lambda: os.read(master, 4096), lambda data: os.write(master, data)
    threading.Thread(target=answer_frames, args=(*ends, True), daemon=True).start()
    with RemoteOracle(f"serial:{os.ttyname(slave)}", timeout=10) as board:
        assert board.describe()["x0"] == [3] and board(np.array([-2.0]))[0] == 2
        with pytest.raises(OracleError, match="exclusively"):
            RemoteOracle(f"serial:{os.ttyname(slave)}")
    os.close(slave)


def test_a_port_over_rfc_2217():
    def serve(listener):
        with listener.accept()[0] as peer:
            manager = serial.rfc2217.PortManager(
                serial.serial_for_url("loop://"), peer.makefile("wb", 0)
            )

            def read():
                while data := peer.recv(4096):
                    if plain := b"".join(manager.filter(data)):
                        return plain

            answer_frames(
                read, lambda data: peer.sendall(data.replace(b"\xff", b"\xff\xff")), False
            )

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, args=(listener,), daemon=True).start()
        with RemoteOracle(f"serial:rfc2217://127.0.0.1:{listener.getsockname()[1]}") as board:
            assert board(np.array([-2.0]))[0] == 2
    with pytest.raises((ValueError, OracleError), match="cannot"):
        RemoteOracle("serial:rfc2217://")


def heavy_open(rows):
    rng = np.random.default_rng(0)
    entries = {"rows": rows, "row": np.arange(rows).repeat(6).tolist()}
    entries |= {
        "col": rng.integers(0, 2 * rows, 6 * rows).tolist(),
        "data": rng.normal(size=6 * rows).tolist(),
    }
    on_x = {"rows": rows, "row": [0], "col": [0], "data": [1]}
    linear = {
        "c": rng.normal(size=2 * rows).tolist(),
        "A": entries,
        "B": on_x,
        "b": 1,
        "b_lower": 0,
    }
    return {"op": "open", "x0": [0], "linear": linear | {"y_lower": -5, "y_upper": 5}}


def test_a_heavy_run_blocks_neither_other_clients_nor_sigterm(endpoint):
    with started("nsocore", "serve", "--bind", endpoint, "--request-timeout", "3") as server:
        first_line(server)
        with client(endpoint) as ask, zmq.Context() as context, context.socket(zmq.DEALER) as heavy:
            heavy.linger = 0
            heavy.connect(endpoint)
            heavy.send(msgpack.packb({"v": 1} | heavy_open(12_000)))
            time.sleep(1)
            query = ask(op="open", x0=[3.0])
            assert ask(op="step", run=query["run"], id=1, f=3, g=[1])["id"] == 2 and not heavy.poll(
                0
            )
            assert heavy.poll(120_000) and msgpack.unpackb(heavy.recv())["status"] == "deadline"
            heavy.send(msgpack.packb({"v": 1} | heavy_open(12_000)))
            time.sleep(1)
            server.send_signal(signal.SIGTERM)
            assert server.wait(20) == 0
