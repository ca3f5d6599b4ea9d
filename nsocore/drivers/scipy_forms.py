"""A problem as `scipy.optimize.minimize` states it, and a result as it returns one."""

import inspect
import math
import sys
import warnings
from collections import UserDict
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector, as_count, as_number, as_reals, read_answer
from ..methods import METHODS
from ..oracles.differences import FiniteDifferences, one_sided, refuse_grid
from ..problem.outputs import Outputs, Term
from ..problem.problem import KEYWORDS, Problem, takes_values
from ..problem.region import is_sparse, read_side
from ..result.result import Result
from ..result.status import Status
from ..solver.run import Run
from ..solver.solver import Solver
from .solve import minimize

_OURS = {*KEYWORDS} - {*"x0 problem names outputs signals corners keep_feasible gradient".split()}
_NOT_SCIPYS = "problem", "values", "history", "worst", "unchecked", "corners"
_MORE = {"method", "max_bytes", "deadline", "executor", "starts"}
_ENDLESS = 2**53  # the largest count, which stands for infinity


@dataclass
class _Constraint:
    function: Callable[..., Any]
    jacobian: Callable[..., Any] | None
    lower: Any
    upper: Any
    keep_feasible: bool = False
    args: tuple[Any, ...] = ()

    def values(self, x: Vector) -> Vector:
        return np.array(
            as_reals(self.function(x.copy(), *self.args), "constraints fun"), float
        ).ravel()

    def slopes(self, x: Vector, values: Vector, box: tuple[Vector, Vector]) -> Matrix:
        if self.jacobian is None:
            steps = 1e-8 * np.where(x != 0, abs(x), 1.0)
            return np.column_stack(
                [one_sided(self.values, x, values, i, steps[i], box) for i in range(x.size)]
            )
        given = self.jacobian(x.copy(), *self.args)
        slopes = as_reals(given.toarray() if is_sparse(given) else given, "constraints jac")
        if np.atleast_2d(slopes).shape != (values.size, x.size) and slopes.ndim > 1:
            raise ValueError(
                f"constraints jac: expected shape {(values.size, x.size)}, got {slopes.shape}"
            )
        return slopes.reshape(values.size, x.size)


def _nonlinear(item: Any) -> _Constraint | None:
    if hasattr(item, "fun"):
        jacobian = item.jac if callable(item.jac) else None
        cautious = bool(np.any(getattr(item, "keep_feasible", False)))
        return _Constraint(item.fun, jacobian, item.lb, item.ub, cautious)
    if not isinstance(item, dict):
        return None
    kind, args, jac = str(item.get("type")).lower(), item.get("args", ()), item.get("jac")
    if kind not in ("eq", "ineq") or not callable(item.get("fun")):
        raise ValueError("constraints: expected a dict with a 'fun', and 'type' 'eq' or 'ineq'")
    upper = 0.0 if kind == "eq" else None
    return _Constraint(item["fun"], jac if callable(jac) else None, 0.0, upper, args=tuple(args))


def _warn(message: str) -> None:
    """From the line that has called SciPy."""
    from scipy.optimize import OptimizeWarning

    warnings.warn(message, OptimizeWarning, 6)


def takes_result(callback: Callable[..., object]) -> bool:
    """Whether it asks for `intermediate_result`. Its annotations need not be defined."""
    lenient: dict[str, Any] = {}
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        lenient["annotation_format"] = Format.STRING
    try:
        return "intermediate_result" in inspect.signature(callback, **lenient).parameters
    except ValueError:  # a built-in
        return False


def _known_options(keywords: dict[str, Any]) -> dict[str, Any]:
    """SciPy asks a custom method to accept the options of others. Its own warn of them."""
    method = METHODS.get(keywords.get("method", "bundle"), METHODS["bundle"])
    known = _OURS | _MORE | {field.name for field in fields(method.options_type)}
    known |= {"seed"} if "starts" in keywords else set()
    if not (isinstance(workers := keywords.get("workers", 1), int | np.integer) and workers > 0):
        known.remove("workers")  # SciPy's own methods also take a map, or -1
    if ignored := [name for name in keywords if name not in known]:
        _warn(f"Unknown solver options: {', '.join(ignored)}")
    return {name: value for name, value in keywords.items() if name in known}


class ScipyProblem:
    """`oracle` and `keywords` are for `nsocore.minimize`. Nonlinear constraints become outputs."""

    def __init__(
        self, fun: Callable[..., Any], x0: Any, args: Any, jac: Any, keywords: dict[str, Any]
    ) -> None:
        for budget in ("maxiter", "maxfev", "maxfun", "max_evals"):
            if keywords.get(budget) is not None and as_number(keywords[budget], budget) >= _ENDLESS:
                keywords[budget] = _ENDLESS
        most = keywords.pop("maxiter", None)
        self.max_steps = math.inf if most is None else as_count(most, "maxiter", 0)
        for alias in ("maxfev", "maxfun"):
            if keywords.get(alias) is not None:
                keywords["max_evals"] = keywords[alias]
            keywords.pop(alias, None)
        self.keywords, self._differenced = _known_options(keywords), 0
        self._fun, self._args, self._jac = fun, args, jac
        if getattr(jac, "__self__", None) is fun and type(fun).__name__ == "MemoizeJac":
            self._fun, self._jac = fun.fun, True  # its one slot is no use to threads
        given = self.keywords.get("constraints")
        items = list(given) if isinstance(given, list | tuple) else [given]
        self._constraints = [found for item in items if (found := _nonlinear(item))]
        self.oracle: Any = self._objective if jac else FiniteDifferences(self._counted)
        if self._constraints:
            self.keywords["constraints"] = [item for item in items if not _nonlinear(item)]
            self._state_outputs(x0)
        stated = self.keywords
        if not jac and takes_values(Problem.from_keywords(stated | {"x0": x0}), stated):
            self.keywords["gradient"] = False
            self.oracle = self._all_values if self._constraints else self._value

    def __getstate__(self) -> dict[str, Any]:
        """A worker process needs the functions alone, and could not be sent its own pool."""
        return {key: value for key, value in vars(self).items() if key != "keywords"}

    def _state_outputs(self, x0: Any) -> None:
        """Their sizes show only in a first call, at the first query."""
        region = {k: v for k, v in self.keywords.items() if k in _OURS}
        start = Solver(x0, bundle_size=3, **region)
        if self._jac and any(constraint.jacobian is None for constraint in self._constraints):
            refuse_grid(start.problem, "finite differences of a constraint with no jac")
        self._box, x = start.box, start.query.copy()
        self._first = x.tobytes(), [constraint.values(x) for constraint in self._constraints]
        lower, upper = [np.array([-np.inf])], [np.array([np.inf])]
        for constraint, values in zip(self._constraints, self._first[1], strict=True):
            lower.append(read_side(constraint.lower, "constraints lb", values.size, -np.inf))
            upper.append(read_side(constraint.upper, "constraints ub", values.size, np.inf))
        sides = np.concatenate(lower), np.concatenate(upper)
        if cautious := any(constraint.keep_feasible for constraint in self._constraints):
            _warn(
                "keep_feasible: nsocore keeps a margin to all nonlinear constraints once they "
                "are met, but that is no guarantee"
            )
        self.keywords["outputs"] = Outputs(
            sides[0].size, [Term("sum", stop=1)], *sides, keep_feasible=cautious
        )
        self.oracle = self._outputs

    def _value(self, x: Vector) -> float:
        return as_number(self._fun(x.copy(), *self._args), "f")

    def _counted(self, x: Vector) -> float:
        self._differenced += 1
        return self._value(x)

    def _objective(self, x: Vector) -> tuple[float, Vector]:
        if self._jac is True:
            f, g, *_ = self._fun(x.copy(), *self._args)
            return read_answer(f, g, x.size)
        return read_answer(self._value(x), self._jac(x.copy(), *self._args), x.size)

    def _constraint_values(self, x: Vector) -> list[Vector]:
        known = x.tobytes() == self._first[0]
        return self._first[1] if known else [c.values(x) for c in self._constraints]

    def _all_values(self, x: Vector) -> Vector:
        return np.concatenate([[self._value(x)], *self._constraint_values(x)])

    def _outputs(self, x: Vector) -> tuple[Vector, Matrix]:
        values, (f, g) = self._constraint_values(x), self._objective(x)
        pairs = zip(self._constraints, values, strict=True)
        return np.concatenate([[f], *values]), np.vstack(
            [g, *(c.slopes(x, v, self._box) for c, v in pairs)]
        )

    def wrap(self, **content: Any) -> Any:
        from scipy.optimize import OptimizeResult

        return OptimizeResult(content)

    def result(self, result: Result) -> Any:
        # SciPy cannot print a dict within a result if that is empty.
        details: dict[str, Any] = {"details": result.details or UserDict()}
        counts = {
            "nfev": max(self._differenced, result.nfev),
            "njev": result.nfev if self._jac else 0,
            "maxcv": result.violation,
        }
        own = {k: v for k, v in vars(result).items() if k not in _NOT_SCIPYS}
        return self.wrap(**own | details | counts, success=result.success)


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

    def report(solver: Run) -> None:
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
