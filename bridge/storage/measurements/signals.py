"""Which columns of a table are the time and the signals."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from nsocore.arrays import Vector
from nsocore.errors import printable
from nsocore.options import as_choice, suggestion
from nsocore.tables.arrays import Sheet
from nsocore.tables.names import Names
from nsocore.tables.numbers import Numbers
from nsocore.tables.table import Column, Table, read_lines, split_lines, split_unit

from . import clocks
from .times import DATE_NAMES, GUESS, Times, is_counter, is_unit, read_heading, read_times

_MAX_GUESSES = 8
_REPEATS = 0.25  # of the rows: more than the two sides of jumps usually make
_log = logging.getLogger("nsocore")


@dataclass(frozen=True)
class Layout:
    """What the user says of a file. `columns` maps a heading to a signal, with any unit."""

    time: str | None = None
    time_unit: str | None = None
    time_origin: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None


@dataclass
class Measurements:
    """`signals` has NaN in the gaps. `units` has those that are stated."""

    time: Vector  # seconds, in order
    signals: dict[str, Vector]
    units: dict[str, str]
    headings: dict[str, str]  # of each signal's column
    times: Times


def _merit(names: Names, headings: list[str], delimiter: str) -> float:
    """Of a line as the header. Between spaces it needs a time, or it may well be a title."""
    signals = sum(names.of(heading) is not None for heading in headings)
    if not signals or len(headings) < 2:
        return 0
    rank = max(read_heading(heading).rank for heading in headings[:100])
    if delimiter == " ":
        return rank + signals / (len(headings) + 2) if rank or names.renamed else 0
    return rank + signals / (len(headings) + 1)


def _find(header: list[str], wanted: str, flag: str) -> int:
    names = [split_unit(heading)[0] for heading in header]
    for spellings in (header, names):
        if wanted in spellings:
            return spellings.index(wanted)
    if flag == "--time" and wanted in map(str, range(1, len(header) + 1)):
        return int(wanted) - 1
    raise ValueError(f"{flag}: there is no column {wanted!r}: {suggestion(wanted, header[:500])}")


def _time_candidates(header: list[str], names: Names) -> tuple[list[int], bool]:
    """Those that are most surely the time, and whether that is by their names."""
    free = [i for i, heading in enumerate(header) if names.of(heading, any_case=False) is None]
    ranks = {i: read_heading(header[i]).rank for i in free}
    best = max(ranks.values(), default=0)
    if best > GUESS:
        return [i for i in free if ranks[i] == best][:_MAX_GUESSES], True
    guesses = [i for i in free if (ranks[i] or i == 0) and (ranks[i] or not names.of(header[i]))]
    return guesses[:_MAX_GUESSES], False


def _with_date(column: Column, date: Column | None) -> Column:
    """Loggers often give the day a column of its own."""
    first = column.cells[0]
    if (
        date is None
        or ":" not in first
        or clocks.is_date(first)
        or not clocks.is_date(date.cells[0])
    ):
        return column
    cells = [f"{day} {time}" for day, time in zip(date.cells, column.cells, strict=True)]
    return replace(column, cells=cells)


def _choose_time(
    candidates: dict[int, Column], named: bool, numbers: Numbers, layout: Layout
) -> tuple[int, Times]:
    """Of several, those that read as a time have to agree."""
    found, faults = {}, []
    for i, column in candidates.items():
        try:
            times = read_times(column, numbers, layout.time_unit, layout.time_origin)
        except ValueError as error:
            faults.append(error)
            continue
        by_name = named or read_heading(column.heading).rank
        if by_name or not is_counter(times):
            found[i] = times
    if not found and faults:
        hint = "" if named else "; if another column is the time, name it with --time"
        raise ValueError(f"{faults[0]}{hint}")
    if not found:
        raise ValueError("no column is called time: name it, or give its number, with --time")
    (at, first), *others = found.items()
    for _, other in others:
        if not np.allclose(other.seconds, first.seconds, rtol=1e-9, atol=0):
            both = f"{first.column.heading[:40]!r} and {other.column.heading[:40]!r}"
            raise ValueError(f"each of the columns {both} may be the time: choose with --time")
    return at, first


def _read(lines: list[str], known: Sequence[str], layout: Layout) -> Measurements:
    names = Names(known, layout.columns)
    table = Table(lines, partial(_merit, names))
    header = table.header
    if not table.likely:
        raise ValueError("the file is empty")
    if not header:
        raise ValueError(
            f"expected a line with the names of the columns: time, and one of "
            f"{', '.join(known[:20])}; got {table.likely[:80]!r}. "
            "For a column of another name give --column HEADING=SIGNAL"
        )
    for heading in layout.columns:
        _find(header, heading.strip(), "--column")
    candidates, named = _time_candidates(header, names)
    if layout.time is not None:
        candidates, named = [_find(header, layout.time, "--time")], True
    matched = {i: match for i, heading in enumerate(header) if (match := names.of(heading))}
    dates = [i for i, heading in enumerate(header) if split_unit(heading)[0].lower() in DATE_NAMES]
    columns = table.columns({*candidates, *matched, *dates[:1]}, is_unit)
    if any(len(column.cells) < 2 for column in columns.values()):
        raise ValueError("expected at least two rows of numbers")
    numbers = Numbers(columns.values(), table.delimiter, layout.decimal)
    date = columns[dates[0]] if dates else None
    choices = {i: _with_date(columns[i], date) for i in candidates}
    at, times = _choose_time(choices, named, numbers, layout)
    order = slice(None, None, -1 if times.seconds[-1] < times.seconds[0] else 1)  # newest first
    data = Measurements(times.seconds[order], {}, {}, {}, times)
    for i, (name, unit) in matched.items():
        if i == at:
            continue
        if name in data.signals:
            raise ValueError(f"there are two columns for {name!r}: choose with --column")
        data.signals[name], data.headings[name] = numbers.read(columns[i], name)[order], header[i]
        if unit := unit or columns[i].unit:
            data.units[name] = unit
    if (share := np.mean(np.diff(data.time) == 0)) > _REPEATS:
        _log.warning(
            "%.0f%% of the rows have the time of the row before, and are all compared with that "
            "one moment: does the time lack digits?",
            100 * share,
        )
    used = {*matched, at, *(dates[:1] if choices[at] is not columns[at] else ())}
    if others := [h for i, h in enumerate(header) if h and i not in used and h != header[at]]:
        _log.warning(
            "columns that match no variable are left out: %s", printable(", ".join(others))
        )
    return data


def read_measurements(
    path: Path | Sheet, known: Sequence[str], layout: Layout | None = None
) -> Measurements:
    """The time, and those of the `known` signals that the file has. Other columns are left out."""
    layout = layout or Layout()
    if layout.decimal is not None:
        as_choice(layout.decimal, "decimal", (".", ","))
    try:
        if isinstance(path, Sheet):
            return _read(split_lines(path.text), known, replace(layout, decimal="."))
        return _read(read_lines(path), known, layout)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
