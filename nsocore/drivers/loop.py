"""Loops around `Solver.step`, for an oracle that is a Python callable."""

import logging
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from ..arrays import Oracle, Vector
from ..errors import OracleError, OutsideError
from ..options import takes_values
from ..problem.region import tighter_steps
from ..problem.signals import lay_out, read_signals
from ..result.result import Result
from ..result.status import Status
from ..solver.race import Race
from ..solver.solver import Solver
from ..sparse import patience
from .scipy_forms import ScipyProblem, takes_result
from .teams import OnExecutor, Team, arrivals, is_lost

Callback = Callable[[Solver], object]
_log = logging.getLogger("nsocore")


def cut_short(solver: Solver, status: Status, cause: object = None) -> Result:
    """The best point so far, under a status of the driver's."""
    message = f"{status.message}: {cause}" if cause else status.message
    return replace(solver.result(), status=status, message=message)


def without_oracle(
    solver: Solver, error: OracleError, deadline: Callable[[], bool] | None
) -> Result:
    """An oracle that gives up at the deadline has not failed."""
    if deadline is not None and deadline():
        return cut_short(solver, Status.DEADLINE)
    return cut_short(solver, Status.ORACLE_FAILED, error)


def confined(oracle: Any, solver: Solver) -> Oracle:
    """The oracle with its finite differences within the bounds, and within `max_step` of each x."""
    (lower, upper), room = solver.box, 0.5 * solver.max_step
    if np.isinf(room).all():
        return oracle.within(lower, upper)
    return partial(_call_near, oracle, lower, upper, room)


def _call_near(oracle: Any, lower: Vector, upper: Vector, room: Vector, x: Vector) -> Any:
    return oracle.within(np.maximum(lower, x - room), np.minimum(upper, x + room))(x)


def drive(
    solver: Solver,
    oracle: Oracle,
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
    if not hasattr(oracle, "until"):
        return _drive(solver, oracle, callback, deadline, executor)
    oracle.until(deadline if hasattr(deadline, "remaining") else None)
    try:
        return _drive(solver, oracle, callback, deadline, executor)
    finally:
        oracle.until(None)


def _drive(
    solver: Solver,
    oracle: Any,
    callback: Callback | None,
    deadline: Callable[[], bool] | None,
    executor: Any,
) -> Result:
    if hasattr(oracle, "check_box"):  # limits of its own, which no query may leave
        oracle.check_box(*solver.box)
    gradient = solver.form.gradient
    if hasattr(oracle, "launch") and getattr(oracle, "has_gradient", gradient) == gradient:
        return _drive_team(solver, oracle, callback, deadline)
    if executor is not None and hasattr(oracle, "submit"):
        raise ValueError("executor: a remote oracle takes one call at a time; use a RemotePool")
    if not gradient:
        oracle = oracle.value if hasattr(oracle, "has_gradient") else oracle
    elif hasattr(oracle, "within"):  # finite differences have to respect the bounds
        oracle = confined(oracle, solver)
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


def _as_cut(solver: Solver, error: OutsideError) -> Any:
    if not solver.takes_cuts:
        raise error
    return error.answer()


def _is_stopped(solver: Solver, callback: Callback) -> bool:
    try:
        callback(solver)
    except StopIteration:
        return not solver.done
    return False


def _drive_team(
    solver: Solver, team: Team, callback: Callback | None, deadline: Callable[[], bool] | None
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


def new_run(starts: Any = None, **keywords: Any) -> Solver:
    """A solver, or for several starts what stands in for one."""
    if starts is None:
        return Solver(**keywords)
    return cast(Solver, Race(starts=starts, **keywords))


def minimize(
    oracle: Oracle,
    x0: Any = None,
    *,
    callback: Callback | None = None,
    deadline: Callable[[], bool] | None = None,
    executor: Any = None,
    **keywords: Any,
) -> Result:
    """Minimize `oracle`, which maps x to (f, g) or (y, J), or to f or y with `gradient=False`.

    The keywords are those of `Solver`, with `starts` and `seed` for several starts. An oracle with
    a `describe()` method supplies defaults. With a list of `Signal` as `outputs`, y is a dict.
    """
    described = dict(oracle.describe()) if hasattr(oracle, "describe") else {}
    if keywords.get("bounds") is not None:
        described.pop("lower", None)
        described.pop("upper", None)
    if x0 is not None:
        described["x0"] = x0
    given = described | keywords
    if described.get("max_step") is not None:  # the oracle's own limit holds in any case
        steps = described["max_step"], keywords.get("max_step")
        given["max_step"] = tighter_steps(*steps, np.size(given.get("x0", 0)))
    if getattr(oracle, "has_gradient", True) is False and takes_values(given):
        given.setdefault("gradient", False)
    if isinstance(given.get("outputs"), list | tuple):
        given["outputs"] = lay_out(read_signals(given["outputs"]), None, False)
    with patience.until(deadline):
        solver = new_run(**given)
    if solver.workers > 1 and executor is None and not hasattr(oracle, "launch"):
        _log.warning("nsocore: without an executor the workers' calls are made one by one")
    elif solver.workers == 1 and executor is not None:
        _log.warning("nsocore: the executor gets one call at a time, unless you give workers")
    result = drive(solver, oracle, callback=callback, deadline=deadline, executor=executor)
    if result.signals and solver.done:
        for warning in solver.idle_limits():
            _log.warning("nsocore: %s", warning)
    return result


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    jac: Callable[..., Any] | None = None,
    hess: object = None,
    hessp: object = None,
    callback: Callable[..., object] | None = None,
    disp: object = None,
    **keywords: Any,
) -> Any:
    """Pass this as `method=` to `scipy.optimize.minimize`; `options=` go to `Solver`."""
    problem = ScipyProblem(fun, x0, args, jac, keywords)
    by_name, reported = callback is not None and takes_result(callback), 0

    def report(solver: Solver) -> None:
        nonlocal reported
        if callback is not None and solver.nit > reported:
            reported = solver.nit
            if by_name:
                callback(intermediate_result=problem.wrap(x=solver.x, fun=solver.fun))
            else:
                callback(solver.x)
        if solver.nit >= problem.max_steps:
            raise StopIteration

    result = minimize(problem.oracle, x0, callback=report, **problem.keywords)
    if result.status == Status.INTERRUPTED and result.nit >= problem.max_steps:
        result = replace(result, status=Status.MAX_EVALS, message="maxiter steps have been taken")
    return problem.result(result)
