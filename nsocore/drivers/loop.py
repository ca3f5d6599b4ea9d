"""Loops around `Solver.step`, for an oracle that is a Python callable."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Oracle, Vector
from ..errors import OracleError, OutsideError
from ..history.log import Log
from ..oracles.differences import FiniteDifferences, refuse_grid
from ..oracles.source import Source, as_source
from ..problem.corners import label
from ..result.result import Result
from ..result.status import Status
from ..result.worst import with_message
from ..solver.run import Run
from ..sparse import patience
from .teams import OnExecutor, arrivals, is_lost

Callback = Callable[[Any], object]  # of the `Run`


def cut_short(solver: Run, status: Status, cause: object = None) -> Result:
    """The best point so far, under a status of the driver's."""
    message = f"{status.message}: {cause}" if cause else status.message
    return with_message(solver.result(), message, status=status)


def without_oracle(solver: Run, error: OracleError, deadline: Callable[[], bool] | None) -> Result:
    """An oracle that gives up at the deadline has not failed."""
    if deadline is not None and deadline():
        return cut_short(solver, Status.DEADLINE)
    return cut_short(solver, Status.ORACLE_FAILED, error)


def confined(oracle: Source, solver: Run) -> Oracle:
    """The oracle with its finite differences within the bounds, and within `max_step` of each x."""
    (lower, upper), room = solver.box, 0.5 * solver.max_step
    if oracle.has_gradient is False or isinstance(oracle, FiniteDifferences):
        refuse_grid(solver.problem)
    if solver.problem.corners:  # such an oracle takes none
        return oracle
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
    source, log = as_source(oracle, solver.problem), Log()
    source.until(deadline if isinstance(deadline, patience.Timed) else None)
    try:
        return with_runs(answer_all(solver, source, log, callback, deadline, executor), solver, log)
    finally:
        source.until(None)


def with_runs(result: Result, solver: Run, log: Log) -> Result:
    history = log.history(result.problem)
    history.earlier = solver._earlier()
    if solver.form.gradient and result.outputs is not None and not solver.problem.has_corners:
        history.jacobian = solver.linearization()[0]
    return replace(result, history=history)


def _callable(source: Source, solver: Run) -> Oracle:
    return confined(source, solver) if solver.form.gradient else source.value


def team_of(solver: Run, source: Source, executor: Any) -> Source | None:
    """What makes several calls at once, if anything does."""
    if source.is_team and source.has_gradient in (None, solver.form.gradient):
        return source
    if executor is not None and source.is_remote:
        raise ValueError("executor: a remote oracle takes one call at a time; use a RemotePool")
    return None if executor is None else OnExecutor(_callable(source, solver), executor)


def answer_all(
    solver: Run,
    source: Source,
    log: Log,
    callback: Callback | None,
    deadline: Callable[[], bool] | None,
    executor: Any = None,
) -> Result:
    source.check_box(*solver.box)
    if team := team_of(solver, source, executor):
        return _drive_team(solver, team, log, callback, deadline)
    oracle = _callable(source, solver)
    split = solver.form.split  # which the signals' lengths do not change
    while not solver.done:
        if deadline is not None and deadline():
            return cut_short(solver, Status.DEADLINE)
        x = solver._setting.copy()
        try:
            answer = oracle(x.copy())
        except OutsideError as error:
            answer = as_cut(solver, error)
        except OracleError as error:
            return without_oracle(solver, _at_corner(error, solver, x), deadline)
        except Exception as error:
            _at_corner(error, solver, x)
            raise
        parts = split(answer)
        if deadline is None:
            solver.step(*parts)
        else:
            with patience.until(deadline):
                solver.step(*parts)
        log.add(solver.form, x, parts[0])
        if callback is not None and _is_stopped(solver, callback):
            return cut_short(solver, Status.INTERRUPTED)
    return solver.result()


def _at_corner(error: Any, solver: Run, setting: Vector) -> Any:
    """The same error, which names the corner of its run."""
    if (corner := solver.problem.split(setting)[1]) and label(corner) not in str(error):
        if isinstance(error, OracleError):
            return OracleError(f"at the corner {label(corner)}: {error}")
        error.add_note(f"at the corner {label(corner)}")
    return error


def as_cut(solver: Run, error: OutsideError) -> Any:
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
    solver: Run,
    team: Source,
    log: Log,
    callback: Callback | None,
    deadline: Callable[[], bool] | None,
) -> Result:
    """A call that raises ends the run, but only once the others of its round are in."""
    while not solver.done:
        if deadline is not None and deadline():
            return cut_short(solver, Status.DEADLINE)
        failure: BaseException | None = None
        try:
            with closing(arrivals(team, solver._settings, deadline)) as ended:
                for x, future in ended:
                    try:
                        answer = team.collect(x, future)
                    except OutsideError as error:
                        answer = as_cut(solver, error)
                    except Exception as error:
                        failure = failure or _at_corner(error, solver, x)
                        continue
                    with patience.until(deadline):
                        solver._learn(x, *(parts := solver.form.split(answer)))
                    log.add(solver.form, x, parts[0])
                    if callback is not None and _is_stopped(solver, callback):
                        return cut_short(solver, Status.INTERRUPTED)
            if failure is not None and is_lost(failure):
                raise OracleError(f"the executor has lost a call: {failure!r}")
            if failure is not None:
                raise failure
        except OracleError as error:
            return without_oracle(solver, error, deadline)
    return solver.result()
