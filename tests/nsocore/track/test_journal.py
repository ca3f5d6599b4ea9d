"""The journal of a run without end."""

import numpy as np
import pytest

import nsocore
from nsocore.drivers import tracking
from nsocore.storage.journal import Journal, JournalError, read_journal
from nsocore.storage.summary import summary
from tests.support.tracking import bowl, misses, swing


@pytest.fixture(autouse=True)
def few_ticks_are_kept(monkeypatch):
    monkeypatch.setattr(tracking, "KEPT_TICKS", 40)


class Plant:
    def __init__(self):
        self.queries = []

    def __call__(self, x):
        tick = len(self.queries)
        self.queries.append(x)
        noise = np.random.default_rng(tick).normal(0, 0.01)
        return np.nan if tick % 37 == 5 else bowl(x, swing(tick)) + noise


def track(plant, ticks, **keywords):
    stated = {"gradient": False, "track": True, "max_step": 0.3, "max_evals": ticks}
    return nsocore.minimize(plant, [0, 0, 0], **stated | keywords)


def test_it_stays_small_and_resumes_with_the_same_bits(tmp_path):
    whole, pieces, path, sizes = Plant(), Plant(), tmp_path / "run.journal", []
    expected = track(whole, 600)
    for ticks in (10, 79, 80, 81, 120, 333, 333, 600):
        result = track(pieces, ticks, journal=path)
        sizes.append(path.stat().st_size)
        assert result.nfev == len(pieces.queries) == ticks
    assert np.array_equal(whole.queries, pieces.queries) and (result.x == expected.x).all()
    assert max(sizes[-3:]) < 1.3 * max(sizes[:5]) + 20_000 and [*tmp_path.iterdir()] == [path]
    for history in (result.history, (contents := read_journal(path)).history()):
        assert len(history) + history.dropped == 600
        assert np.array_equal(history.x, whole.queries[-len(history) :])
    assert 40 <= len(contents.answers) <= 80 and summary(contents)["nfev"] == 600


def test_it_goes_on_from_where_it_was_under_another_max_step(tmp_path):
    plant, path = Plant(), tmp_path / "run.journal"
    track(plant, 300, journal=path)
    assert track(plant, 700, journal=path, max_step=0.2).nfev == 700
    queries = np.array(plant.queries)
    assert abs(np.diff(queries[299:], axis=0)).max() <= 0.2
    assert misses(queries, swing)[300:].mean() < 0.3


def test_it_stays_locked_and_keeps_its_permissions(tmp_path):
    def is_locked(solver):
        if solver.nfev % 40 == 0:
            with pytest.raises(ValueError, match="in use"):
                Journal(path)

    (path := tmp_path / "run.journal").touch()
    path.chmod(0o640)
    track(Plant(), 130, journal=path, callback=is_locked)
    assert path.stat().st_mode & 0o777 == 0o640 and read_journal(path).dropped


@pytest.mark.parametrize("first", [True, False])
def test_a_search_and_a_tracker_do_not_share_one(first, tmp_path):
    track(Plant(), 20, journal=tmp_path / "run.journal", track=first)
    with pytest.raises(JournalError, match="go on with `track`" if first else "without `track`"):
        track(Plant(), 30, journal=tmp_path / "run.journal", track=not first)


@pytest.mark.parametrize(("limit", "best"), [(55, 4.5), (70, 3.0)])
def test_a_new_limit_keeps_what_is_known_of_the_plant(limit, best, tmp_path):
    def solve(limit, ticks):
        variables = [nsocore.Variable("kp", 2, lower=0.1, upper=20, max_step=1)]
        signals = [nsocore.Signal("error", cost="sum"), nsocore.Signal("margin", lower=limit)]
        return nsocore.minimize(
            lambda v: {"error": (v["kp"] - 5) ** 2, "margin": 100 - 10 * v["kp"]},
            nsocore.Problem(variables, signals, gradient=False),
            track=True,
            max_evals=ticks,
            journal=tmp_path / "run.journal",
        )

    solve(60, 630)
    assert solve(limit, 650).history.x[-20:, 0] == pytest.approx(best, abs=0.1)
