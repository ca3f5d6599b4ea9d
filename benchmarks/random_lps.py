"""Small LPs and two-stage programs with awkward numbers, and their optima by SciPy's HiGHS."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import nsocore


def distance(target, weight=1.0):
    return lambda x: (float(np.sum(weight * abs(x - target))), weight * np.sign(x - target))


def _optimum(cost, rows, row_sides, sides):
    """None unless there is one."""
    found = milp(cost, constraints=LinearConstraint(rows, *row_sides), bounds=Bounds(*sides))
    return found.fun if found.status == 0 else None


def small_lp(seed: int):
    """An oracle, keywords and the optimum: two to four rows, with entries from 0.1 to 100."""
    rng = np.random.default_rng(seed)

    def entries(*shape, zeros=0.25):
        return (
            rng.choice([-1, 1], shape)
            * 10 ** rng.uniform(-1, 2, shape)
            * (rng.random(shape) > zeros)
        )

    while True:
        m, k, n = rng.integers(2, 5), rng.integers(1, 5), rng.integers(1, 4)
        a, b, c, level = entries(m, k), entries(m, n, zeros=0.5), entries(k), entries(m, zeros=0.5)
        kind = rng.integers(0, 3, m)
        low, high = np.where(kind == 0, -np.inf, level), np.where(kind == 1, np.inf, level)
        top = np.where(rng.random(k) < 0.5, np.inf, 10 ** rng.uniform(0, 4, k))
        target, eye, none = abs(entries(n)), np.eye(n), np.zeros((n, k))
        rows = np.block([[a, b, 0 * b], [none, eye, -eye], [none, -eye, -eye]])
        sides = np.r_[low, np.full(2 * n, -np.inf)], np.r_[high, target, -target]
        cost, upper = np.r_[c, np.zeros(n), np.ones(n)], np.r_[top, np.full(2 * n, np.inf)]
        if (optimum := _optimum(cost, rows, sides, (0, upper))) is not None:
            linear = nsocore.LinearPart(c, a, b, high, low, 0, top)
            return distance(target), {"linear": linear, "lower": 0}, optimum


def two_stage(seed: int):
    """An oracle without complete recourse, a start, and the optimum in [0, 10], or None."""
    rng = np.random.default_rng(seed)
    n, k, m, count = rng.integers(2, 9), rng.integers(2, 6), rng.integers(3, 8), rng.integers(2, 12)
    w, t, q = rng.normal(size=(m, k)), rng.normal(size=(m, n)), rng.uniform(0.1, 2, k)
    upper = t @ rng.uniform(0, 10, n) + w @ rng.uniform(0, 2, k) + rng.normal(0.5, 1, (count, m))
    cost = rng.normal(size=n)
    rows = np.hstack([np.tile(t, (count, 1)), np.kron(np.eye(count), w)])
    top = np.r_[np.full(n, 10.0), np.full(count * k, 3.0)]
    optimum = _optimum(
        np.r_[cost, np.tile(q, count) / count], rows, (-np.inf, upper.ravel()), (0, top)
    )
    return (
        nsocore.RecourseOracle(q, w, t, upper=upper, y_upper=3, cost=cost),
        rng.uniform(0, 10, n),
        optimum,
    )


def agrees(result, optimum) -> bool:
    if optimum is None:
        return result.status == nsocore.Status.INFEASIBLE
    return result.success and abs(result.fun - optimum) <= 1e-5 * max(1, abs(optimum))
