"""A design at its corners: the worst one of each signal, and the table of them all."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Matrix, Vector
from ..history.history import History
from ..problem.corners import label
from ..problem.fields import Message
from ..problem.outputs import Outputs
from ..problem.problem import Problem

if TYPE_CHECKING:
    from .result import Result

_NAMED = 3  # corners in a message


def margins(layout: Outputs, y: Matrix) -> dict[str, Vector]:
    """Of each signal that has a limit, in each row: the least over its elements."""
    with np.errstate(invalid="ignore"):
        room = np.where(layout.limited, np.minimum(y - layout.lower, layout.upper - y), np.inf)
    groups = layout.groups().items()
    return {name: room[:, at].min(axis=1) for name, at in groups if layout.limited[at].any()}


def costliest(table: History) -> int:
    return int((table.cost.argmin if table.problem.maximize else table.cost.argmax)())


def _worst_rows(table: History) -> dict[str, int]:
    """A signal goes by its limits, or else by its own cost, or else by the whole cost."""
    if (layout := table.layout) is None:
        return {"cost": costliest(table)}
    costs, limited = layout.parts(table.y), margins(layout, table.y)
    badness = {name: costs[:, at].sum(axis=1) for name, at in layout.groups().items()}
    badness |= {name: -margin for name, margin in limited.items()}
    return {name: int(np.lexsort((-table.cost, -bad))[0]) for name, bad in badness.items()}


def _listed(corners: list[Any]) -> str:
    more = f" and {len(corners) - _NAMED:,} more" * (len(corners) > _NAMED)
    return "; ".join(map(label, corners[:_NAMED])) + more


def with_message(result: "Result", message: str, **more: Any) -> "Result":
    """That goes on to say at which corners x has been run."""
    count = len(result.corners.problem.corners) if result.corners else 0
    if count and result.unchecked:
        share = f"{len(result.unchecked):,} of {count:,}"
        message += f"; x has not been checked at {share} corners: {_listed(result.unchecked)}"
    elif count > 1:
        message += f"; x has been run at all {count:,} corners"
    return replace(result, message=message, **more)


def over_corners(result: "Result", table: History, prices: Vector | None) -> "Result":
    """With each signal as it is at its worst corner. `table` has the runs of the result's x."""
    corners, layout = table.problem.corners, table.layout
    unchecked = [corners[k] for k in np.setdiff1d(range(len(corners)), table.corner_index)]
    result = replace(
        result, corners=table, unchecked=unchecked, outputs=None, output_multipliers=None
    )
    if not len(table):
        return result
    rows = _worst_rows(table)
    worst = {name: corners[table.corner_index[row]] for name, row in rows.items()}
    result = with_message(result, result.message, worst=worst)
    if layout is None:
        return result
    y = np.concatenate([table.y[rows[name], at] for name, at in layout.groups().items()])
    y = np.ma.array(y, mask=np.isnan(y)) if np.isnan(y).any() else y
    return replace(
        result, outputs=y, output_multipliers=np.zeros(layout.size) if prices is None else prices
    )


def warnings(table: History, were_alike: Callable[[], bool]) -> list[str]:
    """The corners may agree at the result alone, as where an error is zero."""
    is_idle = len(table) > 1 and np.array_equal(table.y[1:], table.y[:-1], equal_nan=True)
    return ["every corner has given the same answer: does the simulator use them?"] * (
        is_idle and were_alike()
    )


def failures(corners: Any, problem: Problem) -> list[str]:
    """A warning that names the corners of the runs that have failed, the most frequent first."""
    if not len(corners):
        return []
    counts = np.bincount(corners)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    named = _listed([problem.corners[k] for k in order])
    return [
        f"{len(corners):,} run{'s have' if len(corners) > 1 else ' has'} had no value, at {named}"
    ]


def corner_rows(result: "Result") -> list[Message]:
    """For each corner that has been run, its cost and the margin of each signal."""
    if not (table := result.corners):
        return []
    limited = margins(table.layout, table.y) if table.layout else {}
    return [
        {
            "corner": corner,
            "cost": table.cost.item(k),
            "margins": {name: m.item(k) for name, m in limited.items()},
        }
        for k, corner in enumerate(table.corners)
    ]
