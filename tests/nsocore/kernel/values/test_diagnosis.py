"""What lures values alone into a false success: small starts, plateaus, spikes, and a poor dial."""

from collections import Counter

import numpy as np
import pytest
from scipy.optimize import least_squares, rosen

import nsocore
from benchmarks.filters import SEEDS, active_filter, ladder
from benchmarks.report import geometric_mean
from nsocore import Outputs, Solver, Status, Term
from nsocore.kernel.values import state
from tests.nsocore.kernel.test_verdicts import printed, squares
from tests.nsocore.kernel.values.test_model import recorded, solve

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("lower", [1e-6, 1e-12])
@pytest.mark.parametrize("log", [None, True])
def test_an_offset_that_starts_on_a_bound_of_almost_zero(log, lower, noise, rng):
    t = np.linspace(0, 10, 60)

    def decay(p):
        return p[0] * np.exp(-t / p[1]) + p[2]

    for _ in range(4):
        data = decay([5, 2, 2]) + rng.normal(0, 0.2, t.size)
        least = 2 * least_squares(lambda p, data=data: decay(p) - data, [5, 2, 2]).cost
        given = {"outputs": squares(data), "lower": lower, "upper": 1e3, "log": log}
        result = solve(lambda p: decay(p) + rng.normal(0, noise, t.size), [1, 1, lower], **given)
        assert ((decay(result.x) - data) ** 2).sum() < (1.001 + 20 * noise) * least


@pytest.mark.parametrize("kind", ["square", "abs", "max_abs"])
@pytest.mark.parametrize("level", [9e15, -3e13, 1e25])
def test_a_level_far_from_the_start(level, kind):
    data = level * (1 + 0.01 * np.sin(np.arange(20)))
    result = solve(lambda p: np.full(20, p[0]), [1], outputs=Outputs(20, [Term(kind, target=data)]))
    assert result.success and result.x[0] == pytest.approx(level, rel=0.01)


def test_a_variable_that_six_digits_hide_at_first():
    result = solve(lambda x: float(f"{1 + (x[0] / 1e12 - 1) ** 2 + (x[1] - 1) ** 2:g}"), [0, 0])
    assert result.success and result.x == pytest.approx([1e12, 1], rel=0.01)


def test_a_success_names_an_unused_variable():
    result = solve(lambda x: 1 + (x[1] - 1) ** 2, [3, 5])
    assert result.success and result.x[0] == 3 and "x[0] had no effect" in result.message


def test_far_points_keep_to_the_rows_and_the_longest_step():
    cost = recorded(lambda x: 1 + (x[1] - 1) ** 2)
    region = {"constraints": ([[1, 1]], -20, 9), "max_step": [6, 1]}
    assert solve(cost, [3, 2], **region).success
    far = np.array(cost.points)
    assert far.sum(axis=1).max() <= 9 + 1e-9 and abs(far[:, 0] - 3).max() <= 6 + 1e-6


@pytest.mark.parametrize(("samples", "least"), [(101, 1.0), (401, 0.95)])
def test_a_settling_time_read_from_samples(samples, least, rng):
    t = np.linspace(0, 20, samples)

    def settling(x):
        r = x[0] * (-x[1] + np.array([1, -1]) * np.sqrt(x[1] ** 2 - 1 + 1e-9j))
        error = ((r[1] * np.exp(r[0] * t) - r[0] * np.exp(r[1] * t)) / (r[1] - r[0])).real
        return t[np.flatnonzero(abs(error) > 0.02)[-1]]

    starts = [[1, 1], [2, 0.4], *rng.uniform([0.5, 0.3], [3.5, 1.8], (8, 2))]
    results = [solve(settling, x0, lower=[0.2, 0.1], upper=[4, 2]) for x0 in starts]
    assert not [r.fun for r in results if r.success and r.fun > least + 0.01]
    assert np.median([r.fun for r in results]) <= least + 0.01


@pytest.mark.parametrize("size", [1, 20])
def test_variables_that_the_simulator_rounds(size, rng):
    def cost(x):
        a, b = np.round(x[:2]) - [7 * size, 12 * size]
        return 1 + a * a + b * b + 0.8 * a * b + (x[2] - 1) ** 2

    starts = rng.uniform(0, 30, (8, 3)) * [size, size, 1]
    results = [solve(cost, x0, lower=0, upper=30 * size) for x0 in starts]
    assert not [r.fun for r in results if r.success and r.fun > 1.01]
    assert np.median([r.fun for r in results]) < 1.01
    assert any(r.status == Status.STALLED and "moves in steps" in r.message for r in results)


def test_a_flat_floor_between_slopes_is_a_minimum():
    for floor in (0, 3):
        result = solve(lambda x, c=floor: c + max(abs(x[0] - 1) + (x[1] - 2) ** 2 - 1, 0), [3, 5])
        assert result.success and result.fun == floor
        assert not result.message.endswith("noisy by about 0")


COSTS = {
    "bowl": (lambda x: 1 + ((x - 1) ** 2).sum(), [3.0] * 5),
    "valley": (lambda x: 1 + rosen(x), [-1.0, 1.0]),
    "kinks": (lambda x: 1 + abs(x - 1).sum(), [3.0, 2.0, -1.0]),
}


@pytest.mark.parametrize(("low", "high"), [(0, 1e4), (0, 10), (-100, 100)])
@pytest.mark.parametrize(("name", "noise"), [*((name, 0) for name in COSTS), ("bowl", 0.01)])
def test_spikes_in_one_answer_of_seven(name, noise, low, high, rng):
    cost, x0 = COSTS[name]

    def spiked(x):
        return cost(x) + rng.normal(0, noise) + rng.uniform(low, high) * (rng.random() < 1 / 7)

    results = [solve(spiked, x0, max_evals=600) for _ in range(8)]
    assert all(0.9 < r.fun and cost(r.x) < 1.3 for r in results if r.success)
    assert np.median([cost(r.x) for r in results]) < 1.001 + 5 * noise


def test_a_glitch_that_belongs_to_its_point_gives_no_false_success():
    def glitched(x):
        chance = np.random.default_rng(x.view(np.uint32))
        return COSTS["valley"][0](x) + 100 * chance.random() * (chance.random() < 1 / 7)

    results = [solve(glitched, [-1, start], max_evals=1500) for start in np.linspace(0.5, 1.5, 6)]
    ends = [rosen(r.x) for r in results if r.success]
    assert ends and max(ends) < 1e-3


def test_a_snapshot_amid_repeats_and_far_points(rng):
    solver, purposes = Solver([3, 5], gradient=False, max_evals=200), set()
    while not solver.done:
        f = 1 + (solver.query[0] - 1) ** 2 + 50 * rng.random() * (solver.nfev % 4 == 3)
        twin = Solver.restore(solver.snapshot())
        purposes.add(solver._method.samples.purpose)
        assert twin.step(f) == solver.step(f) and twin.query.tobytes() == solver.query.tobytes()
    assert {state.FAR, state.REPEAT} <= purposes


DIALS = {  # where it stands when asked for x, and how near the minimum that lets it come
    "tenths": (lambda x, rng: np.round(x, 1), 0.05),
    "whole numbers": (lambda x, rng: np.round(x), 0.5),
    "an offset": (lambda x, rng: x + 0.03, 0.05),
    "play": (lambda x, rng: x + rng.normal(0, 0.02, x.size), 0.05),
}


@pytest.mark.parametrize("name", DIALS)
def test_a_dial_that_cannot_be_set_exactly(name, rng):
    (dial, near), asked = DIALS[name], Counter()
    solver = Solver([3, 3], gradient=False, max_evals=500)
    while not solver.done:
        asked[solver.query.tobytes()] += 1
        x = dial(solver.query, rng)
        solver.learn(x, ((x - [1.23, 0.47]) ** 2).sum())
    assert max(asked.values()) <= 10 and solver.status != Status.MAX_EVALS
    assert solver.x == pytest.approx([1.23, 0.47], abs=near)


TABLES = {
    "a grid, five times": np.repeat([[a, b] for a in (2, 5, 8) for b in (2, 5, 8)], 5, axis=0),
    "two runs in turn": np.tile([[2, 3], [8, 6]], (10, 1)),
    "a sweep": np.column_stack([np.linspace(6, 8, 200), np.full(200, 7)]),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_of_earlier_runs_is_no_dial(name):
    cost, solver = COSTS["bowl"][0], Solver([7, 7], gradient=False)
    for x in TABLES[name]:
        assert solver.learn(x, cost(x)) == Status.RUNNING
    assert nsocore.drive(solver, cost).fun < 1 + 1e-5 and solver.nfev < len(TABLES[name]) + 40


@pytest.mark.parametrize("digits", [6, 9])
@pytest.mark.parametrize("family", [active_filter, ladder])
def test_printed_digits_cost_a_filter_less_than_twice(family, digits):
    ratios = []
    for response, given in map(family, range(3)):
        exact, rounded = (solve(f, **given) for f in (response, printed(response, digits)))
        assert rounded.success and rounded.fun == pytest.approx(exact.fun, rel=2e-3)
        ratios.append(rounded.nfev / exact.nfev)
    assert geometric_mean(ratios) < 2


@pytest.mark.xfail(reason="a mask's rounding may pass for a kink, or keep the gap", strict=True)
def test_six_digits_cost_no_ladder_more_than_twice():
    for response, given in map(ladder, SEEDS):
        exact, rounded = (solve(f, **given) for f in (response, printed(response, 6)))
        assert rounded.nfev < 2 * exact.nfev


def test_noise_that_shrinks_with_a_limited_signal_excuses_no_miss(rng):
    """The nearest point of a circle, whose signal is noisy by 0.1% of its own distance."""
    outputs, misses = Outputs(2, [Term("sum", stop=1)], lower=[None, 0], upper=[None, 0]), []

    def signals(x):
        return np.array([10 + (x - [1, 3, 4]) @ (x - [1, 3, 4]), x[1] ** 2 + x[2] ** 2 - 2])

    for start in rng.uniform(0.5, 3, (30, 3)):
        result = solve(lambda x: signals(x) * rng.normal(1, 1e-3, 2), start, outputs=outputs)
        misses += [abs(signals(result.x)[1])] * result.success
    assert len(misses) > 10 and max(misses) < 4e-5


def test_no_signal_is_called_unaffected_before_each_variable_has_moved():
    outputs = Outputs(2, [Term("sum", stop=1)], upper=[None, 9])
    solver = Solver([1, 1], outputs=outputs, gradient=False)
    for first in range(1, 9):
        solver.learn([first, 1], [first, 1])
    assert not solver.result().warnings
    solver.learn([1, 2], [1, 1])
    assert "at the points that were tried" in solver.result().warnings[0]


def test_max_pivots_bounds_the_samples_of_a_fit(rng):
    solver = Solver([3, 3, 3], gradient=False, max_pivots=4, max_evals=80)
    while not solver.done:
        solver.step(COSTS["bowl"][0](solver.query) + rng.normal(0, 0.01))
        assert solver._method.samples.used_len <= 16
    assert solver.nfev > 16 and COSTS["bowl"][0](solver.x) < 1.1


@pytest.mark.parametrize("upper", [None, 100])
def test_a_rate_that_was_driven_to_its_bound_while_the_amplitude_was_tiny(upper):
    t = np.linspace(0, 5, 30)

    def misfit(p):
        return 1 + ((p[0] * np.exp(-p[1] * t) - 2 * np.exp(-0.7 * t)) ** 2).sum()

    for amplitude in np.logspace(-6, -2, 12):
        assert solve(misfit, [amplitude, 1], lower=0, upper=upper).fun < 1.001


def test_a_count_that_equals_its_limit_is_on_a_step():
    outputs = Outputs(2, [Term("sum", stop=1)], upper=[None, 5])
    for x0 in (1, 1.5, 2.4, 3, 4, 7):
        result = solve(lambda x: [x[0], np.ceil(10 / x[0])], [x0], lower=0.5, outputs=outputs)
        assert 2 <= result.fun < (2.001 if result.success else 2.1)


def test_a_spike_does_not_meet_a_limit(rng):
    def spiked(x):
        return [COSTS["bowl"][0](x), x[0] - rng.uniform(50, 150) * (rng.random() < 1 / 7)]

    outputs = Outputs(2, [Term("sum", stop=1)], upper=[None, 0.5])
    results = [solve(spiked, [4, 5], outputs=outputs, max_evals=600) for _ in range(12)]
    ends = [r.x[0] for r in results if r.success]
    assert len(ends) > 8 and max(ends) < 0.501


@pytest.mark.parametrize("workers", [1, 4])
def test_a_dial_that_holds_the_search_back_gives_no_success(workers):
    solver = Solver([6, 7], gradient=False, workers=workers, max_evals=500)
    while not solver.done:
        x = solver.query + 0.05
        solver.learn(x, COSTS["bowl"][0](x))
    assert solver.fun < (1 + 1e-4 if solver.status.success else 1.01)
    assert solver.status != Status.MAX_EVALS


def test_a_restored_solver_does_not_warn_of_what_it_has_not_seen():
    outputs = Outputs(2, [Term("sum", stop=1)], upper=[None, 9])
    solver = Solver([1], outputs=outputs, gradient=False)
    for x, y in ((1, 2), (2, 3), (3, 4), (4, 4), (5, 4)):
        solver = Solver.restore(solver.snapshot()) if x == 3 else solver
        solver.learn([x], [x, y])
    assert not solver.result().warnings
