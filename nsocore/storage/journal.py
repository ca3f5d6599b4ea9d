"""Every answer of a solve, on disk before it is used.

The records, in the framing of records.py, have a "kind":

    problem    the first: the dict of a `Problem`, and the oracle's `name`. A fit also has
               {parameters, fixed, data, simulation}, where `data` is a digest. `history` is
               {x, y, signals}: the earlier runs that were kept, row after row, and their lengths
    settings   {problem?, options?, stamps?, simulation?}: what may change while the answers still
               hold: other costs, limits, names or steps, and digests of the files.
               Earlier releases have `outputs`, `names` and `max_step` in the place of the first
    answer     {x, f, g, h?, dh?, seconds, failed?}, or with outputs {x, y, J, seconds, failed?};
               no g or J where the problem has `gradient: false`. `failed` is true where the
               program gave no answer at all. `masked` lists outputs. `told` marks one of a person,
               which may have settings and `asked`, and takes the place of one that it `corrects`
    asked      {x}: the setting that a person has been given, until the next answer
    value      {x, f}: one call of a finite difference
    withdrawn  {calls, stamps?, asked?}: the indices of answers that say nothing of this function
    checkpoint {calls, digest, snapshot}: a tracker after the answer before it, with all its ticks
               counted, and the digest of its problem. The file has lost its first answers
    end        {status}

An answer or an end also has `step`: {outcome, seconds, best, best_call?} of the answer before it,
which was not known when that one was written. A reader skips kinds that it does not know.
With several corners each x is a setting: it ends with the index of its corner.
"""

import contextlib
import os
import stat
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..arrays import Vector
from ..errors import printable
from ..history.choice import could_be_asked
from ..history.history import History
from ..history.log import Log
from ..options import ENDLESS
from ..problem import answers, codec, fields
from ..problem.fields import Message
from ..problem.problem import Problem, read_problem
from . import files
from .packing import decode, encode
from .records import Format, frame

FORMAT = Format("journal", b"NSOJRNL\n", 1)
MAX_JOURNAL_BYTES = 2**32
_SETTINGS = ("options", "stamps", "simulation")
_FUNCTION = ("name", "parameters", "fixed", "data")


class JournalError(ValueError):
    """The journal cannot be used. It has lost nothing."""


class ChangedError(JournalError):
    """Its answers are not those that the oracle gives now."""


@dataclass
class Checkpoint:
    calls: int
    digest: str
    snapshot: bytes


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
    is_told: bool = False
    asked: Any = None  # the query, if a person was given one
    place: int = 0  # its index, or that of the answer which it corrects
    checkpoint: Checkpoint | None = None

    @property
    def has_value(self) -> bool:
        return bool(np.isfinite(self.parts[0]).all())

    @property
    def is_cut(self) -> bool:
        return len(self.parts) == 4

    def is_usable(self, problem: Problem) -> bool:
        """A person may have made the run where the bounds, the grid or the rows forbid it."""
        return not self.is_told or bool(could_be_asked(self.x[None, : problem.form.n], problem)[0])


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
    earlier: History | None = None
    asked: Vector | None = None  # that waits for its answer
    dropped: int = 0  # answers from before the first that it has

    def standing(self) -> dict[int, Answer]:
        """The answers that have not been withdrawn, by their indices, in the order of the runs."""
        ordered = sorted(enumerate(self.answers), key=lambda item: item[1].place)
        return {call: answer for call, answer in ordered if not answer.withdrawn}

    @property
    def has_value(self) -> bool:
        return any(answer.has_value for answer in self.standing().values())

    @property
    def is_tracked(self) -> bool:
        return bool(self.settings.get("options", {}).get("track"))

    def sized(self, problem: Problem) -> Problem:
        """With the signals' lengths that the answers have told, if its own are still open."""
        held = self.problem.form.names if self.has_value else None
        if problem.is_draft and held and {*held} == {*problem.layout.names}:
            return problem.sized(held)
        return problem

    def function(self) -> Message:
        """What the header says of the oracle."""
        return {key: self.header.get(key) for key in _FUNCTION}

    def history(self) -> History:
        log = Log(MAX_JOURNAL_BYTES, self.dropped)
        for answer in self.standing().values():
            log.add(self.problem.form, answer.x, answer.parts[0])
        return log.history(self.problem)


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
    fields.mapping(contents.settings.get("options", {}), "options")
    old, new = contents.problem, _restated(contents.problem, record)
    if old.corners != new.corners:
        raise fields.bad_field("corners", "those of the problem", len(new.corners))
    if old.form != new.form:
        if contents.has_value or replace(old.form, size=new.form.size) != new.form:
            raise fields.bad_field("outputs.size", "that of the problem", new.form.size)
        for answer in contents.answers:
            answer.parts = new.form.read(np.nan)
        earlier = contents.earlier
        contents.earlier = earlier if earlier and earlier.problem.form == new.form else None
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


def _earlier(given: Any, problem: Problem) -> History | None:
    """One whose signals have other lengths has been dropped at the first answer."""
    stored = fields.mapping(given, "history")
    lengths = dict(stored.get("signals") or ())
    if problem.is_draft:
        problem = problem.sized(lengths)
    if lengths != (problem.form.names or {}):
        return None
    x, y = (fields.vector(stored.get(key), f"history.{key}") for key in "xy")
    return History.of_settings(problem, x, y.reshape(-1, problem.form.size or 1))


def _setting(record: Message, key: str, problem: Problem) -> Vector:
    setting = fields.vector(record.get(key), key, problem.width)
    if problem.has_corners:
        fields.whole(setting.item(-1), f"the corner of {key}", 0, len(problem.corners) - 1)
    return setting


def _answer(record: Message, contents: Contents) -> Answer:
    form, outputs = contents.problem.form, contents.problem.layout
    x, parts = _setting(record, "x", contents.problem), answers.read(record, form)
    if outputs and np.ndim(parts[0]) == 0:
        parts = form.read(np.nan)
    f = outputs.cost(parts[0]) if outputs else parts[0]
    if outputs and record.get("masked"):
        mask = np.isin(np.arange(outputs.size), fields.vector(record["masked"], "masked"))
        parts = np.ma.array(parts[0], mask=mask), *parts[1:]
    answer = Answer(x, parts, f, fields.number(record.get("seconds"), "seconds"))
    answer.failed, answer.is_told = (
        bool(fields.flag(record.get(k), k)) for k in ("failed", "told")
    )
    answer.asked, answer.place = contents.asked, len(contents.answers)
    if record.get("corrects") is not None:
        wrong = contents.answers[record["corrects"]]
        answer.asked, answer.place = wrong.asked, wrong.place
    return answer


def _take(contents: Contents, record: Message) -> None:
    kind = record.get("kind")
    if contents.problem is None:
        if kind != "problem":
            raise fields.bad_field("kind", "problem", kind)
        contents.problem, contents.header = read_problem(record), record
        _take_settings(contents, {key: record.get(key) for key in _SETTINGS})
        if record.get("history") is not None:
            contents.earlier = _earlier(record["history"], contents.problem)
        return
    if record.get("step") is not None and contents.answers:
        step, last = fields.mapping(record["step"], "step"), contents.answers[-1]
        last.outcome = printable(step.get("outcome"), 20)
        last.step_seconds = fields.number(step.get("seconds"), "step.seconds")
        last.best = fields.number(step.get("best"), "step.best")
        if step.get("best_call") is not None:
            last.best_call = fields.whole(step["best_call"], "step.best_call")
    if kind == "answer" and record.get("corrects") is not None:
        _withdraw(contents, [record["corrects"]])
        _take_settings(contents, record)
    if kind == "answer":
        contents.answers.append(_answer(record, contents))
        contents.values, contents.status, contents.asked = {}, None, None
    elif kind == "asked":
        contents.asked, contents.status = _setting(record, "x", contents.problem), None
    elif kind == "value":
        x = _setting(record, "x", contents.problem)
        contents.values[x.tobytes()] = fields.number(record.get("f"), "f")
    elif kind in ("settings", "withdrawn"):
        _take_settings(contents, record)
        if kind == "withdrawn":
            _withdraw(contents, record.get("calls"))
    elif kind == "checkpoint" and contents.answers:
        calls = fields.whole(record.get("calls"), "calls", len(contents.answers), ENDLESS)
        if type(snapshot := record.get("snapshot")) is not bytes:
            raise fields.bad_field("snapshot", "a bin", snapshot)
        contents.answers[-1].checkpoint = Checkpoint(calls, str(record.get("digest")), snapshot)
        contents.dropped = calls - len(contents.answers)
    elif kind == "end":
        contents.status = printable(record.get("status"), 30)
    if kind in ("answer", "withdrawn") and "asked" in record:  # the setting that waits after it
        is_none = record["asked"] is None
        contents.asked = None if is_none else _setting(record, "asked", contents.problem)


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


def is_journal(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.read(len(FORMAT.magic)) == FORMAT.magic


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
    """What makes two problems different ones: of the signals, only their names and extents."""
    variables, form = contents.problem.variables, contents.problem.form
    stated = codec.encode(contents.problem) | contents.function()
    found = {key: stated.get(key) for key in ("constraints", "linear", "gradient", "maximize")}
    found |= {"x0": variables.start} | {key: variables.column(key) for key in ("lower", "upper")}
    found |= {"outputs.size": form.size, "signals": [*(form.names or {}).items()]}
    found |= {"corners": stated.get("corners"), "at": codec.axes_field(contents.problem.layout)}
    return codec.plain({key: stated[key] for key in _FUNCTION} | found)


def _differences(ours: Contents, stored: Contents) -> str:
    new, old = _identity(ours), _identity(stored)
    if not stored.has_value and stored.problem.signals:  # the lengths are still open
        for side in (new, old):
            side |= {"outputs.size": None, "signals": sorted(name for name, _ in side["signals"])}
    keys = [key for key in new if new[key] != old[key]]
    names = [side.problem.variables.names for side in (ours, stored)]
    keys += ["the variables' order"] * (names[0] != names[1] and {*names[0]} == {*names[1]})
    named = f"; its name is {old['name']!r}" if "name" in keys else ""
    return f"{', '.join(keys)} differ{'s' * (len(keys) == 1)}{named}" if keys else ""


def _header(problem: Problem, about: Message) -> Message:
    """As it will be read."""
    record = {"kind": "problem"} | about | codec.encode(problem)
    return decode(encode(record, binary=True), limit=MAX_JOURNAL_BYTES)


def require_same(stored: Contents, problem: Problem, about: Message, path: Path) -> Contents:
    """Returns what a new journal of this problem would hold."""
    _take(ours := Contents(), _header(problem, about))
    if stored.problem and stored.is_tracked != ours.is_tracked:
        kind, remedy = ("tracker", "with") if stored.is_tracked else ("search", "without")
        raise JournalError(
            f"{path} is the journal of a {kind}: go on {remedy} `track`, or begin a new one"
        )
    if stored.problem and (differing := _differences(ours, stored)):
        raise JournalError(
            f"{path} is the journal of a different problem: {printable(differing)}. "
            "To use its runs, give it as the history of a new journal"
        )
    return ours


class Journal:
    """The one writer of a journal. `contents` has the answers that it held when opened."""

    def __init__(self, path: Path, wait: float = 0.0) -> None:
        """Another writer may take `wait` seconds to finish."""
        self.path = path
        self._settings: Message = {}  # those that are still to be written
        self._open(wait)

    def _open(self, wait: float) -> None:
        path = self.path
        self._descriptor = files.open_file(path, os.O_RDWR | os.O_CREAT | os.O_APPEND)
        self._unlock: Callable[[], object] = lambda: None
        try:
            self._unlock = files.lock(self._descriptor, path, f"the journal {path}", wait)
            self.contents = _read_file(self._descriptor, path)
        except BaseException:
            self.__exit__()
            raise
        self._end, self._status = self.contents.end, self.contents.status

    def begin(self, problem: Problem, about: Message) -> None:
        """Start a journal of this problem, or make sure that it is one. Its settings may differ."""
        contents, ours = self.contents, require_same(self.contents, problem, about, self.path)
        record = ours.header
        if contents.problem is None:
            self._write(FORMAT.prefix + frame(record))
            files.sync_folder(self.path.parent)
            _take(contents, record)
        elif ours.problem != contents.problem:
            self._settings["problem"] = codec.encode(problem)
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
        if self._settings.keys() - {"options"} or status != self._status:
            self.append({"kind": "end", "status": status} | step)

    def withdraw(self, calls: Iterable[int], stale: bool = False) -> None:
        """They stay in the file, but no later run uses them. `stale` puts the rest in doubt."""
        listed, stamps = list(calls), {"": "changed"} if stale else None
        self._write(frame({"kind": "withdrawn", "calls": listed, "stamps": stamps}))
        _withdraw(self.contents, [call for call in listed if call < len(self.contents.answers)])
        self._status = None

    def correct(self, call: int, problem: Problem, about: Message, answer: Message) -> None:
        """One record withdraws an answer and gives another, so that no crash comes between."""
        _withdraw(self.contents, [call])
        self.begin(problem, about)
        settings, self._settings = self._settings, {}
        self.append(answer | settings | {"corrects": call})

    def reread(self) -> Contents:
        """Let `contents` have what has been written since."""
        os.lseek(self._descriptor, 0, os.SEEK_SET)
        self.contents = _read_file(self._descriptor, self.path)
        self._status = self.contents.status
        return self.contents

    def shorten(self, kept: int, checkpoint: Checkpoint) -> bool:
        """Replace the file, in one step, by one with only the last answers. False if it cannot."""
        contents, path = self.reread(), self.path.resolve()
        records = [r for r in FORMAT.read(path.read_bytes())[0] if r.get("kind") == "answer"]
        last = [records[call] for call in [*contents.standing()][-kept:]]
        last = [record | {"corrects": None} for record in last]  # an index in the old file
        settings = {"kind": "settings", "problem": codec.encode(contents.problem)}
        ends = [contents.header, settings | contents.settings], {"kind": "checkpoint"}
        data = FORMAT.prefix + b"".join(map(frame, [*ends[0], *last, ends[1] | vars(checkpoint)]))
        try:
            files.replace_file(path, data, stat.S_IMODE(path.stat().st_mode), self.__exit__)
        except OSError:  # as on Windows while it is read, or if its folder cannot be written
            return False
        finally:
            self.__exit__()
            self._open(0.0)
        return True

    def clear(self) -> Contents:
        """Of one that holds no value: it will begin anew."""
        assert not self.contents.has_value
        self.contents, self._end, self._status = Contents(), 0, None
        return self.contents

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
        if self._descriptor >= 0:
            self._unlock()
            os.close(self._descriptor)
            self._descriptor = -1
