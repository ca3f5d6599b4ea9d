"""Building blocks whose subgradients are right, by the calculus of Bertsekas and Mitter.

Each returns an oracle: a function from x to (f, g).
"""

from typing import Any

import numpy as np

from .arrays import Oracle, Vector, as_number, as_reals, as_size, as_vector, ask
from .oracles.sums import SumOracle
from .problem.region import read_matrix

__all__ = [
    "affine",
    "aggregate",
    "exact_penalty",
    "linear",
    "maximum",
    "norm",
    "penalty_weight",
    "quadratic",
    "support",
    "total",
]


def linear(c: Any = 0.0, constant: float = 0.0) -> Oracle:
    """c·x + constant. A scalar c applies to every variable."""
    as_reals(c, "c")

    def oracle(x: Vector) -> tuple[float, Vector]:
        slope = as_vector(c, "c", len(x), broadcast=True)
        return float(slope @ x + constant), slope

    return oracle


def quadratic(Q: Any, c: Any = 0.0, constant: float = 0.0) -> Oracle:
    """x·Q·x/2 + c·x + constant."""
    matrix = read_matrix(Q, "Q", np.shape(Q)[0])
    symmetric, slope = (matrix + matrix.T) / 2, as_vector(c, "c", matrix.shape[0], broadcast=True)

    def oracle(x: Vector) -> tuple[float, Vector]:
        bend = symmetric @ x
        return float((bend / 2 + slope) @ x + constant), bend + slope

    return oracle


def total(*oracles: Oracle, weights: Any = 1.0) -> Oracle:
    """The weighted sum."""
    return SumOracle(oracles, weights)


def maximum(*oracles: Oracle) -> Oracle:
    """The pointwise maximum. It has no value where one of the oracles has none."""
    if not oracles:
        raise ValueError("expected at least one oracle")

    def oracle(x: Vector) -> tuple[float, Vector]:
        answers = [ask(part, x) for part in oracles]
        return answers[int(np.argmax([f for f, _ in answers]))]

    return oracle


def affine(outer: Oracle, A: Any, b: Any = 0.0) -> Oracle:
    """outer(A @ x + b)."""
    matrix = read_matrix(A, "A", None)
    shift = as_vector(b, "b", matrix.shape[0], broadcast=True)

    def oracle(x: Vector) -> tuple[float, Vector]:
        f, g = ask(outer, matrix @ x + shift)
        return f, g @ matrix

    return oracle


def support(maximizer: Any) -> Oracle:
    """The support function of a set: the largest x·y over its points y.

    Give a function from x to such a y, or the points whose convex hull the set is, as rows.
    """
    points = None if callable(maximizer) else read_matrix(maximizer, "points", None)

    def oracle(x: Vector) -> tuple[float, Vector]:
        y = (
            as_vector(maximizer(x), "y", len(x))
            if points is None
            else points[np.argmax(points @ x)].copy()
        )
        return float(x @ y), y

    return oracle


def norm(order: float = 2) -> Oracle:
    """The p-norm, for any p from 1 to infinity: the support function of the dual ball."""
    if not as_number(order, "order") >= 1:
        raise ValueError(f"order: expected at least 1, got {order}")

    def maximizer(x: Vector) -> Vector:
        size = abs(np.asarray(x, float))
        if order == np.inf or not size.any():
            return np.sign(x) * (np.arange(size.size) == size.argmax())
        size /= size.max()
        return np.sign(x) * (size / np.linalg.norm(size, order)) ** (order - 1)

    return support(maximizer)


def exact_penalty(objective: Oracle, inequalities: list[Oracle], weight: float) -> Oracle:
    """objective + weight·Σ max(0, h), (24): exact if the weight exceeds every multiplier."""
    excesses = [maximum(linear(), h) for h in inequalities]
    return total(objective, *excesses, weights=[1.0] + [as_size(weight, "weight")] * len(excesses))


def penalty_weight(
    objective: Oracle, inequalities: list[Oracle], interior: Any, lower_bound: float
) -> float:
    """A weight that is exact, from a strictly feasible point and a strict bound on the minimum."""
    point = as_vector(interior, "interior", np.size(interior))
    slacks = [-as_number(h(point)[0], "h") for h in inequalities]
    for index, slack in enumerate(slacks):
        if not slack > 0:
            raise ValueError(
                f"interior: expected inequality {index} to be negative there, got {-slack:g}"
            )
    room = as_number(objective(point)[0], "f") - as_number(lower_bound, "lower_bound")
    if not 0 < room < np.inf:
        raise ValueError("lower_bound: expected a finite number below the objective at `interior`")
    return room / min(slacks, default=1.0)


def aggregate(values: Any, slopes: Any) -> tuple[float, Vector]:
    """Inequalities `values` ≤ 0, with a subgradient in each row of `slopes`, as one.

    An oracle for the method "aggregation" returns (f, g, *aggregate(values, slopes)).
    """
    violations = np.maximum(as_vector(values, "values", np.size(values)), 0.0)
    return float(violations @ violations), np.asarray(violations @ slopes, float)
