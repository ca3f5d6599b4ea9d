"""A hot plate under PID firmware, and the tuning of its gains from the ADC's readings alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import nsocore
from bridge import RemoteOracle
from nsocore.arrays import Vector, as_size
from nsocore.errors import OracleError, import_extra
from nsocore.problem.outputs import Outputs, Term
from nsocore.result.result import Result

from .process import device_process

GAINS = ("kp", "ki", "kd")  # heater duty per K, per K·s, and per K/s
AMBIENT, SET_POINT = 20.0, 80.0  # °C
TICK, TICKS, LOGGED = 0.5, 1200, 6  # seconds; and every sixth reading is sent
LOAD_AT = 700  # the tick at which a cold pan is put on
SENSOR_NOISE = 0.15  # K
_ADC_STEP = 150 / 2**10  # K
_DELAY = 10  # ticks
EXPERIMENTS = 40  # of ten minutes each
# Caution allows no long moves later on, so the first ones have to reach a kd that matters.
_FIRST_MOVES = (0.02, 2e-4, 0.5)
TIMES = TICK * np.arange(0, TICKS, LOGGED)


class HotPlate:
    """Each call is one experiment from cold, with fresh noise."""

    def __init__(self, sensor_noise: float = SENSOR_NOISE, seed: int = 0) -> None:
        self._noise = as_size(sensor_noise, "sensor_noise", zero=True)
        self._rng = np.random.default_rng(seed)

    def describe(self) -> dict[str, Any]:
        """It is a bench: it says what it sends and allows, and leaves the cost to its user."""
        limits = {"x0": [0.02, 6e-4, 0.02], "lower": [1e-3, 1e-6, 0], "upper": [0.5, 0.02, 5]}
        return limits | {"outputs": Outputs(TIMES.size, []), "gradient": False, "name": "hot plate"}

    def __call__(self, gains: Vector) -> Vector:
        kp, ki, kd = map(float, gains)
        coil = plate = last = AMBIENT
        integral, slope, on_its_way, readings = 0.0, 0.0, [0.0] * _DELAY, []
        for tick, noise in enumerate(self._rng.normal(0, self._noise, TICKS).tolist()):
            reading = _ADC_STEP * math.floor((plate + noise) / _ADC_STEP + 0.5)
            slope, last = slope + 0.15 * ((reading - last) / TICK - slope), reading
            wanted = kp * (SET_POINT - reading) + integral - kd * slope
            duty = min(max(wanted, 0.0), 1.0)
            integral += TICK * (ki * (SET_POINT - reading) + 0.05 * (duty - wanted))
            duty, on_its_way[tick % _DELAY] = on_its_way[tick % _DELAY], duty
            coil += TICK * (AMBIENT + 140 * duty - 25 * (tick >= LOAD_AT) - coil) / 70
            plate += TICK * (coil - plate) / 15
            readings.append(reading)
        return np.array(readings[::LOGGED])


def ceiling(overshoot: float) -> float:
    """The temperature at an overshoot of this many percent of the step."""
    return SET_POINT + overshoot / 100 * (SET_POINT - AMBIENT)


def overshoot_at(temperature: float) -> float:
    """The inverse."""
    return float(100 * (temperature - SET_POINT) / (SET_POINT - AMBIENT))


@dataclass(frozen=True)
class Tuning:
    """`before` is the first of the `experiments`, and `after` one more, at the tuned gains."""

    result: Result
    outputs: Outputs
    before: Vector
    after: Vector
    experiments: Sequence[Vector] = ()

    def figures(self, readings: Vector) -> dict[str, float]:
        return {"error": self.outputs.cost(readings), "overshoot": overshoot_at(readings.max())}

    def plot(self, path: Path) -> None:
        figure = import_extra("matplotlib.figure", "plot").Figure((8, 6), layout="constrained")
        panels = figure.subplot_mosaic("rr;ep", height_ratios=(3, 2))
        self._draw_responses(panels["r"])
        self._draw_experiments(panels["e"], "error", "mean error (K)")
        self._draw_experiments(panels["p"], "overshoot", "peak (% overshoot)")
        limit = overshoot_at(self.outputs.upper[0])
        panels["p"].axhline(limit, color="tab:red", lw=0.8, ls="dashed")
        figure.savefig(path, dpi=100)

    def _draw_experiments(self, axes: Any, key: str, label: str) -> None:
        values = [self.figures(readings)[key] for readings in self.experiments]
        axes.plot(range(1, len(values) + 1), values, ".", color="black")
        axes.axhline(self.figures(self.after)[key], color="tab:blue", lw=0.8)
        axes.set(xlabel="experiment", ylabel=label)
        axes.grid(alpha=0.3)

    def _draw_responses(self, axes: Any) -> None:
        for name, colour in (("before", "gray"), ("after", "tab:blue")):
            readings = getattr(self, name)
            label = "{}: mean error {error:.1f} K, overshoot {overshoot:.1f}%"
            axes.plot(
                TIMES, readings, color=colour, label=label.format(name, **self.figures(readings))
            )
        axes.axhline(SET_POINT, color="black", lw=0.6, label="set point")
        axes.axhline(self.outputs.upper[0], color="tab:red", lw=0.8, ls="dashed", label="limit")
        axes.axvline(
            TICK * LOAD_AT, color="gray", lw=0.6, ls="dotted", label="a cold pan is put on"
        )
        axes.set(xlabel="time (s)", ylabel="ADC reading (°C)")
        axes.set_title(f"PID gains tuned in {self.result.nfev} noisy experiments")
        axes.legend(loc="lower right")
        axes.grid(alpha=0.3)


def tune(
    overshoot: float, sensor_noise: float, seed: int, keep_feasible: bool = True, **keywords: Any
) -> Tuning:
    """Start the plate in a second process. `keywords` are those of `nsocore.minimize`."""
    mean_error = Term("abs", weight=1 / TIMES.size, target=SET_POINT)
    outputs = Outputs(
        TIMES.size, [mean_error], upper=ceiling(overshoot), keep_feasible=keep_feasible
    )
    settings = f"--sensor-noise={sensor_noise}", f"--seed={seed}"
    with (
        device_process(*settings, command="hot-plate") as link,
        RemoteOracle(link, timeout=10.0) as plate,
    ):
        experiments: list[Vector] = []

        def experiment(gains: Vector) -> Vector:
            experiments.append(plate.value(gains))
            return experiments[-1]

        given: dict[str, Any] = plate.describe() | {"outputs": outputs, "gradient": False}
        given |= ({"scale": _FIRST_MOVES} if keep_feasible else {}) | keywords
        result = nsocore.minimize(experiment, **given)
        if not experiments:
            raise OracleError(result.message)
        return Tuning(result, outputs, experiments[0], plate.value(result.x), experiments)
