"""However a solve ends, its simulator ends too."""

import contextlib
import json
import os
import pty
import signal
import sys
from pathlib import Path

import pytest

from tests.support.processes import need, need_tools, started, wait_until

# The second run hangs, with children in its own process group, in another, and in another session.
HANGS = """
test -e ran || { touch ran; echo 5; exit; }
sleep 100 & echo $! >> pids
timeout 100 sleep 100 & echo $! >> pids
setsid sleep 100 & echo $! >> pids
echo $$ >> pids
wait
"""
SOLVE = "nsocore", "solve", "--run", "sh model.sh", "--x0", "3", "--json", "--max-evals", "2"


def is_alive(pid):
    with contextlib.suppress(OSError):
        return ") Z" not in Path(f"/proc/{pid}/stat").read_text()
    return False


@pytest.fixture
def hung(tmp_path):
    """Waits until the simulator hangs. At the test's end all its processes have to be gone."""
    need(Path("/proc/self/stat").exists(), "needs /proc")
    need_tools("timeout", "setsid", "nohup")
    (tmp_path / "model.sh").write_text(HANGS)
    (tmp_path / "pids").touch()

    def pids():
        return [int(word) for word in (tmp_path / "pids").read_text().split()]

    yield lambda: wait_until(lambda: len(pids()) == 4)
    try:
        wait_until(lambda: not any(map(is_alive, pids())), 20)
    finally:
        for pid in filter(is_alive, pids()):
            os.kill(pid, signal.SIGKILL)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_a_signal(name, hung, tmp_path):
    with started(*SOLVE, cwd=tmp_path) as process:
        hung()
        process.send_signal(getattr(signal, name))
        report = process.communicate(timeout=60)[0]
    if name != "SIGKILL":
        assert process.returncode == 3 and json.loads(report)["fun"] == 5


def test_nohup_is_obeyed_and_so_is_the_timeout(hung, tmp_path):
    with started("nohup", *SOLVE, "--timeout", 2, cwd=tmp_path) as process:
        hung()
        process.send_signal(signal.SIGHUP)
        assert json.loads(process.communicate(timeout=60)[0])["status"] == "max_evals"


def test_the_report_is_written_after_the_terminal_has_gone(hung, tmp_path):
    window, terminal = pty.openpty()
    with started(*SOLVE, cwd=tmp_path, stderr=terminal) as process:
        os.close(terminal)
        hung()
        os.close(window)
        process.send_signal(signal.SIGHUP)
        assert json.loads(process.communicate(timeout=60)[0])["status"] == "interrupted"


def test_a_kill_before_the_guard_has_heard_the_id(hung, tmp_path):
    (tmp_path / "ran").touch()
    script = """if True:
        import time
        from bridge import family
        tell = family._GUARD.tell
        family._GUARD.tell = lambda m, n: time.sleep(100) if n != "starts" else tell(m, n)
        with family.started(["sh", "model.sh"]):
            pass
    """
    with started(sys.executable, "-c", script, cwd=tmp_path):
        hung()
