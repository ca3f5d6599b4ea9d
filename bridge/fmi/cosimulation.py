"""One run of an FMU that has a solver of its own."""

import contextlib
import sys
from ctypes import byref, c_double, c_int, c_size_t, c_uint, c_void_p

from .instance import DISCARD, Course, EndedError, Instance, status_of
from .variables import Values

_LAST_TIME, _TERMINATED = 2, 3  # what FMI 2 can be asked after a discarded step


def _step(instance: Instance, time: float, length: float) -> float | None:
    """The time at which the FMU has ended the simulation, if it has.

    Any other step that is discarded raises, as there is no going back to repeat it.
    """
    native = instance.native
    try:
        news = native.doStep(time, length)
    except Exception as error:
        if instance.version == 2 and status_of(error) == DISCARD:
            with contextlib.suppress(type(error)):
                if native.getBooleanStatus(_TERMINATED):
                    return float(native.getRealStatus(_LAST_TIME))
        raise
    return float(news[3]) if instance.version == 3 and news[1] else None


def _set_slope(instance: Instance, reference: int, slope: float) -> None:
    native = instance.native
    if instance.version > 1:
        native.setRealInputDerivatives([reference], [1], [slope])
        return
    # For FMI 1, FMPy 0.3.32 calls another function in its place.
    function = native.dll[f"{native.modelIdentifier}_fmiSetRealInputDerivatives"]
    numbers = byref(c_uint(reference)), c_size_t(1), byref(c_int(1)), byref(c_double(slope))
    if (status := function(c_void_p(native.component), *numbers)) >= DISCARD:
        raise sys.modules["fmpy.fmi1"].FMICallException("fmiSetRealInputDerivatives", status)


def _drive(instance: Instance, course: Course, starts: Values, k: int) -> None:
    """For the step after time k. An FMU that cannot follow a ramp gets its mean."""
    numbers, slopes = course.at(k), course.slopes
    follows = instance.description.coSimulation.canInterpolateInputs
    if not follows:
        numbers |= {slot: (numbers[slot] + ends[k + 1]) / 2 for slot, ends in course.ramps.items()}
    instance.set(instance.inputs(numbers, starts))
    for slot in slopes if follows else ():
        _set_slope(instance, slot.variable.valueReference, slopes[slot][k])


def simulate(instance: Instance, course: Course, starts: Values) -> list[list[float]]:
    """The standard allows no get after a set without a step between, so it reads before it sets."""
    times, last, rows = course.times.tolist(), course.times.size - 1, []
    instance.initialize(course, starts, times[-1])
    even = (times[-1] - times[0]) / last
    varying = instance.description.coSimulation.canHandleVariableCommunicationStepSize
    for k, time in enumerate(times):
        if course.read[k]:
            rows.append(instance.get(course.outputs))
        if k == last:
            break
        if course.ramps or course.jumps[k]:
            _drive(instance, course, starts, k)
        instance.check()
        reached = _step(instance, time, times[k + 1] - time if varying else even)
        if reached is not None:
            if reached < times[-1] - 1e-6 * even:
                raise EndedError(f"it has ended the simulation at t = {reached:g}")
            # What is left is a moment, in which nothing more may be called.
            rows += [instance.get(course.outputs)] * int(course.read[k + 1 :].sum())
            break
    instance.native.terminate()
    return rows
