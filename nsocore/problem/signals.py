"""A cost and limits on signals that go by name, and whose lengths the first answer may tell."""

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from ..arrays import as_count, as_flag, as_reals, mask_of, unmasked
from ..options import as_choice
from . import axes
from .fields import as_name, key, read_item
from .outputs import (
    KINDS,
    MAX_COVERED,
    MAX_OUTPUTS,
    MAX_TERMS,
    Outputs,
    Term,
    checked_term,
    read_limits,
    read_names,
    read_tolerance,
    signal_of,
)


@dataclass(frozen=True, eq=False)
class Signal:
    """A number or an array that the simulator returns. docs/reference.md gives the meanings.

    A signal with no cost and no limit is only reported. One may be stated more than once.
    """

    name: str = key("What the simulator calls it.", "string", plural="names")
    cost: str | None = key("How its distance from the target counts.", "string")
    weight: Any = key("The factor on that cost.", "numbers")
    target: Any = key("What it should be. A gap leaves an element out.", "numbers")
    lower: Any = key("The result has no less.", "numbers", absent=-np.inf)
    upper: Any = key("The result has no more.", "numbers", absent=np.inf)
    _: KW_ONLY
    maximize: bool = key("Whether its least element is to be raised.", "boolean", False)
    tolerance: Any = key(
        "How far a limit may be missed.", "numbers", span=(0, np.inf), absent=np.inf
    )
    length: int | None = key("Its elements; by default those of the first run.", "integer")
    axis: str | None = key("What the simulator calls its time or its frequency.", "string")
    at: Any = key("The points of that axis at which it counts, or their range.", "range")
    step_limits: Any = key("The limits of a step response along that axis.", "step")


_KEYS = {name: field.metadata["key"] for name, field in Signal.__dataclass_fields__.items()}
_NUMBERS = [name for name, about in _KEYS.items() if about.kind == "numbers"]


def _frozen(value: Any, absent: float, place: str) -> Any:
    """A number, or a tuple with None for each gap."""
    if isinstance(value, list | tuple):
        value = [np.ma.masked if item is None else item for item in value]
    numbers = as_reals(unmasked(value, 0.0), place).astype(float)
    if max(numbers.shape, default=1) < numbers.size:
        raise ValueError(f"{place}: expected one number or a row, got shape {numbers.shape}")
    cells = np.where(
        mask_of(value) | (numbers.ravel() == absent), np.array(None), numbers.ravel()
    ).tolist()
    return tuple(cells) if numbers.ndim else cells[0]


def _step_of(s: Signal) -> dict[str, Any]:
    if not isinstance(s.step_limits, Mapping):
        wanted = "final, rise, overshoot, settle and band by name"
        raise TypeError(
            f"{s.name}.step_limits: expected {wanted}, got {reprlib.repr(s.step_limits)}"
        )
    if s.lower is not None or s.upper is not None:
        raise ValueError(f"{s.name}.step_limits: for other limits too, state the signal twice")
    step = {as_choice(k, f"{s.name}.step_limits", axes.STEP): v for k, v in s.step_limits.items()}
    if all(step.get(k) is None for k in ("rise", "overshoot", "undershoot", "settle")):
        raise ValueError(f"{s.name}.step_limits: expected rise, overshoot, undershoot or settle")
    return step


def _masks(s: Signal) -> dict[str, Any]:
    stated = {name: value for name in _NUMBERS if axes.is_mask(value := getattr(s, name))}
    return {name: axes.read_mask(value, f"{s.name}.{name}") for name, value in stated.items()}


def _along_axis(s: Signal, earlier: Signal | None, statements: list[Signal]) -> Signal:
    """With `at` spelt out, and with a level at each of those for its masks.

    `earlier` is one of the signal's `statements`, which has an axis.
    """
    if s.axis is None and earlier is None:
        for name in (name for name in ("at", "step_limits") if getattr(s, name) is not None):
            raise ValueError(f"{s.name}.{name}: it needs `axis`, the name of the time or frequency")
        for name in (
            name for name in _NUMBERS if axes.is_mask(v := getattr(s, name)) and len(v) > 1
        ):
            raise ValueError(
                f"{s.name}.{name}: points need `axis`, the name of the time or frequency"
            )
        return s
    name = as_name(earlier.axis if earlier and s.axis is None else s.axis, f"{s.name}.axis")
    masks = _masks(s)
    if s.at is not None or earlier:
        at = axes.read_at(earlier.at if earlier and s.at is None else s.at, f"{s.name}.at")
    elif knots := [mask[:, 0] for other in statements for mask in _masks(other).values()]:
        at = axes.covering(np.concatenate(knots), name)
    else:
        raise ValueError(
            f"{s.name}.axis: it needs `at`, the points at which the signal counts, or a mask "
            "as a list of pairs (time or frequency, level)"
        )
    tighter = {"lower": np.maximum, "weight": np.maximum}
    parts = {
        name: axes.levels_of(mask, at, tighter.get(name, np.minimum), f"{s.name}.{name}")
        for name, mask in masks.items()
    }
    for side, sign in (("lower", -1), ("upper", 1)):
        if side in masks:
            axes.refuse_unseen(masks[side], at, parts[side], sign, f"{s.name}.{side}")
    if s.step_limits is not None:
        step = _step_of(s)
        try:
            parts["lower"], parts["upper"] = axes.step_limits(at, **step)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{s.name}.step_limits: {error}") from None
    if earlier and (name, tuple(at.tolist())) != (earlier.axis, earlier.at):
        raise ValueError(f"{s.name}.at: expected the axis and the points of its first statement")
    if s.length not in (None, at.size) or name == s.name:
        raise ValueError(f"{s.name}.axis: expected another name, and no `length` but that of `at`")
    return replace(s, axis=name, at=tuple(at.tolist()), length=at.size, step_limits=None, **parts)


def _signal(s: Signal) -> Signal:
    if as_flag(s.maximize, f"{s.name}.maximize") and (s.cost or s.target is not None):
        raise ValueError(f"{s.name}.maximize: it is a cost of its own, with no target")
    if s.cost is not None:
        as_choice(s.cost, f"{s.name}.cost", KINDS)
    elif not s.maximize and (s.weight is not None or s.target is not None):
        raise ValueError(f"{s.name}: a weight or a target needs a cost, one of {', '.join(KINDS)}")
    if s.tolerance is not None and s.lower is None and s.upper is None:
        raise ValueError(f"{s.name}.tolerance: it needs a limit, lower or upper")
    stated = {name: value for name in _NUMBERS if (value := getattr(s, name)) is not None}
    frozen = {k: _frozen(value, _KEYS[k].absent, f"{s.name}.{k}") for k, value in stated.items()}
    if s.length is not None:
        frozen["length"] = as_count(s.length, f"{s.name}.length", 1, MAX_OUTPUTS)
    return replace(s, maximize=bool(s.maximize), **frozen)


def read_signals(given: Any) -> tuple[Signal, ...]:
    """Each is a `Signal`, or a mapping of its fields."""
    if not isinstance(given, list | tuple) or len(given) > MAX_TERMS:
        wanted = f"a list of at most {MAX_TERMS:,}"
        raise ValueError(f"signals: expected {wanted}, got {reprlib.repr(given)}")
    signals, first, points = [], dict[str, Signal](), 0
    stated = [read_item(Signal, item, f"signals[{k}]") for k, item in enumerate(given)]
    by_name: dict[str, list[Signal]] = {}
    for s in stated:
        by_name.setdefault(s.name, []).append(s)
    for s in stated:
        signals.append(s := _signal(_along_axis(s, first.get(s.name), by_name[s.name])))
        first |= {s.name: s} if s.axis else {}
        if (points := points + len(s.at or ())) > MAX_COVERED:
            raise ValueError(f"signals: expected at most {MAX_COVERED:,} elements in all")
    return tuple(signals)


def _masked(value: Any, default: float) -> Any:
    if isinstance(value, tuple):
        return np.ma.array([item or 0.0 for item in value], mask=[item is None for item in value])
    return default if value is None else value


def _term(s: Signal, at: slice, size: int) -> Term:
    weight, kind = _masked(s.weight, 1), s.cost or "max" if at.stop - at.start > 1 else s.cost
    if s.maximize and np.any(weight < 0):
        raise ValueError(f"{s.name}.weight: expected no negative weight with maximize")
    numbers = -weight if s.maximize else weight, _masked(s.target, 0)
    return checked_term(Term(kind or "sum", at.start, at.stop, *numbers), s.name, size)


def lay_out(signals: Sequence[Signal], cautious: bool) -> Outputs:
    """One after the other. Until its `length` is known, each is as long as what is stated of it."""
    lengths: dict[str, int] = {}
    for s in signals:
        parts = (len(value) for name in _NUMBERS if isinstance(value := getattr(s, name), tuple))
        lengths[s.name] = max([lengths.get(s.name, 1), *parts])
    lengths |= {s.name: s.length for s in signals if s.length}
    if sum(lengths[s.name] for s in signals) > MAX_COVERED:
        raise ValueError(f"signals: expected at most {MAX_COVERED:,} elements in all")
    places, size = read_names(lengths), sum(lengths.values())
    lower, upper, tolerance = (np.full(size, side) for side in (-np.inf, np.inf, np.inf))
    for s in signals:
        at, length = places[s.name], lengths[s.name]
        for name, value in vars(s).items():
            if isinstance(value, tuple) and len(value) not in (1, length):
                cause = f"expected {length:,} numbers, as the signal has, got {len(value):,}"
                raise ValueError(f"{s.name}.{name}: {cause}")
        low, high = read_limits(s.lower, s.upper, s.name, length)
        low, high = np.maximum(low, lower[at]), np.minimum(high, upper[at])
        lower[at], upper[at] = read_limits(low, high, s.name, length)
        tolerance[at] = np.minimum(tolerance[at], read_tolerance(s.tolerance, s.name, length))
    terms = [_term(s, places[s.name], size) for s in signals if s.cost or s.maximize]
    stated = tolerance if tolerance.min() < np.inf else None
    more: Any = {"tolerance": stated, "axes": {s.name: (s.axis, s.at) for s in signals if s.axis}}
    return Outputs(size, terms, lower, upper, keep_feasible=cautious, names=lengths, **more)


def with_lengths(signals: Sequence[Signal], lengths: Mapping[str, int]) -> list[Signal]:
    """In the order of `lengths`. A name that only those have is a signal that is reported."""
    order = {name: k for k, name in enumerate(lengths)}
    listed = [*signals, *map(Signal, order.keys() - {s.name for s in signals})]
    if unknown := [s.name for s in signals if s.name not in order]:
        signal_of(lengths, unknown[0])
    return [replace(s, length=lengths[s.name]) for s in sorted(listed, key=lambda s: order[s.name])]


def lengths_in(example: Any, signals: Sequence[Signal]) -> dict[str, int]:
    if not isinstance(example, Mapping):
        raise TypeError(
            f"signals: expected a dict as the first answer, as it gives their lengths, "
            f"got {reprlib.repr(example)}"
        )
    told = {s.name: s.length for s in signals if s.length}
    return {
        s.name: told.get(s.name) or as_reals(signal_of(example, s.name), s.name).size
        for s in signals
    }


def named_outputs(
    signals: Sequence[Signal], example: Mapping[str, Any], *, keep_feasible: bool = False
) -> Outputs:
    """The outputs of a simulator whose answers are mappings like `example`."""
    read = read_signals(signals)
    return lay_out(with_lengths(read, lengths_in(example, read)), keep_feasible)
