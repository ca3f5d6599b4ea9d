"""The calls into an FMU that co-simulation and model exchange share, in each version's order."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from nsocore.arrays import Indices, Vector

from . import log
from .variables import REAL_TYPES, Slot, Values, Variables, is_structural, length_of

DISCARD, FATAL = 2, 4  # after the second, no function of the FMU may be called
TOLERANCE = 1e-9  # of model exchange, unless another is given


def status_of(error: Exception) -> int | None:
    """That of the FMU's call which raised it, if one did."""
    return getattr(error, "status", None)


class EndedError(Exception):
    """The simulation cannot reach its last time."""


@dataclass(frozen=True)
class Course:
    """An input takes each value at its time, and holds it until the next. One of `ramps` moves in
    a straight line instead, to the value there with which it arrives at the next time.

    Outputs are `read` at some times. At a jump co-simulation has still had the value before, and
    model exchange the new one.
    """

    times: Vector
    inputs: Mapping[Slot, Vector]
    outputs: list[Slot]
    read: Any  # true or false for each time
    ramps: Mapping[Slot, Vector] = field(default_factory=dict)

    def at(self, k: int) -> dict[Slot, float]:
        return {slot: signal[k] for slot, signal in self.inputs.items()}

    @cached_property
    def jumps(self) -> Any:
        """Whether an input jumps at each time."""
        jumps = np.zeros(self.times.size, bool)
        for slot, signal in self.inputs.items():
            jumps[1:] |= signal[1:] != (self.ramps[slot][1:] if slot in self.ramps else signal[:-1])
        return jumps

    @cached_property
    def slopes(self) -> dict[Slot, Vector]:
        """Of the ramps, after each time but the last."""
        gaps = np.diff(self.times)
        return {s: (ends[1:] - self.inputs[s][:-1]) / gaps for s, ends in self.ramps.items()}

    @cached_property
    def bends(self) -> Indices:
        """The times at which an input leaves its straight line, and the last."""
        bends = self.jumps.copy()
        for slopes in self.slopes.values():
            bends[1:-1] |= slopes[1:] != slopes[:-1]
        bends[-1] = True
        return np.flatnonzero(bends)


def instantiate(folder: str, description: Any) -> Any:
    """FMPy's instance, for co-simulation if the description has it."""
    version, stepped = int(description.fmiVersion[0]), description.coSimulation
    module = importlib.import_module(f"fmpy.fmi{version}")
    native = getattr(module, f"FMU{version}{'Slave' if stepped else 'Model'}")(
        guid=description.guid,
        modelIdentifier=(stepped or description.modelExchange).modelIdentifier,
        unzipDirectory=folder,
    )
    if version == 3:  # there this flag allows any message at all, and before it asked for debugging
        native.instantiate(loggingOn=True, logMessage=log.hear)
    else:
        native.instantiate(**{"functions" if version == 1 else "callbacks": log.callbacks(version)})
    return native


@dataclass
class Instance:
    """For one simulation. `check` raises if that has to stop."""

    native: Any
    description: Any
    variables: Variables
    check: Callable[[], object]
    tolerance: float | None = None

    @cached_property
    def version(self) -> int:
        return int(self.description.fmiVersion[0])

    def _accessor(self, verb: str, variable: Any) -> Any:
        whole = "Int64" if self.version == 3 else "Integer"
        kind = whole if variable.type == "Enumeration" else variable.type
        return getattr(self.native, verb + kind)

    def set(self, values: Values) -> None:
        for variable, value in values.items():
            if not isinstance(value, list):
                binary = variable.type == "Binary" and isinstance(value, str)
                value = [bytes.fromhex(value) if binary else value]
            elif variable.type not in REAL_TYPES:
                value = [round(number) for number in value]
            if value:
                self._accessor("set", variable)([variable.valueReference], value)

    def whole(self, variable: Any) -> list[float]:
        count = [length_of(variable)] if variable.shape else []
        return list(self._accessor("get", variable)([variable.valueReference], *count))

    def get(self, slots: list[Slot]) -> list[float]:
        read: Values = {}
        for slot in slots:
            if slot.variable not in read:
                read[slot.variable] = self.whole(slot.variable)
        return [read[slot.variable][slot.index] for slot in slots]

    def inputs(self, numbers: Mapping[Slot, float], starts: Values) -> Values:
        values = {slot.variable: starts.get(slot.variable) for slot in numbers}
        for slot, number in numbers.items():
            self.variables.assign(values, slot, number)
        return values

    def configure(self, starts: Values) -> None:
        if structural := {v: value for v, value in starts.items() if is_structural(v)}:
            self.native.fmi3EnterConfigurationMode(self.native.component)
            self.set(structural)
            self.native.fmi3ExitConfigurationMode(self.native.component)

    def initialize(self, course: Course, starts: Values, stop: float) -> Any:
        """FMI 1 has no mode for this, and there model exchange gives its first event's news."""
        native, start = self.native, float(course.times[0])
        inputs = {v: value for v, value in starts.items() if v.causality == "input"}
        inputs |= self.inputs(course.at(0), starts)
        span = {"tolerance": self.tolerance, "startTime": start, "stopTime": stop}
        self.configure(starts)
        if self.version == 2:
            native.setupExperiment(**span)
        self.set({v: value for v, value in starts.items() if not (v in inputs or is_structural(v))})
        if self.version == 1:
            self.set(inputs)
            if self.description.coSimulation:
                return native.initialize(start, stop)
            native.setTime(start)
            return native.initialize(b"\1", self.tolerance)  # FMPy's true, for this version
        native.enterInitializationMode(**(span if self.version == 3 else {}))
        self.set(inputs)
        native.exitInitializationMode()
        return None
