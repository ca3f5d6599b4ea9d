"""The 31 problems that the solver is measured on, with their usual starts.

Beside the sources named in pairs.py, see Lemaréchal and Mifflin, "Nonsmooth optimization".
The four tracking problems are this project's own.
"""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np

from ..arrays import Matrix, Oracle, Vector
from . import pairs
from .problem import Problem, max_norm, one_norm, sign

# The optima of the equivalent linear programs.
_TRACKING_OPTIMA = {
    "mpc_l1_10": 3.7867112284,
    "mpc_l1_30": 3.36215553766,
    "mpc_linf_10": 0.279140879088,
    "mpc_linf_30": 0.132344318048,
}


def _largest(*pieces: tuple[Any, Any]) -> tuple[float, Vector]:
    f, g = max(pieces, key=lambda piece: piece[0])
    return float(f), np.array(g, dtype=float)


def _wolfe(x: Vector) -> tuple[float, Vector]:
    a, b = x
    if a > abs(b):
        r = np.sqrt(9 * a**2 + 16 * b**2)
        return 5 * r, np.array([45 * a, 80 * b]) / r
    below = min(a, 0.0)
    return 9 * a + 16 * abs(b) - below**9, np.array([9 - 9 * below**8, 16 * sign(b)])


def _rosen_suzuki(x: Vector) -> tuple[float, Vector]:
    def quadratic(diagonal: Any, linear: Any, constant: float) -> tuple[float, Vector]:
        bend = np.array(diagonal) * x
        return float(x @ (bend + linear)) + constant, 2 * bend + linear

    f, g = quadratic([1, 1, 2, 1], [-5, -5, -21, 7], 0)
    excess, slope = _largest(
        (0, np.zeros(4)),
        quadratic([1, 1, 1, 1], [1, -1, 1, -1], -8),
        quadratic([1, 2, 1, 2], [-1, 0, 0, -1], -10),
        quadratic([1, 1, 1, 0], [2, -1, 0, -1], -5),
    )
    return f + 10 * excess, g + 10 * slope


def _shor() -> Oracle:
    digits = "00000 21113 12112 14122 32101 02101 11111 10121 00210 11200"
    centres = np.array([[int(digit) for digit in row] for row in digits.split()])
    weights = [1, 5, 10, 2, 4, 3, 1.7, 2.5, 6, 3.5]
    return lambda x: _largest(
        *[(w * (x - c) @ (x - c), 2 * w * (x - c)) for w, c in zip(weights, centres, strict=True)]
    )


def _maxquad() -> Oracle:
    i = np.arange(1.0, 11)
    pieces = []
    for k in range(1, 6):
        a = np.triu(np.exp(i[:, None] / i) * np.cos(np.outer(i, i)) * np.sin(k), 1)
        a += a.T
        a += np.diag(abs(np.sin(k)) * i / 10 + abs(a).sum(axis=1))
        pieces.append((a, np.exp(i / k) * np.sin(i * k)))
    return lambda x: _largest(*[(x @ a @ x - b @ x, 2 * a @ x - b) for a, b in pieces])


def _tr48(path: str | PathLike[str]) -> Oracle:
    table = np.loadtxt(path)
    if table.shape != (50, 48):
        raise ValueError(f"TR48: expected a table of 50 rows and 48 columns, got {table.shape}")
    cost, demand, supply = table[:48], table[48], table[49]

    def oracle(x: Vector) -> tuple[float, Vector]:
        margin = x[:, None] - cost
        f = demand @ margin.max(axis=0) - supply @ x
        return f, np.bincount(margin.argmax(axis=0), demand, 48) - supply

    return oracle


def _maxq(x: Vector) -> tuple[float, Vector]:
    k = abs(x).argmax()
    return x[k] ** 2, 2 * x * (np.arange(x.size) == k)


def _goffin(x: Vector) -> tuple[float, Vector]:
    return x.size * x.max() - x.sum(), x.size * (np.arange(x.size) == x.argmax()) - 1.0


def _active_faces(x: Vector) -> tuple[float, Vector]:
    terms = np.append(x, x.sum())
    k = abs(terms).argmax()
    g = np.ones(x.size) if k == x.size else 1.0 * (np.arange(x.size) == k)
    return np.log1p(abs(terms[k])), g * sign(terms[k]) / (1 + abs(terms[k]))


def two_masses() -> tuple[Matrix, Vector]:
    """Two spring-coupled masses, with a force on the first: state' = step @ state + push·u."""
    dt = 0.25
    rate = dt * np.array([[0, 1, 0, 0], [-2, -0.1, 1, 0], [0, 0, 0, 1], [1, 0, -2, -0.1]])
    return np.eye(4) + rate + rate @ rate / 2, np.array([dt**2 / 2, dt, 0, 0])


def tracking(
    horizon: int, state: Sequence[float] = (1.0, 0.0, -0.5, 0.0), effort: float = 0.1
) -> tuple[Matrix, Vector]:
    """The residuals a @ u - b of steering the two masses to rest."""
    step, push = two_masses()
    free, forced, rows, targets = np.array(state), np.zeros((4, horizon)), [], []
    for k in range(horizon):
        free, forced = step @ free, step @ forced
        forced[:, k] += push
        weight = (k + 1) / horizon
        rows.append(weight * forced[[0, 2]])
        targets.append(-weight * free[[0, 2]])
    a = np.vstack([*rows, effort * np.eye(horizon)])
    return a, np.concatenate([*targets, np.zeros(horizon)])


def reference_set(tr48: str | PathLike[str] | None = None) -> list[Problem]:
    """The convex problems, then the others.

    TR48 is included if `tr48` names its table: 48 rows of costs, the demands, the supplies.
    """

    def problem(name: str, oracle: Oracle, x0: Any, f_opt: float, convex: bool = True) -> Problem:
        return Problem(name, oracle, np.array(x0, dtype=float), float(f_opt), convex)

    n, chain = 50, pairs.chain
    ramp = np.arange(1.0, 21) * np.repeat([1, -1], 10)
    hilbert = 1 / (np.arange(1, n + 1) + np.arange(n)[:, None])
    problems = [
        problem("cb2", chain(pairs.cb2), [1, -0.1], 1.9522245),
        problem("cb3", chain(pairs.cb3), [2, 2], 2),
        problem("dem", chain(pairs.dem), [1, 1], -3),
        problem("ql", chain(pairs.ql), [-1, 5], 7.2),
        problem("lq", chain(pairs.lq), [-0.5, -0.5], -(2**0.5)),
        problem("mifflin1", chain(pairs.circle(0, 20)), [0.8, 0.6], -1),
        problem("mifflin2", chain(pairs.circle(0.25, 3.75)), [-1, -1], -1),
        problem("wolfe", _wolfe, [3, 2], -8),
        problem("rosen_suzuki", _rosen_suzuki, np.zeros(4), -44),
        problem("shor", _shor(), [0, 0, 0, 0, 1], 22.600162),
        problem("maxquad", _maxquad(), np.ones(10), -0.8414083),
        problem("maxq", _maxq, ramp, 0),
        problem("maxl", max_norm(np.eye(20)), ramp, 0),
        *([problem("tr48", _tr48(tr48), np.zeros(48), -638565)] if tr48 else []),
        problem("goffin", _goffin, np.arange(1, n + 1) - 25.5, 0),
        problem("mxhilb", max_norm(hilbert), np.ones(n), 0),
        problem("l1hilb", one_norm(hilbert), np.ones(n), 0),
        problem("rosenbrock", chain(pairs.rosenbrock), [-1.2, 1], 0, False),
        problem("kiwiel_max", chain(pairs.kiwiel), [-1.2, 1], 0, False),
        problem("crescent", chain(pairs.crescent), [-1.5, 2], 0, False),
        problem("active_faces", _active_faces, np.ones(n), 0, False),
        *pairs.chained(n),
    ]
    for name, f_opt in _TRACKING_OPTIMA.items():
        _, kind, horizon = name.split("_")
        norm = one_norm if kind == "l1" else max_norm
        problems.append(problem(name, norm(*tracking(int(horizon))), np.zeros(int(horizon)), f_opt))
    return sorted(problems, key=lambda item: not item.convex)
