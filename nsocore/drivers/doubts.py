"""Which stored answers may no longer hold."""

import numpy as np

from ..arrays import Vector
from ..result.result import Result
from ..result.status import Status
from ..solver.run import Run
from ..storage.journal import Answer, Contents

_STREAK = 3  # of NaN as an answer, from which on it may be an outage too
_SLIGHT = 1e-4  # of the gain: more noise than the rounding of printed digits makes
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


def _near(answers: list[Answer], x: Vector, thorough: bool) -> list[Answer]:
    """The answer at x. A variable of zero hides its coefficients, and then one more is needed."""
    nearest = min(answers, key=lambda answer: abs(answer.x[: x.size] - x).max())
    if nearest.x[: x.size].all() and not thorough:
        return [nearest]
    other = max(answers, key=lambda answer: np.count_nonzero(answer.x * (answer.x != nearest.x)))
    return [nearest] if other is nearest else [nearest, other]


def witnesses(answers: list[Answer], solver: Run, thorough: bool) -> list[Answer]:
    """Each corner is a function of its own. Unless `thorough`, only the worst ones are checked."""
    problem, best = solver.problem, solver._best_setting
    if not problem.has_corners:
        return _near(answers, best, thorough)
    by_corner: dict[int, list[Answer]] = {}
    for answer in answers:
        by_corner.setdefault(int(answer.x[-1]), []).append(answer)
    worst = {int(best[-1]), *map(problem.corners.place, (solver.result().worst or {}).values())}
    return [
        witness
        for corner, own in by_corner.items()
        if thorough or corner in worst
        for witness in _near(own, best[:-1], thorough and corner in worst)
    ]
