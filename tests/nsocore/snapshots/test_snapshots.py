import shutil

import numpy as np
import pytest

import nsocore
from bridge.server.service import Service
from bridge.server.store import FolderStore
from nsocore import SnapshotError, Solver
from nsocore.methods import METHODS
from nsocore.problems.problem import one_norm
from nsocore.snapshots import container
from nsocore.snapshots import state as snapshots
from tests.support.client import Client
from tests.support.known import SHOR
from tests.support.polyhedral import random_fit, random_problem
from tests.support.processes import ROOT

DATA = ROOT / "tests" / "data"  # each holds the first 12 calls on the problem shor
FIT = random_fit(1, n=6, boxed=True)


def assert_continues_alike(solver, oracle):
    twin = Solver.restore(solver.snapshot())
    while not solver.done:
        answer = oracle(solver.query)
        assert twin.step(*answer) == solver.step(*answer)
        twin = Solver.restore(twin.snapshot())
        assert twin.query.tobytes() == solver.query.tobytes()
    assert twin.snapshot() == solver.snapshot() and solver.nfev > 5


@pytest.mark.parametrize(
    "options", [*({"method": name} for name in METHODS), {"max_pivots": 1}, {"bundle_size": 3}]
)
def test_bit_for_bit(options):
    assert_continues_alike(Solver(FIT.x0, **FIT.region, **options, max_evals=40), FIT.oracle)


def test_bit_for_bit_with_a_scale_and_under_oblique_axes():
    assert_continues_alike(Solver(FIT.x0, **FIT.region, scale=np.arange(1, 7)), FIT.oracle)
    a = np.vander(np.linspace(100, 101, 20), 3)
    solver = Solver(np.zeros(3), lower=[-50, -1e9, -1e9])
    assert_continues_alike(solver, one_norm(a, np.cos(np.arange(20) / 5)))
    assert container.unpack(solver.snapshot())[1]["state.full"] == 1


def test_bit_for_bit_with_a_linear_part():
    linear, a, b = random_problem(13)
    assert_continues_alike(Solver(linear=linear, lower=-3, upper=3), one_norm(a, b))


@pytest.mark.parametrize("rules", [snapshots.RULES, snapshots.RULES + 1])
def test_the_released_format_opens_under_any_rules(rules, monkeypatch):
    monkeypatch.setattr(snapshots, "RULES", rules)
    data = (DATA / "v1.snapshot").read_bytes()
    solver, arrays = Solver.restore(data), container.unpack(data)[1]
    assert solver.nfev == 12 and solver.bundle_len == 7
    assert solver.fun == arrays["state.best_value"] == pytest.approx(SHOR.oracle(solver.x)[0])
    assert (solver.query == arrays["state.query"]).all() and (
        solver.x == arrays["state.best"]
    ).all()
    result = nsocore.drive(solver, SHOR.oracle)
    assert result.success and SHOR.solved(result.fun) and result.nfev < 45


@pytest.mark.parametrize("method", [*METHODS, "linear"])
@pytest.mark.parametrize("calls", [0, 4, 300])
def test_every_method_opens_under_later_rules(method, calls, monkeypatch):
    oracle, keywords = FIT.oracle, {"x0": FIT.x0, "method": method, **FIT.region}
    if method == "linear":
        linear, a, b = random_problem(13)
        oracle, keywords = one_norm(a, b), {"linear": linear, "lower": -3, "upper": 3}
    solver = Solver(**keywords, max_evals=300)
    before = nsocore.drive(solver, oracle, deadline=lambda: solver.nfev >= calls)
    data = solver.snapshot()
    monkeypatch.setattr(snapshots, "RULES", snapshots.RULES + 1)
    later = Solver.restore(data)
    assert (later.status, later.nfev, later.fun) == (solver.status, before.nfev, before.fun)
    assert (later.query == solver.query).all() and (later.x == before.x).all()
    expected = nsocore.drive(solver, oracle).fun
    assert nsocore.drive(later, oracle).fun == pytest.approx(expected, rel=0.05)


def test_the_released_format_of_a_stored_run(tmp_path):
    shutil.copy(DATA / "v1.run", tmp_path)
    store = FolderStore(tmp_path)
    client = Client(Service(store=store))
    query = client("step", run="v1", id=12)  # a repeat, which gives the pending query
    assert query["id"] == 13 and SHOR.solved(client.finish(query)["fun"])
    store.close()


def test_damage():
    data = (DATA / "v1.snapshot").read_bytes()
    for bad in (b"", "text", data[:-1], data + b"\0", data[:500] + b"?" + data[501:]):
        with pytest.raises(SnapshotError):
            Solver.restore(bad)


def test_forged_contents_are_refused_or_harmless(rng, every_status_is_true):
    every_status_is_true.excused = True  # a forged state can claim anything
    solver = Solver(FIT.x0, **FIT.region, max_evals=30)
    nsocore.drive(solver, FIT.oracle, deadline=lambda: solver.nfev == 5)
    header, arrays = container.unpack(solver.snapshot())
    refused = 0
    for name in [*arrays] * 12:
        forged = arrays[name].copy()
        odd = (
            [-5, -1, 0, 1, 7, 10**9] if forged.dtype.kind == "i" else [np.nan, np.inf, -1e300, 0, 1]
        )
        forged.flat[rng.integers(forged.size)] = rng.choice(odd)
        try:
            restored = Solver.restore(container.pack(header, arrays | {name: forged}))
        except SnapshotError:
            refused += 1
            continue
        with np.errstate(all="ignore"):
            for _ in range(10):
                restored.step(*FIT.oracle(restored.query))
            assert restored.result().x.size == 6
    assert refused > 100


def test_an_option_that_is_a_function_has_to_be_given_again():
    options = {"method": "aggregation", "lower": 0, "upper": 1}
    data = Solver([0.0], **options, subproblem=lambda x, normal, limit: [1.0]).snapshot()
    with pytest.raises(SnapshotError, match="'subproblem'"):
        Solver.restore(data)
    solver = Solver.restore(data, subproblem=lambda x, normal, limit: [0.75])
    solver.step(0.0, [-1.0])
    assert solver.query == [0.75]
