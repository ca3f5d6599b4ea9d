"""Fresh problems with known optima. Each is built around its optimality conditions."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ..arrays import Matrix, Oracle, Vector
from .problem import Problem, max_norm, one_norm, random_rotation, sign

# Each family returns an oracle with a minimizer at the origin.


def _balanced(rng: Generator, count: int, n: int) -> tuple[Matrix, Vector]:
    """Slopes, and positive weights under which they add up to zero."""
    weights = rng.dirichlet(np.full(count, 2.0))
    slopes = rng.normal(size=(count, n))
    return slopes - weights @ slopes, weights


def _hessian(rng: Generator, n: int, decades: float) -> Matrix:
    rotation = random_rotation(rng, n)
    return (rotation * 10 ** (decades * rng.uniform(-0.5, 0.5, n))) @ rotation.T


def _largest_quadratic(hessians: Matrix, slopes: Matrix, levels: Vector) -> Oracle:
    def oracle(x: Vector) -> tuple[float, Vector]:
        bends = hessians @ x
        values = levels + (slopes + bends / 2) @ x
        k = values.argmax()
        return float(values[k]), slopes[k] + bends[k]

    return oracle


def _quadratics(rng: Generator, n: int, concave: bool = False) -> Oracle:
    active = int(rng.integers(2, min(n + 1, 8) + 1))
    slopes, weights = _balanced(rng, active, n)
    decades = rng.uniform(0, 2)
    hessians = np.array(
        [_hessian(rng, n, decades) * 10 ** rng.uniform(-1, 1) for _ in range(active + 3)]
    )
    if concave:
        # One piece curves down, too little to spoil the weighted sum of all pieces.
        rest = np.tensordot(weights[1:], hessians[1:active], 1)
        hessians[0] = -rng.uniform(0.2, 0.8) * rest / weights[0]
    slopes = np.vstack([slopes, rng.normal(size=(3, n))]) * 10 ** rng.uniform(0, 1)
    return _largest_quadratic(hessians, slopes, np.append(np.zeros(active), -1 - rng.random(3)))


def _design(rng: Generator, rows: int, n: int) -> Matrix:
    return rng.normal(size=(rows, n)) @ _hessian(rng, n, rng.uniform(0, 2))


def _l1_fit(rng: Generator, n: int) -> Oracle:
    a = _design(rng, 3 * n, n)
    residuals = np.append(np.zeros(n), rng.normal(size=2 * n))
    duals = np.append(rng.uniform(-0.9, 0.9, n), sign(residuals[n:]))
    return one_norm(a - np.outer(duals, duals @ a) / (duals @ duals), -residuals)


def _minimax_fit(rng: Generator, n: int) -> Oracle:
    a = _design(rng, 4 * n, n)
    a[: n + 1] -= rng.dirichlet(np.full(n + 1, 2.0)) @ a[: n + 1]
    return max_norm(a, -np.append(np.ones(n + 1), rng.uniform(-0.9, 0.9, 3 * n - 1)))


def _eigenvalue(rng: Generator, n: int) -> Oracle:
    size, multiplicity = n + 3, 2 if n < 10 else 3
    dual = np.append(rng.dirichlet(np.full(multiplicity, 3.0)), np.zeros(size - multiplicity))
    base = np.diag(np.where(dual > 0, 1.0, rng.uniform(-2, 0.5, size)))
    parts = rng.normal(size=(n, size, size)) / size**0.5
    parts = parts + parts.transpose(0, 2, 1)
    parts -= np.einsum("kii,i->k", parts, dual)[:, None, None] * np.eye(size)

    def oracle(x: Vector) -> tuple[float, Vector]:
        values, vectors = np.linalg.eigh(base + np.tensordot(x, parts, 1))
        return float(values[-1]), parts @ vectors[:, -1] @ vectors[:, -1]

    return oracle


def _lasso(rng: Generator, n: int) -> Oracle:
    hessian = _hessian(rng, n, rng.uniform(0, 2))
    kinks = rng.normal(size=n) * (rng.random(n) < 0.6)
    pull = np.where(kinks == 0, rng.uniform(-0.8, 0.8, n), sign(kinks))

    def oracle(x: Vector) -> tuple[float, Vector]:
        bend = hessian @ x
        return float((bend / 2 + pull) @ x + abs(x - kinks).sum()), bend + pull + sign(x - kinks)

    return oracle


def _kinked_sum(rng: Generator, n: int, concave: bool = False) -> Oracle:
    """A sum of n - 1 terms, each the larger of two quadratics in a few variables."""
    support = np.eye(n - 1, n) + np.eye(n - 1, n, 1) + (rng.random((n - 1, n)) < 1 / n) > 0
    slopes = rng.normal(size=support.shape) * support
    up = support * 10 ** rng.uniform(-0.5, 0.5, support.shape)
    ratio = rng.uniform(0.5, 2, n - 1)
    down = up * ratio[:, None] * rng.uniform(0, 0.6, (n - 1, 1)) * (-1 if concave else 1)

    def oracle(x: Vector) -> tuple[float, Vector]:
        first, second = slopes @ x + up @ x**2, down @ x**2 - ratio * (slopes @ x)
        on = first >= second
        g = np.where(on, 1, -ratio) @ slopes + 2 * x * (on @ up + ~on @ down)
        return float(np.maximum(first, second).sum()), g

    return oracle


def _composite(rng: Generator, n: int) -> Oracle:
    """A norm of a triangular, hence invertible, curved map: no other stationary point."""
    bend = np.tril(rng.normal(size=(n, n)), -1) * (rng.random((n, n)) < 2 / n) / 2
    bend[1, 0] = rng.uniform(0.3, 1)
    weights, rotation = 10 ** rng.uniform(0, 0.7, n), random_rotation(rng, n)
    outer = (max_norm, one_norm)[rng.integers(2)](np.diag(weights))

    def oracle(x: Vector) -> tuple[float, Vector]:
        z = rotation @ x
        f, g = outer(z + bend @ z**2)
        return f, (g + 2 * z * (g @ bend)) @ rotation

    return oracle


def _saturating(rng: Generator, n: int) -> Oracle:
    """A concave increasing function of a norm."""
    inner = (max_norm, one_norm)[rng.integers(2)](_design(rng, n + 2, n) / n**0.5)

    def oracle(x: Vector) -> tuple[float, Vector]:
        f, g = inner(x)
        return float(np.log1p(f)), g / (1 + f)

    return oracle


FAMILIES: dict[str, tuple[Callable[[Generator, int], Oracle], bool]] = {
    "quadratics": (_quadratics, True),
    "l1_fit": (_l1_fit, True),
    "minimax_fit": (_minimax_fit, True),
    "eigenvalue": (_eigenvalue, True),
    "lasso": (_lasso, True),
    "kinked_sum": (_kinked_sum, True),
    "concave_sum": (lambda rng, n: _kinked_sum(rng, n, concave=True), False),
    "concave_piece": (lambda rng, n: _quadratics(rng, n, concave=True), False),
    "composite": (_composite, False),
    "saturating": (_saturating, False),
}


def generate(family: str, n: int, seed: int = 0) -> Problem:
    """A seeded problem in n ≥ 2 variables from one of `FAMILIES`."""
    if family not in FAMILIES or n < 2:
        raise ValueError(f"expected n ≥ 2 and a family in {list(FAMILIES)}, got {family!r}, {n}")
    build, convex = FAMILIES[family]
    rng = np.random.default_rng([seed, n, *family.encode()])
    centred = build(rng, n)
    solution = rng.normal(size=n)
    x0 = solution + rng.normal(size=n) * 10 ** rng.uniform(-0.3, 0.3)
    f_opt = centred(np.zeros(n))[0]
    return Problem(f"{family}_{n}_{seed}", lambda x: centred(x - solution), x0, f_opt, convex)
