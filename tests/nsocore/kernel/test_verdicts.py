"""Problems that lure a solver into an untrue status, judged by SciPy or a known optimum."""

import ast
import functools
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.special import ndtr

import nsocore
from benchmarks.outside import disturbed, judge, nist
from benchmarks.outside.problem import KINDS, perturbed
from nsocore import Outputs, Solver, Status, Term
from tests.support.known import with_failures
from tests.support.verdicts import broken_promise

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
inf = np.inf

# NIST's models, on data of our own: the range of x, the parameters, a start, the data's error
FITS = {
    "MGH10": ((50, 125), [0.006, 6100, 340], [0.02, 4000, 250], 3),
    "Lanczos3": ((0, 1.2), [0.1, 1, 0.9, 3, 1.5, 5], [1.2, 0.3, 5.6, 5.5, 6.5, 7.6], 1e-5),
    "Rat43": ((1, 15), [700, 5.3, 0.75, 1.3], [100, 10, 1, 1], 20),
    "BoxBOD": ((1, 10), [210, 0.55], [100, 0.75], 15),
    "Misra1a": ((70, 760), [240, 5.5e-4], [500, 1e-4], 0.1),
    "Chwirut2": ((0.5, 6), [0.17, 0.005, 0.012], [0.1, 0.01, 0.02], 3),
}


def fit(name):
    span, truth, start, error = FITS[name]
    x, model = np.linspace(*span, 24), nist.MODELS[name]
    data = model(np.array(truth), x) + np.random.default_rng(0).normal(0, error, x.size)
    problem = nist.regression(name, model, x, data, perturbed(name, np.array(start), 3, 0))
    return problem, 2 * least_squares(problem.outputs, truth, x_scale="jac", ftol=1e-14).cost


def squares(data):
    return Outputs(len(data), [Term("square", target=data)])


def with_equalities(count):
    return Outputs(1 + count, [Term("sum", stop=1)], [-inf] + [0] * count, [inf] + [0] * count)


def with_jacobian(function):
    def columns(x):
        return [function(x + 1e-60j * unit).imag * 1e60 for unit in np.eye(len(x))]

    return lambda x: (function(x), np.column_stack(columns(x)))


def solve(function, x0, outputs, gradient, **keywords):
    oracle = with_jacobian(function) if gradient else function
    return nsocore.minimize(oracle, x0, outputs=outputs, gradient=gradient, **keywords)


def test_only_the_gate_sets_a_status_that_claims_something():
    claims, setters = {"CONVERGED", "STATIONARY", "REACHED", "INFEASIBLE", "UNBOUNDED"}, set()
    root = Path(nsocore.__file__).parent
    for path in (path for part in ("kernel", "methods") for path in (root / part).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Assign) and "status" in ast.unparse(node.targets[0]):
                values = [part for part in ast.walk(node.value) if not isinstance(part, ast.Load)]
                if claims & {ast.unparse(part).split(".")[-1] for part in values}:
                    setters.add(path.name)
    assert setters == {"gate.py"}


def test_the_postconditions_notice_a_false_claim():
    solver = Solver([3.0])
    solver.step(3.0, [1.0])
    for status in (Status.STATIONARY, Status.INFEASIBLE):
        solver._ws.status = status
        assert broken_promise(solver)
    solver._ws.status = Status.RUNNING


def test_the_judge_notices_a_false_success():
    problem, _ = fit("Misra1a")
    result = problem.solve(KINDS[1], problem.starts[0])
    assert not judge.fault(problem, result)
    result.x[0] *= 1.01
    assert "falls" in judge.fault(problem, result)


def test_the_walls_of_a_long_curved_valley_are_no_minimum():
    """The steps forget how concave f was, and the cuts that they left behind look like a bowl."""
    x, truth, model = np.linspace(7, 12, 24), np.array([-2500, 47, 0.93]), nist.MODELS["Bennett5"]
    data = model(truth, x) + np.random.default_rng(0).normal(0, 2e-3, x.size)
    starts = perturbed("valley", np.array([-2000, 50, 0.8]), 9, 0)
    problem = nist.regression("Bennett5", model, x, data, starts)
    least = 2 * least_squares(problem.outputs, truth, x_scale="jac", ftol=1e-14, max_nfev=9999).cost
    ends = [problem.solve("f and g", x0, max_evals=1500) for x0 in starts]
    assert sum(end.success and end.fun > 1.001 * least for end in ends) <= 1


@functools.cache
def fitted(name, kind, noise):
    problem = fit(name)[0]
    return [
        problem.solve(kind, x0, noise, k, max_evals=1500) for k, x0 in enumerate(problem.starts)
    ]


@pytest.mark.parametrize(("name", "kind", "noise"), list(product(FITS, KINDS, [0, 1e-3])))
def test_no_descent_from_a_success(name, kind, noise):
    problem = fit(name)[0]
    assert [judge.fault(problem, result, noise) for result in fitted(name, kind, noise)] == [""] * 3


@pytest.mark.parametrize(
    ("name", "kind"),
    with_failures(
        product(FITS, KINDS),
        {
            (name, "cost alone"): "a narrow valley may take too long"
            for name in ("MGH10", "Lanczos3", "Rat43")
        },
    ),
)
def test_an_exact_fit_ends_with_a_success(name, kind):
    """From a cost alone the last bit of a start can decide, so many such starts are tried."""
    assert [result.success for result in fitted(name, kind, 0)] == [True] * 3
    problem = fit(name)[0]
    for k, x0 in product(range(1, 25 if kind == "cost alone" else 1), problem.starts):
        assert problem.solve(kind, x0 * (1 + 1e-15 * k), max_evals=1500).success


@pytest.mark.parametrize(
    ("name", "kind"),
    with_failures(
        product(FITS, ["outputs and Jacobian", "outputs alone"]),
        {("Lanczos3", "outputs alone"): "a sum of decays is stationary where two rates meet"},
    ),
)
def test_the_outputs_lead_to_the_least_cost(name, kind):
    costs = [result.fun for result in fitted(name, kind, 0)]
    assert costs == pytest.approx([fit(name)[1]] * 3, rel=1e-4)


@pytest.mark.parametrize("gradient", [True, False])
@pytest.mark.parametrize("rate", [0.03, 0.1, 0.3])
def test_a_worse_start_gives_no_worse_answer(rate, gradient, rng):
    t = np.linspace(0, 100, 60)
    data = 3 * np.exp(0.02 * t) + rng.normal(0, 0.1, t.size)

    def growth(p):
        return p[0] * np.exp(p[1] * t)

    least = 2 * least_squares(lambda p: growth(p) - data, [3, 0.02]).cost
    result = solve(growth, [1, rate], squares(data), gradient)
    assert result.success and result.fun == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("gradient", [True, False])
@pytest.mark.parametrize("x0", [[1e-19, 1e-19], [1, 1e-40], [-1e-25, 5], [1e-300, 0]])
def test_a_start_of_almost_zero_is_no_scale(x0, gradient):
    columns = np.vander(np.linspace(0, 1, 20), 2)
    data = columns @ [3, 2] + 0.01 * np.sin(np.arange(20))
    result = solve(lambda p: columns @ p, x0, squares(data), gradient)
    assert result.success and result.x == pytest.approx(np.linalg.lstsq(columns, data)[0], 1e-4)


@pytest.mark.parametrize("noise", [1e-3, 1e-2])
def test_noise_does_not_lose_the_best_point(noise):
    def valley(x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])

    for seed in range(10):
        rng, costs = np.random.default_rng(seed), []
        solver = Solver([-12, 10], outputs=squares([0, 0]), gradient=False)
        while not solver.done:
            y = valley(solver.query)
            costs.append(y @ y)
            solver.step(y * rng.normal(1, noise, 2))
        assert (valley(solver.x) ** 2).sum() < min(1.5 * min(costs) + 1e-6, 0.1)


def test_the_curvature_stays_positive():
    """Hock and Schittkowski's problem 69, with their optimum."""

    def plan(x):
        e = np.exp(x[0]) - 1
        cost = (0.4 - (1000 * e - x[2]) * x[3] / (e + x[3])) / x[0]
        return np.array([cost, x[2] - 2 * ndtr(-x[1]), x[3] - ndtr(2 - x[1]) - ndtr(-2 - x[1])])

    box = {"lower": [1e-4, 0, 0, 0], "upper": [100, 100, 2, 2], "max_evals": 500}
    for x0 in perturbed("69", np.ones(4), 40, 0):
        result = solve(plan, x0, with_equalities(2), True, **box)
        assert result.success and result.fun == pytest.approx(-956.71288, rel=1e-6)


def test_a_fall_away_from_the_limits_is_not_unbounded():
    """Their problem 56."""

    def parcel(x):
        s = np.sin(x[3:]) ** 2
        return np.r_[-x[:3].prod(), x[:3] - 4.2 * s[:3], x[:3] @ [1, 2, 2] - 7.2 * s[3]]

    for x0 in perturbed("56", np.array([1, 1, 1, 0.51, 0.51, 0.51, 0.985]), 60, 0):
        result = solve(parcel, x0, with_equalities(4), True, max_evals=2000)
        assert result.success and result.violation < 1e-6


@pytest.mark.parametrize("gradient", [True, False])
def test_a_fall_within_the_limits_is_unbounded(gradient):
    outputs = Outputs(2, [Term("sum", stop=1)], upper=[inf, 0])
    result = solve(lambda x: np.array([-x[0], x[1] - 1]), [1, 3], outputs, gradient)
    assert result.status == Status.UNBOUNDED and result.fun < -1e10


@pytest.mark.parametrize("gradient", [True, False])
def test_only_a_least_violation_is_infeasible(gradient):
    def saddle(u, sign):
        return np.array([u @ u, 1 + (u[0] ** 2 + sign * u[1] ** 2) / 16])

    result = solve(lambda u: saddle(u, -1), [0, 0], with_equalities(1), gradient)
    assert result.success and result.fun == pytest.approx(16, rel=1e-5)
    result = solve(lambda u: saddle(u, 1), [1, 2], with_equalities(1), gradient)
    assert result.status == Status.INFEASIBLE and result.violation == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("gradient", [True, False])
@pytest.mark.parametrize("n", [2, 3, 5])
def test_the_point_of_a_hyperboloid_that_is_nearest_to_its_centre(n, gradient, rng):
    for _ in range(10):
        signs = rng.permutation(np.r_[-1, rng.choice([-1, 1], n - 1)])
        squared = signs * rng.uniform(1, 30, n)

        def surface(u, squared=squared):
            return np.array([u @ u, 1 + (u * u / squared).sum()])

        result = solve(surface, np.zeros(n), with_equalities(1), gradient, max_evals=2000)
        assert result.success and result.fun == pytest.approx(-squared[signs < 0].max(), rel=1e-4)


def can(x):
    return np.pi * x[0] * np.array([2 * (x[0] + x[1]), x[0] * x[1]])


def printed(function, digits):
    return lambda x: disturbed.printed(function(x), digits)


@pytest.mark.parametrize("digits", [None, 6, 9])
def test_a_can_whose_volume_has_no_slope_at_zero(digits, rng):
    """The least area for a volume V is 3·(2πV²)^⅓. Long steps lead to where the volume is flat."""
    outputs = Outputs(2, [Term("sum", stop=1)], [-inf, 3.3e-4], [inf, 3.3e-4])
    function = printed(can, digits) if digits else can
    least = 3 * (2 * np.pi * 3.3e-4**2) ** (1 / 3)
    starts = [*rng.uniform(0.3, 10, (12, 2)), [0, 0], [4e-8, 1e-7], [1e-30, 1e-30]]
    results = [solve(function, x0, outputs, not digits, lower=0, max_evals=3000) for x0 in starts]
    assert Status.INFEASIBLE not in [result.status for result in results]
    successes = [result.fun for result in results if result.success]
    assert len(successes) >= 10 and successes == pytest.approx([least] * len(successes), rel=1e-2)


def test_two_limits_that_conflict():
    outputs = Outputs(3, [Term("sum", stop=1)], [-inf, -inf, 3.3e-4], [inf, 0.02, inf])
    result = solve(lambda x: np.r_[x[1], can(x)], [0.04, 0.1], outputs, True, lower=0)
    assert result.status == Status.INFEASIBLE and result.nfev < 500


WIDTHS = [1e6, 1e9, 1e12, 1e15]


def along_an_ellipse(width):
    outputs = Outputs(2, [Term("sum", stop=1)], upper=[inf, 1])
    result = solve(lambda x: [-x[0], (x[0] / width) ** 2 + x[1] ** 2], [1, 0.2], outputs, False)
    return result, result.fun == pytest.approx(-width, rel=1e-4)


@pytest.mark.parametrize("width", WIDTHS)
def test_a_long_ellipse_is_not_unbounded(width):
    result, is_at_its_end = along_an_ellipse(width)
    assert result.status != Status.UNBOUNDED and result.success == is_at_its_end


@pytest.mark.parametrize(
    "width", with_failures(WIDTHS, dict.fromkeys([1e12, 1e15], "the start is 1e12 times too small"))
)
def test_a_long_ellipse_is_followed_to_its_end(width):
    assert along_an_ellipse(width)[1]


@pytest.mark.parametrize("digits", [9, 17])
def test_the_box_grows_with_a_variable(digits):
    kelvin = np.linspace(300, 380, 14)
    data = 2e7 * np.exp(-6000 / kelvin)
    cost = printed(lambda p: [((p[0] * np.exp(-p[1] / kelvin) - data) ** 2).sum()], digits)
    result = nsocore.minimize(cost, [1, 1], gradient=False, max_evals=2000)
    assert result.success and result.fun < 1e-4


@pytest.mark.parametrize("x0", [[0, 0, 0], [0, 0, 0.5], [1e-6, 1e-6, 1e-6], [90, 100, 40]])
def test_the_saddle_of_a_product_is_left(x0):
    """The largest box within a ball is a cube."""
    outputs = Outputs(2, [Term("sum", stop=1)], upper=[inf, 3])
    result = solve(lambda x: np.array([-x.prod(), x @ x]), x0, outputs, True, lower=0)
    assert result.status == Status.STATIONARY and result.fun == pytest.approx(-1, rel=1e-5)


@pytest.mark.parametrize("n", [5, 20, 100])
def test_a_limit_with_many_kinks(n):
    def simulate(x):
        return [x.sum(), x.min()], [np.ones(n), np.eye(n)[x.argmin()]]

    outputs = Outputs(2, [Term("sum", stop=1)], [-inf, -7])
    result = nsocore.minimize(simulate, np.zeros(n), outputs=outputs)
    assert result.success and result.fun == pytest.approx(-7 * n, rel=1e-5)


def test_a_jacobian_that_has_changed_gives_converged_only_if_declared():
    def simulate(x):
        return abs(x - [1, 2]), np.diag(np.sign(x - [1, 2]))

    for convex, status in ((None, Status.STATIONARY), (True, Status.CONVERGED)):
        outputs = Outputs(2, [Term("sum")])
        assert nsocore.minimize(simulate, [7, 0], outputs=outputs, convex=convex).status == status


@pytest.mark.parametrize("gradient", [True, False])
def test_a_start_that_is_moved_onto_the_edge_of_the_domain(gradient):
    def root(x):
        y = np.sqrt(x) if gradient else np.log(x) + 2 - np.log(4)
        return (y, np.diag(0.5 / y)) if gradient else y

    keywords = {"outputs": squares([2, 2]), "gradient": gradient, "lower": 0}
    result = nsocore.minimize(root, [-1, 1], **keywords)
    assert result.success and result.x == pytest.approx([4, 4], rel=1e-3)
    result = nsocore.minimize(lambda x: root(np.nan * x), [-1, 1], **keywords)
    assert result.status == Status.NO_VALUE_AT_START and "moved x[0] from -1" in result.message


@pytest.mark.parametrize("kind", KINDS)
def test_a_huge_answer_costs_little_more_than_nan(kind):
    problem, least = fit("Chwirut2")
    problem.starts = perturbed("crash", problem.starts[0], 20, 0)
    true_outputs, true_jacobian, calls = problem.outputs, problem.jacobian, []

    def has_crashed(x):
        is_start = (x == problem.starts).all(axis=1).any()
        return not is_start and np.random.default_rng(x.view(np.uint32)).random() < 0.1

    for crash in (np.nan, 1e10):
        problem.outputs = lambda x, c=crash: np.where(has_crashed(x), c, true_outputs(x))
        problem.jacobian = lambda x: true_jacobian(x) * (not has_crashed(x))
        results = [problem.solve(kind, x0, max_evals=1500) for x0 in problem.starts]
        assert np.median([result.fun for result in results]) == pytest.approx(least, rel=1e-4)
        assert all(result.fun < 1.01 * least for result in results if result.success)
        calls.append(np.median([result.nfev for result in results]))
    assert calls[1] <= 1.5 * calls[0]


def test_crashes_that_are_only_a_little_above_the_start_are_no_noise(rng):
    for height in 10 ** rng.uniform(6, 9, 8):

        def cost(x, height=height):
            crashed = (x != 0).any() and rng.random() < 0.15
            return 1e10 if crashed else 1e3 + height * ((x - [1, 2, 3]) ** 2).mean()

        result = nsocore.minimize(cost, np.zeros(3), gradient=False, max_evals=3000)
        assert result.fun == pytest.approx(1e3, rel=1e-2)


def test_a_cost_whose_square_would_overflow_is_no_value():
    result = nsocore.minimize(lambda x: [1e110], [1], outputs=squares([0]), gradient=False)
    assert result.status == Status.NO_VALUE_AT_START


@pytest.mark.parametrize("gradient", [True, False])
def test_outputs_need_a_term_or_a_limit(gradient):
    with pytest.raises(ValueError, match="a term or a limit"):
        Solver([0], outputs=Outputs(2, []), gradient=gradient)
    solver = Solver([0], outputs=Outputs(1, [], lower=3), gradient=gradient)
    with pytest.raises(ValueError, match="a term or a limit"):
        solver.reset([0], outputs=Outputs(1, []))
    result = nsocore.drive(solver, with_jacobian(np.exp) if gradient else np.exp)
    assert result.outputs[0] > 3 - 1e-5
