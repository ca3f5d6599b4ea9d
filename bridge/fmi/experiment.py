"""A file of measurements, as a run of an FMU that gives each measured value its counterpart."""

import hashlib
import logging
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nsocore.arrays import Matrix, Vector
from nsocore.errors import printable
from nsocore.problem.fields import Message
from nsocore.problem.outputs import MAX_OUTPUTS
from nsocore.tables.arrays import Sheet

from ..storage.measurements import Layout, Measurements, read_measurements
from . import timeline
from .instance import Course
from .model import Fmu
from .timeline import sample
from .variables import Slot, Values

ALWAYS = (-math.inf, math.inf)
_log = logging.getLogger("nsocore")


def _in_own_unit(fmu: Fmu, slot: Slot, data: Measurements) -> Vector:
    values, stated = data.signals[slot.name], data.units.get(slot.name, "")
    if not np.isfinite(values).any():
        raise ValueError("the column is empty")
    heading = data.headings[slot.name]
    ending = re.split(r"[_/ ]", heading)[-1]  # as in CH1_mV
    if (
        not stated
        and ending != heading != slot.name
        and fmu.declarations.is_akin(ending, slot.unit)
    ):
        stated = ending
    if stated not in ("", "-", "1") and not slot.unit:
        told = f"{slot.name}: the FMU states no unit, so the data in {stated} are taken as they are"
        _log.warning("%s", printable(told))
    values = fmu.declarations.converted(values, stated, slot.declaration.name, slot.unit)
    if slot.is_input and (unfit := np.isfinite(values) & ~slot.holds(values)).any():
        raise ValueError(f"{values[unfit][0]:g} is no value of its type, {slot.variable.type}")
    return values


def _columns(fmu: Fmu, data: Measurements) -> dict[Slot, Vector]:
    """An input may have a column under each of its names, if they agree."""
    columns: dict[Slot, Vector] = {}
    drivers: dict[Any, Slot] = {}
    for slot in fmu.variables.find(*data.signals):
        try:
            values = _in_own_unit(fmu, slot, data)
        except ValueError as error:
            raise ValueError(f"{slot.name}: {error}") from None
        first = drivers.setdefault(slot.key, slot) if slot.is_input else slot
        if first is slot:
            columns[slot] = values
        elif not np.allclose(values, columns[first], atol=0, equal_nan=True):
            raise ValueError(
                f"{first.name} and {slot.name} are one input, but their columns differ"
            )
    return columns


def _origin(data: Measurements, start: float) -> float:
    """The data's time at the FMU's start time."""
    first, span, stated = float(data.time[0]), np.ptp(data.time), data.times.origin
    if stated is not None or data.times.is_clock or first == start:
        return first if stated is None else stated
    if first > start + span:
        reading = "a clock's reading, as that is later than they last, and moved to"
    else:
        reading = "on the FMU's own clock, which has"
    _log.warning(
        "the data begin at %.10g s. This is taken to be %s the start time %g s: "
        "say otherwise with --time-origin",
        *(first, reading, start),
    )
    return first if first > start + span else start


def _held(fmu: Fmu, hold: Any) -> set[Any] | None:
    """The inputs that `hold` names, or None for all."""
    if isinstance(hold, bool | None):
        return None if hold else set()
    slots = fmu.variables.find(*([hold] if isinstance(hold, str) else hold))
    if others := [slot.name for slot in slots if not slot.is_input]:
        raise ValueError(f"hold: {others[0]} is no input")
    return {slot.key for slot in slots}


def _moves(time: Vector, values: Vector) -> bool:
    """Whether it changes other than by jumps."""
    known = np.isfinite(values)
    return bool(np.diff(values[known])[np.diff(time[known]) > 0].any())


class Experiment:
    """`measured` has a column for each of `compared`, and `known` is true where it counts.

    `ramps` are the inputs that move between rows: the continuous ones that `hold` does not name.
    `seen` has the `watched` variables of the last simulation, at the rows that count.
    """

    def __init__(
        self,
        fmu: Fmu,
        path: Path | Sheet,
        layout: Layout,
        window: Sequence[float],
        hold: Any,
        watched: Sequence[str] = (),
    ) -> None:
        self._fmu, self.name = fmu, str(path)
        data = self.data = read_measurements(path, fmu.variables.signals(), layout)
        within = (data.time >= window[0]) & (data.time <= window[1])
        if not within.any():
            raise ValueError(
                f"{path}: no row is within the window, as the times run from "
                f"{data.time[0]:.13g} to {data.time[-1]:.13g} s"
            )
        columns = _columns(fmu, data)
        self.driven = {slot: values for slot, values in columns.items() if slot.is_input}
        self.compared = [slot for slot in columns if not slot.is_input]
        if not self.compared:
            raise ValueError(
                f"{fmu.path}: nothing to fit, as {path} has no column for an output: "
                "for one of another name give --column HEADING=SIGNAL"
            )
        for slot in filter(fmu.variables.is_fixed, self.driven):
            _log.warning(
                "%s follows its column, and not the value that is set", printable(slot.name)
            )
        start = fmu.experiment("startTime", 0.0)
        origin = _origin(data, start)
        self._time = data.time if origin == start else data.time - origin + start
        self._start = min(start, self._time[0]) if data.times.origin is None else start
        self._origin = origin - start + self._start
        if not self._time[-1] > max(self._start, self._time[0]):
            raise ValueError(f"{path}: expected the time to advance, and to pass its origin")
        held = _held(fmu, hold)
        self.ramps = [
            slot
            for slot, values in self.driven.items()
            if slot.is_continuous and held is not None and slot.key not in held
            if _moves(self._time, values)
        ]
        self.measured = np.column_stack([columns[slot] for slot in self.compared])
        self.watched, self.rows = fmu.variables.find(*watched), self._is_reachable() & within
        if len(self.watched) != len(watched):
            raise ValueError("signals: name each element of an array by itself, as in flow[1]")
        self.known = np.isfinite(self.measured) & self.rows[:, None]
        if not self.known.any(axis=0).all():
            where = ", within the window" * (not within.all())
            raise ValueError(f"{path}: a signal has no value after the time's origin{where}")
        if (count := np.count_nonzero(self.known)) > MAX_OUTPUTS:
            raise ValueError(
                f"{path}: expected at most {MAX_OUTPUTS:,} measured values, got {count:,}: "
                "keep a part of the rows, or every few"
            )

    def _is_reachable(self) -> Any:
        """Not a row before the start, nor one that has a jump's time and the input before it."""
        reachable = self._time >= self._start
        for values in self.driven.values():
            reachable &= (values == sample(self._time, values, self._time)) | np.isnan(values)
        return reachable

    def describe_time(self) -> Message:
        """The column, its unit, and its time in seconds at which the simulation starts."""
        times = self.data.times
        unit = times.unit or ("clock" if times.is_clock else "s")
        first = f", from {times.column.cells[0]}" if times.is_clock else ""
        stated = "" if times.unit or times.is_clock else ", as it states no unit"
        read = f"as a clock{first}" if times.is_clock else f"in {unit}{stated}"
        text = (
            f"column {times.column.heading!r} {read}; origin {self._origin:.13g} s, "
            f"where the FMU starts at {self._start:.10g} s"
        )
        described = {"column": times.column.heading, "unit": unit, "origin": self._origin}
        return described | {"message": printable(text)}

    def plan(self, starts: Values, parts: int | None = None) -> None:
        """Once the FMU is loaded. `starts` are values with which it runs."""
        points = np.append(self._start, np.maximum(self._time, self._start))
        signals = {slot: sample(self._time, values, points) for slot, values in self.driven.items()}
        is_first = np.append(False, np.diff(points) > 0)  # of the rows on both sides of a jump
        for slot in self.ramps:
            sides = (sample(self._time, self.driven[slot], points, s) for s in ("left", "right"))
            signals[slot] = np.where(is_first & np.append(~is_first[1:], False), *sides)
        outputs = self.compared + self.watched
        steps, applied, met, readings = timeline.plan(
            self._fmu, starts, points, signals, self.ramps, outputs, parts
        )
        self._readings = readings[1:]
        read = np.full(steps.size, parts is not None)
        read[np.searchsorted(steps, self._readings, "right") - 1] = True
        read[np.minimum(np.searchsorted(steps, self._readings), steps.size - 1)] = True
        inputs = {slot: sample(applied, values, steps) for slot, values in signals.items()}
        inputs |= {slot: sample(met, signals[slot], steps, "right") for slot in self.ramps}
        arrivals = {slot: sample(met, signals[slot], steps, "left") for slot in self.ramps}
        self.course = Course(steps, inputs, outputs, read, arrivals)

    def simulate(self, starts: Values) -> Matrix:
        return self.counterparts(self._fmu.simulate(starts, self.course))

    def counterparts(self, rows: Matrix) -> Matrix:
        """Of `measured`, from what a simulation has read."""
        at = self.course.times[self.course.read]
        pairs = zip(self._readings.T, rows.T, strict=True)
        values = np.column_stack([np.interp(times, at, column) for times, column in pairs])
        values, self.seen = values[:, : len(self.compared)], values[self.rows, len(self.compared) :]
        return np.where((self._time >= self._start)[:, None], values, math.nan)

    def digest(self) -> str:
        """Of all in the data that a simulation depends on, which the measured values are not."""
        digest = hashlib.sha256(
            repr([slot.name for slot in (*self.driven, *self.compared)]).encode()
        )
        for array in (np.append(self._start, self._time), *self.driven.values(), self.known):
            digest.update(np.ascontiguousarray(array).tobytes())
        return digest.hexdigest()[:32]
