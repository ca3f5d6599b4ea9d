"""The linear variables of problem (1.1) in Kiwiel 1984."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Vector, as_number, as_reals, as_vector, require_finite
from ..errors import import_extra
from ..problem.region import read_matrix, read_side
from .highs import INFINITE


class LinearPart:
    """Adds c·y to the objective, with b_lower ≤ A @ y + B @ x ≤ b and y_lower ≤ y ≤ y_upper.

    A and B may be dense or sparse. `x_cost`·x + `constant` is added to the objective too.
    With `y_names` the result has `y_by_name`.
    """

    __slots__ = ("y_names", "__dict__")  # so `vars` gives the numbers alone

    def __init__(
        self,
        c: Any,
        A: Any,
        B: Any,
        b: Any,
        b_lower: Any = None,
        y_lower: Any = -np.inf,
        y_upper: Any = np.inf,
        *,
        x_cost: Any = 0.0,
        constant: float = 0.0,
        y_names: Sequence[str] | None = None,
    ) -> None:
        sparse = import_extra("scipy.sparse", "sparse")
        self.c = as_vector(c, "c", as_reals(c, "c").size)
        self.y_names = None if y_names is None else [str(name) for name in y_names]
        if (
            self.y_names is not None
            and not len(set(self.y_names)) == len(self.y_names) == self.c.size
        ):
            raise ValueError(f"y_names: expected {self.c.size} different names")
        self.B = sparse.csr_array(read_matrix(B, "B", None))
        self.A = sparse.csr_array(read_matrix(A, "A", self.c.size))
        rows, n = self.B.shape
        if self.c.size == 0:
            self.A = sparse.csr_array((rows, 0))
        if self.A.shape[0] != rows:
            raise ValueError(f"B: expected {self.A.shape[0]} rows as in A, got {rows}")
        for matrix in (self.A, self.B):
            matrix.sum_duplicates()
        self.b = read_side(b, "b", rows, np.inf)
        self.b_lower = read_side(b_lower, "b_lower", rows, -np.inf)
        self.y_lower = read_side(y_lower, "y_lower", self.c.size, -np.inf)
        self.y_upper = read_side(y_upper, "y_upper", self.c.size, np.inf)
        for side in (self.b, self.b_lower, self.y_lower, self.y_upper):
            side[abs(side) >= INFINITE] *= np.inf
        self.x_cost = as_vector(x_cost, "x_cost", n, broadcast=True)
        self.constant = as_number(constant, "constant")
        for name in ("c", "x_cost", "constant"):
            require_finite(np.atleast_1d(getattr(self, name)), name)

    def cost(self, x: Vector, y: Vector) -> float:
        return float((self.c * y).sum() + self.x_cost @ x + self.constant)

    def violation(self, x: Vector, y: Vector) -> float:
        levels = self.A @ y + self.B @ x
        return float(np.maximum(levels - self.b, self.b_lower - levels).max(initial=0.0))
