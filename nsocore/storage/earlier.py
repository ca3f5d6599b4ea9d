"""Earlier runs from wherever they are kept: a journal, a table in a file, or columns in memory."""

import logging
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Vector
from ..errors import printable
from ..history.choice import Choice, most_helpful
from ..history.history import History, apart, as_text, headings
from ..problem import fields
from ..problem.fields import Message
from ..problem.problem import Problem
from ..problem.variables import Variables
from ..tables.arrays import as_sheet
from ..tables.names import Names
from ..tables.numbers import Numbers
from ..tables.table import MAX_CELLS, Table, read_lines, split_lines
from .journal import Contents, is_journal, read_journal

MAX_SOURCES = 1000
_ELEMENT = re.compile(r"(.+?)\[(\d{1,7})\](?:\s*[\[(/].*)?")
_OUTCOME = ""  # no name: for each row of a journal's table, whether it still stands
_log = logging.getLogger("nsocore")


class _Headings(Names):
    """They may stand for an element of a signal, and may be marked as text for a spreadsheet."""

    def __init__(self, known: list[str], arrays: Any) -> None:
        super().__init__(known, {})
        self._arrays = Names([*arrays], {})

    def of(self, heading: str, any_case: bool = True) -> tuple[str, str] | None:
        if heading not in self._known and as_text(heading[1:]) == heading:
            heading = heading[1:]
        if heading not in self._known and (match := _ELEMENT.fullmatch(heading[:1000])):
            if signal := self._arrays.of(match[1], any_case):
                return f"{signal[0]}[{int(match[2])}]", ""
            if f"{match[1]}{match[2]}" in self._known:  # as the report calls x0
                return f"{match[1]}{match[2]}", ""
        return super().of(heading, any_case)


def _columns(lines: list[str], names: Names) -> tuple[dict[str, Any], list[int], list[str]]:
    """By their names, with the line of each row, and the headings that are left."""
    table = Table(lines, names.merit)
    if not table.likely:
        raise ValueError("the file is empty")
    matches = {i: match[0] for i, text in enumerate(table.header) if (match := names.of(text))}
    exact = {name for i, name in matches.items() if names.of(table.header[i], any_case=False)}
    chosen = {
        i: k for i, k in matches.items() if k not in exact or names.of(table.header[i], False)
    }
    if not chosen:
        return {}, [], re.split(r"[,;\t]", table.likely[:1000])
    outcomes = [i for i, text in enumerate(table.header) if text == "outcome" and i not in chosen]
    columns = table.columns([*chosen, *outcomes], lambda word: False)
    found: dict[str, Any] = {}
    for i in outcomes:
        found[_OUTCOME] = np.array(columns[i].cells) != "withdrawn"
    numbers = Numbers([columns[i] for i in chosen], table.delimiter, None)
    for i, name in chosen.items():
        values = numbers.read(columns[i], name)
        if not np.array_equal(found.setdefault(name, values), values, True):
            raise ValueError(f"there are two different columns for {name!r}")
    others = [text for i, text in enumerate(table.header) if text and i not in chosen]
    return found, columns[i].lines, others


def _from_table(lines: list[str], problem: Problem) -> History:
    form, (variables, outputs) = problem.form, headings(problem)
    signals = {apart(name, variables): name for name in form.names or ()}
    costs = [] if form.size else [apart(name, variables) for name in ("cost", "f")]
    names = _Headings([*variables, *(signals or outputs), *costs], signals)
    found, lines_of, others = _columns(lines, names)

    def block(wanted: list[str]) -> Any:
        if missing := [name for name in wanted if name not in found]:
            beside = f"; its other columns are {', '.join(others[:20])}" * bool(others)
            listed = ", ".join(map(repr, missing[:10]))
            raise ValueError(f"there is no column for {listed}{printable(beside)}")
        return np.column_stack([found[name] for name in wanted])

    x = block(variables)
    if not signals:
        answers = {
            "y" if outputs else "f": block(
                outputs or [k for k in costs if k in found][:1] or costs[:1]
            )
        }
    else:
        answers = {}
        for heading, name in signals.items():
            at = problem.layout.places[name]
            count = sum(key.startswith(f"{heading}[") for key in found if key not in signals)
            elements = [f"{heading}[{k}]" for k in range(max(count, at.stop - at.start))]
            if count or heading in found or problem.layout.used[at].any():
                is_one = len(elements) == 1 and (heading in found or not count)
                answers[name] = block([heading] if is_one else elements)
    is_run = ~np.isnan(x).all(axis=1)  # other rows hold notes or totals
    is_run &= found.get(_OUTCOME, True)
    for row, i in np.argwhere(np.isnan(x) & is_run[:, None])[:1]:
        raise ValueError(f"line {lines_of[row]}: expected a number for {variables[i]}")
    by_name = dict(zip(variables, x[is_run].T, strict=True)) if form.variables else {"x": x[is_run]}
    return History.from_columns(problem, by_name, {k: v[is_run] for k, v in answers.items()})


def _from_file(path: Path, problem: Problem) -> History:
    if path.exists() and not path.is_file():
        raise ValueError("expected a journal or a CSV file")
    if is_journal(path):
        return read_journal(path).history().restated(problem)
    return _from_table(read_lines(path), problem)


def _flat(parts: Mapping[str, Any]) -> dict[str, Any]:
    """The names may stand within `values` and `signals`, as they do in a result."""
    inner = (part for key in ("values", "signals") if isinstance(part := parts.get(key), Mapping))
    return {name: value for part in (parts, *inner) for name, value in part.items()}


def _filled(column: Any) -> Any:
    """None, or one NaN, stands for all the numbers of a run. A message may have them as bytes."""
    if isinstance(column, bytes):
        return fields.vector(column, "a vector")
    if not isinstance(column, list | tuple):
        return column
    cells = [_filled(cell) if isinstance(cell, list | tuple | bytes) else cell for cell in column]
    width = max((len(cell) for cell in cells if isinstance(cell, list | np.ndarray)), default=0)
    if width * len(cells) > MAX_CELLS:
        raise ValueError(f"expected at most {MAX_CELLS:,} numbers in lists")
    gap = [np.nan] * width or np.nan
    return [gap if c is None or (isinstance(c, float) and c != c) else c for c in cells]


def _from_memory(given: Any, problem: Problem) -> History:
    """From a mapping of columns, or a list with a mapping for each run."""
    form = problem.form
    wanted = {*form.variables, *(form.names or ()), "x", "y", "f", "cost"}
    if isinstance(given, Mapping):
        columns = _flat(given)
    else:
        rows = [*map(_flat, given)]
        names = wanted.intersection(name for row in rows for name in row)
        if len(names) * len(rows) > MAX_CELLS:
            raise ValueError(f"expected at most {MAX_CELLS:,} numbers in lists")
        columns = rows[0] | {name: [row.get(name) for row in rows] for name in names}
    columns = {name: _filled(part) if name in wanted else None for name, part in columns.items()}
    return History.from_columns(problem, columns, columns)


def read_history(given: Any, problem: Problem) -> History:
    """As a history of this problem. Several in a list become one."""
    if isinstance(given, list | tuple) and given and not isinstance(given[0], Mapping):
        if len(given) > MAX_SOURCES or any(isinstance(part, list | tuple) for part in given):
            raise ValueError(f"history: expected a flat list of at most {MAX_SOURCES:,} histories")
        parts = [read_history(given[0], problem)]
        parts += [read_history(part, parts[0].problem) for part in given[1:]]
        x, y = (np.vstack([getattr(part, key) for part in parts]) for key in "xy")
        return History(parts[0].problem, x, y)
    place = f"{given}: " if isinstance(given, str | os.PathLike) else ""
    try:
        if isinstance(given, History):
            return given.restated(problem)
        if place:
            return _from_file(Path(given), problem)
        is_rows = isinstance(given, list | tuple) and all(isinstance(r, Mapping) for r in given)
        if is_rows or isinstance(given, Mapping):
            return _from_memory(given, problem) if given else History(problem, [], [])
        if hasattr(given, "columns") or getattr(getattr(given, "dtype", None), "names", None):
            return _from_table(split_lines(as_sheet(given, "it").text), problem)
    except ValueError as error:
        cause = str(error).removeprefix(place).partition(": give --decimal")[0]
        raise ValueError(f"history: {place}{cause}") from None
    kinds = "a History, the path of a journal or a CSV file, or columns by name"
    raise TypeError(f"history: expected {kinds}, got {type(given).__name__}")


def with_history(problem: Problem, given: Any) -> tuple[Problem, History]:
    """The rows for which a solver has room, and the problem with a start for each variable.

    One that has none begins at the best row, or as near as its bounds allow.
    """
    rows, column = most_helpful(read_history(given, problem)), problem.variables.column
    if not (len(rows) and np.isnan(column("start")).any()):
        return problem, rows
    choice, lower, upper = Choice(rows), column("lower"), column("upper")
    best = rows.x[choice.best()].clip(lower, upper)
    if not choice.allowed.any():  # the middle is a better guess than a corner
        best[np.isfinite(upper - lower)] = np.nan
    return _started(problem, best), rows


def _started(problem: Problem, others: Vector) -> Problem:
    """With those for the starts that it lacks."""
    start = problem.variables.column("start", others)
    return replace(
        problem, variables=Variables(start.size, problem.variables.columns | {"start": start})
    )


def as_begun(
    problem: Problem, options: Message, contents: Contents
) -> tuple[Problem, Message, Message]:
    """The problem and the options with which a journal goes on, and what it has to keep of them.

    It keeps its own copy of a history, whose file may change. Hardware may depend on its steps.
    """
    begun, given = contents.problem, options.get("history")
    options = {key: value for key, value in options.items() if key != "history"}
    rows = contents.earlier
    if begun and begun.variables.n == problem.variables.n:
        kept = {k: v for k, v in begun.keywords().items() if k in ("max_step", "names")}
        problem = Problem.from_keywords(kept | problem.keywords(), problem.variables.n)
        held = begun.form.names if contents.has_value else None
        if problem.is_draft and held and {*held} == {*problem.layout.names}:
            problem = problem.sized(held)
        if rows is not None or given is not None:
            problem = _started(problem, begun.variables.start)
        if rows is None and given is not None:
            _log.warning("the journal began without a history, so it goes on without one")
    elif given is not None:
        problem, rows = with_history(problem, given)
    else:
        rows = None
    plain = (bool, int, float, str, np.number)
    settings: Message = {"options": {k: v for k, v in options.items() if isinstance(v, plain)}}
    if rows is None:
        return problem, options, settings
    lengths = [*map(list, (rows.problem.form.names or {}).items())]
    settings["history"] = {"x": rows.x.ravel(), "y": rows.y.ravel(), "signals": lengths}
    return problem, options | {"history": rows}, settings
