"""A problem file as text: TOML, and the line that an error is about."""

import contextlib
import os
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..arrays import as_count
from ..options import Options
from .fields import Message
from .schema import FILE, OPTIONS, refuse_unknown

MAX_BYTES = 2**24
BACKSLASH_HINT = (
    "between double quotes TOML reads a backslash as an escape: write a Windows path between "
    "single quotes, or with forward slashes"
)
_TABLE = re.compile(r"^[ \t]*+\[\[?+[ \t]*+[a-z]", re.M)


@dataclass
class ProblemFile:
    path: Path
    content: Message
    text: str

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "ProblemFile":
        with open(path, "rb") as source:
            data = source.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise ValueError(f"{path}: expected at most {MAX_BYTES:,} bytes")
        try:
            encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
            text = data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
            file = cls(Path(path), tomllib.loads(text), text)
        except UnicodeDecodeError:
            raise ValueError(f"{path}: expected UTF-8, as TOML is: save it so") from None
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            odd = [c for c in "“”‘’\N{MINUS SIGN}\N{NO-BREAK SPACE}" if c in text]
            hint = f"; it holds the character {odd[0]!a}, as from a word processor" if odd else ""
            if re.search(r"Unescaped|hex value|scalar value", str(error)):
                hint = f"; {BACKSLASH_HINT}"
            raise ValueError(f"{path}: not TOML: {error}{hint}") from None
        with file.blamed():
            for table in ("variables", "signals"):
                if isinstance(file.content.get(table), dict):
                    raise ValueError(f"{table}: write [[{table}]], with two brackets, above each")
            refuse_unknown(file.content, FILE)
            if isinstance(levels := file.content.get("corners"), dict):
                for key in (key for key in OPTIONS if not isinstance(levels.get(key, []), list)):
                    raise ValueError(f"corners.{key}: it has to stand above the first [table]")
            options = {key: file.content[key] for key in OPTIONS if key in file.content}
            as_count(options.pop("starts", 1), "starts", 1)
            as_count(options.pop("seed", 0), "seed", 0)
            Options(**options)
        return file

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """An error that begins with what it is about gets the path and the line."""
        try:
            yield
        except (ValueError, TypeError) as error:
            cause, at = str(error), self._find(str(error))
            stray = re.match(r".+\.(\w+): unknown key: ", cause)
            is_own = stray and stray[1] in FILE["properties"].keys() - {"unit"}  # no signal has one
            if stray and is_own and "did you mean" not in cause:
                cause = f"{stray[0]}it has to stand above the first [table]"
            line = "" if at is None else f", line {self.text.count(chr(10), 0, at) + 1}"
            raise ValueError(f"{self.path}{line}: {cause}") from None

    def _search(self, pattern: str, start: int = 0, end: int = MAX_BYTES) -> list[int]:
        matches = re.compile(rf"^[^#\n]*?({pattern})", re.M).finditer(self.text, start, end)
        return [match.start(1) for match in matches]

    def _find(self, cause: str) -> int | None:
        """The place in the text of `owner.key`, `table[k].key`, `table.key` or `key`."""
        if twice := re.fullmatch(r"names: .* got '(.*)' twice", cause):
            return max(self._search(rf"[\"']{re.escape(twice[1])}[\"']"), default=None)
        items = [self.content.get(table) for table in ("variables", "signals")]
        listed = (item for found in items if isinstance(found, list) for item in found)
        names = {str(item.get("name")) for item in listed if isinstance(item, dict)}
        owners = [name for name in names if cause.startswith((f"{name}.", f"{name}:"))]
        if owner := max(owners, key=len, default=""):
            found = self._search(rf"\bname\s*=\s*[\"']{re.escape(owner)}[\"']")
        elif head := re.match(r"([\w-]+)(?:\[(\d+)\])?", cause):
            owner, word = head[0], head[1]
            found = self._search(rf"\[\[\s*{word}\s*\]\]")
            found = found[int(head[2]) :][:1] if head[2] else found
            found = found or self._search(rf"(?<![\w-]){word}\s*[=\]]")
        else:
            return None
        inner = re.match(r"\.([\w-]+)", cause[len(owner) :])
        for at in found if inner else ():
            tables = [0, *(match.start() for match in _TABLE.finditer(self.text)), len(self.text)]
            span = max(t for t in tables if t <= at), min(t for t in tables if t > at)
            if "{" in self.text[self.text.rfind("\n", 0, at) + 1 : at]:  # an inline table
                return at
            if keys := self._search(rf"(?<![\w-]){inner and inner[1]}\s*=", *span):
                return keys[0]
        return found[0] if found else None
