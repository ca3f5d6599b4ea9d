"""Stepped variables in programs, by hand and over the wire."""

import pytest

from tests.support.client import Client
from tests.support.processes import run, run_json

VARIABLES = """variables = [
    { name = "code", start = 32, lower = 0, upper = 63, step = 1 },
    { name = "R", start = 1000, lower = 100, upper = 1e4, values = "E12" },
]
"""
# It fails on a code with a decimal point.
AWK = """'{ if ($1 !~ /^[0-9]+$/) exit 1; print ($1 - 11.2) ^ 2 + log($2 / 480) ^ 2 }'"""


@pytest.mark.parametrize(
    "program",
    [f'run = ["awk", {AWK}]', f'run = ["awk", {AWK}, "input"]\ntemplates = ["input"]'],
)
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_program_gets_whole_numbers(program, jobs, tmp_path):
    (tmp_path / "input").write_text("@code@ @R@\n")
    (path := tmp_path / "job.toml").write_text(f"{program}\n{VARIABLES}")
    report = run_json("nsocore", "solve", path, "--jobs", jobs)
    assert report["success"] and repr(report["values"]) == "{'code': 11, 'R': 470.0}"
    if jobs == 1:
        assert run_json("nsocore", "check", path)["findings"] == []
        assert "grid" in run("nsocore", "solve", path, "--differences", "1e-3", status=2).stderr


def test_by_hand(tmp_path):
    (path := tmp_path / "job.toml").write_text(VARIABLES)
    assert repr(run_json("nsocore", "ask", path)["values"]) == "{'code': 32, 'R': 1000.0}"
    run("nsocore", "tell", path, "5")
    asked = run_json("nsocore", "ask", path)["values"]
    assert asked["code"] != 32 and type(asked["code"]) is int
    assert "not one of the values of R" in run("nsocore", "tell", path, "4", "R=1100").stderr
    run("nsocore", "replay", path.with_suffix(".journal"), "--csv", table := tmp_path / "runs.csv")
    assert ",32,1000.0" in table.read_text()


def test_over_the_wire():
    client, variables = (
        Client(),
        [{"name": "code", "start": 0, "step": 2}, {"name": "gain", "values": [1, 2, 5]}],
    )
    query = client("open", problem={"variables": variables, "gradient": False})
    while query["status"] == "running":
        code, gain = query["values"].values()
        assert type(code) is type(gain) is int
        query = client(
            "step", run=query["run"], id=query["id"], f=(code * gain - 31) ** 2 + abs(code)
        )
    assert query["status"] == "stationary" and query["values"] == {"code": 6, "gain": 5}
