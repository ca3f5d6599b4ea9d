"""What the runs near a design say of it: which corners matter, and where a better design lies."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Matrix, Vector
from ...history.choice import are_crashes
from ...problem.problem import Problem
from ...problem.variables import Variables
from ..solver import Solver
from . import constants as K
from .model import Features, Model
from .runs import Runs, Sheet
from .stack import Cost, Stack

_CHUNK = 256  # corners at a time, as all of them times all pieces may be very many numbers


@dataclass
class Space:
    """A variable's *coordinate* is its value, or the logarithm of that if it moves by factors."""

    problem: Problem
    cost: Cost
    features: Features
    width: Vector  # in coordinates

    @cached_property
    def logs(self) -> Any:
        return self.problem.variables.logs

    def set_widths(self, changes: Vector, x: Vector) -> None:
        widths = abs(changes / np.where(self.logs, x, 1.0))
        self.width[:] = np.where((0 < widths) & (widths < np.inf), widths, 1.0)

    def offsets(self, x: Any, centre: Vector) -> Any:
        """In widths."""
        with np.errstate(all="ignore"):
            return np.where(self.logs, np.log(x / centre), x - centre) / self.width

    def moved(self, centre: Vector, z: Any) -> Vector:
        move = z * self.width
        return np.where(self.logs, centre * np.exp(move.clip(-50, 50)), centre + move)

    def units(self, x: Vector) -> Vector:
        """Of x, for one width."""
        return self.width * np.where(self.logs, x, 1.0)


class Outlook:
    """From the runs that are nearest to the design of `sheet`."""

    def __init__(self, space: Space, runs: Runs, sheet: Sheet, prior: Any) -> None:
        self._space, self._runs, self._sheet, self._centre = space, runs, sheet, sheet.x.copy()
        layout, rows = space.cost.layout, np.flatnonzero(runs.has_value)
        rows = rows[~are_crashes(runs.y[rows][:, layout.used])]
        z = space.offsets(runs.x[rows], self._centre)
        order = np.argsort(apart := np.linalg.norm(z, axis=1), kind="stable")
        order = order[apart[order] <= K.REMOTE] if (apart <= K.REMOTE).any() else order[:1]
        count = min(K.SAMPLES + K.SAMPLES_EACH * z.shape[1], K.MOST_SAMPLES)
        beyond = max(np.count_nonzero(apart == 0), count // 2)  # so that the others tell of x
        order = np.append(order[: count // 2], order[beyond:])[:count]
        self._y = runs.y[rows[order]]
        self.model = Model(space.features, z[order], runs.corner[rows[order]], self._y, prior)

    def spreads(self) -> Vector:
        """Of each output among those runs, and last of the cost."""
        return np.append(self._y.std(axis=0), self._space.cost.layout.costs(self._y).std())

    def believed(self, x: Vector, corners: Any) -> Matrix:
        """The outputs at those corners: from a run, or else from the model."""
        y = self.model.predict(self._space.offsets(x, self._centre), corners)
        if np.array_equal(x, (sheet := self._sheet).x):
            places = sheet.place[corners]
            y[places >= 0] = sheet.y[places[places >= 0]]
        else:
            known = self._runs.at(x)
            for k in (k for k, corner in enumerate(corners) if corner in known):
                y[k] = self._runs.y[known[corners[k]]]
        return y

    def _excesses(self, y: Matrix, units: Vector) -> Matrix:
        """For each row its pieces, and then by how much it passes each limit, in `units`."""
        cost, units = self._space.cost, np.where(units > 0, units, np.nan)
        parts = [cost.pieces(y) / units[-1]]
        for sign, side in ((-1, cost.layout.lower), (1, cost.layout.upper)):
            has = np.flatnonzero(np.isfinite(side))
            parts.append(sign * (y[:, has] - side[has]) / units[has])
        return np.nan_to_num(np.hstack(parts), nan=-np.inf, neginf=-np.inf)

    def standing(self, y: Matrix, units: Vector) -> Vector:
        """Of a design with those rows: its cost, and the most by which it misses a limit."""
        missed = self._excesses(y, units)[:, len(self._space.cost) :].max(initial=0.0)
        return np.array([self._space.cost.layout.costs(y).max(), missed])

    def ranked(self, x: Vector, corners: Any, units: Vector) -> tuple[Any, Vector]:
        """The corners, with those first that come nearest to deciding the merit, and their gaps.

        A gap is how far a corner is from that in the pieces and limits of which it is the worst.
        It is infinite for one that is the worst in none.
        """
        chunks, pieces = np.array_split(corners, -(-len(corners) // _CHUNK)), len(self._space.cost)
        tops, owners, mosts = [], [], []
        for chunk in chunks:
            table = self._excesses(self.believed(x, chunk), units)
            tops.append(table.max(axis=0))
            owners.append(chunk[table.argmax(axis=0)])
            mosts.append([part.max(axis=1, initial=-np.inf) for part in np.hsplit(table, [pieces])])
        top, most = np.max(tops, axis=0), np.hstack(mosts)
        owner = np.array(owners)[np.argmax(tops, axis=0), np.arange(top.size)]
        levels = np.array([most[0].max() if units[-1] else 0.0, most[1].max(initial=0.0)])
        gaps = np.full(self._space.features.count, np.inf)
        np.minimum.at(gaps, owner, np.repeat(levels, [pieces, top.size - pieces]) - top)
        order = corners[np.argsort((levels[:, None] - most).min(axis=0), kind="stable")]
        return order, gaps[order]

    def path_within(self, radius: float, corners: Any) -> list[Vector]:
        """The designs on the way to the model's best for those corners, within so many widths."""
        space, centre, problem = self._space, self._centre, self._space.problem
        ends = [space.moved(centre, side * radius) for side in (-1, 1)]
        (lower, upper), most = problem.variables.sides, problem.variables.column("max_step")
        box = {
            "lower": np.max([lower, np.min(ends, axis=0), centre - K.INSIDE * most], axis=0),
            "upper": np.min([upper, np.max(ends, axis=0), centre + K.INSIDE * most], axis=0),
        }
        variables = Variables(
            centre.size, {"start": centre.copy(), "scale": abs(space.units(centre))} | box
        )
        y = self.believed(centre, corners)
        corners = corners[np.argsort(-space.cost.layout.costs(y), kind="stable")]
        stack = Stack([space.cost], len(corners))
        stated = Problem(variables, constraints=problem.constraints, outputs=stack.outputs)
        solver = Solver(stated, max_evals=K.MODEL_STEPS, convex=False)
        path = [centre]
        while not solver.done:
            path.append(x := solver.query.copy())
            z = space.offsets(x, centre)
            slopes = self.model.slopes(z, corners) / space.units(x)
            solver.step(*stack.join(self.model.predict(z, corners), slopes))
        return path
