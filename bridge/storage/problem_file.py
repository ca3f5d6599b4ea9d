"""A problem in a small TOML file. Its keys are those of the reply to `describe`, and a few more."""

import contextlib
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nsocore.options import as_choice, suggestion
from nsocore.problem.outputs import Outputs
from nsocore.problem.signals import Signal, lay_out, read_signals

from ..protocol import fields
from ..protocol.assignments import REPEATS
from ..protocol.codec import Message
from ..protocol.printed import decode_text
from ..protocol.problem import INNER_KEYS, STEP_KEYS, read_region_fields, read_step_fields
from .command_line import BACKSLASH_HINT, refuse_escaped_paths, split_command

MAX_BYTES = 2**24
PROGRAM_KEYS = ("templates", "read", "repeated", "signals")
_OPTIONS = ("convex", "noise", "tol", "max_evals")
_KEYS = {
    "": (
        *"run templates read repeated name x0 names lower upper constraints".split(),
        *("outputs", "signals", "keep_feasible", *STEP_KEYS, *_OPTIONS),
    ),
    **{table: INNER_KEYS[table] for table in ("constraints", "outputs")},
    "signals": tuple(Signal.__annotations__),
}


@dataclass
class ProblemFile:
    path: Path
    content: Message
    text: str

    @contextlib.contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, TypeError) as error:
            raise ValueError(f"{self.path}: {error}") from None

    def _strings(self, key: str) -> list[str]:
        given = self.content[key]
        strings = given if isinstance(given, list) else [given]
        if not all(isinstance(string, str) for string in strings):
            raise ValueError(f"{key}: expected a string, or a list of them")
        refuse_escaped_paths(strings, self.text)
        return strings

    @property
    def home(self) -> Path:
        """Where its paths begin. Without the keys of a program that is the working directory."""
        return self.path.parent if self.content.keys() & {*PROGRAM_KEYS} else Path()

    def command(self) -> list[str] | None:
        if (run := self.content.get("run")) is None:
            return None
        with self._blamed():
            strings = self._strings("run")
            return strings if isinstance(run, list) else split_command(run)

    def paths(self, key: str) -> list[Path]:
        with self._blamed():
            return [*map(Path, self._strings(key))] if key in self.content else []

    def repeated(self, names: Collection[str]) -> dict[str, str]:
        """One word stands for all signals."""
        given = self.content.get("repeated", {})
        with self._blamed():
            words = given if isinstance(given, dict) else dict.fromkeys(names, given)
            return {
                as_choice(name, "repeated", names): as_choice(word, "repeated", REPEATS)
                for name, word in words.items()
            }

    def start(self) -> Any:
        with self._blamed():
            x0 = self.content.get("x0")
            return None if x0 is None else fields.vector(x0, "x0")

    def signals(self) -> list[Signal] | None:
        with self._blamed():
            if "signals" not in self.content:
                if "keep_feasible" in self.content:
                    raise ValueError("keep_feasible: it goes with signals, or within [outputs]")
                return None
            if "outputs" in self.content:
                raise ValueError("expected outputs or signals, and not both")
            if isinstance(self.content["signals"], dict):
                raise ValueError("signals: write [[signals]], with two brackets, above each")
            return read_signals(self.content["signals"])

    def outputs(self, lengths: Mapping[str, int] | None = None) -> Outputs | None:
        """Of the signals. Without their `lengths` these are a draft."""
        signals = self.signals()
        with self._blamed():
            cautious = self.content.get("keep_feasible", False)
            return lay_out(signals, lengths, cautious) if signals else None

    def keywords(self, n: int) -> dict[str, Any]:
        """For `nsocore.Solver`, but for the start."""
        options = {key: self.content[key] for key in _OPTIONS if key in self.content}
        options |= {"outputs": draft} if (draft := self.outputs()) else {}
        with self._blamed():
            return read_region_fields(self.content, n) | read_step_fields(self.content, n) | options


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
    signals = content["signals"] if isinstance(content.get("signals"), list) else []
    tables = [(table, content.get(table) if table else content) for table in _KEYS]
    for table, given in tables + [("signals", signal) for signal in signals]:
        known = _KEYS[table]
        for key in given if isinstance(given, dict) else ():
            if key not in known:  # a bound that is dropped in silence could reach hardware
                hint = "it has to stand above the first [table]" if key in _KEYS[""] else ""
                hint = "it is called 'cost'" if (table, key) == ("signals", "kind") else hint
                name = f"{table}.{key}" if table else key
                raise ValueError(f"{path}: unknown key {name!r}: {hint or suggestion(key, known)}")
    return ProblemFile(path, content, text)
