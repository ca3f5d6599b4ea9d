"""Problems with a linear part or a second stage, and the linear programs equivalent to them."""

import numpy as np
from scipy import sparse

from nsocore import LinearPart, RecourseOracle
from nsocore.sparse.highs import load_lp, run_lp

LANDS_COST = np.array([10.0, 7, 16, 6])
LANDS_REGION = {"lower": 0.0, "constraints": ([np.ones(4), LANDS_COST], [12, None], [None, 120])}


def lp_optimum(cost, rows, row_sides, sides) -> float:
    highs = load_lp(cost, rows, row_sides, sides)
    assert run_lp(highs) == "Optimal"
    return highs.getObjectiveValue()


def polyhedral_optimum(linear: LinearPart, a, b, lower, upper) -> float:
    """The least c·y + |a @ x - b|₁ within the linear part and the bounds."""
    (count, n), eye = a.shape, sparse.eye_array(len(b))
    rows = sparse.block_array([[linear.A, linear.B, None], [None, a, -eye], [None, -a, -eye]])
    row_sides = np.r_[linear.b_lower, np.full(2 * count, -np.inf)], np.r_[linear.b, b, -b]
    sides = (
        np.r_[linear.y_lower, np.broadcast_to(lower, n), np.zeros(count)],
        np.r_[linear.y_upper, np.broadcast_to(upper, n), np.full(count, np.inf)],
    )
    return lp_optimum(np.r_[linear.c, linear.x_cost, np.ones(count)], rows, row_sides, sides)


def banded(size: int, n: int = 20, seed: int = 0):
    """A covering problem in y with five entries a row; each x eases fifty of the rows."""
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(3 * n, n)), rng.normal(size=3 * n)
    band = sparse.diags_array([rng.uniform(0.2, 1, size - k) for k in range(5)], offsets=range(5))
    places = rng.integers(size, size=50 * n), np.repeat(np.arange(n), 50)
    coupling = sparse.coo_array((rng.normal(size=50 * n), places), shape=(size, n))
    cost, need = rng.uniform(0.5, 1.5, size), rng.uniform(0, 1, size)
    return LinearPart(cost, -band, -coupling, -need, y_lower=0.0), a, b


def lands(demands):
    """The second stage of Louveaux and Smeers' LandS: q, W, T, lower and upper."""
    q = np.array([[40, 24, 4], [45, 27, 4.5], [32, 19.2, 3.2], [55, 33, 5.5]]).ravel()
    recourse = np.vstack([np.kron(np.eye(4), np.ones(3)), np.kron(np.ones(4), np.eye(3))])
    lower = np.hstack([np.full((len(demands), 4), -np.inf), demands])
    return (
        q,
        recourse,
        np.vstack([-np.eye(4), np.zeros((3, 4))]),
        lower,
        np.r_[np.zeros(4), np.full(3, np.inf)],
    )


def lands_oracle(demands, probabilities=None) -> RecourseOracle:
    return RecourseOracle(*lands(np.asarray(demands)), probabilities=probabilities, cost=LANDS_COST)


def random_demands(count: int):
    return np.random.default_rng(0).uniform([3, 1, 1], [7, 3, 2], (count, 3))


def lands_extensive_optimum(demands) -> float:
    (q, recourse, technology, lower, upper), count = lands(demands), len(demands)
    first = sparse.csr_array(np.array([np.ones(4), LANDS_COST]))
    second = (
        sparse.kron(np.ones((count, 1)), technology),
        sparse.kron(sparse.eye_array(count), sparse.csr_array(recourse)),
    )
    rows = sparse.block_array([[first, None], second], format="csc")
    rows.eliminate_zeros()
    row_sides = np.r_[12, -np.inf, lower.ravel()], np.r_[np.inf, 120, np.tile(upper, count)]
    sides = np.zeros(rows.shape[1]), np.full(rows.shape[1], np.inf)
    return lp_optimum(np.r_[LANDS_COST, np.tile(q, count) / count], rows, row_sides, sides)
