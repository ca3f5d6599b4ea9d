"""A flow chart as a table, in Python and in compiled code."""

from collections.abc import Mapping
from typing import Any

FIRST_STAGE = 32  # the codes below it stand for themselves


def numbered(table: Mapping[Any, Any]) -> dict[Any, int]:
    """The code of each stage."""
    stages = [key for key in table if not isinstance(key, int)]
    return {stage: FIRST_STAGE + k for k, stage in enumerate(stages)}


class Flow:
    """The function (code, *arguments) that takes one row, and returns the code of the next.

    A row is `stage: (next if it returns True, next if False)`, `stage: next`, or `number: next`.
    """

    def __init__(self, table: Mapping[Any, Any], codes: Mapping[Any, int]) -> None:
        self.rows: dict[int, tuple[Any, int, int]] = {}
        for key, value in table.items():
            ways = value if type(value) is tuple else [value] * 2
            yes, no = (codes.get(way, way) for way in ways)
            self.rows[codes.get(key, key)] = None if isinstance(key, int) else key, yes, no

    def __call__(self, code: int, *arguments: Any) -> int:
        if code not in self.rows:
            return code
        stage, yes, no = self.rows[code]
        return yes if stage and stage(*arguments) else no
