"""FMPy's CVODE, one step at a time, and with all of its memory given back."""

import functools
from collections.abc import Callable
from ctypes import byref, c_double, c_void_p, cast
from typing import Any

from nsocore.errors import import_extra

from .instance import DISCARD, EndedError, status_of

_ONE_STEP, _ROOT_RETURN = 2, 2
_OWNED = (  # FMPy's name for each, with the library and the function that free it
    ("cvode_mem", "cvode", "CVodeFree"),
    ("LS", "sunlinsoldense", "SUNLinSolFree_Dense"),
    ("A", "sunmatrixdense", "SUNMatDestroy_Dense"),
    ("x", "nvecserial", "N_VDestroy_Serial"),
    ("abstol", "nvecserial", "N_VDestroy_Serial"),
    ("sunctx", "core", "SUNContext_Free"),  # SUNDIALS 5 has none
)


@functools.cache
def _function(library: str, name: str) -> Any:
    """Our own handle, without the types that FMPy may have declared for it."""
    return getattr(import_extra("fmpy.sundials.libraries", "fmi"), f"sundials_{library}")[name]


@functools.cache
def integrator_type() -> Any:
    class Integrator(import_extra("fmpy.sundials", "fmi").CVodeSolver):  # type: ignore[misc]
        """An exception cannot pass through CVODE, which would go on calling the FMU."""

        error: Exception | None = None

        def __init__(self, **settings: Any) -> None:
            try:
                super().__init__(**settings)
            except BaseException:
                self.close()
                raise
            self._memory, self._states = c_void_p(self.cvode_mem), cast(self.x, c_void_p)

        def _guarded(self, function: Callable[..., int], *arguments: Any) -> int:
            if self.error is not None:
                return -1
            try:
                return function(*arguments)
            except Exception as error:
                if status_of(error) == DISCARD:
                    return 1  # CVODE tries a shorter step
                self.error = error
                return -1

        def f(self, *arguments: Any) -> int:
            return self._guarded(super().f, *arguments)

        def g(self, *arguments: Any) -> int:
            return self._guarded(super().g, *arguments)

        def _call(self, name: str, *arguments: Any) -> int:
            flag: int = _function("cvode", name)(self._memory, *arguments)
            if flag < 0:
                raise self.error or EndedError(f"CVODE has failed: {self.error_info[-1]}")
            return flag

        def one_step(self, limit: float) -> tuple[float, bool]:
            """The time that it reaches, and whether an event of the states has stopped it."""
            end, reached = c_double(limit), c_double()
            self._call("CVodeSetStopTime", end)
            flag = self._call("CVode", end, self._states, byref(reached), _ONE_STEP)
            return reached.value, flag == _ROOT_RETURN

        def show(self, time: float) -> None:
            """Give the FMU the states of a time within the last step."""
            if not self.discrete:
                self._call("CVodeGetDky", c_double(time), 0, self._states)
                self.set_x(self.px, self.nx)

        def close(self) -> None:
            for attribute, library, name in _OWNED:
                if pointer := cast(getattr(self, attribute, 0), c_void_p):
                    _function(library, name)(byref(pointer) if name.endswith("Free") else pointer)
            self.__dict__ = {}  # its callbacks refer to it

        def __del__(self) -> None:
            """FMPy's would free a part of it again."""

    return Integrator
