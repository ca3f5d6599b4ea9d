"""What a release has stored opens whole, and runs on to the optimum of the equivalent LP."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import nsocore
from bridge.server.service import Service
from bridge.server.store import FolderStore
from nsocore.snapshots import container
from nsocore.snapshots import state as snapshots
from nsocore.storage.journal import read_journal
from tests.support.client import Client
from tests.support.processes import oracle_thread, run_json

from . import problems
from .test_surface import RELEASES, each_release, recorded

SLOW = {"subgradient": 1e-3, "aggregation": 2e-2}  # their accuracy after the default budget
ACCURACY = SLOW | {"noisy": 1e-2}
SNAPSHOTS = [path for release in RELEASES for path in sorted(release.glob("*.snapshot"))]


def optimum(row=False, linear=False):
    """Over x, the residuals' sizes and y."""
    a, b, part = problems.DESIGN, problems.DATA, problems.linear_part()
    eye, blank = np.eye(len(b)), np.zeros((len(b), 2))
    rows, sides = [np.block([[a, -eye, blank], [-a, -eye, blank]])], [b, -b]
    if row:
        rows, sides = (
            [*rows, np.pad(-np.array(problems.ROW[0]), [(0, 0), (0, 14)])],
            [*sides, [-0.5]],
        )
    if linear:
        rows, sides = [*rows, np.hstack([part.B.toarray(), blank.T, -np.eye(2)])], [*sides, part.b]
    cost = np.concatenate([np.zeros(4), np.ones(len(b)), part.c])
    bounds = [(-2, 2)] * 4 + [(0, None)] * 14
    return linprog(cost, np.vstack(rows), np.concatenate(sides), bounds=bounds).fun


@pytest.fixture(params=["today's rules", "later rules"])
def rules(request, monkeypatch, every_status_is_true):
    # A finished run keeps the verdict of its release, which allowed more for noise.
    every_status_is_true.excused = "noisy-finished" in request.node.name
    monkeypatch.setattr(snapshots, "RULES", snapshots.RULES + (request.param == "later rules"))


@pytest.mark.parametrize("path", SNAPSHOTS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_snapshots(path, rules):
    kind = path.stem.partition("-")[0]
    oracle = problems.runs().get(kind, [problems.fit])[0]
    stored = recorded(path.parent, "contents")["snapshots"][path.stem]
    solver = nsocore.Solver.restore(path.read_bytes())
    assert (solver.fun, solver.nfev, solver.nit) == (stored["fun"], stored["nfev"], stored["nit"])
    assert solver.x.tolist() == stored["x"] and solver.query.tolist() == stored["query"]
    assert str(solver.status) == stored["status"]
    assert not solver.done or solver.gap == stored["gap"]
    result = nsocore.drive(nsocore.Solver.restore(solver.snapshot()), oracle)
    best = optimum(row=path.stem != "linear", linear=path.stem == "linear")
    assert result.fun == pytest.approx(best, rel=ACCURACY.get(kind, 1e-5))
    assert result.success or kind in (*SLOW, "small_bundle")


def samples_of(data):
    arrays = container.unpack(data)[1]
    count = int(arrays["own.samples.count"][0])
    return np.hstack([arrays["own.samples.points"], arrays["own.samples.values"]])[:count].tolist()


@pytest.mark.parametrize(
    "path",
    [path for path in SNAPSHOTS if path.stem.startswith(("values-", "noisy-", "signals-"))],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_no_simulation_of_values_alone_is_lost(path, rules):
    stored = samples_of(path.read_bytes())
    kept = samples_of(nsocore.Solver.restore(path.read_bytes()).snapshot())
    assert stored and all(sample in kept for sample in stored)


@pytest.mark.parametrize(
    "path",
    [path for release in RELEASES for path in sorted(release.glob("program-*.journal"))],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_a_journal_of_a_program(path, tmp_path):
    kind = path.stem.removeprefix("program-")
    stored = recorded(path.parent, "contents")["programs"][kind]
    journal = shutil.copy(path, tmp_path)
    for name in ("program.py", "signals.toml"):
        shutil.copy(Path(__file__).with_name(name), tmp_path)
    summary = run_json("nsocore", "replay", journal)
    assert all(summary[key] == stored[key] for key in ("x", "fun", "nfev"))
    flags = problems.program_flags(kind)
    result = run_json("nsocore", "solve", *flags, "--journal", journal, cwd=tmp_path)
    assert result["fun"] == pytest.approx(optimum(), rel=1e-5)
    assert result["resumed"] == stored["nfev"]
    # A journal that knows its program's files finds another Python here, and checks two answers.
    checks = 2 if "stamps" in read_journal(path).settings else 0
    assert len({*(tmp_path / "calls").read_text().splitlines()} & {*stored["paid"]}) == checks


@each_release
def test_a_journal_of_values(release, endpoint, tmp_path):
    stored, calls = recorded(release, "contents")["journal"], []
    journal = shutil.copy(release / "values.journal", tmp_path)
    summary = run_json("nsocore", "replay", journal)
    assert [summary[key] for key in ("x", "fun", "nfev")] == [
        stored[key] for key in ("x", "fun", "nfev")
    ]

    def function(x):
        calls.append(x.tolist())
        return problems.fit_value(x)

    with oracle_thread(function, endpoint, problems.START, gradient=False, **problems.BOX):
        result = run_json("nsocore", "solve", endpoint, "--journal", journal)
    assert result["fun"] == pytest.approx(optimum(), rel=1e-5)
    assert result["resumed"] >= stored["nfev"] and not [x for x in calls if x in stored["paid"]]


@each_release
def test_a_state_folder(release, rules, tmp_path):
    store = FolderStore(shutil.copytree(release / "state", tmp_path / "state"))
    client = Client(Service(store=store))
    for stored in recorded(release, "contents")["runs"]:
        handle = stored["query"]["run"]
        result = client("result", run=handle)
        assert all(result[key] == stored[key] for key in ("x", "fun", "nfev", "nit"))
        query = client("step", run=handle, id=stored["query"]["id"] - 1)  # a repeat
        assert query == stored["query"]
        while query["status"] == "running":
            f, g = problems.fit(np.array(query["x"]))
            query = client("step", run=handle, id=query["id"], f=f, g=g.tolist())
        result = client("result", run=handle)
        assert result["success"] and result["fun"] == pytest.approx(optimum(), rel=1e-5)
    store.close()
