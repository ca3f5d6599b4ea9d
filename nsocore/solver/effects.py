"""Which limited outputs no answer has shown to depend on x."""

from typing import Any

import numpy as np

from ..problem.outputs import Form, Outputs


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

    def unmoved(self, form: Form) -> Any:
        """None of them is, before each variable can have had its turn."""
        unmoved = np.zeros(form.size or 0, bool)
        if self._count > (0 if form.gradient else form.n):
            unmoved[self._still] = True
        return unmoved
