"""A solver that goes on where a journal ends."""

import hashlib
from dataclasses import replace

import numpy as np

from ..history.log import Log
from ..options import ENDLESS, is_tracking
from ..problem.fields import Message
from ..problem.problem import Problem, default_budget
from ..result.result import Result
from ..result.status import Status
from ..result.worst import with_message
from ..solver.run import Run, new_run
from ..solver.solver import Solver
from ..storage.earlier import as_begun
from ..storage.journal import Answer, Checkpoint, Contents
from ..storage.packing import encode
from .loop import with_runs


def resumed_run(problem: Problem, options: Message, contents: Contents) -> Run:
    """The answers that are stored are paid for, whatever the budget."""
    usual = ENDLESS if is_tracking(options) else default_budget(problem)
    stored = contents.dropped + len(contents.standing())
    if 0 < (options.get("max_evals") or usual) < stored:
        options = options | {"max_evals": stored}
    return new_run(problem, **options)


def _digest(problem: Problem) -> str:
    return hashlib.sha256(encode(problem.to_dict())).hexdigest()


def checkpoint(solver: Run) -> Checkpoint:
    return Checkpoint(solver.nfev, _digest(solver.problem), solver.snapshot())


def replay(solver: Run, answer: Answer, log: Log) -> None:
    """Under the rules that wrote the journal its x is the pending query.

    Under other rules, options or costs the solver still learns from it.
    """
    is_usable = answer.is_usable(solver.problem)
    is_lost = solver.status == Status.NO_VALUE_AT_START
    if answer.is_told and is_usable and (is_lost or np.array_equal(answer.asked, solver._setting)):
        solver._stand_in(answer.x)
    if is_usable and not solver.done:
        solver._learn(answer.x, *answer.parts)
    if (saved := answer.checkpoint) and isinstance(solver, Solver):
        solver._catch_up(saved.calls, saved.snapshot, saved.digest == _digest(solver.problem))
    log.add(solver.form, answer.x, answer.parts[0])


def replayed(contents: Contents, problem: Problem, options: Message) -> tuple[Run, Result]:
    """The solver after all of a journal's answers, and its result."""
    problem, options, _ = as_begun(problem, options, contents)
    solver, log = resumed_run(problem, options, contents), Log(dropped=contents.dropped)
    for answer in contents.standing().values():
        replay(solver, answer, log)
    return solver, with_runs(solver.result(), solver, log)


def stored_result(contents: Contents, problem: Problem, options: Message) -> Result:
    """With the status that the journal has for this problem, which other rules need not come to."""
    result = replayed(contents, problem, options)[1]
    if contents.header.get("data"):  # a fit weighs its errors by what the journal does not have
        note = (
            "this is the journal of a fit: `nsocore fit` with it gives the errors and the quality"
        )
        result = replace(result, standard_errors=None, covariance=None, warnings=[note])
    is_by_hand = any(answer.is_told for answer in contents.answers)
    stored = contents.status if result.problem == contents.problem and not is_by_hand else None
    status = next((status for status in Status if str(status) == stored), result.status)
    if status == Status.RUNNING and not is_tracking(options):
        return with_message(result, "unfinished: the search has not ended")
    if status == result.status:
        return result
    return with_message(result, f"{status.message}, as the journal records", status=status)
