"""What a solve on a grid promises of its queries and of its result."""

import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp, minimize, minimize_scalar

import nsocore
from benchmarks.grids import MISS, solve
from benchmarks.report import geometric_mean
from benchmarks.stepped import stepped_set
from nsocore import Outputs, Problem, Signal, Status, Term, Variable
from tests.support.grids import small

ANSWERS = ("signals", "cost", "jacobian", "gradient")


def assert_distinct(result):
    assert len(np.unique(result.history.x, axis=0)) == result.nfev == len(result.history)


@pytest.mark.parametrize("answers", ANSWERS)
@pytest.mark.parametrize(("rows", "capped"), [*itertools.product((False, True), repeat=2)])
def test_queries_are_allowed_and_new_and_no_step_is_better(answers, rows, capped):
    best = 0
    for seed in range(15):
        problem = small(seed, rows, capped)
        result = problem.solve(answers, workers=1 + 3 * (seed % 5 == 4))
        runs = result.history.x
        assert result.success and result.fun == pytest.approx(result.history.cost.min(), rel=1e-12)
        assert_distinct(result)
        assert all(map(problem.allows, runs))
        for values, column in zip(problem.lists, runs.T, strict=True):
            assert (abs(values[:, None] - column).min(axis=0) <= 1e-12 * np.ptp(values)).all()
        for k in range(1, len(runs) if capped else 0):
            moves = abs(runs[:k] - runs[k]) / problem.keywords["max_step"]
            assert moves.max(axis=1).min() <= 1 + 1e-12
        assert min(map(problem.cost, problem.neighbours(result.x))) >= result.fun * (1 - 1e-9)
        best += result.fun <= problem.least() * (1 + 1e-9)
    assert best >= (14 if answers in ("signals", "jacobian") else 11)


def test_the_reference_problems():
    runs = [solve(problem)[:2] for problem in stepped_set()]
    assert sum(needed > 0 for needed, _ in runs) >= 20
    assert geometric_mean([needed or MISS for needed, _ in runs]) <= 45
    assert geometric_mean([used / needed for needed, used in runs if needed]) <= 3


@pytest.mark.parametrize("seed", range(6))
def test_an_integer_program_against_highs(seed):
    rng = np.random.default_rng(seed)
    gains, weights = rng.integers(3, 30, 8), rng.integers(1, 12, (2, 8))
    most, upper = weights.sum(axis=1) * 0.8, 1 + 2 * (seed % 2)
    best = -milp(
        -gains,
        integrality=1,
        bounds=Bounds(0, upper),
        constraints=LinearConstraint(weights, ub=most),
    ).fun
    stated = {"lower": 0, "upper": upper, "step": 1, "gradient": False}
    as_rows = nsocore.minimize(
        lambda x: gains @ x, np.zeros(8), constraints=(weights, None, most), maximize=True, **stated
    )
    outputs = Outputs(3, [Term("sum", stop=1, weight=-1)], upper=[None, *most])
    as_limits = nsocore.minimize(
        lambda x: np.vstack([gains, weights]) @ x, np.zeros(8), outputs=outputs, **stated
    )
    assert as_rows.success and as_limits.success
    assert [as_rows.fun, -as_limits.fun] == pytest.approx([best, best])


def test_sandgrens_pressure_vessel():
    """Yang, Huyck, Karamanoglu and Khan have proved 6059.714 to be the least."""

    def vessel(v):
        shell, head, radius, length = v.values()
        cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
        volume = np.pi * radius**2 * (length + 4 / 3 * radius)
        return {
            "cost": cost,
            "walls": [shell - 0.0193 * radius, head - 0.00954 * radius],
            "volume": volume,
        }

    plates = [Variable(name, 1.5, 0.0625, 6.1875, step=0.0625) for name in ("shell", "head")]
    variables = [*plates, Variable("radius", 60, 10, 200), Variable("length", 100, 10, 200)]
    signals = [
        Signal("cost", cost="sum"),
        Signal("walls", lower=0),
        Signal("volume", lower=1296000),
    ]
    result = nsocore.minimize(vessel, Problem(variables, signals, gradient=False))
    assert result.success and result.fun == pytest.approx(6059.714, rel=1e-6)
    assert_distinct(result)


@pytest.mark.parametrize("answers", ANSWERS)
@pytest.mark.parametrize("seed", range(6))
def test_a_continuous_variable_follows_to_the_last_digits(answers, seed):
    problem = small(seed)
    problem.keywords["step"][0] = problem.keywords["values"][0] = None
    result = problem.solve(answers, workers=1 + 2 * (seed % 2))
    bounds, unit = problem.lists[0][[0, -1]], np.ptp(problem.lists[0])

    def followed(rest):
        cost = lambda share: problem.cost([bounds[0] + share * unit, *rest])  # noqa: E731
        return minimize_scalar(cost, bounds=(0, 1), options={"xatol": 1e-10}).fun

    assert result.success and result.fun <= followed(result.x[1:]) + 1e-4
    assert_distinct(result)
    if answers in ("signals", "jacobian"):
        assert result.fun <= 1.01 * min(map(followed, itertools.product(*problem.lists[1:]))) + 1e-4


def test_a_limit_that_only_the_continuous_variable_can_meet_exactly():
    def divider(v):
        return {
            "gain": v["top"] / (v["bottom"] + v["trim"]),
            "load": (v["top"] - 30) ** 2 + v["trim"],
        }

    variables = [Variable(name, 10, 1, 100, values="E12") for name in ("top", "bottom")]
    signals = [Signal("gain", lower=3, upper=3), Signal("load", cost="sum")]
    problem = Problem([*variables, Variable("trim", 1, 0, 5)], signals, gradient=False)
    result = nsocore.minimize(divider, problem)
    assert result.success and result.values == pytest.approx(
        {"top": 27, "bottom": 8.2, "trim": 0.8}
    )


def test_rows_tie_continuous_variables_to_stepped_ones():
    def cost(x):
        return (x[0] - 3.3) ** 2 + (x[1] - 1) ** 2 + (x[2] - 2) ** 2

    row = ([[1, 1, 1]], 7.5, 7.5)
    result = nsocore.minimize(
        cost, [0, 0, 0], step=[1, None, None], constraints=row, gradient=False
    )
    assert result.success and result.x == pytest.approx([4, 1.25, 2.25], abs=1e-3)
    assert result.history.x.sum(axis=1) == pytest.approx(7.5)


@pytest.mark.parametrize("step", [1e-6, 1])
def test_a_fine_grid_is_followed_to_its_last_step(step):
    aim = step * np.array([40_123.3, -7_654_321.4, 511.1])

    def residuals(x):
        return np.tanh((x - aim) / (1e7 * step)) * [1e7, 2e7, 3e7]

    outputs = Outputs(3, [Term("square")])
    result = nsocore.minimize(residuals, np.zeros(3), step=step, outputs=outputs, gradient=False)
    assert result.success and result.x == pytest.approx(step * np.round(aim / step), abs=step / 9)
    assert result.nfev < 150


@pytest.mark.parametrize(
    "stated",
    [
        {"constraints": ([[2, 4]], 7, 7)},
        {"constraints": ([[0.6, 0.9]], 0.1, 0.2), "lower": -1e9, "upper": 1e9},
        {"constraints": ([[1, 1], [1, -1]], [1, 0], [1, 0]), "lower": -50, "upper": 50},
        {"constraints": ([[1, 1]], 5, 6), "step": None, "values": [1, 2, 7]},
        {"constraints": ([[1, 1]], 30, None), "upper": 10},
    ],
)
def test_rows_that_no_grid_point_satisfies(stated):
    result = nsocore.minimize(pytest.fail, [0, 0], gradient=False, **{"step": 1} | stated)
    assert result.status == Status.INFEASIBLE and result.nfev == 0 and "grid" in result.message


def test_a_search_for_a_start_that_cannot_end_is_cut_short():
    rows = ([[1, -2, 0], [1, 0, -2]], [0, 1], [0, 1])  # x[0] is even, and odd
    result = nsocore.minimize(pytest.fail, [0, 0, 0], step=1, constraints=rows, gradient=False)
    assert result.status == Status.STALLED and "found none" in result.message


def test_variables_that_can_only_move_together():
    row = ([[3, 5]], 1, 1)
    result = nsocore.minimize(
        lambda x: abs(x[0] - 40), [0, 0], step=1, constraints=row, gradient=False
    )
    assert result.success and result.x.tolist() == [42, -25]


@pytest.mark.parametrize(("a", "b"), [(255, 256), (1009, 997)])
def test_neighbours_that_lie_far_apart(a, b):
    stated = {"lower": 0, "upper": 1e5, "step": 1, "constraints": ([[a, -b]], 0, 0)}
    result = nsocore.minimize(lambda x: abs(x[0] - 5000), [0, 0], gradient=False, **stated)
    assert result.success and result.x[0] == b * round(5000 / b)


def test_a_neighbour_that_is_not_found_leaves_no_success():
    row = ([[1_000_003, -1_000_033]], 0, 0)
    result = nsocore.minimize(lambda x: -x[0], [0, 0], step=1, constraints=row, gradient=False)
    assert result.status == Status.STALLED and "cut short" in result.message


@pytest.mark.parametrize("bits", [20, 24, 32])
def test_a_kink_on_a_fine_grid_is_not_approached_step_by_step(bits):
    stated = {"lower": 0, "upper": 2**bits, "step": 1, "gradient": False}
    result = nsocore.minimize(lambda x: abs(x[0] - 0.33 * 2**bits), [2 ** (bits - 1)], **stated)
    assert result.success and result.x == round(0.33 * 2**bits) and result.nfev < 10 * bits


@pytest.mark.parametrize("total", [0.3, 0.7, 1.7])
def test_a_row_may_leave_the_continuous_variable_no_room(total):
    stated = {"lower": [0, -20], "step": [1, None], "constraints": ([[1, 1]], total, total)}
    result = nsocore.minimize(
        lambda x: (x - [3, 1]) @ (x - [3, 1]), [0, total], gradient=False, **stated
    )
    assert result.success and result.x[0] == round((total + 2) / 2)


@pytest.mark.parametrize("failure", [np.nan, 1e12])
def test_failed_runs(failure):
    def cost(x):
        return failure if x[0] + x[1] > 12 else (x[0] - 9) ** 2 + 2 * (x[1] - 8) ** 2

    result = nsocore.minimize(cost, [0, 0], lower=0, upper=30, step=1, gradient=False)
    assert result.success and result.fun <= 19 and result.nfev < 70
    assert_distinct(result)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(("noise", "failures"), [(0, 0), (0, 1), (0.01, 1), (0.01, 99)])
def test_a_failed_neighbour_is_named_and_under_noise_is_tried_again(noise, failures, workers):
    solver = nsocore.Solver(
        Problem([Variable("code", 2, 0, 15, step=1)], gradient=False), noise=noise, workers=workers
    )
    tries = 0
    while not solver.done:
        tries += (code := solver.values["code"]) == 7
        solver.step(np.nan if code == 7 and tries <= failures else (code - 7.1) ** 2)
    result, is_lost = solver.result(), failures > (noise > 0)
    assert result.success and abs(result.x[0] - 7) == is_lost
    way = "up" if result.x[0] < 7 else "down"
    assert result.message.endswith(f"have had no value: code {way}") == is_lost
    assert tries == 1 + (noise > 0) or not is_lost


def test_differences_are_refused_as_they_would_leave_the_grid():
    with pytest.raises(ValueError, match="leave the grid"):
        nsocore.minimize(nsocore.FiniteDifferences(pytest.fail), [1, 2], step=1)
    with pytest.raises(ValueError, match="with no jac: they would leave the grid"):
        minimize(
            pytest.fail,
            [1, 2],
            method=nsocore.scipy_method,
            jac=pytest.fail,
            constraints={"type": "ineq", "fun": pytest.fail},
            options={"step": 1},
        )


@pytest.mark.parametrize("is_stated", [True, False])
@pytest.mark.parametrize("answers", ["signals", "cost"])
def test_noise(answers, is_stated, rng):
    for seed in range(0, 24, 3):
        problem = small(seed)
        oracle, keywords = problem.stated(answers)
        costs = (
            [
                outputs.cost(oracle(problem.aim) + 0.1 * rng.normal(size=outputs.size))
                for _ in range(50)
            ]
            if (outputs := keywords.get("outputs"))
            else [0.1, -0.1]
        )
        bound = 2 * np.std(costs) + 0.4 * problem.least() ** 0.5 * bool(outputs)

        def noisy(x, oracle=oracle):
            return (y := oracle(x)) + 0.1 * rng.normal(size=np.shape(y))

        result = nsocore.minimize(noisy, **keywords, noise=bound * is_stated)
        assert result.success and result.nfev < 200
        nearby = min(map(problem.cost, problem.neighbours(result.x)))
        assert problem.cost(result.x) - nearby <= bound * (1 if is_stated else 2)


def test_limits_that_no_grid_point_meets():
    outputs = Outputs(2, [Term("sum", stop=1)], [None, 3.2], [None, 3.6])
    result = nsocore.minimize(lambda x: [x[0], x[0]], [9], step=1, outputs=outputs, gradient=False)
    assert (
        result.status == Status.INFEASIBLE
        and result.x == [3]
        and result.violation == pytest.approx(0.2)
    )


def test_keep_feasible():
    def signals(x):
        return [-x[0] - 2 * x[1], x @ x]

    missed = {}
    for keep in (False, True):
        outputs = Outputs(2, [Term("sum", stop=1)], upper=[None, 900], keep_feasible=keep)
        result = nsocore.minimize(
            signals, [1, 1], lower=0, upper=99, step=1, outputs=outputs, gradient=False
        )
        assert result.success and result.fun <= -66
        missed[keep] = result.history.violation.max()
    assert missed[True] <= 0.2 * missed[False]


@pytest.mark.parametrize(
    ("cost", "more", "status", "words"),
    [
        (lambda x: -x[0], {}, Status.UNBOUNDED, ""),
        (lambda x: 4.0, {}, Status.STALLED, "never changed"),
        (lambda x: np.nan, {}, Status.NO_VALUE_AT_START, ""),
        (lambda x: (x[0] - 90) ** 2, {"max_evals": 3}, Status.MAX_EVALS, ""),
        (lambda x: (x[0] - 90) ** 2, {"f_target": 500}, Status.REACHED, ""),
        (
            lambda x: -x[0],
            {"step": None, "values": [1, 2, 9], "max_step": 2},
            Status.STALLED,
            "max_step",
        ),
    ],
)
def test_statuses(cost, more, status, words):
    result = nsocore.minimize(cost, [1], gradient=False, **{"step": 1} | more)
    assert result.status == status and words in result.message
    assert result.nfev <= more.get("max_evals", 300)


@pytest.mark.parametrize("workers", [1, 3])
def test_each_budget_is_kept_and_gives_the_best_run(workers):
    problem = small(4)
    problem.keywords["step"][0] = problem.keywords["values"][0] = None
    for budget in range(1, problem.solve("signals", workers=workers).nfev):
        result = problem.solve("signals", max_evals=budget, workers=workers)
        assert result.nfev <= budget and (result.nfev == budget or result.success)
        assert result.fun == pytest.approx(result.history.cost.min(), rel=1e-12)


def test_workers_save_rounds():
    problems = stepped_set()[12:24:2]
    alone, together = (
        [nsocore.minimize(p.simulate, **p.keywords(), gradient=False, workers=k) for p in problems]
        for k in (1, 4)
    )
    assert all(p.good(result.outputs) for p, result in zip(problems, together, strict=True))
    assert sum(r.rounds for r in together) < 0.7 * sum(r.rounds for r in alone)


@pytest.mark.parametrize(("answers", "workers"), [("cost", 1), ("cost", 4), ("gradient", 1)])
def test_starts_share_their_answers(answers, workers):
    def wavy(x):
        f, g = (
            (x - 30) @ (x - 30) / 200 - 3 * np.cos(x / 2).sum(),
            (x - 30) / 100 + 1.5 * np.sin(x / 2),
        )
        return f if answers == "cost" else (f, g)

    stated = {"lower": 0, "upper": 40, "step": 1, "gradient": answers != "cost", "workers": workers}
    result = nsocore.minimize(wavy, [1, 1], starts=12, **stated)
    assert result.success and result.x.tolist() == [25, 25] and not result.warnings
    assert_distinct(result)
