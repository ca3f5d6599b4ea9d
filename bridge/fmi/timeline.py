"""The times to which an FMU is stepped, and those at which it is read, for rows of data.

A row's outputs go with the row's own inputs. In co-simulation a new input shows in an output only
after a step, so an output that an input passes through to is read one short step later. An
FMU that cannot follow a ramp gets it in short steps.
"""

import logging
import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from nsocore.arrays import Matrix, Vector
from nsocore.errors import printable

from .instance import Course
from .model import Fmu
from .variables import Slot, Values

MAX_STEPS = 1_000_000

_MOMENT = 1e-7  # of the step that follows
_ON_THE_GRID = 1e-3  # of a step
_FINEST = 10, 5000  # steps of our own choice: at most so many for each row, or in all
_STAIRS = 500  # over the range of an input that ramps
_LEAST_STAIRS = 32  # between two rows, if there are few
_log = logging.getLogger("nsocore")


def _check_steps(span: float, step: float) -> None:
    if span / step > MAX_STEPS:
        raise ValueError(
            f"time: expected at most {MAX_STEPS:,} steps of {step:g} s, over {span:g} s"
        )


def sample(time: Vector, values: Vector, at: Vector, side: Any = None) -> Vector:
    """The last value that was recorded, or the first. With a `side` it is interpolated instead,
    and at a jump "left" has the value before it."""
    known = np.isfinite(values)
    time, values = time[known], values[known]
    after = np.searchsorted(time, at, side or "right")
    i, j = np.maximum(after - 1, 0), np.minimum(after, time.size - 1)
    if side is None:
        return values[i]
    share = np.where(i == j, 0.0, at - time[i]) / np.where(i == j, 1.0, time[j] - time[i])
    return np.where(share == 1, values[j], values[i] + share * (values[j] - values[i]))


def _afforded(points: Vector) -> int:
    return min(max(_FINEST[0] * points.size, _FINEST[1]), MAX_STEPS)


def _stairs(time: Vector, ramps: list[Vector]) -> Vector:
    """The steps for each gap between times, in which no ramp moves by much of its range."""
    gaps = np.diff(time) > 0
    moves = [abs(np.diff(signal)[gaps]) / np.ptp(signal) for signal in ramps]
    most = np.max([np.zeros(gaps.sum()), *moves], axis=0)
    counts = most * min(_STAIRS, _afforded(time) / max(most.sum(), 1))
    return np.maximum(counts, (most > 0) * min(_LEAST_STAIRS, _FINEST[1] // time.size))


def _divided(points: Vector, counts: Vector, inner: float) -> Vector:
    """Each gap in so many steps, which are multiples of any `inner` one that fits into it."""
    gaps, whole = np.diff(points), counts.astype(int)
    units = np.maximum(np.round(gaps / inner), 1) if inner else counts
    gap = np.repeat(np.arange(gaps.size), whole)
    shares = (np.arange(gap.size) - (np.cumsum(whole) - whole)[gap]) / whole[gap]
    offsets = np.floor(shares * units[gap] + _ON_THE_GRID) * (gaps / units)[gap]
    return np.union1d(points, (points[gap] + offsets)[offsets < gaps[gap] * (1 - 1e-9)])


def _meets(points: Vector, step: float) -> bool:
    counts = (points - points[0]) / step
    return bool((abs(counts - counts.round()) <= _ON_THE_GRID).all())


def _common_step(points: Vector, short: bool) -> float:
    """The longest that meets all points, or the shortest. Else the shortest that we can afford."""
    span, least = float(np.ptp(points)), float(np.diff(points).min())
    finest = span / _afforded(points)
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
    met: Vector  # when a ramp passes it
    readings: Matrix  # and when each of its outputs is read


def _jumps(time: Vector, inputs: Mapping[Slot, Vector], ramps: Collection[Slot]) -> Any:
    """For each row, whether an input jumps at its time."""
    first, last = np.searchsorted(time, time), np.searchsorted(time, time, "right") - 1
    jumps = np.zeros(time.size, bool)
    for slot, signal in inputs.items():
        jumps |= (first > 0) & (signal[last] != signal[first - (slot not in ramps)])
    return jumps


def _with_any_step(time: Vector, late: Matrix, steps: Vector) -> tuple[Plan, float]:
    """With the length of the first moment."""
    gaps = np.append(np.diff(steps), steps[-1] - steps[-2])[np.searchsorted(steps, time)]
    moments = np.minimum(np.maximum(_MOMENT * gaps, 1e3 * np.spacing(abs(time))), gaps / 2)
    readings = time[:, None] + moments[:, None] * late
    return Plan(np.union1d(steps, readings), time, time, readings), moments[0]


def _with_even_steps(time: Vector, late: Matrix, behind: Any, step: float) -> Plan:
    """An output that is `behind` shows the mean of a ramp over the last step."""
    counts = (time - time[0]) / step
    applied = np.ceil(counts - _ON_THE_GRID)
    counts = np.where(abs(counts - applied) <= _ON_THE_GRID, applied, counts)
    read = np.where(late, applied[:, None] + 1, counts[:, None] + behind / 2)
    steps = np.arange(math.ceil(max(read.max(), 1) - _ON_THE_GRID) + 1)
    return Plan(*(time[0] + step * count for count in (steps, applied, counts, read)))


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
    fmu: Fmu,
    starts: Values,
    time: Vector,
    inputs: Mapping[Slot, Vector],
    ramps: Collection[Slot],
    outputs: list[Slot],
    parts: int | None = None,
) -> Plan:
    """For rows at `time`, of which the first is the start.

    `parts` is for a check, without warnings, and divides each step further.
    """
    stepped, points = fmu.description.coSimulation, np.unique(time)
    if stepped is None:
        return Plan(points, time, time, np.repeat(time[:, None], len(outputs), axis=1))
    declared = [_declared_to_pass(fmu, output, inputs) for output in outputs]
    passes: Any = np.array([says is not False for says in declared])
    jumps, moving = _jumps(time, inputs, ramps), (time > time[0]) & bool(ramps)
    stairs = [] if stepped.canInterpolateInputs else [inputs[slot] for slot in ramps]
    trials, step = _Trials(fmu, starts, time[0], inputs, outputs), fmu.experiment("stepSize", 0.0)
    inner, span = float(stepped.fixedInternalStepSize or 0), float(np.ptp(points))
    if stepped.canHandleVariableCommunicationStepSize:
        lags = inner > 0 and not _meets(points, inner)  # between its own steps it stands still
        gaps, late = np.diff(points), np.outer(jumps | moving, passes)
        longest = step or 3 * float(np.median(gaps))
        _check_steps(span, longest)
        counts = np.ceil(np.maximum(gaps / longest, _stairs(time, stairs)) - _ON_THE_GRID)
        steps = _divided(points, np.maximum(counts, 1) * (parts or 1), inner)
        planned, moment = _with_any_step(time, late, steps)
        usual = step or gaps[0] / max(math.ceil(gaps[0] / longest - _ON_THE_GRID), 1)
        if not (trials.refuses(moment, usual) if late.any() or (stairs and not inner) else lags):
            if lags and parts is None:
                _log.warning("the FMU moves in steps of %g s, and lags between them", inner)
            return planned
        step = inner or step or _common_step(points, short=False)
    step, moving = step or inner, moving & bool(stairs)
    if None in declared and (jumps | moving).any():  # a step late is too late for a suspicion
        passing = trials.passing(step or _common_step(points, short=False))
        passes &= np.array([says is not None for says in declared]) | passing
    passes &= (jumps | moving).any()
    step = step or _common_step(points, short=bool(stairs) or passes.any())
    _check_steps(span, step)
    if parts is None:
        _warn_of_even_steps(step, points, [outputs[i] for i in np.flatnonzero(passes)])
    elif parts > 1:
        step = inner * math.ceil(step / parts / inner) if inner else step / parts
    return _with_even_steps(time, np.outer(jumps, passes), np.outer(moving, passes), step)
