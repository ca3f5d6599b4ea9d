"""Fits an FMU's parameters and initial states to measured signals."""

import contextlib
import logging
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import nsocore
from nsocore.arrays import Matrix, Vector
from nsocore.errors import import_extra
from nsocore.options import as_choice
from nsocore.outputs import Outputs, Term
from nsocore.result import Result

from ..protocol.codec import printable
from ..protocol.problem import narrowed
from ..storage.measurements import Measurements, read_measurements
from .model import Fmu
from .variables import REAL_TYPES, Slot, describe_slots

ERRORS = {"abs": "abs", "square": "square", "peak": "max_abs"}
MAX_STEPS = 1_000_000
_log = logging.getLogger("nsocore")
_SPELLINGS = {"°C": "degC", "°F": "degF", "°": "deg", "-": "1"}


@dataclass(frozen=True)
class Fit:
    """`measured` and `fitted` hold each signal at `time`, with NaN in the data's gaps."""

    values: dict[str, float]
    time: Vector
    measured: dict[str, Vector]
    fitted: dict[str, Vector]
    result: Result

    def plot(self, path: str | os.PathLike[str]) -> None:
        count = len(self.measured)
        figure = import_extra("matplotlib.figure", "plot").Figure(
            figsize=(8, 1.5 + 2.5 * count), layout="constrained"
        )
        panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
        for axes, name in zip(panels, self.measured, strict=True):
            axes.plot(self.time, self.measured[name], ".", color="gray", ms=4, label="measured")
            axes.plot(self.time, self.fitted[name], color="tab:blue", label="fitted")
            axes.set_ylabel(name, parse_math=False)
            axes.grid(alpha=0.3)
        title = ", ".join(f"{name} = {value:.5g}" for name, value in self.values.items())
        panels[0].set_title(title, parse_math=False, wrap=True)
        panels[0].legend()
        panels[-1].set_xlabel("time (s)")
        figure.savefig(path, dpi=110)


def _in_own_unit(fmu: Fmu, slot: Slot, data: Measurements) -> Vector:
    """Converted, if the data are in one of the FMU's display units."""
    values, stated = data.signals[slot.name], data.units.get(slot.name, "")
    unit = _SPELLINGS.get(stated, stated)
    if not (unit and slot.unit) or unit == _SPELLINGS.get(slot.unit, slot.unit):
        return values
    for known in fmu.description.unitDefinitions:
        for display in known.displayUnits if known.name == slot.unit else ():
            if display.name == unit:
                return (values - float(display.offset)) / float(display.factor)
    raise ValueError(f"{slot.name}: the data are in {stated!r}, and the FMU's in {slot.unit!r}")


def _timeline(fmu: Fmu, time: Vector) -> tuple[Vector, Vector]:
    """The data's times on the FMU's clock, and the times to step to."""
    start, span = fmu.experiment("startTime", 0.0), time[-1] - time[0]
    if not span > 0:
        raise ValueError("time: expected it to advance")
    if time[0] > start + span:  # a clock's reading, and not the time since the start
        time = time - time[0] + start
    points = np.unique(np.append(time, min(start, time[0])))
    step = fmu.experiment("stepSize", None)
    varying = getattr(fmu.description.coSimulation, "canHandleVariableCommunicationStepSize", True)
    longest = step or 3 * float(np.median(np.diff(points)))
    if (points[-1] - points[0]) / longest > MAX_STEPS:
        raise ValueError(f"time: expected at most {MAX_STEPS:,} steps of {longest:g} s")
    if not varying:
        step = step or float(np.median(np.diff(points)))
        return time, points[0] + step * np.arange(math.ceil(np.ptp(points) / step - 1e-6) + 1)
    counts = np.maximum(np.ceil(np.diff(points) / longest - 1e-3), 1).astype(int)
    parts = map(np.linspace, points[:-1], points[1:], counts + 1)
    return time, np.unique(np.concatenate(list(parts)))


def _held(name: str, time: Vector, values: Vector, steps: Vector) -> Vector:
    """At each step the last value that was recorded, or the first."""
    known = np.isfinite(values)
    if not known.any():
        raise ValueError(f"{name}: the column is empty")
    latest = np.searchsorted(time[known], steps + 1e-9 * np.ptp(steps), "right") - 1
    return values[known][np.maximum(latest, 0)]


def _cost(error: str, slots: list[Slot], measured: Matrix) -> Outputs:
    """The mean or the peak error. Several signals each count against their own size."""
    known, sizes = np.isfinite(measured), np.ones(len(slots))
    for i, slot in enumerate(slots):
        values = measured[known[:, i], i]
        if not values.size:
            raise ValueError(f"{slot.name}: the column is empty")
        if len(slots) > 1:
            sizes[i] = abs(slot.number("nominal", 0.0)) or np.ptp(values) or abs(values[0]) or 1.0
    weights = np.broadcast_to(sizes ** (-2 if error == "square" else -1), measured.shape)[known]
    weights = weights / (1 if error == "peak" else weights.size)
    return Outputs(weights.size, [Term(ERRORS[error], weight=weights, target=measured[known])])


def _parameters(fmu: Fmu, names: Sequence[str] | None, fixed: Mapping[str, Any]) -> list[Slot]:
    if names is not None:
        return fmu.variables.free(*([names] if isinstance(names, str) else names))
    real = [v for v in fmu.description.modelVariables if v.type in REAL_TYPES]
    chosen = [v.name for v in real if v.causality == "parameter" and v.name not in fixed]
    return [slot for slot in fmu.variables.free(*chosen) if slot.name not in fixed]


def _without_idle(result: Result, free: list[Slot], given: dict[str, Any], simulate: Any) -> Result:
    """A parameter that the data do not depend on has drifted, and goes back to its start."""
    if not result.success or given.get("constraints") is not None:
        return result
    x, start = result.x, np.clip(given["x0"], given["lower"], given["upper"])
    idle: list[str] = []
    moved = np.flatnonzero(x != start)
    with contextlib.suppress(nsocore.OracleError):
        for i in moved:
            back = np.where(np.arange(x.size) == i, start, x)
            if np.array_equal(simulate(back), result.outputs):  # type: ignore[arg-type]
                x, idle = back, [*idle, free[i].name]
    if idle:
        _log.warning("the data say nothing of %s", printable(", ".join(idle)))
    return replace(result, x=x, nfev=result.nfev + moved.size)


def fit_fmu(
    model: str | os.PathLike[str],
    data: str | os.PathLike[str],
    parameters: Sequence[str] | None = None,
    *,
    error: str = "abs",
    fixed: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> Fit:
    """Fit `parameters`, by default all real ones, by the error "abs", "square" or "peak".

    A column of the CSV file `data` that is named after an input drives it, and one that is named
    after another variable is compared with it. `keywords` are those of `nsocore.minimize`.
    """
    as_choice(error, "error", ERRORS)
    with contextlib.closing(Fmu(model)) as fmu:
        variables = fmu.variables
        starts, free = variables.starts(fixed), _parameters(fmu, parameters, fixed or {})
        signals = [
            name
            for name, (slot, *more) in variables.slots.items()
            if not more and slot.variable.causality in ("input", "output", "local")
        ]
        recorded = read_measurements(Path(data), [name for name in signals if name != "time"])
        columns = {s: _in_own_unit(fmu, s, recorded) for s in variables.find(*recorded.signals)}
        compared = [slot for slot in columns if not slot.is_input]
        if not compared or not free:
            lacking = f"{data} has no column for an output" if free else "it has no real parameter"
            raise ValueError(f"{model}: nothing to fit, as {lacking}")
        if both := [slot.name for slot in free if slot.is_input and slot in columns]:
            raise ValueError(f"{both[0]}: it is recorded in {data}, so it cannot be fitted")
        time, steps = _timeline(fmu, recorded.time)
        inputs = {s: _held(s.name, time, v, steps) for s, v in columns.items() if s.is_input}
        measured = np.column_stack([columns[slot] for slot in compared])
        outputs, known = _cost(error, compared, measured), np.isfinite(measured)
        fmu.load()

        def simulate(x: Vector) -> Matrix:
            values = dict(starts)
            for slot, number in zip(free, x, strict=True):
                variables.assign(values, slot, number)
            rows = fmu.simulate(values, steps, inputs, compared)
            return np.column_stack([np.interp(time, steps, column) for column in rows.T])

        given = narrowed(describe_slots(free), {k: v for k, v in keywords.items() if v is not None})
        result = nsocore.minimize(
            lambda x: simulate(x)[known], gradient=False, outputs=outputs, **given
        )
        fitted = np.full(measured.shape, np.nan)
        if result.outputs is not None:
            fitted[known] = result.outputs
            result = _without_idle(result, free, given, lambda x: simulate(x)[known])
            with contextlib.suppress(nsocore.OracleError):
                fitted = fitted if known.all() else simulate(result.x)
    names = [slot.name for slot in compared]
    return Fit(
        dict(zip((slot.name for slot in free), result.x.tolist(), strict=True)),
        recorded.time,
        dict(zip(names, measured.T, strict=True)),
        dict(zip(names, fitted.T, strict=True)),
        result,
    )
