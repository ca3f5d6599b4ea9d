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
from nsocore.history.history import headings
from nsocore.problem import answers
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
        journal.append({"kind": "asked", "x": solver.query})
    return journal.reread().asked, result


def take_back(journal: Journal, number: int | None) -> list[Entry]:
    """By default the last run, whose setting then waits for a result again."""
    contents = journal.contents
    if not (calls := [*contents.standing()]):
        raise ValueError("there is no run to take back")
    if not 1 <= (number := len(calls) if number is None else number) <= len(calls):
        raise ValueError(f"--run: expected 1 to {len(calls)}, got {number}")
    answer = contents.answers[calls[number - 1]]
    asked = answer.asked if number == len(calls) else contents.asked
    journal.append({"kind": "withdrawn", "calls": [calls[number - 1]], "asked": asked})
    return [Entry(number, "taken back", answer, contents.problem)]


def _is_same(answer: Answer, x: Vector, y: Any) -> bool:
    have_failed = not (answer.has_value or np.isfinite(y).all())
    return np.array_equal(x, answer.x) and (have_failed or np.array_equal(y, answer.parts[0]))


def _readings(answer: Answer, problem: Problem) -> dict[str, list[float]]:
    places = problem.layout.places if problem.layout else {}
    y = np.ravel(answer.parts[0])
    return {name: y[at].tolist() for name, at in (places or {"": slice(None)}).items()}


def tell(
    journal: Journal, stated: Stated, words: Sequence[str], failed: bool, undo: bool
) -> list[Entry]:
    """With `undo` it corrects the last run, and what is not named stays."""
    contents, standing = journal.contents, journal.contents.standing()
    call, last = next(reversed(standing.items()), (0, None))
    if undo and not last:
        raise ValueError("there is no run to take back")
    entries, kept, others = [], {}, contents
    if undo and last:
        entries = [Entry(len(standing), "taken back", last, contents.problem)]
        kept = _readings(last, contents.problem) if last.has_value else {}
        others = replace(contents, answers=contents.answers[:call])
    problem, _, about = stated(others)
    settings, value = read_typed(words, problem, failed, kept)
    problem = problem.settled(value) or problem
    y = math.nan if problem.is_draft else problem.form.read(value)[0]
    is_due = contents.asked is not None and not undo
    base: Any = contents.asked if is_due else last.x if last else np.full(problem.form.n, np.nan)
    x = np.array([*map(settings.get, headings(problem)[0], base)], float)
    if last and not is_due and _is_same(last, x, y):
        return [Entry(len(standing), "recorded already", last, problem)]
    if not (is_due or undo or len(settings) == x.size):
        hint = " To correct the last run, add --undo." * bool(last)
        raise ValueError(
            f"no setting waits for a result: first `nsocore ask`, or give every variable.{hint}"
        )
    record = {"kind": "answer", "x": x, "seconds": 0.0, "told": True}
    record |= answers.write(problem.form, (y,)) if np.isfinite(y).all() else {"f": None, "y": None}
    if undo:
        journal.correct(call, problem, about, record)
    else:
        journal.begin(problem, about)
        journal.append(record)
    return [
        *entries,
        Entry(len(standing) + (not undo), "recorded", journal.reread().answers[-1], problem),
    ]
