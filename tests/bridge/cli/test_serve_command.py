"""`nsocore serve` as a process: transports, restarts and keys."""

import signal
import stat

import msgpack
import numpy as np
import pytest
import zmq
import zmq.auth

from bridge import Keys, make_keys
from bridge.transport import sockets
from tests.support.known import LOCAL, SHOR
from tests.support.processes import ROOT, client, first_line, oracle_thread, run, run_json, started


def answer(query):
    f, g = SHOR.oracle(np.array(query["x"]))
    return {"op": "step", "run": query["run"], "id": query["id"], "f": f, "g": g.tolist()}


def test_req_and_dealer_share_a_wildcard_port():
    with started("nsocore", "serve", "--bind", "tcp://127.0.0.1:*") as server:
        endpoint = first_line(server)
        with client(endpoint) as first, client(endpoint, zmq.DEALER) as second:
            queries = {ask: ask(op="open", x0=SHOR.x0.tolist()) for ask in (first, second)}
            first.socket.send_multipart([b"two", b"frames"])
            assert msgpack.unpackb(first.socket.recv())["error"]["code"] == "malformed"
            for _ in range(LOCAL.nfev):
                queries = {ask: ask(**answer(query)) for ask, query in queries.items()}
        assert [query["x"] for query in queries.values()] == [LOCAL.x.tolist()] * 2
        server.send_signal(signal.SIGTERM)
        assert server.wait(20) == 0


def test_stdio_speaks_only_protocol_and_ends_with_its_pipe():
    requests = [{"v": 1, "op": "open", "x0": [0, 0, 0]}, "junk", {"v": 1, "op": "open", "x0": [1]}]
    flags = ["--linear", ROOT / "examples" / "plan.lp", "--nonlinear", "a,b,c"]
    with started("nsocore", "serve", "--stdio", *flags) as server:
        output = server.communicate(b"".join(map(msgpack.packb, requests)), timeout=100)[0]
    replies = msgpack.Unpacker()
    replies.feed(output)
    opened, junk, short = replies
    assert (
        server.returncode == 0 and replies.tell() == len(output) and opened["status"] == "running"
    )
    assert junk["error"]["code"] == "malformed" and "x0: expected 3" in short["error"]["message"]


def test_runs_survive_a_kill(endpoint, tmp_path):
    command, query = ["nsocore", "serve", "--bind", endpoint, "--state-dir", tmp_path], None
    for steps in (5, 7, LOCAL.nfev):
        with started(*command) as server, client(first_line(server)) as ask:
            query = query or ask(op="open", x0=SHOR.x0.tolist())
            for _ in range(steps):
                query = ask(**answer(query))
            if steps == 5:
                assert (
                    "in use"
                    in run("nsocore", "serve", "--stdio", "--state-dir", tmp_path, status=2).stderr
                )
            ask.socket.send(msgpack.packb({"v": 1} | answer(query)))
    assert query["x"] == LOCAL.x.tolist() and query["id"] == LOCAL.nfev + 1


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0", "192.0.2.1", "127.0.0.1.example"])
def test_the_network_needs_keys_or_a_flag(host):
    assert not sockets.is_local(f"tcp://{host}:5555")


def test_refusals_to_bind(endpoint, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:  # so that even a broken guard binds only loopback
        patch.setattr(sockets, "is_local", lambda endpoint: False)
        with pytest.raises(ValueError, match="--insecure"), sockets.bind("tcp://127.0.0.1:*"):
            pass
        with sockets.bind("tcp://127.0.0.1:*", insecure=True) as socket:
            assert sockets.bound_to(socket).startswith("tcp://127.0.0.1:")
    (tmp_path / "file").write_text("mine")
    assert (
        "not a socket"
        in run("nsocore", "serve", "--bind", "ipc://file", cwd=tmp_path, status=2).stderr
    )
    assert (tmp_path / "file").read_text() == "mine"
    with sockets.bind(endpoint):
        assert "another server" in run("nsocore", "serve", "--bind", endpoint, status=2).stderr


def test_curve_admits_only_allowed_clients(tmp_path):
    for name in ("server", "friend", "stranger"):
        run("nsocore", "keygen", tmp_path / name)
    assert stat.S_IMODE((tmp_path / "server.key_secret").stat().st_mode) == 0o600
    assert "never overwritten" in run("nsocore", "keygen", tmp_path / "server", status=2).stderr

    def credentials(name):
        public, secret = zmq.auth.load_certificate(tmp_path / f"{name}.key_secret")
        server_key = zmq.auth.load_certificate(tmp_path / "server.key")[0]
        return {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server_key}

    flags = ["--key", tmp_path / "server.key_secret", "--allow", tmp_path / "friend.key"]
    with started("nsocore", "serve", "--bind", "tcp://127.0.0.1:*", *flags) as server:
        endpoint = first_line(server)
        with client(endpoint, **credentials("friend")) as ask:
            assert ask(op="ping")["runs"] == 0
        for options in (credentials("stranger"), {}):
            with (
                client(endpoint, rcvtimeo=500, sndtimeo=500, **options) as ask,
                pytest.raises(zmq.Again),
            ):
                ask(op="ping")


def test_solve_with_curve(endpoint, tmp_path):
    (oracle_public, oracle_secret), (public, secret) = (
        make_keys(tmp_path / "a.b"),
        make_keys(tmp_path / "c"),
    )
    public.write_text(public.read_text().replace("\n", "\r\n"), encoding="utf-16")
    with oracle_thread(SHOR.oracle, endpoint, SHOR.x0, keys=Keys.load(oracle_secret, public)):
        assert run_json(
            "nsocore", "solve", endpoint, "--key", secret, "--server-key", oracle_public
        )["success"]
        run("nsocore", "solve", endpoint, "--timeout", 0.2, status=3)
