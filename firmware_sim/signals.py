"""A plant's cost and limits as terms on signals, and the signals of a plan with their Jacobian."""

from typing import Any

import numpy as np

from nsocore.arrays import Matrix, Vector
from nsocore.problem.outputs import Outputs, Term
from nsocore.problem.region import read_side

from .plant import Plant, rest_input

_FUNCTIONS = {"cost", "effort_cost", "peak"}


def states_terms(plant: Plant) -> bool:
    """Whether its terms are the plant's cost. A subclass that writes `cost` anew overrules them."""
    for names in map(vars, (plant, *type(plant).__mro__)):
        if "terms" in names or "effort_terms" in names:
            return bool(plant.terms or plant.effort_terms)
        if _FUNCTIONS & names.keys():
            break
    return False


def signals_at(plant: Plant, state: Vector, u: Vector, tick: int) -> Vector:
    return np.concatenate([state, u, np.ravel(plant.signals(state, u, tick)[0])])


def tick_terms(plant: Plant) -> Outputs:
    """The terms and the limits on one tick's signals, checked."""
    state = np.array(plant.initial_state, float)
    size = signals_at(plant, state, rest_input(plant), 0).size
    lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
    lower[: state.size] = read_side(plant.state_lower, "state_lower", state.size, -np.inf)
    upper[: state.size] = read_side(plant.state_upper, "state_upper", state.size, np.inf)
    return Outputs(size, [*plant.terms, *plant.effort_terms], lower, upper)


class SignalRollout:
    """The outputs are the signals that matter, each over the whole horizon, in one precision."""

    def __init__(self, plant: Plant, dtype: type = np.float64) -> None:
        self.plant, self._dtype, ticks, each = plant, dtype, plant.horizon, tick_terms(plant)
        self._used = np.isfinite(each.lower) | np.isfinite(each.upper)
        for term in each.terms:
            self._used[term.start : term.stop] = True
        places, terms = ticks * np.append(0, self._used.cumsum()), []
        ahead = np.array([plant.weight(k) for k in range(ticks)])
        for index, term in enumerate(each.terms):
            weighted = index < len(plant.terms) and not term.kind.startswith("max")
            weight = np.outer(term.weight, ahead if weighted else np.ones(ticks)).ravel()
            target = term.target.repeat(ticks)
            terms.append(Term(term.kind, places[term.start], places[term.stop], weight, target))
        sides = (side[self._used].repeat(ticks) for side in (each.lower, each.upper))
        self.outputs = Outputs(places[-1], terms, *sides)
        self._y: Any = np.zeros((each.size, ticks), dtype)
        self._jacobian: Any = np.zeros((each.size, ticks, ticks * len(plant.lower)), dtype)

    def __call__(self, start: Vector, tick: int, plan: Vector) -> tuple[Vector, Matrix]:
        plant, y, jacobian, inputs = self.plant, self._y, self._jacobian, len(self.plant.lower)
        state: Any = start.astype(self._dtype)
        states, further = state.size, state.size + inputs
        by_plan: Any = np.zeros((states, plan.size), self._dtype)
        by_tick: Any = plan.astype(self._dtype).reshape(-1, inputs)
        for k, u in enumerate(by_tick):
            own = slice(k * inputs, (k + 1) * inputs)
            state[:], by_state, by_input = plant.advance(state, u, tick + k)
            by_plan[:] = by_state @ by_plan
            by_plan[:, own] += by_input
            y[:states, k], y[states:further, k] = state, u
            jacobian[:states, k], jacobian[states:further, k, own] = by_plan, np.eye(inputs)
            if len(y) > further:
                y[further:, k], by_state, by_input = plant.signals(state, u, tick + k)
                jacobian[further:, k] = by_state @ by_plan
                jacobian[further:, k, own] += by_input
        used = self._used
        return y[used].ravel().astype(float), jacobian[used].reshape(-1, plan.size).astype(float)

    def cost(self, start: Vector, tick: int, plan: Vector) -> tuple[float, Vector]:
        """The plan's cost and a subgradient, for a client that takes no outputs."""
        y, jacobian = self(start, tick, plan)
        prices = np.zeros(y.size)
        for term in self.outputs.terms:
            error = y[term.start : term.stop] - term.target
            signs = {"square": 2 * error, "excess": error > 0, "sum": 1, "max": 1}
            slopes = term.weight * signs.get(term.kind, np.where(error >= 0, 1, -1))
            if term.kind.startswith("max"):
                slopes = slopes * (np.arange(error.size) == (slopes * error).argmax())
            prices[term.start : term.stop] += slopes
        return float(self._dtype(self.outputs.cost(y))), prices @ jacobian
