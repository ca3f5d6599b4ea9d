"""One FMU, simulated again and again within the states that the standard allows."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from ctypes import byref, c_size_t
from typing import Any

import numpy as np

from nsocore.arrays import Matrix
from nsocore.errors import OracleError, import_extra

from .. import system
from ..protocol.codec import printable
from . import cosimulation, exchange
from .declarations import Declarations
from .instance import FATAL, Course, EndedError, Instance, instantiate, status_of
from .log import Log, listener
from .variables import Values, Variables, is_settable


class Fmu:
    """`simulations` counts the runs, and `failure` says why the last one has no result.

    An FMU is native code: open only those that you trust.
    """

    def __init__(self, path: str | os.PathLike[str], fixed: Mapping[str, Any] | None) -> None:
        self._fmpy, self.path = import_extra("fmpy", "fmi"), os.fspath(path)
        try:
            model = self.description = self._fmpy.read_model_description(self.path)
            self.declarations = Declarations(self.path)
        except Exception as error:  # FMPy raises plain exceptions
            raise ValueError(f"{path}: cannot be read as an FMU: {error}") from None
        if model.coSimulation is None and model.modelExchange is None:
            raise ValueError(f"{path}: expected an FMU for co-simulation or model exchange")
        self.variables = Variables(model, path, fixed, self.declarations.negated)
        self.simulations = 0
        self.failure: str | None = None
        self.deadline: Callable[[], bool] | None = None
        self._log = Log()
        self._refusal: str | None = "the FMU is not loaded"
        self._native: Any = None
        self._is_used = False

    def experiment(self, attribute: str, absent: Any) -> Any:
        """`startTime`, `stopTime` or `stepSize` of the default experiment."""
        value = getattr(self.description.defaultExperiment, attribute, None)
        return absent if value is None else float(value)

    @contextlib.contextmanager
    def _calling(self, log: Log) -> Iterator[Callable[[], None]]:
        """Native code calls back into Python, where an interrupt would be lost."""
        token, log.last_error = listener.set(log), ""
        try:
            with system.holding_interrupts() as release:

                def check() -> None:
                    release()
                    if self.deadline is not None and self.deadline():
                        raise OracleError("the deadline has passed")

                yield check
        finally:
            listener.reset(token)

    def load(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="nsocore-fmu-")
        try:
            with self._calling(self._log) as check:
                self._fmpy.extract(self.path, self._folder.name)
                self._native = instantiate(self._folder.name, self.description)
                if self.variables.resized:
                    self._read_sizes(
                        Instance(self._native, self.description, self.variables, check)
                    )
        except Exception as error:
            self._folder.cleanup()
            said = f": {self._log.last_error}" if self._log.last_error else ""
            raise ValueError(f"{self.path}: cannot be loaded here: {error}{said}") from None
        self._refusal = None

    def _read_sizes(self, instance: Instance) -> None:
        """The XML has the starts and the count of states only for the arrays' first shapes."""
        self._is_used, native, model = True, instance.native, self.description
        instance.configure(self.variables.starts)
        if model.coSimulation is None:
            for name, count in (("ContinuousStates", c_size_t()), ("EventIndicators", c_size_t())):
                getattr(native, f"fmi3GetNumberOf{name}")(native.component, byref(count))
                setattr(model, f"numberOf{name}", count.value)
        for variable in filter(is_settable, self.variables.resized):
            if variable.name in self.variables.slots and len(set(str(variable.start).split())) > 1:
                self.variables.restart(variable, instance.whole(variable))

    def _renew(self) -> None:
        """By a reset, or else with a new instance."""
        try:
            self._native.reset()
        except Exception as error:
            self._mind_fatal(error)
            try:
                old, self._native = self._native, None
                old.freeInstance()
                self._native = instantiate(self._folder.name, self.description)
            except Exception as again:
                self._refusal = f"the FMU can neither be reset nor instantiated again: {again}"
                raise OracleError(self._refusal) from None

    def _mind_fatal(self, error: Exception) -> None:
        if status_of(error) == FATAL:
            self._native, self._refusal = None, f"the FMU has had a fatal error: {error}"
            raise OracleError(self._refusal) from None

    def simulate(self, starts: Values, course: Course, quiet: bool = False) -> Matrix:
        """A row of outputs for each time at which they are read, or NaN."""
        if self._refusal:
            raise OracleError(self._refusal)
        log = Log(quiet=True) if quiet else self._log
        run = cosimulation.simulate if self.description.coSimulation else exchange.simulate
        with self._calling(log) as check:
            if self._is_used:
                self._renew()
            self.simulations, self.failure, self._is_used = self.simulations + 1, None, True
            instance = Instance(self._native, self.description, self.variables, check)
            try:
                rows = np.array(run(instance, course, starts), float)
                for row, column in np.argwhere(~np.isfinite(rows))[:1]:
                    name, time = course.outputs[column].name, course.times[course.read][row]
                    log.say(
                        printable(f"in a simulation {name} is {rows[row, column]} at t = {time:g}")
                    )
                return rows
            except (self._fmpy.fmi1.FMICallException, EndedError) as error:
                self._mind_fatal(error)
                self.failure = f"{str(error).rstrip('.')}: {log.last_error}".removesuffix(": ")
        log.say(f"a simulation has no value: {self.failure}")
        return np.full((np.count_nonzero(course.read), len(course.outputs)), np.nan)

    def close(self) -> None:
        native, self._native, self._refusal = self._native, None, "the FMU has been closed"
        if native is not None:
            with self._calling(self._log):
                native.freeInstance()
        if hasattr(self, "_folder"):
            self._folder.cleanup()
