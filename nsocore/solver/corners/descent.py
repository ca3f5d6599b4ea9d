"""A solver for a few corners, each of whose queries is a run at all of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Matrix, Vector
from ...history.history import History
from ...kernel.outputs.constants import MET
from ...methods.grid import OnGrid
from ...methods.values import Values
from ...problem.outputs import Outputs
from ...problem.problem import Problem
from ...result.status import Status
from ..solver import Solver
from . import constants as K
from .runs import Runs
from .stack import Cost, Stack

NO_BUDGET = 2**52  # so that its queries do not depend on the user's


def stacked(problem: Problem, stack: Stack, start: Vector, scale: Any = None) -> Problem:
    """Without corners. `scale` is for the variables that state none."""
    moved = problem.reset_to(start.copy(), replace(problem.region(), outputs=stack.outputs))
    scales = {} if scale is None else {"scale": problem.variables.column("scale", scale)}
    variables = moved.variables.restated(scales, problem.variables.grids)
    return replace(moved, variables=variables, corners=(), maximize=False)


class Descent:
    """Its `number` marks the runs that it has had, so that a repeat which it asks for is fresh.

    `guide` has the outputs that are expected at each corner, and last their spreads.
    """

    solver: Solver

    def __init__(self, layout: Outputs, corners: list[int], number: int, guide: Matrix) -> None:
        self._layout, self.corners, self.number, self.guide = layout, corners, number, guide
        self.stack = Stack([Cost(layout, y, guide[-1]) for y in guide[:-1]], len(corners))

    def begin(
        self, problem: Problem, options: dict[str, Any], runs: Runs, start: Vector, scale: Any
    ) -> None:
        """Earlier runs at all its corners are its history. This search's own save no runs."""
        stated, rows = stacked(problem, self.stack, start, scale), runs.shared(self.corners)
        more = {"max_evals": NO_BUDGET, "workers": -(-options["workers"] // len(self.corners))}
        if runs.is_hearsay[rows].any():
            y = [self.stack.join(runs.y[design])[0] for design in rows]
            more["history"] = History(stated, runs.x[rows[:, 0]], y)
        self.solver = Solver(stated, **options | more)

    def has_failed(self, x: Vector, runs: Runs) -> bool:
        """Several tries are for the start of a later descent, which has come far, and for a grid.

        There no point nearby makes up for one that has been lost.
        """
        failed = runs.corner[runs.failures(x, self.number)]
        failed = failed[np.isin(failed, self.missing(x, runs))]
        if not failed.size:
            return False
        if self.solver.fun == np.inf:
            tries_again = self.number > 1
        else:
            tries_again = self.solver.problem.variables.has_grid and runs.may_fail_by_chance()
        return bool(np.bincount(failed).max() >= (K.TRIES if tries_again else 1))

    def missing(self, x: Vector, runs: Runs) -> list[int]:
        known = runs.at(x, self.number)
        return [corner for corner in self.corners if corner not in known]

    def answer(self, x: Vector, runs: Runs, guesses: Any = None) -> None:
        """From the runs at x. Where there is none it takes the guess, or else there is no value."""
        known, size, form = runs.at(x, self.number), self._layout.size, self.solver.form
        answers = np.full((len(self.corners), runs.answers.shape[1]), np.nan)
        if guesses is not None:
            answers[:, :size] = guesses
        for k, corner in enumerate(self.corners):
            if corner in known:
                answers[k], runs.served[known[corner]] = runs.answers[known[corner]], self.number
        runs.served[runs.failures(x, self.number)] = self.number
        jacobians = answers[:, size:].reshape(len(answers), size, form.n) if form.gradient else None
        has_value = np.isfinite(answers).all()
        parts = self.stack.join(answers[:, :size], jacobians) if has_value else (np.nan,)
        self.solver._learn(x, *parts)

    def may_guess(self) -> bool:
        """On a grid it only has to be true that a point is no better. Slopes need all digits."""
        method = self.solver._method
        is_ranking = len(self.corners) > 1 and isinstance(method, OnGrid) and method.is_ranking()
        return is_ranking and not self.solver.form.gradient and method.model.best_violation == 0

    def is_refuted(self, x: Vector, runs: Runs) -> bool:
        """Whether a run shows that x is no better than the best design, which meets the limits."""
        known = runs.at(x, self.number)
        y = runs.y[[known[corner] for corner in self.corners if corner in known]]
        if (self._layout.costs(y) >= self.solver.fun).any():
            return True
        allowed = self.stack.by_corner(self.solver._method.grid.allowed).max(axis=0)
        is_final = self.solver.problem.variables.are_stepped.all()  # else a miss may be mended
        return bool(is_final and (self._layout.misses(y) > allowed).any())

    def _noise(self, runs: Runs, sizes: Vector) -> Vector:
        """Of each output, and last of the cost, as far as it speaks for the other corners too.

        A jump at one corner looks like noise. So it has to show in a repeat, or else be slight.
        """
        method, layout = self.solver._method, self._layout
        measured = np.zeros((len(self.corners), layout.size + 1))
        measured[:, -1] = method.result().details.get("noise", 0.0)
        if isinstance(method, Values) and method.samples.noisy and method.region.outputs:
            measured[:, :-1] = self.stack.by_corner(method.samples.measured)
        first, again = (np.column_stack([y, layout.costs(y)]) for y in runs.y[runs.repeats().T])
        shown = K.REPEATED * abs(again - first).max(axis=0, initial=0.0)
        slight = np.minimum(measured.min(axis=0), K.SLIGHT * sizes)
        noise: Vector = np.maximum(np.minimum(measured.max(axis=0), shown), slight)
        return noise

    def allowances(self, count: int, spreads: Vector, runs: Runs) -> tuple[float, Vector]:
        """The cost and the misses that the worst of `count` other corners may have."""
        solver, options, layout = self.solver, self.solver._method.options, self._layout
        luck = 1 + (2 * np.log(count)) ** 0.5  # the largest of so many errors
        sides = np.where(layout.limited, np.minimum(abs(layout.lower), abs(layout.upper)), 0.0)
        sizes = np.maximum(np.append(sides, abs(solver.fun)), spreads)
        noise = luck * self._noise(runs, sizes)
        cost = solver.fun + options.tol * max(abs(solver.fun), MET * spreads[-1])
        cost += max(noise[-1], luck * options.noise / 2)
        misses = np.where(layout.limited, (max(options.tol * MET, 1e-14) * sizes + noise)[:-1], 0.0)
        if layout.tolerance.size:
            misses = np.where(np.isfinite(layout.tolerance), layout.tolerance, misses)
        return options.f_target if solver.status == Status.REACHED else cost, misses
