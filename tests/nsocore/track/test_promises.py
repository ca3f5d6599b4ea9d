"""What holds for every query and every run, whatever the plant does."""

import copy
import tracemalloc

import numpy as np
import pytest

import nsocore
from nsocore import Problem, Signal, Solver, Status, Variable
from nsocore.snapshots import container
from tests.support.processes import python
from tests.support.tracking import HOME, awkward, bowl, follow, misses, swing, tracker


def assert_allowed(solver, queries):
    variables, (rows, lower, upper) = solver.problem.variables, solver.problem.constraints
    assert ((queries >= solver.box[0]) & (queries <= solver.box[1])).all()
    assert np.isfinite(queries).all() and variables.are_on_grid(queries).all()
    slack = 1e-9 * (1 + abs(queries) @ abs(rows).T)
    assert ((queries @ rows.T >= lower - slack) & (queries @ rows.T <= upper + slack)).all()


@pytest.mark.parametrize("seed", range(60))
def test_every_query_is_allowed(seed):
    keywords, plant = awkward(seed)
    solver = Solver(**keywords)
    queries = follow(solver, plant, 300, 0.0)
    assert_allowed(solver, np.vstack([queries, solver.x]))
    rounding = [1 + 1e-9 * (i in solver.problem.variables.grids) for i in range(solver.x.size)]
    assert (abs(np.diff(queries, axis=0)) <= keywords["max_step"] * rounding).all()
    assert not solver.done and solver.result().nfev == 300


def test_the_kernel_stays_inside_its_arrays():
    code = """
import warnings
from tests.support.tracking import *
warnings.simplefilter("ignore")
for seed in range(12):
    keywords, plant = awkward(seed)
    follow(Solver(**keywords), plant, 110)
"""
    python(code, NUMBA_DISABLE_JIT="1")


@pytest.mark.parametrize("seed", range(12))
def test_a_snapshot_goes_on_with_the_same_bits(seed):
    keywords, plant = awkward(seed)
    solver = Solver(**keywords)
    for ticks in (0, 1, 6, 30, 71):
        follow(solver, plant, ticks)
        other = Solver.restore(solver.snapshot())
        assert follow(other, plant, 40).tobytes() == follow(solver, plant, 40).tobytes()
        assert repr(other.result().details) == repr(solver.result().details)


def test_a_snapshot_of_other_rules_begins_again_where_it_was():
    follow(solver := tracker(), lambda x, t: bowl(x), 300)
    header, arrays = container.unpack(solver.snapshot())
    other = Solver.restore(container.pack(header | {"rules": 0}, arrays))
    assert (other.query == solver.query).all() and other.nfev == 300
    assert misses(follow(other, lambda x, t: bowl(x), 300), HOME).mean() < 0.2


@pytest.mark.parametrize("field", ["centre", "unit", "ticks"])
def test_a_snapshot_that_would_ask_for_nan_is_refused(field):
    header, arrays = container.unpack(tracker().snapshot())
    arrays[f"own.track.{field}"] = arrays[f"own.track.{field}"] * np.nan
    with pytest.raises(nsocore.SnapshotError):
        Solver.restore(container.pack(header, arrays))


def test_it_has_no_budget_and_no_counter_to_overflow():
    follow(solver := tracker(), lambda x, t: bowl(x), 200)
    header, arrays = container.unpack(solver.snapshot())
    arrays |= {"own.track.ticks": np.array([2.0**32 - 50]), "state.evals": 2**31 - 50}
    old = Solver.restore(container.pack(header, arrays))
    assert (
        follow(old, lambda x, t: bowl(x), 100) == follow(solver, lambda x, t: bowl(x), 100)
    ).all()
    assert old.nfev == 2**32 + 50 and not copy.copy(old).done


def test_nothing_grows_or_winds_up_where_nothing_is_excited():
    solver = tracker(lower=[-9, 0, -9], upper=[9, 0, 9])
    follow(solver, lambda x, t: bowl(x), 200)
    tracemalloc.start()
    for _ in range(50_000):
        solver.step(np.nan)
    grown = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert grown < 20_000 and abs(solver._method.filters["covariance"]).max() < 1e7
    follow(solver, lambda x, t: ((x - HOME) ** 2).sum(), 400)
    assert solver.x == pytest.approx([1, 0, 0.5], abs=0.1)


def test_a_budget_ends_it_without_a_success():
    result = nsocore.minimize(bowl, [0, 0, 0], gradient=False, track=True, max_evals=400)
    assert result.status == Status.MAX_EVALS and not result.success and result.gap == np.inf
    assert result.x == pytest.approx(HOME, abs=0.05) and len(result.history) == 400


def test_names_signs_and_signals():
    variables = [
        Variable("a", start=0, max_step=0.3),
        Variable("code", start=0, step=1, max_step=3),
    ]
    signals = [Signal("power", maximize=True), Signal("heat", upper=0.5), Signal("unused")]
    solver = Solver(Problem(variables, signals, gradient=False), track=True)
    for _ in range(500):
        a, code = solver.values.values()
        solver.step({"power": 9 - (a - 1) ** 2 - (code - 7) ** 2 / 9, "heat": a, "unused": 0.0})
    result = solver.result()
    assert result.values == {"a": pytest.approx(0.5, abs=0.02), "code": 7}
    assert result.signals["power"] == pytest.approx(8.75, abs=0.03) and "noise" in str(result)
    assert result.sensitivities is None and "keeping up" in result.html()
    follow(raised := tracker(maximize=True), lambda x, t: 5 - bowl(x), 400)
    assert raised.result().fun == pytest.approx(5, abs=0.02)


def test_an_actuator_that_is_not_exact_can_tell_where_it_was(rng):
    solver, points = tracker(), []
    for tick in range(900):
        points.append(x := np.round(solver.query, 1) + 0.02)
        solver.learn(x, np.nan if tick % 50 == 9 else bowl(x, swing(tick)) + rng.normal(0, 0.01))
        assert abs(solver.query - x).max() <= 0.3
    assert solver.nfev == 900 and misses(np.array(points), swing)[200:].mean() < 0.25


def test_a_reset_begins_again():
    solver = tracker()
    first = follow(solver, lambda x, t: bowl(x), 100)
    solver.reset([0, 0, 0])
    assert (follow(solver, lambda x, t: bowl(x), 100) == first).all()


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"track": "yes"}, "track"),
        ({"workers": 2}, "workers: it does not go with track"),
        ({"f_target": 0}, "f_target: it does not go with track"),
        ({"starts": 2, "lower": -1, "upper": 1}, "starts: it does not go with track"),
        ({"corners": {"volts": [1, 2]}}, "corners: it does not go with track"),
        ({"history": {"x0": [1], "f": [1]}}, "history: it does not go with track"),
        ({"method": "kiwiel84"}, "track: it takes no other method"),
        ({"x0": np.zeros(41)}, "at most 40 variables"),
        ({"step": 1, "max_step": 0.5}, "at least one step"),
    ],
)
def test_what_does_not_go_with_it_is_refused(keywords, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        nsocore.minimize(bowl, **{"x0": [0.0], "gradient": False, "track": True} | keywords)


def test_a_start_that_cannot_be_had():
    assert tracker(upper=1, constraints=([[1, 1, 1]], 4, None)).status == Status.INFEASIBLE
    solver = tracker(step=2, max_step=2, constraints=([[1, 1, 1]], 1, 1))
    assert solver.done and "no point of the grid" in solver.result().message


def test_a_reading_from_just_past_a_stop_is_taken():
    solver = tracker([0.0], lower=0, upper=1, step=0.1)
    follow(solver, lambda x, t: x[0], 30)
    solver.learn([-1e-4], 0.0)
    assert_allowed(solver, solver.queries)
    with pytest.raises(ValueError, match="bounds"):
        solver.learn([-50.0], 0.0)
    assert solver.nfev == 31
