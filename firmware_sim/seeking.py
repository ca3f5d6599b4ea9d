"""Extremum seeking, as the peer of the tracker, with a whole grid of its gains at once.

Each variable is dithered by a sine of its own frequency. The cost, less its recent mean, is
multiplied by that sine and integrated. A limit is a penalty that begins a margin before it.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from nsocore.arrays import Matrix, Vector

from .drift import Yardstick

_AMPLITUDES = (0.03, 0.06, 0.1, 0.17, 0.3, 0.5)  # of `max_step`
_GAINS = np.geomspace(0.001, 1, 11).tolist()  # against the loss from a whole step off the best
_PENALTIES = (1.0, 3.0)  # the same, for the change that such a step makes in a limited output
_MARGINS = (0.15, 0.3, 0.6)  # before its limit, against that change
_OVER_LIMIT = 0.01  # the share of the ticks in which it may be passed
_WASHOUT = 0.3


def _sizes(yardstick: Yardstick, steps: Vector) -> tuple[float, Vector]:
    """The most that a whole step from the first best setting changes the cost and each output."""
    plant, best = yardstick.plant, yardstick.best[0]
    points = best + np.vstack([0 * steps, np.diag(steps), -np.diag(steps)])
    y = np.array([np.ravel(plant.answer(x, 0)[0]) for x in points])
    return float(np.ptp(plant.costs(y))), np.ptp(y, axis=0)


def seek(yardstick: Yardstick, seed: int) -> Matrix:
    """The true outputs at each tick, for each choice of gains."""
    plant, layout = yardstick.plant, yardstick.plant.problem.layout
    variables = plant.problem.variables
    steps, (lower, upper) = variables.column("max_step"), variables.sides
    limits = (_PENALTIES, _MARGINS) if layout and layout.limited.any() else ([0.0], [0.0])
    amplitude, gain, penalty, margin = np.array(
        [*itertools.product(_AMPLITUDES, _GAINS, *limits)]
    ).T
    loss, changes = _sizes(yardstick, steps)
    ranks = np.arange(variables.n)
    frequencies = np.pi * (0.35 + 0.6 * (ranks + 0.5) / variables.n) * (1 + 0.013 * ranks)
    centres, mean, outputs = np.tile(variables.start, (gain.size, 1)), None, []
    for tick, error in enumerate(plant.errors(yardstick.ticks, seed)):
        sines = np.sin(frequencies * tick)
        points = np.clip(centres + np.outer(amplitude, steps * sines), lower, upper)
        outputs.append(y := np.array([np.ravel(plant.answer(x, tick)[0]) for x in points]))
        costs = plant.costs(y + error) / loss
        if penalty.any():
            excess = np.maximum(y + error - layout.upper, layout.lower - y - error) / changes
            costs += penalty * np.maximum(excess + margin[:, None], 0.0).sum(axis=1)
        mean = costs if mean is None else mean
        moves = np.outer(gain / amplitude * (costs - mean), sines).clip(-0.5, 0.5)
        centres = np.clip(centres - steps * moves, lower, upper)
        mean = mean + _WASHOUT * (costs - mean)
    return np.swapaxes(outputs, 0, 1)


def best_seeking(yardsticks: Sequence[Yardstick]) -> list[Matrix]:
    """The outputs of each plant under the one choice of gains that has the least regret on all.

    It has to keep the limits, or come nearest to that. The noise of the k-th plant has the seed k.
    """
    runs = [seek(yardstick, seed) for seed, yardstick in enumerate(yardsticks)]
    pairs = [*zip(yardsticks, runs, strict=True)]
    losses = np.log([[*map(stick.loss, run)] for stick, run in pairs]).sum(axis=0)
    passed = np.mean([[*map(stick.over_limit, run)] for stick, run in pairs], axis=0)
    choice = np.lexsort((losses, np.maximum(passed, _OVER_LIMIT)))[0]
    return [run[choice] for run in runs]
