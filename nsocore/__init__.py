"""Nonsmooth optimization of a function that lives somewhere else.

The modules at this level are what a user meets. The package has no sockets, clocks or printing,
and no files but the compilation cache and the TR48 table.
"""

from typing import TYPE_CHECKING

from .lazy import keep_moved, lazy_names

if TYPE_CHECKING:
    from . import blocks as blocks
    from . import compiled as compiled
    from . import problems as problems
    from . import subproblems as subproblems
    from .drivers import drive as drive
    from .drivers import minimize as minimize
    from .drivers import scipy_method as scipy_method
    from .errors import OracleError as OracleError
    from .errors import OutsideError as OutsideError
    from .errors import RecourseError as RecourseError
    from .errors import SnapshotError as SnapshotError
    from .named import Signal as Signal
    from .named import named_outputs as named_outputs
    from .oracles.differences import FiniteDifferences as FiniteDifferences
    from .oracles.recourse import RecourseOracle as RecourseOracle
    from .oracles.recourse import SimpleRecourse as SimpleRecourse
    from .oracles.sums import SumOracle as SumOracle
    from .outputs import Outputs as Outputs
    from .outputs import Term as Term
    from .penalty import minimize_constrained as minimize_constrained
    from .result import Minimum as Minimum
    from .result import Result as Result
    from .solver import Solver as Solver
    from .sparse.linear_part import LinearPart as LinearPart
    from .status import Status as Status

__version__ = "0.1.0"
_HOMES = {
    "FiniteDifferences": "oracles.differences",
    "LinearPart": "sparse.linear_part",
    "Minimum": "result",
    "OracleError": "errors",
    "Outputs": "outputs",
    "OutsideError": "errors",
    "RecourseError": "errors",
    "RecourseOracle": "oracles.recourse",
    "Result": "result",
    "Signal": "named",
    "SimpleRecourse": "oracles.recourse",
    "SnapshotError": "errors",
    "Solver": "solver",
    "Status": "status",
    "SumOracle": "oracles.sums",
    "Term": "outputs",
    "blocks": "",
    "compiled": "",
    "drive": "drivers",
    "minimize": "drivers",
    "minimize_constrained": "penalty",
    "named_outputs": "named",
    "problems": "",
    "scipy_method": "drivers",
    "subproblems": "",
}
__all__ = list(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)
keep_moved(
    __name__, "oracles.differences", "oracles.recourse", "oracles.sums", "sparse.linear_part"
)
