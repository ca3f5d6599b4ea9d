"""One run of an FMU for model exchange.

The integrator stops at events and where an input bends. Other times are read within its steps.
"""

import contextlib
import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from .cvode import integrator_type
from .instance import TOLERANCE, Course, EndedError, Instance
from .variables import Values

MAX_STEPS = 1_000_000  # of the integrator, between two times
MAX_EVENTS = 10_000  # within `BURST` of the run
BURST = 1e-4

_UPDATES = {1: "eventUpdate", 2: "newDiscreteStates", 3: "updateDiscreteStates"}
_LEAST_STEPS = 50
_LEAST_STEPS_WITH_EVENTS = 500


class _Run:
    def __init__(self, instance: Instance, course: Course, starts: Values) -> None:
        self._course, self._starts = course, starts
        self._instance, self._native, self._version = instance, instance.native, instance.version
        self.time, last = float(course.times[0]), float(course.times[-1])
        # Times that are closer than this differ by rounding, and CVODE cannot step between them.
        self._moment = 1e3 * math.ulp(max(abs(self.time), abs(last)))
        self._span, self.stop = last - self.time, last + self._moment
        is_sudden = np.diff(course.times, prepend=-math.inf) <= self._moment
        self.jumps = course.jumps | (is_sudden & bool(course.ramps))
        self._due = math.inf  # the next time event
        self._burst, self._events = self.time, 0
        self._ahead: tuple[float, bool] | None = None  # a step that the FMU has yet to complete
        self._integrator: Any = None
        self.has_ended = False
        self.follow(0)

    def follow(self, k: int) -> None:
        """Take up the inputs' straight lines from this one of the course's times."""
        course = self._course
        end = course.bends[np.searchsorted(course.bends, k, "right")]
        self._since, self._limit = float(course.times[k]), float(course.times[end])
        first, last = (
            self._instance.inputs({slot: ends[slot][i] for slot in course.ramps}, self._starts)
            for ends, i in ((course.inputs, k), (course.ramps, end))
        )
        self._lines = {v: list(zip(first[v], last[v], strict=True)) for v in first}

    def begin(self, news: Any) -> None:
        self._settle(news)
        if self.has_ended:
            raise EndedError("it has ended the simulation during initialization")
        native, description = self._native, self._instance.description
        tolerance = self._instance.tolerance or TOLERANCE
        shorter = min(tolerance / TOLERANCE, 1.0) ** 0.3  # for what no error test can see
        self._integrator = integrator_type()(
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
            maxStep=max(self._longest_step() * shorter, 2 * self._span / MAX_STEPS),
            relativeTolerance=tolerance,
        )

    def _longest_step(self) -> float:
        """An event is missed if its indicator turns twice within a step."""
        description = self._instance.description
        if not description.numberOfEventIndicators:
            return self._span / _LEAST_STEPS
        preferred = float(getattr(description.defaultExperiment, "stepSize", None) or math.inf)
        usual = float(np.median(np.diff(self._course.times)))
        return min(preferred, usual, self._span / _LEAST_STEPS_WITH_EVENTS)

    def _set_time(self, time: float) -> None:
        """Not even by rounding may the FMU go back on a step, or pass its end or an event."""
        time = min(max(time, self.time), self.stop, self._due)
        self._native.setTime(time)
        if self._lines:
            share = min(max((time - self._since) / (self._limit - self._since), 0.0), 1.0)
            lines = self._lines.items()
            self._instance.set({v: [a + share * (b - a) for a, b in ends] for v, ends in lines})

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

    def _complete(self, time: float, crossed: bool) -> None:
        self.time, asked = time, False
        if self._version == 1:
            asked = self._native.completedIntegratorStep()
        elif self._instance.description.modelExchange.needsCompletedIntegratorStep:
            asked, self.has_ended = self._native.completedIntegratorStep()
        if not self.has_ended and (crossed or asked or self._due <= time):
            self.event({})

    def advance(self, target: float) -> None:
        """To `target`, with the events that are due there."""
        early, late = target - self._moment, target + self._moment
        for _ in range(MAX_STEPS):
            if self.has_ended and self.time < early:
                raise EndedError(f"it has ended the simulation at t = {self.time:g}")
            if self.has_ended or (self.time >= early and self._due > late):
                return
            self._instance.check()
            limit = self._due if self._due <= self._limit + self._moment else self._limit
            if limit - self.time <= self._moment:
                reached, crossed = max(limit, self.time), False
                self._set_time(reached)
            else:
                reached, crossed = self._ahead = self._ahead or self._integrator.one_step(limit)
                shown = target if reached > late else reached
                self._set_time(shown)
                self._integrator.show(shown)
                if reached > late:
                    return
            self._ahead = None
            self._complete(reached, crossed)
        raise EndedError(f"CVODE has failed: it takes too many steps after t = {self.time:g}")

    def close(self) -> None:
        if self._integrator:
            self._integrator.close()


def simulate(instance: Instance, course: Course, starts: Values) -> list[list[float]]:
    rows, bends = [], set(course.bends[:-1].tolist())
    with contextlib.closing(_Run(instance, course, starts)) as run:
        run.begin(instance.initialize(course, starts, run.stop))
        for k, time in enumerate(course.times.tolist()):
            run.advance(time)
            if k in bends:
                run.follow(k)
            if run.jumps[k] and not run.has_ended:
                run.event(instance.inputs(course.at(k), starts))
            if course.read[k]:
                rows.append(instance.get(course.outputs))
    instance.native.terminate()
    return rows
