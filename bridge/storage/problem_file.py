"""A problem in a small TOML file. Its keys are those of the reply to `describe`, and a few more."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nsocore.options import suggestion

from ..protocol import fields
from ..protocol.codec import Message, ProtocolError
from ..protocol.printed import decode_text
from ..protocol.problem import INNER_KEYS, STEP_KEYS, read_region_fields, read_step_fields
from .command_line import BACKSLASH_HINT, refuse_escaped_paths, split_command

MAX_BYTES = 2**24
_OPTIONS = ("convex", "noise", "tol", "max_evals")
_KEYS = {
    "": (*"run name x0 names lower upper constraints outputs".split(), *STEP_KEYS, *_OPTIONS),
    **{table: INNER_KEYS[table] for table in ("constraints", "outputs")},
}


@dataclass
class ProblemFile:
    path: Path
    content: Message
    text: str

    def command(self) -> list[str] | None:
        run = self.content.get("run")
        if run is None:
            return None
        strings = run if isinstance(run, list) else [run]
        try:
            if not all(isinstance(string, str) for string in strings):
                raise ValueError("run: expected a string, or a list of them")
            words = run if isinstance(run, list) else split_command(run)
            refuse_escaped_paths(strings, self.text)
        except ValueError as error:
            raise ValueError(f"{self.path}: {error}") from None
        return words

    def start(self) -> Any:
        try:
            x0 = self.content.get("x0")
            return None if x0 is None else fields.vector(x0, "x0")
        except ProtocolError as error:
            raise ValueError(f"{self.path}: {error}") from None

    def keywords(self, n: int) -> dict[str, Any]:
        """For `nsocore.Solver`, but for the start."""
        options = {key: self.content[key] for key in _OPTIONS if key in self.content}
        try:
            return read_region_fields(self.content, n) | read_step_fields(self.content, n) | options
        except ProtocolError as error:
            raise ValueError(f"{self.path}: {error}") from None


def read_problem_file(path: Path) -> ProblemFile:
    with open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"{path}: expected at most {MAX_BYTES:,} bytes")
    text = decode_text(data)
    if not (data[:2] in (b"\xff\xfe", b"\xfe\xff") or data.endswith(text.encode())):
        raise ValueError(f"{path}: expected UTF-8, as TOML is: save it so")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        odd = [c for c in "“”‘’\N{MINUS SIGN}\N{NO-BREAK SPACE}" if c in text]
        hint = f"; it holds the character {odd[0]!a}, as from a word processor" if odd else ""
        if re.search(r"Unescaped|hex value|scalar value", str(error)):
            hint = f"; {BACKSLASH_HINT}"
        raise ValueError(f"{path}: not TOML: {error}{hint}") from None
    for table, known in _KEYS.items():
        given = content.get(table) if table else content
        for key in given if isinstance(given, dict) else ():
            if key not in known:  # a bound that is dropped in silence could reach hardware
                hint = "it has to stand above the first [table]" if key in _KEYS[""] else ""
                name = f"{table}.{key}" if table else key
                raise ValueError(f"{path}: unknown key {name!r}: {hint or suggestion(key, known)}")
    return ProblemFile(path, content, text)
