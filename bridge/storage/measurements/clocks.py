"""Dates, times of day and durations with colons, as seconds since the first."""

import contextlib
import re
from datetime import UTC, datetime

import numpy as np

from nsocore.arrays import Vector
from nsocore.tables.table import Column

_FORMS = ("hh:mm", "mm:ss")  # of a time in two parts
_DAY = 86_400
_CLOCK = re.compile(
    r"(?:(\d{1,6}) days?,? )?(\d{1,9}):(\d\d)(?::(\d\d))?(?:[.,](\d{1,20}))? ?(?:([AP])M)?",
    re.I | re.A,
)
_DATE = re.compile(
    r"(\d{1,4}(?:([./-])\d\d?\2|[ /-][A-Za-z]{3}[ /-])\d{1,4})(?:,?[ T_]+(.+))?", re.A
)
_ORDERS = ("%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d/%b/%Y", "%d/%b/%y")


def is_clock(cell: str) -> bool:
    return ":" in cell or is_date(cell)


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def _has_date(cell: str) -> bool:
    return is_date(cell) or "T" in cell


def _past_midnight(seconds: Vector) -> Vector:
    """Where the time of day falls by more than three quarters of one, a new day has begun."""
    return seconds + _DAY * np.cumsum(np.diff(seconds, prepend=0) < -0.75 * _DAY)


def _iso(cells: list[str]) -> Vector | None:
    """With their zones, if they state them."""
    day = "" if _has_date(cells[0]) else "2000-01-01 "
    if day and cells[0].count(":") < 2:
        return None
    try:
        moments = [datetime.fromisoformat(day + cell) for cell in cells]
    except ValueError:
        return None
    moments = [moment.replace(tzinfo=moment.tzinfo or UTC) for moment in moments]
    return np.array([(moment - moments[0]).total_seconds() for moment in moments])


def _seconds(column: Column, row: int, text: str, form: str) -> float:
    match = _CLOCK.fullmatch(text)
    if match is None or int(match[3]) > 59 or int(match[4] or 0) > 60:
        raise column.fault(row, f"expected a time like the first, got {column.cells[row][:40]!r}")
    days, first, second, third = (int(part or 0) for part in match.groups()[:4])
    fraction, half = float(f"0.{match[5] or 0}"), (match[6] or "").upper()
    if match[4] is None and not half:
        form = "mm:ss" if match[5] else form
        if form not in _FORMS:
            raise column.fault(
                row, f"{text!r} may be hours or minutes: give --time-unit {' or '.join(_FORMS)}"
            )
        if form == "mm:ss":
            first, second, third = 0, first, second
    hours = first % 12 + 12 * (half == "P") if half else first
    return ((24 * days + hours) * 60 + second) * 60 + third + fraction


def _days(column: Column, dates: list[str], form: str) -> Vector:
    """Since the first. The order of day and month has to be stated or plain, or not matter."""
    readings = set()
    distinct = list(dict.fromkeys(dates))
    form = "dd/mm" if form != "mm/dd" and "." in dates[0] else form  # as is the custom with points
    ruled_out = {"dd/mm": ("%m",), "mm/dd": ("%d",)}.get(form, ())
    for order in _ORDERS:
        if order.startswith(ruled_out):
            continue
        with contextlib.suppress(ValueError):
            days = [datetime.strptime(re.sub("[ .-]", "/", date), order) for date in distinct]
            readings.add(tuple((day - days[0]).days for day in days))
    if not readings:
        raise column.fault(0, f"expected dates like 2026-01-31, from {dates[0]!r} on")
    if len(readings) > 1:
        cause = f"in {dates[0]!r} the day or the month may come first"
        raise column.fault(0, f"{cause}: give --time-unit dd/mm or mm/dd")
    since = dict(zip(distinct, readings.pop(), strict=True))
    return np.array([since[date] for date in dates], float)


def read_clock(column: Column, form: str) -> Vector:
    """`form` tells what 12:30 or 1/2/2026 means."""
    if (seconds := _iso(column.cells)) is not None:
        return seconds if _has_date(column.cells[0]) else _past_midnight(seconds)
    if not is_date(column.cells[0]):
        form = "mm:ss" if any(re.search(r"[.,]", cell) for cell in column.cells) else form
        seconds = np.array([_seconds(column, *cell, form) for cell in enumerate(column.cells)])
        elapsed = np.round(seconds - seconds[0], 9)
        return _past_midnight(elapsed) if seconds.max() < _DAY else elapsed
    dates, times = [], []
    for row, cell in enumerate(column.cells):
        if (match := _DATE.fullmatch(cell)) is None:
            raise column.fault(row, f"expected a date like the first, got {cell[:40]!r}")
        dates.append(match[1])
        times.append(_seconds(column, row, match[3] or "0:00", "hh:mm"))
    return np.round(np.array(times) - times[0], 9) + _DAY * _days(column, dates, form)
