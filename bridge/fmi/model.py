"""One FMU, simulated again and again within the states that the standard allows."""

import contextlib
import io
import os
import tempfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from nsocore.arrays import Matrix, Vector
from nsocore.errors import OracleError, import_extra

from .variables import REAL_TYPES, Slot, Variables, length_of

_FATAL = 4  # the status after which no function of the FMU may be called


class _NoResultError(Exception):
    """The FMU has ended the simulation early."""


class Fmu:
    """`simulations` counts the runs. An FMU is native code: open only those that you trust."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._fmpy, self.path = import_extra("fmpy", "fmi"), os.fspath(path)
        try:
            model = self.description = self._fmpy.read_model_description(self.path)
        except Exception as error:  # FMPy raises plain exceptions
            raise ValueError(f"{path}: cannot be read as an FMU: {error}") from None
        if model.coSimulation is None and model.modelExchange is None:
            raise ValueError(f"{path}: expected an FMU for co-simulation or model exchange")
        self.variables, self.simulations = Variables(model, path), 0
        self._kind = "CoSimulation" if model.coSimulation else "ModelExchange"
        self._refusal: str | None = "the FMU is not loaded"
        self._instance: Any = None

    def experiment(self, attribute: str, absent: Any) -> Any:
        """`startTime`, `stopTime` or `stepSize` of the default experiment."""
        value = getattr(self.description.defaultExperiment, attribute, None)
        return absent if value is None else float(value)

    def load(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="nsocore-fmu-")
        try:
            self._fmpy.extract(self.path, self._folder.name)
            self._instantiate()
        except Exception as error:
            self._folder.cleanup()
            raise ValueError(f"{self.path}: cannot be loaded on this platform: {error}") from None
        self._refusal = None

    def _instantiate(self) -> None:
        self._instance = None
        self._instance = self._fmpy.instantiate_fmu(self._folder.name, self.description, self._kind)

    def _renew(self) -> None:
        """By a reset, or else with a new instance."""
        try:
            self._instance.reset()
        except Exception as error:
            self._mind_fatal(error)
            try:
                self._instance.freeInstance()
                self._instantiate()
            except Exception as again:
                self._refusal = f"the FMU can neither be reset nor instantiated again: {again}"
                raise OracleError(self._refusal) from None

    def _mind_fatal(self, error: Exception) -> None:
        if getattr(error, "status", None) == _FATAL:
            self._instance, self._refusal = None, f"the FMU has had a fatal error: {error}"
            raise OracleError(self._refusal) from None

    def simulate(
        self,
        starts: dict[str, Any],
        times: Vector,
        inputs: Mapping[Slot, Vector],
        outputs: list[Slot],
    ) -> Matrix:
        """A row of outputs for each time, or NaN. An input holds each value until the next time."""
        if self._refusal:
            raise OracleError(self._refusal)
        if self.simulations:
            self._renew()
        self.simulations += 1
        stepped = self._kind == "CoSimulation" and self.description.fmiVersion != "1.0"
        try:
            return (self._step if stepped else self._integrate)(starts, times, inputs, outputs)
        except (self._fmpy.fmi1.FMICallException, _NoResultError, RuntimeError) as error:
            self._mind_fatal(error)
            return np.full((times.size, len(outputs)), np.nan)

    def _accessor(self, verb: str, variable: Any) -> Any:
        whole = "Integer" if self.description.fmiVersion == "2.0" else "Int64"
        kind = whole if variable.type == "Enumeration" else variable.type
        return getattr(self._instance, verb + kind)

    def _set(self, values: dict[str, Any]) -> None:
        for name, value in values.items():
            variable = self.variables.by_name[name]
            given = value if isinstance(value, list) else [value]
            if name in self.variables.slots and variable.type not in REAL_TYPES:
                given = [round(number) for number in given]
            self._accessor("set", variable)([variable.valueReference], given)

    def _get(self, slot: Slot) -> float:
        count = [length_of(slot.variable)] if slot.variable.shape else []
        read = self._accessor("get", slot.variable)
        return float(read([slot.variable.valueReference], *count)[slot.index])

    def _inputs_at(self, k: int, starts: dict[str, Any], inputs: Mapping[Slot, Vector]) -> Any:
        values = {s.variable.name: starts.get(s.variable.name) for s in inputs}
        for slot, signal in inputs.items():
            self.variables.assign(values, slot, signal[k])
        return values

    def _step(
        self, starts: dict[str, Any], times: Vector, inputs: Mapping[Slot, Vector], outputs: Any
    ) -> Matrix:
        fmu, span = self._instance, {"startTime": float(times[0]), "stopTime": float(times[-1])}
        old, rows = self.description.fmiVersion == "2.0", []
        if old:
            fmu.setupExperiment(**span)
        self._set(starts | self._inputs_at(0, starts, inputs))
        fmu.enterInitializationMode(**{} if old else span)
        fmu.exitInitializationMode()
        for k, time in enumerate(times.tolist()):
            if k + 1 < times.size:
                self._set(self._inputs_at(k, starts, inputs))
            rows.append([self._get(slot) for slot in outputs])
            if k + 1 < times.size:
                # A step that is discarded raises, as there is no going back to repeat it.
                answer = fmu.doStep(time, float(times[k + 1]) - time)
                if not old and answer[1] and k + 2 < times.size:
                    raise _NoResultError
        fmu.terminate()
        return np.array(rows)

    def _integrate(
        self, starts: dict[str, Any], times: Vector, inputs: Mapping[Slot, Vector], outputs: Any
    ) -> Matrix:
        """With FMPy's own loop, which reads two samples at one time as a jump."""
        if any(slot.variable.shape for slot in inputs):
            raise ValueError(f"{self.path}: an input that is an array needs co-simulation")
        layout = [(name, float) for name in ("time", *(slot.name for slot in inputs))]
        held = np.array([signal[:-1] for signal in inputs.values()]).reshape(-1, times.size - 1)
        begins = np.flatnonzero(np.append(True, np.diff(held).any(axis=0)))
        edges = np.append(times[begins], times[-1]).repeat(2)[1:-1]
        table = np.array(list(zip(edges, *held[:, begins].repeat(2, axis=1), strict=True)), layout)
        with contextlib.redirect_stdout(io.StringIO()):  # it warns of each input that is not driven
            rows = self._fmpy.simulate_fmu(
                self._folder.name,
                validate=False,
                fmi_type=self._kind,
                start_time=float(times[0]),
                stop_time=float(times[-1]),
                output_interval=float(np.median(np.diff(times))),
                relative_tolerance=1e-9,
                start_values={name: self._as_start(name, value) for name, value in starts.items()},
                input=table if inputs else None,
                output=list({slot.variable.name for slot in outputs}),
                model_description=self.description,
                fmu_instance=self._instance,
            )
        if rows["time"][-1] < times[-1] - 1e-9 * (times[-1] - times[0]):
            raise _NoResultError
        columns = [rows[s.variable.name].reshape(len(rows), -1)[:, s.index] for s in outputs]
        return np.column_stack([np.interp(times, rows["time"], column) for column in columns])

    def _as_start(self, name: str, value: Any) -> Any:
        variable = self.variables.by_name[name]
        if not isinstance(value, list):
            return value
        numbers = value if variable.type in REAL_TYPES else [round(number) for number in value]
        return " ".join(map(repr, numbers)) if variable.shape else numbers[0]

    def close(self) -> None:
        instance, self._instance, self._refusal = self._instance, None, "the FMU has been closed"
        if instance is not None:
            instance.freeInstance()
        if hasattr(self, "_folder"):
            self._folder.cleanup()
