"""Three plants with nonsmooth costs, and how a plant is found by name.

Each states its cost as terms, which a loop uses, and as functions, for subclasses to change.
"""

import importlib
import math
import runpy
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nsocore.arrays import Matrix, Vector
from nsocore.problem.outputs import Term as On
from nsocore.problems.standard import two_masses

from .plant import Plant, Term

_STEP, _PUSH = two_masses()


def _sign(value: float) -> float:
    return 1.0 if value >= 0 else -1.0


@dataclass
class TwoMass(Plant):
    """Brings two spring-coupled masses to rest with a force on the first. Kicks disturb them."""

    horizon: int = 20
    effort: float = 0.1
    peak_weight: float = 0.5

    initial_state = (1.0, 0.0, -0.5, 0.0)
    lower, upper = (-1.0,), (1.0,)
    convex = True
    negligible_cost = 1e-3
    state_names = ("position 1", "speed 1", "position 2", "speed 2")

    def advance(self, state: Vector, u: Vector, tick: int) -> tuple[Vector, Matrix, Matrix]:
        return _STEP @ state + _PUSH * u[0], _STEP, _PUSH[:, None]

    @property
    def terms(self) -> list[On]:  # type: ignore[override]
        peak = [On("max_abs", 2, 3, self.peak_weight)] * (self.peak_weight > 0)
        return [On("abs", 0, 1), On("abs", 2, 3), *peak]

    @property
    def effort_terms(self) -> list[On]:  # type: ignore[override]
        return [On("abs", 4, 5, self.effort)]

    def weight(self, ahead: int) -> float:
        return (ahead + 1) / self.horizon

    def cost(self, state: Vector, u: Vector, tick: int) -> Term:
        first, _, second, _ = state.tolist()
        return abs(first) + abs(second), (_sign(first), 0, _sign(second), 0), 0.0

    def effort_cost(self, u: Vector, tick: int) -> tuple[float, Any]:
        return self.effort * abs(u.item()), self.effort * _sign(u.item())

    def peak(self, state: Vector, u: Vector, tick: int) -> Term:
        error = state.item(2)
        return self.peak_weight * abs(error), (0, 0, self.peak_weight * _sign(error), 0), 0.0

    def disturbance(self, tick: int) -> Any:
        return (0, 0.8 * math.cos(tick), 0, 0.6 * math.sin(tick)) if tick % 40 == 39 else 0.0


@dataclass
class Battery(Plant):
    """Shaves the peak of a daily load. The input is the battery's power, limited in rate."""

    horizon: int = 24
    capacity: float = 3.0
    peak_charge: float = 4.0
    wear: float = 0.03
    penalty: float = 5.0  # for each unit of charge outside the capacity

    initial_state = (1.5,)
    lower, upper = (-1.0,), (1.0,)
    max_change = 0.4
    convex = True
    state_names = ("charge",)

    def load(self, tick: int) -> float:
        hour = 2 * math.pi * tick / 24
        return 2.0 + 0.8 * math.sin(hour) + 0.4 * math.sin(2 * hour + 1)

    def price(self, tick: int) -> float:
        return 0.2 + 0.1 * math.sin(2 * math.pi * tick / 24 - 0.7)

    def advance(self, state: Vector, u: Vector, tick: int) -> tuple[Vector, Matrix, Matrix]:
        return 0.99 * state - u, np.array([[0.99]]), np.array([[-1.0]])

    def signals(self, state: Vector, u: Vector, tick: int) -> tuple[Any, Any, Any]:
        """The power from the grid, its price, and the charge below empty."""
        grid, price = self.load(tick) - u.item(), self.price(tick)
        return (
            (grid, price * grid, -state.item()),
            [[0.0], [0.0], [-1.0]],
            [[-1.0], [-price], [0.0]],
        )

    @property
    def terms(self) -> list[On]:  # type: ignore[override]
        outside = [
            On("excess", 0, 1, self.penalty, self.capacity),
            On("excess", 4, 5, self.penalty),
        ]
        return [*outside, On("max", 2, 3, self.peak_charge), On("sum", 3, 4)]

    @property
    def effort_terms(self) -> list[On]:  # type: ignore[override]
        return [On("abs", 1, 2, self.wear)]

    def cost(self, state: Vector, u: Vector, tick: int) -> Term:
        charge, power, price = state.item(), u.item(), self.price(tick)
        outside = max(-charge, charge - self.capacity, 0.0)
        value = price * (self.load(tick) - power) + self.penalty * outside
        return value, self.penalty * _sign(charge) * (outside > 0), -price

    def effort_cost(self, u: Vector, tick: int) -> tuple[float, Any]:
        return self.wear * abs(u.item()), self.wear * _sign(u.item())

    def peak(self, state: Vector, u: Vector, tick: int) -> Term:
        return self.peak_charge * (self.load(tick) - u.item()), 0.0, -self.peak_charge


@dataclass
class Pendulum(Plant):
    """Holds a pendulum at alternating angles, through a drive with a dead zone that saturates."""

    horizon: int = 10
    effort: float = 0.05
    dead_zone: float = 0.2

    initial_state = (0.0, 0.0)
    lower, upper = (-2.0,), (2.0,)
    convex = False
    negligible_cost = 1e-3
    state_names = ("angle", "speed")

    def target(self, tick: int) -> float:
        return 0.6 if tick // 40 % 2 == 0 else -0.3

    def advance(self, state: Vector, u: Vector, tick: int) -> tuple[Vector, Matrix, Matrix]:
        dt, (angle, speed), command = 0.25, state.tolist(), u.item()
        # A fifth of the command leaks through the dead zone.
        drive = command - 0.8 * min(max(command, -self.dead_zone), self.dead_zone)
        torque = 1.5 * math.tanh(drive)
        gain = (1.5 - torque**2 / 1.5) * (0.2 if abs(command) < self.dead_zone else 1.0)
        speed += dt * (torque - math.sin(angle) - 0.4 * speed)
        by_angle, by_speed = -dt * math.cos(angle), 1 - 0.4 * dt
        by_state = np.array([[1 + dt * by_angle, dt * by_speed], [by_angle, by_speed]])
        return np.array([angle + dt * speed, speed]), by_state, dt * gain * np.array([[dt], [1.0]])

    def signals(self, state: Vector, u: Vector, tick: int) -> tuple[Any, Any, Any]:
        """The angle's error."""
        return (state.item(0) - self.target(tick),), [[1.0, 0.0]], [[0.0]]

    terms = (On("abs", 3, 4), On("square", 1, 2, 0.1))

    @property
    def effort_terms(self) -> list[On]:  # type: ignore[override]
        return [On("abs", 2, 3, self.effort)]

    def cost(self, state: Vector, u: Vector, tick: int) -> Term:
        error, speed = state.item(0) - self.target(tick), state.item(1)
        return abs(error) + 0.1 * speed**2, (_sign(error), 0.2 * speed), 0.0

    def effort_cost(self, u: Vector, tick: int) -> tuple[float, Any]:
        return self.effort * abs(u.item()), self.effort * _sign(u.item())


PLANTS: dict[str, type[Plant]] = {"two-mass": TwoMass, "battery": Battery, "pendulum": Pendulum}


def find_plant(name: str) -> Plant:
    """A built-in plant, or the user's own as FILE.py:CLASS or MODULE:CLASS."""
    if name.replace("_", "-") in PLANTS:
        return PLANTS[name.replace("_", "-")]()
    source, _, member = name.rpartition(":")
    if not source:
        raise ValueError(
            f"plant: expected one of {', '.join(PLANTS)} or FILE.py:CLASS, got {name!r}"
        )
    try:
        if source.endswith(".py"):
            sys.path.append(str(Path(source).resolve().parent))  # for the modules beside it
            found = runpy.run_path(source).get(member)
        else:
            found = vars(importlib.import_module(source)).get(member)
        plant = found() if isinstance(found, type) else found
    except Exception as error:  # the user's code can raise anything
        raise ValueError(f"plant: cannot load {name}: {error}") from None
    if not isinstance(plant, Plant):
        raise ValueError(f"plant: expected {member} in {source} to be a firmware_sim.Plant")
    return plant
