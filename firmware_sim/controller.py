"""Receding-horizon control of a device: sample, solve until the deadline, apply."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import nsocore
from bridge.transport.links import Link, Requester
from bridge.transport.waiting import Deadline
from nsocore.arrays import Vector
from nsocore.errors import OracleError
from nsocore.problem import answers, fields

from .clocks import VirtualLink
from .plant import Plant, plan_limits, rest_input
from .process import DeviceEndedError
from .signals import SignalRollout, states_terms

SOLVE_SHARE = 0.8  # of a tick; the rest is for getting the command through
TIMEOUT_SHARE = 0.04  # ... and this much is the wait before a request goes out again
_LEAD_SHARE = 0.01  # the controller's ticks begin this much after the device's
_RETRIES = 2000  # within a tick its deadline ends them long before
_SPIN_SECONDS = 2e-3


@dataclass
class Tick:
    state: Vector | None = None
    input: Vector | None = None
    calls: int = 0
    cut_short: bool = False
    seconds: float = 0.0
    true_state: Vector | None = None  # `state` is what the sensors made of it
    saturated: tuple[int, ...] = ()  # the states that were beyond their sensors' range


class Controller:
    def __init__(
        self,
        plant: Plant,
        link: Link,
        period: float,
        latency: float,
        warm: bool,
        options: dict[str, Any],
        on_step: Callable[[float], object],
    ) -> None:
        self._plant, self._link, self._period, self._warm = plant, link, period, warm
        self._on_step = on_step
        self._requester = Requester(link, TIMEOUT_SHARE * period + 2 * latency, retries=_RETRIES)
        self._inputs = len(plant.lower)
        self._rest = self._plan = np.tile(rest_input(plant), plant.horizon)
        self._signals: dict[str, Any] = {}
        limited = plant.state_lower is not None or plant.state_upper is not None
        if states_terms(plant) and (limited or options.get("method", "bundle") == "bundle"):
            self._signals = {"outputs": True, "bin": True}
            options = options | {"outputs": SignalRollout(plant).outputs}
        self._solver = nsocore.Solver(
            self._plan, **plan_limits(plant, rest_input(plant)), **options
        )
        self._began = self._answered = 0.0

    def _patiently(self, op: str, **content: Any) -> dict[str, Any]:
        self._requester.deadline = None
        return self._requester.request(op, content)

    def start(self, ticks: int) -> None:
        self._patiently("describe")
        # A late reply makes the device's clock look younger, so the earliest estimate is best.
        for attempt in range(3):
            elapsed = self._patiently("start", ticks=ticks)["elapsed"]
            began = self._link.now() - elapsed + _LEAD_SHARE * self._period
            self._began = min(self._began, began) if attempt else began

    def wait_for(self, tick: int) -> None:
        """Late replies are dropped meanwhile. On the wall clock the last stretch is a spin."""
        spin = 0.0 if isinstance(self._link, VirtualLink) else _SPIN_SECONDS
        while (left := self._began + tick * self._period - self._link.now()) > 0:
            if left > spin:
                self._link.receive(left - spin)

    def report(self) -> dict[str, Any]:
        return self._patiently("report")

    def _deadline(self, tick: float) -> Deadline:
        left = self._began + tick * self._period - self._link.now()
        self._requester.deadline = Deadline(max(left, 0.0), self._link.now)
        return self._requester.deadline

    def control(self, tick: int) -> Tick:
        """One tick. Each has a deadline of its own, so a miss does not carry over."""
        record, start = Tick(), self._link.now()
        shifted = np.append(self._plan[self._inputs :], self._plan[-self._inputs :])
        self._plan = shifted if self._warm else self._rest
        try:
            deadline = self._deadline(tick + SOLVE_SHARE)
            sample = self._requester.request("sample", {"tick": tick})
            record.state = fields.vector(sample.get("state"), "state")
            record.true_state = fields.vector(sample.get("true_state"), "true_state")
            record.saturated = tuple(sample.get("saturated", ()))
            limits = plan_limits(
                self._plant, fields.vector(sample.get("input"), "input", self._inputs)
            )
            self._solver.reset(
                self._plan, lower=limits["lower"], upper=limits["upper"], warm=self._warm
            )
            result = nsocore.drive(
                self._solver,
                lambda x: self._ask(tick, x),
                callback=self._stepped,
                deadline=deadline,
            )
            # With no answer at all this is still the last plan, made feasible.
            self._plan, record.calls, record.cut_short = result.x, result.nfev, not result.success
            self._deadline(tick + 1 - 2 * _LEAD_SHARE)
            self._requester.request("apply", {"tick": tick, "u": result.x[: self._inputs]})
            record.input = result.x[: self._inputs]
        except DeviceEndedError:
            raise
        except OracleError:
            record.cut_short = True  # the device holds its input, and its watchdog runs
        record.seconds = self._link.now() - start
        return record

    def _ask(self, tick: int, x: Vector) -> Any:
        answer = answers.read(
            self._requester.request("eval", {"x": x, "tick": tick} | self._signals),
            self._solver.form,
        )
        self._answered = time.perf_counter()
        return answer

    def _stepped(self, solver: "nsocore.Solver") -> None:
        seconds = time.perf_counter() - self._answered
        if isinstance(self._link, VirtualLink):
            # A measured time would make the run unrepeatable, so this is a model.
            seconds = 1e-6 + solver.pivots * (0.3e-6 + 1.5e-9 * self._plan.size**2)
            self._link.spend(seconds)
        self._on_step(seconds)
