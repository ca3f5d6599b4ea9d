"""One run of an FMU that has a solver of its own."""

from .instance import Course, EndedError, Instance
from .variables import Values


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
        if course.jumps[k]:
            instance.set(instance.inputs_at(k, course, starts))
        instance.check()
        # A step that is discarded raises, as there is no going back to repeat it.
        news = instance.native.doStep(time, times[k + 1] - time if varying else even)
        if instance.version == 3 and news[1]:
            reached = news[3] if time < news[3] else times[k + 1]
            if reached < times[-1] - 1e-6 * even:
                raise EndedError(f"it has ended the simulation at t = {reached:g}")
            # What is left is a moment, in which nothing more may be called.
            rows += [instance.get(course.outputs)] * int(course.read[k + 1 :].sum())
            break
    instance.native.terminate()
    return rows
