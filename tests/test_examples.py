"""The examples, in each language, against the installed command."""

import json
import shutil
import subprocess
import sys

import pytest

from tests.support.processes import ROOT, first_line, need, need_tools, run, run_json, started

EXAMPLES = ROOT / "examples"


def assert_solved(result):
    # By coordinates: the kink at 1, the bound at -0.8, and the kink at 0.5.
    assert result["status"] == "converged" and result["fun"] == pytest.approx(2.145, rel=1e-6)


def test_c_oracle(endpoint, tmp_path):
    need_tools("cc", "pkg-config")
    flags = subprocess.run(
        ["pkg-config", "--cflags", "--libs", "libzmq", "msgpack"], capture_output=True, text=True
    )
    need(flags.returncode == 0, "needs Debian's libzmq3-dev and libmsgpack-dev")
    run(
        "cc",
        "-Wall",
        "-Werror",
        "-o",
        tmp_path / "oracle",
        EXAMPLES / "c" / "oracle.c",
        *flags.stdout.split(),
        "-lm",
    )
    with started(tmp_path / "oracle", endpoint):
        assert_solved(run_json("nsocore", "solve", endpoint))
        assert run_json("nsocore", "check", endpoint)["findings"] == []


@pytest.fixture
def node():
    installed = shutil.which("node") and (EXAMPLES / "node" / "node_modules").is_dir()
    need(installed, "needs Node.js, and `npm install` in examples/node")
    return EXAMPLES / "node"


def test_node_over_zeromq(node):
    with started("nsocore", "serve", "--bind", "tcp://127.0.0.1:*") as server:
        assert_solved(json.loads(run("node", node / "zeromq.js", first_line(server)).stdout))


def test_node_over_stdio(node):
    assert_solved(json.loads(run("node", node / "stdio.js").stdout))


@pytest.mark.parametrize(
    "name", ["support_and_penalty.py", "terminal_control.py", "output_feedback.py"]
)
def test_examples_that_check_their_own_answers(name):
    assert run(sys.executable, EXAMPLES / name).stdout.startswith(("converged", "stable"))
