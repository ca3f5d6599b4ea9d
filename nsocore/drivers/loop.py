"""Loops around `Solver.step`, for an oracle that is a Python callable."""

import logging
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Oracle, Vector
from ..errors import OracleError, OutsideError
from ..oracles.source import Source, as_source, own_problem
from ..problem.problem import Problem, options_among, takes_values
from ..result.result import Result
from ..result.status import Status
from ..solver.run import Run, new_run
from ..sparse import patience
from .teams import OnExecutor, arrivals, is_lost

Callback = Callable[[Any], object]  # of the `Run`
_log = logging.getLogger("nsocore")


def cut_short(solver: Run, status: Status, cause: object = None) -> Result:
    """The best point so far, under a status of the driver's."""
    message = f"{status.message}: {cause}" if cause else status.message
    return replace(solver.result(), status=status, message=message)


def without_oracle(solver: Run, error: OracleError, deadline: Callable[[], bool] | None) -> Result:
    """An oracle that gives up at the deadline has not failed."""
    if deadline is not None and deadline():
        return cut_short(solver, Status.DEADLINE)
    return cut_short(solver, Status.ORACLE_FAILED, error)


def confined(oracle: Source, solver: Run) -> Oracle:
    """The oracle with its finite differences within the bounds, and within `max_step` of each x."""
    (lower, upper), room = solver.box, 0.5 * solver.max_step
    if np.isinf(room).all():
        return oracle.within(lower, upper)
    return partial(_call_near, oracle, lower, upper, room)


def _call_near(oracle: Source, lower: Vector, upper: Vector, room: Vector, x: Vector) -> Any:
    return oracle.within(np.maximum(lower, x - room), np.minimum(upper, x + room))(x)


def drive(
    solver: Run,
    oracle: Callable[[Any], Any],
    *,
    callback: Callback | None = None,
    deadline: Callable[[], bool] | None = None,
    executor: Any = None,
) -> Result:
    """Answer the solver's queries until it stops, or `deadline()` says that time is up.

    `callback(solver)` follows each answer, and may raise StopIteration. A run that is cut
    short returns its best point, and the solver can go on from there. A remote oracle
    does not wait past a `bridge.Deadline`. The queries of a round go to `executor` together.
    """
    source = as_source(oracle, solver.problem.variables.names)
    source.until(deadline if isinstance(deadline, patience.Timed) else None)
    try:
        return _drive(solver, source, callback, deadline, executor)
    finally:
        source.until(None)


def _drive(
    solver: Run,
    source: Source,
    callback: Callback | None,
    deadline: Callable[[], bool] | None,
    executor: Any,
) -> Result:
    source.check_box(*solver.box)
    if source.is_team and source.has_gradient in (None, solver.form.gradient):
        return _drive_team(solver, source, callback, deadline)
    if executor is not None and source.is_remote:
        raise ValueError("executor: a remote oracle takes one call at a time; use a RemotePool")
    oracle = confined(source, solver) if solver.form.gradient else source.value
    if executor is not None:
        return _drive_team(solver, OnExecutor(oracle, executor), callback, deadline)
    split = solver.form.split  # which the signals' lengths do not change
    while not solver.done:
        if deadline is not None and deadline():
            return cut_short(solver, Status.DEADLINE)
        try:
            answer = oracle(solver.query.copy())
        except OutsideError as error:
            answer = _as_cut(solver, error)
        except OracleError as error:
            return without_oracle(solver, error, deadline)
        if deadline is None:
            solver.step(*split(answer))
        else:
            with patience.until(deadline):
                solver.step(*split(answer))
        if callback is not None and _is_stopped(solver, callback):
            return cut_short(solver, Status.INTERRUPTED)
    return solver.result()


def _as_cut(solver: Run, error: OutsideError) -> Any:
    if not solver.takes_cuts:
        raise error
    return error.answer()


def _is_stopped(solver: Run, callback: Callback) -> bool:
    try:
        callback(solver)
    except StopIteration:
        return not solver.done
    return False


def _drive_team(
    solver: Run, team: Source, callback: Callback | None, deadline: Callable[[], bool] | None
) -> Result:
    """A call that raises ends the run, but only once the others of its round are in."""
    while not solver.done:
        if deadline is not None and deadline():
            return cut_short(solver, Status.DEADLINE)
        failure: BaseException | None = None
        try:
            with closing(arrivals(team, solver.queries, deadline)) as ended:
                for x, future in ended:
                    try:
                        answer = team.collect(x, future)
                    except OutsideError as error:
                        answer = _as_cut(solver, error)
                    except Exception as error:
                        failure = failure or error
                        continue
                    with patience.until(deadline):
                        solver.learn(x, *solver.form.split(answer))
                    if callback is not None and _is_stopped(solver, callback):
                        return cut_short(solver, Status.INTERRUPTED)
            if failure is not None and is_lost(failure):
                raise OracleError(f"the executor has lost a call: {failure!r}")
            if failure is not None:
                raise failure
        except OracleError as error:
            return without_oracle(solver, error, deadline)
    return solver.result()


def _stated(own: dict[str, Any], x0: Any, keywords: dict[str, Any]) -> Problem:
    """A `Problem` narrows the oracle's own, and keywords overrule that, but for `max_step`."""
    if isinstance(x0, Problem) or keywords.get("problem") is not None:
        problem = Problem.from_keywords(keywords | {"x0": x0})
        return own_problem(own, problem.variables.n).narrowed(problem) if own else problem
    overruled = ("lower", "upper") * (keywords.get("bounds") is not None)
    overruled += ("outputs", "signals") * bool(keywords.get("outputs") or keywords.get("signals"))
    given = {word: value for word, value in own.items() if word not in overruled} | keywords
    problem = Problem.from_keywords(given | ({} if x0 is None else {"x0": x0}))
    if own.get("max_step") is None:
        return problem
    steps = Problem.from_keywords({"max_step": own["max_step"]}, problem.variables.n)
    return problem.narrowed(steps)


def minimize(
    oracle: Callable[[Any], Any],
    x0: Any = None,
    *,
    callback: Callback | None = None,
    deadline: Callable[[], bool] | None = None,
    executor: Any = None,
    **keywords: Any,
) -> Result:
    """Solve a `Problem`, or one that a start `x0` and keywords state.

    `oracle` takes a dict if the variables have names, and else an array. It returns f or a dict of
    signals, and with `gradient` their derivatives too. The keywords are those of `Solver`, with
    `starts` and `seed`. An oracle with a `describe()` method supplies defaults.
    """
    source = as_source(oracle)
    own = source.describe()
    problem, options = _stated(own, x0, keywords), options_among(own | keywords)
    if source.has_gradient is False and takes_values(problem, options):
        problem = replace(problem, gradient=keywords.get("gradient", False))
    with patience.until(deadline):
        solver = new_run(problem, **options)
    if solver.workers > 1 and executor is None and not source.is_team:
        _log.warning("nsocore: without an executor the workers' calls are made one by one")
    elif solver.workers == 1 and executor is not None:
        _log.warning("nsocore: the executor gets one call at a time, unless you give workers")
    result = drive(solver, oracle, callback=callback, deadline=deadline, executor=executor)
    for warning in result.warnings or () if result.signals and solver.done else ():
        _log.warning("nsocore: %s", warning)
    return result
