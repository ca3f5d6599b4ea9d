"""An FMI co-simulation FMU as an oracle, through FMPy."""

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from nsocore.arrays import Vector, as_count, as_size
from nsocore.errors import import_extra
from nsocore.options import suggestion
from nsocore.oracles.differences import FiniteDifferences


class FmuOracle:
    """x sets the named `variables`, and f is the variable `cost` at the end of a simulation.

    A parameter takes one number of x. An input takes `segments` numbers, and holds each for
    an equal share of the time. If the FMU computes the subgradient itself, `gradient` names
    those outputs, one for each number of x. Otherwise it comes from finite differences.
    `simulations` counts the runs. An FMU is native code: open only those that you trust.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        variables: Sequence[str],
        cost: str,
        *,
        gradient: Sequence[str] | None = None,
        segments: int = 1,
        stop_time: float | None = None,
        steps: int = 100,
        fixed: Mapping[str, float] | None = None,
        difference_step: float = 1e-7,
    ) -> None:
        fmpy = self._fmpy = import_extra("fmpy", "fmi")
        try:
            model = self._model = fmpy.read_model_description(os.fspath(path))
        except Exception as error:  # FMPy raises plain exceptions
            raise ValueError(f"{path}: cannot be read as an FMU: {error}") from None
        if model.coSimulation is None:
            raise ValueError(f"{path}: expected an FMU for co-simulation")
        known = {variable.name: variable for variable in model.modelVariables}
        for name in [*variables, cost, *(gradient or ()), *(fixed or ())]:
            if name not in known:
                raise ValueError(f"{path} has no variable {name!r}: {suggestion(name, known)}")
        self._segments = as_count(segments, "segments", 1)
        self._slots: list[Any] = []  # the variable behind each number of x
        for variable in map(known.__getitem__, variables):
            if variable.causality not in ("input", "parameter") or variable.type not in (
                "Real",
                "Float64",
            ):
                raise ValueError(f"{variable.name}: expected a real input or parameter")
            self._slots += [variable] * (self._segments if variable.causality == "input" else 1)
        if gradient is not None and len(gradient) != len(self._slots):
            raise ValueError(f"gradient: expected {len(self._slots)} names, got {len(gradient)}")
        default = getattr(model.defaultExperiment, "stopTime", None) or 1.0
        self._stop_time = as_size(float(default) if stop_time is None else stop_time, "stop_time")
        self._steps = -(-as_count(steps, "steps", 1) // self._segments) * self._segments
        self._outputs, self._fixed = [cost, *(gradient or ())], dict(fixed or {})
        limits = self.describe()
        self._differences = FiniteDifferences(
            lambda x: self._simulate(x)[0], limits["lower"], limits["upper"], step=difference_step
        )
        self.simulations = 0
        self._folder = tempfile.TemporaryDirectory(prefix="nsocore-fmu-")
        fmpy.extract(os.fspath(path), self._folder.name)
        try:
            self._instance = fmpy.instantiate_fmu(self._folder.name, model, "CoSimulation")
        except Exception as error:
            self._folder.cleanup()
            raise ValueError(f"{path}: cannot be loaded on this platform: {error}") from None

    def describe(self) -> dict[str, Any]:
        """The start and the bounds that the FMU declares."""

        def declared(attribute: str, absent: float) -> Vector:
            values = (getattr(variable, attribute) for variable in self._slots)
            return np.array([absent if value is None else float(value) for value in values])

        return {
            "x0": declared("start", 0),
            "lower": declared("min", -np.inf),
            "upper": declared("max", np.inf),
        }

    def __call__(self, x: Vector) -> tuple[float, Vector]:
        return self.within(None, None)(x)

    def within(self, lower: Any, upper: Any) -> Callable[[Vector], tuple[float, Vector]]:
        """The same oracle, with any finite differences kept inside these bounds too."""
        return self._simulate if len(self._outputs) > 1 else self._differences.within(lower, upper)

    def _simulate(self, x: Vector) -> tuple[float, Vector]:
        """The cost, and the outputs named as its gradient. A failed run has no value."""
        starts, signals = dict(self._fixed), dict[str, list[float]]()
        for variable, value in zip(self._slots, x, strict=True):
            if variable.causality == "input":
                signals.setdefault(variable.name, []).extend([value, value])
            else:
                starts[variable.name] = float(value)
        # Each switch is two samples at one time, which FMPy reads as a jump.
        times = np.linspace(0, self._stop_time, self._segments + 1).repeat(2)[1:-1]
        layout = [(name, float) for name in ("time", *signals)]
        table = np.array(list(zip(times, *signals.values(), strict=True)), layout)
        if self.simulations:
            self._instance.reset()
        self.simulations += 1
        try:
            rows = self._fmpy.simulate_fmu(
                self._folder.name,
                validate=False,
                start_time=0.0,
                stop_time=self._stop_time,
                output_interval=self._stop_time / self._steps,
                start_values=starts,
                input=table if signals else None,
                output=self._outputs,
                model_description=self._model,
                fmu_instance=self._instance,
            )
        except self._fmpy.fmi1.FMICallException:
            return np.nan, np.zeros(len(x))
        if rows["time"][-1] < self._stop_time * (1 - 1e-9):
            return np.nan, np.zeros(len(x))
        values = np.array([rows[name][-1] for name in self._outputs], float)
        return float(values[0]), values[1:]

    def close(self) -> None:
        self._instance.freeInstance()
        self._folder.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
