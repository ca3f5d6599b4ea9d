"""Loops around `Solver.step`, for an oracle that is a Python callable."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import Oracle
from .errors import OracleError, OutsideError
from .options import takes_values
from .region import read_side
from .result import Result
from .scipy_forms import ScipyProblem
from .solver import Solver
from .sparse import patience
from .status import Status

Callback = Callable[[Solver], object]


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
    return lambda x: oracle.within(np.maximum(lower, x - room), np.minimum(upper, x + room))(x)


def drive(
    solver: Solver,
    oracle: Oracle,
    *,
    callback: Callback | None = None,
    deadline: Callable[[], bool] | None = None,
) -> Result:
    """Answer the solver's queries until it stops, or `deadline()` says that time is up.

    `callback(solver)` follows each step, and may raise StopIteration. A run that is cut
    short returns its best point, and the solver can go on from there. A remote oracle
    does not wait past a `bridge.Deadline`.
    """
    if not hasattr(oracle, "until"):
        return _drive(solver, oracle, callback, deadline)
    oracle.until(deadline if hasattr(deadline, "remaining") else None)
    try:
        return _drive(solver, oracle, callback, deadline)
    finally:
        oracle.until(None)


def _drive(
    solver: Solver, oracle: Oracle, callback: Callback | None, deadline: Callable[[], bool] | None
) -> Result:
    if hasattr(oracle, "check_box"):  # limits of its own, which no query may leave
        oracle.check_box(*solver.box)
    if not solver.form.gradient:
        oracle = oracle.value if hasattr(oracle, "has_gradient") else oracle  # type: ignore[attr-defined]
    elif hasattr(oracle, "within"):  # finite differences have to respect the bounds
        oracle = confined(oracle, solver)
    split = solver.form.split
    while not solver.done:
        if deadline is not None and deadline():
            return cut_short(solver, Status.DEADLINE)
        try:
            answer = oracle(solver.query.copy())
        except OutsideError as error:
            if not solver.takes_cuts:
                raise
            answer = error.answer()
        except OracleError as error:
            return without_oracle(solver, error, deadline)
        if deadline is None:
            solver.step(*split(answer))
        else:
            with patience.until(deadline):
                solver.step(*split(answer))
        if callback is not None:
            try:
                callback(solver)
            except StopIteration:
                if not solver.done:
                    return cut_short(solver, Status.INTERRUPTED)
    return solver.result()


def minimize(
    oracle: Oracle,
    x0: Any = None,
    *,
    callback: Callback | None = None,
    deadline: Callable[[], bool] | None = None,
    **keywords: Any,
) -> Result:
    """Minimize `oracle`, which maps x to (f, g) or (y, J), or to f or y with `gradient=False`.

    The keywords are those of `Solver`. An oracle with a `describe()` method supplies defaults.
    """
    described = dict(oracle.describe()) if hasattr(oracle, "describe") else {}
    if keywords.get("bounds") is not None:
        described.pop("lower", None)
        described.pop("upper", None)
    if x0 is not None:
        described["x0"] = x0
    given = described | keywords
    if described.get("max_step") is not None:  # the oracle's own limit holds in any case
        sides = (part.get("max_step") for part in (described, keywords))
        n = np.size(given.get("x0", 0))
        given["max_step"] = np.minimum(*(read_side(side, "max_step", n, np.inf) for side in sides))
    if getattr(oracle, "has_gradient", True) is False and takes_values(given):
        given.setdefault("gradient", False)
    with patience.until(deadline):
        solver = Solver(**given)
    return drive(solver, oracle, callback=callback, deadline=deadline)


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
    by_name = (
        callback is not None and "intermediate_result" in inspect.signature(callback).parameters
    )
    reported = 0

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
