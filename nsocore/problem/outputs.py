"""The cost and the limits that a user puts on a simulator's outputs."""

import itertools
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import (
    Matrix,
    Vector,
    as_count,
    as_number,
    as_reals,
    as_vector,
    mask_of,
    read_answer,
    require_finite,
    unmasked,
)
from ..options import as_choice, suggestion
from ..result.status import AT_REST
from .region import is_sparse, read_side

KINDS = ("sum", "abs", "square", "excess", "max", "max_abs")  # in the C library's order
MAX_OUTPUTS = 1_000_000
MAX_TERMS = 10_000
MAX_COVERED = 4_000_000  # outputs, counted once for each term that covers them
MAX_NAME = 200  # characters
_FEW = 12
_AT_LIMIT = 1e-9  # an output within this share of its limit is on it
_NEAR = 0.01  # ... and the like for one whose limit has a price, in a run that has stalled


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
        error = y[self.start : self.stop] - self.target
        if self.kind == "square":
            error = error * error
        elif self.kind == "excess":
            error = np.maximum(error, 0.0)
        elif self.kind.endswith("abs"):
            error = abs(error)
        weighted, counted = self.weight * error, self.counted if len(self.left_out) else True
        if self.kind.startswith("max"):
            counted &= np.arange(weighted.size) == np.where(counted, weighted, -np.inf).argmax()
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
    if kind != "sum" and (numbers["weight"] < 0).any():
        raise ValueError(
            f"{name}.weight: expected no negative weight outside 'sum', as the cost has to be "
            f"convex, got {numbers['weight'].min():g}"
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


def read_names(lengths: Any) -> dict[str, slice]:
    """The place of each signal among the outputs."""
    if not isinstance(lengths, Mapping) or len(lengths) > MAX_TERMS:
        raise ValueError(
            f"outputs.names: expected a map of at most {MAX_TERMS:,} names to lengths, "
            f"got {reprlib.repr(lengths)}"
        )
    places, end = {}, 0
    for name, length in lengths.items():
        if not (isinstance(name, str) and 0 < len(name) <= MAX_NAME and name.isprintable()):
            raise ValueError(
                f"a name: expected 1 to {MAX_NAME} printable characters, got {reprlib.repr(name)}"
            )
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
    """

    keep_feasible = False  # for one that was pickled without these
    places: dict[str, slice] = {}
    draft_of: Any = None  # the signals, as long as no answer has told their lengths

    def __init__(
        self,
        size: int,
        terms: Sequence[Term],
        lower: Any = None,
        upper: Any = None,
        *,
        keep_feasible: bool = False,
        names: Mapping[str, int] | None = None,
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
            checked.append(checked_term(term, f"outputs.terms[{index}]", self.size))
            if (covered := covered + checked[-1].weight.size) > MAX_COVERED:
                raise ValueError(f"outputs.terms: expected them to cover at most {MAX_COVERED:,}")
        self.terms = tuple(checked)
        self.lower, self.upper = read_limits(lower, upper, "outputs", self.size)
        self.places = {} if names is None else read_names(names)
        if names is not None and (total := sum(self.names.values())) != self.size:
            raise ValueError(f"outputs.names: expected {self.size:,} outputs in all, got {total:,}")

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
        names = self.names or None
        return Outputs(self.size, terms, *sides, keep_feasible=self.keep_feasible, names=names)

    def form(self, n: int, gradient: bool) -> "Form":
        return Form(n, self.size, gradient, self.names, ~self.used)

    def cost(self, y: Any) -> float:
        outputs = as_vector(y, "y", self.size)
        with np.errstate(invalid="ignore", over="ignore"):
            return float(sum(term.cost(outputs) for term in self.terms))

    def violation(self, y: Any) -> float:
        """The most by which an output misses its limits."""
        outputs = as_vector(y, "y", self.size)
        excess = np.maximum(outputs - self.upper, self.lower - outputs)
        return float(excess.max(initial=0.0, where=self.limited))

    def binding(self, result: Any) -> Any:
        """For each output, whether it is on a limit, or that holds the cost up at the end."""
        y, prices = result.outputs, result.output_multipliers if result.status in AT_REST else 0
        margin = np.minimum(y - self.lower, self.upper - y)
        holds = prices != 0
        if not result.success:  # the step that was not taken may have ended on a limit far away
            with np.errstate(invalid="ignore"):
                holds &= (margin <= _NEAR * abs(y)) | (
                    abs(prices) * margin <= _NEAR * abs(result.fun)
                )
        return np.ma.filled(holds | (abs(margin) <= _AT_LIMIT * abs(y)), False)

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

    def idle_limits(self, unmoved: Any) -> list[str]:
        """A warning for each signal whose limited outputs are all `unmoved`."""
        limited = self.limited
        return [
            f"no variable has affected {name}, so its limit steers nothing: is it the right "
            "signal, and given with enough digits?"
            for name, at in self.groups().items()
            if limited[at].any() and unmoved[at][limited[at]].all()
        ]

    def by_name(self, y: Vector) -> dict[str, Any]:
        """A signal of one element is a number."""
        parts = {name: y[at] for name, at in self.places.items()}
        return {name: part.item() if part.size == 1 else part for name, part in parts.items()}

    def __repr__(self) -> str:
        terms = ", ".join(f"{term.kind} of y[{term.start}:{term.stop}]" for term in self.terms)
        return f"<Outputs: {self.size}, with {self.limited.sum()} limited; {terms}>"


@dataclass(frozen=True)
class Form:
    """What an answer consists of: f or `size` outputs, with or without a derivative in `n`."""

    n: int
    size: int | None = None
    gradient: bool = True
    names: Mapping[str, int] | None = field(default=None, compare=False)  # with their lengths
    unused: Any = field(default=False, compare=False, repr=False)  # outputs that may be masked

    def read(self, value: Any, slope: Any = None) -> tuple[Any, ...]:
        """The answer in float64. One with no value needs no derivative."""
        if self.size is None and self.gradient:
            return read_answer(value, slope, self.n)
        if not self.gradient and slope is not None:
            raise ValueError("g: expected a value alone, as gradient is False")
        if self.size is None:
            return (as_number(value, "f"),)
        y = _read_outputs(self._joined(value, 1), self.size)
        if not np.isfinite(y).all():
            y[self.masked(value) & self.unused] = 0.0
        if not self.gradient:
            return (y,)
        jacobian = _read_jacobian(self._joined(slope, self.n), y, self.n)
        if not np.isfinite(jacobian).all():
            jacobian[self.masked(value) & self.unused] = 0.0
        return y, jacobian

    def masked(self, value: Any) -> Any:
        """For each output of an answer that can be read, whether it is masked."""
        if not (self.names and isinstance(value, Mapping)):
            return np.broadcast_to(mask_of(value), self.size or 1)
        masks = (np.broadcast_to(mask_of(value[name]), size) for name, size in self.names.items())
        return np.concatenate([*masks])

    def _joined(self, answer: Any, width: int) -> Any:
        """The values or the rows of a mapping's signals. One NaN stands for a whole signal."""
        if not (self.names and isinstance(answer, Mapping)):
            return answer
        parts = []
        for name, length in self.names.items():
            part = as_reals(signal_of(answer, name), name)
            if part.size == 1 and not np.isfinite(part).all():
                part = np.full((length, width), np.nan)
            if part.size != length * width or (width > 1 < length and part.shape[-1] != width):
                wanted = f"{length} numbers" if width == 1 else f"a Jacobian of {(length, width)}"
                raise ValueError(f"{name}: expected {wanted}, got shape {part.shape}")
            parts.append(part.reshape(length, width))
        return np.vstack(parts)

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
    if isinstance(y, Mapping):
        raise TypeError("y: a dict needs outputs by name, as in outputs=[Signal(name, ...), ...]")
    if np.ndim(as_reals(y, "y")) == 0 and not np.isfinite(as_reals(y, "y")):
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
