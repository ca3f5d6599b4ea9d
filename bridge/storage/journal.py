"""Every answer of a solve, on disk before it is used.

The records, in the framing of records.py, have a "kind":

    problem    the first: {name, x0, lower?, upper?, constraints?, linear?, outputs?, gradient?,
               parameters?, fixed?, data?}; a fit has the last three, and `data` is a digest
    settings   {outputs?, names?, stamps?, max_step?, simulation?}: what may change in a journal.
               The first are the cost and limits, the variables' names, and digests of the files.
               The last says how a fit has simulated the answers that stand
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

from nsocore.arrays import Vector
from nsocore.problem.outputs import Outputs

from .. import system
from ..protocol import fields
from ..protocol.codec import Message, ProtocolError, decode, encode, printable
from ..protocol.problem import form_of, read_outputs
from . import files
from .records import DamagedError, Format, frame

FORMAT = Format("journal", b"NSOJRNL\n", 1)
MAX_JOURNAL_BYTES = 2**32
_SETTINGS = ("outputs", "names", "stamps", "max_step", "simulation")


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
    problem: Message | None = None
    outputs: Outputs | None = None
    answers: list[Answer] = field(default_factory=list)
    values: dict[bytes, float] = field(default_factory=dict)  # since the last answer, by x
    status: str | None = None
    end: int = 0
    torn_bytes: int = 0
    settings: Message = field(default_factory=dict)  # the latest of each, as they are stored
    names: list[str] | None = None
    max_step: Vector | None = None

    def standing(self) -> dict[int, Answer]:
        """The answers that have not been withdrawn, by their indices."""
        return {call: answer for call, answer in enumerate(self.answers) if not answer.withdrawn}


def _take_settings(contents: Contents, record: Message, n: int) -> None:
    contents.settings |= {key: record[key] for key in _SETTINGS if record.get(key) is not None}
    fields.mapping(contents.settings.get("stamps", {}), "stamps")
    if (names := record.get("names")) is not None:
        if type(names) is not list or len(names) != n:
            raise fields.bad_field("names", f"an array of {n}", names)
        contents.names = [printable(name) for name in names]
    if record.get("max_step") is not None:
        contents.max_step = fields.vector(record["max_step"], "max_step", n)
    if record.get("outputs") is not None:
        outputs = read_outputs(fields.mapping(record["outputs"], "outputs"))
        if contents.problem and outputs.size != (contents.outputs and contents.outputs.size):
            raise fields.bad_field("outputs.size", "that of the problem", outputs.size)
        contents.outputs, contents.status = outputs, None
        for answer in contents.answers:
            answer.f, answer.best, answer.best_call = outputs.cost(answer.parts[0]), np.nan, None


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
        n = fields.variable_count(fields.vector(record.get("x0"), "x0").size, "x0")
        _take_settings(contents, record, n)
        contents.problem = record
        return
    n = fields.vector(contents.problem["x0"], "x0").size
    if record.get("step") is not None and contents.answers:
        step, last = fields.mapping(record["step"], "step"), contents.answers[-1]
        last.outcome = printable(step.get("outcome"), 20)
        last.step_seconds = fields.number(step.get("seconds"), "step.seconds")
        last.best = fields.number(step.get("best"), "step.best")
        if step.get("best_call") is not None:
            last.best_call = fields.whole(step["best_call"], "step.best_call")
    if kind == "answer":
        x, seconds = fields.vector(record.get("x"), "x", n), record.get("seconds")
        outputs = contents.outputs
        parts = fields.answer(record, form_of(n, contents.problem | {"outputs": outputs}))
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
        _take_settings(contents, record, n)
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
    except (DamagedError, ProtocolError) as error:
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
    descriptor = system.open_file(path, os.O_RDONLY)
    try:
        contents = _read_file(descriptor, path)
    finally:
        os.close(descriptor)
    if contents.problem is None:
        raise JournalError(f"{path}: the journal is empty")
    return contents


def _differences(ours: Message, stored: Message) -> str:
    """In what makes two problems different ones: of the outputs, only their number and names."""
    new, old = (
        {key: value for key, value in problem.items() if key not in _SETTINGS}
        | {"outputs.size": (problem.get("outputs") or {}).get("size")}
        | {"signals": (problem.get("outputs") or {}).get("signals")}
        for problem in (ours, stored)
    )
    keys = [str(key) for key in new | old if new.get(key) != old.get(key)]
    named = f"; its name is {old.get('name')!r}" if "name" in keys else ""
    return f"{', '.join(keys)} differ{'s' * (len(keys) == 1)}{named}" if keys else ""


class Journal:
    """The one writer of a journal. `contents` has the answers that it held when opened."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor = system.open_file(path, os.O_RDWR | os.O_CREAT | os.O_APPEND)
        self._unlock: Callable[[], object] = lambda: None
        try:
            self._unlock = system.lock(self._descriptor, path, f"the journal {path}")
            self.contents = _read_file(self._descriptor, path)
        except BaseException:
            self.__exit__()
            raise
        self._end = self.contents.end
        self._settings: Message = {}  # those that are still to be written
        self._status = self.contents.status

    def begin(self, problem: Message) -> None:
        """Start a journal of this problem, or make sure that it is one. Its settings may differ."""
        ours = decode(encode({"kind": "problem"} | problem, binary=True), limit=MAX_JOURNAL_BYTES)
        contents, stored = self.contents, self.contents.problem
        if stored is None:
            record = {key: value for key, value in ours.items() if key != "names"}
            self._write(FORMAT.prefix + frame(record))
            system.sync_folder(self.path.parent)
            _take(contents, record)
        elif differing := _differences(ours, stored):
            raise JournalError(
                f"{self.path} is the journal of a different problem: {printable(differing)}"
            )
        self.restate({key: ours.get(key) for key in _SETTINGS})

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
            system.sync(self._descriptor)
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
