"""A command as users type it, on any system, as the words of a program's arguments."""

import os
import re
import shlex
from collections.abc import Sequence

from nsocore.problem.file import BACKSLASH_HINT

_SPACE = re.compile(r"\s*")
_SHELL_WORD = re.compile(r"""(?:\\.|"(?:\\.|[^"\\])*+"|'[^']*+'|[^\s"'\\]++)++(?!\S)""", re.S)
# There a backslash is no escape, and an apostrophe is a quote only around a word or a value.
_WINDOWS_PIECE = re.compile(r""""([^"]*+)"|(?<![^\s=])'(.*?)'(?!\w)|((?<=[^\s=])'|[^\s"'])""", re.S)
_WINDOWS_PATH = re.compile(
    r"""(?:[\w-]++=)?["']?(?:\.\.?|\\\\[\w.$?-]++)\\[^\\\s"']  # from here, or on a share
    |[\w/:=-]{0,100}?["']?[A-Za-z]:\\[^\\\s"']  # on a drive, also as a flag's value
    |[\w=-]++(?:\\[\w-]++)++\.\w{1,4}(?!\S)  # to a file""",
    re.X,
)

_ESCAPED = str.maketrans({"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r"})
_PATH_CHARACTERS = re.compile(r"""[\w.:\\/-]+""")
_LIKE_A_FILE = re.compile(r"(?:[A-Za-z]:|\.\.?)\\\w\w.*|.*\w\.\w{1,4}")
MAX_LENGTH = 2**17  # of one string, which is as much as Linux takes in one argument


def _next_word(text: str, at: int) -> tuple[str, int] | None:
    """With its end. None if a quote is not closed."""
    if os.name != "nt" and not _WINDOWS_PATH.match(text, at):
        match = _SHELL_WORD.match(text, at)
        return match and ("".join(shlex.split(match[0])), match.end())
    pieces = []
    while match := _WINDOWS_PIECE.match(text, at):
        pieces.append(match[match.lastindex or 0])
        at = match.end()
    return None if text[at : at + 1].strip() else ("".join(pieces), at)


def split_command(text: str) -> list[str]:
    """With quotes as in a shell. A Windows path stays as it is, and on Windows any word does."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"run: expected at most {MAX_LENGTH:,} characters")
    text, words, at = text.replace("\N{NO-BREAK SPACE}", " "), [], 0
    while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        if (found := _next_word(text, at)) is None:
            raise ValueError(f"run: no closing quotation in {text[at : at + 60]!r}")
        word, at = found
        words.append(word)
    return words


def refuse_escaped_paths(strings: Sequence[str], toml: str) -> None:
    r"""Where the file has "C:\tools\new.exe", its string holds a tab and a line break."""
    for string in strings:
        typed = string.translate(_ESCAPED)
        for match in _PATH_CHARACTERS.finditer(typed) if typed != string else ():
            path, ends = match[0], typed[match.end() : match.end() + 1] in ("", " ", "'", '"')
            if ends and path not in string and _LIKE_A_FILE.fullmatch(path) and path in toml:
                raise ValueError(f"run: {path[:200]}: {BACKSLASH_HINT}")
