"""`max_step`, `f_target` and `keep_feasible` in flags, in files and on the wire."""

import numpy as np
import pytest

from nsocore.storage.journal import read_journal
from tests.support.client import Client
from tests.support.processes import need_tools, oracle_thread, run, run_json
from tests.support.steps import Walk

DISC = "awk '{ printf \"%.17g %.17g\\n\", $1 + $2, $1 ^ 2 + $2 ^ 2 }'"


def assert_walk(path, steps, start=0):
    walk = Walk(np.sum, np.inf)
    for k, answer in enumerate(read_journal(path).answers):
        walk.steps = steps if k >= start else np.inf
        walk(answer.x)
    return np.array(walk.points)


def test_a_problem_file_and_a_resumed_run_with_shorter_steps(tmp_path):
    need_tools("awk")
    (tmp_path / "p.toml").write_text(
        "x0 = [0.1, 0.2]\nmax_step = [0.2, inf]\nf_target = -1.4\n[outputs]\nsize = 2\n"
        'terms = [{kind = "sum", stop = 1}]\nupper = [inf, 1]\nkeep_feasible = true\n'
    )
    command = "nsocore", "solve", "--problem", tmp_path / "p.toml", "--run", DISC
    journal = "--journal", tmp_path / "run.journal"
    run(*command, *journal, "--max-evals", "5", status=1)
    assert_walk(journal[1], [0.2, np.inf])
    run(*command, *journal, "--max-step", "0.05", "--max-evals", "7", status=1)
    problem = tmp_path / "p.toml"
    problem.write_text(problem.read_text().replace("max_step", "#"))  # the journal has it now
    report = run_json(*command, *journal)
    assert (report["status"], report["success"], report["resumed"]) == ("reached", True, 7)
    assert (assert_walk(journal[1], 0.05, 5) ** 2).sum(axis=1).max() < 1.001
    assert "max_step[0]" in run(*command, "--max-step", "0", status=2).stderr


def test_an_oracle_states_its_own_limit_which_no_flag_or_check_lifts(endpoint):
    walk = Walk(lambda x: (abs(x - 2).sum(), np.sign(x - 2)), 0.3)
    with oracle_thread(walk, endpoint, [0, 0], max_step=0.3):
        assert (
            run_json("nsocore", "solve", endpoint, "--max-step", "5", "--f-target", "1")["fun"] <= 1
        )
        run("nsocore", "check", endpoint)
        walk.steps, walk.points = 0.01, [np.zeros(2)]
        run("nsocore", "check", endpoint, "--max-step", "0.01")


@pytest.mark.parametrize("where", [{"f_target": 1}, {"options": {"f_target": 1}}])
def test_a_client_that_drives(where):
    client, walk = Client(), Walk(lambda x: x @ x, [0.5, np.inf])
    query = client("open", x0=[3, 4], gradient=False, max_step=[0.5, None], **where)
    assert "ignored" not in query
    while query["status"] == "running":
        query = client("step", run=query["run"], id=query["id"], f=walk(np.array(query["x"])))
    assert query["status"] == "reached" and client("result", run=query["run"])["success"]
    assert "max_step" in client("open", x0=[3, 4], max_step=-1)["error"]["message"]
