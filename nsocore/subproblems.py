"""Subproblem solvers for the method "aggregation", to pass as its `subproblem` option.

One is called with the iterate x and the surrogate normal·u ≤ limit. It returns the u that
minimizes f over the box and the surrogate, or (u, μ) with the surrogate's multiplier.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from . import blocks
from .arrays import Oracle, Vector, as_vector
from .drivers.penalty import minimize_constrained

__all__ = ["nonlinear", "separable"]

Subproblem = Callable[[Vector, Vector, float], Any]

_BISECTIONS = 50


def separable(responses: Sequence[Callable[[Vector], Any]], sizes: Sequence[int]) -> Subproblem:
    """For f = Σ fᵢ(xᵢ), (8.12) to (8.14): the blocks share nothing but one price.

    `responses[i](prices)` returns the xᵢ, of `sizes[i]` numbers, that minimizes
    fᵢ(xᵢ) + prices·xᵢ over its own box.
    """
    if len(responses) != len(sizes):
        raise ValueError(f"sizes: expected {len(responses)} numbers, got {len(sizes)}")

    def respond(prices: Vector) -> Vector:
        shares = zip(responses, np.split(prices, np.cumsum(sizes)[:-1]), strict=True)
        return np.concatenate([as_vector(block(p), "response", p.size) for block, p in shares])

    def solve(x: Vector, normal: Vector, limit: float) -> tuple[Vector, float]:
        outside = respond(0 * normal)
        if normal @ outside <= limit:
            return outside, 0.0
        low, high = 0.0, 1.0 / float(np.linalg.norm(normal))
        for _ in range(_BISECTIONS):
            if normal @ (inside := respond(high * normal)) <= limit:
                break
            low, high, outside = high, 4 * high, inside
        for _ in range(_BISECTIONS):
            price = (low + high) / 2
            if normal @ (u := respond(price * normal)) <= limit:
                high, inside = price, u
            else:
                low, outside = price, u
        room, span = limit - normal @ inside, normal @ (outside - inside)
        return inside + (room / span if 0 < room < span else 0.0) * (outside - inside), high

    return solve


def nonlinear(
    objective: Oracle,
    inequalities: Callable[[Vector], tuple[Any, Any]],
    lower: Any,
    upper: Any,
) -> Subproblem:
    """Nonlinear aggregation, (5.5) to (5.7), solved by the default method.

    `inequalities(x)` returns all their values, and their subgradients as rows. The surrogate
    is the sum of the functions themselves, weighted by their violations at x.
    """

    def solve(x: Vector, normal: Vector, limit: float) -> Vector:
        values, slopes = inequalities(x)
        weights = np.maximum(values, 0.0)
        excess, own_normal = blocks.aggregate(values, slopes)
        # What is left of the surrogate without these inequalities comes from the linear rows.
        rest, rest_limit = normal - own_normal, limit - (own_normal @ x - excess)
        size = float(np.linalg.norm(normal)) or 1.0

        def surrogate(u: Vector) -> tuple[float, Vector]:
            values, slopes = inequalities(u)
            return float(weights @ values + rest @ u - rest_limit) / size, (
                weights @ slopes + rest
            ) / size

        return minimize_constrained(
            objective, [surrogate], x, lower=lower, upper=upper, convex=True
        ).x

    return solve
