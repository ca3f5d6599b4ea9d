"""The true plant and its actuator, which go on whatever the firmware does."""

import numpy as np

from nsocore.arrays import Vector

from .plant import Plant, input_range, rest_input


class World:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.tick = 0
        self.state = np.array(plant.initial_state, float)
        self.input = rest_input(plant)
        self._running_cost, self._peak = 0.0, -np.inf

    @property
    def cost(self) -> float:
        """Of all ticks so far, unweighted, with the peak paid once."""
        return self._running_cost + (self._peak if self.tick else 0.0)

    def reachable(self, u: Vector) -> Vector:
        """The input nearest to u that the actuator can take up in one tick."""
        return np.clip(u, *input_range(self.plant, self.input))

    def advance(self, u: Vector) -> None:
        plant, tick = self.plant, self.tick
        self.input = u = self.reachable(u)
        state = np.array(plant.advance(self.state, u, tick)[0], float)
        self._running_cost += float(plant.cost(state, u, tick)[0] + plant.effort_cost(u, tick)[0])
        self._peak = max(self._peak, float(plant.peak(state, u, tick)[0]))
        self.state, self.tick = state + plant.disturbance(tick), tick + 1
