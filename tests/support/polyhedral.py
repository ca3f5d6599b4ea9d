"""Random constrained L1 fits, with their optima from an LP solver."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from nsocore import LinearPart
from nsocore.problems.problem import one_norm


@dataclass
class Fit:
    oracle: object
    x0: np.ndarray
    region: dict
    optimum: float

    def assert_feasible(self, x):
        rows, low, high = self.region["constraints"]
        assert (x >= self.region["lower"]).all() and (x <= self.region["upper"]).all()
        allowed = 1e-9 * (abs(rows) @ abs(x)) + 1e-13 * abs(rows).sum(axis=1)
        assert (rows @ x <= high + allowed).all() and (rows @ x >= low - allowed).all()

    def in_units(self, units):
        """The same fit in the variables units·x."""
        rows, low, high = self.region["constraints"]
        sides = {side: units * self.region[side] for side in ("lower", "upper")}

        def oracle(z):
            f, g = self.oracle(z / units)
            return f, g / units

        region = sides | {"constraints": (rows / units, low, high)}
        return Fit(oracle, units * self.x0, region, self.optimum)

    def gap(self, f):
        return abs(f - self.optimum) / (1 + abs(self.optimum))


def random_fit(seed, n=None, boxed=False):
    """With equalities, fixed variables, a redundant row, scaled rows and a far start."""
    rng = np.random.default_rng(seed)
    n = n or int(rng.integers(2, 16))
    m = int(rng.integers(3, n + 4))
    a, b, inside = rng.normal(size=(3 * n, n)), 3 * rng.normal(size=3 * n), rng.normal(size=n)
    rows = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.6)
    rows = np.round(rows) if seed % 2 else rows
    rows[-1] = rows[0] + rows[1]
    level = rows @ inside
    low, high = level - 3 * rng.random(m), level + 3 * rng.random(m) * (rng.random(m) < 0.7)
    low[rng.random(m) < 0.3] = -np.inf
    if seed % 3 == 0 and n > 3:
        low[[0, 1, -1]] = high[[0, 1, -1]] = level[[0, 1, -1]]
    lower = inside - 2 * rng.random(n) * (rng.random(n) < 0.85)
    upper = inside + 2 * rng.random(n) * (rng.random(n) < 0.85)
    if not boxed:
        lower[rng.random(n) < 0.3] = -np.inf
    eye, blank, sided = np.eye(3 * n), np.zeros((m, 3 * n)), np.isfinite(low)
    lp = linprog(
        np.append(np.zeros(n), np.ones(3 * n)),
        np.block([[a, -eye], [-a, -eye], [rows, blank], [-rows[sided], blank[sided]]]),
        np.concatenate([b, -b, high, -low[sided]]),
        bounds=[*zip(lower, upper, strict=True), *[(0, None)] * (3 * n)],
    )
    scale = 10.0 ** rng.integers(-4, 5, m)
    constraints = (rows * scale[:, None], low * scale, high * scale)
    x0 = rng.normal(size=n) * 10.0 ** rng.integers(0, 6)
    return Fit(
        one_norm(a, b), x0, {"lower": lower, "upper": upper, "constraints": constraints}, lp.fun
    )


def random_problem(seed):
    """With equalities, free variables and a redundant row. A dual solution keeps it bounded."""
    rng = np.random.default_rng(seed)
    n, size, height = rng.integers(1, 8), rng.integers(5, 40), rng.integers(6, 30)
    on_y = rng.normal(size=(height, size)) * (rng.random((height, size)) < 0.3)
    on_x = rng.normal(size=(height, n)) * (rng.random((height, n)) < 0.4)
    on_y[2], on_x[2] = on_y[0] + on_y[1], on_x[0] + on_x[1]
    y, x = rng.normal(size=size), rng.uniform(-1, 1, n)
    level, equal = on_y @ y + on_x @ x, np.arange(height) < (3 if seed % 2 else 0)
    free = rng.random(size) < 0.3
    cost = rng.random(size) * ~free - (rng.random(height) * (rng.random(height) < 0.7)) @ on_y
    linear = LinearPart(
        cost,
        on_y,
        on_x,
        level + rng.random(height) * ~equal,
        np.where(equal, level, -np.inf),
        np.where(free, -np.inf, y - rng.random(size)),
        x_cost=rng.normal(size=n) * (seed % 3 == 0),
    )
    return linear, rng.normal(size=(3 * n, n)), rng.normal(size=3 * n)
