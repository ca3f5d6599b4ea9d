"""Every answer of a solve, on disk before it is used.

The records, in the framing of records.py, have a "kind":

    problem    the first: the dict of a `Problem`, and the oracle's `name`. A fit also has
               {parameters, fixed, data, simulation}, where `data` is a digest
    settings   {problem?, stamps?, simulation?}: what may change while the answers still hold. That
               is the problem with other costs, limits, names or steps, and digests of the files.
               Earlier releases have `outputs`, `names` and `max_step` in the place of the first
    answer     {x, f, g, h?, dh?, seconds, failed?}, or with outputs {x, y, J, seconds, failed?};
               no g or J where the problem has `gradient: false`. `failed` is true where the
               program gave no answer at all
    value      {x, f}: one call of a finite difference
    withdrawn  {calls, stamps?}: the indices of answers that say nothing of this function
    end        {status}

An answer or an end also has `step`: {outcome, seconds, best, best_call?} of the answer before it,
which was not known when that one was written. A reader skips kinds that it does not know.
"""

import contextlib
import os
import stat
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..arrays import Vector
from ..errors import printable
from ..problem import answers, codec, fields
from ..problem.fields import Message
from ..problem.problem import Problem, read_problem
from . import files
from .packing import decode, encode
from .records import Format, frame

FORMAT = Format("journal", b"NSOJRNL\n", 1)
MAX_JOURNAL_BYTES = 2**32
_SETTINGS = ("stamps", "simulation")
_FUNCTION = ("name", "parameters", "fixed", "data")


class JournalError(ValueError):
    """The journal cannot be used. It has lost nothing."""


class ChangedError(JournalError):
    """Its answers are not those that the oracle gives now."""


@dataclass
class Answer:
    x: Vector
    parts: tuple[Any, ...]  # the arguments of `Solver.step`
    f: float  # the cost, if there are outputs
    seconds: float
    best_call: int | None = None  # the index of the result after it, where f alone cannot tell
    outcome: str = ""
    step_seconds: float = float("nan")
    best: float = float("nan")
    failed: bool = False
    withdrawn: bool = False

    @property
    def has_value(self) -> bool:
        return bool(np.isfinite(self.parts[0]).all())

    @property
    def is_cut(self) -> bool:
        return len(self.parts) == 4


@dataclass
class Contents:
    problem: Any = None  # as it was last stated
    header: Message = field(default_factory=dict)
    answers: list[Answer] = field(default_factory=list)
    values: dict[bytes, float] = field(default_factory=dict)  # since the last answer, by x
    status: str | None = None
    end: int = 0
    torn_bytes: int = 0
    settings: Message = field(default_factory=dict)  # the latest of each, as they are stored

    def standing(self) -> dict[int, Answer]:
        """The answers that have not been withdrawn, by their indices."""
        return {call: answer for call, answer in enumerate(self.answers) if not answer.withdrawn}


def _restated(problem: Problem, record: Message) -> Problem:
    if record.get("problem") is not None:
        return read_problem(fields.mapping(record["problem"], "problem"))
    parts = {key: record[key] for key in ("outputs", "names", "max_step") if record.get(key)}
    if type(parts.get("names")) is list:
        parts["names"] = [printable(name, 50).strip() or "?" for name in parts["names"]]
    stated, _ = codec.decode(parts, problem.variables.n)
    return Problem.from_keywords(stated | {"x0": problem})


def _take_settings(contents: Contents, record: Message) -> None:
    contents.settings |= {key: record[key] for key in _SETTINGS if record.get(key) is not None}
    fields.mapping(contents.settings.get("stamps", {}), "stamps")
    old, new = contents.problem, _restated(contents.problem, record)
    if old.form != new.form:
        raise fields.bad_field("outputs.size", "that of the problem", new.form.size)
    contents.problem = new
    if old.layout is not new.layout and _cost_of(old) != _cost_of(new):
        contents.status = None
        for answer in contents.answers:
            answer.f, answer.best, answer.best_call = new.layout.cost(answer.parts[0]), np.nan, None


def _cost_of(problem: Problem) -> Any:
    return codec.plain(codec.outputs_field(problem.layout))


def _withdraw(contents: Contents, calls: Any) -> None:
    if type(calls) is not list:
        raise fields.bad_field("calls", "an array", calls)
    for call in calls:
        answer = contents.answers[fields.whole(call, "calls", 0, len(contents.answers) - 1)]
        answer.withdrawn, answer.outcome = True, "withdrawn"
    contents.values, contents.status = {}, None


def _take(contents: Contents, record: Message) -> None:
    kind = record.get("kind")
    if contents.problem is None:
        if kind != "problem":
            raise fields.bad_field("kind", "problem", kind)
        contents.problem, contents.header = read_problem(record), record
        _take_settings(contents, {key: record.get(key) for key in _SETTINGS})
        return
    n, outputs = contents.problem.variables.n, contents.problem.layout
    if record.get("step") is not None and contents.answers:
        step, last = fields.mapping(record["step"], "step"), contents.answers[-1]
        last.outcome = printable(step.get("outcome"), 20)
        last.step_seconds = fields.number(step.get("seconds"), "step.seconds")
        last.best = fields.number(step.get("best"), "step.best")
        if step.get("best_call") is not None:
            last.best_call = fields.whole(step["best_call"], "step.best_call")
    if kind == "answer":
        x, seconds = fields.vector(record.get("x"), "x", n), record.get("seconds")
        parts = answers.read(record, contents.problem.form)
        f = outputs.cost(parts[0]) if outputs else parts[0]
        failed = bool(fields.flag(record.get("failed"), "failed"))
        contents.answers.append(
            Answer(x, parts, f, fields.number(seconds, "seconds"), failed=failed)
        )
        contents.values, contents.status = {}, None
    elif kind == "value":
        x = fields.vector(record.get("x"), "x", n)
        contents.values[x.tobytes()] = fields.number(record.get("f"), "f")
    elif kind in ("settings", "withdrawn"):
        _take_settings(contents, record)
        if kind == "withdrawn":
            _withdraw(contents, record.get("calls"))
    elif kind == "end":
        contents.status = printable(record.get("status"), 30)


def parse(data: bytes, name: object = "journal") -> Contents:
    try:
        records, end = FORMAT.read(data)
        contents = Contents(end=end if records else 0, torn_bytes=len(data) - end)
        for record in records:
            _take(contents, record)
    except (ValueError, TypeError) as error:
        raise JournalError(f"{name}: {error}") from None
    return contents


def _read_file(descriptor: int, path: Path) -> Contents:
    details = os.fstat(descriptor)
    if not stat.S_ISREG(details.st_mode) or details.st_size > MAX_JOURNAL_BYTES:
        raise JournalError(
            f"{path}: expected a regular file of at most {MAX_JOURNAL_BYTES:,} bytes"
        )
    with open(descriptor, "rb", closefd=False) as file:
        return parse(file.read(), path)


def read_journal(path: Path) -> Contents:
    """A journal's contents, also while it is being written."""
    descriptor = files.open_file(path, os.O_RDONLY)
    try:
        contents = _read_file(descriptor, path)
    finally:
        os.close(descriptor)
    if contents.problem is None:
        raise JournalError(f"{path}: the journal is empty")
    return contents


def _identity(contents: Contents) -> Message:
    """What makes two problems different ones: of the signals, only their names and lengths."""
    variables, form = contents.problem.variables, contents.problem.form
    stated = codec.encode(contents.problem) | {key: contents.header.get(key) for key in _FUNCTION}
    found = {key: stated.get(key) for key in ("constraints", "linear", "gradient", "maximize")}
    found |= {"x0": variables.start} | {key: variables.column(key) for key in ("lower", "upper")}
    found |= {"outputs.size": form.size, "signals": [*(form.names or {}).items()]}
    return codec.plain({key: stated[key] for key in _FUNCTION} | found)


def _differences(ours: Contents, stored: Contents) -> str:
    new, old = _identity(ours), _identity(stored)
    keys = [key for key in new if new[key] != old[key]]
    names = [side.problem.variables.names for side in (ours, stored)]
    keys += ["the variables' order"] * (names[0] != names[1] and {*names[0]} == {*names[1]})
    named = f"; its name is {old['name']!r}" if "name" in keys else ""
    return f"{', '.join(keys)} differ{'s' * (len(keys) == 1)}{named}" if keys else ""


class Journal:
    """The one writer of a journal. `contents` has the answers that it held when opened."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor = files.open_file(path, os.O_RDWR | os.O_CREAT | os.O_APPEND)
        self._unlock: Callable[[], object] = lambda: None
        try:
            self._unlock = files.lock(self._descriptor, path, f"the journal {path}")
            self.contents = _read_file(self._descriptor, path)
        except BaseException:
            self.__exit__()
            raise
        self._end = self.contents.end
        self._settings: Message = {}  # those that are still to be written
        self._status = self.contents.status

    def begin(self, problem: Problem, about: Message) -> None:
        """Start a journal of this problem, or make sure that it is one. Its settings may differ."""
        stated, contents, ours = codec.encode(problem), self.contents, Contents()
        record = {"kind": "problem"} | about | stated
        _take(ours, record := decode(encode(record, binary=True), limit=MAX_JOURNAL_BYTES))
        if contents.problem is None:
            self._write(FORMAT.prefix + frame(record))
            files.sync_folder(self.path.parent)
            _take(contents, record)
        elif differing := _differences(ours, contents):
            raise JournalError(
                f"{self.path} is the journal of a different problem: {printable(differing)}"
            )
        elif ours.problem != contents.problem:
            self._settings["problem"] = stated
        self.restate({key: record.get(key) for key in _SETTINGS})

    def restate(self, settings: Message) -> None:
        """Those that differ are written with the next record."""
        for key, value in settings.items():
            if value is not None and value != self.contents.settings.get(key, {}):
                self._settings[key] = value

    def is_stale(self, stamps: Message) -> bool:
        """Whether one of the oracle's files has changed since the last answer."""
        stored = self.contents.settings.get("stamps", {})
        return any(stamps.get(path) != stamp for path, stamp in stored.items())

    def append(self, record: Message) -> None:
        settings = frame({"kind": "settings"} | self._settings) if self._settings else b""
        self._write(settings + frame(record))
        self._settings, self._status = {}, record.get("status")

    def end(self, status: str, step: Message) -> None:
        """A run that has added nothing leaves the file as it was."""
        if self._settings or status != self._status:
            self.append({"kind": "end", "status": status} | step)

    def withdraw(self, calls: Iterable[int], stale: bool = False) -> None:
        """They stay in the file, but no later run uses them. `stale` puts the rest in doubt."""
        listed, stamps = list(calls), {"": "changed"} if stale else None
        self._write(frame({"kind": "withdrawn", "calls": listed, "stamps": stamps}))
        _withdraw(self.contents, [call for call in listed if call < len(self.contents.answers)])
        self._status = None

    def _write(self, data: bytes) -> None:
        if self._end + len(data) > MAX_JOURNAL_BYTES:  # it could not be opened again
            raise JournalError(f"{self.path}: a journal holds at most {MAX_JOURNAL_BYTES:,} bytes")
        try:
            if os.fstat(self._descriptor).st_size != self._end:
                os.ftruncate(self._descriptor, self._end)  # a torn record
            files.write_all(self._descriptor, data)
            files.sync(self._descriptor)
        except OSError as error:
            with contextlib.suppress(OSError):
                os.ftruncate(self._descriptor, self._end)
            raise JournalError(
                f"{self.path}: cannot append ({error.strerror}); the journal is whole, "
                "and the same command resumes from it"
            ) from None
        self._end += len(data)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._unlock()
        os.close(self._descriptor)
