"""A solve whose runs a person makes. Its journal is all its state.

A result counts only for a setting that has been asked for since the last one, and each change is
one record. So a command that is repeated, killed or run twice at once records nothing twice.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nsocore.arrays import Vector
from nsocore.history.history import conditions, headings
from nsocore.problem import answers
from nsocore.problem.corners import Corner, Corners, label
from nsocore.problem.fields import Message
from nsocore.problem.problem import Problem
from nsocore.result.result import Result
from nsocore.storage.journal import Answer, Contents, Journal

from ..protocol.typed import read_typed

# The problem and the options with which a journal goes on, and the rest of its header
Stated = Callable[[Contents], tuple[Problem, Message, Message]]


@dataclass(frozen=True)
class Entry:
    """What has become of a run. Runs are numbered as they stand, from 1."""

    number: int
    fate: str
    answer: Answer
    problem: Problem


def _is_outdated(contents: Contents, stated: Stated) -> bool:
    problem, options, _ = stated(Contents())
    if contents.answers:  # which have failed, and say something only of where they were made
        return not np.array_equal(problem.variables.start, contents.problem.variables.start)
    sides = options.get("history"), contents.earlier
    ours, theirs = (b"" if side is None else side.y.tobytes() for side in sides)
    return problem != contents.problem or ours != theirs


def ask(journal: Journal, stated: Stated, has_history: bool) -> tuple[Vector | None, Result]:
    """The setting that waits, if any. Until a run has a value the start may still change."""
    from nsocore.drivers.resuming import replayed

    contents = journal.contents
    is_open = contents.problem and not contents.has_value and (has_history or not contents.earlier)
    if is_open and _is_outdated(contents, stated):
        contents = journal.clear()
    problem, options, about = stated(contents)
    if problem.gradient:
        raise ValueError(f"{journal.path} is the journal of a solve with derivatives")
    journal.begin(problem, about)
    solver, result = replayed(contents, problem, options)
    if contents.asked is None and solver.done:
        journal.end(str(result.status), {})
    elif contents.asked is None:
        journal.append({"kind": "asked", "x": solver._setting})
    return journal.reread().asked, result


def _run(contents: Contents, number: int | None) -> tuple[int, int, bool]:
    """By default the last: its number, its index in the journal, and whether it is the last."""
    if not (calls := [*contents.standing()]):
        raise ValueError("there is no run to take back")
    if not 1 <= (number := len(calls) if number is None else number) <= len(calls):
        raise ValueError(f"--run: expected 1 to {len(calls)}, got {number}")
    return number, calls[number - 1], number == len(calls)


def take_back(journal: Journal, number: int | None) -> list[Entry]:
    """The setting of the last run then waits for a result again."""
    contents = journal.contents
    number, call, is_last = _run(contents, number)
    answer = contents.answers[call]
    asked = answer.asked if is_last else contents.asked
    journal.append({"kind": "withdrawn", "calls": [call], "asked": asked})
    return [Entry(number, "taken back", answer, journal.reread().problem)]


def _is_same(answer: Answer, x: Vector, y: Any) -> bool:
    have_failed = not (answer.has_value or np.isfinite(y).all())
    return np.array_equal(x, answer.x) and (have_failed or np.array_equal(y, answer.parts[0]))


def _readings(answer: Answer, problem: Problem) -> dict[str, list[float]]:
    places = problem.layout.places if problem.layout else {}
    y = np.ravel(answer.parts[0])
    return {name: y[at].tolist() for name, at in (places or {"": slice(None)}).items()}


def _place(corners: Corners, named: Corner, waiting: Corner) -> float:
    """Of the corner that waits but for what is named, or else of the only one which has that."""
    if (place := corners.find(waiting | named)) is not None:
        return place
    fitting = [k for k, corner in enumerate(corners) if corner | named == corner]
    if not fitting or (waiting and len(fitting) > 1):
        known = "; ".join(label(corners[k]) for k in (fitting or range(len(corners)))[:10])
        raise ValueError(f"{label(named)}: expected one of the corners, such as {known}")
    return fitting[0] if len(fitting) == 1 else math.nan


def _typed(
    problem: Problem, words: Sequence[str], failed: bool, kept: Message, base: Any
) -> tuple[Problem, Vector, Any]:
    """The problem with its signals' lengths, the setting and y. `base` has what is left unnamed."""
    settings, value = read_typed(words, problem, failed, kept)
    problem = problem.settled(value) or problem
    y = math.nan if problem.is_draft else problem.form.read(value)[0]
    base = np.broadcast_to(base, problem.width)
    x = np.array([*map(settings.get, headings(problem)[0], base)], float)
    if not problem.has_corners:
        return problem, x, y
    names = dict(zip(conditions(problem), problem.corners.names, strict=True))
    named = {name: settings[typed] for typed, name in names.items() if typed in settings}
    waiting = {} if np.isnan(base[-1]) else problem.split(base)[1] or {}
    return problem, np.append(x, _place(problem.corners, named, waiting)), y


def _record(problem: Problem, x: Vector, y: Any) -> Message:
    parts = answers.write(problem.form, (y,)) if np.isfinite(y).all() else {"f": None, "y": None}
    return {"kind": "answer", "x": x, "seconds": 0.0, "told": True} | parts


def tell(journal: Journal, stated: Stated, words: Sequence[str], failed: bool) -> list[Entry]:
    contents, runs = journal.contents, [*journal.contents.standing().values()]
    problem, _, about = stated(contents)
    base = math.nan if contents.asked is None else contents.asked
    problem, x, y = _typed(problem, words, failed, {}, base)
    if runs and contents.asked is None:
        if _is_same(runs[-1], np.where(np.isnan(x), runs[-1].x, x), y):
            return [Entry(len(runs), "recorded already", runs[-1], problem)]
    if np.isnan(x).any():
        hint = " To correct the last run, add --undo." * bool(runs)
        every = "every variable" + ", and the corner" * problem.has_corners
        raise ValueError(
            f"no setting waits for a result: first `nsocore ask`, or give {every}.{hint}"
        )
    journal.begin(problem, about)
    journal.append(_record(problem, x, y))
    return [Entry(len(runs) + 1, "recorded", journal.reread().answers[-1], problem)]


def correct(
    journal: Journal, stated: Stated, words: Sequence[str], failed: bool, number: int | None
) -> list[Entry]:
    """What is not named stays. So does a setting that waits, unless it came from this very run."""
    contents = journal.contents
    number, call, is_last = _run(contents, number)
    wrong = Entry(number, "taken back", old := contents.answers[call], contents.problem)
    kept = _readings(old, contents.problem) if old.has_value else {}
    others = replace(contents, answers=[a for a in contents.answers if a is not old])
    problem, _, about = stated(others)
    problem, x, y = _typed(problem, words, failed, kept, old.x)
    if _is_same(old, x, y):
        return [Entry(number, "recorded already", old, problem)]
    record = _record(problem, x, y) | {"asked": None if is_last else contents.asked}
    journal.correct(call, problem, about, record)
    return [wrong, Entry(number, "recorded", journal.reread().answers[-1], problem)]
