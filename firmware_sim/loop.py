"""A closed loop from start to report."""

import contextlib
import logging
import math
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bridge.transport.links import Link, Requester
from nsocore.arrays import as_count, as_size

from .channel import Channel, Faults
from .checks import check_plant
from .clocks import VirtualLink, run_virtually
from .controller import Controller, Tick
from .device import Device, Hardware
from .plant import Plant
from .plants import find_plant
from .process import device_process

DEFAULT_RATE = 20.0
DEFAULT_TOL = 1e-4
TRACE_TICKS = 1000


@dataclass
class LoopReport:
    """The counts are the device's. A deadline is missed when a tick ends with no command."""

    plant: str
    clock: str
    rate: float
    ticks: int
    cost: float
    deadline_misses: int
    limit_violations: int
    watchdog_trips: int
    reboots: int
    solves_cut_short: int
    calls_per_tick: dict[str, float]
    step_us: dict[str, float]
    trace: list[Tick] = field(repr=False, compare=False)  # the last TRACE_TICKS
    sensor_saturations: int = 0  # samples in which a state was beyond its sensor's range
    state_violations: int = 0  # the `limit_violations` that are ticks with a state beyond a limit
    worst_excess: float = 0.0  # and the farthest that one was


class _Histogram:
    """Percentiles to within 1%, in memory that does not grow with the run."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def add(self, seconds: float) -> None:
        self._counts[round(100 * math.log(1e6 * max(seconds, 1e-9)))] += 1

    def percentiles(self) -> dict[str, float]:
        if not self._counts:
            return {}
        bins, counts = np.array(sorted(self._counts.items())).T
        shares = {"p50": 0.5, "p99": 0.99, "p99.9": 0.999, "max": 1.0}
        places = np.searchsorted(counts.cumsum(), np.array([*shares.values()]) * counts.sum())
        return dict(zip(shares, np.exp(bins[places] / 100).round(2).tolist(), strict=True))


def _flags(hardware: Hardware, faults: Faults) -> list[str]:
    settings = vars(hardware) | vars(faults)
    precision = "--float32" if settings.pop("float32") else "--float64"
    return [precision, *(f"--{name.replace('_', '-')}={value}" for name, value in settings.items())]


def run_loop(
    plant: Plant | str = "two-mass",
    ticks: int = 120,
    *,
    clock: str = "virtual",
    rate: float = DEFAULT_RATE,
    hardware: Hardware | None = None,
    faults: Faults | None = None,
    seed: int = 0,
    warm: bool = True,
    on_tick: Callable[[int], object] = lambda tick: None,
    **options: Any,
) -> LoopReport:
    """Control `plant` for `ticks` ticks. The other keywords are options of the solver.

    A plant given by name runs in a second process, over ZeroMQ. One given as an object runs
    in this process, which is possible on the virtual clock only, and gives the same report.
    """
    if clock not in ("virtual", "wall"):
        raise ValueError(f"clock: expected 'virtual' or 'wall', got {clock!r}")
    ticks, period = as_count(ticks, "ticks", 1), 1 / as_size(rate, "rate")
    hardware, faults = hardware or Hardware(), faults or Faults()
    model = find_plant(plant) if isinstance(plant, str) else plant
    check_plant(model, derivatives=True)
    options = {"tol": DEFAULT_TOL, "convex": model.convex, "noise": model.negligible_cost} | options
    with contextlib.ExitStack() as stack:
        link: Link
        if isinstance(plant, str):
            settings = [f"--plant={plant}", f"--clock={clock}", f"--rate={rate}", f"--seed={seed}"]
            link = stack.enter_context(device_process(*settings, *_flags(hardware, faults)))
            if clock == "virtual":
                carrier = Requester(link, timeout=60.0, retries=0)
                link = VirtualLink(lambda request: carrier.request("run", request))
        elif clock == "virtual":
            channel = Channel(Device(plant, hardware, period, seed), faults, seed)
            link = VirtualLink(lambda request: run_virtually(channel, request))
        else:
            raise ValueError("plant: on the wall clock give it by name, as FILE.py:CLASS")
        steps, trace = _Histogram(), deque[Tick](maxlen=TRACE_TICKS)
        controller = Controller(model, link, period, hardware.latency, warm, options, steps.add)
        calls = most = cut_short = 0
        controller.start(ticks)
        for tick in range(ticks):
            controller.wait_for(tick)
            trace.append(record := controller.control(tick))
            calls, most = calls + record.calls, max(most, record.calls)
            cut_short += record.cut_short
            on_tick(tick)
        controller.wait_for(ticks)
        seen = controller.report()
    seen.pop("id")
    if seen["sensor_saturations"]:
        states = sorted({i for record in trace for i in record.saturated})
        logging.getLogger("nsocore").warning(
            "the sensors of the states %s saturated in %d samples, so the controller did not see "
            "the true state: raise the plant's sensor_range",
            states,
            seen["sensor_saturations"],
        )
    if seen["state_violations"]:
        logging.getLogger("nsocore").warning(
            "the true state was beyond its limits after %d ticks, by up to %.3g",
            seen["state_violations"],
            seen["worst_excess"],
        )
    return LoopReport(
        plant=plant if isinstance(plant, str) else type(plant).__name__,
        clock=clock,
        rate=rate,
        solves_cut_short=cut_short,
        calls_per_tick={"mean": calls / ticks, "max": most},
        step_us=steps.percentiles(),
        trace=list(trace),
        **seen,
    )
