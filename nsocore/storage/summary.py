"""A journal as a summary and as a table."""

import csv
import math
from collections import Counter
from typing import Any, TextIO

import numpy as np

from ..errors import printable
from ..history.choice import best_run
from ..history.history import apart, as_text, conditions, headings, setting_cells
from ..problem.fields import Message
from .journal import Contents


def best_so_far(contents: Contents) -> tuple[Any, int | None]:
    """The best value after each answer, and the last answer that gave one.

    It is the solver's own record, which counts a linear part, limits and noise. The newest
    answer has none yet, nor have those from before a change of the cost. They count if they are
    cheaper and miss no limit.
    """
    values, best, place, outputs = [], math.nan, None, contents.problem.layout
    sign = -1 if contents.problem.maximize else 1
    believed = not contents.problem.gradient  # then a lucky value is not best
    for call, answer in enumerate(contents.answers):
        recorded = not math.isnan(answer.best)
        value = answer.best if recorded else answer.f
        if answer.withdrawn or not answer.is_usable(contents.problem):
            pass
        elif contents.is_tracked:  # the last reading says most of the plant as it is
            best, place = (answer.f, call) if answer.has_value else (best, place)
        elif answer.best_call is not None and 0 <= answer.best_call <= call:
            best, place = value, answer.best_call
        elif math.isfinite(value) and not sign * value >= sign * best:
            missed = outputs and outputs.violation(answer.parts[0])
            lucky = believed and place is not None and answer is contents.answers[-1]
            if not contents.problem.has_corners and (recorded or not (missed or lucky)):
                best, place = value, call
        values.append(best)
    if (
        place is None and contents.problem.has_corners and contents.has_value
    ):  # as when told by hand
        runs, calls = contents.history(), np.array([*contents.standing()])
        place = calls[~runs.failed].item(best_run(runs[~runs.failed]))
        values[-1] = contents.answers[place].f
    return np.array(values), place


def summary(contents: Contents) -> Message:
    answers, problem = contents.answers, contents.problem
    report: Message = {
        "name": (name := contents.header.get("name")) and printable(name),
        "n": problem.variables.n,
        "nfev": contents.dropped + len(answers),
        "status": contents.status or "unfinished",
        "outcomes": dict(Counter(answer.outcome for answer in answers if answer.outcome)),
        "oracle_seconds": sum(answer.seconds for answer in answers),
        "solver_seconds": float(np.nansum([answer.step_seconds for answer in answers])),
        "torn_bytes": contents.torn_bytes,
    }
    best, place = best_so_far(contents)
    if place is not None:
        x, corner = problem.split(answers[place].x)
        report |= {"fun": float(best[-1]), "x": x} | ({"corner": corner} if corner else {})
        if values := problem.named(x):
            report["values"] = values
        if outputs := problem.layout:
            y = answers[place].parts[0]
            report |= {"outputs": y, "violation": outputs.violation(y)}
            report |= {"signals": outputs.by_name(y)} if outputs.names else {}
    return report


def write_csv(contents: Contents, file: TextIO) -> None:
    form = contents.problem.form
    writer = csv.writer(file, lineterminator="\n")
    variables, signals = headings(contents.problem)
    vectors = (
        variables
        + conditions(contents.problem)
        + (signals or [f"g{i}" for i in range(form.n * form.gradient)])
    )
    own = ["call", "f", "best", "outcome", "oracle_seconds", "step_seconds"]
    own, last = (
        [apart(name, vectors) for name in part] for part in (own, ["violation"] * bool(signals))
    )
    writer.writerow(map(as_text, [*own, *vectors, *last]))
    bests = best_so_far(contents)[0]
    for call, (a, best) in enumerate(
        zip(contents.answers, bests, strict=True), 1 + contents.dropped
    ):
        numbers = a.parts[0] if signals else a.parts[1] if form.gradient else ()
        missed = [contents.problem.layout.violation(numbers)] if signals else []
        row = [call, a.f, best, as_text(a.outcome), a.seconds, a.step_seconds]
        writer.writerow([*row, *setting_cells(contents.problem, a.x), *numbers, *missed])
