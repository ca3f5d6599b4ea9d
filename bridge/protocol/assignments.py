"""Signals as programs print them: `name = value`, among any other lines."""

import itertools
import re
from collections.abc import Collection, Mapping

from nsocore.errors import OracleError
from nsocore.options import suggestion
from nsocore.outputs import MAX_OUTPUTS

from .codec import printable
from .printed import leading_numbers, plain_text, read_number

_NAME = r"[^\s=](?:[ ]?[^\s=]){0,199}+"
_ASSIGNMENT = re.compile(rf"^[ \t]*+({_NAME})[ \t]*+=(?!=)[^\n]*+", re.M)  # with its line
_PAIR = re.compile(r"(?<![^\s,;])([^\s,;=]{1,200}+)[ \t]*+=(?!=)")
_LINE = re.compile(r"\n([^\n]*+)")
_CLOSING = {"[": "]", "(": ")", "{": "}"}
_WORD = re.compile(r"[^\s,;\[\](){}]++(?:\(\w*\))?")
_FOLLOWED = re.compile(r"[ \t]*+=")
_DECIMAL_COMMA = re.compile(r"[+-]?\d++,\d++(?:[eE][+-]?\d++)?(?![\d,.])")


def _end_of_line(text: str, start: int) -> int:
    end = text.find("\n", start)
    return len(text) if end < 0 else end


def _places(text: str, names: Collection[str]) -> dict[str, int]:
    """Where each one's last value begins. It leads its line, or follows other pairs there."""
    exact, folded, wanted = {}, {}, {name.lower() for name in names}
    for line in _ASSIGNMENT.finditer(text):
        start = text.index("=", line.end(1)) + 1
        others = ((pair[1], pair.end()) for pair in _PAIR.finditer(text, start, line.end()))
        for name, place in itertools.chain([(line[1], start)], others):
            if name.lower() in wanted:  # SPICE prints all names in lower case
                exact[name] = folded[name.lower()] = place
    return {name: exact.get(name, folded[name.lower()]) for name in names if name.lower() in folded}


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
        return leading_numbers((m[1] for m in _LINE.finditer(text, end)), MAX_OUTPUTS + 1)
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


def read_assignments(data: bytes, names: Collection[str]) -> dict[str, list[float]]:
    text, found = "\n".join(plain_text(data).splitlines()), {}
    places = _places(text, names)
    for name in names:
        if (start := places.get(name)) is None:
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
    for name, numbers in read_assignments(data, lengths).items():
        length = lengths[name]
        if len(numbers) != length and not (len(numbers) == 1 and numbers[0] != numbers[0]):
            raise OracleError(
                f"{name}: expected {length:,} number{'s' * (length > 1)} as in the first run, "
                f"got {len(numbers):,}"
            )
        outputs += numbers * (length // len(numbers))
    return outputs
