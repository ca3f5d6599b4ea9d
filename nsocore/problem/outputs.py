"""The cost and the limits that a user puts on a simulator's outputs."""

import itertools
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import (
    Vector,
    as_count,
    as_flag,
    as_vector,
    mask_of,
    require_finite,
    unmasked,
)
from ..options import as_choice, suggestion
from .axes import Axis, read_axes
from .fields import as_name
from .region import read_side

KINDS = ("sum", "abs", "square", "excess", "max", "max_abs")  # in the C library's order
MAX_OUTPUTS = 1_000_000
MAX_TERMS = 10_000
MAX_COVERED = 4_000_000  # outputs, counted once for each term that covers them
ON = 1e-9  # a number within this share of its bound or limit is on it
_FEW = 12


@dataclass(frozen=True, eq=False)
class Term:
    """A cost on e = y[start:stop] - target. `weight` and `target` are one number, or one for each.

    sum     Σ w·e       square  Σ w·e²             max      max w·e
    abs     Σ w·|e|     excess  Σ w·max(0, e)      max_abs  max w·|e|

    The elements of e whose indices are in `left_out` do not count, nor those of a masked target.
    """

    kind: str
    start: int = 0
    stop: int | None = None
    weight: Any = 1
    target: Any = 0
    left_out: Any = ()

    @property
    def counted(self) -> Any:
        """For each of its outputs, whether it is not left out."""
        counted = np.ones(self.weight.size, bool)
        counted[[*self.left_out]] = False
        return counted

    def cost(self, y: Vector) -> float:
        return float(self.parts(y).sum())

    def parts(self, y: Vector) -> Vector:
        """What each of its outputs adds. A peak is all that of the first one to reach it."""
        error = y[..., self.start : self.stop] - self.target
        if self.kind == "square":
            error = error * error
        elif self.kind == "excess":
            error = np.maximum(error, 0.0)
        elif self.kind.endswith("abs"):
            error = abs(error)
        weighted, counted = self.weight * error, self.counted if len(self.left_out) else True
        if self.kind.startswith("max"):
            peak = np.where(counted, weighted, -np.inf).argmax(axis=-1, keepdims=True)
            counted = counted & (np.arange(weighted.shape[-1]) == peak)
        return np.where(counted, weighted, 0.0)


def checked_term(term: Any, name: str, size: int) -> Term:
    """The same term, with its range spelt out and its numbers as vectors."""
    if not isinstance(term, Term):
        raise TypeError(f"{name}: expected nsocore.Term, got {reprlib.repr(term)}")
    kind = as_choice(term.kind, f"{name}.kind", KINDS)
    start = as_count(term.start, f"{name}.start", 0, size - 1)
    stop = size if term.stop is None else as_count(term.stop, f"{name}.stop", start + 1, size)
    numbers, left_out = {}, np.zeros(stop - start, bool)
    for index in np.ravel(term.left_out):
        left_out[as_count(index, f"{name}.left_out", 0, stop - start - 1)] = True
    for part in ("weight", "target"):
        given = getattr(term, part)
        numbers[part] = as_vector(unmasked(given, 0.0), f"{name}.{part}", stop - start, True)
        require_finite(numbers[part], f"{name}.{part}")
        left_out |= mask_of(given)
    numbers["weight"][left_out] = 0.0
    if kind not in ("sum", "max") and (numbers["weight"] < 0).any():
        raise ValueError(
            f"{name}.weight: expected no negative weight outside 'sum' and 'max', as the cost has "
            f"to be convex, got {numbers['weight'].min():g}"
        )
    return Term(kind, start, stop, **numbers, left_out=tuple(np.flatnonzero(left_out).tolist()))


def read_limits(lower: Any, upper: Any, name: str, size: int) -> tuple[Vector, Vector]:
    low = read_side(lower, f"{name}.lower", size, -np.inf)
    high = read_side(upper, f"{name}.upper", size, np.inf)
    empty = ~(low <= high) | (low == np.inf) | (high == -np.inf)
    if empty.any():
        k = empty.argmax()
        raise ValueError(
            f"{name}.lower[{k}]: expected limits that a number can meet, "
            f"got {low[k]:g} to {high[k]:g}"
        )
    return low, high


def read_tolerance(value: Any, name: str, size: int) -> Vector:
    tolerance = read_side(value, f"{name}.tolerance", size, np.inf)
    if tolerance.min() < 0:
        raise ValueError(f"{name}.tolerance: expected at least 0, got {tolerance.min():g}")
    return tolerance


def read_names(lengths: Any) -> dict[str, slice]:
    """The place of each signal among the outputs."""
    if not isinstance(lengths, Mapping) or len(lengths) > MAX_TERMS:
        raise ValueError(
            f"outputs.names: expected a map of at most {MAX_TERMS:,} names to lengths, "
            f"got {reprlib.repr(lengths)}"
        )
    places, end = {}, 0
    for name, length in lengths.items():
        as_name(name, "outputs.names")
        start, end = end, end + as_count(length, f"the length of {name!r}", 1, MAX_OUTPUTS - end)
        places[name] = slice(start, end)
    return places


def signal_of(answer: Mapping[str, Any], name: str) -> Any:
    if name not in answer:
        cause = suggestion(name, map(str, list(answer)[:100]))
        raise ValueError(f"the answer has no signal {name!r}: {cause}")
    return answer[name]


class Outputs:
    """An oracle returns `size` outputs y. The cost is the sum of `terms`, and lower ≤ y ≤ upper.

    The result meets these limits, but the queries on the way may violate them. With `keep_feasible`
    they keep a margin once a point has met them. That is caution, and no guarantee.

    `names` maps the signals that y consists of to their lengths. An answer may then be a dict.
    `tolerance` says by how much each limit may be missed; None or infinity leaves that open.
    `axes` has the `axis` and the `at` of each signal that states them.
    """

    keep_feasible = False  # for one that was pickled without these
    places: dict[str, slice] = {}
    axes: dict[str, Axis] = {}
    tolerance: Vector = np.zeros(0)  # empty unless it is stated

    def __init__(
        self,
        size: int,
        terms: Sequence[Term],
        lower: Any = None,
        upper: Any = None,
        *,
        keep_feasible: bool = False,
        names: Mapping[str, int] | None = None,
        tolerance: Any = None,
        axes: Mapping[str, Any] | None = None,
    ) -> None:
        self.keep_feasible = as_flag(keep_feasible, "outputs.keep_feasible")
        self.size = as_count(size, "outputs.size", 1, MAX_OUTPUTS)
        if not isinstance(terms, list | tuple) or len(terms) > MAX_TERMS:
            raise (ValueError if isinstance(terms, list | tuple) else TypeError)(
                f"outputs.terms: expected a list of at most {MAX_TERMS:,} terms, "
                f"got {reprlib.repr(terms)}"
            )
        checked, covered = [], 0
        for index, term in enumerate(terms):
            checked.append(checked_term(term, f"outputs.terms[{index}]", self.size))
            if (covered := covered + checked[-1].weight.size) > MAX_COVERED:
                raise ValueError(f"outputs.terms: expected them to cover at most {MAX_COVERED:,}")
        self.terms = tuple(checked)
        self.lower, self.upper = read_limits(lower, upper, "outputs", self.size)
        if tolerance is not None and np.size(tolerance):
            self.tolerance = read_tolerance(tolerance, "outputs", self.size)
        self.places = {} if names is None else read_names(names)
        if names is not None and (total := sum(self.names.values())) != self.size:
            raise ValueError(f"outputs.names: expected {self.size:,} outputs in all, got {total:,}")
        if axes:
            self.axes = read_axes(axes, self.names)

    @property
    def names(self) -> dict[str, int]:
        return {name: at.stop - at.start for name, at in self.places.items()}

    @property
    def limited(self) -> Any:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    @property
    def is_empty(self) -> bool:
        """With no term and no limit, it only says how many outputs a bench sends."""
        return not (self.terms or self.limited.any())

    @property
    def used(self) -> Any:
        """For each output, whether a term or a limit counts it."""
        used = self.limited
        for term in self.terms:
            used[term.start : term.stop] |= term.counted
        return used

    def without(self, absent: Any) -> "Outputs":
        """The same, with no term and no limit on the outputs that are `absent`."""
        terms = [
            replace(term, left_out=np.flatnonzero(absent[term.start : term.stop] | ~term.counted))
            for term in self.terms
        ]
        sides = (np.ma.array(side, mask=absent) for side in (self.lower, self.upper))
        more: Any = {"keep_feasible": self.keep_feasible, "tolerance": self.tolerance}
        return Outputs(self.size, terms, *sides, names=self.names or None, axes=self.axes, **more)

    def cost(self, y: Any) -> float:
        return float(self.costs(as_vector(y, "y", self.size)))

    def costs(self, y: Any) -> Any:
        """Of each row."""
        with np.errstate(invalid="ignore", over="ignore"):
            return sum((term.parts(y).sum(axis=-1) for term in self.terms), np.zeros(y.shape[:-1]))

    def parts(self, y: Any) -> Any:
        """What each output of each row adds to its cost."""
        parts = np.zeros(y.shape)
        for term in self.terms:
            parts[..., term.start : term.stop] += term.parts(y)
        return parts

    def misses(self, y: Any) -> Any:
        """By how much each output of each row misses its limits."""
        with np.errstate(invalid="ignore"):
            excess = np.maximum(np.maximum(y - self.upper, self.lower - y), 0.0)
        return np.where(self.limited, excess, 0.0)

    def violation(self, y: Any) -> float:
        """The most by which an output misses its limits."""
        return float(self.misses(as_vector(y, "y", self.size)).max())

    def meets_limits(self, y: Vector) -> Any:
        """For each output, whether it is within its limits, or within their tolerance."""
        slack = np.nan_to_num(self.tolerance, posinf=0.0) if self.tolerance.size else 0.0
        return ~(np.maximum(y - self.upper, self.lower - y) > slack)

    def binding(self, y: Vector, multipliers: Vector) -> Any:
        """For each output, whether it is on a limit, or that holds the cost up."""
        margin = np.minimum(y - self.lower, self.upper - y)
        return (multipliers != 0) | (abs(margin) <= ON * abs(y))

    def idle_limits(self, unmoved: Any) -> list[str]:
        """A warning for each signal whose limited outputs are all `unmoved`."""
        limited = self.limited
        return [
            f"no variable has affected {name} at the points that were tried, so its limit has "
            "steered nothing: is it the right signal, and given with enough digits?"
            for name, at in self.groups().items()
            if limited[at].any() and unmoved[at][limited[at]].all()
        ]

    def groups(self) -> dict[str, slice]:
        """The signals. Without names: few outputs one by one, and many as the cost divides them."""
        if self.places:
            return self.places
        changes = (np.flatnonzero(np.diff(self.limited)) + 1).tolist()
        edges = {0, self.size, *(changes if len(changes) <= MAX_TERMS else ())}
        edges |= {edge for term in self.terms for edge in (term.start, term.stop or 0)}
        edges |= set(range(self.size) if self.size <= _FEW else ())
        pairs = itertools.pairwise(sorted(edges))
        return {f"y[{a}]" if b == a + 1 else f"y[{a}:{b}]": slice(a, b) for a, b in pairs}

    def by_name(self, y: Vector) -> dict[str, Any]:
        """A signal of one element is a number."""
        parts = {name: y[at] for name, at in self.places.items()}
        return {name: part.item() if part.size == 1 else part for name, part in parts.items()}

    def __repr__(self) -> str:
        terms = ", ".join(f"{term.kind} of y[{term.start}:{term.stop}]" for term in self.terms)
        return f"<Outputs: {self.size}, with {self.limited.sum()} limited; {terms}>"
