"""The true plant and its actuator, which go on whatever the firmware does."""

import numpy as np

from nsocore.arrays import Vector

from .plant import Plant, input_range, rest_input
from .signals import signals_at, states_terms, tick_terms

_ROUNDING = 1e-6  # of a state's size


class World:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.tick = 0
        self.state = np.array(plant.initial_state, float)
        self.input = rest_input(plant)
        each = tick_terms(plant) if states_terms(plant) else None
        self._terms = each.terms if each else None
        size = self.state.size
        self._limits = (each.lower[:size], each.upper[:size]) if each else (-np.inf, np.inf)
        self._running_cost, self._peaks = 0.0, np.array(-np.inf)

    @property
    def cost(self) -> float:
        """Of all ticks so far, unweighted, with each peak paid once."""
        return self._running_cost + (float(self._peaks.sum()) if self.tick else 0.0)

    def excess(self) -> float:
        """How far a state is beyond its limits, if by more than rounding. Infinite if one is."""
        if not np.isfinite(self.state).all():
            return np.inf
        beyond = abs(self.state - np.clip(self.state, *self._limits))
        return float(beyond[beyond > _ROUNDING * np.maximum(abs(self.state), 1)].max(initial=0))

    def reachable(self, u: Vector) -> Vector:
        """The input nearest to u that the actuator can take up in one tick."""
        return np.clip(u, *input_range(self.plant, self.input))

    def advance(self, u: Vector) -> None:
        plant, tick = self.plant, self.tick
        self.input = u = self.reachable(u)
        state = np.array(plant.advance(self.state, u, tick)[0], float)
        if self._terms is None:
            running = [plant.cost(state, u, tick)[0], plant.effort_cost(u, tick)[0]]
            peaks = [plant.peak(state, u, tick)[0]]
        else:
            y = signals_at(plant, state, u, tick)
            running = [term.cost(y) for term in self._terms if not term.kind.startswith("max")]
            peaks = [term.cost(y) for term in self._terms if term.kind.startswith("max")]
        self._running_cost += float(sum(running))
        self._peaks = np.maximum(self._peaks, peaks)
        self.state, self.tick = state + plant.disturbance(tick), tick + 1
