"""Cells as numbers, with either decimal mark and with thousands set apart."""

import contextlib
import math
import re
from collections.abc import Iterable

import numpy as np

from ..arrays import Vector
from .table import Column
from .words import read_number

GAPS = {"", "-", "--", "na", "n/a", "#n/a", "#nv", "null", "none"}
_WORDS = dict.fromkeys(GAPS, math.nan) | dict.fromkeys(("true", "wahr", "on"), 1.0)
_WORDS |= dict.fromkeys(("false", "falsch", "off"), 0.0)
_OVERLOADS = 9.9e37, 9.91e37  # what SCPI instruments write for infinity and NaN
_OTHER = {".": ",", ",": "."}
_SPACES = " '’\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_SIGN = "[-+\N{MINUS SIGN}]?"
_NOT_PLAIN = re.compile(r"[^-+0-9.eE\n]")


def _grouped(between: str) -> str:
    return rf"{_SIGN}[1-9]\d{{0,2}}(?:[{between}]\d{{3}})++"


# A cell that shows a mark to be the decimal one: 0.5 or 1,200.5 or 1,200,000, but not 1.200.
_SHOWS = {
    mark: re.compile(
        rf"^(?!{_grouped(mark)}(?![\deEdD])){_SIGN}[\d{other}{_SPACES}]*+[{mark}]\d[^\n.,:]*+$"
        rf"|^{_grouped(other)}(?<=[{other}]\d\d\d[{other}]\d\d\d)$",
        re.M,
    )
    for mark, other in _OTHER.items()
}
_THOUSANDS = {
    mark: re.compile(rf"({_grouped(other + _SPACES)})([{mark}]\d*)?")
    for mark, other in _OTHER.items()
}


def _marks_shown(text: str) -> set[str]:
    present = "." in text or "," in text
    return {mark for mark, shows in _SHOWS.items() if present and shows.search(text)}


def _read_cell(cell: str, mark: str) -> float | None:
    if cell.lower() in _WORDS:
        return _WORDS[cell.lower()]
    if match := _THOUSANDS[mark].fullmatch(cell):
        cell = re.sub(rf"[.,{_SPACES}]", "", match[1]) + (match[2] or "")
    return None if _OTHER[mark] in cell else read_number(cell.replace(",", "."))


class Numbers:
    """Reads the columns of one file, which can tell each other what 1,200 and 1.200 mean."""

    def __init__(self, columns: Iterable[Column], delimiter: str, decimal: str | None) -> None:
        self._delimiter, self._decimal = delimiter, decimal
        self._shown = {mark for c in columns for mark in _marks_shown("\n".join(c.cells))}

    def _mark(self, column: Column, text: str) -> str:
        """The decimal mark. Cells that do not go with it are refused when they are read."""
        shown = _marks_shown(text)
        if shown:
            return min(shown, key=lambda mark: (mark != self._decimal, text.count(_OTHER[mark])))
        marked = [row for row, cell in enumerate(column.cells) if re.search(r"\d[.,]\d{3}", cell)]
        if self._decimal or not marked:
            return self._decimal or "."
        cell = column.cells[marked[0]]
        mark = "," if "," in cell else "."
        if self._shown == {mark} or (self._shown == {"."} and self._delimiter == ","):
            return min(self._shown)
        # A fixed format gives every cell its three decimals. Thousands begin only at 1,000.
        fixed = len(marked) == sum(cell.lower() not in GAPS for cell in column.cells)
        usual = (
            (fixed or self._delimiter in ", ") if mark == "." else fixed and self._delimiter == ";"
        )
        if usual and not self._shown:
            return mark
        raise column.fault(
            marked[0],
            f"{cell[:40]!r} may have thousands or decimals: give --decimal . or --decimal ,",
        )

    def read(self, column: Column, name: str) -> Vector:
        """NaN in the gaps."""
        text = "\n".join(column.cells)
        mark, values = self._mark(column, text), None
        if mark == "." and not _NOT_PLAIN.search(text):
            with contextlib.suppress(ValueError):
                values = np.array([float(cell or "nan") for cell in column.cells])
        if values is None:
            read = [_read_cell(cell, mark) for cell in column.cells]
            if None in read:
                cell = column.cells[row := read.index(None)]
                hint = f", where the decimal mark is {mark!r}" if _OTHER[mark] in cell else ""
                raise column.fault(row, f"expected a number for {name}, got {cell[:40]!r}{hint}")
            values = np.array(read)
        return np.where(np.isfinite(values) & ~np.isin(abs(values), _OVERLOADS), values, np.nan)
