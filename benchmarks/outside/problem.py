"""An outside problem, and the four ways in which a simulator may answer for it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import nsocore
from nsocore import Outputs, Term

KINDS = ("f and g", "outputs and Jacobian", "outputs alone", "cost alone")


@dataclass
class Problem:
    """The sum of the squares of y; or with `limits`, y[0] under those on the rest of y."""

    name: str
    outputs: Callable
    jacobian: Callable
    starts: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    limits: tuple[np.ndarray, np.ndarray] | None = None
    linear: bool = True  # whether all limits are
    certified: Callable | None = None  # whether x has the published digits
    data: np.ndarray | float = 0.0  # that have been taken from the model's outputs

    def cost(self, y) -> float:
        return float(y @ y if self.limits is None else y[0])

    def excess(self, y) -> np.ndarray:
        return np.zeros(1) if self.limits is None else y[1:] - np.clip(y[1:], *self.limits)

    def violation(self, y) -> float:
        return float(abs(self.excess(y)).max(initial=0.0))

    def kinds(self) -> tuple[str, ...]:
        """A cost alone cannot carry curved limits."""
        return KINDS if self.linear else KINDS[1:3]

    def solve(self, kind: str, x0, noise: float = 0.0, seed: int = 0, **options) -> nsocore.Result:
        """Noise multiplies each output, and the solver is not told of it."""
        rng = np.random.default_rng(seed)

        def outputs(x):
            y = self.outputs(x)
            return y * (1 + noise * rng.normal(size=y.size)) if noise else y

        def pair(x):
            y, jacobian = outputs(x), self.jacobian(x)
            return self.cost(y), 2 * y @ jacobian if self.limits is None else jacobian[0]

        oracle, keywords = [
            (pair, self._rows),
            (lambda x: (outputs(x), self.jacobian(x)), self.terms),
            (outputs, self.terms),
            (lambda x: self.cost(outputs(x)), self._rows),
        ][KINDS.index(kind)]
        options |= {"lower": self.lower, "upper": self.upper, "gradient": "alone" not in kind}
        return nsocore.minimize(oracle, x0, **keywords(x0), **options)

    def terms(self, x0) -> dict:
        size = self.outputs(x0).size
        if self.limits is None:
            return {"outputs": Outputs(size, [Term("square")])}
        low, high = np.append(-np.inf, self.limits[0]), np.append(np.inf, self.limits[1])
        return {"outputs": Outputs(size, [Term("sum", stop=1)], low, high)}

    def _rows(self, x0) -> dict:
        if self.limits is None or not self.limits[0].size:
            return {}
        rows = self.jacobian(x0)[1:]
        offsets = self.outputs(x0)[1:] - rows @ x0
        return {"constraints": (rows, *(side - offsets for side in self.limits))}


def perturbed(name: str, x0: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Each number moves by up to 5% of itself, or by up to 0.05 if it is zero."""
    draws = np.random.default_rng([seed, *name.encode()]).uniform(-0.05, 0.05, (count, x0.size))
    return x0 + draws * np.where(x0 == 0, 1.0, x0)
