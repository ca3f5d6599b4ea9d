"""The numbers of an FMU, with what it declares of them. An array has one for each element."""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nsocore.options import suggestion

REAL_TYPES = ("Real", "Float64", "Float32")
MAX_ELEMENTS = 1_000_000  # of one array
_NUMERIC = (*REAL_TYPES, "Integer", "Boolean", "Enumeration")
_TRUTHS = {"true": 1, "false": 0}

Values = dict[Any, Any]  # by FMPy's variable: a list of numbers, or one text


@dataclass(frozen=True)
class Slot:
    """`aliases` are the declarations of one variable. The first is the one that can be set."""

    name: str  # an element's ends in its index, from 1 as in Modelica
    aliases: tuple[Any, ...]  # FMPy's
    index: int
    declaration: Any  # the one of this name

    @property
    def variable(self) -> Any:
        return self.aliases[0]

    @property
    def key(self) -> tuple[Any, int]:
        """The same under each of its names."""
        return self.variable, self.index

    def number(self, attribute: str, absent: float) -> float:
        """`start`, `min`, `max` or `nominal`. Of several limits the narrowest holds."""
        numbers = []
        for alias in self.aliases:
            if words := str(_declared(alias, attribute) or "").split():
                word = words[min(self.index, len(words) - 1)]
                numbers.append(float(_TRUTHS.get(word, word)))
        if attribute in ("min", "max"):
            numbers.sort(reverse=attribute == "min")
        return numbers[0] if numbers else absent

    def holds(self, numbers: Any) -> Any:
        """Whether each fits the variable's type, which would otherwise round it or wrap it."""
        kind = self.variable.type
        if kind in REAL_TYPES:
            return np.isfinite(numbers)
        if items := getattr(self.variable.declaredType, "items", None):
            return np.isin(numbers, [int(item.value) for item in items])
        if kind == "Boolean":
            return np.isin(numbers, (0, 1))
        limits = np.iinfo(kind.lower() if kind[-1].isdigit() else "int32")
        return (numbers == np.round(numbers)) & (limits.min <= numbers) & (numbers < limits.max + 1)

    @property
    def unit(self) -> str:
        return _declared(self.declaration, "unit") or ""

    @property
    def is_input(self) -> bool:
        return bool(self.variable.causality == "input")

    @property
    def is_continuous(self) -> bool:
        """FMI 1 takes any variable for continuous that does not say otherwise."""
        return self.variable.type in REAL_TYPES and self.variable.variability == "continuous"


def _declared(variable: Any, attribute: str) -> Any:
    own = getattr(variable, attribute, None)
    return getattr(variable.declaredType, attribute, None) if own is None else own


def length_of(variable: Any) -> int:
    return math.prod(variable.shape or ())


def is_structural(variable: Any) -> bool:
    return bool(variable.causality == "structuralParameter")


def is_settable(variable: Any) -> bool:
    """Before a simulation: an input, a parameter, or the start of a state."""
    free = variable.variability != "constant" and variable.initial in ("exact", "approx")
    return variable.causality in ("input", "parameter") or (free and variable.start is not None)


def _alias_groups(variables: list[Any]) -> list[tuple[Any, ...]]:
    """Before FMI 3, variables of one base type with one value reference are one variable."""
    groups: dict[Any, list[Any]] = {}
    for variable in variables:
        kind = "Integer" if variable.type == "Enumeration" else variable.type
        key = variable if variable.variability == "constant" else (kind, variable.valueReference)
        groups.setdefault(key, []).append(variable)
    return [tuple(sorted(group, key=lambda v: not is_settable(v))) for group in groups.values()]


def _as_number(slot: Slot, given: object) -> float:
    items = {item.name: item.value for item in getattr(slot.variable.declaredType, "items", ())}
    try:
        number = float(items.get(str(given), _TRUTHS.get(str(given).lower(), given)))
    except (TypeError, ValueError):
        number = math.nan
    whole = slot.variable.type not in REAL_TYPES
    if not math.isfinite(number) or (whole and not number.is_integer()):
        expected = ", ".join([f"a {'whole ' * whole}number", *items])
        raise ValueError(f"fixed: {slot.name}: expected {expected}, got {given!r:.100}")
    least, most = slot.number("min", -math.inf), slot.number("max", math.inf)
    if not (slot.holds(number) and least <= number <= most):
        raise ValueError(f"fixed: {slot.name} = {number:g} is outside the FMU's limits")
    return number


class Variables:
    """`starts` holds the user's settings. Structural ones give arrays their shapes."""

    def __init__(
        self, model: Any, source: object, fixed: Mapping[str, Any] | None, negated: Container[Any]
    ) -> None:
        self._source = source
        # FMPy lists each alias of FMI 3 as a copy of its variable, in some releases.
        declared = [v for v in model.modelVariables if getattr(v, "alias", None) is None]
        declared = [v for v in declared if v.name not in negated]  # they would have the wrong sign
        self._names = {
            name: (group, variable)
            for group in _alias_groups(declared)
            for variable in group
            for name in (variable.name, *(alias.name for alias in variable.aliases))
        }
        self.slots: dict[str, list[Slot]] = {}
        self.starts: Values = {}
        self._fixed: dict[tuple[Any, int], Slot] = {}
        self._list_slots()
        fixed = dict(fixed or {})
        for name in fixed.keys() & self._names.keys():
            if is_structural(self._names[name][1]):
                self._fix(name, fixed.pop(name))
        self.resized = self._resize(declared)
        for name, value in fixed.items():
            self._fix(name, value)

    def _list_slots(self) -> None:
        self.slots = {}
        for name, (group, variable) in self._names.items():
            if variable.type not in _NUMERIC and "Int" not in variable.type:
                continue
            if length_of(variable) > MAX_ELEMENTS:
                raise ValueError(f"{name}: expected at most {MAX_ELEMENTS:,} elements")
            indices = np.ndindex(*variable.shape) if variable.shape else [()]
            ends = [str([i + 1 for i in index] or "").replace(" ", "") for index in indices]
            slots = [Slot(name + end, group, k, variable) for k, end in enumerate(ends)]
            self.slots |= {slot.name: [slot] for slot in slots} | {name: slots}

    def _resize(self, declared: list[Any]) -> list[Any]:
        sizes = {v.valueReference: value[0] for v, value in self.starts.items() if "Int" in v.type}
        resized = [v for v in declared if any(d.valueReference in sizes for d in v.dimensions)]
        for variable in resized:
            old = zip(variable.dimensions, variable.shape, strict=True)
            variable.shape = tuple(int(sizes.get(d.valueReference, size)) for d, size in old)
        if resized:
            self._list_slots()
        return resized

    def _fix(self, name: str, value: Any) -> None:
        variable = self._names[name][0][0] if name in self._names else self.find(name)[0].variable
        if not is_settable(variable):
            raise ValueError(f"fixed: {name} cannot be set, as the FMU calculates it")
        if name not in self.slots:
            self.starts[variable] = value if isinstance(value, bytes) else str(value)
            return
        slots = self.slots[name]
        if isinstance(value, str) and len(slots) > 1:
            value = value.strip("[]").replace(",", " ").split()
        if np.size(value) not in (1, len(slots)):
            raise ValueError(f"fixed: {name} takes {len(slots)} numbers, got {np.size(value)}")
        numbers = np.broadcast_to(np.ravel(value), len(slots)).astype(object)
        for slot, number in zip(slots, numbers, strict=True):
            earlier = self._fixed.setdefault(slot.key, slot)
            if earlier.name != slot.name:
                raise ValueError(f"fixed: {earlier.name} and {slot.name} are one variable")
            self.assign(self.starts, slot, _as_number(slot, number))

    def restart(self, variable: Any, numbers: list[float]) -> None:
        """Give an array the starts that it has in its new shape, where none is fixed."""
        variable.start = " ".join(map(str, map(float, numbers)))
        for slot in self.slots[variable.name] if variable in self.starts else ():
            if not self.is_fixed(slot):
                self.assign(self.starts, slot, numbers[slot.index])

    def is_fixed(self, slot: Slot) -> bool:
        return slot.key in self._fixed

    def _unknown(self, name: str) -> ValueError:
        if name in self._names:
            return ValueError(f"{name}: expected a number, but it is a {self._names[name][1].type}")
        return ValueError(
            f"{self._source} has no variable {name!r}: {suggestion(name, list(self.slots)[:500])}"
        )

    def find(self, *names: str) -> list[Slot]:
        for name in names:
            if name not in self.slots:
                raise self._unknown(name)
        return [slot for name in names for slot in self.slots[name]]

    def free(self, *names: str) -> list[Slot]:
        """Those that a solver may vary."""
        slots: dict[tuple[Any, int], Slot] = {}
        for slot in self.find(*names):
            variable = slot.variable
            if variable.type not in REAL_TYPES or not is_settable(variable):
                raise ValueError(
                    f"{slot.name}: expected a real input or parameter, or a state with a start"
                )
            if self.is_fixed(slot):
                other = self._fixed[slot.key].name
                alias = f" under the name {other}" if other != slot.name else ""
                raise ValueError(f"{slot.name}: it is fixed{alias}, so it cannot vary too")
            if slot.key in slots:
                raise ValueError(
                    f"expected each variable once, got {slots[slot.key].name} and {slot.name}"
                )
            slots[slot.key] = slot
        return list(slots.values())

    def unfixed(self, causality: str) -> list[Slot]:
        """Each once, under its own name."""
        own = [name for name, (group, _) in self._names.items() if name == group[0].name]
        slots = [slot for name in own for slot in self.slots.get(name, ())]
        return [s for s in slots if s.variable.causality == causality and not self.is_fixed(s)]

    def signals(self) -> list[str]:
        """The names that a column of data may have."""
        return [
            name
            for name, slots in self.slots.items()
            if len(slots) == 1 and name != "time"
            if slots[0].variable.causality in ("input", "output", "local")
        ]

    def assign(self, values: Values, slot: Slot, number: float) -> None:
        """Put one number into a list for its whole variable. The others keep their starts."""
        elements = self.slots[slot.variable.name]
        whole = list(
            values.get(slot.variable) or [other.number("start", 0.0) for other in elements]
        )
        whole[slot.index] = float(number)
        values[slot.variable] = whole


def describe_slots(slots: list[Slot]) -> dict[str, Any]:
    """The start, the bounds and any scales, as keywords of `nsocore.Solver`."""
    absent = {"start": 0.0, "min": -math.inf, "max": math.inf, "nominal": math.nan}
    x0, lower, upper, nominal = (
        np.array([slot.number(*item) for slot in slots]) for item in absent.items()
    )
    # Some tools write the largest float where they mean that there is no limit.
    lower, upper = np.where(lower < -1e37, -np.inf, lower), np.where(upper > 1e37, np.inf, upper)
    keywords = {"x0": x0, "lower": lower, "upper": upper}
    if (abs(nominal) > 0).any():
        box = np.where((upper > lower) & np.isfinite(upper - lower), upper - lower, 1.0)
        keywords["scale"] = 0.3 * np.where(
            abs(nominal) > 0, abs(nominal), np.where(x0, abs(x0), box)
        )
    return keywords
