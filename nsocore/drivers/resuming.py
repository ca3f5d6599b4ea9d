"""A solver that goes on where a journal ends."""

from dataclasses import replace

import numpy as np

from ..history.choice import are_allowed
from ..history.log import Log
from ..options import Options
from ..problem.fields import Message
from ..problem.problem import Problem
from ..result.result import Result
from ..result.status import Status
from ..solver.run import Run, new_run
from ..storage.earlier import as_begun
from ..storage.journal import Answer, Contents
from .loop import with_runs


def resumed_run(problem: Problem, options: Message, contents: Contents) -> Run:
    """The answers that are stored are paid for, whatever the budget."""
    if 0 < (options.get("max_evals") or Options.max_evals) < (stored := len(contents.standing())):
        options = options | {"max_evals": stored}
    return new_run(problem, **options)


def replay(solver: Run, answer: Answer, log: Log) -> None:
    """Under the rules that wrote the journal its x is the pending query.

    Under other rules, options or costs the solver still learns from it.
    """
    if solver.done:
        pass
    elif not answer.is_told:
        solver.learn(answer.x, *answer.parts)
    elif are_allowed(answer.x[None], solver.problem)[0]:
        if np.array_equal(answer.asked, solver.query):
            solver._stand_in(answer.x)
        solver.learn(answer.x, *answer.parts)
    log.add(solver.form, answer.x, answer.parts[0])


def replayed(contents: Contents, problem: Problem, options: Message) -> tuple[Run, Result]:
    """The solver after all of a journal's answers, and its result."""
    problem, options, _ = as_begun(problem, options, contents)
    solver, log = resumed_run(problem, options, contents), Log()
    for answer in contents.standing().values():
        replay(solver, answer, log)
    return solver, with_runs(solver.result(), solver, log)


def stored_result(contents: Contents, problem: Problem, options: Message) -> Result:
    """With the status that the journal has for this problem, which other rules need not come to."""
    result = replayed(contents, problem, options)[1]
    stored = contents.status if result.problem == contents.problem else None
    status = next((status for status in Status if str(status) == stored), result.status)
    if status == Status.RUNNING:
        return replace(result, message="unfinished: this is the best run so far")
    if status == result.status:
        return result
    return replace(result, status=status, message=f"{status.message}, as the journal records")
