"""The feasible set, from the forms in which users state it."""

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Vector, as_number, as_reals, as_vector, require_finite, unmasked
from ..options import as_choice, suggestion
from .variables import Variables

MAX_NAMED_FACTORS = 10**7  # rows times variables; more go into a sparse matrix


@dataclass(frozen=True)
class Region:
    """A method's own copy of a problem, whose sides a reset writes in place.

    lower ≤ x ≤ upper and row_lower ≤ rows @ x ≤ row_upper. `rows` may be SciPy-sparse.
    """

    variables: Variables
    lower: Vector
    upper: Vector
    rows: Any
    row_lower: Vector
    row_upper: Vector
    linear: Any = None  # a LinearPart
    outputs: Any = None  # the Outputs that the oracle returns, with their limits
    gradient: bool = True  # whether it returns a derivative too

    def violation(self, x: Vector) -> float:
        values = self.rows @ x
        excess = (self.lower - x, x - self.upper, self.row_lower - values, values - self.row_upper)
        return float(max(part.max(initial=0.0) for part in excess))


def read_side(value: Any, name: str, size: int, absent: float) -> Vector:
    """One side of a range. None or a mask stands for no limit, alone or among numbers."""
    if value is None:
        value = absent
    elif isinstance(value, list | tuple):
        value = [absent if item is None else item for item in value]
    side = as_vector(unmasked(value, absent), name, size, broadcast=True)
    if np.isnan(side).any():
        raise ValueError(f"{name}[{np.isnan(side).argmax()}]: expected a number or ±inf, got NaN")
    return side


def read_box(
    n: int, lower: Any = None, upper: Any = None, bounds: Any = None
) -> tuple[Vector, Vector]:
    names = ("lower", "upper")
    if bounds is not None:
        if lower is not None or upper is not None:
            raise ValueError("bounds: give either bounds, or lower and upper, not both")
        names = ("bounds (low)", "bounds (high)")
        if hasattr(bounds, "lb"):
            lower, upper = bounds.lb, bounds.ub
        elif _has_length(bounds, 1) and _has_length(next(iter(bounds)), 2):  # one pair for all
            lower, upper = next(iter(bounds))
        elif _has_length(bounds, n) and all(_has_length(pair, 2) for pair in bounds):
            lower, upper = zip(*bounds, strict=True)
        else:
            raise ValueError(
                f"bounds: expected scipy.optimize.Bounds or {n} (low, high) pairs, got "
                f"{reprlib.repr(bounds)}; for common limits use lower= and upper="
            )
    return read_side(lower, names[0], n, -np.inf), read_side(upper, names[1], n, np.inf)


def _has_length(value: Any, length: int) -> bool:
    sized = isinstance(value, list | tuple) or np.ndim(value) > 0
    return sized and len(value) == length


def is_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocsr")


def read_matrix(value: Any, name: str, columns: int | None) -> Any:
    """A float64 matrix, in CSR form if it came sparse. A vector is one row."""
    if is_sparse(value):
        as_reals(value.tocsr().data, name)
        matrix = value.tocsr().astype(float)
        require_finite(matrix.data, f"{name}.data")
    else:
        array = as_reals(value, name)
        matrix = (
            np.array(array, dtype=float, ndmin=2) if array.size else np.zeros((0, columns or 0))
        )
        require_finite(matrix, name)
    if matrix.ndim != 2 or columns not in (None, matrix.shape[1]):
        raise ValueError(f"{name}: expected a matrix of {columns} columns, got {matrix.shape}")
    return matrix


def _named_row(row: Mapping[str, Any], place: str, variables: Variables) -> Any:
    for word in row.keys() - (known := ("sum", "lower", "upper")):
        raise ValueError(f"{place}.{word!s:.50}: unknown key: {suggestion(word, known)}")
    if not (isinstance(row.get("sum"), Mapping) and row["sum"]):
        raise ValueError(f"{place}.sum: expected a factor for each name, as in {{ a = 1, b = -2 }}")
    factors = np.zeros(variables.n)
    for name, factor in row["sum"].items():
        i = variables.names.index(as_choice(name, f"{place}.sum", variables.names))
        factors[i] = as_number(factor, f"{place}.sum.{name}")
    lower, upper = (
        as_number(none if row.get(side) is None else row[side], f"{place}.{side}")
        for side, none in (("lower", -np.inf), ("upper", np.inf))
    )
    if not lower <= upper or row.keys() == {"sum"}:
        raise ValueError(f"{place}: expected a lower or an upper side, that can be met")
    return factors, lower, upper


def read_rows(constraints: Any, variables: Variables) -> tuple[Any, Vector, Vector]:
    """A, lower and upper. A list has SciPy's objects, or rows by the variables' names."""
    is_list, n = isinstance(constraints, list | tuple), variables.n
    if constraints is None or (is_list and not constraints):
        return np.zeros((0, n)), np.zeros(0), np.zeros(0)
    if is_list and variables.names and all(isinstance(row, Mapping) for row in constraints):
        if len(constraints) * n > MAX_NAMED_FACTORS:
            raise ValueError(f"constraints: expected at most {MAX_NAMED_FACTORS // n:,} by name")
        named = (_named_row(r, f"constraints[{k}]", variables) for k, r in enumerate(constraints))
        return stacked([read_rows(row, variables) for row in named])
    if is_list and all(hasattr(item, "A") and hasattr(item, "lb") for item in constraints):
        return stacked([read_rows(item, variables) for item in constraints])
    if hasattr(constraints, "A") and hasattr(constraints, "lb"):
        constraints = constraints.A, constraints.lb, constraints.ub
    elif not (is_list and len(constraints) == 3):
        raise TypeError(
            "constraints: expected (A, lower, upper), scipy.optimize.LinearConstraint or rows of "
            f"named variables, got {reprlib.repr(constraints)}"
        )
    rows = read_matrix(constraints[0], "constraints A", n)
    return (
        rows,
        read_side(constraints[1], "constraints lower", rows.shape[0], -np.inf),
        read_side(constraints[2], "constraints upper", rows.shape[0], np.inf),
    )


def stacked(parts: Sequence[tuple[Any, Vector, Vector]]) -> tuple[Any, Vector, Vector]:
    matrices, lowers, uppers = zip(*parts, strict=True)
    stack: Any = np.vstack
    if any(map(is_sparse, matrices)):
        from scipy.sparse import csr_array, vstack

        matrices, stack = tuple(map(csr_array, matrices)), vstack
    return stack(matrices), np.concatenate(lowers), np.concatenate(uppers)
