"""Linear programs, through HiGHS."""

from typing import Any

from ..arrays import Vector
from ..errors import import_extra

INFINITE = 1e20  # HiGHS, and the files that it reads, take a side this far for none


def new_highs() -> Any:
    highs = import_extra("highspy", "sparse").Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def load_lp(
    cost: Vector, rows: Any, row_sides: tuple[Vector, Vector], sides: tuple[Vector, Vector]
) -> Any:
    """A HiGHS instance that holds  min cost·z  with  rows @ z  and  z  within their sides."""
    columns = import_extra("scipy.sparse", "sparse").csc_array(rows)
    lp = import_extra("highspy", "sparse").HighsLp()
    lp.num_row_, lp.num_col_ = columns.shape
    lp.col_cost_, (lp.col_lower_, lp.col_upper_), (lp.row_lower_, lp.row_upper_) = (
        cost,
        sides,
        row_sides,
    )
    matrix = lp.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = columns.indptr, columns.indices, columns.data
    highs = new_highs()
    highs.passModel(lp)
    return highs


def run_lp(highs: Any) -> str:
    """Solve, and return "Optimal", "Infeasible", "Unbounded" or HiGHS's word for a failure."""
    highs.run()
    return str(highs.getModelStatus().name.removeprefix("k"))
