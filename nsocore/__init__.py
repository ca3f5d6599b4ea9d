"""Nonsmooth optimization of a function that lives somewhere else."""

from typing import TYPE_CHECKING

from .lazy import lazy_names

if TYPE_CHECKING:
    from . import blocks as blocks
    from . import compiled as compiled
    from . import problems as problems
    from . import subproblems as subproblems
    from .differences import FiniteDifferences as FiniteDifferences
    from .drivers import drive as drive
    from .drivers import minimize as minimize
    from .drivers import scipy_method as scipy_method
    from .errors import OracleError as OracleError
    from .errors import RecourseError as RecourseError
    from .errors import SnapshotError as SnapshotError
    from .linear_part import LinearPart as LinearPart
    from .penalty import minimize_constrained as minimize_constrained
    from .recourse import RecourseOracle as RecourseOracle
    from .recourse import SimpleRecourse as SimpleRecourse
    from .result import Result as Result
    from .solver import Solver as Solver
    from .status import Status as Status
    from .sums import SumOracle as SumOracle

__version__ = "0.1.0"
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
    "blocks": "",
    "compiled": "",
    "drive": "drivers",
    "minimize": "drivers",
    "minimize_constrained": "penalty",
    "problems": "",
    "scipy_method": "drivers",
    "subproblems": "",
}
__all__ = list(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)
