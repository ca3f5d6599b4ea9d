"""Any units and awkward data: the right minimum, or no claim of one."""

import numpy as np
import pytest
from scipy.optimize import linprog

import nsocore
from benchmarks import feedback
from benchmarks.awkward import awkward, in_units, least_value, random_units
from benchmarks.calls import ours
from benchmarks.report import geometric_mean
from nsocore import Status
from nsocore.methods import METHODS
from nsocore.problems.problem import one_norm
from tests.support.known import REFERENCE
from tests.support.polyhedral import random_fit

SMALL = [name for name, problem in REFERENCE.items() if problem.x0.size <= 30]
PARTS = np.array([2e5, 50, 1e-9])  # a stiffness, a gain and a capacitance


def relative_error(x):
    return 1 + abs(x / PARTS - 1).sum(), np.sign(x / PARTS - 1) / PARTS


@pytest.mark.parametrize("box", [{}, {"lower": PARTS / 10, "upper": PARTS * 10}])
@pytest.mark.parametrize("start", [[3, 0.5, 2], [0, 0, 0], [1, 1, 3]])
@pytest.mark.parametrize("options", [{}, {"bundle_size": 4}, {"max_pivots": 2}])
def test_si_units(box, start, options):
    result = nsocore.minimize(relative_error, PARTS * start, **box, **options)
    assert result.success and result.fun < 1 + 1e-5 and result.nfev < (300 if options else 60)


def test_a_small_bundle_does_not_keep_the_doubt_of_a_far_cut(rng):
    for x0 in PARTS * rng.uniform(0.3, 3, (40, 3)):
        result = nsocore.minimize(relative_error, x0, bundle_size=4, max_evals=100)
        assert result.success and result.fun < 1 + 1e-5


def test_unlike_units_cost_few_more_calls():
    def calls(decades, seeds):
        return geometric_mean(
            [
                ours(in_units(problem, random_units(problem.x0.size, decades, 100 * seed + k)))[0]
                for k, problem in enumerate(REFERENCE[name] for name in SMALL)
                for seed in seeds
            ]
        )

    assert calls(8, range(50, 55)) < 1.3 * calls(0, [0])


def test_a_slope_that_is_tiny_by_chance_does_not_make_its_variable_huge():
    """The largest misfit is at first far out on the second peak's tail."""
    times = np.linspace(0, 10, 41)

    def peaks(p):
        return p[[0, 3], None] * np.exp(-p[[1, 4], None] * (times - p[[2, 5], None]) ** 2)

    def oracle(p):
        asked.append(p.copy())
        k = abs(misfit := peaks(p).sum(axis=0) - data).argmax()
        offsets, heights = times[k] - p[[2, 5]], peaks(p)[:, k]
        slopes = heights * [1 / p[[0, 3]], -(offsets**2), 2 * p[[1, 4]] * offsets]
        return abs(misfit[k]), np.sign(misfit[k]) * slopes.T.ravel()

    asked, data = [], peaks(np.array([3, 1, 2, 1, 1.5, 8])).sum(axis=0)
    result = nsocore.minimize(oracle, [1.5, 1.3, 2.2, 0.8, 1.2, 7.8])
    assert result.success and result.fun < 1e-6 and np.abs(asked).max() < 100


@pytest.mark.parametrize("method", [name for name in METHODS if name != "aggregation"])
def test_no_method_is_fooled_by_units_and_each_takes_a_scale(method):
    given = {"x0": PARTS * [3, 0.5, 2], "lower": PARTS / 10, "upper": PARTS * 10, "method": method}
    assert nsocore.minimize(relative_error, **given, scale=PARTS).fun < 1 + 1e-4
    result = nsocore.minimize(relative_error, **given)
    assert result.success == (result.fun < 1 + 1e-4)


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("decades", [3, 8])
def test_reference_problems_in_random_units(name, decades):
    problem = REFERENCE[name]
    hidden = in_units(problem, random_units(problem.x0.size, decades, len(name)))
    result = nsocore.minimize(hidden.oracle, hidden.x0, max_evals=500)
    assert result.success and problem.solved(result.fun)


@pytest.mark.parametrize("name", SMALL)
def test_with_its_scale_a_problem_takes_the_very_same_steps(name, rng):
    problem = REFERENCE[name]
    units = 2.0 ** rng.integers(-30, 30, problem.x0.size)
    hidden = in_units(problem, units)
    plain = nsocore.minimize(problem.oracle, problem.x0)
    told = nsocore.minimize(hidden.oracle, hidden.x0, scale=units)
    assert told.nfev == plain.nfev and (told.x == units * plain.x).all()


def test_a_scale_keeps_the_first_step_near_a_far_origin():
    solver = nsocore.Solver([1.7e9, 0.0], scale=[60, 1])
    solver.step(1.0, [1 / 60, 1.0])
    assert 0 < 1.7e9 - solver.query[0] < 600


@pytest.mark.parametrize("scale", [0, [1, -1], [1, np.nan], [1, 2, 3], "1", 1e99])
def test_a_bad_scale(scale):
    with pytest.raises((TypeError, ValueError), match="scale"):
        nsocore.Solver([0.0, 0.0], scale=scale)


@pytest.mark.parametrize("decades", [3, 8])
def test_rows_and_bounds_hold_in_any_units(decades):
    for seed in range(40):
        fit = random_fit(seed)
        units = 2.0 ** np.round(np.log2(random_units(fit.x0.size, decades, seed)))
        hidden = fit.in_units(units)
        solver = nsocore.Solver(hidden.x0, **hidden.region)
        while not solver.done:
            fit.assert_feasible(solver.query / units)
            solver.step(*hidden.oracle(solver.query))
        assert solver.status == Status.CONVERGED and fit.gap(solver.fun) <= 1e-6


@pytest.mark.parametrize("start", ["zero", "tiny"])
def test_a_start_that_the_rows_have_moved_tells_no_sizes(start, rng):
    """In unlike units the nearest feasible point leaves the large variables all but zero."""
    for _ in range(150):
        n = rng.choice([2, 4, 8])
        pieces, rows = rng.integers(-2, 3, (3 * n, n)), rng.normal(size=(n, n))
        offsets, inside = rng.normal(size=3 * n), rng.normal(size=n)
        units = 10 ** rng.uniform(-6, 6, n) if start == "zero" else np.ones(n)
        a = np.block([[pieces, -np.ones((3 * n, 1))], [rows, np.zeros((n, 1))]])
        b, box = np.append(-offsets, rows @ inside), [(-4, 4)] * n + [(None, None)]
        least = linprog(np.eye(n + 1)[n], a, b, bounds=box).fun

        def oracle(z, pieces=pieces, offsets=offsets, units=units, a=a, b=b, n=n):
            assert (a[-n:, :n] @ (z / units) <= b[-n:] + 1e-6).all()
            k = (y := pieces @ (z / units) + offsets).argmax()
            return y[k], pieces[k] / units

        x0 = np.zeros(n) if start == "zero" else 10 ** rng.uniform(-15, 0, n)
        region = {"lower": -4 * units, "upper": 4 * units, "convex": True}
        result = nsocore.minimize(oracle, x0, constraints=(rows / units, None, b[-n:]), **region)
        assert result.success and result.fun == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("tiny", [1e-6, 1e-9, 1e-12])
def test_a_tiny_start_with_a_tiny_slope_is_not_sent_far(tiny):
    solver = nsocore.Solver([tiny, 2])
    while not solver.done:
        assert abs(solver.query).max() < 100
        solver.step(*REFERENCE["cb2"].oracle(solver.query))
    assert REFERENCE["cb2"].solved(solver.fun)


@pytest.mark.parametrize(("ohms", "farads"), [(1e5, 1e-11), (2.2e3, 4.7e-10), (100, 1e-6)])
def test_a_resistor_and_a_capacitor_are_fitted(ohms, farads):
    w = 2 * np.pi * np.geomspace(1e3, 1e7, 30)
    data = 1 / (1 / ohms + 1j * w * farads)

    def misfit(p):
        z = 1 / (1 / p[0] + 1j * w * p[1])
        r = (z - data) / abs(data)
        common = 2 * r.conj() * z * z / abs(data)
        return (abs(r) ** 2).sum(), [(common / p[0] ** 2).real.sum(), (w * common).imag.sum()]

    result = nsocore.minimize(misfit, [ohms / 2, 2 * farads], lower=0)
    assert result.success and result.x == pytest.approx([ohms, farads], rel=1e-3)


@pytest.mark.parametrize(
    "columns",
    [
        [1.7e9 + 60.0 * np.arange(60)],  # an hour of Unix times
        [20240301.0 + np.arange(60) // 2],
        [np.geomspace(1e10, 1e13, 60), 0.1 + 0.05 * np.sin(np.arange(60))],  # dollars and a rate
        [4.5e5 + 40 * np.cos(np.arange(60)), 5.4e6 + np.arange(60.0)],  # map coordinates
        [(2000.0 + np.arange(60)) ** k for k in (1, 2)],
    ],
)
@pytest.mark.parametrize("region", [{}, {"lower": -1e12, "upper": 1e12}])
def test_a_fit_on_raw_columns(columns, region, rng):
    data = 12 + np.linspace(0, 50, 60) + rng.normal(size=60)
    basis = np.linalg.qr(np.column_stack([np.ones(60), *(c - c.mean() for c in columns)]))[0]
    oracle = one_norm(np.column_stack([np.ones(60), *columns]), data)
    result = nsocore.minimize(oracle, np.zeros(len(columns) + 1), **region)
    assert result.fun == pytest.approx(least_value(basis, data, "l1"), rel=1e-5)
    assert result.success or result.status == Status.STALLED  # rounding can deny the certificate


def test_awkward_problems_give_no_false_success():
    successes = 0
    for problem in map(awkward, range(20_000, 20_400)):
        result = nsocore.minimize(problem.oracle, problem.x0)
        if result.success:
            assert problem.solved(result.fun, 1e-5), problem.name
            assert result.gap <= 3e-6 * max(1, abs(result.fun))
            successes += 1
    assert successes >= 396


def test_a_gentle_variable_that_shows_late_is_rescaled_with_a_small_bundle():
    """The last variable is as steep as the others at first, and then 1e7 times gentler."""

    def oracle(x):
        last = max(x[-1], 1e-7 * x[-1], -1e-7 * x[-1] - 2)
        slope = 1.0 if x[-1] > 0 else 1e-7 if x[-1] > -1e7 else -1e-7
        return 2 + abs(x[:-1] - 1).sum() + last, np.append(np.sign(x[:-1] - 1), slope)

    for k in range(12):
        x0 = np.append(np.linspace(2, 5, 11), 1) * (1 + 0.01 * k)
        result = nsocore.minimize(oracle, x0, bundle_size=10)
        assert result.success and result.fun < 1.001


def test_the_spectral_abscissa_against_bfgs():
    values = [
        [nsocore.minimize(*run, max_evals=feedback.CALLS).fun, feedback.weak_wolfe_bfgs(*run)]
        for run in feedback.generated_runs(range(100, 112))
    ]
    ours, theirs = feedback.best_or_tied(np.array(values))
    assert ours >= theirs
