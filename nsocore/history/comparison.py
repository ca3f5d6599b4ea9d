"""Whether fresh runs bear out the rows of a history. Differences count against each spread."""

from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from .choice import Choice
from .history import History, headings
from .local import LocalModel

SLIGHT, CLOSE = 1e-6, 1e-2  # a difference that no certificate feels, and one that rounding may make
_ROUNDING = 1e-14
REPEATS = 2  # of one run, to hear the noise


class Comparison:
    """`noise` is the user's bound on that of the cost."""

    def __init__(self, choice: Choice, fresh: History, noise: float) -> None:
        self._choice, self._fresh, rows = choice, fresh, choice.history
        self._variation = choice.variation.copy()
        for at in rows.layout.groups().values() if rows.layout else ():
            part = self._variation[at]  # an element that hardly moves may be all rounding
            part[:] = np.maximum(part, 0.1 * part.max())
        self.twins = (fresh.x[:, None] == rows.x).all(axis=2)  # a row for each fresh run
        self.compared = len(np.unique(fresh.x[self.twins.any(axis=1)], axis=0))
        pairs = np.argwhere(self.twins).tolist()
        misfits = [self.apart(fresh.y[k], rows.y[j]) for k, j in pairs] or [np.zeros(1)]
        at = int(np.argmax([misfit.max() for misfit in misfits]))
        self._misfit, self.worst = misfits[at], float(misfits[at].max())
        old, new = rows.y[[j for _, j in pairs]], fresh.y[[k for k, _ in pairs]]
        same = abs(new - old) <= SLIGHT * (abs(old) + 1e-3 * self._variation)
        # A few far rows can make a spread so wide that a real change looks slight.
        self.is_same = self.worst <= SLIGHT and bool(same[:, rows.used].all())
        self.is_noise = self.is_unheard = False
        if self.worst > SLIGHT:
            self._run, self._row = pairs[at]
            self.is_noise = abs(fresh.cost[self._run] - rows.cost[self._row]) <= 2 * noise > 0
            self._listen()

    def apart(self, y: Any, other: Vector) -> Any:
        """For each output. One that is not used has not changed."""
        variation, used = self._variation, self._choice.history.used
        change = np.maximum(abs(y - other) - _ROUNDING * abs(other), 0.0)
        with np.errstate(all="ignore"):
            share = change / np.where(variation > 0, variation, np.maximum(abs(other), abs(y)))
        return np.where(used & (change != 0), np.where(share == share, share, np.inf), 0.0)

    def _listen(self) -> None:
        """Repeats of a run show the noise, and the more surely the more outputs have some."""
        x, y, has_value = self._fresh.x, self._fresh.y, ~self._fresh.failed
        repeats = max((np.flatnonzero(has_value & (x == at).all(axis=1)) for at in x), key=len)
        changes = y[repeats[1:]] - y[repeats[:1]]
        if is_heard := bool(changes[:, self._choice.history.used].any()):
            old = self._choice.history.y[self._row]
            units = self._variation, np.maximum(abs(old), abs(y[repeats[0]]))  # added, or a share
            is_explained = all(self._explains(changes, y[self._run] - old, u) for u in units)
            self.is_noise |= is_explained or self.worst <= CLOSE
        self.point = x[repeats[0] if len(repeats) > 1 else self._run]
        is_open = len(repeats) == 1 or (is_heard and len(repeats) <= REPEATS)
        self.is_unheard = is_open and self.worst < np.inf and not self.is_noise

    def _explains(self, changes: Matrix, misfit: Vector, unit: Vector) -> bool:
        counted = self._choice.history.used & (unit > 0)
        squares = (changes[:, counted] / unit[counted]) ** 2
        count = squares.sum() ** 2 / ((squares**2).sum() + 1e-300)
        most = (2 + 8 / max(count, 1)) * np.sqrt(squares.sum() / len(squares))
        return bool(np.linalg.norm(misfit[counted] / unit[counted]) <= most) or not counted.any()

    @property
    def has_changed(self) -> bool:
        return self.worst > CLOSE and not self.is_noise

    def change(self) -> str:
        k = int(self._misfit.argmax())
        name = (headings(self._fresh.problem)[1] or ["the cost"])[k]
        was, now = self._choice.history.y[self._row, k], self._fresh.y[self._run, k]
        return f"where {name} was {was:.7g}, " + (
            f"it is now {now:.7g}" if now == now else "the run now fails"
        )

    def is_foreseen(self, run: int) -> bool:
        """Whether the rows alone predict a fresh run that repeats none."""
        rows, z = self._choice.history, self._choice.offsets(self._fresh.x[run])
        y = np.where(rows.used, rows.y, 0.0)
        expected = LocalModel(z, y).predict(np.zeros((1, z.shape[1])))[0][0]
        return bool(self.apart(self._fresh.y[run], expected).max() <= CLOSE)
