"""Which limited outputs no answer has shown to depend on x."""

from typing import Any

import numpy as np

from ..arrays import Vector
from ..problem.outputs import Outputs

_MOST_WARNINGS = 60


class Effects:
    def __init__(self, has_missed_some: bool = False) -> None:
        self._is_over = has_missed_some
        self._first: Any = None
        self._still: Any = None  # their indices
        self._start: Any = None
        self._unmoved: Any = None  # for each variable, whether it has stayed there

    def note(self, outputs: Outputs | None, x: Vector, y: Any, jacobian: Any = None) -> None:
        if self._is_over or outputs is None or not np.isfinite(y).all():
            return
        if self._first is None:
            self._first, self._still = y.copy(), np.flatnonzero(outputs.limited)
            self._start, self._unmoved = x.copy(), np.full(x.size, jacobian is None)
        self._unmoved &= x == self._start
        moved = y[self._still] != self._first[self._still]
        moved |= jacobian is not None and jacobian[self._still].any(axis=1)
        self._still = self._still[~moved]
        self._is_over = not self._still.size

    def warnings(self, outputs: Outputs, free: Any) -> list[str]:
        """One for each signal that never moved, once each `free` variable has had its turn."""
        if self._is_over or self._first is None or (self._unmoved & free).any():
            return []
        return outputs.idle_limits(np.isin(np.arange(outputs.size), self._still))[:_MOST_WARNINGS]
