"""Nonsmooth optimization of a function that lives somewhere else.

Names load on first use, so that an oracle's process can use the light ones without Numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .differences import FiniteDifferences
    from .drivers import drive, minimize, scipy_method
    from .errors import OracleError, SnapshotError
    from .result import Result
    from .solver import Solver
    from .status import Status

__version__ = "0.1.0"
__all__ = [
    "FiniteDifferences",
    "OracleError",
    "Result",
    "SnapshotError",
    "Solver",
    "Status",
    "drive",
    "minimize",
    "scipy_method",
]

_HOMES = {
    "FiniteDifferences": "differences",
    "OracleError": "errors",
    "Result": "result",
    "SnapshotError": "errors",
    "Solver": "solver",
    "Status": "status",
    "drive": "drivers",
    "minimize": "drivers",
    "scipy_method": "drivers",
}
_MODULES = ("compiled", "problems")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, *_MODULES])
