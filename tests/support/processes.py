"""The installed commands, and servers that end with their test."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import msgpack
import pytest
import zmq

from benchmarks.faults import Background
from bridge import serve_oracle

ROOT = Path(__file__).parents[2]
ENVIRONMENT = os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}


def need(available, reason):
    """Skip where a toolchain is missing. In CI that is a failure."""
    if not available:
        (pytest.fail if os.environ.get("NSOCORE_NO_SKIPS") else pytest.skip)(reason)


def need_tools(*tools):
    missing = [tool for tool in tools if not shutil.which(tool)]
    need(not missing, f"needs {', '.join(missing)} on the PATH")


def run(*command, status=0, **keywords):
    done = subprocess.run(
        list(map(str, command)),
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
        timeout=200,
        **keywords,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def run_json(*command, **keywords):
    return json.loads(run(*command, "--json", **keywords).stdout)


@contextlib.contextmanager
def started(*command, **keywords):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(list(map(str, command)), env=ENVIRONMENT, **pipes | keywords) as process:
        try:
            yield process
        finally:
            process.kill()


def first_line(process):
    return process.stdout.readline().decode().strip()


def wait_until(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.002)


def oracle_thread(function, endpoint, x0, **keywords):
    return Background(
        lambda stopped: serve_oracle(function, endpoint, x0, stopped=stopped, **keywords)
    )


def scripted_peer(endpoint, replies):
    """A ROUTER that knows nothing of our code. `replies(request)` yields maps or raw bytes."""

    def serve(stopped):
        with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
            socket.linger = 0
            socket.bind(endpoint)
            while not stopped():
                if socket.poll(10):
                    *envelope, data = socket.recv_multipart()
                    for reply in replies(msgpack.unpackb(data)):
                        socket.send_multipart(
                            [*envelope, reply if type(reply) is bytes else msgpack.packb(reply)]
                        )

    return Background(serve)


@contextlib.contextmanager
def client(endpoint, kind=zmq.REQ, **options):
    with zmq.Context() as context, context.socket(kind) as socket:
        for name, value in ({"linger": 0, "rcvtimeo": 100_000} | options).items():
            setattr(socket, name, value)
        socket.connect(endpoint)

        def ask(**request):
            socket.send(msgpack.packb({"v": 1} | request))
            return msgpack.unpackb(socket.recv())

        ask.socket = socket
        yield ask


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    )
