"""The cost and the limits that a user puts on a simulator's outputs."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import (
    Matrix,
    Vector,
    as_count,
    as_number,
    as_reals,
    as_vector,
    read_answer,
    require_finite,
)
from .options import as_choice
from .region import is_sparse, read_side

KINDS = ("sum", "abs", "square", "excess", "max", "max_abs")  # in the C library's order
MAX_OUTPUTS = 1_000_000
MAX_TERMS = 10_000
MAX_COVERED = 4_000_000  # outputs, counted once for each term that covers them


@dataclass(frozen=True, eq=False)
class Term:
    """A cost on e = y[start:stop] - target. `weight` and `target` are one number, or one for each.

    sum     Σ w·e       square  Σ w·e²             max      max w·e
    abs     Σ w·|e|     excess  Σ w·max(0, e)      max_abs  max w·|e|
    """

    kind: str
    start: int = 0
    stop: int | None = None
    weight: Any = 1
    target: Any = 0

    def cost(self, y: Vector) -> float:
        error = y[self.start : self.stop] - self.target
        if self.kind == "square":
            error = error * error
        elif self.kind == "excess":
            error = np.maximum(error, 0.0)
        elif self.kind.endswith("abs"):
            error = abs(error)
        weighted = self.weight * error
        return float(weighted.max() if self.kind.startswith("max") else weighted.sum())


def _checked(term: Any, name: str, size: int) -> Term:
    """The same term, with its range spelt out and its numbers as vectors."""
    if not isinstance(term, Term):
        raise TypeError(f"{name}: expected nsocore.Term, got {reprlib.repr(term)}")
    kind = as_choice(term.kind, f"{name}.kind", KINDS)
    start = as_count(term.start, f"{name}.start", 0, size - 1)
    stop = size if term.stop is None else as_count(term.stop, f"{name}.stop", start + 1, size)
    numbers = {}
    for field in ("weight", "target"):
        numbers[field] = as_vector(getattr(term, field), f"{name}.{field}", stop - start, True)
        require_finite(numbers[field], f"{name}.{field}")
    if kind != "sum" and (numbers["weight"] < 0).any():
        raise ValueError(
            f"{name}.weight: expected no negative weight outside 'sum', as the cost has to be "
            f"convex, got {numbers['weight'].min():g}"
        )
    return Term(kind, start, stop, **numbers)


class Outputs:
    """An oracle returns `size` outputs y. The cost is the sum of `terms`, and lower ≤ y ≤ upper.

    The result meets these limits, but the queries on the way may violate them. With `keep_feasible`
    they keep a margin once a point has met them. That is caution, and no guarantee.
    """

    keep_feasible = False  # for one that was pickled without it

    def __init__(
        self,
        size: int,
        terms: Sequence[Term],
        lower: Any = None,
        upper: Any = None,
        *,
        keep_feasible: bool = False,
    ) -> None:
        if not isinstance(keep_feasible, bool | np.bool_):
            raise TypeError(
                f"outputs.keep_feasible: expected True or False, got {reprlib.repr(keep_feasible)}"
            )
        self.keep_feasible = bool(keep_feasible)
        self.size = as_count(size, "outputs.size", 1, MAX_OUTPUTS)
        if not isinstance(terms, list | tuple) or len(terms) > MAX_TERMS:
            raise (ValueError if isinstance(terms, list | tuple) else TypeError)(
                f"outputs.terms: expected a list of at most {MAX_TERMS:,} terms, "
                f"got {reprlib.repr(terms)}"
            )
        checked, covered = [], 0
        for index, term in enumerate(terms):
            checked.append(_checked(term, f"outputs.terms[{index}]", self.size))
            if (covered := covered + checked[-1].weight.size) > MAX_COVERED:
                raise ValueError(f"outputs.terms: expected them to cover at most {MAX_COVERED:,}")
        self.terms = tuple(checked)
        self.lower = read_side(lower, "outputs.lower", self.size, -np.inf)
        self.upper = read_side(upper, "outputs.upper", self.size, np.inf)
        empty = ~(self.lower <= self.upper) | (self.lower == np.inf) | (self.upper == -np.inf)
        if empty.any():
            k = empty.argmax()
            raise ValueError(
                f"outputs.lower[{k}]: expected limits that a number can meet, "
                f"got {self.lower[k]:g} to {self.upper[k]:g}"
            )

    @property
    def is_empty(self) -> bool:
        """With no term and no limit, it only says how many outputs a bench sends."""
        return not (self.terms or np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def cost(self, y: Any) -> float:
        outputs = as_vector(y, "y", self.size)
        with np.errstate(invalid="ignore", over="ignore"):
            return float(sum(term.cost(outputs) for term in self.terms))

    def violation(self, y: Any) -> float:
        """The most by which an output misses its limits."""
        outputs = as_vector(y, "y", self.size)
        return float(np.maximum(outputs - self.upper, self.lower - outputs).max(initial=0.0))

    def __repr__(self) -> str:
        terms = ", ".join(f"{term.kind} of y[{term.start}:{term.stop}]" for term in self.terms)
        limits = (np.isfinite(self.lower) | np.isfinite(self.upper)).sum()
        return f"<Outputs: {self.size}, with {limits} limited; {terms}>"


@dataclass(frozen=True)
class Form:
    """What an answer consists of: f or `size` outputs, with or without a derivative in `n`."""

    n: int
    size: int | None = None
    gradient: bool = True

    def read(self, value: Any, slope: Any = None) -> tuple[Any, ...]:
        """The answer in float64. One with no value needs no derivative."""
        if self.size is None and self.gradient:
            return read_answer(value, slope, self.n)
        if not self.gradient and slope is not None:
            raise ValueError("g: expected a value alone, as gradient is False")
        values = as_number(value, "f") if self.size is None else _read_outputs(value, self.size)
        return (values, _read_jacobian(slope, values, self.n)) if self.gradient else (values,)

    def split(self, answer: Any) -> tuple[Any, ...]:
        """What an oracle has returned, as the arguments of `Solver.step`."""
        if not self.gradient:
            return (answer,)
        if isinstance(answer, tuple | list) and len(answer) in ((2,) if self.size else (2, 4)):
            return tuple(answer)
        wanted, alone = ("(y, J)", "y") if self.size else ("(f, g)", "f")
        raise TypeError(
            f"oracle: expected it to return {wanted}, got {type(answer).__name__}; "
            f"for {alone} alone say gradient=False"
        )


def _read_outputs(y: Any, size: int) -> Vector:
    """One NaN or infinity stands for all."""
    if np.ndim(as_reals(y, "y")) == 0 and not np.isfinite(y):
        return np.full(size, np.nan)
    return as_vector(y, "y", size)


def _read_jacobian(jacobian: Any, y: Any, n: int) -> Matrix:
    shape = y.size, n
    if jacobian is None and not np.isfinite(y).all():
        return np.zeros(shape)
    array = as_reals(jacobian.toarray() if is_sparse(jacobian) else jacobian, "J")
    is_vector = array.ndim < 2 and 1 in shape and array.size == y.size * n
    if array.shape != shape and not is_vector:
        hint = ", its transpose" if array.shape == shape[::-1] else ""
        raise ValueError(
            f"J: expected shape {shape}, a row for each output, got {array.shape}{hint}"
        )
    return np.array(array, float).reshape(shape)
