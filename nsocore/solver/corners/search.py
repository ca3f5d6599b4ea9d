"""The order of a search over corners.

    rough     a descent at one corner, until its design has nearly settled
    scout     that design at a few corners that differ most, which gives the model its trend
    survey    the corners that the model takes to be the worst, and then its best design
    trial     those corners at that design, until one of them refutes it; then the survey again
    descent   on the working set, which is the corners that matter, to its certificate
    sweep     all other corners at its result, the worst first

Corners that are worse in the sweep join the working set for good, and the survey begins again. A
design that passes is as good at all corners as at the working set, so its certificate is for all.
Each stage returns the runs that it waits for, or else moves on.
"""

from typing import Any

import numpy as np

from ...arrays import Vector
from ...result.status import AT_REST, Status
from ..past import CHECKING, DROPPED
from . import constants as K
from .descent import Descent
from .ledger import Ledger
from .model import PRIORS
from .survey import Survey, working_size

ROUGH, SCOUT, SURVEY, TRIAL, DESCENT, SWEEP = range(6)
_CLAIMS = (
    *AT_REST,
    Status.REACHED,
    Status.UNBOUNDED,
    Status.NO_VALUE,
)  # that another corner could refute

Wanted = list[tuple[Vector, int]]


class Search:
    """It begins at the corner `first`. `options` are those of its descents."""

    KEPT = (
        *("stage", "ended", "start", "origin", "pinned", "queue", "ranked_at", "mark", "marked_at"),
        *("allowed_cost", "last_check", "warning"),
    )

    def __init__(self, ledger: Ledger, options: dict[str, Any], first: int) -> None:
        self.ledger, self.survey, self._options = ledger, Survey(ledger), options
        self._problem, self._runs, self._sheet = ledger.problem, ledger.runs, ledger.sheet
        self._everyone, start = np.arange(len(ledger.problem.corners)), ledger.sheet.x
        self.stage, self.ended, self.warning = ROUGH, int(Status.RUNNING), ""
        self.start, self.origin = start.copy(), start.copy()  # the user's, and that of the descent
        self.mark, self.marked_at = start.copy(), 0  # where the rough descent last moved to
        self.pinned: list[int] = []  # corners that have refuted a design, or failed
        self.queue: list[int] = []  # of a scout or a sweep
        self.ranked_at, self.allowed_cost = 0, 0.0
        self.last_check = 0  # the count of corners at which a refuted sweep ends
        self.descent = Descent(ledger.layout, [first], 1, np.zeros((2, ledger.layout.size)))
        self.descent.begin(self._problem, options, self._runs, start, None)

    def check(self) -> None:
        """Of a state that a snapshot has brought."""
        descent, lists = self.descent, (self.pinned, self.queue, self.survey.watched)
        tables = descent.corners, self._runs.corner, self._sheet.corner, self.ledger.checked.corner
        sound = all(np.isin(corners, self._everyone).all() for corners in (*lists, *tables))
        sound &= all(0 <= k < len(of) for k, of in zip(self.survey.prior, PRIORS, strict=True))
        sound &= len(descent.guide) == len(descent.corners) + 1 and ROUGH <= self.stage <= SWEEP
        if not (sound and descent.solver.form.size == descent.stack.outputs.size):
            raise ValueError("the search contradicts itself")

    def is_near(self, x: Vector, query: Vector) -> bool:
        """Whether x is much nearer to that than any design is that has been run."""
        others = np.vstack([x, self._runs.x[: len(self._runs)]])
        miss, *apart = np.linalg.norm((others - query) / self.survey.space.units(query), axis=1)
        return bool(2 * miss < min(apart, default=np.inf))

    def stand_in(self, x: Vector) -> None:
        """The design that waits has been run at x, as with a dial that cannot be set exactly."""
        solver = self.descent.solver
        if self.stage == TRIAL:
            self.survey.trial[:] = x
        elif self.stage in (ROUGH, DESCENT) and not np.array_equal(x, solver.query):
            solver._stand_in(x)
            if not solver.nfev:
                solver._method.ask_at(x)

    def wanted(self, room: int) -> Wanted:
        """At most so many runs, and none once it has ended."""
        stages = self._descend, self._scout, self._survey, self._try, self._descend, self._sweep
        if self.ledger.foreign > self.start.size + 1:  # as when a journal has had other options
            self.ledger.foreign = 0
            self._begin_scouting(self.ledger.move_to_the_best())
        while self.ended == Status.RUNNING:
            if runs := stages[self.stage](room):
                return runs[:room]
        return []

    def _descend(self, room: int) -> Wanted:
        descent, solver, runs, wanted = self.descent, self.descent.solver, self._runs, Wanted()
        for x in solver.queries:
            missing, guesses = descent.missing(x, runs), None
            if missing and descent.may_guess():
                outlook, corners = self.survey.outlook(), np.array(descent.corners)
                order = outlook.ranked(x, corners, self.survey.units)[0].tolist()
                missing = [corner for corner in order if corner in missing]
                guesses = outlook.believed(x, corners) if descent.is_refuted(x, runs) else None
            if missing and guesses is None and not descent.has_failed(x, runs):
                wanted += [(x, corner) for corner in missing]
            else:
                descent.answer(x, runs, guesses)
                self._follow_descent()
                return []
        if solver.done:
            self._end_descent()
        return wanted

    def _follow_descent(self) -> None:
        """It tests any earlier runs. If they hold, they save the rest of the rough descent."""
        solver, heard = self.descent.solver, np.sum(self._runs.is_hearsay & self._runs.has_value)
        past = solver._past if heard else None
        if past:
            is_stacked = len(self.descent.corners) > 1  # then the user knows no output by its name
            warning = past.warning.partition(": where")[0] if is_stacked else past.warning
            self.warning = warning or self.warning
            if past.stage == DROPPED:
                self._runs.drop_hearsay()
        if solver.fun < np.inf:
            self.ledger.move_to(solver.x)
        if self.stage == ROUGH and solver.fun < np.inf:
            self.survey.space.set_widths(solver._method.widths(), solver.x)
            if past and CHECKING < past.stage < DROPPED and heard > 2 * self.start.size:
                self._begin_scouting(self.ledger.move_to_the_best())
            elif self._has_settled():
                self._begin_scouting(self.descent.corners[0])

    def _has_settled(self) -> bool:
        solver, n = self.descent.solver, self.start.size
        is_probing = not solver.form.gradient and solver.nfev <= n + 1
        if is_probing or abs(self.survey.space.offsets(solver.x, self.mark)).max() > K.SETTLED:
            self.mark[:], self.marked_at = solver.x, solver.nfev
        return solver.nfev > min(self.marked_at + n // 2, K.ROUGH * (n + 1))

    def _end_descent(self) -> None:
        descent, solver, sheet = self.descent, self.descent.solver, self._sheet
        is_dead = any(self._runs.is_dead(corner, descent.number) for corner in descent.corners)
        if (is_dead or solver.fun == np.inf) and (self.origin != self.start).any():
            self._begin_descent(descent.corners, self.start)
        elif self.stage == ROUGH and solver.fun < np.inf:
            self.ledger.move_to(self.origin if solver.status == Status.UNBOUNDED else solver.x)
            self._begin_scouting(descent.corners[0])
        elif solver.status in _CLAIMS and solver._method.model.best_violation == 0:
            spreads = self.survey.outlook(True).spreads()
            self.allowed_cost, allowed = descent.allowances(
                self._everyone.size, spreads, self._runs
            )
            own = sheet.y[: len(sheet)][np.isin(sheet.corner[: len(sheet)], descent.corners)]
            self.ledger.allowed[:] = np.vstack([allowed, self.ledger.layout.misses(own)]).max(
                axis=0
            )
            self.stage, self.ranked_at, self.last_check = SWEEP, 0, 0
        else:
            self.ended = solver.status

    def _begin_scouting(self, first: int | None) -> None:
        """Earlier runs at enough corners have done that already."""
        if first is not None:
            heard = np.unique(self._runs.corner[: len(self._runs)][self._runs.has_value])
            scouts = self.survey.space.features.scouts(first)
            self.stage, self.queue = SCOUT, [first] if heard.size >= len(scouts) else scouts

    def _due(self, corners: list[int], room: int) -> Wanted | None:
        """Those that the design has not been run at. None if it has failed at one for good."""
        x, runs = self._sheet.x.copy(), self._runs
        due = self._sheet.unchecked(corners, room)
        failed = runs.corner[runs.failures(x)].tolist()
        for corner in (corner for corner in due if failed.count(corner) >= K.TRIES):
            self._begin_descent(self.descent.corners, runs.latest(corner, self.start), corner)
            return None
        return [(x, corner) for corner in due]

    def _scout(self, room: int) -> Wanted:
        if (due := self._due(self.queue, room)) == []:
            self.stage = SURVEY
            self.survey.begin()
        return due or []

    def _survey(self, room: int) -> Wanted:
        survey, x, outlook = self.survey, self._sheet.x, self.survey.outlook()
        if (due := self._due(survey.suspects(outlook, x), room)) != []:
            return due or []
        if survey.find_trial(outlook):
            self.stage = TRIAL
            return []
        if (due := self._due(working := survey.working_set(outlook), room)) == []:
            self._begin_descent(working, x.copy())
        return due or []

    def _try(self, room: int) -> Wanted:
        if not (due := self.survey.judge_trial()):
            self.stage = SURVEY
        return [(self.survey.trial.copy(), corner) for corner in due]

    def _pin(self, corners: list[int]) -> None:
        self.pinned = [*dict.fromkeys(corners + self.pinned)][: working_size(self._problem)]

    def _begin_descent(self, suspects: list[int], start: Vector, pin: int | None = None) -> None:
        """The costliest corner leads."""
        problem, layout, survey = self._problem, self.ledger.layout, self.survey
        if self.descent.number > K.EXCHANGES * working_size(problem):
            self.ended = Status.STALLED
            return
        if pin is not None:
            self._pin([pin])
        corners = np.array([*dict.fromkeys(self.pinned + suspects)][: working_size(problem)])
        self.ledger.move_to(start)
        y = survey.outlook().believed(start, corners)
        order = np.argsort(-layout.costs(y), kind="stable")
        guide = np.vstack([y[order], survey.units[:-1]])
        is_near = not (problem.gradient or problem.variables.has_grid or layout.keep_feasible)
        scale = K.FIRST_WIDTHS * abs(survey.space.units(start)) if is_near else None
        self.stage, self.origin[:] = DESCENT, start
        self.descent = Descent(layout, corners[order].tolist(), self.descent.number + 1, guide)
        self.descent.begin(problem, self._options, self._runs, start, scale)

    def _sweep(self, room: int) -> Wanted:
        """If the model has been wrong before, a refuted sweep goes on for what a descent costs."""
        sheet, descent, survey = self._sheet, self.descent, self.survey
        refuters = np.setdiff1d(self.ledger.worse_than(self.allowed_cost), descent.corners)
        if refuters.size and not self.last_check:
            spent = descent.solver.nfev * len(descent.corners) * (len(self.pinned) > 1)
            self.last_check = min(len(sheet) + spent, len(self._everyone))
        if refuters.size and len(sheet) >= self.last_check:
            worst = survey.outlook().ranked(sheet.x, refuters, survey.units)[0]
            self._pin(worst[: sheet.x.size + 1].tolist())  # as many as can hold a design in place
            if descent.solver.status == Status.UNBOUNDED:
                self._begin_descent(descent.corners, self.origin.copy())
            else:
                self.stage = SURVEY
                survey.begin()
            return []
        if sheet.is_complete:
            self.ended = descent.solver.status
        elif K.RERANK * self.ranked_at <= len(sheet) and self.ranked_at <= K.SAMPLES:
            self.queue = survey.outlook().ranked(sheet.x, self._everyone, survey.units)[0].tolist()
            self.ranked_at = len(sheet) or 1
        return self._due(self.queue, room) or []
