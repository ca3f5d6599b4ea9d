"""Nonsmooth optimization of a function that lives somewhere else.

Names load on first use, so that an oracle's process can use the light ones without Numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .differences import FiniteDifferences
    from .drivers import drive, minimize, scipy_method
    from .errors import OracleError, RecourseError, SnapshotError
    from .linear_part import LinearPart
    from .penalty import minimize_constrained
    from .recourse import RecourseOracle, SimpleRecourse
    from .result import Result
    from .solver import Solver
    from .status import Status
    from .sums import SumOracle

__version__ = "0.1.0"
__all__ = [
    "FiniteDifferences",
    "LinearPart",
    "OracleError",
    "RecourseError",
    "RecourseOracle",
    "Result",
    "SimpleRecourse",
    "SnapshotError",
    "Solver",
    "Status",
    "SumOracle",
    "drive",
    "minimize",
    "minimize_constrained",
    "scipy_method",
]

_HOMES = {
    "FiniteDifferences": "differences",
    "LinearPart": "linear_part",
    "OracleError": "errors",
    "RecourseError": "errors",
    "RecourseOracle": "recourse",
    "Result": "result",
    "SimpleRecourse": "recourse",
    "SnapshotError": "errors",
    "Solver": "solver",
    "Status": "status",
    "SumOracle": "sums",
    "drive": "drivers",
    "minimize": "drivers",
    "minimize_constrained": "penalty",
    "scipy_method": "drivers",
}
_MODULES = ("blocks", "compiled", "problems", "subproblems")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, *_MODULES])
