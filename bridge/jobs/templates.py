"""A program's input files, with the value of a variable or a corner in the place of each @NAME@."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from nsocore.arrays import Vector
from nsocore.errors import printable
from nsocore.options import suggestion

_MARKS = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}


def spelled(x: Vector) -> list[str]:
    """With every digit. An integer has no point, and a word stays as it is."""
    return [str(item) if type(item) in (int, str) else repr(float(item)) for item in x]


def is_below(path: Path) -> bool:
    return not path.anchor and ".." not in path.parts


def files_in(home: Path, paths: Sequence[Path], key: str) -> Iterator[Path]:
    """Each is a file or a folder below `home`. They stay relative to it."""
    for path in paths:
        if not is_below(path):
            raise ValueError(f"{key}: expected a relative path below {home.absolute()}, got {path}")
        if not (home / path).exists():
            raise ValueError(f"{key}: there is no {path} in {home.absolute()}")
        within = sorted((home / path).rglob("*")) if (home / path).is_dir() else [home / path]
        yield from (file.relative_to(home) for file in within if file.is_file())


def _encoding(content: bytes) -> str | None:
    """One that gives back every byte as it was. None for a file that is not text."""
    if content[:2] in _MARKS and len(content) % 2 == 0:
        return _MARKS[content[:2]]
    return None if b"\0" in content else "utf-8"


def _errors(encoding: str) -> str:
    return "surrogateescape" if encoding == "utf-8" else "surrogatepass"


def text_of(content: bytes) -> str:
    encoding = _encoding(content)
    return content.decode(encoding, _errors(encoding)) if encoding else ""


class Placeholders:
    """@@NAME@@ stands for the text @NAME@. `conditions` are the names in a corner."""

    def __init__(self, names: Sequence[str], conditions: Sequence[str] = ()) -> None:
        for name in (name for name in conditions if name in names):
            raise ValueError(f"corners.{name}: a variable has that name, and so has its @{name}@")
        self._variables, self._conditions, self.names = (
            [*names],
            [*conditions],
            [*names, *conditions],
        )
        name = "|".join([*map(re.escape, self.names), r"[^\W\d]\w{0,100}"])
        self._pattern = re.compile(rf"@@({name})@@|@({name})@")

    def check(self, texts: Mapping[str, str], may_use_stdin: bool) -> bool:
        """That the `texts`, by where they stand, use every name and nothing else.

        Returns whether the corner is among them.
        """
        unused = dict.fromkeys(self.names)
        for place, text in texts.items():
            for match in self._pattern.finditer(text):
                if match[2] is not None and match[2] not in self.names:
                    line = text.count("\n", 0, match.start()) + 1
                    raise ValueError(
                        f"{place}, line {line}: {printable(match[0])} is no variable "
                        f"(write @{printable(match[0])}@ for that text): "
                        f"{suggestion(match[2], self.names)}"
                    )
                unused.pop(match[2] or "", None)
        has_corner = not unused.keys() >= {*self._conditions}
        if (may_use_stdin or has_corner) and unused.keys() >= {*self._variables}:  # x is on stdin
            unused = {name: None for name in unused if has_corner and name in self._conditions}
        if has_corner and "name" in self._conditions:  # which may only be a corner's label
            unused.pop("name", None)
        if unused:
            listed = ", ".join(f"@{name}@" for name in unused)
            raise ValueError(f"templates: none of them has {listed}, which could have no effect")
        return has_corner

    def fill(self, text: str, x: Vector) -> str:
        words = spelled(x)
        values = dict(zip(self._variables, words, strict=False))
        values |= zip(self._conditions[::-1], words[::-1], strict=False)
        return self._pattern.sub(lambda m: f"@{m[1]}@" if m[1] else values[m[2]], text)

    def fill_file(self, content: bytes, x: Vector) -> bytes:
        encoding = _encoding(content)
        if encoding is None or b"@" not in content:
            return content
        return self.fill(text_of(content), x).encode(encoding, _errors(encoding))
