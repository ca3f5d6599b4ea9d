"""The client drives: request handling, without a socket."""

import errno
import random

import msgpack
import numpy as np
import pytest

import nsocore
from bridge.protocol.limits import Limits
from bridge.server.service import Service
from bridge.server.store import FolderStore
from bridge.transport.stdio import Splitter
from nsocore.storage import files
from nsocore.storage.packing import MAX_MESSAGE_BYTES
from tests.support.client import Client
from tests.support.known import LOCAL, SHOR


def test_repeated_and_stale_steps_change_nothing():
    client = Client()
    older, query = None, client.open()
    while query["status"] == "running":
        following = client.step(query)
        assert client.step(query, f=-1e9) == following
        if older:
            error = client.step(older)
            assert error["error"]["code"] == "wrong_id" and error["id"] == older["id"]
        older, query = query, following
    result = client("result", run=query["run"])
    assert result["success"] and (result["x"], result["nfev"]) == (LOCAL.x.tolist(), LOCAL.nfev)
    assert query["x"] == result["x"] and client.step(query) == query


def test_binary_vectors_snapshot_reset_and_close():
    client = Client()
    query = client.step(client.open(bin=True, x0=SHOR.x0.tobytes()))
    copy = client("restore", snapshot=client("snapshot", run=query["run"])["snapshot"])
    assert np.frombuffer(query["x"]).tolist() == copy["x"] and len(copy["run"]) == 32
    assert client.finish(copy)["fun"] == client.finish(query)["fun"] == LOCAL.fun
    request = {"run": query["run"], "id": LOCAL.nfev + 1, "x0": [0] * 5, "lower": 2}
    again = client("reset", **request)
    assert client("reset", **request) == again and np.frombuffer(again["x"]).tolist() == [2] * 5
    assert [client("close", run=query["run"])["closed"] for _ in range(2)] == [True, False]
    assert client("ping")["runs"] == 1


def test_linear_part_and_other_methods():
    client = Client()
    sparse_row = {"rows": 1, "row": [0], "col": [0], "data": [-1]}
    linear = {"c": [3], "A": sparse_row, "B": [[-1, 0, 0, 0, 0]], "b": [-1.5], "y_lower": 0}
    result = client.finish(client.open(linear=linear))
    assert result["success"] and result["x"][0] + result["y"][0] == pytest.approx(1.5)
    result = client.finish(
        client.open(lower=0, upper=3, options={"method": "centroid", "seed": 2.0})
    )
    assert result["success"] and SHOR.solved(result["fun"])


def nested(depth):
    return [nested(depth - 1)] if depth else 0


@pytest.mark.parametrize(
    ("request_", "code", "words"),
    [
        (b"", "malformed", "msgpack map"),
        (b"\xc1", "malformed", "msgpack map"),
        (b"\x93\x01\x02\x03", "malformed", "an array of 3"),
        (b"\x81\x01\x02", "malformed", "string keys"),
        (b"\x91" * 100_000, "too_deep", "16 levels"),
        (b"\xdd\x00\x0f\x00\x00" * 1000 + bytes(10**5), "malformed", "msgpack map"),
        (b"\xdd\x00\x10\x00\x00" + b"\x90" * 2**20, "too_large", "200,000"),
        (bytes(MAX_MESSAGE_BYTES + 1), "too_large", "33,554,432"),
        ({"op": "ping", "extra": nested(20)}, "too_deep", "16 levels"),
        ({"v": 2, "op": "ping"}, "bad_version", "v: expected 1, got 2"),
        ({"op": "dance"}, "unknown_op", "got 'dance'"),
        ({"op": "open"}, "bad_field", "x0: expected an array"),
        ({"op": "open", "x0": [1, "2"]}, "bad_field", "x0"),
        (
            {"op": "open", "x0": [1], "lower": [0, 0]},
            "bad_field",
            "lower: expected 1 numbers, got 2",
        ),
        ({"op": "open", "x0": [1], "options": {"tol": -1}}, "bad_field", "tol"),
        ({"op": "open", "x0": [1], "options": {"max_bytes": 2**40}}, "bad_field", "max_bytes"),
        (
            {"op": "open", "x0": [1], "constraints": {"A": [[1, 2]]}},
            "bad_field",
            "constraints.A[0]",
        ),
        ({"op": "open", "x0": bytes(8 * 10_001)}, "limit", "10,000 variables"),
        ({"op": "open", "x0": bytes(8 * 9000)}, "limit", "bundle_size"),
        ({"op": "step", "run": "guess", "id": 1}, "unknown_run", "guess"),
        ({"op": "restore", "snapshot": b"junk"}, "bad_snapshot", "not an nsocore snapshot"),
    ],
    ids=lambda value: value if type(value) is str else "",
)
def test_errors(request_, code, words):
    error = Client().raw(
        request_ if type(request_) is bytes else msgpack.packb({"v": 1} | request_)
    )["error"]
    assert error["code"] == code and words in error["message"]


def test_limits_on_runs_memory_and_idle_time():
    now = [0.0]
    client = Client(
        Service(Limits(max_runs=2, max_bytes=20_000, idle_seconds=10), clock=lambda: now[0])
    )
    busy = client.open()
    assert client.open(x0=[0] * 20)["error"]["code"] == "limit"
    idle = client.open()
    assert client.open()["error"]["code"] == "limit"
    for now[0] in (6, 12):
        busy = client.step(busy)
    assert client.step(idle)["error"]["code"] == "unknown_run" and "run" in client.open()
    assert client.finish(busy)["fun"] == LOCAL.fun


def test_a_full_disk_loses_no_step(tmp_path, monkeypatch):
    def no_room(descriptor, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    store = FolderStore(tmp_path)
    client = Client(Service(store=store))
    query = client.step(client.open())
    with monkeypatch.context() as patch:
        patch.setattr(files, "write_all", no_room)
        assert client.step(query)["error"]["code"] == "storage"
    following = client.step(query)
    (tmp_path / "damaged.run").write_bytes(b"junk")
    restarted = Client(Service(store=store))
    assert restarted.step(query) == following and restarted.finish(following)["fun"] == LOCAL.fun
    assert (tmp_path / "damaged.run").read_bytes() == b"junk"
    store.close()


def test_fuzzed_requests_get_errors_and_disturb_no_run():
    chance, client = random.Random(0), Client(Service(Limits(max_bytes=2**24)))
    protected, victim = client.open(), client.open(constraints={"A": [[1] * 5], "upper": 3})
    odd = [
        None,
        True,
        -1,
        0,
        3,
        2**63,
        1e308,
        float("nan"),
        -float("inf"),
        "",
        "x",
        b"",
        bytes(40),
        [],
        {},
    ]
    odd += [
        [[]],
        [None] * 5,
        [1e200] * 5,
        [[1] * 5],
        {"A": []},
        {"rows": 5},
        msgpack.ExtType(1, b"x"),
    ]
    linear = {"c": [1], "A": [[1]], "B": [[1] * 5], "b": [1], "y_lower": 0}
    options = {"tol": 0.1, "bundle_size": 4, "noise": 0, "method": "bundle", "max_pivots": 2}
    seeds = [
        {
            "op": "open",
            "x0": [0] * 5,
            "lower": 0,
            "constraints": {"A": [[1] * 5], "upper": 1},
            "options": options,
        },
        {"op": "open", "x0": [0] * 5, "linear": linear},
        {"op": "step", "run": victim["run"], "id": 1, "f": 1, "g": [1] * 5},
        {
            "op": "reset",
            "run": victim["run"],
            "x0": [0] * 5,
            "row_upper": [1],
            "warm": True,
            "max_evals": 9,
        },
        {"op": "result", "run": victim["run"]},
    ]

    def spoiled(request):
        key = chance.choice(list(request))
        inner = type(request[key]) is dict and chance.random() < 0.8
        return request | {key: spoiled(request[key]) if inner else chance.choice(odd)}

    for turn in range(6000):
        data = bytearray(msgpack.packb(spoiled({"v": 1} | chance.choice(seeds))))
        if turn % 3 == 0:
            data[chance.randrange(len(data))] = chance.randrange(256)
        reply = client.raw(bytes(data))
        assert reply.get("error", {}).get("code") != "internal", data
        if reply.get("run") == victim["run"]:
            seeds[2]["id"] = reply.get("id", 1)
        elif "run" in reply:
            client("close", run=reply["run"])
        if turn % 200 == 0:
            protected = client.step(protected)
    assert client.finish(protected)["x"] == nsocore.minimize(SHOR.oracle, SHOR.x0).x.tolist()


def test_a_stream_splits_anywhere_and_recovers_from_garbage():
    messages = [msgpack.packb({"x": list(range(size))}) for size in (0, 3, 300)]
    stream, splitter = b"".join(messages), Splitter()
    for size in (1, 7, len(stream)):
        chunks = [stream[i : i + size] for i in range(0, len(stream), size)]
        assert [message for chunk in chunks for message in splitter.feed(chunk)] == messages
        assert list(splitter.feed(b"\xc1\x01")) == [b"\xc1\x01"]


def test_an_answer_at_another_point_counts_there():
    client = Client()
    query = client("open", x0=[3.0], lower=0, gradient=False)
    echoed = client("step", run=query["run"], id=1, x=[3.000001], f=3.0)
    assert client("result", run=query["run"])["x"] == [3]
    assert "bounds" in client("step", run=query["run"], id=2, x=[-1.0], f=0.0)["error"]["message"]
    assert client("step", run=query["run"], id=echoed["id"], x=[0.5], f=0.5)["id"] == 3
    assert client("result", run=query["run"])["x"] == [0.5]
