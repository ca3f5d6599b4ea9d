"""Steps on the model of all corners. A step is run only at those that are believed the worst."""

from typing import Any

import numpy as np

from ...arrays import Matrix, Vector
from ...history.choice import could_be_asked
from ...kernel.values.constants import MODELLED
from ...problem.problem import Problem
from . import constants as K
from .ledger import Ledger
from .model import FIRST_PRIOR, Features
from .outlook import Outlook, Space
from .stack import Cost


def working_size(problem: Problem) -> int:
    return min(len(problem.corners), K.WORKING_EACH * (problem.form.n + 1))


class Survey:
    KEPT = (*"width prior units watched penalty trial radius steps level promised".split(),)

    def __init__(self, ledger: Ledger) -> None:
        problem, layout, self._ledger = ledger.problem, ledger.layout, ledger
        self.width, self.prior = np.ones(problem.variables.n), [*FIRST_PRIOR]
        self.space = Space(problem, Cost(layout), Features(problem.corners), self.width)
        self.units = np.zeros(layout.size + 1)  # the spreads, as they were at the last step
        self.watched: list[int] = []
        self.penalty = K.PENALTY
        self.trial, self.radius, self.steps = ledger.sheet.x.copy(), K.FIRST_RADIUS, 0
        self.level = self.promised = 0.0  # the merit of the design, and what the trial should gain

    def outlook(self, is_new: bool = False) -> Outlook:
        """For a new design it chooses the prior and the units again."""
        outlook = Outlook(self.space, self._ledger.runs, self._ledger.sheet, self.prior)
        if is_new:
            outlook.model.learn()
            self.prior, self.units[:] = outlook.model.prior, outlook.spreads()
        return outlook

    def begin(self) -> None:
        self.radius, self.steps, self.penalty = K.FIRST_RADIUS, 0, K.PENALTY
        self._watch()

    def _watch(self) -> None:
        problem, each = self.space.problem, len(self.space.cost) + self._ledger.layout.limited.sum()
        count = max(min(K.WATCHED, K.WATCHED_OUTPUTS // each), working_size(problem))
        everyone = np.arange(len(problem.corners))
        order, gaps = self.outlook(True).ranked(self._ledger.sheet.x, everyone, self.units)
        self.watched = order[np.argsort(gaps > K.NEAR, kind="stable")][:count].tolist()

    def suspects(self, outlook: Outlook, x: Vector, near: float = K.NEAR) -> list[int]:
        """The corners that are believed the worst in something that matters, the worst first."""
        order, gaps = outlook.ranked(x, np.array(self.watched), self.units)
        return [*order[gaps <= near].tolist()] or [int(order[0])]

    def working_set(self, outlook: Outlook) -> list[int]:
        """The suspects, and the corners that would be the worst after a small move."""
        x = self._ledger.sheet.x
        found, moves = self.suspects(outlook, x), K.AROUND * np.eye(min(x.size, MODELLED), x.size)
        for z in (*moves, *-moves):
            found += self.suspects(outlook, self.space.moved(x, z), 0.0)
        return [*dict.fromkeys(found)]

    def _standing(self, outlook: Outlook, x: Vector) -> Vector:
        return outlook.standing(outlook.believed(x, np.array(self.watched)), self.units)

    def _merit(self, standing: Any) -> Any:
        return standing @ [1.0, self.penalty * (self.units[-1] or 1.0)]

    def _steer(self, standings: Matrix) -> None:
        """Raise the penalty until it pays to meet the limits, as far as the model can."""
        rise, change = standings[standings[:, 1].argmin()] - standings[0]
        if change < -K.FAIR * standings[0, 1] and self.units[-1]:
            needed = 2 * rise / (-change * self.units[-1])
            self.penalty = float(np.clip(needed, self.penalty, K.MOST_PENALTY))

    def find_trial(self, outlook: Outlook) -> bool:
        """With derivatives a descent takes few runs anyway, and the model keeps no margin."""
        problem, centre = self.space.problem, self._ledger.sheet.x
        if problem.gradient or self._ledger.layout.keep_feasible or centre.size > MODELLED:
            return False
        if self.steps >= K.STEPS * centre.size:
            return False
        path = [
            *map(
                problem.variables.snapped, outlook.path_within(self.radius, np.array(self.watched))
            )
        ]
        self._steer(standings := np.array([self._standing(outlook, x) for x in path]))
        merits = self._merit(standings)
        self.trial[:] = x = path[merits.argmin()]
        self.level, self.promised, self.steps = merits[0], merits[0] - merits.min(), self.steps + 1
        size = min(abs(self.level), K.PENALTY * self.units[-1] or np.inf)
        is_worth = self.promised > K.WORTH * size and self._extent() > K.LEAST_STEP
        is_in_reach = (abs(x - centre) <= problem.variables.column("max_step")).all()
        return bool(is_worth and is_in_reach and could_be_asked(x[None], problem))

    def _extent(self) -> float:
        return float(abs(self.space.offsets(self.trial, self._ledger.sheet.x)).max())

    def judge_trial(self) -> list[int]:
        """The corners that it has yet to be run at. With none it has been taken, or dropped."""
        outlook, runs, x = self.outlook(), self._ledger.runs, self.trial
        known: Any = runs.at(x)
        is_refuted = runs.failures(x).size or (
            known
            and self._merit(outlook.standing(runs.y[[*known.values()]], self.units)) >= self.level
        )
        if not is_refuted and (due := [k for k in self.suspects(outlook, x) if k not in known]):
            return due
        gain = 0.0 if is_refuted else self.level - self._merit(self._standing(outlook, x))
        if gain > K.FAIR * self.promised:
            self.radius = max(self.radius, 2 * self._extent())
        if gain > 0:
            self._ledger.move_to(x)
        else:
            self.radius = self._extent() / 2
        self._watch()
        return []
