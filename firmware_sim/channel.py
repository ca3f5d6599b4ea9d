"""The link to a device, as seeded events in time. It reads no clock of its own."""

import heapq
import itertools
import math
import random
from dataclasses import dataclass
from typing import Any

from nsocore.arrays import as_size

from .device import Device

TRANSIT_SECONDS = 50e-6
MAX_EVENTS = 256  # messages under way; more are lost, as in a full queue


@dataclass(frozen=True)
class Faults:
    """Chances for each message, in each direction."""

    loss: float = 0.0
    duplication: float = 0.0
    delay: float = 0.0
    reboot: float = 0.0  # for each request that arrives
    delay_seconds: float = 0.01  # the longest delay
    reboot_seconds: float = 0.1

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if as_size(value, name, zero=True) > 1 and not name.endswith("seconds"):
                raise ValueError(f"{name}: expected a chance from 0 to 1, got {value}")


class Channel:
    """`sender` is whatever the caller needs to route a reply."""

    def __init__(self, device: Device, faults: Faults, seed: int = 0) -> None:
        self._device, self._faults, self._random = device, faults, random.Random(seed)
        self._events: list[tuple[float, int, bool, Any, bytes]] = []
        self._order = itertools.count()
        self._busy_until = self._down_until = -math.inf

    @property
    def next_event(self) -> float:
        return self._events[0][0] if self._events else math.inf

    def send(self, data: bytes, now: float, sender: Any = None, is_reply: bool = False) -> None:
        faults, chance = self._faults, self._random.random
        for _ in range(1 + (chance() < faults.duplication)):
            late = chance() * faults.delay_seconds if chance() < faults.delay else 0.0
            if chance() >= faults.loss and len(self._events) < MAX_EVENTS:
                arrival = now + TRANSIT_SECONDS + late
                heapq.heappush(self._events, (arrival, next(self._order), is_reply, sender, data))

    def run(self, until: float) -> tuple[float, Any, bytes] | None:
        """Let time pass to the next reply, and return it with its time and its sender."""
        while self.next_event <= until:
            time, _, is_reply, sender, data = heapq.heappop(self._events)
            if is_reply:
                return time, sender, data
            if time < self._down_until:
                continue
            if self._random.random() < self._faults.reboot:
                self._device.reboot(time)
                self._down_until = time + self._faults.reboot_seconds
                continue
            start = max(time, self._busy_until)
            reply, seconds = self._device.handle(data, start)
            self._busy_until = start + seconds
            self.send(reply, self._busy_until, sender, is_reply=True)
        return None
