"""Small problems on grids, whose best point is found by trying all."""

import itertools
from dataclasses import dataclass

import numpy as np

import nsocore
from nsocore import Outputs, Term


@dataclass
class Small:
    """Residuals that bend a little, on variables in unlike units."""

    lists: list
    matrix: np.ndarray
    aim: np.ndarray
    kind: str
    keywords: dict

    def residuals(self, x):
        e = self.matrix @ (x - self.aim)
        return e + 0.1 * np.sin(e)

    def jacobian(self, x):
        return (1 + 0.1 * np.cos(self.matrix @ (x - self.aim)))[:, None] * self.matrix

    def cost(self, x):
        e = self.residuals(np.asarray(x))
        return {"square": e @ e, "abs": abs(e).sum(), "max_abs": abs(e).max()}[self.kind]

    def allows(self, x):
        if "constraints" not in self.keywords:
            return True
        rows, low, high = self.keywords["constraints"]
        slack = 1e-9 * (abs(rows) @ abs(np.asarray(x)) + 1)
        return bool(((low - slack <= rows @ x) & (rows @ x <= high + slack)).all())

    def least(self):
        return min(map(self.cost, filter(self.allows, itertools.product(*self.lists))))

    def neighbours(self, x):
        for i, values in enumerate(self.lists):
            at = abs(values - x[i]).argmin()
            for k in {max(at - 1, 0), min(at + 1, values.size - 1)}:
                if self.allows(other := np.where(np.arange(x.size) == i, values[k], x)):
                    yield other

    def stated(self, answers):
        """The oracle and the keywords for "signals", "cost", "jacobian" or "gradient"."""
        outputs = Outputs(len(self.matrix), [Term(self.kind)])

        def with_gradient(x):
            e = self.residuals(x)
            prices = {"square": 2 * e, "abs": np.sign(e)}.get(self.kind)
            prices = np.sign(e) * (abs(e) == abs(e).max()) if prices is None else prices
            return self.cost(x), prices @ self.jacobian(x)

        oracle, more = {
            "signals": (self.residuals, {"outputs": outputs, "gradient": False}),
            "cost": (self.cost, {"gradient": False}),
            "jacobian": (lambda x: (self.residuals(x), self.jacobian(x)), {"outputs": outputs}),
            "gradient": (with_gradient, {}),
        }[answers]
        return oracle, self.keywords | more

    def solve(self, answers, **more):
        oracle, keywords = self.stated(answers)
        return nsocore.minimize(oracle, **keywords | more)


def small(seed, rows=False, capped=False):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 5))
    units = 10.0 ** rng.integers(-6, 7, n)
    is_listed, counts = rng.random(n) < 0.4, rng.choice([2, 5, 9, 12], n)
    gaps = [
        rng.uniform(0.5, 2, k) if listed else np.ones(k)
        for listed, k in zip(is_listed, counts, strict=True)
    ]
    lists = [
        (np.cumsum(gap) - rng.integers(8)) * unit for gap, unit in zip(gaps, units, strict=True)
    ]
    lower, upper = np.array([(values[0], values[-1]) for values in lists]).T.copy()
    keywords = {
        "x0": np.array([rng.choice(values) for values in lists]),
        "lower": lower,
        "upper": upper,
    }
    keywords["values"] = [v if listed else None for v, listed in zip(lists, is_listed, strict=True)]
    keywords["step"] = [None if listed else u for u, listed in zip(units, is_listed, strict=True)]
    if rows:
        matrix = rng.integers(-2, 3, (2, n)) / units
        sums = matrix @ [rng.choice(values) for values in lists]
        keywords["constraints"] = matrix, sums - [seed % 2 * 3, np.inf], sums + np.array([0, 2])
    if capped:
        keywords["max_step"] = 2 * units
    matrix = (rng.normal(size=(n + 3, n)) + rng.normal(size=(n + 3, 1))) / units
    return Small(
        lists, matrix, rng.uniform(lower, upper), ("square", "abs", "max_abs")[seed % 3], keywords
    )
