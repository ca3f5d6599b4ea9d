"""The conditions under which a design has to hold."""

import contextlib
import functools
import itertools
import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import LARGEST
from ..options import suggestion
from .fields import as_name

MAX_CORNERS = 10_000
MAX_CONDITIONS = 100  # names in a corner, and parts of one value
_PRINTED = 1e-6  # the share by which a number in a table may be off

Corner = dict[str, Any]


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _level(value: Any, place: str, may_have_parts: bool = True) -> Any:
    """Of Python's own types, and hashable."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, str):
        return as_name(value, place)
    if isinstance(value, int | float) and abs(value) < (LARGEST if type(value) is float else 2**63):
        return value if type(value) is bool else (int if isinstance(value, int) else float)(value)
    if may_have_parts and _is_list(value) and 0 < len(value) <= MAX_CONDITIONS:
        return tuple(_level(part, place, False) for part in value)
    wanted = "a finite number, a word, or a short list of those"
    raise ValueError(f"{place}: expected {wanted}, got {reprlib.repr(value)}")


def _names(given: Mapping[str, Any]) -> tuple[str, ...]:
    if not 0 < len(given) <= MAX_CONDITIONS:
        raise ValueError(f"corners: expected 1 to {MAX_CONDITIONS} names, got {len(given):,}")
    return tuple(as_name(name, "corners") for name in given)


def _refuse_too_many(count: int) -> None:
    if count > MAX_CORNERS:
        raise ValueError(
            f"corners: expected at most {MAX_CORNERS:,}, got {count:,}; list those that matter"
        )


def _combinations(given: Mapping[str, Any]) -> list[tuple[Any, ...]]:
    listed = {name: levels if _is_list(levels) else [levels] for name, levels in given.items()}
    for name in (name for name, levels in listed.items() if len(levels) == 0):
        raise ValueError(f"corners.{name}: expected at least one value")
    _refuse_too_many(math.prod(map(len, listed.values())))
    read = ([_level(level, f"corners.{name}") for level in listed[name]] for name in listed)
    return [*itertools.product(*read)]


def _row(given: Any, names: tuple[str, ...], place: str) -> tuple[Any, ...]:
    if not isinstance(given, Mapping):
        raise TypeError(f"{place}: expected a dict of conditions, got {reprlib.repr(given)}")
    for name in (name for name in given if name not in names):
        cause = f"the first corner has no such name: {suggestion(name, names)}"
        raise ValueError(f"{place}.{name!s:.50}: {cause}")
    for name in (name for name in names if name not in given):
        raise ValueError(f"{place}: expected {name} too, as in the first corner")
    return tuple(_level(given[name], f"{place}.{name}") for name in names)


def spelled(level: Any) -> str:
    """As a template, a table and a report have it."""
    if _is_list(level):
        return " ".join(map(spelled, level))
    return str(level).lower() if isinstance(level, bool) else str(level)


def matched(cells: Iterable[Any], levels: list[Any]) -> list[Any]:
    """For each cell of a table, the level that it spells, or that it is but for lost digits."""
    known = {spelled(level).lower(): level for level in levels} | {spelled(k): k for k in levels}
    amounts = [level for level in levels if type(level) in (int, float)]
    values = np.array(amounts, float)

    @functools.cache
    def level_of(text: str) -> Any:
        for spelling in (text, text.lower(), text.removeprefix("'")):
            if spelling in known:
                return known[spelling]
        with contextlib.suppress(ValueError):
            apart = abs(values - float(text))
            if apart[k := apart.argmin()] <= _PRINTED * abs(values[k]):
                return amounts[k]
        return None

    return [level_of(spelled(cell)) for cell in cells]


def label(corner: Mapping[str, Any]) -> str:
    def short(level: Any) -> str:
        if isinstance(level, tuple | list):
            return f"({', '.join(map(short, level))})"
        return f"{level:.10g}" if isinstance(level, float) else spelled(level)

    return " ".join(f"{name}={short(level)}" for name, level in corner.items())


class Corners(Sequence[Corner]):
    """From a mapping, which stands for every combination, or from a list of them.

    The first is the nominal one, and one that comes again counts once.
    """

    def __init__(self, given: Any = None) -> None:
        given = [] if given is None else given
        if isinstance(given, Mapping):
            self.names = _names(given) if given else ()
            rows = _combinations(given) if given else []
        elif _is_list(given):
            _refuse_too_many(len(given))
            self.names = _names(given[0]) if len(given) and isinstance(given[0], Mapping) else ()
            rows = [_row(item, self.names, f"corners[{k}]") for k, item in enumerate(given)]
        else:
            wanted = "a dict of lists, or a list of dicts"
            raise TypeError(f"corners: expected {wanted}, got {reprlib.repr(given)}")
        self.rows = tuple(dict.fromkeys(rows))

    @cached_property
    def _places(self) -> dict[tuple[Any, ...], int]:
        return {row: k for k, row in enumerate(self.rows)}

    @cached_property
    def levels(self) -> dict[str, list[Any]]:
        """The values that each name takes."""
        columns = zip(self.names, zip(*self.rows, strict=True), strict=True)
        return {name: [*dict.fromkeys(column)] for name, column in columns}

    def find(self, corner: Mapping[str, Any]) -> int | None:
        """Its index, if it is one of these. Other names in it do not count."""
        try:
            return self._places.get(tuple(_level(corner[name], name) for name in self.names))
        except (KeyError, ValueError):
            return None

    def place(self, corner: Any) -> int:
        if not isinstance(corner, Mapping) or (k := self.find(corner)) is None:
            raise ValueError(f"corner: expected one of the problem's, got {reprlib.repr(corner)}")
        return k

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, k: Any) -> Any:
        if isinstance(k, slice):
            return [self[j] for j in range(len(self))[k]]
        return dict(zip(self.names, self.rows[k], strict=True))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Corners | list | tuple) and [*self] == [*other]

    def __repr__(self) -> str:
        return reprlib.repr(self[:7])


def as_corners(given: Any) -> Corners:
    return given if isinstance(given, Corners) else Corners(given)
