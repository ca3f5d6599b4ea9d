"""One run of an FMU for model exchange, with FMPy's CVODE. It stops at each time and each event."""

import functools
import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from nsocore.errors import import_extra

from .instance import DISCARD, Course, EndedError, Instance, status_of
from .variables import Values

TOLERANCE = 1e-9
MAX_STEPS = 1_000_000  # of the integrator, between two times
MAX_EVENTS = 10_000  # within `BURST` of the run
BURST = 1e-4

_UPDATES = {1: "eventUpdate", 2: "newDiscreteStates", 3: "updateDiscreteStates"}
_LEAST_STEPS = 50
_LEAST_STEPS_WITH_EVENTS = 500


@functools.cache
def _integrator_type() -> type:
    class Integrator(import_extra("fmpy.sundials", "fmi").CVodeSolver):  # type: ignore[misc]
        """An exception cannot pass through CVODE, which would go on calling the FMU."""

        error: Exception | None = None

        def _guarded(self, function: Callable[..., int], *arguments: Any) -> int:
            if self.error is not None:
                return -1
            try:
                return function(*arguments)
            except Exception as error:
                if status_of(error) == DISCARD:
                    return 1  # CVODE tries a shorter step
                # FMPy sets the states even after a failure.
                self.error, self.set_x = error, lambda *states: None
                return -1

        def f(self, *arguments: Any) -> int:
            return self._guarded(super().f, *arguments)

        def g(self, *arguments: Any) -> int:
            return self._guarded(super().g, *arguments)

        def __del__(self) -> None:
            if hasattr(self, "cvode_mem"):
                super().__del__()

    return Integrator


class _Run:
    def __init__(self, instance: Instance, course: Course) -> None:
        self._instance, self._native, self._version = instance, instance.native, instance.version
        self.time, last = float(course.times[0]), float(course.times[-1])
        # Times that are closer than this differ by rounding, and CVODE cannot step between them.
        self._moment = 1e3 * math.ulp(max(abs(self.time), abs(last)))
        self._span, self.stop = last - self.time, last + self._moment
        self._due = math.inf  # the next time event
        self._burst, self._events = self.time, 0
        self.has_ended = False

    def begin(self, news: Any) -> None:
        self._settle(news)
        if self.has_ended:
            raise EndedError("it has ended the simulation during initialization")
        native, description = self._native, self._instance.description
        self._integrator = _integrator_type()(
            nx=description.numberOfContinuousStates,
            nz=description.numberOfEventIndicators,
            get_x=native.getContinuousStates,
            set_x=native.setContinuousStates,
            get_dx=getattr(native, "getContinuousStateDerivatives", None) or native.getDerivatives,
            get_z=native.getEventIndicators,
            get_nominals=getattr(native, "getNominalContinuousStates", None)
            or native.getNominalsOfContinuousStates,
            set_time=self._set_time,
            input=SimpleNamespace(apply=lambda time: None),
            startTime=self.time,
            maxStep=self._longest_step(),
            relativeTolerance=TOLERANCE,
            maxNumSteps=MAX_STEPS,
        )

    def _longest_step(self) -> float:
        """An event is missed if its indicator turns twice within a step."""
        description = self._instance.description
        if not description.numberOfEventIndicators:
            return self._span / _LEAST_STEPS
        preferred = float(getattr(description.defaultExperiment, "stepSize", None) or math.inf)
        longest = min(preferred, self._span / _LEAST_STEPS_WITH_EVENTS)
        return max(longest, 2 * self._span / MAX_STEPS)

    def _set_time(self, time: float) -> None:
        """CVODE steps past where it is asked to, but the FMU may not pass its end or an event."""
        self._native.setTime(min(time, self.stop, self._due))

    def _count_event(self) -> None:
        if self.time > self._burst + BURST * self._span:
            self._burst, self._events = self.time, 0
        self._events += 1
        if self._events > MAX_EVENTS:
            raise EndedError(f"its events do not end, at t = {self.time:g}")

    def _settle(self, news: Any = None) -> None:
        """Update the discrete states until they rest, and go back to continuous time."""
        native = self._native
        update = getattr(native, _UPDATES[self._version])
        while True:
            self._count_event()
            news = news or update()
            again, self.has_ended = (not news[0], news[3]) if self._version == 1 else news[:2]
            self._due = news[5] if news[4] and news[5] > self.time else math.inf
            if self.has_ended or not again:
                break
            news = None
        if self._version > 1 and not self.has_ended:
            native.enterContinuousTimeMode()

    def event(self, inputs: Values) -> None:
        if self._version > 1:
            self._native.enterEventMode()
        self._instance.set(inputs)
        self._events -= bool(inputs)  # those of the data do end
        self._settle()
        if not self.has_ended:
            self._integrator.reset(self.time)

    def _integrate(self, target: float) -> bool:
        """Whether it has stopped for an event of the states."""
        crossed, integrator = False, self._integrator
        if target - self.time > self._moment:
            try:
                crossed, _, target = integrator.step(self.time, target)
            except RuntimeError:
                cause = f"CVODE has failed after t = {self.time:g}: {integrator.error_info[-1]}"
                raise integrator.error or EndedError(cause) from None
        self.time = max(target, self.time)
        self._native.setTime(self.time)
        return bool(crossed)

    def advance(self, target: float) -> None:
        """To `target`, with the events that are due there."""
        needs_news = self._instance.description.modelExchange.needsCompletedIntegratorStep
        while not self.has_ended:
            self._instance.check()
            crossed = self._integrate(self._due if self._due <= target + self._moment else target)
            asked = False
            if self._version == 1:
                asked = self._native.completedIntegratorStep()
            elif needs_news:
                asked, self.has_ended = self._native.completedIntegratorStep()
            if not self.has_ended and (crossed or asked or self._due <= self.time):
                self.event({})
            if self.time >= target - self._moment and self._due > target + self._moment:
                return
        if self.time < target - self._moment:
            raise EndedError(f"it has ended the simulation at t = {self.time:g}")


def simulate(instance: Instance, course: Course, starts: Values) -> list[list[float]]:
    run, rows = _Run(instance, course), []
    run.begin(instance.initialize(course, starts, run.stop))
    for k, time in enumerate(course.times.tolist()):
        if k:
            run.advance(time)
        if course.jumps[k] and not run.has_ended:
            run.event(instance.inputs_at(k, course, starts))
        if course.read[k]:
            rows.append(instance.get(course.outputs))
    instance.native.terminate()
    return rows
