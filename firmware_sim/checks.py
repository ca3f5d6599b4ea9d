"""Names what is wrong with a plant before a run, and not in the middle of one."""

import logging
import traceback
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from nsocore.arrays import Vector, as_vector

from .plant import Plant, Rollout, rest_input
from .signals import SignalRollout, states_terms

_POINTS = 3
_ROUGH, _WRONG = 0.02, 0.6  # of an entry: it is approximate, or it would lead a plan astray

_log = logging.getLogger("nsocore")


def _check_settings(plant: Plant) -> None:
    if not len(plant.lower) == len(plant.upper) > 0 or np.greater(plant.lower, plant.upper).any():
        raise ValueError("lower and upper need one ordered pair for each input")
    for name, size in (
        ("max_change", len(plant.lower)),
        ("sensor_range", len(plant.initial_state)),
    ):
        value = getattr(plant, name)
        if value is not None and not (as_vector(value, name, size, True) >= 0).all():
            raise ValueError(f"{name}: expected no negative number, got {value!r}")
    limited = plant.state_lower is not None or plant.state_upper is not None
    if limited and not states_terms(plant):
        raise ValueError("state_lower and state_upper need a cost that is stated as terms")


def _functions(plant: Plant, tick: int) -> dict[str, Callable[[Vector, Vector], Any]]:
    """Each returns its values, and their derivatives in the state and in the input."""

    def effort(state: Vector, u: Vector, tick: int) -> Any:
        value, slope = plant.effort_cost(u, tick)
        return value, 0.0, slope

    chosen: dict[str, Any] = {"advance": plant.advance, "signals": plant.signals}
    if not states_terms(plant):
        chosen |= {"cost": plant.cost, "effort_cost": effort, "peak": plant.peak}
    return {name: lambda x, u, f=f: f(x.copy(), u.copy(), tick) for name, f in chosen.items()}  # type: ignore[misc]


def _errors(function: Any, state: Vector, u: Vector) -> Iterator[tuple[float, str]]:
    """How far each derivative lies outside both one-sided differences, against its size."""

    def values(moved: list[Vector]) -> Vector:
        return np.array(function(*moved)[0], float).ravel()

    at = values([state, u])
    if not at.size or (values([state, u]) != at).any():  # a plant with noise cannot be differenced
        return
    for part, name in enumerate(("state", "u")):
        point = (state, u)[part]
        claimed = np.broadcast_to(function(state, u)[part + 1], (at.size, point.size))
        for i, step in enumerate(1e-4 * np.maximum(abs(point), 1e-2 * (abs(point).max() or 1))):
            sides = []
            for move in (step, -step):
                moved = [state, u]
                moved[part] = point + move * (np.arange(point.size) == i)
                sides.append((values(moved) - at) / move)
            off = abs(claimed[:, i] - np.clip(claimed[:, i], np.fmin(*sides), np.fmax(*sides)))
            rounding = (3e-7 if (at == at.astype(np.float32)).all() else 1e-12) * abs(at) / step
            size = np.maximum(abs(claimed[:, i]), abs(np.mean(sides, axis=0))) + 1e-300
            share = np.nan_to_num((off - rounding - abs(sides[0] - sides[1])) / size)
            # An entry that is small within its row is one that a model may leave out.
            share = np.where(
                size > _ROUGH * abs(claimed).max(axis=1), share, share.clip(max=_WRONG)
            )
            k = int(share.argmax())
            yield (
                share[k],
                (
                    f"the derivative of entry {k} in {name}[{i}] is given as {claimed[k, i]:.4g}, "
                    f"but differences give {sides[0][k]:.4g}"
                ),
            )


def _check_derivatives(plant: Plant) -> None:
    """Along a few ticks of inputs from the middle of their range."""
    rng, state, found = np.random.default_rng(0), np.array(plant.initial_state, float), []
    lower, upper = (
        np.clip(side, rest_input(plant) - 1e3, rest_input(plant) + 1e3)
        for side in (plant.lower, plant.upper)
    )
    for tick in range(_POINTS):
        u = lower + (upper - lower) * rng.uniform(0.2, 0.8, lower.size)
        for name, function in _functions(plant, tick).items():
            found += [(share, f"{name}: {text}") for share, text in _errors(function, state, u)]
        state = np.array(plant.advance(state, u, tick)[0], float)
    share, text = max(found, default=(0.0, ""))
    if share > _WRONG:
        raise ValueError(f"plant: {type(plant).__name__}.{text}")
    if share > _ROUGH:
        _log.warning("plant: %s.%s", type(plant).__name__, text)


def check_plant(plant: Plant, derivatives: bool = False) -> None:
    kind = type(plant).__name__
    try:
        _check_settings(plant)
        plan = np.tile(rest_input(plant), plant.horizon)
        rollout = SignalRollout(plant) if states_terms(plant) else Rollout(plant)
        rollout(np.array(plant.initial_state, float), 0, plan)
    except NotImplementedError:
        raise ValueError(f"plant: {kind} has to define advance, and cost or terms") from None
    except Exception as error:  # the user's code can raise anything
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"{error!r} in {place.name}, line {place.lineno}"
        raise ValueError(f"plant: {kind} cannot be rolled out: {cause}") from error
    if derivatives:
        _check_derivatives(plant)
