"""Outputs in both directions of the protocol, in journals, and under `nsocore check`."""

import csv

import numpy as np
import pytest

import nsocore
from benchmarks.simulators import smooth_set
from bridge import RemoteOracle
from bridge.oracles.check import check
from tests.support.client import Client
from tests.support.processes import oracle_thread, run, run_json, scripted_peer

LOW_PASS, ARM = smooth_set()[3], smooth_set()[6]
FIELD = {
    "size": 14,
    "terms": ARM.terms,
    "lower": [None] * 6 + [0, 0] + [1] * 6,
    "upper": [None] * 6 + [0, 0] + [None] * 6,
}


@pytest.fixture(scope="module")
def local():
    return nsocore.minimize(ARM.answer, **ARM.keywords())


def answer_fields(x):
    y, jacobian = ARM.answer(np.array(x))
    return {"y": y.tolist(), "J": jacobian.tolist()}


def test_a_peer_that_knows_only_the_protocol(endpoint, local):
    def replies(request):
        if request["op"] == "describe":
            return [{"n": 6, "x0": ARM.x0.tolist(), "outputs": FIELD}]
        return [{"id": request["id"]} | answer_fields(request["x"])]

    with scripted_peer(endpoint, replies):
        result = run_json("nsocore", "solve", endpoint)
    assert result["outputs"] == local.outputs.tolist() and result["nfev"] == local.nfev


def test_the_client_drives(local):
    client = Client()
    query = client.open(x0=ARM.x0.tolist(), outputs=FIELD)
    step = {"run": query["run"], "id": 1} | answer_fields(query["x"])
    for change, words in [
        ({"J": [[0] * 6] * 3}, "J: expected shape (14, 6)"),
        ({"y": [1]}, "y: expected 14"),
    ]:
        assert words in client("step", **step | change)["error"]["message"]
    while query["status"] == "running":
        query = client("step", run=query["run"], id=query["id"], **answer_fields(query["x"]))
    result = client("result", run=query["run"])
    assert result["x"] == local.x.tolist()
    assert result["output_multipliers"] == local.output_multipliers.tolist()
    query = client("reset", run=query["run"], x0=query["x"], outputs=FIELD)
    assert client("step", run=query["run"], id=query["id"], y=None)["status"] == "no_value_at_start"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"terms": [{"kind": "abs", "stop": 15}]}, "outputs.terms[0].stop"),
        ({"terms": [{"kind": "abs", "weight": -1}]}, "negative weight"),
        ({"terms": [{"kind": "abs", "weights": 2}]}, "'weights'"),
        ({"terms": [{"kind": 3}]}, "outputs.terms[0].kind"),
        ({"size": 10**10}, "outputs.size"),
    ],
)
def test_bad_outputs_are_named(change, words):
    error = Client().open(outputs=FIELD | change)["error"]
    assert error["code"] == "bad_field" and words in error["message"]


def test_a_journal_resumes_replays_and_plots(endpoint, local, tmp_path):
    journal = tmp_path / "run.journal"
    with oracle_thread(ARM.answer, endpoint, **ARM.keywords()):
        run("nsocore", "solve", endpoint, "--journal", journal, "--max-evals", 4, status=1)
        result = run_json("nsocore", "solve", endpoint, "--journal", journal)
    assert result["x"] == local.x.tolist() and result["oracle_calls"] == local.nfev - 4
    summary = run_json("nsocore", "replay", journal, "--csv", tmp_path / "run.csv")
    assert (summary["x"], summary["fun"]) == (result["x"], result["fun"])
    first = next(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))
    assert float(first["y13"]) == ARM.outputs(ARM.x0)[13]
    run("nsocore", "plot", journal, "--out", tmp_path / "run.svg")
    assert "stationary" in (tmp_path / "run.svg").read_text()


@pytest.mark.parametrize("problem", [ARM, LOW_PASS], ids=["arm", "low_pass"])
@pytest.mark.parametrize("factor", [1, 1.1, -1])
def test_check_names_a_wrong_entry(endpoint, problem, factor):
    def oracle(x):
        y, jacobian = problem.answer(x)
        jacobian[12, 3] *= factor
        return y, jacobian

    with oracle_thread(oracle, endpoint, **problem.keywords()), RemoteOracle(endpoint) as remote:
        findings = check(remote).findings
    assert [(f["output"], f["component"]) for f in findings] == [(12, 3)] * (factor != 1)
