"""The server: the time of a remote step, many clients, and a faulty link."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time

import msgpack
import numpy as np
import zmq

from nsocore.problems import generate

from .faults import same_as_without_faults
from .recording import Recording
from .report import resident_kib, table

SERVE = [sys.executable, "-m", "bridge", "serve"]
ZMQ_ECHO = """
import sys, zmq
socket = zmq.Context().socket(zmq.REP)
socket.bind(sys.argv[1])
print(socket.last_endpoint.decode(), flush=True)
while True:
    socket.send(socket.recv())
"""


@contextlib.contextmanager
def process(command):
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as child:
        try:
            yield child
        finally:
            child.kill()


def connected(stack, endpoint: str):
    socket = stack.enter_context(zmq.Context.instance().socket(zmq.REQ))
    socket.linger, socket.rcvtimeo = 0, 60_000
    socket.connect(endpoint)
    return socket


def exchange_with(stack, command, on_socket: bool):
    child = stack.enter_context(process(command))
    if not on_socket:
        return lambda data: (
            os.write(child.stdin.fileno(), data),
            os.read(child.stdout.fileno(), 65536),
        )[1]
    socket = connected(stack, child.stdout.readline().decode().strip())
    return lambda data: (socket.send(data), socket.recv())[1]


def requests(recording: Recording):
    """A generator of packed requests that solves one problem for ever. It is sent each reply."""
    x0, answers = (
        recording.problem.x0.tolist(),
        list(zip(recording.values.tolist(), recording.slopes.tolist(), strict=True)),
    )
    reply = yield msgpack.packb({"v": 1, "op": "open", "x0": x0})
    run = reply["run"]
    while True:
        for f, g in answers:
            reply = yield msgpack.packb(
                {"v": 1, "op": "step", "run": run, "id": reply["id"], "f": f, "g": g}
            )
        assert reply["status"] == "converged"
        reply = yield msgpack.packb({"v": 1, "op": "reset", "run": run, "x0": x0, "warm": False})


def latency(recording: Recording) -> None:
    rows = []
    for kind in ("ipc", "tcp", "stdio"):
        with contextlib.ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            ends = [
                "tcp://127.0.0.1:*" if kind == "tcp" else f"ipc://{folder}/{name}" for name in "ab"
            ]
            flags = ["--stdio"] if kind == "stdio" else ["--bind", ends[0]]
            solver = exchange_with(stack, [*SERVE, *flags], kind != "stdio")
            echo = exchange_with(stack, [sys.executable, "-c", ZMQ_ECHO, ends[1]], True)
            client, times = requests(recording), {solver: [], echo: []}
            data = next(client)
            for _ in range(100):  # in turns, so that both see the same machine
                for exchange in times:
                    for _ in range(200):
                        start = time.perf_counter()
                        reply = exchange(data)
                        times[exchange].append(1e6 * (time.perf_counter() - start))
                        reply = msgpack.unpackb(reply)
                        data = client.send(reply) if exchange is solver else data
            ours, bare = (np.percentile(series, [50, 99]) for series in times.values())
            rows.append([kind, *ours, *bare, ours[0] / bare[0]])
    heads = [
        "transport",
        "step: median, µs",
        "99%",
        "pyzmq echo: median, µs",
        "99%",
        "ratio of medians",
    ]
    table("A remote step at N = 10", heads, rows)


def many_clients(recording: Recording) -> None:
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(process([*SERVE, "--bind", "tcp://127.0.0.1:*"]))
        endpoint = server.stdout.readline().decode().strip()
        clients = {connected(stack, endpoint): requests(recording) for _ in range(100)}
        for socket, client in clients.items():
            socket.send(next(client))
        memory, start = [], time.perf_counter()
        for turn in range(10_300):  # some turns go to resets
            for socket, client in clients.items():
                socket.send(client.send(msgpack.unpackb(socket.recv())))
            if turn in (1000, 10_299):
                memory.append(resident_kib(server.pid))
        rate = round(1_030_000 / (time.perf_counter() - start))
    table(
        "100 clients, a million steps",
        ["server after a tenth, KiB", "at the end", "requests a second"],
        [[*memory, rate]],
    )


def main(tr48: str | None) -> None:
    recording = Recording.make(generate("l1_fit", 10))
    latency(recording)
    many_clients(recording)
    same = sum(map(same_as_without_faults, range(200)))
    table("Through the faulty proxy", ["runs", "same bits as without faults"], [[200, same]])
