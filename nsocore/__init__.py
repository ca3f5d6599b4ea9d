"""Nonsmooth optimization of a function that lives somewhere else.

A `problem` goes to a `solver`, which gives a `result`; `drivers` call the function for it. The
package has no sockets, clocks or printing, and writes no files but the compilation cache.
"""

from typing import TYPE_CHECKING

from .lazy import keep_moved, lazy_names

if TYPE_CHECKING:
    from . import blocks as blocks
    from . import compiled as compiled
    from . import problems as problems
    from . import subproblems as subproblems
    from .drivers.loop import drive as drive
    from .drivers.loop import minimize as minimize
    from .drivers.loop import scipy_method as scipy_method
    from .drivers.penalty import minimize_constrained as minimize_constrained
    from .errors import OracleError as OracleError
    from .errors import OutsideError as OutsideError
    from .errors import RecourseError as RecourseError
    from .errors import SnapshotError as SnapshotError
    from .oracles.differences import FiniteDifferences as FiniteDifferences
    from .oracles.recourse import RecourseOracle as RecourseOracle
    from .oracles.recourse import SimpleRecourse as SimpleRecourse
    from .oracles.sums import SumOracle as SumOracle
    from .problem.outputs import Outputs as Outputs
    from .problem.outputs import Term as Term
    from .problem.signals import Signal as Signal
    from .problem.signals import named_outputs as named_outputs
    from .result.result import Minimum as Minimum
    from .result.result import Result as Result
    from .result.status import Status as Status
    from .solver.solver import Solver as Solver
    from .sparse.linear_part import LinearPart as LinearPart

__version__ = "0.1.0"
_HOMES = {
    "FiniteDifferences": "oracles.differences",
    "LinearPart": "sparse.linear_part",
    "Minimum": "result.result",
    "OracleError": "errors",
    "Outputs": "problem.outputs",
    "OutsideError": "errors",
    "RecourseError": "errors",
    "RecourseOracle": "oracles.recourse",
    "Result": "result.result",
    "Signal": "problem.signals",
    "SimpleRecourse": "oracles.recourse",
    "SnapshotError": "errors",
    "Solver": "solver.solver",
    "Status": "result.status",
    "SumOracle": "oracles.sums",
    "Term": "problem.outputs",
    "blocks": "",
    "compiled": "",
    "drive": "drivers.loop",
    "minimize": "drivers.loop",
    "minimize_constrained": "drivers.penalty",
    "named_outputs": "problem.signals",
    "problems": "",
    "scipy_method": "drivers.loop",
    "subproblems": "",
}
__all__ = list(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)
keep_moved(
    __name__,
    *("oracles.differences", "oracles.recourse", "oracles.sums", "sparse.linear_part"),
    *("problem.outputs", "result.status", "drivers.penalty"),
    named="problem.signals",
)
