"""Problems as real data poses them: unlike units, far origins, collinear columns, constants."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from nsocore.problems import FAMILIES, Problem, generate
from nsocore.problems.problem import max_norm, one_norm

CONVEX_FAMILIES = [name for name, (_, convex) in FAMILIES.items() if convex]


def random_units(n: int, decades: float, seed: int) -> np.ndarray:
    return 10 ** np.random.default_rng([seed, n]).uniform(-decades, decades, n)


def in_units(problem: Problem, units: np.ndarray, shift=0.0) -> Problem:
    """The same problem in the variables units·(x + shift)."""

    def oracle(z):
        f, g = problem.oracle(z / units - shift)
        return f, g / units

    return replace(problem, oracle=oracle, x0=units * (problem.x0 + shift))


def least_value(basis: np.ndarray, data: np.ndarray, norm: str) -> float:
    """Of a fit with orthonormal columns, by the dual LP or by projection."""
    if norm == "squares":
        return float(((data - basis @ (basis.T @ data)) ** 2).sum())
    zero = np.zeros(basis.shape[1])
    if norm == "l1":
        return -linprog(-data, A_eq=basis.T, b_eq=zero, bounds=(-1, 1)).fun
    both = np.hstack([basis.T, -basis.T])
    return -linprog(np.append(-data, data), np.ones((1, both.shape[1])), [1], both, zero).fun


def regression(rng: np.random.Generator, n: int) -> Problem:
    """A fit on raw columns. Each is a well-conditioned one plus up to 1e7 times another.

    So the columns span what the plain ones do, which gives the optimum.
    """
    rows = int(rng.integers(2 * n + 3, 6 * n + 20))
    # On this grid the sums below are exact.
    plain = np.column_stack([np.ones(rows), np.round(1024 * rng.normal(size=(rows, n - 1))) / 1024])
    data = plain @ rng.normal(size=n) * 10 ** rng.uniform(0, 1.5) + rng.normal(size=rows)
    a, leaning = plain.copy(), np.append(False, rng.random(n - 1) < 0.6)
    for i in np.flatnonzero(leaning):
        other = rng.choice(np.flatnonzero(~leaning)) * (rng.random() < 0.5)
        a[:, i] += np.round(10 ** rng.uniform(1, 7)) * plain[:, other]
    norm = rng.choice(["l1", "max", "squares"])

    def squares(x):
        residual = a @ x - data
        return float(residual @ residual), 2 * residual @ a

    oracle = {"l1": one_norm(a, data), "max": max_norm(a, data), "squares": squares}[norm]
    optimum = least_value(np.linalg.qr(plain)[0], data, norm)
    return Problem(f"{norm}_regression_{n}", oracle, np.zeros(n), optimum)


def mixed(problem: Problem, rng: np.random.Generator) -> Problem:
    """The problem in coordinates that are nearly collinear, by up to 1e6."""
    n = problem.x0.size
    turn = np.linalg.qr(rng.normal(size=(n, n)))[0]
    sizes = np.where(rng.random(n) < 0.4, 10 ** -rng.uniform(1, 6, n), 1.0)
    matrix = sizes[:, None] * turn

    def oracle(z):
        f, g = problem.oracle(matrix @ z)
        return f, g @ matrix

    return replace(problem, name=f"mixed_{problem.name}", oracle=oracle, x0=problem.x0)


def awkward(seed: int) -> Problem:
    """A convex problem with a known minimum, under a random choice of hardships."""
    rng = np.random.default_rng([seed, 12])
    n = int(rng.choice([2, 2, 3, 3, 4, 5, 6, 8, 12]))
    kind = rng.choice(["regression", "mixed", "shifted", "plain"])
    if kind == "regression":
        problem = regression(rng, n)
    else:
        problem = generate(rng.choice(CONVEX_FAMILIES), n, seed)
    if kind == "mixed":
        problem = mixed(problem, rng)
    shift = (kind == "shifted") * rng.normal(size=n) * 10 ** rng.uniform(0, 7, n)
    problem = in_units(problem, random_units(n, rng.choice([0, 3, 8]), seed), shift)
    constant = (rng.random() < 0.4) * rng.choice([-1, 1]) * 10 ** rng.uniform(0, 8)

    def oracle(x):
        f, g = problem.oracle(x)
        return f + constant, g

    x0 = problem.x0 * (rng.random() < 0.6)
    name = f"{kind}: {problem.name}"
    return replace(problem, name=name, oracle=oracle, x0=x0, f_opt=problem.f_opt + constant)
