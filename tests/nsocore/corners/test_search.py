"""The search over corners, against optima that are known by other means."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import linprog

import nsocore
from benchmarks.cornered import corner_set, fresh_set
from benchmarks.report import geometric_mean
from nsocore import Problem, Signal, Solver, Status, Variable
from tests.support.corners import (
    BEST,
    CORNERS,
    amplifier,
    amplifier_problem,
    assert_run_everywhere,
    finish,
    linear,
)


def test_the_result_names_the_worst_corners():
    result = nsocore.minimize(amplifier, amplifier_problem())
    assert result.success and result.fun == pytest.approx(BEST, rel=1e-6)
    assert result.worst == {
        "power": {"volts": 3.6, "process": "ff"},
        "speed": {"volts": 3.0, "process": "ss"},
    }
    assert result.signals == pytest.approx({"power": result.fun, "speed": 10})
    assert result.binding == ["speed"] and result.nfev == len(result.history)
    assert result.output_multipliers[1] == pytest.approx(-BEST / 20, rel=0.01)
    assert (
        result.corners.cost.max() == result.fun and result.corners.corners == result.problem.corners
    )
    assert_run_everywhere(result)


@pytest.mark.parametrize("problems", [corner_set, fresh_set])
def test_few_runs(problems):
    results = [nsocore.minimize(p.outputs, p.problem()) for p in problems()]
    for problem, result in zip(problems(), results, strict=True):
        assert result.success and problem.good(result.x), problem.name
        assert_run_everywhere(result)
    assert geometric_mean([result.nfev for result in results]) <= 250


def _by_lp(kind, a, b):
    """In x, the cost, and a bound on each error at each corner."""
    count, _, n = a.shape
    errors, each = a[:, :8].reshape(-1, n), np.eye(8 * count)
    sums = np.kron(np.eye(count), np.ones(8)) if kind in ("abs", "excess") else each
    rows = [
        np.column_stack([errors, 0 * errors[:, 0], -each]),
        np.column_stack(
            [-errors * kind.endswith("abs"), 0 * errors[:, 0], -each * (kind != "max")]
        ),
        np.column_stack([np.zeros((len(sums), n)), -np.ones(len(sums)), sums]),
        np.column_stack([a[:, 8:].reshape(-1, n), np.zeros((2 * count, 1 + 8 * count))]),
    ]
    sides = [-b[:, :8], b[:, :8] * kind.endswith("abs"), np.zeros(len(sums)), 1 - b[:, 8:]]
    bounds = [(-9, 9)] * n + [(None, None)] * (1 + 8 * count)
    cost = np.eye(len(bounds))[n]
    return linprog(
        cost, np.vstack(rows), np.concatenate([*map(np.ravel, sides)]), bounds=bounds
    ).fun


@pytest.mark.parametrize("gradient", [False, True])
@pytest.mark.parametrize("kind", ["abs", "max_abs", "max", "excess"])
@pytest.mark.parametrize("seed", range(4))
def test_against_a_linear_program(seed, kind, gradient):
    stated, simulate, a, b = linear(seed, kind)
    oracle = simulate if gradient else lambda x, corner: simulate(x, corner)[0]
    result = nsocore.minimize(oracle, **stated, gradient=gradient)
    assert result.success and result.fun == pytest.approx(_by_lp(kind, a, b), rel=1e-4, abs=1e-5)
    y = a @ result.x + b
    assert (
        result.fun == pytest.approx(stated["outputs"].costs(y).max()) and y[:, 8:].max() < 1 + 1e-6
    )
    assert_run_everywhere(result)


@pytest.mark.parametrize("gradient", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_cost_alone_is_the_smallest_circle_around_points(sign, gradient):
    points = [(1, 1), (0, 0), (4, 0), (2, 3), (2, 1), (3, 1)]

    def simulate(x, corner):
        move = x - corner["at"]
        return (sign * move @ move, sign * 2 * move) if gradient else sign * move @ move

    stated = {"corners": {"at": points}, "gradient": gradient, "maximize": sign < 0}
    result = nsocore.minimize(simulate, [5, 5], **stated)
    assert result.success and result.fun == pytest.approx(sign * (13 / 6) ** 2, rel=1e-5)
    assert result.worst["cost"]["at"] in points[1:4] and result.outputs is None


@pytest.mark.parametrize("gradient", [False, True])
def test_a_corner_that_alone_is_unbounded(gradient):
    def simulate(x, corner):
        f, g = np.dot(corner["slope"], x - [1, 2]), corner["slope"]
        return (f, g) if gradient else f

    corners = {"slope": [(1, 0), (0, 1), (-1, -1), (0.3, 0.3)]}
    result = nsocore.minimize(simulate, [3, 3], corners=corners, gradient=gradient)
    assert result.success and result.x == pytest.approx([1, 2], abs=1e-4)
    corners["slope"].remove((-1, -1))
    result = nsocore.minimize(simulate, [3, 3], corners=corners, gradient=gradient)
    assert result.status == Status.UNBOUNDED


@pytest.mark.parametrize("options", [{}, {"workers": 3}, {"values": "E24"}])
def test_with_one_corner_the_queries_are_the_plain_ones(options):
    corner = {"volts": 3.0, "process": "ss"}
    one, plain = (Solver(amplifier_problem(corners=c), **options) for c in ([corner], None))
    asked = finish(one, amplifier)
    assert [x for x, _ in asked] == [x for x, _ in finish(plain, lambda v, _: amplifier(v, corner))]
    assert asked[0][1] == corner and one.result().worst == {"power": corner, "speed": corner}


@pytest.mark.parametrize("budget", [1, 5, 12, 20, 30])
@pytest.mark.parametrize("workers", [1, 4])
def test_a_budget_stop_says_what_is_not_checked(budget, workers):
    result = nsocore.minimize(amplifier, amplifier_problem(), max_evals=budget, workers=workers)
    assert result.status == Status.MAX_EVALS and result.nfev == budget
    there = result.history[(result.history.x == result.x).all(axis=1)]
    assert result.unchecked == [c for c in result.problem.corners if c not in there.corners]
    assert result.fun == there.cost.max()
    assert f"not been checked at {len(result.unchecked)} of 9 corners: volts=" in result.message


def test_a_budget_stop_prefers_a_design_that_holds_everywhere():
    problem = amplifier_problem(corners={"volts": [3.0, 3.6], "process": "tt"})
    whole = nsocore.minimize(amplifier, problem)
    for budget in range(whole.nfev - 6, whole.nfev):
        result = nsocore.minimize(amplifier, problem, max_evals=budget)
        assert result.unchecked == [] and result.details["limits_met"]


def over_draws(centres, names=float):
    """The corners' values say nothing of the answers."""
    named = {names(k): centre for k, centre in enumerate(centres)}
    return nsocore.minimize(
        lambda x, c: abs(x - named[c["draw"]]).max() ** 2,
        [1, 1],
        corners={"draw": [*named]},
        gradient=False,
    )


@pytest.mark.parametrize("names", [float, "draw {}".format])
def test_a_corner_that_nothing_predicts_is_found(names, rng):
    result = over_draws(centres := rng.normal(size=(300, 2)), names)
    assert result.fun == pytest.approx((np.ptp(centres, axis=0).max() / 2) ** 2, rel=1e-4)
    assert_run_everywhere(result)
    in_each_query = nsocore.minimize(lambda x: abs(x - centres).max() ** 2, [1, 1], gradient=False)
    assert result.nfev < in_each_query.nfev * len(centres) / 4


@pytest.mark.xfail(strict=True, reason="a sweep may be refuted late, and several times")
def test_corners_that_nothing_predicts_take_under_six_runs_each(rng):
    assert all(over_draws(rng.normal(size=(300, 2))).nfev < 6 * 300 for _ in range(40))


def test_ten_thousand_corners_in_the_memory_of_the_start():
    corners = {"volts": np.linspace(3, 3.6, 100), "heat": np.linspace(0.8, 1.25, 100)}

    def simulate(v, corner):
        return amplifier(v, {"volts": corner["volts"] * corner["heat"], "process": "tt"})

    signals = [Signal("power", cost="sum", length=1), Signal("speed", lower=10, length=1)]
    solver = Solver(amplifier_problem(corners=corners, signals=signals))
    size, result = solver.nbytes, nsocore.drive(solver, simulate)
    assert result.success and result.fun == pytest.approx(BEST, rel=1e-6) and result.nfev < 10_200
    assert solver.nbytes == size < 2e6
    assert "and 9,940 more" in result.report() and len(result.html()) < 1e6
    assert_run_everywhere(result)


def test_limits_that_no_design_meets_at_all_corners():
    signals = [Signal("power", cost="sum"), Signal("speed", lower=10, upper=12)]
    result = nsocore.minimize(amplifier, amplifier_problem(signals=signals))
    assert result.status == Status.INFEASIBLE and result.violation > 1 and "MISSED" in str(result)


def test_bounds_and_rows_that_contradict_each_other():
    rows = [{"sum": {"bias": 1, "size": 1}, "lower": 50}]
    result = nsocore.minimize(amplifier, amplifier_problem(constraints=rows))
    assert result.status == Status.INFEASIBLE and result.nfev == 0 and result.html()


def test_a_target_has_to_be_reached_at_all_corners():
    result = nsocore.minimize(amplifier, amplifier_problem(), f_target=1.05 * BEST)
    assert result.status == Status.REACHED and BEST <= result.fun <= 1.05 * BEST
    assert_run_everywhere(result)


@pytest.mark.parametrize("step", [None, 0.125])
@pytest.mark.parametrize("seed", range(6))
def test_every_query_is_allowed(seed, step):
    stated, simulate, a, _ = linear(seed, "square")
    n, most = a.shape[2], 0.5
    stated |= {"x0": np.zeros(n), "constraints": (np.ones((1, n)), -0.5, 0.5), "max_step": most}
    stated |= {"lower": -1, "upper": 1, "step": [step] * (n - 1) + [None], "gradient": False}
    result = nsocore.minimize(lambda x, c: simulate(x, c)[0], **stated, workers=1 + seed % 2 * 3)
    x = result.history.x
    assert result.success and abs(x).max() <= 1 and abs(x.sum(axis=1)).max() <= 0.5 + 1e-9
    assert all(abs(x[:k] - x[k]).max(axis=1).min() <= most * (1 + 1e-12) for k in range(1, len(x)))
    assert not step or (x[:, :-1] % step == 0).all()


@pytest.mark.parametrize("gradient", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_on_a_grid_no_neighbour_is_better_at_its_worst_corner(seed, gradient):
    stated, simulate, a, b = linear(seed, "max_abs")
    oracle = simulate if gradient else lambda x, corner: simulate(x, corner)[0]
    result = nsocore.minimize(oracle, **stated, step=0.125, gradient=gradient)
    assert result.success and len(np.unique(result.history.settings, axis=0)) == result.nfev
    for move, side in itertools.product(np.eye(result.x.size), (-0.125, 0.125)):
        y = a @ (result.x + side * move) + b
        assert abs(y[:, :8]).max() >= result.fun - 1e-12 or y[:, 8:].max() > 1
    assert_run_everywhere(result)


def test_workers_run_corners_side_by_side(rng):
    problem, runs = corner_set()[8], []
    for order in (lambda count: range(count), rng.permutation):
        solver = Solver(problem.problem(), workers=8)
        while not solver.done:
            asked = [*zip(solver.queries, solver.corners, strict=True)]
            for k in order(len(asked)):
                solver.learn(asked[k][0], problem.outputs(*asked[k]), corner=asked[k][1])
        runs.append((solver.x.tolist(), solver.nfev))
    with ThreadPoolExecutor(8) as pool:
        result = nsocore.minimize(problem.outputs, problem.problem(), workers=8, executor=pool)
    assert runs == [(result.x.tolist(), result.nfev)] * 2
    assert result.success and problem.good(result.x) and result.rounds < result.nfev / 3


@pytest.mark.parametrize("seed", range(4))
def test_noise(seed):
    rng = np.random.default_rng(seed)

    def simulate(v, corner):
        return {name: y * (1 + 1e-3 * rng.normal()) for name, y in amplifier(v, corner).items()}

    result = nsocore.minimize(simulate, amplifier_problem(corners=CORNERS | {"idle": range(10)}))
    true = [amplifier(result.values, corner) for corner in result.problem.corners]
    assert result.success and result.nfev < 1500 and min(y["speed"] for y in true) > 9.95
    assert max(y["power"] for y in true) < 1.01 * BEST
    assert_run_everywhere(result)


@pytest.mark.parametrize("failure", [np.nan, 1e6, 1e12, 1e30])
def test_a_corner_that_fails_in_part_of_the_range(failure):
    """The nominal optimum lies in that part."""

    def simulate(v, corner):
        if corner["process"] == "ss" and v["bias"] * v["size"] < 3.6:
            return {"power": failure, "speed": failure}
        return amplifier(v, corner)

    result = nsocore.minimize(simulate, amplifier_problem())
    assert result.success and result.fun == pytest.approx(BEST, rel=1e-5)
    assert failure > 0 or "had no value, at volts=" in result.warnings[0]
    assert_run_everywhere(result)


def test_runs_that_fail_now_and_then(rng):
    calls = itertools.count()

    def simulate(v, corner):
        return np.nan if next(calls) and rng.random() < 0.08 else amplifier(v, corner)

    result = nsocore.minimize(simulate, amplifier_problem(corners=CORNERS | {"idle": range(10)}))
    assert result.success and result.fun == pytest.approx(BEST, rel=1e-4)
    assert_run_everywhere(result)


@pytest.mark.parametrize("k", range(9))
def test_a_corner_that_always_fails_is_named(k):
    broken = amplifier_problem().corners[k]
    result = nsocore.minimize(
        lambda v, c: np.nan if c == broken else amplifier(v, c), amplifier_problem()
    )
    assert result.status == Status.NO_VALUE_AT_START and broken in result.unchecked
    assert "at the corner volts={volts:g} process={process}".format(**broken) in result.message


@pytest.mark.parametrize("workers", [1, 2])
def test_an_exception_names_its_corner(workers):
    def simulate(v, corner, error):
        if corner["process"] == "ff":
            raise error("no licence")
        return amplifier(v, corner)

    with ThreadPoolExecutor(workers) as pool:
        more = {"workers": workers, "executor": pool} if workers > 1 else {}
        with pytest.raises(KeyError, match="at the corner volts=.* process=ff"):
            nsocore.minimize(lambda v, c: simulate(v, c, KeyError), amplifier_problem(), **more)
        oracle = lambda v, c: simulate(v, c, nsocore.OracleError)  # noqa: E731
        result = nsocore.minimize(oracle, amplifier_problem(), **more)
    assert result.status == Status.ORACLE_FAILED and "process=ff: no licence" in result.message


def test_masked_elements_and_reported_signals():
    def simulate(v, corner):
        y = np.ma.array([v["a"] - corner["p"], 7, v["a"]], mask=[0, 1, 0])
        return {"y": y, "note": corner["p"]}

    signals = [Signal("y", cost="square"), Signal("note")]
    problem = Problem([Variable("a", 3)], signals, corners={"p": [0, 1, 4]}, gradient=False)
    result = nsocore.minimize(simulate, problem)
    assert result.success and result.fun == pytest.approx(8) and "masked" in result.warnings[0]
    assert result.signals["y"].mask.tolist() == [False, True, False] and result.html()


def test_a_bad_answer_changes_nothing():
    solver = Solver(amplifier_problem())
    solver.step(amplifier(solver.values, solver.corner))
    before = solver.snapshot()
    for attempt in (
        lambda: solver.step({"power": 1}),
        lambda: solver.learn([1, 1], {"power": 1, "speed": 1}, corner={"volts": 5}),
        lambda: solver.learn([99, 1], {"power": 1, "speed": 1}),
    ):
        with pytest.raises(ValueError, match="speed|corner|bounds"):
            attempt()
    assert solver.snapshot() == before


def test_reset():
    solver = Solver(amplifier_problem())
    finish(solver, amplifier)
    solver.reset({"bias": 2, "size": 2}, lower=[2, 0.1])
    finish(solver, amplifier)
    assert solver.status.success and solver.fun == pytest.approx(9 + 10 / 4.8)


def test_the_report_and_the_page():
    corners = {"volts": [3.3, 3.0], "process": ["tt", "ss"], "lot": "<b>"}
    result = nsocore.minimize(amplifier, amplifier_problem(corners=corners))
    lines = [line.split() for line in str(result).splitlines()]
    assert "volts=3 process=ss lot=<b> binds:" in " ".join(
        next(w for w in lines if w[:1] == ["speed"])
    )
    head = lines.index(["corner", "cost", "speed"])
    assert [[cell.endswith("*") for cell in row[3:]] for row in lines[head + 1 :]] == [
        [True, False],
        [False, False],
        [False, False],
        [False, True],
    ]
    assert "lot=&lt;b&gt;" in result.html() and "<b>" not in result.html()


@pytest.mark.parametrize("edge", [4.5, 5])
def test_a_jump_at_one_corner_excuses_no_miss_at_another(edge):
    """To the descent it looks like noise."""

    def simulate(v, corner):
        if corner == {"V": 1.1, "T": -40} and v["a"] < edge:
            return {"p": 0, "s": 0}
        speed = v["a"] * v["b"] * corner["V"] * (1 - corner["T"] / 500)
        return {"p": v["a"] * corner["V"] + v["b"], "s": speed}

    variables = [Variable("a", 8, 0.1, 20), Variable("b", 8, 0.1, 20)]
    signals = [Signal("p", cost="sum"), Signal("s", lower=10)]
    corners = {"V": [1, 0.9, 1.1], "T": [25, -40, 125]}
    problem = Problem(variables, signals, corners=corners, gradient=False)
    result = nsocore.minimize(simulate, problem, max_evals=1200)
    assert (
        not result.success or min(simulate(result.values, c)["s"] for c in problem.corners) > 9.99
    )


def test_a_dead_corner_is_named():
    def simulate(v, corner):
        is_dead = corner == {"volts": 3.6, "process": "ss"}
        return {"power": 1e10, "speed": 1e10} if is_dead else amplifier(v, corner)

    warnings = nsocore.minimize(simulate, amplifier_problem()).warnings
    assert "no change of the design has had an effect at volts=3.6 process=ss" in warnings


def test_a_bad_answer_names_its_corner():
    def simulate(v, corner):
        return {"power": 1} if corner["process"] == "ss" else amplifier(v, corner)

    with pytest.raises(ValueError, match=r"no signal 'speed'.*at the corner volts=.* process=ss"):
        nsocore.minimize(simulate, amplifier_problem())


def test_a_stop_from_outside_names_the_unchecked_corners():
    def stop(solver):
        if solver.nfev == 9:
            raise StopIteration

    result = nsocore.minimize(amplifier, amplifier_problem(), callback=stop)
    assert f"not been checked at {len(result.unchecked)} of 9 corners" in result.message


def trim(v, corner):
    return {"error": (v["code"] - 7) * corner["volts"]}


def trim_problem():
    variables, signals = [Variable("code", 2, 0, 15, step=1)], [Signal("error", cost="square")]
    return Problem(variables, signals, corners={"volts": [3.3, 3.0]}, gradient=False)


def test_corners_that_agree_only_at_the_result_bring_no_warning():
    result = nsocore.minimize(trim, trim_problem())
    assert result.success and result.values == {"code": 7} and not result.warnings
    unused = nsocore.minimize(lambda v, _: trim(v, {"volts": 1}), trim_problem())
    assert "does the simulator use them" in unused.warnings[0]


def test_on_a_grid_no_single_failure_loses_the_best_design():
    for failing in range(1, nsocore.minimize(trim, trim_problem()).nfev):
        solver = Solver(trim_problem())
        while not solver.done:
            solver.step(np.nan if solver.nfev == failing else trim(solver.values, solver.corner))
        assert solver.status.success and solver.x == [7]


def test_on_a_grid_failures_that_always_come_again_are_soon_believed():
    result = nsocore.minimize(lambda v, c: trim(v, c) if v["code"] < 6 else np.nan, trim_problem())
    failed = result.history.settings[result.history.failed]
    assert result.success and result.values == {"code": 5} and "no value: code up" in result.message
    assert len(failed) <= len(np.unique(failed, axis=0)) + 2
