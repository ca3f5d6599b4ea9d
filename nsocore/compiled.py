"""The default method inside a user's own `@njit` code. Pass `solver.workspace` as `memory`."""

from typing import Any

import numba

from .arrays import LARGEST, Vector
from .kernel.constants import RUNNING
from .kernel.proximal import bundle_step
from .kernel.run import begin
from .kernel.workspace import Workspace

__all__ = ["RUNNING", "query", "reset", "step"]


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


@numba.njit(nogil=True)
def step(memory: Vector, f: float, g: Vector) -> int:
    """As `Solver.step`. Returns the status as an integer."""
    ws = _checked(memory, g)
    for i in range(ws.n):
        ws.answer[i] = g[i]
    return bundle_step(ws, float(f))


@numba.njit(nogil=True)
def reset(memory: Vector, x0: Vector) -> int:
    """As `Solver.reset(x0)`."""
    ws = _checked(memory, x0)
    for i in range(ws.n):
        if not abs(x0[i]) < LARGEST:
            raise ValueError("x0: expected finite numbers")
    for i in range(ws.n):
        ws.query[i] = x0[i]
    return begin(ws, True)
