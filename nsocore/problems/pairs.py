"""Problems built from pieces in two neighbouring variables, at any size.

The formulas are those of Lukšan and Vlček, "Test problems for nonsmooth unconstrained and
linearly constrained optimization", and Haarala, Miettinen and Mäkelä, "New limited memory
bundle method for large-scale nonsmooth optimization". A piece is (value, ∂/∂a, ∂/∂b).
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Oracle, Vector
from .problem import Problem, sign

Pieces = Sequence[tuple[Any, Any, Any]]


def chain(pieces: Callable[[Vector, Vector], Pieces], outer_max: bool = False) -> Oracle:
    """The sum over neighbours of the largest piece, or the largest of the pieces' sums."""

    def oracle(x: Vector) -> tuple[float, Vector]:
        with np.errstate(over="ignore", invalid="ignore"):
            table = np.array([np.broadcast_arrays(*piece) for piece in pieces(x[:-1], x[1:])])
            if outer_max:
                f, left, right = table[table[:, 0].sum(axis=1).argmax()]
            else:
                f, left, right = table[table[:, 0].argmax(axis=0), :, np.arange(x.size - 1)].T
            return float(f.sum()), np.append(left, 0) + np.append(0, right)

    return oracle


def _cb_shared(a: Vector, b: Vector) -> Pieces:
    e = 2 * np.exp(b - a)
    return ((2 - a) ** 2 + (2 - b) ** 2, 2 * a - 4, 2 * b - 4), (e, -e, e)


def cb2(a: Vector, b: Vector) -> Pieces:
    return (a**2 + b**4, 2 * a, 4 * b**3), *_cb_shared(a, b)


def cb3(a: Vector, b: Vector) -> Pieces:
    return (a**4 + b**2, 4 * a**3, 2 * b), *_cb_shared(a, b)


def dem(a: Vector, b: Vector) -> Pieces:
    return (5 * a + b, 5, 1), (b - 5 * a, -5, 1), (a**2 + b**2 + 4 * b, 2 * a, 2 * b + 4)


def ql(a: Vector, b: Vector) -> Pieces:
    q = a**2 + b**2
    return (
        (q, 2 * a, 2 * b),
        (q + 10 * (4 - 4 * a - b), 2 * a - 40, 2 * b - 10),
        (q + 10 * (6 - a - 2 * b), 2 * a - 10, 2 * b - 20),
    )


def lq(a: Vector, b: Vector) -> Pieces:
    return (-a - b, -1, -1), (a**2 + b**2 - 1 - a - b, 2 * a - 1, 2 * b - 1)


def circle(*weights: float) -> Callable[[Vector, Vector], Pieces]:
    return lambda a, b: [(w * (a**2 + b**2 - 1) - a, 2 * w * a - 1, 2 * w * b) for w in weights]


def crescent(a: Vector, b: Vector) -> Pieces:
    q = a**2 + (b - 1) ** 2 - 1
    return (b + q, 2 * a, 2 * b - 1), (b - q, -2 * a, 3 - 2 * b)


def rosenbrock(a: Vector, b: Vector) -> Pieces:
    r = b - a**2
    return [(100 * r**2 + (1 - a) ** 2, -400 * a * r + 2 * a - 2, 200 * r)]


def kiwiel(a: Vector, b: Vector) -> Pieces:
    r = 10 * (a**2 - b)
    return (r, 20 * a, -10), (-r, -20 * a, 10), (a - 1, 1, 0), (1 - a, -1, 0)


def brown(a: Vector, b: Vector) -> Pieces:
    def term(u: Vector, v: Vector) -> tuple[Vector, Vector, Vector]:
        power = abs(u) ** (v**2 + 1)
        log = np.log(np.maximum(abs(u), 1e-300))
        return power, (v**2 + 1) * abs(u) ** (v**2) * sign(u), 2 * v * power * log

    (p, pa, pb), (q, qb, qa) = term(a, b), term(b, a)
    return [(p + q, pa + qa, pb + qb)]


def chained(n: int) -> list[Problem]:
    """The six chained problems in n variables."""
    zigzag = np.resize([-1.5, 2.0], n)
    return [
        Problem("chained_lq", chain(lq), np.full(n, -0.5), -(n - 1) * 2**0.5),
        Problem("chained_cb3_1", chain(cb3), np.full(n, 2.0), 2.0 * (n - 1)),
        Problem("chained_cb3_2", chain(cb3, outer_max=True), np.full(n, 2.0), 2.0 * (n - 1)),
        Problem("brown2", chain(brown), np.resize([-1.0, 1.0], n), 0.0, False),
        Problem("chained_crescent_1", chain(crescent, outer_max=True), zigzag, 0.0, False),
        Problem("chained_crescent_2", chain(crescent), zigzag.copy(), 0.0, False),
    ]
