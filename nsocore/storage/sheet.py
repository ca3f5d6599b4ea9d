"""A table of runs, with a column for each variable and for each element of a signal."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..errors import printable
from ..history.history import History, apart, as_text, conditions, headings, levels_by_heading
from ..problem.corners import Corner, matched, spelled
from ..problem.problem import Problem
from ..tables.names import Names
from ..tables.numbers import Numbers
from ..tables.table import Table

_ELEMENT = re.compile(r"(.+?)\[(\d{1,7})\](?:\s*[\[(/].*)?")
# In the first cell of a row that sums the others up, or in a journal's column of outcomes
_NO_RUN = re.compile(
    r"((grand )?totals?|sum(me)?|gesamt|average|mean|mittelwert|withdrawn):?", re.I
)
_FAILED = re.compile(r"#[A-Z/0]{3,8}[!?]|fail(ed)?|error|timeout", re.I)


class _Headings(Names):
    """They may stand for an element of a signal, and may be marked as text for a spreadsheet."""

    def __init__(self, known: list[str], signals: list[str]) -> None:
        super().__init__(known, {})
        self._signals = Names(signals, {})

    def of(self, heading: str, any_case: bool = True) -> tuple[str, str] | None:
        if heading not in self._known and as_text(heading[1:]) == heading:
            heading = heading[1:]
        if heading not in self._known and (match := _ELEMENT.fullmatch(heading[:1000])):
            if signal := self._signals.of(match[1], any_case):
                return f"{signal[0]}[{int(match[2])}]", ""
            if f"{match[1]}{match[2]}" in self._known:  # as the report calls x0
                return f"{match[1]}{match[2]}", ""
        return super().of(heading, any_case)


@dataclass
class _Columns:
    found: dict[str, Vector]  # by their names
    others: list[str]  # the headings that are left
    lines: Vector  # of each row
    words: dict[str, list[str]] = field(default_factory=dict)  # the columns that are no numbers

    def block(self, wanted: list[str]) -> Matrix:
        if missing := [name for name in wanted if name not in self.found]:
            beside = f"; its other columns are {', '.join(self.others[:20])}" * bool(self.others)
            listed = ", ".join(map(repr, missing[:10]))
            raise ValueError(f"there is no column for {listed}{printable(beside)}")
        return np.column_stack([self.found[name] for name in wanted])


def _columns(lines: list[str], names: Names, wordy: list[str]) -> _Columns:
    """A heading in another case counts only if none is spelt as the name is."""
    table = Table(lines, names.merit)
    if not table.likely:
        raise ValueError("the file is empty")
    exact, loose = (
        {i: match[0] for i, text in enumerate(table.header) if (match := names.of(text, any_case))}
        for any_case in (False, True)
    )
    spelt = {*exact.values()}
    if not (chosen := exact | {i: name for i, name in loose.items() if name not in spelt}):
        return _Columns({}, re.split(r"[,;\t]", table.likely[:1000]), np.zeros(0))
    others = {i: text for i, text in enumerate(table.header) if i not in chosen}
    labels = [0, *(i for i, text in others.items() if text == "outcome")]
    columns, found = table.columns([*chosen, *labels], lambda word: False), dict[str, Vector]()
    no_runs = [k for i in labels for k, c in enumerate(columns[i].cells) if _NO_RUN.fullmatch(c)]
    words = {chosen.pop(i): columns[i].cells for i in [*chosen] if chosen[i] in wordy}
    for i in chosen:
        cells = columns[i].cells
        for k in no_runs:
            cells[k] = ""
        if _FAILED.search("\n".join(cells)):
            cells[:] = ("" if _FAILED.fullmatch(cell) else cell for cell in cells)
    numbers = Numbers([columns[i] for i in chosen], table.delimiter, None)
    for i, name in chosen.items():
        values = numbers.read(columns[i], name)
        if not np.array_equal(found.setdefault(name, values), values, True):
            raise ValueError(f"there are two different columns for {name!r}")
    return _Columns(found, [*filter(None, others.values())], np.array(columns[0].lines), words)


def _signals(columns: _Columns, signals: dict[str, str], problem: Problem) -> dict[str, Matrix]:
    """Those that are only reported may be missing."""
    counts = Counter(key.rpartition("[")[0] for key in columns.found if key not in signals)
    blocks, used = {}, problem.layout.used
    for heading, name in signals.items():
        at, count, is_whole = problem.layout.places[name], counts[heading], heading in columns.found
        elements = [f"{heading}[{k}]" for k in range(max(count, at.stop - at.start))]
        if count or is_whole or used[at].any():
            is_one = len(elements) == 1 and (is_whole or not count)
            blocks[name] = columns.block([heading] if is_one else elements)
    return blocks


def corners_in(columns: Mapping[str, Any], problem: Problem) -> list[Corner]:
    """That of each run, from a column for each of their names."""
    parts = []
    for heading, (name, levels) in zip(
        conditions(problem), problem.corners.levels.items(), strict=True
    ):
        if not isinstance(cells := columns.get(heading), list | tuple | np.ndarray):
            raise ValueError(f"there is no column for {heading!r}, though the corners have one")
        found = zip(matched(cells, levels), cells, strict=True)
        parts.append([(name, spelled(cell) if level is None else level) for level, cell in found])
    return [*map(dict, zip(*parts, strict=True))]


def read_sheet(lines: list[str], problem: Problem) -> History:
    form, (variables, outputs) = problem.form, headings(problem)
    signals = {apart(name, variables): name for name in form.names or ()}
    costs = [] if form.size else [apart(name, variables) for name in ("cost", "f")]
    levels = levels_by_heading(problem)
    wordy = [name for name, listed in levels.items() if not {*map(type, listed)} <= {int, float}]
    known = [*variables, *(signals or outputs), *costs, *levels]
    columns = _columns(lines, _Headings(known, [*signals]), wordy)
    x = columns.block(variables)
    if signals:
        answers: dict[str, Any] = _signals(columns, signals, problem)
    elif outputs:
        answers = {"y": columns.block(outputs)}
    else:
        answers = {"f": columns.block([max(costs, key=columns.found.__contains__)])}
    is_run: Any = ~np.isnan(x).all(axis=1)  # other rows hold notes
    for row, i in np.argwhere(np.isnan(x) & is_run[:, None])[:1]:
        raise ValueError(f"line {columns.lines[row]}: expected a number for {variables[i]}")
    by_name = dict(zip(variables, x[is_run].T, strict=True)) if form.variables else {"x": x[is_run]}
    cells = {
        k: np.array(v)[is_run] for k, v in (columns.found | columns.words).items() if k in levels
    }
    corners = corners_in(cells, problem) if cells else None
    return History.from_columns(
        problem, by_name, {k: v[is_run] for k, v in answers.items()}, corners
    )
