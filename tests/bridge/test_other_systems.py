"""The commands, with all that only Unix has hidden from them."""

import json

import msgpack
import pytest

from nsocore.storage import files
from tests.support.processes import ENVIRONMENT, first_line, run, run_json, started

HIDING = """
import os, select, socket, sys
import subprocess, asyncio, multiprocessing  # the standard library has its own ways on Windows
for name in ("fcntl", "termios", "tty", "pty", "resource"):
    sys.modules[name] = None
for name in ("sched_yield", "O_NONBLOCK", "O_DIRECTORY", "killpg", "openpty"):
    delattr(os, name)
del socket.AF_UNIX
def only_sockets(*lists):
    raise OSError("not a socket")
select.select = only_sockets
"""


@pytest.fixture(autouse=True)
def _hidden(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(HIDING)
    monkeypatch.setitem(ENVIRONMENT, "PYTHONPATH", str(tmp_path))


def test_the_demo_and_a_journalled_program(tmp_path):
    assert run_json("firmware-sim", "demo")["success"]
    command = "nsocore", "solve", "--run", "cat", "--x0", "3", "--lower", "1"
    for calls in (lambda k: k > 1, lambda k: k == 1):
        assert calls(run_json(*command, "--journal", tmp_path / "j")["oracle_calls"])
    assert json.loads(run("nsocore", "replay", tmp_path / "j", "--json").stdout)["x"] == [1]


def test_servers(tmp_path):
    command = "nsocore", "serve", "--state-dir", tmp_path / "state"
    with started(*command, "--bind", "tcp://127.0.0.1:*") as server:
        assert first_line(server).startswith("tcp://")
        assert "in use" in run(*command, "--stdio", status=2).stderr
        server.terminate()
        assert server.wait(30) == 0
    with started(*command, "--stdio") as server:
        request = msgpack.packb({"v": 1, "op": "open", "x0": [10]})
        assert msgpack.unpackb(server.communicate(request, 100)[0])["x"] == [10]
    assert "use tcp://" in run("nsocore", "serve", "--bind", "ipc://x", status=2).stderr


def test_a_full_sync_is_asked_for_where_there_is_one(monkeypatch, tmp_path):
    asked = []

    class Fcntl:
        F_FULLFSYNC = 51
        fcntl = staticmethod(lambda descriptor, command: asked.append(command))

    monkeypatch.setattr(files, "_fcntl", Fcntl)
    files.sync_folder(tmp_path)
    assert asked == [51]
