"""The times to which an FMU is stepped, and those at which it is read, for rows of data.

A row's outputs go with the row's own inputs. In co-simulation a new input shows in an output only
after a step, so an output that an input passes through to is read one short step later.
"""

import logging
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from nsocore.arrays import Matrix, Vector

from ..protocol.codec import printable
from .instance import Course, changes
from .model import Fmu
from .variables import Slot, Values

MAX_STEPS = 1_000_000

_MOMENT = 1e-7  # of the step that follows
_ON_THE_GRID = 1e-3  # of a step
_FINEST = 10, 5000  # even steps of our own choice: at most so many for each row, or in all
_log = logging.getLogger("nsocore")


def _count_steps(span: float, step: float) -> int:
    if span / step > MAX_STEPS:
        raise ValueError(
            f"time: expected at most {MAX_STEPS:,} steps of {step:g} s, over {span:g} s"
        )
    return math.ceil(span / step - _ON_THE_GRID)


def _divided(points: Vector, longest: float) -> Vector:
    """With more points in the gaps that are longer."""
    _count_steps(np.ptp(points), longest)
    counts = np.maximum(np.ceil(np.diff(points) / longest - _ON_THE_GRID), 1).astype(int)
    places = np.append(0, np.cumsum(counts))
    return np.unique(np.interp(np.arange(places[-1] + 1), places, points))


def _meets(points: Vector, step: float) -> bool:
    counts = (points - points[0]) / step
    return bool((abs(counts - counts.round()) <= _ON_THE_GRID).all())


def _common_step(points: Vector, short: bool) -> float:
    """The longest that meets all points, or the shortest. Else the shortest that we can afford."""
    span, least = float(np.ptp(points)), float(np.diff(points).min())
    finest = span / min(max(_FINEST[0] * points.size, _FINEST[1]), MAX_STEPS)
    for parts in range(1, math.floor(least / finest) + 1)[:: -1 if short else 1]:
        if _meets(points, step := span / round(span * parts / least)):
            return step
    return finest


def _declared_to_pass(fmu: Fmu, output: Slot, inputs: Mapping[Slot, Vector]) -> bool | None:
    """None where the FMU does not say."""
    driven = {alias.name for slot in inputs for alias in slot.aliases}
    for alias in output.aliases:
        if (names := fmu.declarations.dependencies.get(alias.name)) is not None:
            return bool(names & driven)
    return None


class _Trials:
    """Runs of one step, which show how an FMU behaves."""

    def __init__(
        self,
        fmu: Fmu,
        starts: Values,
        start: float,
        inputs: Mapping[Slot, Vector],
        outputs: list[Slot],
    ) -> None:
        self._fmu, self._starts, self._start = fmu, starts, start
        self._inputs, self._outputs = inputs, outputs

    def _first_outputs(self, step: float, moved: Slot | None = None) -> Vector:
        levels = {
            slot: np.full(2, signal[abs(signal - signal[0]).argmax() if slot is moved else 0])
            for slot, signal in self._inputs.items()
        }
        times = np.array([self._start, self._start + step])
        course = Course(times, levels, self._outputs, np.array([True, False]))
        return self._fmu.simulate(self._starts, course, quiet=True)[0]

    def refuses(self, moment: float, step: float) -> bool:
        """Some FMUs that claim to take any step need a multiple of their own."""
        self._first_outputs(moment)
        if self._fmu.failure is None:
            return False
        self._first_outputs(step)
        return self._fmu.failure is None

    def passing(self, step: float) -> Vector:
        """The outputs that follow an input before any time has passed."""
        usual = self._first_outputs(step)
        moved = [abs(self._first_outputs(step, slot) - usual) > 0 for slot in self._inputs]
        return np.any(moved, axis=0)


class Plan(NamedTuple):
    steps: Vector
    applied: Vector  # for each row, when its inputs are set
    readings: Matrix  # and when each of its outputs is read


def _jumps(time: Vector, inputs: Mapping[Slot, Vector]) -> Vector:
    """For each row, whether an input changes at its time."""
    points, places = np.unique(time, return_inverse=True)
    last = np.searchsorted(time, points, "right") - 1  # of the rows with one time
    return changes((signal[last] for signal in inputs.values()), points.size)[places]


def _with_any_step(time: Vector, late: Matrix, longest: float) -> tuple[Plan, float, float]:
    """With the first step's length, and that of a moment then."""
    points = np.unique(time)
    steps = _divided(points, longest or 3 * float(np.median(np.diff(points))))
    gaps = np.append(np.diff(steps), steps[-1] - steps[-2])[np.searchsorted(steps, time)]
    moments = np.minimum(np.maximum(_MOMENT * gaps, 1e3 * np.spacing(abs(time))), gaps / 2)
    readings = time[:, None] + moments[:, None] * late
    return Plan(np.union1d(steps, readings), time, readings), gaps[0], moments[0]


def _with_even_steps(time: Vector, late: Matrix, step: float) -> Plan:
    counts = (time - time[0]) / step
    applied = np.ceil(counts - _ON_THE_GRID)
    counts = np.where(abs(counts - applied) <= _ON_THE_GRID, applied, counts)
    read = np.where(late, applied[:, None] + 1, counts[:, None])
    steps = np.arange(_count_steps(step * max(read.max(), 1), step) + 1)
    return Plan(*(time[0] + step * count for count in (steps, applied, read)))


def _warn_of_even_steps(step: float, points: Vector, late: list[Slot]) -> None:
    told = f"the FMU takes even steps of {step:g} s"
    if not _meets(points, step):
        _log.warning("%s, and is interpolated between them", told)
    if late:
        _log.warning(
            "%s, so where an input changes, %s can only be read one step later. "
            "What the states gain in that step biases the fit",
            told,
            printable(", ".join(slot.name for slot in late)),
        )


def plan(
    fmu: Fmu, starts: Values, time: Vector, inputs: Mapping[Slot, Vector], outputs: list[Slot]
) -> Plan:
    """For rows at `time`, of which the first is the start."""
    stepped, points = fmu.description.coSimulation, np.unique(time)
    if stepped is None:
        return Plan(points, time, np.repeat(time[:, None], len(outputs), axis=1))
    declared = [_declared_to_pass(fmu, output, inputs) for output in outputs]
    late: Any = np.outer(_jumps(time, inputs), [says is not False for says in declared])
    trials, step = _Trials(fmu, starts, time[0], inputs, outputs), fmu.experiment("stepSize", 0.0)
    inner = float(stepped.fixedInternalStepSize or 0)
    if stepped.canHandleVariableCommunicationStepSize:
        lags = inner > 0 and not _meets(points, inner)  # between its own steps it stands still
        planned, first, moment = _with_any_step(time, late, step)
        if not (trials.refuses(moment, step or first) if late.any() else lags):
            if lags:
                _log.warning("the FMU moves in steps of %g s, and lags between them", inner)
            return planned
        step = inner or step or _common_step(points, short=False)
    step = step or inner
    if None in declared and late.any():  # a whole step late is too late to be taken on suspicion
        passing = trials.passing(step or _common_step(points, short=False))
        late &= np.array([says is not None for says in declared]) | passing
    step = step or _common_step(points, short=late.any())
    _warn_of_even_steps(step, points, [outputs[i] for i in np.flatnonzero(late.any(axis=0))])
    return _with_even_steps(time, late, step)
