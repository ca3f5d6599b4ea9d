"""Calls that only check on the oracle: that it still works, and still is the same function."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..errors import OracleError
from ..history.history import headings
from ..options import Options
from ..oracles.source import Source
from ..problem.corners import label
from ..solver.run import Run
from ..storage.journal import Answer

_LEAST_REPEATS, _MOST_REPEATS = 4, 8  # before we say that the function has changed
_DEVIATIONS = 10  # the best stored value is a lucky one, and a few repeats show the noise roughly
_ROUNDING = 1e-12
_RECENT = 50  # answers, which show how much each output varies


def _two_digits(recent: Matrix) -> Vector:
    """Of each output that keeps to a few levels: a little noise moves it by whole ones, or not."""
    gaps = np.diff(np.sort(recent, axis=0), axis=0)
    least = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
    is_coarse = (np.count_nonzero(gaps == 0, axis=0) >= _RECENT / 2) & (least < np.inf)
    return np.where(is_coarse, 2.001 * least, 0.0)


def _is_noise(miss: Vector, repeats: Matrix, sizes: Vector) -> bool:
    """Over all outputs at once, as some of many would always fail alone."""
    spread, sizes = repeats.std(axis=0, ddof=1), np.maximum(sizes, np.ptp(repeats, axis=0))
    sizes = np.where(sizes > 0, sizes, miss + (miss == 0))
    return bool(np.linalg.norm(miss / sizes) <= _DEVIATIONS * np.linalg.norm(spread / sizes))


class Checks:
    def __init__(self, oracle: Source, options: dict[str, Any], solver: Run) -> None:
        self._oracle, self._solver = oracle, solver
        self._tol = min(options.get("tol") or Options.tol, Options.tol)
        self._noise = 2.0 * (options.get("noise") or 0.0)
        self.has_worked = False
        self.first_stamps: dict[str, str] | None = None  # as they were after the first call
        self._witnesses: list[Answer] = []  # the first answer of this run, and its best

    def ask_again(self, x: Vector) -> Any:
        """At a point that has had a value. Without one there, no failure says anything of f."""
        value, form = self._oracle.value(x.copy()), self._solver.form
        if self._oracle.has_gradient is None and isinstance(value, tuple | list):  # f with g
            value = form.split(value)[0]
        value = replace(form, gradient=False).read(value)[0]
        if not np.isfinite(value).all():
            cause = self._oracle.failure or "no value"
            raise OracleError(f"it fails even where it has worked before: {cause}")
        self.has_worked = True
        return value

    def disagreement(self, witness: Answer, answers: list[Answer]) -> str | None:
        """How new calls differ from one of the `answers`, unless rounding or noise explains it."""
        stored, first = np.atleast_1d(witness.parts[0]), np.atleast_1d(answers[0].parts[0])
        recent = np.array([np.atleast_1d(answer.parts[0]) for answer in answers[-_RECENT:]])
        allowed = self._tol * np.minimum(abs(stored), abs(first - stored)) + self._noise
        allowed += _ROUNDING * np.maximum(abs(stored), abs(first)) + _two_digits(recent)
        sizes = np.median(abs(recent - stored), axis=0) + allowed
        repeats = np.empty((0, stored.size))
        for count in range(1, _MOST_REPEATS + 1):
            repeats = np.vstack([repeats, np.atleast_1d(self.ask_again(witness.x))])
            miss = np.maximum(abs(repeats.mean(axis=0) - stored) - allowed, 0.0)
            varies = (repeats != repeats[0]).any()
            if not miss.any() or (varies and _is_noise(miss, repeats, sizes)):
                return None
            if count >= _LEAST_REPEATS and not varies:
                break
        k = int((miss / (abs(stored) + miss + (miss == 0))).argmax())
        problem = self._solver.problem
        what = f"output {k}" if np.ndim(witness.parts[0]) else "f"
        what = headings(problem)[1][k] if problem.form.names else what
        at = f", at the corner {label(corner)}" if (corner := problem.split(witness.x)[1]) else ""
        return f"where {what} was {stored[k]:.10g}, it is now {repeats[-1, k]:.10g}{at}"

    def note_best(self, answer: Answer) -> None:
        self._witnesses[1:] = [answer]

    def rule_out_an_edit(self) -> None:
        """Of the oracle's files, since this run's first call."""
        if self.first_stamps not in (None, self._oracle.stamps):
            for witness in self._witnesses:
                if change := self.disagreement(witness, self._witnesses):
                    raise OracleError(f"its files were changed during the run: {change}")
