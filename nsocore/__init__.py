"""Nonsmooth optimization of a function that lives somewhere else.

A `problem` goes to a `solver`, which gives a `result`; `drivers` call the function for it. The
package has no sockets or printing, and writes only its cache and the files that it is asked for.
"""

from typing import TYPE_CHECKING

from .lazy import keep_moved, lazy_names

if TYPE_CHECKING:
    from . import blocks as blocks
    from . import compiled as compiled
    from . import problems as problems
    from . import subproblems as subproblems
    from .drivers.loop import drive as drive
    from .drivers.penalty import minimize_constrained as minimize_constrained
    from .drivers.scipy_forms import scipy_method as scipy_method
    from .drivers.solve import minimize as minimize
    from .errors import OracleError as OracleError
    from .errors import OutsideError as OutsideError
    from .errors import RecourseError as RecourseError
    from .errors import SnapshotError as SnapshotError
    from .history.history import History as History
    from .oracles.differences import FiniteDifferences as FiniteDifferences
    from .oracles.recourse import RecourseOracle as RecourseOracle
    from .oracles.recourse import SimpleRecourse as SimpleRecourse
    from .oracles.sums import SumOracle as SumOracle
    from .problem.axes import step_limits as step_limits
    from .problem.outputs import Outputs as Outputs
    from .problem.outputs import Term as Term
    from .problem.problem import Problem as Problem
    from .problem.signals import Signal as Signal
    from .problem.signals import named_outputs as named_outputs
    from .problem.variables import Variable as Variable
    from .result.result import Minimum as Minimum
    from .result.result import Result as Result
    from .result.status import Status as Status
    from .solver.run import Run as Run
    from .solver.solver import Solver as Solver
    from .sparse.linear_part import LinearPart as LinearPart

__version__ = "0.1.0"
_NAMES = {
    "": "blocks compiled problems subproblems",
    "drivers.loop": "drive",
    "drivers.solve": "minimize",
    "history.history": "History",
    "drivers.scipy_forms": "scipy_method",
    "drivers.penalty": "minimize_constrained",
    "errors": "OracleError OutsideError RecourseError SnapshotError",
    "oracles.differences": "FiniteDifferences",
    "oracles.recourse": "RecourseOracle SimpleRecourse",
    "oracles.sums": "SumOracle",
    "problem.axes": "step_limits",
    "problem.outputs": "Outputs Term",
    "problem.problem": "Problem",
    "problem.signals": "Signal named_outputs",
    "problem.variables": "Variable",
    "result": "Minimum Result",
    "result.status": "Status",
    "solver": "Solver",
    "solver.run": "Run",
    "sparse.linear_part": "LinearPart",
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names.split()}
__all__ = list(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)
keep_moved(
    __name__,
    *("oracles.differences", "oracles.recourse", "oracles.sums", "sparse.linear_part"),
    *("problem.outputs", "result.status", "drivers.penalty"),
    named="problem.signals",
)
