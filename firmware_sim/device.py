"""Simulated firmware: an oracle that also senses and drives its plant. It does no I/O.

Beside `describe` and `eval` it answers

    start  {ticks?}        ->  {elapsed}                time begins, and ends after `ticks`
    sample {tick}          ->  {state, input, ...}      `eval` plans from here on
    apply  {tick, u}       ->  {}                       u acts until the end of this tick
    report                 ->  {ticks, cost, ...}       what the world has seen

A sample also lists the `saturated` sensors, and gives the `true_state`, which is for tests.
If the plant states its cost as terms, `describe` and `eval` with `outputs: true` give those.
Until `start` the plant stands still, so the device is an ordinary oracle.
"""

from dataclasses import dataclass

import numpy as np

from bridge.protocol.codec import echo_id, error_reply, read_op
from bridge.protocol.problem import problem_fields
from nsocore.arrays import Vector, as_count, as_size
from nsocore.errors import ProtocolError
from nsocore.problem import fields
from nsocore.problem.fields import Message
from nsocore.problem.problem import Problem
from nsocore.storage.packing import decode, encode

from .checks import check_plant
from .plant import Plant, Rollout, plan_limits, rest_input
from .signals import SignalRollout, states_terms
from .world import World

_ROUNDING = 1e-6  # a command may miss a limit by float32 rounding


@dataclass(frozen=True)
class Hardware:
    float32: bool = True
    adc_bits: int = 12  # 0 for no quantization
    sensor_noise: float = 0.002  # the standard deviation
    latency: float = 300e-6  # seconds for one `eval`
    watchdog: int = 3  # ticks without a command, after which the input returns to rest

    def __post_init__(self) -> None:
        as_count(self.adc_bits, "adc_bits", 0, 32)
        as_count(self.watchdog, "watchdog", 1)
        as_size(self.sensor_noise, "sensor_noise", zero=True)
        as_size(self.latency, "latency", zero=True)

    @classmethod
    def exact(cls) -> "Hardware":
        return cls(float32=False, adc_bits=0, sensor_noise=0.0, latency=0.0)


class Device:
    def __init__(self, plant: Plant, hardware: Hardware, period: float, seed: int = 0) -> None:
        check_plant(plant)
        self._plant, self._hardware, self._period = plant, hardware, as_size(period, "period")
        self._world = World(plant)
        dtype = np.float32 if hardware.float32 else np.float64
        self._signals = SignalRollout(plant, dtype) if states_terms(plant) else None
        self._cost = self._signals.cost if self._signals else Rollout(plant, dtype)
        self._n = plant.horizon * len(plant.lower)
        self._buffer_bytes = 128 + 9 * self._n
        self._rng = np.random.default_rng([seed, 1])
        self._began: float | None = None
        self._last_tick = np.inf
        self._command: Vector | None = None
        self._silent, self._worst_excess = 0, 0.0
        self._counts = dict.fromkeys(
            (
                "deadline_misses",
                "limit_violations",
                "state_violations",
                "watchdog_trips",
                "reboots",
                "sensor_saturations",
            ),
            0,
        )
        self._sampled: Vector | None = None
        self._sample_tick = -1
        self._take_sample()

    def handle(self, data: bytes, now: float) -> tuple[bytes, float]:
        """The reply, and the seconds that it took."""
        self._catch_up(now)
        request: Message = {}
        try:
            request = decode(data, self._buffer_bytes)
            op = read_op(request, ("describe", "eval", "start", "sample", "apply", "report"))
            reply = self._start(request, now) if op == "start" else getattr(self, f"_{op}")(request)
        except ProtocolError as error:
            return error_reply(error.code, error, request), 0.0
        data = encode(reply | echo_id(request), request.get("bin") is True)
        return data, self._hardware.latency if op == "eval" else 0.0

    def reboot(self, now: float) -> None:
        """The memory is lost. The plant and the actuator go on."""
        self._catch_up(now)
        self._counts["reboots"] += 1
        self._command = None
        if self._began is not None:
            self._sampled = None

    def _catch_up(self, now: float) -> None:
        world = self._world
        while self._began is not None and now >= self._began + (world.tick + 1) * self._period:
            if world.tick >= self._last_tick:
                return
            self._silent = self._silent + 1 if self._command is None else 0
            self._counts["deadline_misses"] += self._command is None
            self._counts["watchdog_trips"] += self._silent == self._hardware.watchdog
            if self._silent >= self._hardware.watchdog:
                self._command = rest_input(self._plant)
            world.advance(world.input if self._command is None else self._command)
            self._command = None
            if excess := world.excess():
                self._counts["limit_violations"] += 1
                self._counts["state_violations"] += 1
                self._worst_excess = max(self._worst_excess, excess)

    def _take_sample(self) -> None:
        world, hardware, span = self._world, self._hardware, np.asarray(self._plant.sensor_range)
        state = world.state + hardware.sensor_noise * self._rng.normal(size=world.state.size)
        self._saturated = np.flatnonzero((abs(state) > span) & bool(hardware.adc_bits)).tolist()
        self._counts["sensor_saturations"] += bool(self._saturated)
        if hardware.adc_bits:
            quantum = 2 * span / 2**hardware.adc_bits
            state = np.clip(np.round(state / quantum) * quantum, -span, span - quantum)
        self._sampled, self._sample_tick = state, world.tick
        self._limits = plan_limits(self._plant, world.input)
        self._region = Problem.from_keywords(self._limits, self._n).region()

    def _check_tick(self, request: Message) -> None:
        if fields.whole(request.get("tick"), "tick") != self._world.tick:
            raise ProtocolError("wrong_tick", f"tick: expected {self._world.tick}")

    def _refuse(self, name: str) -> ProtocolError:
        self._counts["limit_violations"] += 1
        return ProtocolError(
            "out_of_limits", f"{name}: expected inputs within the actuator's limits"
        )

    def _start(self, request: Message, now: float) -> Message:
        if self._began is None:
            if request.get("ticks") is not None:
                self._last_tick = fields.whole(request["ticks"], "ticks")
            self._began = now
        return {"elapsed": now - self._began}

    def _describe(self, request: Message) -> Message:
        x0 = np.tile(rest_input(self._plant), self._plant.horizon)
        # Sums in float32 are too rough to be held to convexity at the default tol.
        convex = self._plant.convex if not (self._hardware.float32 and self._plant.convex) else None
        outputs = (
            {"outputs": self._signals.outputs} if self._signals and request.get("outputs") else {}
        )
        problem = Problem.from_keywords(self._limits | outputs | {"x0": x0})
        return problem_fields(problem) | {"convex": convex}

    def _sample(self, request: Message) -> Message:
        self._check_tick(request)
        if self._sampled is None or self._sample_tick != self._world.tick:
            self._take_sample()
        seen = {"state": self._sampled, "input": self._world.input, "saturated": self._saturated}
        return seen | {"true_state": self._world.state}

    def _eval(self, request: Message) -> Message:
        plan = fields.vector(request.get("x"), "x", self._n)
        if self._sampled is None or request.get("tick", self._sample_tick) != self._sample_tick:
            raise ProtocolError("wrong_tick", "tick: expected the one that was last sampled")
        if not (np.isfinite(plan).all() and self._region.violation(plan) <= _ROUNDING):
            raise self._refuse("x")
        if self._signals and request.get("outputs"):
            y, jacobian = self._signals(self._sampled, self._sample_tick, plan)
            return {"y": y, "J": jacobian.ravel() if request.get("bin") is True else jacobian}
        f, g = self._cost(self._sampled, self._sample_tick, plan)
        return {"f": f, "g": g}

    def _apply(self, request: Message) -> Message:
        self._check_tick(request)
        u = fields.vector(request.get("u"), "u", len(self._plant.lower))
        if not abs(self._world.reachable(u) - u).max() <= _ROUNDING:
            raise self._refuse("u")
        self._command = u.astype(np.float32).astype(float) if self._hardware.float32 else u
        return {}

    def _report(self, request: Message) -> Message:
        seen = {"ticks": self._world.tick, "cost": self._world.cost}
        return seen | self._counts | {"worst_excess": self._worst_excess}
