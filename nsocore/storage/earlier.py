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
from ..history.choice import are_allowed, best_run, most_helpful
from ..history.history import History, conditions
from ..problem import fields
from ..problem.fields import Message
from ..problem.problem import Problem
from ..problem.variables import Variables
from ..tables.arrays import as_sheet
from ..tables.table import MAX_CELLS, read_lines, split_lines
from .journal import Contents, is_journal, read_journal
from .sheet import corners_in, read_sheet

MAX_SOURCES = 1000
_log = logging.getLogger("nsocore")


def _from_file(path: Path, problem: Problem) -> History:
    if path.exists() and not path.is_file():
        raise ValueError("expected a journal or a CSV file")
    if is_journal(path):
        return read_journal(path).history().restated(problem)
    return read_sheet(read_lines(path), problem)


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
        columns, listed = _flat(given), conditions(problem)
        corners = columns.get("corners")
        if corners is None and columns.keys() & listed:
            corners = corners_in(columns, problem)
    else:
        rows = [*map(_flat, given)]
        corners = [row.get("corner") or row for row in rows]
        corners = corners if any(c.keys() & problem.corners.names for c in corners) else None
        names = wanted.intersection(name for row in rows for name in row)
        if len(names) * len(rows) > MAX_CELLS:
            raise ValueError(f"expected at most {MAX_CELLS:,} numbers in lists")
        columns = rows[0] | {name: [row.get(name) for row in rows] for name in names}
    columns = {name: _filled(part) if name in wanted else None for name, part in columns.items()}
    others = {
        k: v for k, v in columns.items() if k not in form.variables or k in (form.names or ())
    }
    return History.from_columns(problem, columns, others, corners)


def _is_several(given: Any) -> bool:
    """A list of histories, and not of runs."""
    return isinstance(given, list | tuple) and not all(isinstance(part, Mapping) for part in given)


def read_history(given: Any, problem: Problem) -> History:
    """As a history of this problem. Several in a list become one."""
    if _is_several(given):
        if len(given) > MAX_SOURCES or any(map(_is_several, given)):
            raise ValueError(f"history: expected a flat list of at most {MAX_SOURCES:,} histories")
        parts = [read_history(given[0], problem)]
        parts += [read_history(part, parts[0].problem) for part in given[1:]]
        x, y = (np.vstack([getattr(part, key) for part in parts]) for key in ("settings", "y"))
        return History.of_settings(parts[0].problem, x, y)
    place = f"{given}: " if isinstance(given, str | os.PathLike) else ""
    try:
        if isinstance(given, History):
            return given.restated(problem)
        if place:
            return _from_file(Path(given), problem)
        if isinstance(given, list | tuple | Mapping):
            return _from_memory(given, problem) if given else History(problem, [], [])
        if hasattr(given, "columns") or getattr(getattr(given, "dtype", None), "names", None):
            return read_sheet(split_lines(as_sheet(given, "it").text), problem)
    except ValueError as error:
        cause = re.sub(
            "give --decimal.*", "save it without thousands marks", str(error).removeprefix(place)
        )
        raise ValueError(f"history: {place}{cause}") from None
    kinds = (
        "a History such as result.history, the path of a journal or a CSV file, or columns by name"
    )
    raise TypeError(f"history: expected {kinds}, got {type(given).__name__}")


def with_history(problem: Problem, given: Any) -> tuple[Problem, History]:
    """The rows for which a solver has room, and the problem with a start for each variable.

    One that has none begins at the best row, or as near as its bounds allow.
    """
    rows, column = most_helpful(read_history(given, problem)), problem.variables.column
    if not (len(rows) and np.isnan(column("start")).any()):
        return problem, rows
    lower, upper = problem.variables.sides
    best = problem.variables.snapped(rows.x[best_run(rows)].clip(lower, upper))
    if not are_allowed(rows.x, problem).any():  # the middle is a better guess than a corner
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
        problem = contents.sized(problem)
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
    settings["history"] = {"x": rows.settings.ravel(), "y": rows.y.ravel(), "signals": lengths}
    return problem, options | {"history": rows}, settings
