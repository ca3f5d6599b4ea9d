"""One FMU, simulated again and again within the states that the standard allows."""

import contextlib
import logging
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from ctypes import byref, c_size_t
from typing import Any

import numpy as np

from nsocore.arrays import Matrix
from nsocore.errors import OracleError, import_extra, printable
from nsocore.options import as_choice, as_share

from .. import system
from . import cosimulation, exchange
from .declarations import Declarations
from .instance import FATAL, TOLERANCE, Course, EndedError, Instance, instantiate, status_of
from .log import Log, listener
from .variables import Values, Variables, is_settable

EXCHANGE, STEPPED = INTERFACES = "model-exchange", "co-simulation"
_log = logging.getLogger("nsocore")


class Fmu:
    """`simulations` counts the runs, and `failure` says why the last one has no result.

    An FMU is native code: open only those that you trust.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        fixed: Mapping[str, Any] | None,
        interface: str | None = None,
        tolerance: float | None = None,
    ) -> None:
        self._fmpy, self.path = import_extra("fmpy", "fmi"), os.fspath(path)
        try:
            model = self.description = self._fmpy.read_model_description(self.path)
            self.declarations = Declarations(self.path)
        except Exception as error:  # FMPy raises plain exceptions
            raise ValueError(f"{path}: cannot be read as an FMU: {error}") from None
        kinds = zip(INTERFACES, (model.modelExchange, model.coSimulation), strict=True)
        self.interfaces = {name: kind for name, kind in kinds if kind is not None}
        if not self.interfaces:
            raise ValueError(f"{path}: expected an FMU for co-simulation or model exchange")
        if interface is not None:
            as_choice(interface, "interface", INTERFACES)
            if interface not in self.interfaces:
                raise ValueError(f"interface: {path} is not for {interface}")
        for name in ("canInterpolateInputs", "canHandleVariableCommunicationStepSize"):
            if self.declarations.capabilities.get(name):
                setattr(model.coSimulation, name, True)
        self._has_choice = interface is None and len(self.interfaces) > 1
        self._tolerance = None if tolerance is None else as_share(tolerance, "tolerance")
        self._select(interface or next(iter(self.interfaces)))
        self.variables = Variables(model, path, fixed, self.declarations.negated)
        self.simulations = 0
        self.failure: str | None = None
        self.deadline: Callable[[], bool] | None = None
        self._log = Log()
        self._refusal: str | None = "the FMU is not loaded"
        self._native: Any = None
        self._is_used = False

    def _select(self, interface: str) -> None:
        """The description has co-simulation only while that is in use."""
        self.interface, is_stepped = interface, interface == STEPPED
        self.description.coSimulation = self.interfaces[STEPPED] if is_stepped else None
        usual = (self.experiment("tolerance", 0.0) or None) if is_stepped else TOLERANCE
        self.tolerance: float | None = self._tolerance or usual
        if is_stepped and self.description.fmiVersion < "2":  # which cannot be told any
            self.tolerance = None

    def experiment(self, attribute: str, absent: Any) -> Any:
        """`startTime`, `stopTime`, `stepSize` or `tolerance` of the default experiment."""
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

    def load(self, trial: Callable[[], object] = lambda: None) -> None:
        """With a choice, for model exchange, unless `trial` can be simulated only without it."""
        if self._has_choice and (cause := self.try_out(EXCHANGE, trial)):
            if self.try_out(STEPPED, trial):  # so the interface is not at fault
                with contextlib.suppress(ValueError):
                    self.use(EXCHANGE)
                    return
                self.use(STEPPED)
            _log.warning("co-simulation is used, as model exchange fails: %s", printable(cause))
        elif not self._has_choice:
            self.use(self.interface)

    def try_out(self, interface: str, trial: Callable[[], object]) -> str | None:
        """Why the simulations of `trial` fail with this interface, if they do."""
        own, self._log, self.failure = self._log, Log(quiet=True), None
        try:
            self.use(interface)
            trial()
        except (ValueError, OracleError, ImportError, OSError) as error:
            return None if self.deadline and self.deadline() else str(error)
        finally:
            self._log, self.simulations = own, 0
        return self.failure

    def use(self, interface: str) -> None:
        """Load it afresh."""
        self.close()
        self._select(interface)
        self._is_used = False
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

    def simulate(
        self, starts: Values, course: Course, quiet: bool = False, tolerance: float | None = None
    ) -> Matrix:
        """A row of outputs for each time at which they are read, or NaN."""
        if self._refusal:
            raise OracleError(self._refusal)
        log = Log(quiet=True) if quiet else self._log
        run = cosimulation.simulate if self.description.coSimulation else exchange.simulate
        with self._calling(log) as check:
            if self._is_used:
                self._renew()
            self.simulations, self.failure, self._is_used = self.simulations + 1, None, True
            tolerance = tolerance or self.tolerance
            instance = Instance(self._native, self.description, self.variables, check, tolerance)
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
