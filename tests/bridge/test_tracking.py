"""A tracker in the command, by hand and over the wire."""

import numpy as np
import pytest

from bridge.server.service import Service
from bridge.server.store import FolderStore
from tests.support.client import Client
from tests.support.processes import run, run_json
from tests.support.tracking import bowl, follow, swing, tracker

VARIABLES = """track = true
variables = [{ name = "bias", start = 0, lower = -5, upper = 5, max_step = 0.5 }]
"""
PROGRAM = """run = ["awk", "{ print ($1 - 1.5) ^ 2 }"]\n"""


def test_the_command_tracks_until_its_budget_and_resumes(tmp_path):
    (path := tmp_path / "job.toml").write_text(PROGRAM + VARIABLES)
    solve = "nsocore", "solve", path, "--journal", tmp_path / "job.journal", "--max-evals"
    assert "still learning" in run(*solve, 5, status=1).stdout
    report = run_json(*solve, 120)
    assert (report["status"], report["success"], report["resumed"]) == ("max_evals", False, 5)
    assert report["values"]["bias"] == pytest.approx(1.5, abs=0.02)
    assert report["details"]["keeping_up"] and report["oracle_calls"] == 115
    assert run_json("nsocore", "report", path)["values"] == report["values"]
    assert run_json("nsocore", "replay", tmp_path / "job.journal")["nfev"] == 120
    run("nsocore", "report", path, "--html", page := tmp_path / "job.html")
    assert "The tracker is keeping up" in page.read_text()
    run("nsocore", "plot", tmp_path / "job.journal", "--out", tmp_path / "job.svg")
    assert "tick" in (tmp_path / "job.svg").read_text()


def test_the_flag():
    solve = "nsocore", "solve", "--run", "awk '{ print ($1 - 1.5) ^ 2 }'", "--x0", "1", "--track"
    assert "keeping up" in run(*solve, "--max-evals", 80).stdout
    assert "track" in run(*solve, "--differences", "1e-3", status=2).stderr


def test_by_hand(tmp_path):
    (path := tmp_path / "job.toml").write_text(VARIABLES)
    assert run_json("nsocore", "ask", path)["values"] == {"bias": 0}
    run("nsocore", "tell", path, "5", "bias=2")
    assert run_json("nsocore", "ask", path)["values"]["bias"] == pytest.approx(2, abs=0.5)
    assert "still learning" in run("nsocore", "report", path).stdout


@pytest.mark.parametrize("stated", [{"track": True}, {"options": {"track": True}}])
def test_the_wire_has_the_same_queries_across_a_restart(stated, tmp_path):
    def plant(x, tick):
        return bowl(np.array(x), swing(tick))

    client = Client(Service(store=(store := FolderStore(tmp_path))))
    query = client("open", x0=[0, 0, 0], gradient=False, max_step=0.3, **stated)
    assert "ignored" not in query
    for tick, x in enumerate(follow(solver := tracker(), plant, 90, 0.0)):
        assert query["x"] == x.tolist() and query["status"] == "running"
        query = client("step", run=query["run"], id=query["id"], f=plant(x, tick))
        if tick == 50:
            store.close()
            client = Client(Service(store=(store := FolderStore(tmp_path))))
    result = client("result", run=query["run"])
    assert result["x"] == solver.x.tolist() and result["details"]["keeping_up"] is True
    store.close()
