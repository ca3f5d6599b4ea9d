"""An FMU that computes a cost, as an oracle."""

import logging
import os
import secrets
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from nsocore.arrays import Vector, as_count, as_number, as_vector
from nsocore.oracles.differences import FiniteDifferences
from nsocore.oracles.source import Source
from nsocore.problem.region import read_box

from .instance import Course
from .model import Fmu
from .variables import describe_slots

_log = logging.getLogger("nsocore")
_reopened: dict[str, "FmuOracle"] = {}  # only the last one is kept


def _reopen(token: str, opener: Callable[[], "FmuOracle"]) -> "FmuOracle":
    if (oracle := _reopened.get(token)) is None:
        _reopened.clear()
        oracle = _reopened[token] = opener()
    return oracle


class FmuOracle(Source):
    """x sets the named `variables`, and f is the variable `cost` at the end of a simulation.

    A parameter takes one number of x, and an array one for each element. An input takes
    `segments` numbers, and holds each for an equal share of the time. If the FMU computes the
    subgradient itself, `gradient` names those outputs. Otherwise `nsocore.minimize` works on
    `value`, while a call gives (f, g) by differences. `interface` and `tolerance` are those of
    `fit_fmu`. An FMU is native code: open only those that you trust.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        variables: Sequence[str],
        cost: str,
        *,
        gradient: Sequence[str] | None = None,
        segments: int = 1,
        stop_time: float | None = None,
        steps: int = 100,
        fixed: Mapping[str, Any] | None = None,
        difference_step: float = 1e-7,
        interface: str | None = None,
        tolerance: float | None = None,
    ) -> None:
        fmu = self._fmu = Fmu(path, fixed, interface, tolerance)
        given: dict[str, Any] = {
            "gradient": gradient,
            "segments": segments,
            "stop_time": stop_time,
            "steps": steps,
        }
        given |= {"fixed": fixed, "difference_step": difference_step, "tolerance": tolerance}
        self._token, self._lock = secrets.token_hex(16), threading.Lock()
        self._segments = as_count(segments, "segments", 1)
        self._free = fmu.variables.free(*([variables] if isinstance(variables, str) else variables))
        self._slots = [s for s in self._free for _ in range(self._segments if s.is_input else 1)]
        self._outputs = fmu.variables.find(cost, *(gradient or ()))
        if len(fmu.variables.find(cost)) > 1:
            raise ValueError(f"cost: expected one number, such as {self._outputs[0].name}")
        self.has_gradient = gradient is not None
        if self.has_gradient and len(self._outputs) - 1 != len(self._slots):
            count = len(self._outputs) - 1
            raise ValueError(f"gradient: expected {len(self._slots)} names, got {count}")
        start = fmu.experiment("startTime", 0.0)
        stop = fmu.experiment("stopTime", start + 1) if stop_time is None else stop_time
        if not start < as_number(stop, "stop_time") < np.inf:
            raise ValueError(f"stop_time: expected a time after the start, {start:g}, got {stop}")
        steps = -(-as_count(steps, "steps", 1) // self._segments) * self._segments
        self._times = np.linspace(start, stop, steps + 1)
        limits = self.describe()
        self._box = limits["lower"], limits["upper"]
        self._differences = FiniteDifferences(self.value, *self._box, step=difference_step)
        fmu.load(lambda: self.value(np.clip(limits["x0"], *self._box)))
        given["interface"] = fmu.interface
        self._opener = partial(FmuOracle, os.path.abspath(path), variables, cost, **given)
        step, stepped = fmu.experiment("stepSize", 0.0), fmu.description.coSimulation
        if stepped and step and not stepped.canHandleVariableCommunicationStepSize:
            if (wanted := round((stop - start) / step)) != steps:
                _log.warning("the FMU takes even steps of %g s: it may need steps=%d", step, wanted)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process opens the file once. Threads have to take turns."""
        return _reopen, (self._token, self._opener)

    @property
    def simulations(self) -> int:
        return self._fmu.simulations

    def describe(self) -> dict[str, Any]:
        """The start, the bounds and the nominal sizes that the FMU declares."""
        return describe_slots(self._slots)

    def __call__(self, x: Vector) -> tuple[float, Vector]:
        return self.within(None, None)(x)

    def within(self, lower: Any, upper: Any) -> Callable[[Vector], tuple[float, Vector]]:
        """The same oracle, with any finite differences kept inside these bounds too."""
        return self._simulate if self.has_gradient else self._differences.within(lower, upper)

    def check_box(self, lower: Vector, upper: Vector) -> None:
        """Refuse a solver whose queries could leave the FMU's own limits."""
        lower, upper = read_box(len(self._slots), lower, upper)
        for i in np.flatnonzero((lower < self._box[0]) | (upper > self._box[1])):
            raise ValueError(
                f"{self._slots[i].name}: the bounds {lower[i]:g} to {upper[i]:g} are wider than "
                f"the FMU's own, {self._box[0][i]:g} to {self._box[1][i]:g}"
            )

    def value(self, x: Vector) -> float:
        """The cost alone, from one simulation."""
        return self._simulate(x)[0]

    def _simulate(self, x: Vector) -> tuple[float, Vector]:
        """The cost, and the outputs named as its gradient. A failed run has no value."""
        numbers = iter(as_vector(x, "x", len(self._slots)).tolist())
        starts, inputs = dict(self._fmu.variables.starts), {}
        held = (self._times.size - 1) // self._segments
        for slot in self._free:
            if slot.is_input:
                levels = [next(numbers) for _ in range(self._segments)]
                inputs[slot] = np.append(np.repeat(levels, held), levels[-1])
            else:
                self._fmu.variables.assign(starts, slot, next(numbers))
        course = Course(self._times, inputs, self._outputs, self._times == self._times[-1])
        with self._lock:
            last = self._fmu.simulate(starts, course)[-1]
        return float(last[0]), last[1:]

    def close(self) -> None:
        self._fmu.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
