"""The runs of a solve, gathered as they are made."""

import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Vector, as_number
from ..problem.form import Form
from ..problem.problem import Problem
from .history import History

MAX_BYTES = 2**27
_OVERHEAD = 300  # bytes of a run beside its numbers


class Log:
    """Past `limit` bytes the oldest runs make room."""

    def __init__(self, limit: int = MAX_BYTES, dropped: int = 0) -> None:
        self._runs: deque[tuple[Vector, Any]] = deque()
        self._count, self._limit = dropped, limit
        self._absent: Any = None  # what the first answer with a value has masked

    def add(self, form: Form, x: Vector, value: Any) -> None:
        """Of an answer that a solver has taken. It keeps the setting x itself."""
        if form.size is None:
            y: Any = value if type(value) is float else as_number(value, "f")
        else:
            y = self._outputs(form, value)
        self._runs.append((x, y))
        self._count, size = self._count + 1, _OVERHEAD + 8 * (form.n + (form.size or 0))
        if len(self._runs) * size > self._limit:
            self._runs.popleft()

    def _outputs(self, form: Form, value: Any) -> Any:
        try:
            y = (replace(form, gradient=False) if form.gradient else form).read(value)[0]
        except ValueError:  # it has no value, and came before the signals' lengths were known
            return math.nan
        if not np.isfinite(y).all():
            return math.nan
        if self._absent is None:
            self._absent = np.flatnonzero(form.masked(value))
        y[self._absent] = np.nan
        return y

    def history(self, problem: Problem) -> History:
        x = np.array([x for x, _ in self._runs]).reshape(-1, problem.width)
        y = np.empty((len(x), problem.form.size or 1))
        for row, (_, answer) in enumerate(self._runs):
            y[row] = answer
        history = History.of_settings(problem, x, y)
        history.dropped = self._count - len(x)
        if self._absent is not None and self._absent.size:
            history.layout = problem.layout.without(np.isin(np.arange(y.shape[1]), self._absent))
        return history
