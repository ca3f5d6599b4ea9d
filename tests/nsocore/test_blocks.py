import numpy as np
import pytest
from scipy.optimize import minimize

import nsocore
from nsocore import Status, blocks


def test_subgradient_inequality_also_at_kinks(rng):
    a, root = np.round(rng.normal(size=(6, 4))), rng.normal(size=(4, 4))
    norms = [blocks.norm(order) for order in (1, 1.5, 2, 7, np.inf)]
    pieces = [*norms, blocks.support(a), blocks.quadratic(root @ root.T, 1.0)]
    pieces += [blocks.affine(norm, a, 1.0) for norm in norms]
    combined = [blocks.maximum(*pieces), blocks.total(*pieces, weights=rng.random(len(pieces)))]
    for oracle in [*pieces, *combined, blocks.exact_penalty(norms[0], pieces[5:8], 3.0)]:
        for x in [np.zeros(4), *np.round(rng.normal(size=(20, 4)))]:
            f, g = oracle(x)
            for z in x + rng.normal(size=(8, 4)) * rng.choice([1e-3, 1], (8, 1)):
                assert oracle(z)[0] >= f + g @ (z - x) - 1e-10


@pytest.mark.parametrize("order", [1, 1.5, 2, np.inf])
def test_norms(order, rng):
    x = rng.normal(size=5)
    assert blocks.norm(order)(x)[0] == pytest.approx(np.linalg.norm(x, order))


@pytest.mark.parametrize(
    "keywords", [{}, {"weight": 1e-4}, {"interior": np.zeros(3), "lower_bound": -10}]
)
def test_nonlinear_constraints(keywords):
    objective = blocks.linear([1.0, -2.0, 0.5])
    inequalities = [
        blocks.total(blocks.norm(2), blocks.linear(constant=-1)),
        blocks.quadratic(np.diag([0, 2, 1]), [0.3, 0, 0], -0.4),
    ]
    constraints = [{"type": "ineq", "fun": lambda x, h=h: -h(x)[0]} for h in inequalities]
    expected = minimize(objective, np.full(3, 0.1), jac=True, constraints=constraints, tol=1e-12)
    result = nsocore.minimize_constrained(objective, inequalities, np.ones(3), **keywords)
    assert result.success and result.fun == pytest.approx(expected.fun, abs=1e-5)
    assert result.violation == max(0, *(h(result.x)[0] for h in inequalities)) <= 1e-6


def test_constraints_that_nothing_satisfies():
    ball = blocks.total(blocks.norm(2), blocks.linear(constant=-1))
    result = nsocore.minimize_constrained(blocks.linear(1), [ball], [0.0, 0.0], lower=2)
    assert result.status == Status.INFEASIBLE and result.violation > 1
    with pytest.raises(ValueError, match="inequality 0"):
        blocks.penalty_weight(blocks.linear(1), [ball], [3.0, 0.0], -5)


def test_unbounded_under_nonlinear_constraints():
    result = nsocore.minimize_constrained(blocks.linear([1, 1]), [blocks.linear([1, 0])], [0, 0])
    assert result.status == Status.UNBOUNDED


@pytest.mark.parametrize(
    "keywords", [{}, {"weight": 1e-3}, {"interior": [0, 0], "lower_bound": -9}]
)
def test_each_function_is_called_once_at_a_point_and_the_points_are_counted(keywords):
    calls = [], []

    def counted(k, oracle):
        return lambda x: calls[k].append(x.tobytes()) or oracle(x)

    ball = counted(1, blocks.total(blocks.norm(2), blocks.linear(constant=-1)))
    result = nsocore.minimize_constrained(
        counted(0, blocks.linear([1, 2])), [ball], [3, 0], **keywords
    )
    assert result.success and calls[0] == calls[1]
    assert result.nfev == len(calls[0]) == len(set(calls[0]))


def test_the_search_for_a_feasible_point_keeps_to_the_step_the_callback_and_the_deadline():
    asked, told = [], []

    def apart(x):  # at least 1 everywhere, and least far from where the cost pulls
        asked.append(x[0])
        return 1 + 1e-15 * abs(x[0] - 9), 1e-15 * np.sign(x - 9)

    def solve(**keywords):
        def cost(x):
            return abs(x[0]), np.sign(x)

        return nsocore.minimize_constrained(
            cost, [apart], [0.0], weight=1, max_step=0.5, **keywords
        )

    whole = solve(callback=lambda solver: told.append(solver.fun))
    assert whole.status == nsocore.Status.INFEASIBLE and told[-1] == pytest.approx(1)
    assert all(min(abs(x - y) for y in asked[:k]) <= 0.5 + 1e-9 for k, x in enumerate(asked) if k)
    assert max(asked) > 8
    asked.clear()
    assert solve(deadline=lambda: len(asked) >= whole.nfev - 3).status == nsocore.Status.DEADLINE


@pytest.mark.parametrize("more", [{"weight": 1e-3}, {"interior": [3, 3], "lower_bound": -50}])
def test_short_steps_under_a_weak_penalty_or_with_a_far_interior_point(more):
    asked = []

    def gain(x):
        assert not asked or abs(np.array(asked) - x).max(axis=1).min() <= 0.2 + 1e-12
        asked.append(x.copy())
        return -x.sum(), -np.ones(2)

    given = {"max_step": 0.2, "lower": -20, "upper": 20} | more
    result = nsocore.minimize_constrained(gain, [lambda x: (x @ x - 25, 2 * x)], [0, 0], **given)
    assert result.violation <= 1e-6 and result.fun == pytest.approx(-(50**0.5), 1e-5)
