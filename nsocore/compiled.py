"""The default method inside a user's own `@njit` code. Pass `solver.workspace` as `memory`."""

from typing import Any

import numba
from numba.extending import overload

from .arrays import LARGEST, Vector
from .kernel.constants import RUNNING
from .kernel.entries import advance, start
from .kernel.outputs.model import Model
from .kernel.workspace import Workspace
from .machine import compiler
from .methods.signals import Signals
from .methods.values import Values

__all__ = ["RUNNING", "query", "reset", "step"]

_outputs_step, _values_step = Signals.entry, Values.entry
compiler.expose(start, advance, _outputs_step, _values_step)


@numba.njit(nogil=True)
def _checked(memory: Vector, vector: Any) -> Workspace:
    ws = Workspace(memory)
    if not ws.proximal:
        raise ValueError("nsocore.compiled takes 'bundle' and 'kiwiel84', and no linear part")
    if len(vector) != ws.n:
        raise ValueError("expected a vector with one number for each variable")
    return ws


@numba.njit(nogil=True)
def query(memory: Vector, out: Vector) -> None:
    """Copy the pending query to `out`."""
    ws = _checked(memory, out)
    for i in range(ws.n):
        out[i] = ws.query[i]


def _step_plainly(memory: Vector, f: Any, g: Any) -> int:
    ws = _checked(memory, g)
    if ws.extra_len:
        raise ValueError("this solver takes outputs and their Jacobian, or values alone")
    for i in range(ws.n):
        ws.answer[i] = g[i]
    return advance(memory, float(f))


def _step_on_outputs(memory: Vector, f: Any, g: Any) -> int:
    ws = Workspace(memory)
    own = Model(ws.extra)
    if not ws.extra_len or own.extra_len or len(f) != own.size or g.shape != (own.size, ws.n):
        raise ValueError("expected a solver with outputs, all of y, and J with a row for each")
    for k in range(own.size):
        own.new_y[k] = f[k]
        for i in range(ws.n):
            own.new_jacobian[k, i] = float(g[k, i])
    return _outputs_step(memory, 0.0)


def _step_on_values(memory: Vector, f: Any, g: Any) -> int:
    ws = Workspace(memory)
    own = Model(ws.extra)
    if not ws.extra_len or not own.extra_len or len(f) != own.size:
        raise ValueError("expected a solver with gradient=False, and all of y")
    for k in range(own.size):
        own.new_y[k] = f[k]
    return _values_step(memory, 0.0)


def _step_on_value(memory: Vector, f: Any, g: Any) -> int:
    ws = Workspace(memory)
    own = Model(ws.extra)
    if not ws.extra_len or not own.extra_len or own.size != 1:
        raise ValueError("expected a solver with gradient=False, and all of y")
    own.new_y[0] = f
    return _values_step(memory, 0.0)


def _stepper(f: Any, g: Any) -> Any:
    """For an answer of this type, so that a loop loads only the method that it uses."""
    if g is None or isinstance(g, numba.types.NoneType | numba.types.Omitted):
        return _step_on_values if getattr(f, "ndim", 0) else _step_on_value
    return _step_on_outputs if getattr(g, "ndim", 1) == 2 else _step_plainly


def _step(memory: Vector, f: Any, g: Any) -> int:
    return _stepper(f, g)(memory, f, g)


@overload(_step, strict=False)
def _compile_step(memory: Any, f: Any, g: Any) -> Any:
    return _stepper(f, g)


@numba.njit(nogil=True)
def step(memory: Vector, f: Any, g: Any = None) -> int:
    """As `Solver.step`. Returns the status as an integer."""
    return _step(memory, f, g)


@numba.njit(nogil=True)
def reset(memory: Vector, x0: Vector) -> int:
    """As `Solver.reset(x0)`."""
    ws = _checked(memory, x0)
    for i in range(ws.n):
        if not abs(x0[i]) < LARGEST:
            raise ValueError("x0: expected finite numbers")
    for i in range(ws.n):
        ws.query[i] = x0[i]
    return start(memory, True)
