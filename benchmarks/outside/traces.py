"""Runs on values alone, with the true cost of every simulation, for this solver and its peers."""

import contextlib
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import Bounds, least_squares, minimize

import nsocore

from .problem import Problem

MET = 1e-6  # the violation that counts as none


class ReachedError(Exception):
    """Ends a peer's run, as nothing after its goal is counted."""


@dataclass
class Simulator:
    """`noise` multiplies each output. `digits` are those that it prints, of the model itself."""

    problem: Problem
    from_cost: bool = False
    noise: float = 0.0
    digits: int = 0
    goal: float = -np.inf
    costs: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._rng = np.random.default_rng(0)

    def _printed(self, y):
        return np.array([float(f"{v:.{self.digits}g}") for v in y]) if self.digits else y

    def __call__(self, x):
        problem, y = self.problem, self.problem.outputs(x)
        self.costs.append(problem.cost(y) if problem.violation(y) <= MET else np.inf)
        if self.costs[-1] <= self.goal:
            raise ReachedError
        y = y * (1 + self.noise * self._rng.normal(size=y.size))
        if self.from_cost:
            return self._printed([problem.cost(y)])[0]
        return self._printed(y + problem.data) - problem.data if self.digits else y

    def first_within(self, goal: float) -> int:
        """The count of simulations, or 0."""
        return next((k + 1 for k, cost in enumerate(self.costs) if cost <= goal), 0)


def ours(simulator: Simulator, x0, budget: int) -> nsocore.Result:
    problem = simulator.problem
    keywords = {} if simulator.from_cost else problem.terms(x0)
    box = {"lower": problem.lower, "upper": problem.upper}
    return nsocore.minimize(simulator, x0, gradient=False, max_evals=budget, **box, **keywords)


def cobyqa(simulator: Simulator, x0, budget: int) -> None:
    box = Bounds(simulator.problem.lower, simulator.problem.upper)
    options = {"maxfev": budget, "final_tr_radius": 1e-10}
    minimize(simulator, x0, method="COBYQA", bounds=box, options=options)


def dfo_ls(simulator: Simulator, x0, budget: int) -> None:
    """It is told of noise. Its first radius is its default, or what the bounds leave."""
    import dfols

    problem = simulator.problem
    free = problem.lower < problem.upper
    low, high = problem.lower[free].clip(-1e20), problem.upper[free].clip(None, 1e20)

    def residuals(z):
        x = x0.copy()
        x[free] = z
        return simulator(x)

    with contextlib.suppress(np.linalg.LinAlgError, ValueError):  # it gives up on an overflow
        dfols.solve(
            residuals,
            x0[free],
            bounds=(low, high),
            maxfun=budget,
            rhobeg=min(0.1 * max(abs(x0[free]).max(), 1), 0.49 * (high - low).min()),
            objfun_has_noise=simulator.noise > 0,
            do_logging=False,
        )


def levenberg_marquardt(simulator: Simulator, x0, budget: int) -> np.ndarray:
    return least_squares(simulator, x0, method="lm", max_nfev=budget).x
