"""Every answer of a solve, on disk before it is used.

The records, in the framing of records.py, have a "kind":

    problem   the first: {name, x0, lower?, upper?, constraints?, linear?, outputs?, gradient?}
    answer    {x, f, g, h?, dh?, seconds}, or with outputs {x, y, J, seconds};
              no g or J where the problem has `gradient: false`
    value     {x, f}: one call of a finite difference
    end       {status}

An answer or an end also has `step`: {outcome, seconds, best, best_call?} of the answer before it,
which was not known when that one was written. A reader skips kinds that it does not know.
"""

import contextlib
import os
import stat
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from nsocore.arrays import Vector
from nsocore.outputs import Outputs

from .. import system
from ..protocol import fields
from ..protocol.codec import Message, ProtocolError, decode, encode, printable
from ..protocol.problem import form_of, read_outputs
from . import files
from .records import DamagedError, Format, frame

FORMAT = Format("journal", b"NSOJRNL\n", 1)
MAX_JOURNAL_BYTES = 2**32


class JournalError(ValueError):
    """The journal cannot be used. The file is as it was."""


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


@dataclass
class Contents:
    problem: Message | None = None
    outputs: Outputs | None = None
    answers: list[Answer] = field(default_factory=list)
    values: dict[bytes, float] = field(default_factory=dict)  # since the last answer, by x
    status: str | None = None
    end: int = 0
    torn_bytes: int = 0


def _take(contents: Contents, record: Message) -> None:
    kind = record.get("kind")
    if contents.problem is None:
        if kind != "problem":
            raise fields.bad_field("kind", "problem", kind)
        fields.variable_count(fields.vector(record.get("x0"), "x0").size, "x0")
        if record.get("outputs") is not None:
            contents.outputs = read_outputs(fields.mapping(record["outputs"], "outputs"))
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
        contents.answers.append(Answer(x, parts, f, fields.number(seconds, "seconds")))
        contents.values, contents.status = {}, None
    elif kind == "value":
        x = fields.vector(record.get("x"), "x", n)
        contents.values[x.tobytes()] = fields.number(record.get("f"), "f")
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


class Journal:
    """The one writer of a journal."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor = system.open_file(path, os.O_RDWR | os.O_CREAT | os.O_APPEND)
        self._unlock: Callable[[], object] = lambda: None
        try:
            self._unlock = system.lock(self._descriptor, path, f"the journal {path}")
            self.contents = _read_file(self._descriptor, path)
        except BaseException:
            self.__exit__()
            raise
        self._end = self.contents.end

    def begin(self, problem: Message) -> None:
        """Start a journal of this problem, or make sure that it is one."""
        record, stored = {"kind": "problem"} | problem, self.contents.problem
        if stored is None:
            self._write(FORMAT.prefix + frame(record))
            system.sync_folder(self._path.parent)
            return
        ours = decode(encode(record, binary=True), limit=MAX_JOURNAL_BYTES)
        if differing := [key for key in ours | stored if ours.get(key) != stored.get(key)]:
            names = printable(", ".join(map(str, differing)))
            raise JournalError(
                f"{self._path} is the journal of a different problem: {names} differ"
            )

    def append(self, record: Message) -> None:
        self._write(frame(record))

    def _write(self, data: bytes) -> None:
        try:
            if os.fstat(self._descriptor).st_size != self._end:
                os.ftruncate(self._descriptor, self._end)  # a torn record
            files.write_all(self._descriptor, data)
            system.sync(self._descriptor)
        except OSError as error:
            with contextlib.suppress(OSError):
                os.ftruncate(self._descriptor, self._end)
            raise JournalError(
                f"{self._path}: cannot append ({error.strerror}); the journal is whole, "
                "and the same command resumes from it"
            ) from None
        self._end += len(data)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._unlock()
        os.close(self._descriptor)
