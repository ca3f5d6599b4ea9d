"""A cost and limits on signals that go by name, and whose lengths the first answer tells."""

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import as_reals, unmasked
from ..options import as_choice, suggestion
from .outputs import (
    KINDS,
    MAX_TERMS,
    Form,
    Outputs,
    Term,
    checked_term,
    read_limits,
    read_names,
    signal_of,
)


@dataclass(frozen=True, eq=False)
class Signal:
    """`cost` is the kind of a `Term`. The others are one number, or one for each element.

    A signal with no cost and no limit is only reported. One may be stated more than once.
    """

    name: str
    cost: str | None = None
    weight: Any = None
    target: Any = None
    lower: Any = None
    upper: Any = None


def _signal(given: Any, place: str) -> Signal:
    if isinstance(given, Mapping):
        for key in given.keys() - Signal.__annotations__.keys():
            cause = suggestion(key, Signal.__annotations__)
            raise ValueError(f"{place}: unknown key {reprlib.repr(key)}: {cause}")
        given = Signal(**{"name": ""} | dict(given))
    if not isinstance(given, Signal):
        raise TypeError(f"{place}: expected nsocore.Signal, got {reprlib.repr(given)}")
    if not (isinstance(given.name, str) and given.name.strip()):
        raise ValueError(f"{place}.name: expected a name, got {reprlib.repr(given.name)}")
    if given.cost is not None:
        as_choice(given.cost, f"{given.name}.cost", KINDS)
    elif given.weight is not None or given.target is not None:
        raise ValueError(
            f"{given.name}: a weight or a target needs a cost, one of {', '.join(KINDS)}"
        )
    return given


def read_signals(given: Any) -> list[Signal]:
    """Each is a `Signal`, or a mapping of its fields."""
    if not isinstance(given, list | tuple) or not 0 < len(given) <= MAX_TERMS:
        raise ValueError(
            f"signals: expected a list of 1 to {MAX_TERMS:,}, got {reprlib.repr(given)}"
        )
    return [_signal(item, f"signals[{k}]") for k, item in enumerate(given)]


def _length(value: Any) -> int:
    return len(value) if isinstance(value, list | tuple) else np.size(value)


def lay_out(signals: list[Signal], lengths: Mapping[str, int] | None, cautious: Any) -> Outputs:
    """In the order of `lengths`. Without those, each is as long as what is stated of it."""
    if is_draft := lengths is None:
        stated: dict[str, int] = {}
        for s in signals:
            parts = map(_length, (s.weight, s.target, s.lower, s.upper))
            stated[s.name] = max(stated.get(s.name, 1), *parts)
        lengths = stated
    places, size = read_names(lengths), sum(lengths.values())
    terms, lower, upper = [], np.full(size, -np.inf), np.full(size, np.inf)
    for s in signals:
        at = places[s.name]
        if s.cost is not None:
            weight, target = (
                1 if s.weight is None else s.weight,
                0 if s.target is None else s.target,
            )
            terms.append(
                checked_term(Term(s.cost, at.start, at.stop, weight, target), s.name, size)
            )
        low, high = read_limits(s.lower, s.upper, s.name, lengths[s.name])
        low, high = np.maximum(low, lower[at]), np.minimum(high, upper[at])
        lower[at], upper[at] = read_limits(low, high, s.name, lengths[s.name])
    outputs = Outputs(size, terms, lower, upper, keep_feasible=cautious, names=lengths)
    outputs.draft_of = signals if is_draft else None
    return outputs


def named_outputs(
    signals: Sequence[Signal], example: Mapping[str, Any], *, keep_feasible: bool = False
) -> Outputs:
    """The outputs of a simulator whose answers are mappings like `example`."""
    read = read_signals(signals)
    if not isinstance(example, Mapping):
        raise TypeError(
            f"signals: expected a dict as the first answer, as it gives their lengths, "
            f"got {reprlib.repr(example)}"
        )
    lengths = {s.name: as_reals(signal_of(example, s.name), s.name).size for s in read}
    return lay_out(read, lengths, keep_feasible)


def settled(outputs: Outputs, y: Any) -> tuple[Outputs, Any] | None:
    """The outputs with the lengths that a first answer shows, and those of them that it masks.

    An answer with no value shows nothing, and gives None.
    """
    if outputs.draft_of:
        parts = [signal_of(y, name) for name in outputs.names] if isinstance(y, Mapping) else [y]
        if y is np.ma.masked or not all(
            np.isfinite(as_reals(unmasked(part, 0.0), "y")).all() for part in parts
        ):
            return None
        outputs = named_outputs(outputs.draft_of, y, keep_feasible=outputs.keep_feasible)
    form = Form(1, outputs.size, False, outputs.names, unused=True)
    values, absent = form.read(y)[0], form.masked(y)
    is_empty = absent.any() and not (outputs.used & ~absent).any()
    return None if is_empty or not np.isfinite(values).all() else (outputs, absent)
