"""`nsocore ask` and `nsocore tell`: a solve whose runs a person makes, one at a time.

The journal is all the state. A result counts only for a setting that has been asked for since the
last one, so a command that is repeated, killed or run twice at once records nothing twice.
"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

import nsocore
from nsocore.errors import printable
from nsocore.history.choice import are_allowed
from nsocore.history.history import headings
from nsocore.problem import answers
from nsocore.problem.fields import Message
from nsocore.problem.problem import Problem
from nsocore.result.report import aligned
from nsocore.storage.earlier import as_begun
from nsocore.storage.journal import Contents, Journal

from ..protocol.typed import read_typed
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
    return dict(zip(headings(problem)[0], x.tolist(), strict=True))


def _setting(problem: Problem, x: Any) -> str:
    cells = [
        [f"  {printable(name)}", f"{value:.6g} {problem.variables[i].unit or ''}"]
        for i, (name, value) in enumerate(_shown(problem, x).items())
    ]
    return "\n".join(aligned(cells))


def _line(problem: Problem, answer: Any) -> str:
    """What a run was and gave, so that a slip can be seen."""
    y, layout = np.ravel(answer.parts[0]), problem.layout
    groups = layout.groups() if layout else {"cost": slice(0, 1)}
    setting = (f"{name}={value:.10g}" for name, value in _shown(problem, answer.x).items())
    readings = (
        f"{name}={y[at][0]:.10g}" if y[at].size == 1 else f"{name}: {y[at].size:,} numbers"
        for name, at in groups.items()
    )
    return printable(
        f"{' '.join(setting)} gave {' '.join(readings) if answer.has_value else 'no value'}", 2000
    )


def _is_outdated(writer: Journal, stated: Statement) -> bool:
    """Until the first result the problem file may change in any way."""
    contents = writer.contents
    if contents.answers or not contents.problem:
        return False
    if not stated.history and contents.earlier is not None:
        return False
    problem, options, _ = stated_for(stated, Contents())
    ours, theirs = options.get("history"), contents.earlier
    rows = [b"" if side is None else side.y.tobytes() for side in (ours, theirs)]
    return problem != contents.problem or rows[0] != rows[1]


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
    from nsocore.drivers.resuming import replayed

    stated, path = Statement.read(file, history), journal_of(file, journal)
    if not path.exists():
        stated_for(stated, Contents())  # a fault in the file leaves no journal behind
    nsocore.Solver([0.0], gradient=False)  # nor does a compilation hold one up
    with Journal(path, WAIT) as writer:
        if _is_outdated(writer, stated):
            writer.clear()
        contents = writer.contents
        problem, options, about = stated_for(stated, contents)
        if problem.gradient:
            raise ValueError(f"{path} is the journal of a solve with derivatives")
        solver, result = replayed(contents, problem, options)
        writer.begin(problem, about)
        if contents.asked is not None:
            x, is_done = contents.asked, False
        elif is_done := solver.done:
            writer.end(str(result.status), {})
            x = result.x
        else:
            writer.append({"kind": "asked", "x": (x := solver.query)})
    count = len(contents.standing())
    for warning in result.warnings or ():
        warn(f"warning: {printable(warning)}")
    if as_json:
        ending = {"status": str(result.status), "success": result.success, "fun": result.fun}
        shell.print_json(
            {"values": _shown(problem, x), "done": is_done} | (ending if is_done else {})
        )
    elif is_done:
        click.echo(f"Done after {count} runs.\n\n{result.report()}")
    else:
        wanted = " ".join(
            f"{name}=..." for name in problem.form.names or ["y" if problem.layout else "cost"]
        )
        click.echo(f"Run {count + 1}. Set\n{_setting(problem, x)}")
        elsewhere = f" --journal {journal}" if journal else ""
        click.echo(printable(f"and then: nsocore tell {file}{elsewhere} {wanted}", 2000))


def _take_back(writer: Journal, number: int | None) -> str:
    """The last run's setting is asked for again. Runs are numbered as they stand."""
    contents = writer.contents
    if not (calls := [*contents.standing()]):
        raise ValueError("there is no run to take back")
    if number is not None and not 1 <= number <= len(calls):
        raise ValueError(f"--run: expected 1 to {len(calls)}, got {number}")
    answer = contents.answers[call := calls[-1 if number is None else number - 1]]
    line = f"Run {calls.index(call) + 1} is taken back: {_line(contents.problem, answer)}"
    writer.take_back(call, answer.asked if call == calls[-1] else contents.asked)
    return line


def _record(
    writer: Journal, stated: Statement, words: tuple[str, ...], failed: bool, undo: bool
) -> list[str]:
    """All is checked before anything is written."""
    contents = writer.contents
    standing = [*contents.standing().items()]
    if undo and not standing:
        raise ValueError("there is no run to take back")
    remaining = replace(contents, answers=contents.answers[: standing[-1][0]]) if undo else contents
    problem, _, about = stated_for(stated, remaining)
    settings, value = read_typed(words, problem, failed)
    problem = problem.settled(value) or problem
    y = problem.form.read(value)[0] if not problem.is_draft else math.nan
    last = standing[-1][1] if standing else None
    base = last.x if last and (undo or contents.asked is None) else contents.asked
    x = np.array(
        [
            settings.get(name, math.nan if base is None else base[i])
            for i, name in enumerate(headings(problem)[0])
        ]
    )
    is_same = (
        last
        and np.array_equal(x, last.x)
        and (np.array_equal(y, last.parts[0]) or not (last.has_value or np.isfinite(y).all()))
    )
    if is_same and (undo or contents.asked is None):
        return [f"Run {len(standing)} is recorded already: {_line(problem, last)}"]
    if contents.asked is None and not undo and len(settings) < x.size:
        hint = " To correct the last run, add --undo." * bool(last)
        raise ValueError(
            f"no setting waits for a result: first `nsocore ask`, or give every variable.{hint}"
        )
    lines = [_take_back(writer, None)] if undo else []
    writer.begin(problem, about)
    answer = answers.write(problem.form, (y,)) if np.isfinite(y).all() else {"f": None, "y": None}
    writer.append({"kind": "answer", "x": x, "seconds": 0.0, "told": True} | answer)
    told = writer.reread().answers[-1]
    if not are_allowed(x[None], problem)[0]:
        warn(
            "warning: this setting is outside the bounds or the rows, so the search does not use it"
        )
    return [*lines, f"Run {len(standing) + (not undo)} is recorded: {_line(problem, told)}"]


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
    if number is not None and (words or failed or not undo):
        raise click.UsageError(
            "--run goes with --undo alone; then tell that run with all its variables"
        )
    if not (words or failed or undo):
        raise click.UsageError("expected the results as NAME=VALUE, or --failed, or --undo")
    with Journal(path, WAIT) as writer:
        lines = (
            _record(writer, stated, words, failed, undo)
            if words or failed
            else [_take_back(writer, number)]
        )
        count = len(writer.reread().standing())
    if as_json:
        shell.print_json({"runs": count, "message": "\n".join(lines)})
    else:
        click.echo("\n".join(lines))
