"""Which stored answers may no longer hold, and how a new call tells."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nsocore.arrays import Matrix, Vector
from nsocore.result import Result
from nsocore.status import Status

from ..storage.journal import Answer, Contents

_LEAST_REPEATS, _MOST_REPEATS = 4, 8  # before we say that the function has changed
_DEVIATIONS = 10  # the best stored value is a lucky one, and a few repeats show the noise roughly
_SLIGHT = 1e-4  # of the gain: more noise than the rounding of printed digits makes
_ROUNDING = 1e-12
_STREAK = 3  # of NaN as an answer, from which on it may be an outage too

_GAVE_UP = (str(Status.NO_VALUE), str(Status.NO_VALUE_AT_START))
_HELD_UP = (str(Status.STALLED), str(Status.ORACLE_FAILED))


def doubtful_calls(contents: Contents) -> list[int]:
    """The answers without a value that may have come from an outage, and stand in the way.

    Where the run has come through, a failure is replayed as it was, so that the bits stay the same.
    """
    calls = contents.standing()
    empty = [k for k, answer in calls.items() if not (answer.has_value or answer.is_cut)]
    last = max(calls.keys() - empty, default=-1)
    trailing = [k for k in empty if k > last]
    if contents.status in _GAVE_UP:
        return empty
    if 0 <= last and len(trailing) < _STREAK and not any(calls[k].failed for k in trailing):
        trailing = []
    failed = [k for k in empty if calls[k].failed and contents.status in _HELD_UP]
    return sorted({*failed, *trailing})


def may_hide_a_change(result: Result, stored: list[Answer]) -> bool:
    """To the solver, the answers of two functions look like those of one with noise."""
    first = next((answer.f for answer in stored if answer.has_value), result.fun)
    return bool(result.details.get("noise", 0.0) > _SLIGHT * abs(first - result.fun))


def witnesses(answers: list[Answer], x: Vector, thorough: bool) -> list[Answer]:
    """The answer at x. A variable of zero hides its coefficients, and then one more is needed."""
    nearest = min(answers, key=lambda answer: abs(answer.x - x).max())
    if nearest.x.all() and not thorough:
        return [nearest]
    other = max(answers, key=lambda answer: np.count_nonzero(answer.x * (answer.x != nearest.x)))
    return [nearest] if other is nearest else [nearest, other]


def _is_noise(miss: Vector, repeats: Matrix, sizes: Vector) -> bool:
    """Over all outputs at once, as some of many would always fail alone."""
    spread = repeats.std(axis=0, ddof=1)
    return bool(np.linalg.norm(miss / sizes) <= _DEVIATIONS * np.linalg.norm(spread / sizes))


def disagreement(
    witness: Answer, answers: list[Answer], ask: Callable[[], Any], tol: float, noise: float
) -> str | None:
    """How new calls differ from a stored answer, unless rounding or noise explains it."""
    stored, first = np.atleast_1d(witness.parts[0]), np.atleast_1d(answers[0].parts[0])
    allowed = tol * np.minimum(abs(stored), abs(first - stored)) + noise
    allowed += _ROUNDING * np.maximum(abs(stored), abs(first))
    repeats = np.empty((0, stored.size))
    for count in range(1, _MOST_REPEATS + 1):
        repeats = np.vstack([repeats, np.atleast_1d(ask())])
        miss = np.maximum(abs(repeats.mean(axis=0) - stored) - allowed, 0.0)
        if not miss.any():
            return None
        if (repeats != repeats[0]).any():
            sizes = np.median([abs(answer.parts[0] - stored) for answer in answers[-100:]], axis=0)
            sizes = np.maximum(sizes, np.ptp(repeats, axis=0)) + allowed
            if _is_noise(miss, repeats, np.where(sizes > 0, sizes, miss + (miss == 0))):
                return None
        elif count >= _LEAST_REPEATS:
            break
    k = int((miss / (abs(stored) + miss + (miss == 0))).argmax())
    what = f"output {k}" if np.ndim(witness.parts[0]) else "f"
    return f"where {what} was {stored[k]:.10g}, it is now {repeats[-1, k]:.10g}"
