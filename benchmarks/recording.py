"""A run's answers, replayed without the oracle's time. Only the public interface is used."""

import time
from dataclasses import dataclass

import numba
import numpy as np

import nsocore
from nsocore import compiled
from nsocore.problems import Problem

REPEATS = 15
UNSOLVED = 5000


@numba.njit
def _replay(memory, values, slopes):
    for k in range(len(values)):
        compiled.step(memory, values[k], slopes[k])


@dataclass
class Recording:
    problem: Problem
    options: dict
    queries: np.ndarray
    values: np.ndarray
    slopes: np.ndarray

    @classmethod
    def make(cls, problem: Problem, after_step=lambda solver: None, **options) -> "Recording":
        solver, calls = nsocore.Solver(problem.x0, **options), []
        while not solver.done:
            calls.append((solver.query.copy(), *problem.oracle(solver.query)))
            solver.step(*calls[-1][1:])
            after_step(solver)
        return cls(problem, options, *map(np.array, zip(*calls, strict=True)))

    @property
    def calls_to_solve(self) -> int:
        """Calls up to the first value within 1e-6 of the optimum, or 5,000 if there is none."""
        solved = np.flatnonzero(self.problem.gap(self.values) <= 1e-6)
        return min(int(solved[0]) + 1, UNSOLVED) if solved.size else UNSOLVED

    def _best_of(self, solver, loop, repeats: int) -> float:
        best = np.inf
        for _ in range(repeats):
            solver.reset(self.problem.x0, warm=False)
            start = time.perf_counter()
            loop()
            best = min(best, time.perf_counter() - start)
            assert solver.done and solver.nfev == len(self.values)
        return 1e6 * best / len(self.values)

    def compiled_us(self, repeats: int = REPEATS) -> float:
        solver = nsocore.Solver(self.problem.x0, **self.options)
        memory = solver.workspace
        return self._best_of(solver, lambda: _replay(memory, self.values, self.slopes), repeats)

    def python_us(self, repeats: int = REPEATS) -> float:
        answers = list(zip(self.values.tolist(), self.slopes, strict=True))

        solver = nsocore.Solver(self.problem.x0, **self.options)

        def loop():
            for f, g in answers:
                solver.step(f, g)

        return self._best_of(solver, loop, repeats)
