"""Numbers as programs print them."""

import itertools
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from nsocore.errors import OracleError, printable
from nsocore.tables.words import MAX_NUMBER_LENGTH, decode_text, read_number

_TAIL_LINES = 100

_WORD = re.compile(r"[^\s,;\[\]]+")
# By a format that is too narrow.
_RUN_TOGETHER = re.compile(r"(?<=[eEdD][+-]\d\d)(?=-\d*+\.)|(?<=\d)(?=\*{3})|(?<=\*{3})(?=-?\d)")
_COLOUR = re.compile(r"\x1b\[[\d;]*+m")
_PROSE = re.compile(r"\s*+(?!(?i:na|inf)|Co[lm])[A-Za-z]")  # only to pass over a long log quickly
_ASTERISKS = re.compile(r"[\s*]+")

# What MATLAB, Octave and R print around the numbers of an array.
_SCALE = re.compile(r"\s*+(?:(1(?:\.0+)?e[+-]\d+)\s*+\*|Common scale factor is (\S+))\s*", re.I)
_MORE_COLUMNS = re.compile(r"\s*+(?:Columns? \d+(?: (?:through|and) \d+)?:?|(?:\[,\d+\]\s*)++)\s*")
_ROW_LABEL = re.compile(r"\s*+\[\d+,?\]\s++(?=[^\[\],;])")
_LIST_LABEL = re.compile(r"\[\[\d+\]\]\s*")

Line = tuple[str, list[float]]  # with its numbers


def plain_text(data: bytes) -> str:
    """Without colours, and with one kind of line end."""
    return "\n".join(_COLOUR.sub("", decode_text(data)).splitlines())


def _numbers_of(line: str, most: int) -> list[float] | None:
    """The first `most`, or None for a line of the log."""
    label = _ROW_LABEL.match(line)
    numbers = []
    for match in itertools.islice(_WORD.finditer(line, label.end() if label else 0), most):
        if (number := read_number(match[0])) is not None:
            numbers.append(number)
            continue
        for word in _RUN_TOGETHER.split(match[0][: most * MAX_NUMBER_LENGTH], most):
            if (number := read_number(word)) is None:
                return None
            numbers.append(number)
    return numbers


def _last_block(lines: list[str], most: int, overflows: bool) -> tuple[list[Line], int]:
    """With the lines that lay it out, and the index of the line above it.

    A line of asterisks is a rule, unless these are `overflows`.
    """
    block: list[Line] = []
    count, below = 0, ""
    for index in range(len(lines) - 1, -1, -1):
        line = lines[index]
        numbers: list[float] | None = []
        if not line or line.isspace():
            if block and block[-1][0]:
                block.append(("", []))
            continue
        if _PROSE.match(line) or (not overflows and _ASTERISKS.fullmatch(line)):
            numbers = None
        elif not (
            _SCALE.fullmatch(line)
            or _MORE_COLUMNS.fullmatch(line)
            or (_LIST_LABEL.fullmatch(line) and _ROW_LABEL.match(below))
        ):
            numbers = _numbers_of(line, most)
        if count >= most or (count and numbers is None):
            return block[::-1], index
        below = line
        if numbers or count:
            count += len(numbers or ())
            block.append((line, numbers or []))
    return block[::-1], -1


@dataclass
class _Array:
    """A wide one is printed in `parts`, each with some of the columns of all its rows."""

    scale: float = 1.0
    parts: list[list[Line]] = field(default_factory=lambda: [[]])

    def takes(self, line: str, numbers: list[float]) -> bool:
        """A row of another shape, or after a blank line, belongs to the next array."""
        rows = self.parts[-1]
        if not rows:
            return True
        full = len(self.parts) > 1 and len(rows) == len(self.parts[0])
        outdented = rows[0][0][0].isspace() and not line[0].isspace() and line[0] != "["
        return len(numbers) == len(rows[-1][1]) and not (full or outdented)

    def numbers(self) -> list[float]:
        rows = itertools.zip_longest(*self.parts, fillvalue=("", []))
        return [self.scale * number for row in rows for _, part in row for number in part]


def _numbers_in(block: list[Line]) -> list[float]:
    """Row by row, and times the scale that stands above them."""
    arrays = [_Array()]
    for line, numbers in block:
        array = arrays[-1]
        if numbers:
            if not array.takes(line, numbers):
                arrays.append(_Array())
            arrays[-1].parts[-1].append((line, numbers))
        elif scale := _SCALE.fullmatch(line):
            arrays.append(_Array(read_number(scale[1] or scale[2]) or math.nan))
        elif _MORE_COLUMNS.fullmatch(line):
            if re.findall(r"\d+", line[:100])[:1] != ["1"]:
                array.parts.append([])
            elif array.parts[0]:
                arrays.append(_Array())
        elif not line and array.parts[-1]:
            array.parts[-1].append(("", []))
    return [number for array in arrays for number in array.numbers()]


def leading_numbers(lines: Iterable[str], most: int) -> list[float]:
    """Those of the lines above the first one that holds a word."""

    def is_of_array(line: str) -> bool:
        laid_out = _SCALE.fullmatch(line) or _MORE_COLUMNS.fullmatch(line)
        return bool(laid_out or _numbers_of(line, most) is not None)

    block = list(itertools.islice(itertools.takewhile(is_of_array, lines), 3 * most))
    return _numbers_in(_last_block(block, most, overflows=False)[0])


def _wrong_count(found: list[float], count: int, most: int, lines: list[str]) -> OracleError:
    wanted = f"expected {count:,} number{'s' * (count > 1)} on stdout"
    if not lines:
        return OracleError(f"{wanted}, got nothing")
    last, hint = lines[-1].strip(), "print them on lines of their own"
    if len(found) == 2 * count and re.search(r"\d,\d", last) and "." not in last:
        hint = "is that a decimal comma? Print a point, as with LC_NUMERIC=C"
    elif len(found) > count:
        stated = "correct outputs.size" if count > 1 else "state them and their cost"
        hint = f"if all are outputs, {stated}; a log line or a label has to hold a word"
    got = f"{'at least ' * (len(found) >= most)}{len(found):,}"
    return OracleError(f"{wanted}, got {got} (last line: {printable(last)!r}): {hint}")


class MisreadError(OracleError):
    """An earlier answer was taken from the log."""


class AnswerReader:
    """For the runs of one program: the last lines that hold only numbers, `count` of them.

    Other lines are a log. Where the answer is unreadable, numbers of the log would take its place.
    That shows by the line which has stood above the answer, and now follows it.
    """

    def __init__(self, count: int) -> None:
        self._count, self._most = count, 2 * count + 1000
        self._first: tuple[str, set[str]] | None = None  # the line above, and those below

    def read(self, text: str) -> list[float]:
        lines, count = text.rstrip().splitlines(), self._count
        block, above = _last_block(lines, self._most, overflows=False)
        found = _numbers_in(block)
        if len(found) == count:
            self._check_place(lines, above)
        elif "*" in text:
            other = _numbers_in(_last_block(lines, self._most, overflows=True)[0])
            found = other if len(other) == count or not found else found
        if len(found) == 1 and math.isnan(found[0]):
            return found * count
        if len(found) != count:
            raise _wrong_count(found, count, self._most, lines)
        return found

    def _check_place(self, lines: list[str], above: int) -> None:
        def gist(index: int) -> str:
            return " ".join(re.findall(r"[^\W\d]{2,}", lines[index][:200])) if index >= 0 else ""

        label = gist(above)
        below = set(map(gist, range(above + 1, len(lines))[-_TAIL_LINES:])) - {""}
        usual, usually_below = self._first = self._first or (label, below)
        if usual in below - usually_below - {label}:
            raise OracleError(
                f"no numbers follow {printable(usual)!r}, as they did in the first run"
            )
        if label not in usually_below - below - {usual}:
            return
        earlier, above = _last_block(lines[:above], self._most, overflows=False)
        if earlier and gist(above) == usual:
            raise MisreadError(
                f"the numbers follow {printable(label)!r}, where the first run printed none, so "
                "its answer was misread: start where there is a value"
            )
