"""Where the tracker goes, against optima that are known."""

import numpy as np
import pytest
from scipy.optimize import linprog

from firmware_sim.drift import run_tracking
from firmware_sim.drifting_plants import DRIFTING
from nsocore import Outputs, Status, Term
from tests.support.tracking import HOME, MIXING, bowl, follow, misses, swing, tracker


def drifting(x, tick):
    return bowl(x, swing(tick))


def still(x, tick):
    return bowl(x)


def cost_and_first(x, tick):
    return np.array([((x - swing(tick)) ** 2).sum(), x[0]])


def limited(**limits):
    return Outputs(2, [Term("sum", stop=1)], **limits)


@pytest.mark.parametrize(
    ("name", "most"), [("coupling", 0.03), ("steering", 0.05), ("burner", 0.45)]
)
def test_the_regret_on_the_plants_of_the_manual(name, most):
    reports = [run_tracking(DRIFTING[name](seed), seed=seed) for seed in range(6)]
    assert np.exp(np.log([report.regret for report in reports]).mean()) <= most
    assert max(report.over_limit for report in reports) <= 0.01
    assert all(report.result.status == Status.RUNNING for report in reports)


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e15])
@pytest.mark.parametrize("size", [1e-30, 1e30])
def test_units_do_not_matter(unit, size):
    solver = tracker(max_step=0.3 * unit)
    queries = follow(solver, lambda x, t: size * (7 + drifting(x / unit, t)), 900, 0.01 * size)
    assert misses(queries / unit, swing)[200:].mean() < 0.25
    assert solver.result().details["noise"] == pytest.approx(0.01 * size, rel=0.6)


def test_it_finds_its_steps_without_a_max_step():
    solver = tracker(max_step=None)
    assert misses(follow(solver, lambda x, t: bowl(x, 100 * HOME), 600), 100 * HOME)[300:].max() < 1


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_the_loss_keeps_falling_while_the_plant_stands_still(noise):
    losses = np.array([*map(bowl, follow(tracker(), still, 8000, noise))])
    early, middle, late = losses[100:400].mean(), losses[1000:2000].mean(), losses[5000:].mean()
    assert late < middle < 0.6 * early and late < (1e-3 if noise else 1e-7)


def test_a_drift_after_a_long_still_spell_is_followed():
    def best(tick):
        return swing(max(tick - 30_000, 0))

    missed = misses(follow(tracker(), lambda x, t: bowl(x, best(t)), 31_000), best)
    assert missed[29_000:30_000].mean() < 0.05 and missed[30_000:].mean() < 0.25


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1, 1e4), (30, 0), (0.3, -5)])
def test_a_jump_is_noticed_and_followed(gain, offset):
    solver = tracker()
    follow(solver, still, 1000)
    assert solver.result().details["jumps"] == 0
    queries = follow(solver, lambda x, t: gain * bowl(x, HOME + 1) + offset, 400)
    assert solver.result().details["jumps"] >= 1 and misses(queries, HOME + 1)[200:].mean() < 0.25


@pytest.mark.parametrize("seed", range(4))
def test_failed_and_wild_readings_are_ridden_out(seed):
    rng = np.random.default_rng(seed)
    faults = rng.choice([0, np.nan, 1, -1], 1500, p=[0.87, 0.1, 0.015, 0.015])
    faults *= 10 ** rng.uniform(0, 9, 1500)
    faults[seed], faults[500:505], faults[700:740] = 1e9, 1e9, 1e25
    queries = follow(solver := tracker(), lambda x, t: drifting(x, t) + faults[t], 1500)
    missed = misses(queries, swing)
    assert max(missed[300:700].mean(), missed[900:].mean()) < 0.25 and not solver.done


def test_it_waits_out_an_outage_and_says_so():
    follow(solver := tracker(), still, 500)
    assert solver.result().details["keeping_up"]
    assert misses(follow(solver, lambda x, t: np.nan, 2000), HOME).max() < 0.6
    assert "not keeping up: the readings fail" in solver.result().message
    follow(solver, lambda x, t: bowl(x, HOME + 1), 300)
    assert solver.result().details["keeping_up"] and abs(solver.x - HOME - 1).max() < 0.2


def test_it_stays_at_a_wall_behind_which_the_readings_fail():
    follow(
        solver := tracker(), lambda x, t: ((x - HOME) ** 2).sum() if x[0] < 0.5 else np.nan, 2000
    )
    assert solver.x == pytest.approx([0.5, -2, 0.5], abs=0.2)


def test_a_converter_with_coarse_steps():
    queries = follow(tracker(), lambda x, t: np.round(drifting(x, t) / 0.03) * 0.03, 1200, 0.0)
    assert misses(queries, swing)[200:].mean() < 0.25


def test_derivatives_help():
    def with_slope(x, tick):
        return drifting(x, tick), 2 * MIXING.T @ MIXING @ (x - swing(tick))

    alone, helped = (
        misses(follow(tracker(gradient=plant is with_slope), plant, 1000), swing)[200:].mean()
        for plant in (drifting, with_slope)
    )
    assert helped < 0.6 * alone


def test_a_cost_with_kinks_of_its_own():
    queries = follow(tracker(), lambda x, t: abs(x - swing(t)).sum(), 1200)
    assert misses(queries, swing)[200:].mean() < 0.2


@pytest.mark.parametrize("kind", ["abs", "max_abs", "max", "excess"])
def test_signals_come_to_the_optimum_of_a_linear_program(kind, rng):
    slopes, levels = rng.normal(size=(12, 3)), rng.normal(size=12)
    outputs, row = Outputs(12, [Term(kind)]), np.ones((1, 3))
    solver = tracker(outputs=outputs, lower=-1, upper=1, constraints=(row, None, -0.2))
    follow(solver, lambda x, t: slopes @ x + levels, 1500, 1e-4)
    bounding = np.ones((12, 1)) if "max" in kind else np.eye(12)
    signs, count = (1, -1) if "abs" in kind else (1,), bounding.shape[1]
    rows = [np.hstack([sign * slopes, -bounding]) for sign in signs] + [
        np.pad(row, ((0, 0), (0, count)))
    ]
    sides = np.hstack([*(-sign * levels for sign in signs), -0.2])
    bounds = [(-1, 1)] * 3 + [(0 if kind == "excess" else None, None)] * count
    least = linprog([0] * 3 + [1] * count, np.vstack(rows), sides, bounds=bounds).fun
    assert outputs.cost(slopes @ solver.x + levels) == pytest.approx(least, abs=5e-3)
    assert solver.fun == pytest.approx(least, abs=5e-3)


def test_it_meets_a_bound_and_leaves_it():
    def best(tick):
        return np.maximum(swing(tick), [0.8, -9, -9])

    solver = tracker([1, 0, 0], lower=[0.8, -9, -9])
    queries = follow(solver, lambda x, t: cost_and_first(x, t)[0], 2000)
    assert misses(queries, best)[200:].mean() < 0.2


def test_an_equality_holds_along_the_way():
    solver = tracker(constraints=([[1, 1, 1]], 0, 0))
    queries = follow(solver, lambda x, t: cost_and_first(x, t)[0], 1200)
    assert abs(queries.sum(axis=1)).max() < 1e-8
    assert misses(queries, lambda t: swing(t) - swing(t).mean())[200:].mean() < 0.2


@pytest.mark.parametrize("start", [0.0, 3.0])
def test_a_limit_is_kept_with_a_margin(start):
    solver = tracker([start, 0, 0], outputs=limited(upper=[np.inf, 0.5]))
    queries = follow(solver, cost_and_first, 2000)
    assert (queries[200:, 0] > 0.5).mean() < 0.01
    assert misses(queries, lambda t: np.minimum(swing(t), [0.5, 9, 9]))[200:].mean() < 0.2


def test_limits_alone_and_equal_limits():
    solver = tracker([0], outputs=Outputs(1, [], -0.2, 0.2))
    queries = follow(solver, lambda x, t: x + t / 500, 1500)
    assert abs(queries[:, 0] + np.arange(1500) / 500).max() < 0.22
    solver = tracker(outputs=limited(lower=[-np.inf, 0.5], upper=[np.inf, 0.5]))
    assert abs(follow(solver, cost_and_first, 600)[200:, 0] - 0.5).mean() < 0.05


def test_on_a_grid_the_dither_is_whole_steps_and_ends():
    def best(tick):
        return HOME + (tick > 1000)

    queries = follow(solver := tracker(step=0.5, max_step=0.5), lambda x, t: bowl(x, best(t)), 2000)
    assert (queries * 2 == np.round(queries * 2)).all() and (solver.x == HOME + 1).all()
    assert (misses(queries, best)[1500:] == 0).mean() > 0.9


def test_a_fine_grid_drifts_along():
    queries = follow(tracker(step=[0.05, None, 0.1]), drifting, 1200)
    assert misses(queries, swing)[200:].mean() < 0.25


def test_the_noise_and_the_drift_are_told():
    told = {}
    for noise, pace in ((0.01, 0), (0.01, 0.01), (0.1, 0)):
        solver = tracker(outputs=Outputs(3, [Term("square")]))
        follow(solver, lambda x, t, pace=pace: MIXING @ (x - [pace * t, 0, 0]), 3000, noise)
        told[noise, pace] = details = solver.result().details
        assert details["noise"] == pytest.approx(noise, rel=0.5) and details["keeping_up"]
    assert told[0.01, 0.01]["drift"][0] == pytest.approx(0.01, rel=0.5)
    assert told[0.01, 0]["drift"].max() < 0.002


@pytest.mark.parametrize(
    ("cause", "keywords", "plant", "ticks"),
    [
        ("still learning", {}, still, 10),
        ("no variable shows an effect", {}, lambda x, t: 3.0, 300),
        ("faster than the steps may", {}, lambda x, t: bowl(x, 100 * HOME), 300),
        (
            "misses a limit",
            {"outputs": limited(upper=[np.inf, -2]), "lower": -1},
            cost_and_first,
            300,
        ),
    ],
)
def test_it_says_why_it_does_not_keep_up(cause, keywords, plant, ticks):
    follow(solver := tracker(**keywords), plant, ticks, 0.0)
    result = solver.result()
    assert cause in result.message and not (result.details["keeping_up"] or result.success)


@pytest.mark.parametrize("noise", [0.0, 0.003])
@pytest.mark.parametrize(
    "stated",
    [
        {"lower": 0},
        {"lower": 0, "step": 0.05},
        {"constraints": ([[1, 1]], 0, None), "lower": [-9, 0]},
    ],
)
def test_it_leaves_a_constraint_when_the_slope_turns_and_the_level_stays(stated, noise):
    solver = tracker([0.5, 0.5], max_step=0.1, upper=1, **stated)
    follow(solver, lambda x, t: x[0] + 2 * x[1], 1500, noise)
    assert solver.x == pytest.approx([0, 0], abs=0.02)
    follow(solver, lambda x, t: 2 * x[1] - x[0], 2000, noise)
    assert solver.x == pytest.approx([1, 0], abs=0.02)


@pytest.mark.parametrize("values", [None, "E24"])
def test_a_variable_that_moves_by_factors(values):
    def best(tick):
        return 1e4 * np.exp(2 * np.sin(tick / 400))

    solver = tracker([1e4], lower=100, upper=1e6, values=values, max_step=None)
    queries = follow(solver, lambda x, t: np.log(x[0] / best(t)) ** 2, 2000, 0.002)
    assert abs(np.log(queries[:, 0] / best(np.arange(2000))))[200:].mean() < 0.15


def test_a_level_that_swings_far_more_than_the_dither_shows():
    queries = follow(tracker(), lambda x, t: drifting(x, t) + 10 * np.sin(t / 100), 1500)
    assert misses(queries, swing)[300:].mean() < 0.25


def test_every_second_reading_may_fail():
    queries = follow(tracker(), lambda x, t: drifting(x, t) if t % 2 else np.nan, 1500)
    assert misses(queries, swing)[300:].mean() < 0.35


@pytest.mark.parametrize(
    ("plant", "keeps_up"),
    [
        (lambda x, t: (x[0] - 0.01 * t) ** 2, True),
        (lambda x, t: (x[0] - 0.3 * t) ** 2, False),
        (lambda x, t: 0.0, False),
        (lambda x, t: 1 - np.exp(-((x[0] - 9 * (t > 300)) ** 2)), False),
    ],
)
def test_keeping_up_is_mostly_right(plant, keeps_up):
    told = []
    for seeds in np.arange(1208).reshape(8, -1):
        follow(solver := tracker([0.1], max_step=0.2), plant, 500, 0.003, seeds[0])
        for seed in seeds[1:]:
            follow(solver, plant, 10, 0.003, seed)
            told.append(solver.result().details["keeping_up"])
    assert np.mean(np.equal(told, keeps_up)) > 0.7
