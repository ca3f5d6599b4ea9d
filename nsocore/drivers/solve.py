"""`minimize`: from a function and what its user states to a result."""

import logging
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..history.history import History
from ..oracles.source import as_source, own_problem
from ..problem.problem import Problem, options_among, takes_values
from ..result.result import Result
from ..solver.run import Run, new_run
from ..sparse import patience
from ..storage.journal import Journal, is_journal, read_journal
from .loop import Callback, drive
from .tracking import session_type

_log = logging.getLogger("nsocore")


def _stated(own: dict[str, Any], x0: Any, keywords: dict[str, Any]) -> Problem:
    """A `Problem` narrows the oracle's own, and keywords overrule that, but for `max_step`."""
    if isinstance(x0, Problem) or keywords.get("problem") is not None:
        problem = Problem.from_keywords(keywords | {"x0": x0})
        return own_problem(own, problem.variables.n).narrowed(problem) if own else problem
    overruled = ("lower", "upper") * (keywords.get("bounds") is not None)
    overruled += ("outputs", "signals") * bool(keywords.get("outputs") or keywords.get("signals"))
    given = {word: value for word, value in own.items() if word not in overruled} | keywords
    given |= {"corners": own.get("corners")} if keywords.get("corners") is None else {}
    problem = Problem.from_keywords(given | ({} if x0 is None else {"x0": x0}))
    if own.get("max_step") is None:
        return problem
    steps = Problem.from_keywords({"max_step": own["max_step"]}, problem.variables.n)
    return problem.narrowed(steps)


def _open_start(history: Any, keywords: dict[str, Any]) -> list[None] | None:
    """A gap for each variable, for a history to fill, if anything tells their number."""
    if isinstance(history, str | os.PathLike) and is_journal(Path(history)):
        history = read_journal(Path(history))
    counts = [np.size(keywords.get(word, 0)) for word in ("names", "lower", "upper")]
    if isinstance(stored := getattr(history, "problem", None), Problem):
        counts.append(stored.variables.n)
    elif max(counts) == 1 and keywords.get("names") is None:
        return None
    return [None] * max(counts)


def _warn_of_idle_workers(solver: Run, is_team: bool, executor: Any) -> None:
    if solver.workers > 1 and executor is None and not is_team:
        _log.warning("nsocore: without an executor the workers' calls are made one by one")
    elif solver.workers == 1 and executor is not None:
        _log.warning("nsocore: the executor gets one call at a time, unless you give workers")


def minimize(
    oracle: Callable[[Any], Any],
    x0: Any = None,
    *,
    callback: Callback | None = None,
    deadline: Callable[[], bool] | None = None,
    executor: Any = None,
    journal: str | os.PathLike[str] | None = None,
    history: "History | Any" = None,
    **keywords: Any,
) -> Result:
    """Solve a `Problem`, or one that a start `x0` and keywords state.

    `oracle` takes a dict if the variables have names, and else an array. It returns f or a dict of
    signals, and with `gradient` their derivatives too. With corners its second argument is one of
    them. The keywords are those of `Solver`, with `starts` and `seed`. An oracle with a
    `describe()` method supplies defaults.

    Each answer is kept in the file `journal`, from which the same call resumes. `history` has
    earlier runs: a `History`, a journal, a CSV file, columns by name, or a list of those.
    """
    if not isinstance(journal, str | os.PathLike | None):
        raise TypeError(f"journal: expected a path, got {type(journal).__name__}")
    own = (source := as_source(oracle)).describe()
    if history is not None and x0 is None and not {"x0", "problem"} & {*own, *keywords}:
        x0 = _open_start(history, keywords)
    problem, options = _stated(own, x0, keywords), options_among(own | keywords)
    options |= {} if history is None else {"history": history}
    if source.has_gradient is False and takes_values(problem, options):
        problem = replace(problem, gradient=keywords.get("gradient", False))
    if journal is None:
        with patience.until(deadline):
            solver = new_run(problem, **options)
        _warn_of_idle_workers(solver, source.is_team, executor)
        result = drive(solver, oracle, callback=callback, deadline=deadline, executor=executor)
    else:
        source, on_step = as_source(oracle, problem), callback or (lambda _: None)
        with Journal(Path(journal)) as writer:
            with patience.until(deadline):
                session = session_type(options)(
                    source, problem, options, writer, on_step=on_step, executor=executor
                )
            solver = session.solver
            _warn_of_idle_workers(solver, source.is_team, executor)
            source.check_box(*solver.box)
            try:
                result = session.run(deadline)
            finally:
                source.until(None)
        if session.was_interrupted:
            raise KeyboardInterrupt
    for warning in result.warnings or ():
        if ((result.signals or result.worst) and solver.done) or warning.startswith(
            ("the history", "the start")
        ):
            _log.warning("nsocore: %s", warning)
    return result
