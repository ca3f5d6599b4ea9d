"""Linear programs, through HiGHS."""

from typing import Any

import numpy as np

from ..arrays import Vector
from ..errors import import_extra
from .patience import OutOfTimeError, seconds_left

INFINITE = 1e20  # HiGHS, and the files that it reads, take a side this far for none
SMALLEST_ENTRY = 1e-12  # it drops any below


def new_highs() -> Any:
    highs = import_extra("highspy", "sparse").Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
    return highs


def checked(status: Any, what: str) -> None:
    if status.name == "kError":
        raise ValueError(f"HiGHS refuses {what}: some numbers are too large or too far apart")


def pass_lp(highs: Any, cost: Vector, columns: Any, row_sides: Any, sides: Any) -> None:
    """min cost·z  with  columns @ z  and  z  within their sides. The matrix is canonical CSC."""
    count, starts, rows = cost.size, columns.indptr[:-1], columns.indices
    head = count, columns.shape[0], columns.data.size, 1, 1, 0.0  # by columns, and to minimize
    matrix = starts.astype(np.int32), rows.astype(np.int32), columns.data
    checked(
        highs.passModel(*head, cost, *sides, *row_sides, *matrix, np.zeros(count, np.int32)),
        "the LP",
    )


def load_lp(
    cost: Vector, rows: Any, row_sides: tuple[Vector, Vector], sides: tuple[Vector, Vector]
) -> Any:
    """A new HiGHS instance with that problem."""
    columns = import_extra("scipy.sparse", "sparse").csc_array(rows, dtype=float, copy=True)
    columns.sum_duplicates()
    highs = new_highs()
    pass_lp(highs, cost, columns, row_sides, sides)
    return highs


def run_lp(highs: Any, timed: bool = False) -> str:
    """Solve, and return "Optimal", "Infeasible", "Unbounded" or HiGHS's word for a failure."""
    if timed:
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds_left())
    failed = highs.run().name == "kError"
    verdict = str(highs.getModelStatus().name.removeprefix("k"))
    if verdict == "TimeLimit":
        raise OutOfTimeError
    return "SolveError" if failed and verdict == "Optimal" else verdict
