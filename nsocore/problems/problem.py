"""A test problem, and the same problem in other coordinates and units."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Matrix, Oracle, Vector


@dataclass(frozen=True)
class Problem:
    """An oracle with its start and its least value. `unit` is what counts as 1 in f."""

    name: str
    oracle: Oracle
    x0: Vector
    f_opt: float
    convex: bool = True
    unit: float = 1.0

    def gap(self, f: float) -> float:
        """(f - f*) / (1 + |f*|)."""
        return (f - self.f_opt) / (self.unit + abs(self.f_opt))

    def solved(self, f: float, tol: float = 1e-6) -> bool:
        return self.gap(f) <= tol


def random_rotation(rng: np.random.Generator, n: int) -> Matrix:
    q, r = np.linalg.qr(rng.normal(size=(n, n)))
    return np.asarray(q * np.sign(np.diag(r)))


def disguise(problem: Problem, seed: int, x_scale: float = 1.0, f_scale: float = 1.0) -> Problem:
    """The problem rotated and shifted at random, with x and f multiplied by the scales."""
    rng = np.random.default_rng(seed)
    rotation = random_rotation(rng, problem.x0.size)
    shift = rng.normal(size=problem.x0.size)

    def oracle(z: Vector) -> tuple[float, Vector]:
        f, g = problem.oracle((z / x_scale - shift) @ rotation)
        return f_scale * f, f_scale / x_scale * (rotation @ g)

    return replace(
        problem,
        oracle=oracle,
        x0=x_scale * (rotation @ problem.x0 + shift),
        f_opt=f_scale * problem.f_opt,
        unit=f_scale * problem.unit,
    )


def sign(v: Vector) -> Vector:
    """A subgradient of |v| that is never zero, as at a kink of a real simulator."""
    return np.where(v >= 0, 1.0, -1.0)


def max_norm(a: Matrix, b: Vector | float = 0.0) -> Oracle:
    def oracle(x: Vector) -> tuple[float, Vector]:
        r = a @ x - b
        k = abs(r).argmax()
        return float(abs(r[k])), sign(r[k]) * a[k]

    return oracle


def one_norm(a: Matrix, b: Vector | float = 0.0) -> Oracle:
    def oracle(x: Vector) -> tuple[float, Vector]:
        r = a @ x - b
        return float(abs(r).sum()), sign(r) @ a

    return oracle
