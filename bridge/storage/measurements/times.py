"""Which column is the time, and what its cells are in seconds."""

import re
from dataclasses import dataclass, replace

import numpy as np

from nsocore.arrays import Vector
from nsocore.tables.numbers import GAPS, Numbers
from nsocore.tables.table import Column, split_unit

from . import clocks

_UNITS = {
    "ps": (1e-12, "picoseconds"),
    "ns": (1e-9, "nsec nanos nanosecond nanoseconds"),
    "us": (1e-6, "µs μs usec µsec micros microsecond microseconds"),
    "ms": (1e-3, "msec msecs millis millisec millisecond milliseconds"),
    "s": (1.0, "sec secs sek second seconds sekunden"),
    "min": (60.0, "mins minute minutes minuten"),
    "h": (3600.0, "hr hrs hour hours std stunden"),
    "d": (86_400.0, "day days tage"),
    "wk": (604_800.0, "week weeks"),
}
_SYMBOLS = {
    word: symbol for symbol, (_, more) in _UNITS.items() for word in (symbol, *more.split())
}
# How surely a column that is called so is the time. One that only contains the word is a `GUESS`.
_RANKS = dict.fromkeys(("time", "zeit", "temps", "tiempo"), 4) | {"t": 3}
_RANKS |= dict.fromkeys(("timestamp", "datetime", "zeitstempel", "uhrzeit", "heure"), 2)
GUESS = 1
DATE_NAMES = ("date", "datum")
_TIME_WORDS = (*_RANKS, *DATE_NAMES, "elapsed", "clock", "utc")
_ODD_UNIT = re.compile(r"year|month|jahr|monat|mmss|mmdd|\d[mun]?s$", re.I)  # as in t_100ms too
_NO_UNIT = {*_TIME_WORDS, *"in of day stamp rel relative abs utc local since start unix".split()}
_COUNTER = re.compile(
    r"|#|[ikn]|(unnamed|index|idx|sample|row|step|count|scan|n[or]\b|id\b).*", re.I
)
_WITH_UNIT = re.compile(r"(.*[\d.]) ?([^\W\d_]+)")
_LATEST = 1e11  # seconds: a Unix time beyond this is in smaller units
_SERIAL_DAYS = 40_000, 55_000  # a spreadsheet's dates, from 2009 to 2050


@dataclass(frozen=True)
class Heading:
    rank: int  # zero if nothing in it speaks of time
    unit: str
    doubtful: bool  # a word in it may be a unit that we do not know


@dataclass
class Times:
    """A clock's readings count from the first. `origin` is the user's, on the same scale."""

    unit: str
    seconds: Vector
    is_clock: bool
    origin: float | None
    column: Column


def read_heading(heading: str) -> Heading:
    """As in `Time (ms)`, `time_ms`, `timeMs` and `elapsed seconds`."""
    name, unit = split_unit(heading[:200])
    name = re.sub(
        r"(?<=[a-z]{2})(?=[A-Z])|(?i:(?:(?<=time)|(?<=^t))(?=(?:[mun]s|sec|min)$))", " ", name
    )
    words = re.findall(r"[^\W\d_]+", name.lower())
    units = [w for w in words if w in _SYMBOLS and (len(w) > 1 or w == words[-1])]
    units = [] if words[-2:] == ["of", "day"] else units[-1:]
    rest = [word for word in words if word not in (*units, "in")]
    rank = _RANKS.get("".join(rest), 0)
    if rest == ["t"] and ("t" not in name or unit.lower() not in ("", *_SYMBOLS)):
        rank = GUESS * (unit.lower() in ("", *_SYMBOLS))  # T is often a temperature
    elif not rank and (units or unit.lower() in _SYMBOLS or set(words) & set(_TIME_WORDS)):
        rank = GUESS
    after = next((words[i:] for i, word in enumerate(words) if word in _TIME_WORDS), [])
    doubtful = bool(set(after) - _NO_UNIT) or bool(set(words) & set(DATE_NAMES))
    if not unit and _ODD_UNIT.search(name):
        return Heading(rank, "", True)
    return Heading(rank, unit or "".join(units), doubtful)


def is_counter(times: Times) -> bool:
    """A row's number, which says nothing of the sampling rate."""
    if times.is_clock or times.unit:
        return False
    whole = all(cell.isdigit() for cell in times.column.cells)
    by_one = bool((abs(np.diff(times.seconds)) == 1).all())
    return whole and (by_one or _COUNTER.fullmatch(times.column.heading) is not None)


def is_unit(word: str) -> bool:
    return word.lower() in _SYMBOLS


def _factor(unit: str) -> float:
    if not is_unit(unit):
        raise ValueError(
            f"time: unknown unit {unit[:40]!r}: give --time-unit, one of {', '.join(_UNITS)}"
        )
    return _UNITS[_SYMBOLS[unit.lower()]][0]


def _in_seconds(column: Column, unit: str, numbers: Numbers) -> tuple[Vector, str]:
    """With the unit that was used. Each cell may have its own, as MATLAB's `0.5 sec` has."""
    first = _WITH_UNIT.fullmatch(column.cells[0][:100])
    if first is None or not is_unit(first[2]):
        return numbers.read(column, "time") * _factor(unit or "s"), unit
    split = [_WITH_UNIT.fullmatch(cell[:100]) for cell in column.cells]
    cells = [match[1] if match else cell for match, cell in zip(split, column.cells, strict=True)]
    factors = [_factor(match[2] if match else first[2]) for match in split]
    return numbers.read(replace(column, cells=cells), "time") * factors, first[2]


def _read(column: Column, unit: str, numbers: Numbers) -> tuple[Vector, str]:
    if clocks.is_clock(column.cells[0]):
        return clocks.read_clock(column, unit.lower()), ""
    return _in_seconds(column, unit, numbers)


def _read_origin(text: str, column: Column, unit: str, numbers: Numbers) -> float:
    """It is written as the cells are, so it is read as one more of them."""
    longer = replace(column, cells=[*column.cells, text], lines=[*column.lines, 0])
    try:
        origin = float(_read(longer, unit, numbers)[0][-1])
    except ValueError:
        origin = np.nan
    if np.isnan(origin):
        raise ValueError(
            f"--time-origin: expected 'first', or a time like {column.cells[0][:40]!r}, "
            f"got {text[:40]!r}"
        )
    return origin


def read_times(column: Column, numbers: Numbers, unit: str | None, origin: str | None) -> Times:
    """In the file's order. `unit` overrules the file's own."""
    for row, cell in enumerate(column.cells):
        if cell.lower() in GAPS:
            raise column.fault(row, "the time is missing")
    heading, is_clock = read_heading(column.heading), clocks.is_clock(column.cells[0])
    stated = next((u for u in (unit, column.unit, heading.unit) if u and u not in GAPS), "")
    seconds, used = _read(column, stated, numbers)
    if np.isnan(seconds).any():
        raise column.fault(int(np.isnan(seconds).argmax()), "the time is missing")
    serial = _SERIAL_DAYS[0] < seconds.min() and seconds.max() < _SERIAL_DAYS[1]
    if not (used or is_clock) and (heading.doubtful or serial or abs(seconds).max() > _LATEST):
        raise ValueError(
            f"the time {column.heading[:40]!r} may not be in seconds: give --time-unit"
        )
    steps = np.diff(seconds)
    if (steps < 0).any() and (steps > 0).any():
        back = steps * (1 if (steps > 0).sum() >= (steps < 0).sum() else -1) < 0
        raise column.fault(int(back.argmax()) + 1, "the time goes back")
    zero = None
    if origin is not None:
        zero = seconds.min() if origin == "first" else _read_origin(origin, column, stated, numbers)
    return Times(used, seconds, is_clock, zero, column)
