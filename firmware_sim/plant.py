"""What a plant has to say about itself, and the cost of a plan with its adjoint subgradient."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nsocore.arrays import Matrix, Vector
from nsocore.problem.outputs import Term as SignalTerm

Term = tuple[float, Any, Any]  # a value, and its subgradients in the state and in the input


class Plant:
    """Subclass this, set the attributes, write `advance`, and state the cost in one of two ways.

    A plan holds the inputs of `horizon` ticks, one tick after the other. With `terms`, the cost
    is on each tick's signals: the new state, the input, and any further `signals`, in that order.
    Otherwise it is the weighted sum of `cost`, plus each `effort_cost`, plus the largest `peak`.
    """

    initial_state: Sequence[float]
    lower: Sequence[float]  # the actuator limits, one for each input
    upper: Sequence[float]
    max_change: float | Sequence[float] | None = None  # of each input, from one tick to the next
    horizon: int = 10
    convex: bool | None = None
    negligible_cost: float = 0.0  # a gain that is not worth another call, such as one in the noise
    sensor_range: float | Sequence[float] = 4.0  # the ADC spans ± this, for all states or each
    state_names: Sequence[str] = ()
    terms: Sequence[SignalTerm] = ()  # paid every tick, times `weight`; a maximum is paid once
    effort_terms: Sequence[SignalTerm] = ()  # the same, but `weight` does not apply
    state_lower: Any = None  # limits that a plan has to keep, for all states or each
    state_upper: Any = None

    def advance(self, state: Vector, u: Vector, tick: int) -> tuple[Vector, Matrix, Matrix]:
        """The next state, and its Jacobians in the state and in the input."""
        raise NotImplementedError

    def signals(self, state: Vector, u: Vector, tick: int) -> tuple[Any, Any, Any]:
        """Further signals for `terms`, and their Jacobians in the new state and in the input."""
        return (), (), ()

    def cost(self, state: Vector, u: Vector, tick: int) -> Term:
        """The cost of one tick. `state` is the one that `u` has led to."""
        raise NotImplementedError

    def effort_cost(self, u: Vector, tick: int) -> tuple[float, Any]:
        """A cost of the input alone, with its subgradient. `weight` does not apply to it."""
        return 0.0, 0.0

    def peak(self, state: Vector, u: Vector, tick: int) -> Term:
        """A cost that is paid once, where it is largest."""
        return 0.0, 0.0, 0.0

    def weight(self, ahead: int) -> float:
        """The weight of `cost` at this place in the horizon."""
        return 1.0

    def disturbance(self, tick: int) -> Any:
        """What is added to the true state after this tick. The controller does not foresee it."""
        return 0.0


def rest_input(plant: Plant) -> Vector:
    """The safe input: zero, or the nearest that the actuator allows."""
    return np.clip(0.0, np.array(plant.lower, float), plant.upper)


def input_range(plant: Plant, previous: Vector) -> tuple[Vector, Vector]:
    """The least and the greatest input that may follow the input `previous`."""
    change = np.inf if plant.max_change is None else np.asarray(plant.max_change, float)
    return np.maximum(plant.lower, previous - change), np.minimum(plant.upper, previous + change)


def plan_limits(plant: Plant, previous: Vector) -> dict[str, Any]:
    """The limits on a plan that follows the input `previous`, as keywords of the solver."""
    lower, upper = (
        np.tile(np.array(side, float), plant.horizon) for side in (plant.lower, plant.upper)
    )
    inputs = len(previous)
    if plant.max_change is None:
        return {"lower": lower, "upper": upper}
    change = np.tile(np.broadcast_to(plant.max_change, inputs), plant.horizon - 1)
    lower[:inputs], upper[:inputs] = input_range(plant, previous)
    differences = (np.eye(lower.size, k=inputs) - np.eye(lower.size))[:-inputs]
    return {"lower": lower, "upper": upper, "constraints": (differences, -change, change)}


class Rollout:
    """Evaluates plans in fixed buffers of one precision."""

    def __init__(self, plant: Plant, dtype: type = np.float64) -> None:
        self.plant = plant
        states, inputs, ticks = len(plant.initial_state), len(plant.lower), plant.horizon
        self._state: Any = np.zeros(states, dtype)
        self._plan: Any = np.zeros((ticks, inputs), dtype)
        self._by_state: Any = np.zeros((ticks, states, states), dtype)
        self._by_input: Any = np.zeros((ticks, states, inputs), dtype)
        self._state_slopes: Any = np.zeros((ticks, states), dtype)
        self._input_slopes: Any = np.zeros((ticks, inputs), dtype)
        self._effort_slopes: Any = np.zeros((ticks, inputs), dtype)
        self._weights = np.array([[plant.weight(ahead)] for ahead in range(ticks)])

    def __call__(self, start: Vector, tick: int, plan: Vector) -> tuple[float, Vector]:
        plant, state, slopes = self.plant, self._state, self._input_slopes
        state[:], self._plan.flat = start, plan
        total, peak, peak_at = 0.0, (-np.inf, 0.0, 0.0), 0
        for k, u in enumerate(self._plan):
            state[:], self._by_state[k], self._by_input[k] = plant.advance(state, u, tick + k)
            value, self._state_slopes[k], slopes[k] = plant.cost(state, u, tick + k)
            effort, self._effort_slopes[k] = plant.effort_cost(u, tick + k)
            total += self._weights[k, 0] * value + effort
            if (candidate := plant.peak(state, u, tick + k))[0] > peak[0]:
                peak, peak_at = candidate, k
        self._state_slopes *= self._weights
        slopes *= self._weights
        slopes += self._effort_slopes
        self._state_slopes[peak_at] += peak[1]
        slopes[peak_at] += peak[2]
        adjoint = np.zeros_like(state)
        for k in reversed(range(plant.horizon)):
            adjoint += self._state_slopes[k]
            slopes[k] += adjoint @ self._by_input[k]
            adjoint = adjoint @ self._by_state[k]
        return float(state.dtype.type(total + peak[0])), slopes.ravel().astype(float)
