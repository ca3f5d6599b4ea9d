"""Which outputs no answer has shown to depend on x."""

from typing import Any

import numpy as np

from nsocore.outputs import Form


class Effects:
    def __init__(self, form: Form) -> None:
        self._form, self._count = form, 0
        self._first: Any = None
        self._moved = np.zeros(form.size or 0, bool)

    def note(self, answer: tuple[Any, ...]) -> None:
        if not self._form.size:
            return
        y, *jacobian = self._form.read(*answer[:2])
        if np.isfinite(y).all():
            self._first, self._count = y if self._first is None else self._first, self._count + 1
            self._moved |= (y != self._first) | (jacobian[0].any(axis=1) if jacobian else False)

    def unmoved(self) -> Any:
        """None of them is, before each variable can have had its turn."""
        return ~self._moved & (self._count > (0 if self._form.gradient else self._form.n))
