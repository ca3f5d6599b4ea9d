"""Three plants that drift. Each takes a seed, a factor on its pace, and one on its noise."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nsocore import Outputs, Problem, Term
from nsocore.arrays import Matrix, Vector

from .drift import TICKS, DriftingPlant


def weather(rng: np.random.Generator, count: int, pace: float, ticks: int = TICKS) -> Matrix:
    """Disturbances of about size 1: a swing, a wander and two jumps. `pace` 0 holds them still."""
    t = np.arange(ticks)[:, None]
    periods, phases = rng.uniform(800, 2000, count), rng.uniform(0, 6.3, count)
    wander = 0.012 * rng.normal(size=(ticks, count))
    for tick in range(1, ticks):
        wander[tick] += 0.999 * wander[tick - 1]
    jumps = sum(0.3 * rng.normal(size=count) * (t > when) for when in rng.uniform(400, 1800, 2))
    swing = 0.7 * np.sin(2 * np.pi * pace * t / periods + phases)
    return np.asarray(swing + np.sqrt(pace) * wander + (pace > 0) * jumps)


def problem_of(x0: Any, lower: Any, upper: Any, max_step: Any, **more: Any) -> Problem:
    stated = {"x0": x0, "lower": lower, "upper": upper, "max_step": max_step, "gradient": False}
    return Problem.from_keywords(stated | more)


def coupling(seed: int = 0, pace: float = 1, noise: float = 1, ticks: int = TICKS) -> DriftingPlant:
    """The share of a beam that misses its fibre, by the four screws of two mirrors."""
    rng = np.random.default_rng(seed)
    first, second = (np.linalg.qr(rng.normal(size=(4, 4)))[0] for _ in range(2))
    walk, unit = first * [1, 0.8, 0.5, 0.3] @ second, 10 ** rng.uniform(-3, 2)
    best = 0.7 * unit * weather(rng, 4, pace, ticks)

    def lost(x: Vector, tick: int) -> float:
        miss = walk @ (x - best[tick]) / unit
        return float(1 - 0.9 * np.exp(-miss @ miss))

    x0 = best[0] + 0.3 * unit * rng.normal(size=4)
    problem = problem_of(x0, -4 * unit, 4 * unit, 0.3 * unit)
    return DriftingPlant(problem, lost, best.__getitem__, 0.005 * noise)


def steering(seed: int = 0, pace: float = 1, noise: float = 1, ticks: int = TICKS) -> DriftingPlant:
    """The worst of twelve offsets along a beam line, by six correctors of drifting strength."""
    rng = np.random.default_rng(seed)
    apart = np.sort(rng.uniform(0, 14, 12))[:, None] - np.linspace(0, 14, 6)
    response = np.sin(abs(apart) - 0.9) * rng.uniform(0.5, 2, 6)
    d = weather(rng, 12, pace, ticks)
    kicks, strengths = 0.6 * d[:, :6], 1 + 0.15 * d[:, 6:]
    best = 3 * np.arctanh(np.clip(kicks / strengths / 3, -0.87, 0.87))  # within the bounds

    def offsets(x: Vector, tick: int) -> Any:
        return response @ (3 * np.tanh(x / 3) * strengths[tick] - kicks[tick])

    problem = problem_of(np.zeros(6), -4, 4, 0.3, outputs=Outputs(12, [Term("max_abs")]))
    return DriftingPlant(problem, offsets, best.__getitem__, 0.02 * noise)


def burner(seed: int = 0, pace: float = 1, noise: float = 1, ticks: int = TICKS) -> DriftingPlant:
    """Fuel, by the excess air and two dampers, with a limit on carbon monoxide that binds."""
    rng = np.random.default_rng(seed)
    steep, cross = rng.uniform(12, 20), rng.uniform(-0.4, 0.4)
    best = np.array([1.15, 50, 50]) + np.array([0.05, 10, 10]) * weather(rng, 3, pace, ticks)

    def fuel_and_monoxide(x: Vector, tick: int) -> Any:
        excess, a, b = ((x - best[tick]) / (1, 30, 30)).tolist()
        lack = 0.15 * (a * a + b * b + cross * a * b) - excess
        return np.array([8 + 20 * (x[0] - 1), 100 * np.exp(min(5, steep * lack))])

    outputs = Outputs(2, [Term("sum", stop=1)], upper=[np.inf, 100])
    problem = problem_of([1.42, 50, 50], [1, 0, 0], [1.6, 100, 100], [0.03, 5, 5], outputs=outputs)
    return DriftingPlant(problem, fuel_and_monoxide, best.__getitem__, [0.02 * noise, 2 * noise])


DRIFTING: dict[str, Callable[..., DriftingPlant]] = {
    plant.__name__: plant for plant in (coupling, steering, burner)
}
