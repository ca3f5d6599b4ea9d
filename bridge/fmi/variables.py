"""The real numbers of an FMU, with what it declares of them. An array has one for each element."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nsocore.options import suggestion

REAL_TYPES = ("Real", "Float64", "Float32")
_NUMERIC = (*REAL_TYPES, "Integer", "Boolean", "Enumeration")


@dataclass(frozen=True)
class Slot:
    name: str  # an element's ends in its index, from 1 as in Modelica
    variable: Any  # FMPy's
    index: int

    def _declared(self, attribute: str) -> Any:
        own = getattr(self.variable, attribute, None)
        return getattr(self.variable.declaredType, attribute, None) if own is None else own

    def number(self, attribute: str, absent: float) -> float:
        """`start`, `min`, `max` or `nominal`, from the variable or else from its type."""
        words = str(self._declared(attribute)).replace("true", "1").replace("false", "0").split()
        return absent if words == ["None"] else float(words[min(self.index, len(words) - 1)])

    @property
    def unit(self) -> str:
        return self._declared("unit") or ""

    @property
    def is_input(self) -> bool:
        return bool(self.variable.causality == "input")


def length_of(variable: Any) -> int:
    return math.prod(variable.shape or ())


def is_settable(variable: Any) -> bool:
    """Before a simulation: an input, a parameter, or the start of a state."""
    free = variable.variability != "constant" and variable.initial in ("exact", "approx")
    return variable.causality in ("input", "parameter") or (free and variable.start is not None)


class Variables:
    def __init__(self, model: Any, source: object) -> None:
        self._source = source
        self.by_name = {variable.name: variable for variable in model.modelVariables}
        self.slots: dict[str, list[Slot]] = {}
        for variable in model.modelVariables:
            if variable.type not in _NUMERIC and "Int" not in variable.type:
                continue
            indices = np.ndindex(*variable.shape) if variable.shape else [()]
            names = [f"{variable.name}{[i + 1 for i in index] or ''}" for index in indices]
            names = [name.replace(", ", ",") if variable.shape else name for name in names]
            slots = [Slot(name, variable, k) for k, name in enumerate(names)]
            self.slots |= {slot.name: [slot] for slot in slots} | {variable.name: slots}

    def _unknown(self, name: str) -> ValueError:
        if name in self.by_name:
            return ValueError(f"{name}: expected a number, but it is a {self.by_name[name].type}")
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
        slots = self.find(*names)
        for slot in slots:
            if slot.variable.type not in REAL_TYPES or not is_settable(slot.variable):
                raise ValueError(
                    f"{slot.name}: expected a real input or parameter, or a state with a start"
                )
        if len({slot.name for slot in slots}) < len(slots):
            raise ValueError(f"expected each variable once, got {', '.join(names)}")
        return slots

    def starts(self, fixed: Any) -> dict[str, Any]:
        """The user's settings by whole variable, checked."""
        starts: dict[str, Any] = {}
        for name, value in dict(fixed or {}).items():
            variable = self.by_name.get(name) or self.find(name)[0].variable
            if not is_settable(variable):
                raise ValueError(f"fixed: {name} cannot be set, as the FMU calculates it")
            if name not in self.slots:
                starts[name] = value
                continue
            slots = self.slots[name]
            if np.size(value) not in (1, len(slots)):
                raise ValueError(f"fixed: {name} takes {len(slots)} numbers, got {np.size(value)}")
            numbers = np.broadcast_to(np.ravel(value), len(slots)).astype(object)
            for slot, number in zip(slots, numbers, strict=True):
                number = float({"true": 1, "false": 0}.get(str(number).lower(), number))
                if not slot.number("min", -math.inf) <= number <= slot.number("max", math.inf):
                    raise ValueError(f"fixed: {slot.name} = {number:g} is outside the FMU's limits")
                self.assign(starts, slot, number)
        return starts

    def assign(self, values: dict[str, Any], slot: Slot, number: float) -> None:
        """Put one number into a list for its whole variable. The others keep their starts."""
        name = slot.variable.name
        whole = list(values.get(name) or [other.number("start", 0.0) for other in self.slots[name]])
        whole[slot.index] = float(number)
        values[name] = whole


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
