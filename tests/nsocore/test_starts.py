"""Several starts."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import nsocore
from benchmarks import valleys
from nsocore import Outputs, Status, Term
from nsocore.solver.race import Race
from nsocore.solver.spread import Spread
from tests.support.known import with_failures

# The four zeros of Himmelblau's function, as published
ZEROS = [(-3.779310, -3.283186), (-2.805118, 3.131312), (3, 2), (3.584428, -1.848126)]
BOX = {"x0": [0, 0], "lower": -5, "upper": 5}


def himmelblau(x):
    a, b = x[0] ** 2 + x[1] - 11, x[0] + x[1] ** 2 - 7
    return a * a + b * b, np.array([4 * a * x[0] + 2 * b, 2 * a + 4 * b * x[1]])


def wells(x):
    return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0] + x[1] ** 2


def points(count, seed=0, x0=(1, 1), lower=None, upper=None, rows=None):
    region = nsocore.Solver(x0, lower=lower, upper=upper, constraints=rows).problem.region()
    return np.array(Spread(region, np.array(x0, float)).points(count, seed))


def test_the_points_fill_each_range_evenly_and_in_logarithms_where_it_is_wide():
    found = points(16, lower=[-2, 1e-6], upper=[6, 1e2])
    shares = np.column_stack([found[:, 0] + 2, np.log10(found[:, 1]) + 6]) / 8
    assert (np.sort((16 * shares).astype(int), axis=0).T == np.arange(16)).all()
    assert (points(5, lower=[-2, 1e-6], upper=[6, 1e2]) == found[:5]).all()
    assert (points(5, 1) != points(5)).all()


def test_the_points_satisfy_rows_and_spread_by_size_without_bounds():
    sums = points(12, lower=0, upper=1, rows=([[1, 1]], None, 0.6)).sum(axis=1)
    assert sums.max() < 0.6 and sums.min() < 0.35
    assert np.ptp(points(16, x0=(1e-9, 1e5)), axis=0) == pytest.approx([6e-9, 6e5], rel=0.15)


@pytest.mark.parametrize("gradient", [True, False])
def test_minima_of_one_level_are_all_listed(gradient):
    oracle = himmelblau if gradient else lambda x: himmelblau(x)[0]
    result = nsocore.minimize(oracle, **BOX, gradient=gradient, starts=20)
    assert result.status == Status.STATIONARY and "a lower minimum may exist" in result.message
    assert sorted(tuple(m.x) for m in result.minima[:4]) == [pytest.approx(z, 0.02) for z in ZEROS]
    assert sum(m.starts for m in result.minima) == 20 and (result.minima[0].x == result.x).all()
    assert [m.fun for m in result.minima] == sorted(m.fun for m in result.minima)


def test_the_first_start_is_x0_and_the_worse_valley_is_counted():
    asked = []
    given = {"lower": -2, "upper": 2, "gradient": False}
    result = nsocore.minimize(lambda x: asked.append(x) or wells(x), [1, 1], **given, starts=12)
    assert nsocore.minimize(wells, [1, 1], **given).x[0] > 0 and asked[0].tolist() == [1, 1]
    best, second = result.minima[:2]
    roots = np.sort(np.roots([4, 0, -4, 0.3]))
    assert (best.x[0], second.x[0]) == pytest.approx(roots[[0, 2]], abs=0.02)
    assert best.starts > 1 and result.nfev == len(asked)


@pytest.mark.parametrize(
    "log",
    with_failures([False, None], {None: "few starts have a high frequency, and one is given up"}),
)
def test_as_good_as_full_runs_in_half_the_simulations(log):
    fits = [(f(np.random.default_rng(k)), k, log) for f in valleys.FAMILIES[:2] for k in range(3)]
    ours, full = (np.sum([f(*fit) for fit in fits], 0) for f in (valleys.ours, valleys.full_runs))
    assert ours[0] >= full[0] and ours[1] < 0.5 * full[1]


@pytest.mark.parametrize("gradient", [True, False])
def test_starts_share_the_workers_and_repeat(gradient):
    oracle = himmelblau if gradient else lambda x: himmelblau(x)[0]
    given = BOX | {"gradient": gradient, "starts": 6, "workers": 8, "seed": 3}
    with ThreadPoolExecutor(8) as pool:
        a, b = (nsocore.minimize(oracle, **given, executor=e) for e in (None, pool))
    assert (a.x.tobytes(), a.nfev, a.rounds) == (b.x.tobytes(), b.nfev, b.rounds)
    assert a.success and a.fun < 1e-5 and a.nfev > 2.5 * a.rounds


@pytest.mark.parametrize("workers", [1, 4])
def test_starts_share_the_budget(workers):
    given = BOX | {"gradient": False, "starts": 20, "workers": workers}
    result = nsocore.minimize(wells, **given, max_evals=33)
    assert (result.status, result.nfev) == (Status.MAX_EVALS, 33) and result.fun == wells(result.x)
    assert result.details["unfinished_starts"] > 1 and "the budget cut" in result.message
    assert nsocore.minimize(wells, **given, f_target=0).status == Status.REACHED


def test_starts_without_a_value_or_outside_the_limits_do_not_end_the_run():
    def simulate(x):
        return np.array([wells(x), x[1]]) * (np.nan if x[0] > 0.5 else 1)

    outputs = Outputs(2, [Term("sum", stop=1)], lower=[None, 1])
    result = nsocore.minimize(simulate, [1, 0], outputs=outputs, gradient=False, starts=8)
    assert result.success and result.x == pytest.approx([-1.0356, 1], abs=1e-3)
    nowhere = nsocore.minimize(lambda x: np.nan, [1], gradient=False, starts=3)
    assert nowhere.status == Status.NO_VALUE_AT_START and nowhere.minima == []


@pytest.mark.parametrize(
    "given",
    [{"starts": v} for v in (0, 2.5, 10**6)]
    + [{"seed": -1, "starts": 2}, {"starts": 2, "max_step": 1}, {"starts": 99, "max_bytes": 10**4}],
)
def test_bad_values_are_named(given):
    with pytest.raises((ValueError, TypeError), match=next(iter(given))):
        nsocore.minimize(himmelblau, [0, 0], **given)


def test_convexity_is_neither_claimed_nor_denied_without_cause():
    result = nsocore.minimize(lambda x: (abs(x).sum(), np.sign(x)), [1, 2], starts=2)
    assert result.status == Status.STATIONARY and "convex" not in result.message
    assert nsocore.minimize(himmelblau, **BOX, convex=True, starts=8).status == Status.NOT_CONVEX


def test_a_variable_without_effect_splits_no_minimum():
    result = nsocore.minimize(lambda x: 1 + (x[0] - 1) ** 2, **BOX, gradient=False, starts=10)
    assert result.minima[0].starts > 5


def test_projected_starts_lie_apart():
    race = Race(
        nsocore.Solver([1, 1], lower=0, upper=1, constraints=([[1, 1]], 1.95, None)).problem,
        8,
        workers=8,
    )
    distances = np.linalg.norm(race.queries[:, None] - race.queries, axis=2) + np.eye(8)
    assert race.queries.sum(axis=1).min() > 1.95 - 1e-9 and distances.min() > 5e-4
