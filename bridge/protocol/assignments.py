"""Signals as programs print them: `name = value`, among any other lines."""

import itertools
import re
from collections.abc import Iterable, Mapping

from nsocore.errors import OracleError
from nsocore.options import suggestion
from nsocore.outputs import MAX_OUTPUTS

from .codec import printable
from .printed import leading_numbers, plain_text, read_number

_NAME = r"[^\s=]{1,200}+"
_ASSIGNMENT = re.compile(rf"^[ \t]*+({_NAME})[ \t]*+=(?!=)", re.M)
_CLOSING = {"[": "]", "(": ")", "{": "}"}
_WORD = re.compile(r"[^\s,;\[\](){}]++(?:\(\w*\))?")
_FOLLOWED = re.compile(r"[ \t]*+=")
_DECIMAL_COMMA = re.compile(r"[+-]?\d++,\d++(?:[eE][+-]?\d++)?(?![\d,.])")


def _end_of_line(text: str, start: int) -> int:
    end = text.find("\n", start)
    return len(text) if end < 0 else end


def _find(text: str, name: str) -> int | None:
    """Where its last value begins. It leads its line, or follows other assignments there."""
    for flags in (re.NOFLAG, re.I):  # SPICE prints all names in lower case
        named = rf"{re.escape(name)}[ \t]*+=(?!=)"
        for before in (r"^[ \t]*+", rf"^[ \t]*+{_NAME}[ \t]*+=[^\n]*[ \t,;]"):
            ends = (match.end() for match in re.finditer(before + named, text, flags | re.M))
            if (end := max(ends, default=None)) is not None:
                return end
    return None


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


def _value(text: str, start: int) -> list[float]:
    """The numbers in brackets, or up to the first word, or else on the lines below."""
    end = _end_of_line(text, start)
    rest = text[start:end].lstrip()
    if not rest:
        return leading_numbers(text[end:], MAX_OUTPUTS + 1)
    is_closed = rest[0] in _CLOSING
    if _DECIMAL_COMMA.match(rest):
        raise OracleError("is that a decimal comma? Print a point, or a space after the comma")
    rest, numbers = _bracketed(text, end - len(rest)) if is_closed else rest, []
    for word in itertools.islice(_WORD.finditer(rest), MAX_OUTPUTS + 1):
        number = read_number(word[0])
        if number is None and (is_closed or re.match(r"[+-]?\.?\d|\.\.", word[0])):
            raise OracleError(f"{printable(word[0], 40)!r} is not a number")
        if number is None or _FOLLOWED.match(rest, word.end()):
            break
        numbers.append(number)
    return numbers


def _missing(text: str, name: str) -> OracleError:
    printed = (printable(match[1], 40) for match in _ASSIGNMENT.finditer(text))
    others = list(dict.fromkeys(itertools.islice(printed, 1000)))[-30:]
    hint = f"it printed {', '.join(others)}" if others else "it printed no such line for any name"
    if (close := suggestion(name, others)).startswith("did"):
        hint = close
    return OracleError(f"no line `{name} = ...` on stdout: {hint}")


def read_signals(data: bytes, names: Iterable[str]) -> dict[str, list[float]]:
    text, found = "\n".join(plain_text(data).splitlines()), {}
    for name in names:
        if (start := _find(text, name)) is None:
            raise _missing(text, name)
        try:
            found[name] = _value(text, start)
            if not found[name]:
                raise OracleError("expected a number")
        except OracleError as error:
            line = printable(text[start : _end_of_line(text, start)].strip(), 80)
            raise OracleError(f"{name} = {line}: {error}") from None
    return found


def read_outputs_by_name(data: bytes, lengths: Mapping[str, int]) -> list[float]:
    """One after another. One NaN stands for a whole signal."""
    outputs: list[float] = []
    for name, numbers in read_signals(data, lengths).items():
        length = lengths[name]
        if len(numbers) != length and not (len(numbers) == 1 and numbers[0] != numbers[0]):
            raise OracleError(
                f"{name}: expected {length:,} number{'s' * (length > 1)} as in the first run, "
                f"got {len(numbers):,}"
            )
        outputs += numbers * (length // len(numbers))
    return outputs
