"""What a run has found."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..history.history import History
from ..problem.problem import Problem
from . import nearby, report
from .status import Status
from .uncertainty import undetermined

_TURNED = {"lower minimum": "higher maximum", "minimum": "maximum", "no lower": "no upper"}
_TURNED |= {"cost is at or below": "value is at or above", "not convex": "not concave"}


@dataclass(frozen=True)
class Minimum:
    """Where `starts` of several starts have ended. It is `interrupted` if all were given up."""

    x: Vector
    fun: float
    starts: int
    status: Status
    violation: float


@dataclass(frozen=True, repr=False)
class Result:
    """The best point with its certificate. For convex f and every feasible z,

        f(z) ≥ fun + aggregate_subgradient·(z - x) - aggregate_error,

    so no point z with |z - x| ≤ `reach` in every variable is better by more than `gap`. Nor is
    one within the Euclidean distance `radius`. A multiplier is
    positive where the upper side holds and negative where the lower side does.
    """

    x: Vector
    fun: float
    status: Status
    message: str
    nfev: int
    nit: int
    aggregate_subgradient: Vector
    aggregate_error: float
    radius: float
    gap: float
    multipliers: Vector
    bound_multipliers: Vector
    violation: float
    y: Vector | None = None
    linear_multipliers: Vector | None = None
    lower_bound: float = float("-inf")
    details: dict[str, Any] = field(default_factory=dict)
    reach: Vector | None = None
    outputs: Vector | None = None
    output_multipliers: Vector | None = None
    y_by_name: dict[str, float] | None = None
    rounds: int | None = None
    minima: list[Minimum] | None = None
    signals: dict[str, Any] | None = None
    binding: list[str] | None = None
    standard_errors: Vector | None = None
    covariance: Matrix | None = None
    values: dict[str, float] | None = None
    warnings: list[str] | None = None
    problem: Any = field(default=None, compare=False)
    history: History | None = field(default=None, compare=False)
    worst: dict[str, dict[str, Any]] | None = None
    unchecked: list[dict[str, Any]] | None = None
    corners: History | None = field(default=None, compare=False)

    @property
    def success(self) -> bool:
        return self.status.success

    @property
    def is_tracking(self) -> bool:
        """Whether x is the best setting of a plant that drifts, and `fun` an estimate for it."""
        return "keeping_up" in self.details

    def report(self) -> str:
        """What the command prints."""
        return report.text(report.content(self))

    def html(self, title: str = "Optimization report") -> str:
        """The report as one page with pictures."""
        from . import page

        return page.page(self, title)

    @property
    def sensitivities(self) -> dict[str, Any] | None:
        """For each variable a `step` of 1%, and the `changes` for one step less and one more."""
        return nearby.sensitivities(self)

    @property
    def near_miss(self) -> dict[str, Any] | None:
        """A run that was much better, and only just missed a limit."""
        return nearby.near_miss(self)

    def __str__(self) -> str:
        return self.report() if self.values else repr(self)

    def __repr__(self) -> str:
        """A line for each field that has a value."""
        first = {key: getattr(self, key) for key in ("message", "success", "status", "fun", "x")}
        shown = {key: value for key, value in (first | vars(self)).items() if _has_value(value)}
        shown = {key: value for key, value in shown.items() if key not in report.UNSENT}
        if self.lower_bound == -np.inf:
            del shown["lower_bound"]
        return _lines(shown)


def in_own_words(message: str, problem: Problem) -> str:
    """With the variables' names, and turned round where f is raised."""
    for lowered, raised in _TURNED.items() if problem.maximize else ():
        message = message.replace(lowered, raised)
    names = problem.variables.names
    return re.sub(r"\bx\[(\d+)\]", lambda m: names[int(m[1])], message) if names else message


def in_own_terms(result: Result, problem: Problem) -> Result:
    """A method's result, with the names and the sign that the user has stated."""
    more: dict[str, Any] = {"problem": problem, "values": problem.named(result.x)}
    message, outputs, errors = result.message, problem.layout, result.standard_errors
    if errors is not None and sum(np.count_nonzero(t.weight) for t in outputs.terms) > errors.size:
        message += f"; {lost}" if (lost := undetermined(errors)) else ""
    if result.status == Status.REACHED and any(signal.maximize for signal in problem.signals):
        message += ", where a raised signal counts with a minus sign"
    if result.status == Status.INFEASIBLE and (empty := problem.variables.are_empty).any():
        message += f": {problem.variables[empty.argmax()].name} has no room between its bounds"
    if outputs and outputs.places and result.outputs is not None:
        binds = report.binding(outputs, result)
        more["binding"] = [name for name, at in outputs.places.items() if binds[at].any()]
        more["signals"] = outputs.by_name(result.outputs)
    if problem.maximize:
        more |= {"fun": -result.fun, "aggregate_subgradient": -result.aggregate_subgradient}
        bound = {"upper_bound": -result.lower_bound} if result.lower_bound > -np.inf else {}
        more |= {"lower_bound": -np.inf, "details": result.details | bound}
    return replace(result, message=in_own_words(message, problem), **more)


def _has_value(value: Any) -> bool:
    return value is not None and not (hasattr(value, "__len__") and len(value) == 0)


def _lines(fields: dict[str, Any]) -> str:
    width = max(map(len, fields))
    texts = {
        key: _text(value).replace("\n", "\n" + " " * (width + 2)) for key, value in fields.items()
    }
    return "\n".join(f"{key:>{width}}: {text}" for key, text in texts.items())


def _text(value: Any) -> str:
    if isinstance(value, dict) and value:
        return _lines(value)
    if isinstance(value, np.ndarray):
        each: Any = {"float": lambda number: f"{number + 0.0:.7g}"}
        return np.array2string(np.asarray(value), 1000, threshold=20, formatter=each)
    if isinstance(value, list) and value and isinstance(value[0], Minimum):
        return "\n".join(f"{m.fun:.7g} at {_text(m.x)}, from {m.starts} starts" for m in value)
    return str(value)
