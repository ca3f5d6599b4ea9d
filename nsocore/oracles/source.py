"""What a driver may ask of an oracle beside an answer."""

import inspect
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from ..arrays import Oracle, Vector
from ..problem.problem import Problem, options_among


class Source:
    """An oracle that says something of itself. Each default is that of a plain function."""

    name: str | None = None
    has_gradient: bool | None = None  # None if it returns whatever the problem says
    is_team = False  # whether `launch` and `collect` make several calls at once
    is_remote = False  # whether `submit` returns before the answer
    failure: str | None = None  # why its last call has failed

    def __call__(self, x: Vector) -> Any:
        raise NotImplementedError

    def value(self, x: Vector) -> Any:
        """f alone, or y."""
        return self(x)

    def describe(self) -> dict[str, Any]:
        """Its start, bounds and so on, as keywords of `Solver`."""
        return {}

    @property
    def stamps(self) -> dict[str, str]:
        """They change with its files."""
        return {}

    def adopt(self, problem: Problem) -> None:
        """From now on each x is a setting of this problem."""
        if problem.corners:
            raise ValueError(f"corners: {type(self).__name__} cannot be told one")

    def until(self, deadline: Any) -> None:
        """From now on wait for no answer past `deadline`. None lifts that."""

    def check_box(self, lower: Vector, upper: Vector) -> None:
        """Refuse a solver whose queries could leave its own limits."""

    def within(self, lower: Any, upper: Any) -> Oracle:
        """The same oracle, with any finite differences kept inside these bounds too."""
        return self

    def submit(self, x: Vector) -> Callable[[], Any]:
        """Calling the result waits for the answer."""
        return partial(self, x.copy())

    def launch(self, x: Vector) -> "Future[Any]":
        raise NotImplementedError

    def collect(self, x: Vector, future: "Future[Any]") -> Any:
        """The answer, from a future that is done. It is called in the driver's thread."""
        return future.result()


class _Function(Source):
    """A user's callable, which may have members of a source. With names it is given a dict."""

    def __init__(self, function: Any, problem: Problem | None) -> None:
        own = {k: found for k in _MEMBERS if (found := getattr(function, k, None)) is not None}
        is_named = problem is not None and problem.variables.names and "describe" not in own
        self._function, self._is_named = function, bool(is_named)
        self._problem = problem if problem and (is_named or problem.corners) else None
        self._takes_x = bool(own.keys() & {"has_gradient", "within", "submit", "launch"})
        self.is_team, self.is_remote = "launch" in own, "submit" in own
        vars(self).update({k: v for k, v in own.items() if k != "value" or "has_gradient" in own})

    def adopt(self, problem: Problem) -> None:
        if problem.corners and (self._takes_x or not _takes_two(self._function)):
            raise TypeError(
                "corners: expected an oracle of two arguments, as in simulate(values, corner)"
            )

    def __call__(self, x: Vector) -> Any:
        if (problem := self._problem) is None:
            return self._function(x)
        x, corner = problem.split(x)
        values = problem.named(x) if self._is_named else x
        return self._function(values) if corner is None else self._function(values, corner)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker needs no signals."""
        ours = self._problem
        return _Function, (self._function, ours and Problem(ours.variables, corners=ours.corners))


def _takes_two(function: Any) -> bool:
    try:
        inspect.signature(function).bind(None, None)
    except ValueError:  # it has no signature to be read
        return True
    except TypeError:
        return False
    return True


_MEMBERS = "has_gradient value describe until check_box within submit launch collect".split()


def as_source(oracle: Any, problem: Problem | None = None) -> Source:
    source = oracle if isinstance(oracle, Source) else _Function(oracle, problem)
    if problem:
        source.adopt(problem)
    return source


def own_problem(description: dict[str, Any], n: int | None = None) -> Problem:
    """That of an oracle. `n` counts the variables of one that states no start."""
    return Problem.from_keywords(description, n if description.get("x0") is None else None)


def described(oracle: Source) -> tuple[Problem, dict[str, Any]]:
    """The problem and the options that it states itself."""
    description = oracle.describe()
    return own_problem(description), options_among(description)
