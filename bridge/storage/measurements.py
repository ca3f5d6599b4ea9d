"""Signals over time from a CSV file, as loggers and spreadsheets save it."""

import csv
import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from nsocore.arrays import Vector
from nsocore.options import suggestion

from ..protocol.codec import printable
from ..protocol.printed import decode_text, read_number

MAX_BYTES = 2**27
_GAPS = {"", "-", "--", "na", "n/a", "#n/a", "null", "none"}
_TIME_NAMES = ("time", "t", "timestamp", "zeit")
_UNIT = re.compile(r"\s*(?:\[([^\]]*)\]|\(([^)]*)\)|\s/\s*(\S+))$")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #REF!
_SECONDS = {"s": 1, "sec": 1, "second": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6}
_SECONDS |= {"min": 60, "h": 3600, "d": 86_400}
_HEADER_LINES = 100
_log = logging.getLogger("nsocore")

Row = tuple[int, list[str]]  # with its line number


@dataclass
class Measurements:
    """`signals` has NaN in the gaps. `units` has those that the file states."""

    time: Vector  # seconds, in order
    signals: dict[str, Vector]
    units: dict[str, str]


def _name_and_unit(cell: str, known: Sequence[str]) -> tuple[str, str]:
    """A name may itself end in brackets, as x[1] does."""
    spelt = {name.lower(): name for name in known} | {name: name for name in known}
    cell = cell.lstrip("#% ")
    match = None if cell in spelt else _UNIT.search(cell)
    name, unit = (cell[: match.start()], match[match.lastindex or 1]) if match else (cell, "")
    return spelt.get(name, spelt.get(name.lower(), name)), unit.strip()


def _find_header(text: str, known: Sequence[str]) -> tuple[list[str], list[Row], str]:
    """The first line with two cells, one of them a known name, under whichever delimiter."""
    lines = text.splitlines()
    for number, line in enumerate(lines[:_HEADER_LINES]):
        for delimiter in ";\t,| ":
            header = _cells([line], delimiter)[0]
            if len(header) > 1 and any(_name_and_unit(c, known)[0] in known for c in header):
                if delimiter == " " and not any(c.lower() in _TIME_NAMES for c in header):
                    continue  # a title that mentions a signal
                rows = enumerate(_cells(lines[number + 1 :], delimiter), number + 2)
                return (
                    header,
                    [r for r in rows if any(r[1]) and not _COMMENT.match(r[1][0])],
                    delimiter,
                )
    first = next((line for line in lines if line.strip()), "")
    raise ValueError(
        f"expected a line with the names of the columns: time, and one of {', '.join(known[:20])}; "
        + (f"the file begins with {first[:80]!r}" if first else "the file is empty")
    )


def _cells(lines: list[str], delimiter: str) -> list[list[str]]:
    stripped = [line.strip(" ") for line in lines]
    rows = [
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in stripped
    ]
    return [[cell.strip() for cell in row] for row in rows]


def _column(rows: list[Row], index: int, name: str) -> Vector:
    cells = [(line, row[index] if index < len(row) else "") for line, row in rows]
    commas = [(line, cell) for line, cell in cells if "," in cell]
    if commas and any("." in cell for _, cell in cells):
        line, cell = commas[0]
        raise ValueError(
            f"line {line}: {cell[:40]!r} has a comma, and {name} has points too: "
            "save the numbers without thousands separators"
        )
    values = []
    for line, cell in cells:
        value = math.nan if cell.lower() in _GAPS else read_number(cell.replace(",", "."))
        if value is None:
            raise ValueError(f"line {line}: expected a number for {name}, got {cell[:40]!r}")
        values.append(value)
    return np.array(values)


def _clock_time(cell: str) -> datetime | None:
    for text in (cell, f"2000-01-01 {cell}"):
        try:
            return datetime.fromisoformat(text) if ":" in cell else None
        except ValueError:
            continue
    return None


def _times(rows: list[Row], index: int, unit: str) -> Vector:
    """Dates and times of day count from the first."""
    clock = [_clock_time(row[index] if index < len(row) else "") for _, row in rows]
    if all(clock):
        return np.array([(moment - clock[0]).total_seconds() for moment in clock])  # type: ignore[operator]
    unit = "" if unit in _GAPS else unit
    if unit and unit.lower() not in _SECONDS:
        raise ValueError(f"time: unknown unit {unit!r}: expected one of {', '.join(_SECONDS)}")
    time = _column(rows, index, "time") * _SECONDS[unit.lower() or "s"]
    if np.isnan(time).any():
        raise ValueError(f"line {rows[np.isnan(time).argmax()][0]}: the time is missing")
    return time


def _is_units_row(row: list[str]) -> bool:
    return all(read_number(c.replace(",", ".")) is None and not _clock_time(c) for c in row)


def _parse(text: str, known: Sequence[str]) -> Measurements:
    header, rows, delimiter = _find_header(text, known)
    names, units = map(list, zip(*(_name_and_unit(cell, known) for cell in header), strict=True))
    if rows and _is_units_row(rows[0][1]):
        stated = [cell.strip("[]() ") for cell in rows.pop(0)[1]]
        units = [new or old for old, new in zip(units, stated + [""] * len(units), strict=False)]
    rows = [(line, row) for line, row in rows if row != header]  # as when logs are joined
    if len(rows) < 2:
        raise ValueError("expected at least two rows of numbers")
    named = max(i for i, name in enumerate(names) if name) + 1
    for line, row in rows:
        if any(row[named:]):
            hint = ": decimal commas need semicolons between" if delimiter == "," else ""
            raise ValueError(f"line {line}: expected {named} cells, got {len(row)}{hint}")
    at = next((i for i, name in enumerate(names) if name.lower() in _TIME_NAMES), 0)
    if names[at] in known:
        raise ValueError(f"expected a column 'time': {suggestion('time', names)}")
    time = _times(rows, at, units[at])
    if (np.diff(time) <= 0).all():  # the newest first
        rows, time = rows[::-1], time[::-1]
    if (np.diff(time) < 0).any():
        raise ValueError(f"line {rows[(np.diff(time) < 0).argmax() + 1][0]}: the time goes back")
    used = [(names.index(name), name) for name in known if name in names]
    if others := [name for i, name in enumerate(names) if name and name not in known and i != at]:
        _log.warning(
            "columns that match no variable are left out: %s", printable(", ".join(others))
        )
    for _, name in used:
        if names.count(name) > 1:
            raise ValueError(f"there are two columns {name!r}")
    signals = {name: _column(rows, i, name) for i, name in used}
    return Measurements(time, signals, {name: units[i] for i, name in used if units[i]})


def read_measurements(path: Path, known: Sequence[str]) -> Measurements:
    """The time, and those of the `known` signals that the file has. Other columns are left out."""
    with open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    try:
        if len(data) > MAX_BYTES:
            raise ValueError(f"expected at most {MAX_BYTES:,} bytes")
        if data[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            raise ValueError("this is a workbook: save it as CSV")
        return _parse(decode_text(data).replace("\N{NO-BREAK SPACE}", " "), known)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
