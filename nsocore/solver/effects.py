"""Which limited outputs no answer has shown to depend on x."""

from typing import Any

import numpy as np

from ..problem.form import Form
from ..problem.outputs import Outputs

_MOST_WARNINGS = 60


class Effects:
    def __init__(self) -> None:
        self._count, self._is_over = 0, False
        self._first: Any = None
        self._still: Any = None  # their indices

    def note(self, outputs: Outputs | None, y: Any, jacobian: Any = None) -> None:
        if self._is_over or outputs is None or not np.isfinite(y).all():
            return
        if not self._count:
            self._first, self._still = y, np.flatnonzero(outputs.limited)
        moved = y[self._still] != self._first[self._still]
        moved |= jacobian is not None and jacobian[self._still].any(axis=1)
        self._still, self._count = self._still[~moved], self._count + 1
        self._is_over = not self._still.size

    def warnings(self, outputs: Outputs, form: Form) -> list[str]:
        """One for each signal that never moved, once each variable can have had its turn."""
        if self._is_over or self._count <= (0 if form.gradient else form.n):
            return []
        return outputs.idle_limits(np.isin(np.arange(outputs.size), self._still))[:_MOST_WARNINGS]
