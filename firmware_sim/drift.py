"""A plant that drifts, and how well a tracker stays at its optimum."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import nsocore
from nsocore.arrays import Matrix, Vector, as_count, as_vector

TICKS, SETTLING = 2000, 200
_TIMINGS = 3


@dataclass
class DriftingPlant:
    """`simulate(x, tick)` is the plant without noise, as for `nsocore.minimize` on `problem`.

    `best(tick)` is its best setting then. `noise` is the deviation of each reading: one number, or
    one for each output.
    """

    problem: nsocore.Problem
    simulate: Callable[[Any, int], Any]
    best: Callable[[int], Any]
    noise: Any = 0.0

    def __post_init__(self) -> None:
        if not isinstance(problem := self.problem, nsocore.Problem):
            raise TypeError(f"problem: expected nsocore.Problem, got {type(problem).__name__}")
        answer = self.simulate(self._named(self.setting(0)), 0)
        self.problem = problem.settled(problem.form.split(answer)[0]) or problem
        self.noise = as_vector(self.noise, "noise", self.problem.form.size or 1, True)
        if not (np.isfinite(self.noise) & (self.noise >= 0)).all():
            raise ValueError(f"noise: expected deviations of at least 0, got {self.noise}")

    def _named(self, x: Vector) -> Any:
        return self.problem.named(x) or x.copy()

    def setting(self, tick: int) -> Vector:
        best = self.best(tick)
        return self.problem.point(best if isinstance(best, dict) else np.ravel(best), "best")

    def answer(self, x: Vector, tick: int) -> tuple[Any, ...]:
        """The arguments of `Solver.step`, without noise."""
        form = self.problem.form
        return form.read(*form.split(self.simulate(self._named(x), tick)))

    def outputs(self, settings: Any) -> Matrix:
        """A row for each tick."""
        return np.array([np.ravel(self.answer(x, tick)[0]) for tick, x in enumerate(settings)])

    def costs(self, y: Matrix) -> Vector:
        """Of each row. Less is better."""
        if self.problem.layout:
            return np.asarray(self.problem.layout.costs(y))
        return -y[..., 0] if self.problem.maximize else y[..., 0]

    def errors(self, ticks: int, seed: int) -> Matrix:
        return self.noise * np.random.default_rng(seed).normal(size=(ticks, self.noise.size))


class Yardstick:
    """The best cost at each tick, and the outputs of a plant that is tuned once and left alone."""

    def __init__(self, plant: DriftingPlant, ticks: int = TICKS, settling: int = SETTLING) -> None:
        self.plant, self.ticks = plant, as_count(ticks, "ticks", 1, 10**7)
        self.settling = as_count(settling, "settling", 0, self.ticks - 1)
        self.best = np.array([plant.setting(tick) for tick in range(self.ticks)])
        self._least = plant.costs(plant.outputs(self.best))
        self.left_alone = plant.outputs([self.best[self.settling]] * self.ticks)

    def losses(self, y: Matrix) -> Vector:
        """A cost below the best one has passed a limit, and is a loss too."""
        return abs(self.plant.costs(y) - self._least)

    def loss(self, y: Matrix) -> float:
        """Their mean. A tick without a value does not count."""
        return float(np.nanmean(self.losses(y)[self.settling :]))

    def regret(self, y: Matrix) -> float:
        """It is infinite if the plant stands still."""
        alone = self.loss(self.left_alone)
        return self.loss(y) / alone if alone > 0 else np.inf

    def over_limit(self, y: Matrix) -> float:
        """The share of the ticks."""
        layout = self.plant.problem.layout
        return float((layout.misses(y[self.settling :]) > 0).any(axis=1).mean()) if layout else 0.0


@dataclass
class TrackingReport:
    """`regret` is the mean `loss` as a share of that of the plant left alone."""

    regret: float
    loss: float
    over_limit: float
    median_step_us: float
    worst_step_us: float
    result: nsocore.Result = field(repr=False)
    settings: Matrix = field(repr=False)
    losses: Vector = field(repr=False)
    yardstick: Yardstick = field(repr=False)


def _timed(solver: "nsocore.Solver", answer: tuple[Any, ...]) -> float:
    start = time.perf_counter()
    solver.step(*answer)
    return 1e6 * (time.perf_counter() - start)


def run_tracking(
    plant: DriftingPlant, ticks: int = TICKS, settling: int = SETTLING, seed: int = 0
) -> TrackingReport:
    """Track the plant. The first `settling` ticks do not count, but for the time of their steps.

    A step's time is the least of three runs on the same readings, so that a pause of the computer
    does not pass for a slow step.
    """
    if not isinstance(plant, DriftingPlant):
        raise TypeError(f"plant: expected firmware_sim.DriftingPlant, got {type(plant).__name__}")
    yardstick, solver = Yardstick(plant, ticks, settling), nsocore.Solver(plant.problem, track=True)
    if solver.done:
        raise ValueError(f"plant: {solver.result().message}")
    settings, outputs, readings, times = [], [], [], []
    for tick, error in enumerate(plant.errors(yardstick.ticks, seed)):
        y, *slopes = plant.answer(solver.query, tick)
        settings.append(solver.query.copy())
        outputs.append(np.ravel(y))
        readings.append((y + (error if np.ndim(y) else error.item()), *slopes))
        times.append(_timed(solver, readings[-1]))
    for _ in range(_TIMINGS - 1):
        again = nsocore.Solver(plant.problem, track=True)
        times = [min(least, _timed(again, y)) for least, y in zip(times, readings, strict=True)]
    losses = yardstick.losses(y := np.array(outputs))
    figures = yardstick.regret(y), yardstick.loss(y), yardstick.over_limit(y)
    timing = float(np.median(times)), max(times)
    return TrackingReport(*figures, *timing, solver.result(), np.array(settings), losses, yardstick)
