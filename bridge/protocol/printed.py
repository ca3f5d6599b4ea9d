"""Numbers as programs print them."""

import math
import re

from nsocore.errors import OracleError

from .codec import printable

# Fortran writes D for the exponent, and leaves the letter out when that has three digits.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eEdDqQ]([+-]?\d+)|([+-]\d{3}))?", re.ASCII)
_NO_VALUE = re.compile(r"[+-]?(nan(\(\w*\))?|inf(inity)?|1\.#(inf|ind|qnan)0*)|\*{3,}", re.I)
_SEPARATORS = re.compile(r"[\s,;\[\]]+")
_RUN_TOGETHER = re.compile(r"(?<=[eEdD][+-]\d\d)(?=-\d*\.)")  # by a format that is too narrow


def read_number(word: str) -> float | None:
    """None if it is not one. NaN stands for all the ways to print that there is no value."""
    word = word.replace("\N{MINUS SIGN}", "-")
    if match := _NUMBER.fullmatch(word):
        return float(f"{match[1]}e{match[2] or match[3] or 0}")
    return math.nan if _NO_VALUE.fullmatch(word) else None


def _numbers_of(line: str) -> list[float] | None:
    words = _SEPARATORS.split(_RUN_TOGETHER.sub(" ", line))
    numbers = [read_number(word) for word in words if word]
    return None if None in numbers else numbers  # type: ignore[return-value]


def decode_text(data: bytes) -> str:
    """UTF-8, or UTF-16 with its mark, or else the Windows code page."""
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def read_answer_text(data: bytes, count: int) -> list[float]:
    """The last lines that hold only numbers, which have to be `count`. Other lines are a log."""
    lines = [line.strip() for line in decode_text(data).splitlines() if line.strip()]
    block: list[list[float]] = []
    for line in reversed(lines):
        if (numbers := _numbers_of(line)) is not None:
            block.insert(0, numbers)
        elif block:
            break
    found = [number for numbers in block for number in numbers]
    if len(found) == count:
        return found
    if len(found) == 1 and math.isnan(found[0]):
        return found * count
    wanted = f"expected {count} number{'s' * (count > 1)} on stdout"
    if not lines:
        raise OracleError(f"{wanted}, got nothing")
    hint = "print them on lines of their own"
    if len(found) == 2 * count and re.search(r"\d,\d", lines[-1]) and "." not in lines[-1]:
        hint = "is that a decimal comma? Print a point, as with LC_NUMERIC=C"
    elif len(found) > count:
        hint = "for outputs, state them and their cost; a log line has to hold a word"
    raise OracleError(f"{wanted}, got {len(found)} (last line: {printable(lines[-1])!r}): {hint}")
