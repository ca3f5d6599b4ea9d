"""A file's header, and the cells of chosen columns as text."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from .words import decode_text

MAX_BYTES = 2**27
MAX_ROWS = 1_000_000
MAX_CELLS = 10_000_000  # in the columns that are used
MAX_LINE = 2**20
TITLE_LINES = 1000

_DELIMITERS = ";\t,| "
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #REF!
_NUMERIC = re.compile(r"""[\s"]*+[-+\N{MINUS SIGN}]?[.,]?\d""")
_UNIT = re.compile(r"\[([^\[\]]*)\]$|\(([^()]*)\)$|\s/\s*+(\S+)$")
_SPICE_NAME = re.compile(r"[vi]\([^()]*\)")
_MAX_HEADING = 1000
_WORDY_ROWS = 2  # below the header: the units, and some loggers' kinds of sampling


@dataclass
class Column:
    heading: str
    unit: str  # from a row of units
    cells: list[str]
    lines: list[int]

    def fault(self, row: int, message: str) -> ValueError:
        return ValueError(f"line {self.lines[row]}: {message}")


def split_unit(heading: str) -> tuple[str, str]:
    """As in `y [mV]`, `y (mV)` and `y / mV`."""
    plain = len(heading) > _MAX_HEADING or _SPICE_NAME.fullmatch(heading)
    match = None if plain else _UNIT.search(heading)
    if match is None:
        return heading, ""
    return heading[: match.start()].strip(), match[match.lastindex or 1].strip()


def read_lines(path: Path) -> list[str]:
    with open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"expected at most {MAX_BYTES:,} bytes")
    if data[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is a workbook: save it as CSV")
    return split_lines(decode_text(data))


def split_lines(text: str) -> list[str]:
    text = text.replace("\N{NO-BREAK SPACE}", " ").replace("\r\n", "\n").replace("\r", "\n")
    most = MAX_ROWS + TITLE_LINES
    lines = text.split("\n", 2 * most)  # some programs leave every second line empty
    if len(lines) > 2 * most or len(lines) - lines.count("") > most:
        raise _too_many_rows()
    if max(map(len, lines)) > MAX_LINE:
        raise ValueError(f"expected at most {MAX_LINE:,} characters in a line")
    return lines


def _too_many_rows() -> ValueError:
    return ValueError(f"expected at most {MAX_ROWS:,} rows: keep a part, or every few")


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ") for line in lines)
    ended = (line.strip(" ") + "\n" for line in lines)
    return csv.reader(ended, delimiter=delimiter, skipinitialspace=True)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(_reader([line], delimiter))]
    except csv.Error:  # too long for one cell, under a delimiter that is not the file's
        return []


def _headings(line: str, delimiter: str) -> list[str]:
    """`np.savetxt` writes them as a comment."""
    headings: list[str] = []
    for cell in _cells(line.lstrip("#% "), delimiter):
        if delimiter == " " and headings and cell.startswith(("[", "(")):
            headings[-1] += f" {cell}"
        else:
            headings.append(cell.lstrip("#% "))
    return headings


class Table:
    """Of the lines above the numbers, the header is the one that `merit` rates highest.

    A merit of zero rules a line out. Then `header` is empty, and `likely` is the best guess.
    """

    def __init__(self, lines: list[str], merit: Callable[[list[str], str], float]) -> None:
        self.header: list[str] = []
        self.likely = next((line for line in lines if line.strip()), "")
        self._lines, self._start, self.delimiter, best = lines, 0, ",", 0.0
        read, above = 0, ""
        for number, line in enumerate(lines[:TITLE_LINES]):
            if (best and _NUMERIC.match(line)) or (read := read + len(line)) > 2 * MAX_LINE:
                break
            if _NUMERIC.match(line) and above:
                self.likely, above = above, ""
            elif line.strip() and not _NUMERIC.match(line):
                above = line
            for delimiter in reversed(_DELIMITERS):
                headings = _headings(line, delimiter)
                if headings and 0 < (rated := merit(headings, delimiter)) >= best:
                    best, self.header, self._start = rated, headings, number + 1
                    self.delimiter = delimiter
        self._fit_to_rows()

    def _fit_to_rows(self) -> None:
        """A header that was typed by hand need not have the delimiter of the rows."""
        below = self._lines[self._start : self._start + TITLE_LINES]
        first = next(filter(_NUMERIC.match, below), "")
        if self.header[:1] == [""] and self._lines[self._start - 1].startswith("#\t"):
            self.header = self.header[len(_cells(first, "\t")) < len(self.header) :]
        if first.startswith('"1" ') and len(_cells(first, " ")) == len(self.header) + 1:
            self.header = ["", *self.header]  # R gives the rows' names no heading
        if len(_cells(first, self.delimiter)) == 1:
            fitting = (d for d in _DELIMITERS if len(_cells(first, d)) == len(self.header))
            self.delimiter = next(fitting, self.delimiter)

    def repeats(self) -> list[int]:
        """The numbers of the lines that hold the header."""
        return [k for k, line in enumerate(self._lines, 1) if line == self._lines[self._start - 1]]

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """With their line numbers, and without comments and repeats of the header."""
        named = max(i for i, heading in enumerate(self.header) if heading) + 1
        reader, end = _reader(self._lines[self._start :], self.delimiter), self._start
        repeat = self._lines[self._start - 1]
        try:
            for row in reader:
                line, end = end + 1, self._start + reader.line_num  # type: ignore[attr-defined]
                if any(
                    _NUMERIC.match(text) and self.delimiter in text
                    for text in self._lines[line:end]
                ):
                    raise ValueError(f"line {line}: a quotation mark is not closed")
                if not "".join(row).strip() or _COMMENT.match(row[0]):
                    continue
                if self._lines[line - 1].lstrip("\ufeff") == repeat:  # as when logs are joined
                    continue
                # Between spaces an empty cell cannot be seen, so a short row has no sure meaning.
                if "".join(row[named:]).strip() or (self.delimiter == " " and len(row) < named):
                    hint = ": a number with a comma needs quotes" if self.delimiter == "," else ""
                    raise ValueError(f"line {line}: expected {named} cells, got {len(row)}{hint}")
                yield line, row
        except csv.Error as error:
            raise ValueError(f"line {end + 1}: is a quotation mark not closed? {error}") from None

    def _units_beside(self, is_time_unit: Callable[[str], bool]) -> list[str]:
        """In a comment or above the header, where only a unit of time shows them for units."""
        for line in self._lines[max(self._start - 2, 0) : self._start + 1][::-1]:
            for delimiter in _DELIMITERS if line != self._lines[self._start - 1] else ():
                units = [cell.strip("[]() ") for cell in _headings(line, delimiter)]
                if len(units) == len(self.header) and _are_units(units):
                    if any(map(is_time_unit, units)):
                        return units
        return [""] * len(self.header)

    def columns(
        self, indices: Iterable[int], is_time_unit: Callable[[str], bool]
    ) -> dict[int, Column]:
        """The other cells are not kept, so memory does not grow with them."""
        lines: list[int] = []
        beside = self._units_beside(is_time_unit)
        columns = {i: Column(self.header[i], beside[i], [], lines) for i in indices}
        below = self._lines[self._start :]
        if (len(below) - below.count("")) * len(columns) > MAX_CELLS:
            raise ValueError(f"expected at most {MAX_CELLS:,} cells in the columns that are used")
        wordy: list[list[str]] = []
        for line, row in self._rows():
            row += [""] * (len(self.header) - len(row))
            if not lines and len(wordy) < _WORDY_ROWS and _are_units(row):
                for i, column in columns.items() if not wordy else ():
                    column.unit = row[i].strip("[]() ")
                wordy.append(row)
            elif row not in wordy:
                lines.append(line)
                for i, column in columns.items():
                    column.cells.append(row[i].strip())
        if len(lines) > MAX_ROWS:
            raise _too_many_rows()
        return columns


def _are_units(row: list[str]) -> bool:
    """A quantity without a dimension has the unit 1, and a rate may have 1/s."""
    numeric = [cell.strip() for cell in row if _NUMERIC.match(cell)]
    if not numeric:
        return True
    has_word = any(cell.strip(" [(")[:1].isalpha() for cell in row[:1])
    return has_word and all(cell == "1" or re.match(r"1/[^\d\s]", cell) for cell in numeric)
