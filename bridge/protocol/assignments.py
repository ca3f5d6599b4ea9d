"""Signals as programs print them: `name = value`, among any other lines."""

import heapq
import itertools
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from nsocore.errors import OracleError, printable
from nsocore.options import suggestion
from nsocore.problem.outputs import MAX_OUTPUTS
from nsocore.tables.words import read_number

from . import spice
from .printed import leading_numbers

REPEATS = ("all", "last")
_SAME = 1e-5  # within this share a value is printed again, with other digits

_NAME = r"[^\s=](?:[ ]?[^\s=]){0,199}+"
_ASSIGNMENT = re.compile(rf"^[ \t]*+({_NAME})[ \t]*+=(?!=)[^\n]*+", re.M)  # with its line
_PAIR = re.compile(r"(?<![^\s,;])([^\s,;=]{1,200}+)[ \t]*+=(?!=)")
_LINE = re.compile(r"\n([^\n]*+)")
_CLOSING = {"[": "]", "(": ")", "{": "}"}
_WORD = re.compile(r"[^\s,;\[\](){}]++(?:\(\w*\))?")
_FOLLOWED = re.compile(r"[ \t]*+=")
_DECIMAL_COMMA = re.compile(r"[+-]?\d++,\d++(?:[eE][+-]?\d++)?(?![\d,.])")
_ARITHMETIC = re.compile(r"[ \t]++(?:[-+][ \t]++[\d.(]|[*/^][ \t]*+[\w.(])")
_JOINED = r"(?<![\w.,+-]){0},{0}(?![\w.,])"
_PAIR_OF_NUMBERS = _JOINED.format(r"[+-]?[\d.]++(?:[eEdD][+-]?\d++)?")
# As ngspice, Fortran, C++, LTspice, MATLAB and Python print one.
_COMPLEX = re.compile(
    _JOINED.format(r"-?\d\.\d{5,}+e[+-]\d++")
    + rf"|\( *+{_PAIR_OF_NUMBERS}\)|dB,[^\s)]*+\)|[+-] ?[\d.]++(?:e[+-]?\d++)?(?:im?|j)\b"
)


@dataclass(frozen=True)
class Reading:
    """Numbers that are read only if they are wanted, and how far into its text they stand."""

    read: Callable[[], list[float]]
    place: int

    def __call__(self) -> list[float]:
        return self.read()


def _assignments(text: str) -> Iterator[tuple[str, int, int]]:
    """Each name, and the span of its value. It leads its line, or follows other pairs there."""
    for line in _ASSIGNMENT.finditer(text):
        if not spice.ECHO.match(text, line.start()):
            name, start = line[1], text.index("=", line.end(1)) + 1
            for pair in _PAIR.finditer(text, start, line.end()):
                yield name, start, pair.end()
                name, start = pair[1], pair.end()
            yield name, start, line.end()


def _bracketed(text: str, start: int) -> str:
    """What stands within the bracket at `start`, over any number of lines."""
    opening, depth = text[start], 0
    for match in re.compile(re.escape(opening) + "|" + re.escape(_CLOSING[opening])).finditer(
        text, start
    ):
        depth += 1 if match[0] == opening else -1
        if depth == 0:
            return text[start : match.end()]
    raise OracleError("its bracket is never closed")


def _refuse_complex(text: str, is_spice: bool) -> None:
    """Two real numbers with only a comma between them are one complex number to ngspice."""
    if _COMPLEX.search(text) or (is_spice and re.search(_PAIR_OF_NUMBERS, text)):
        raise OracleError(
            "that is a complex number: print its magnitude or its parts, as mag(h) or real(h); "
            "between real numbers print a space"
        )


def _numbers(text: str, start: int, end: int, is_spice: bool) -> list[float]:
    """Those in brackets, or up to the first word, or else on the lines below."""
    rest = text[start:end].lstrip()
    if not rest:
        return leading_numbers((m[1] for m in _LINE.finditer(text, end)), MAX_OUTPUTS + 1)
    is_closed = rest[0] in _CLOSING
    if _DECIMAL_COMMA.match(rest):
        raise OracleError("is that a decimal comma? Print a point, or a space after the comma")
    rest, numbers = _bracketed(text, end - len(rest)) if is_closed else rest, []
    _refuse_complex(rest, is_spice)
    for word in itertools.islice(_WORD.finditer(rest), MAX_OUTPUTS + 1):
        number = read_number(word[0])
        if number is None and (is_closed or re.match(r"[+-]?\.?\d|\.\.", word[0])):
            raise OracleError(f"{printable(word[0], 40)!r} is not a number")
        if number is None or _FOLLOWED.match(rest, word.end()):
            break
        if _ARITHMETIC.match(rest, word.end()):
            raise OracleError("that is a formula, and not a number")
        numbers.append(number)
    return numbers


def _value(text: str, start: int, end: int, is_spice: bool) -> list[float]:
    try:
        if numbers := _numbers(text, start, end, is_spice):
            return numbers
        raise OracleError("expected a number")
    except OracleError as error:
        raise OracleError(f"{printable(text[start:end].strip(), 80)!r}: {error}") from None


def _column(words: list[str]) -> list[float]:
    numbers = [*map(read_number, words)]
    if None in numbers:
        word = words[numbers.index(None)]
        _refuse_complex(word, True)
        raise OracleError(f"{printable(word, 40)!r} is not a number")
    return [number for number in numbers if number is not None]


def _among(
    found: Iterable[tuple[str, Reading]], names: Collection[str]
) -> dict[str, list[Reading]]:
    """In any case, as SPICE prints all names in lower case, unless its own case is there."""
    wanted = {name.lower() for name in names}
    exact: dict[str, list[Reading]] = {}
    folded: dict[str, list[Reading]] = {}
    for name, reading in found:
        if name.lower() in wanted:
            exact.setdefault(name, []).append(reading)
            folded.setdefault(name.lower(), []).append(reading)
            if len(folded[name.lower()]) > MAX_OUTPUTS:
                raise OracleError(f"{name}: it is printed more than {MAX_OUTPUTS:,} times")
    return {name: exact.get(name, folded[name.lower()]) for name in names if name.lower() in folded}


def readings(text: str, names: Collection[str]) -> dict[str, list[Reading]]:
    """Each line, table and label that has one of the `names`, in the order of the text."""
    failed, is_spice = spice.failed_measurements(text), spice.is_spice(text)
    for name in (name for name in names if name.lower() in failed):
        raise OracleError(f"the measurement {name} has failed")
    cut = [name[: spice.HEADING_WIDTH].lower() for name in names]
    whole = {s: name for s, name in zip(cut, names, strict=True) if cut.count(s) == 1}
    lines = ((a, name, partial(_value, text, a, b, is_spice)) for name, a, b in _assignments(text))
    labels = ((at, name, partial(_column, words)) for name, words, at in spice.measurements(text))
    tables = (
        (at, whole.get(name, name), partial(_column, words))
        for name, words, at in spice.columns(text)
    )
    merged: Any = heapq.merge(lines, labels, tables, key=lambda found: found[0])
    return _among(((name, Reading(read, at)) for at, name, read in merged), names)


def combined(readings: list[Reading], repeated: str | None) -> list[float]:
    """A loop over corners and a log of progress look alike, so the user has to say which it is."""
    if repeated == "all":
        numbers = itertools.chain.from_iterable(read() for read in readings)
        return list(itertools.islice(numbers, MAX_OUTPUTS + 1))
    last, is_same = readings[-1](), partial(math.isclose, rel_tol=_SAME)
    for other in (read() for read in readings[:-1] if repeated is None):
        if len(other) != len(last) or not (other == last or all(map(is_same, other, last))):
            raise OracleError(
                f"it is printed {len(readings):,} times, with different values: in the problem "
                'file say repeated = "all" if all count, or repeated = "last"'
            )
    return last


def missing(text: str, name: str) -> OracleError:
    printed = (printable(found, 40) for found, _, _ in _assignments(text))
    others = list(dict.fromkeys(itertools.islice(printed, 1000)))[-30:]
    hint = f"it printed {', '.join(others)}" if others else "it printed no such line for any name"
    if (close := suggestion(name, others)).startswith("did"):
        hint = close
    return OracleError(f"no line `{name} = ...`, and no such column: {hint}")
