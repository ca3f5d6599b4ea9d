"""The answers that several starts share on a grid, where they would often ask the same point."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Vector
from ..problem.form import Form
from .solver import Solver

MAX_NUMBERS = 10_000_000  # beyond, the oldest answers go


def _parts(form: Form, row: Vector) -> tuple[Any, ...]:
    """An empty row stands for no value."""
    size = form.size or 1
    y, slopes = np.split(row if row.size else np.full(size * (1 + form.n), np.nan), [size])
    parts = (y, slopes.reshape(-1, form.n)) if form.size else (y.item(), slopes)
    return parts[: 1 + form.gradient]


class Memory:
    """It stays empty for a problem without a grid."""

    def __init__(self) -> None:
        self._answers: dict[bytes, Vector] = {}  # y and its Jacobian in one, as the user gave them

    def keep(self, solver: Solver, x: Vector, parts: tuple[Any, ...]) -> None:
        if solver.problem.variables.has_grid:
            answer = solver.form.read(*parts[:2]) if solver.settle(parts[0]) else ()
            row = np.concatenate([[], *map(np.ravel, answer)])
            self._answers[x.tobytes()] = row if np.isfinite(row).all() else row[:0]
            while len(self._answers) * row.size > MAX_NUMBERS:
                del self._answers[next(iter(self._answers))]

    def answer(self, solver: Solver) -> bool:
        """Give it what is known of its queries, unless a repeat would tell it of the noise."""
        known = [x for x in solver.queries if x.tobytes() in self._answers] if self._answers else []
        if not known or solver._method.grid.noise:
            return False
        for x in known:
            solver._learn(x, *_parts(solver.form, self._answers[x.tobytes()]))
        return True

    def arrays(self) -> dict[str, Any]:
        """For a snapshot."""
        if not (rows := [*self._answers.values()]):
            return {}
        parts = np.frombuffer(b"".join(self._answers)), np.concatenate(rows), [*map(len, rows)]
        return dict(zip(("known.x", "known.answers", "known.sizes"), parts, strict=True))

    def restore(self, arrays: Mapping[str, Any], n: int) -> None:
        if "known.x" in arrays:
            rows = np.split(arrays["known.answers"], np.cumsum(arrays["known.sizes"])[:-1])
            points = (x.tobytes() for x in arrays["known.x"].reshape(-1, n))
            self._answers = dict(zip(points, rows, strict=True))
