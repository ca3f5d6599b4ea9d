"""The median and the slowest step of a fit, against the number of outputs."""

import time
from dataclasses import dataclass

import numpy as np

from nsocore import Outputs, Solver, Term
from nsocore.arrays import Matrix, Vector
from nsocore.problem.outputs import KINDS

from .report import table

SIZES = (1_000, 10_000, 100_000)
VARIABLES, NOISE, BOUND, MASK = 10, 0.1, 3.0, 0.5
REPLAYS, BUDGET = 2, 100


@dataclass
class Fit:
    """Of `columns @ tanh(x)` to data. Without noise every kink meets at the solution."""

    columns: Matrix
    data: Vector

    @classmethod
    def draw(cls, size: int, n: int, noise: float, seed: int, shape: str = "random") -> "Fit":
        """The rows are `random`, `ordered` as the samples of a curve, or of signals `in turns`."""
        rng = np.random.default_rng(seed)
        columns = rng.normal(size=(size, n))
        if shape == "ordered":
            columns = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, size), n - 1)
        elif shape == "in turns":
            columns *= np.arange(size)[:, None] % 2 == np.arange(n) % 2
        exact = columns @ np.tanh(0.5 * rng.normal(size=n))
        return cls(columns, exact + noise * rng.normal(size=size))

    def answer(self, x: Vector, gradient: bool) -> tuple[Vector, ...]:
        y = self.columns @ np.tanh(x) - self.data
        return (y, self.columns / np.cosh(x) ** 2) if gradient else (y,)

    def solver(self, kind: str, gradient: bool) -> Solver:
        """Under a kind of term, or under a `mask` on all outputs with the first as the cost."""
        size, n = self.columns.shape
        if kind == "mask":
            outputs = Outputs(size, [Term("sum", stop=1)], lower=-MASK, upper=MASK)
        else:
            outputs = Outputs(size, [Term(kind)])
        bounds = {"lower": -BOUND, "upper": BOUND}
        return Solver(np.zeros(n), outputs=outputs, gradient=gradient, max_evals=BUDGET, **bounds)


def step_ms(fit: Fit, kind: str, gradient: bool) -> Vector:
    """Of each step, the least of the replays."""
    replays = []
    for _ in range(REPLAYS):
        solver, times = fit.solver(kind, gradient), []
        while not solver.done:
            answer = fit.answer(solver.query, gradient)
            start = time.perf_counter()
            solver.step(*answer)
            times.append(1e3 * (time.perf_counter() - start))
        replays.append(times)
    return np.min(replays, axis=0)


def main() -> None:
    heads = [f"{size:,}: {figure}" for size in SIZES for figure in ("median", "slowest")]
    for gradient, answers in ((True, "with a Jacobian"), (False, "from values alone")):
        rows = []
        for kind in (*KINDS, "mask"):
            for data, noise in (("exact", 0.0), ("noisy", NOISE)):
                fits = (Fit.draw(size, VARIABLES, noise, 0) for size in SIZES)
                runs = (step_ms(fit, kind, gradient) for fit in fits)
                rows.append([kind, data, *(f(ms) for ms in runs for f in (np.median, np.max))])
        title = f"Steps of a fit with N = {VARIABLES} {answers}, in ms, against the outputs"
        table(title, ["term", "data", *heads], rows)
