"""Bytes as text, and a word as a number, in the ways that programs write them."""

import math
import re

MAX_NUMBER_LENGTH = 2000  # characters: all the digits of any float64 fit

# Fortran writes D for the exponent, and leaves the letter out when that has three digits.
_NUMBER = re.compile(r"([+-]?(?:\d++\.?+\d*+|\.\d++))(?:[eEdDqQ]([+-]?\d++)|([+-]\d{3}))?", re.A)
_NO_VALUE = re.compile(r"[+-]?(∞|na|nan(\(\w*\))?|inf(inity)?|1\.#(inf|ind|qnan)0*)|\*{3,}", re.I)


def read_number(word: str) -> float | None:
    """None if it is not one. NaN stands for all the ways to print that there is no value."""
    if len(word) > MAX_NUMBER_LENGTH:
        return None
    word = word.replace("\N{MINUS SIGN}", "-")
    if match := _NUMBER.fullmatch(word):
        return float(f"{match[1]}e{match[2] or match[3] or 0}")
    return math.nan if _NO_VALUE.fullmatch(word) else None


def decode_text(data: bytes) -> str:
    """UTF-8, UTF-16, or else the Windows code page."""
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16", "replace")
    if len(data) > 3 and data[0] and data[2] and not any(data[1:16:2]):  # as LTspice writes it
        return data.decode("utf-16-le", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
