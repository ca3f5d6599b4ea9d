"""`nsocore ask` and `nsocore tell`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

import nsocore
from nsocore.errors import printable
from nsocore.history.history import headings
from nsocore.problem.corners import label, spelled
from nsocore.problem.fields import Message
from nsocore.problem.problem import Problem
from nsocore.result.report import aligned
from nsocore.result.status import Status
from nsocore.storage.earlier import as_begun
from nsocore.storage.journal import Answer, Contents, Journal

from ..jobs import by_hand
from . import shell
from .progress import warn
from .statement import Statement

WAIT = 20.0  # seconds, for another command that is writing

journal_option = click.option(
    "--journal", type=shell.FILE, help="By default the problem file's name, with .journal."
)


def journal_of(file: Path, journal: Path | None) -> Path:
    shell.spare(path := journal or file.with_suffix(".journal"), file)
    return path


def stated_for(stated: Statement, contents: Contents) -> tuple[Problem, Message, Message]:
    """The file's problem, its options, and the header with which a journal begins or goes on."""
    problem, options = stated.problem(None, {}, contents)
    has_gradient = bool(contents.problem and contents.problem.gradient)
    problem, options, settings = as_begun(
        replace(problem, gradient=has_gradient), options, contents
    )
    about = contents.function() if contents.problem else stated.about(with_command=True)
    return problem, options, about | settings


def _shown(problem: Problem, x: Any) -> Message:
    return dict(
        zip(headings(problem)[0], problem.variables.typed(problem.split(x)[0]), strict=True)
    )


def _line(entry: by_hand.Entry) -> str:
    """What a run was and gave, so that a slip can be seen."""
    answer, layout = entry.answer, entry.problem.layout
    y, groups = np.ravel(answer.parts[0]), layout.groups() if layout else {"cost": slice(0, 1)}
    setting = (f"{name}={value:.10g}" for name, value in _shown(entry.problem, answer.x).items())
    readings = (
        f"{name}={y[at][0]:.10g}" if y[at].size == 1 else f"{name}: {y[at].size:,} numbers"
        for name, at in groups.items()
    )
    gave = " ".join(readings) if answer.has_value else "no value"
    at = f" at {label(corner)}" if (corner := entry.problem.split(answer.x)[1]) else ""
    return printable(
        f"Run {entry.number} is {entry.fate}: {' '.join(setting)}{at} gave {gave}", 2000
    )


def _doubts(entry: by_hand.Entry, before: list[Answer]) -> list[str]:
    x, asked, problem = entry.answer.x[: entry.problem.form.n], entry.answer.asked, entry.problem
    for i in (i for i, grid in problem.variables.grids.items() if not grid.holds(x[i])):
        name = headings(problem)[0][i]
        return [f"{x[i]:.10g} is not one of the values of {name}, so this run is not used"]
    if not entry.answer.is_usable(problem):
        return ["this setting is outside the bounds or the rows, so it is not used"]
    if before and entry.answer.has_value and not np.array_equal(x, before[-1].x[: x.size]):
        if np.array_equal(entry.answer.parts[0], before[-1].parts[0]):
            return [f"these are the very results of run {len(before)}, which had another setting"]
    if asked is None:
        return []
    asked = asked[: x.size]
    most = np.minimum(problem.variables.column("max_step"), np.where(asked, abs(asked) / 2, np.inf))
    names, far = headings(problem)[0], np.flatnonzero(abs(x - asked) > most)
    return [f"{names[i]} is {x[i]:g}, where {asked[i]:g} was asked for" for i in far[:10]]


def _warn_of(entry: by_hand.Entry, contents: Contents) -> None:
    before = [*contents.standing().values()][: entry.number - 1]
    x, asked = entry.answer.x, entry.answer.asked
    for doubt in _doubts(entry, before):
        warn(printable(f"warning: {doubt}. If that is a slip, correct it with --undo."))
    twins = [number for number, run in enumerate(before, 1) if np.array_equal(run.x, x)]
    if twins and asked is not None and not np.array_equal(x, asked):
        warn(
            f"warning: run {twins[-1]} had this setting already. If a dial cannot be set as asked, "
            "try its next position and tell that, or stop here."
        )


def _setting(problem: Problem, x: Any) -> str:
    stepped = problem.variables.are_stepped
    cells = [
        [
            f"  {printable(name)}",
            f"{value:.{15 if stepped[i] else 6}g} {problem.variables[i].unit or ''}",
        ]
        for i, (name, value) in enumerate(_shown(problem, x).items())
    ]
    corner = [
        [f"  {printable(k)}", printable(spelled(v))] for k, v in (problem.split(x)[1] or {}).items()
    ]
    lines = aligned(cells + corner)
    return "\n".join(lines[: len(cells)] + ["at the corner"] * bool(corner) + lines[len(cells) :])


@click.command()
@click.argument("file", type=shell.FILE, metavar="PROBLEM.toml")
@journal_option
@shell.history_option
@shell.json_option
def ask(file: Path, journal: Path | None, history: tuple[Path, ...], as_json: bool) -> None:
    """Print the setting to try next. It stays the same until `nsocore tell` has its result.

    \b
    Example:
      nsocore ask job.toml --json
    """
    stated, path = Statement.read(file, history), journal_of(file, journal)
    if not path.exists():
        stated_for(stated, Contents())  # a fault in the file leaves no journal behind
    nsocore.Solver([0.0], gradient=False)  # nor does a compilation hold one up
    with Journal(path, WAIT) as writer:
        x, result = by_hand.ask(writer, partial(stated_for, stated), bool(stated.history))
        count, problem, is_done = len(writer.contents.standing()), result.problem, x is None
    x = result.x if is_done else x
    for warning in result.warnings or ():
        warn(f"warning: {printable(warning)}")
    if result.status == Status.NO_VALUE_AT_START:
        warn(
            "To go on, change the start in the file, or tell a run that works, with its variables."
        )
    if as_json:
        ending = {"status": str(result.status), "success": result.success, "fun": result.fun}
        corner = {"corner": problem.split(x)[1]} if problem.corners else {}
        shell.print_json(
            {"values": _shown(problem, x), "done": is_done} | (ending if is_done else corner)
        )
    elif is_done:
        click.echo(f"The search has ended.\n\n{result.report()}")
    else:
        wanted = " ".join(
            f"{name}=..." for name in problem.form.names or ["y" if problem.layout else "cost"]
        )
        click.echo(f"Run {count + 1}. Set\n{_setting(problem, x)}")
        elsewhere = f" --journal {journal}" if journal else ""
        click.echo(printable(f"and then: nsocore tell {file}{elsewhere} {wanted}", 2000))


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("file", type=shell.FILE, metavar="PROBLEM.toml")
@click.argument("words", nargs=-1, metavar="[NAME=VALUE]...")
@click.option("--failed", is_flag=True, help="The run gave no result.")
@click.option("--undo", is_flag=True, help="Take the last run back; with values, correct it.")
@click.option("--run", "number", type=int, metavar="K", help="With --undo: an earlier run.")
@journal_option
@shell.json_option
def tell(
    file: Path,
    words: tuple[str, ...],
    failed: bool,
    undo: bool,
    number: int | None,
    journal: Path | None,
    as_json: bool,
) -> None:
    """Record the result of the setting that `nsocore ask` has given.

    Name each signal, or else `cost`, and any variable that was not set as asked. A signal of
    several numbers has commas between them.

    \b
    Example:
      nsocore tell job.toml margin=58 kp=2.05
      nsocore tell job.toml --undo margin=85
    """
    stated, path = Statement.read(file), journal_of(file, journal)
    if number is not None and not undo:
        raise click.UsageError("--run goes with --undo")
    if not (words or failed or undo):
        raise click.UsageError("expected the results as NAME=VALUE, or --failed, or --undo")
    with Journal(path, WAIT) as writer:
        if not undo:
            entries = by_hand.tell(writer, partial(stated_for, stated), words, failed)
        elif words or failed:
            entries = by_hand.correct(writer, partial(stated_for, stated), words, failed, number)
        else:
            entries = by_hand.take_back(writer, number)
        contents = writer.contents
    lines, last, count = [*map(_line, entries)], entries[-1], len(contents.standing())
    if contents.asked is not None:
        lines.append(
            f"This setting waits for its result:\n{_setting(last.problem, contents.asked)}"
        )
    if last.fate == "recorded":
        _warn_of(last, contents)
    if as_json:
        shell.print_json({"runs": count, "message": "\n".join(lines)})
    else:
        click.echo("\n".join(lines))
