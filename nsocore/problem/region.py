"""The feasible set, from the forms in which users state it."""

import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Vector, as_reals, as_vector, require_finite, unmasked

MAX_VARIABLES = 1_000_000
MAX_SCALE = 1e60  # ... and its inverse is the least


@dataclass(frozen=True)
class Region:
    """lower ≤ x ≤ upper and row_lower ≤ rows @ x ≤ row_upper. `rows` may be SciPy-sparse."""

    lower: Vector
    upper: Vector
    rows: Any
    row_lower: Vector
    row_upper: Vector
    linear: Any = None  # a LinearPart
    outputs: Any = None  # the Outputs that the oracle returns, with their limits
    gradient: bool = True  # whether it returns a derivative too
    scale: Vector | None = None  # the size of a change that matters, if the user has said it
    max_step: Vector | None = None

    def violation(self, x: Vector) -> float:
        values = self.rows @ x
        excess = (self.lower - x, x - self.upper, self.row_lower - values, values - self.row_upper)
        return float(max(part.max(initial=0.0) for part in excess))


def read_start(x0: Any, size: int | None = None) -> Vector:
    array = as_reals(x0, "x0")
    if not 1 <= array.size <= MAX_VARIABLES:
        raise ValueError(f"x0: expected 1 to {MAX_VARIABLES:,} variables, got {array.size:,}")
    start = as_vector(array, "x0", size or array.size)
    require_finite(start, "x0")
    return start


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


def tighter_steps(one: Any, other: Any, size: int) -> Vector:
    """The `max_step` under which both hold. None is no limit."""
    return np.minimum(*(read_side(side, "max_step", size, np.inf) for side in (one, other)))


def read_scale(value: Any, size: int) -> Vector | None:
    if value is None:
        return None
    scale = as_vector(value, "scale", size, broadcast=True)
    bad = ~((scale >= 1 / MAX_SCALE) & (scale <= MAX_SCALE))
    if bad.any():
        raise ValueError(
            f"scale[{bad.argmax()}]: expected a positive number from {1 / MAX_SCALE:g} to "
            f"{MAX_SCALE:g}, got {scale[bad][0]:g}"
        )
    return scale


def read_max_step(value: Any, size: int) -> Vector | None:
    """None or infinity leaves a variable free."""
    steps = read_side(value, "max_step", size, np.inf)
    if (bad := ~(steps >= 1 / MAX_SCALE)).any():
        raise ValueError(
            f"max_step[{bad.argmax()}]: expected at least {1 / MAX_SCALE:g}, got {steps[bad][0]:g}"
        )
    return steps if np.isfinite(steps).any() else None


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


def _read_rows(constraints: Any, n: int) -> tuple[Any, Vector, Vector]:
    is_list = isinstance(constraints, list | tuple)
    if constraints is None or (is_list and not constraints):
        return np.zeros((0, n)), np.zeros(0), np.zeros(0)
    if is_list and all(hasattr(item, "A") and hasattr(item, "lb") for item in constraints):
        matrices, lowers, uppers = zip(*(_read_rows(item, n) for item in constraints), strict=True)
        stack: Any = np.vstack
        if any(map(is_sparse, matrices)):
            from scipy.sparse import csr_array, vstack

            matrices, stack = tuple(map(csr_array, matrices)), vstack
        return stack(matrices), np.concatenate(lowers), np.concatenate(uppers)
    if hasattr(constraints, "A") and hasattr(constraints, "lb"):
        constraints = constraints.A, constraints.lb, constraints.ub
    elif not (is_list and len(constraints) == 3):
        raise TypeError(
            "constraints: expected (A, lower, upper) or scipy.optimize.LinearConstraint, "
            f"got {reprlib.repr(constraints)}"
        )
    rows = read_matrix(constraints[0], "constraints A", n)
    return (
        rows,
        read_side(constraints[1], "constraints lower", rows.shape[0], -np.inf),
        read_side(constraints[2], "constraints upper", rows.shape[0], np.inf),
    )


def read_region(n: int, lower: Any, upper: Any, bounds: Any, constraints: Any) -> Region:
    return Region(*read_box(n, lower, upper, bounds), *_read_rows(constraints, n))
