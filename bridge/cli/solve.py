"""`nsocore solve`."""

import contextlib
import sys
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

from nsocore.errors import OracleError
from nsocore.oracles.source import described
from nsocore.problem.fields import Message
from nsocore.problem.problem import Problem
from nsocore.result.report import UNSENT, content, text
from nsocore.result.result import Result
from nsocore.result.status import Status
from nsocore.sparse import patience
from nsocore.storage.journal import ChangedError, Journal, JournalError
from nsocore.storage.summary import summary

from ..jobs.crews import hire
from ..oracles.pool import RemotePool
from ..oracles.remote import RemoteOracle, RemoteSum
from ..transport.waiting import Deadline
from . import shell
from .progress import progress, stage, standing, warn
from .shell import POSITIVE
from .statement import Statement, statement_options


def _progress_line(solver: Any) -> str:
    return f"{stage(solver, 'call')}   {standing(solver, 'f = {:<16.10g}')}"


def _before_any_call(error: BaseException, journal: Journal | None) -> Message:
    """A report with all the usual keys, and the journal's best point if it has one."""
    status = Status.ORACLE_FAILED if isinstance(error, OracleError) else Status.INTERRUPTED
    report: Message = dict.fromkeys([*(field.name for field in fields(Result)), "step_us"])
    report |= {"status": str(status), "message": f"{status.message}: {error}".removesuffix(": ")}
    report |= {"success": False, "nfev": 0, "nit": 0, "oracle_calls": 0, "resumed": 0}
    report |= {"on_bounds": None, "warnings": []}
    for key in (*UNSENT, "values", "worst", "unchecked"):
        del report[key]
    if journal and journal.contents.answers:
        stored = summary(journal.contents)
        report |= {key: stored.get(key) for key in ("x", "fun", "nfev")}
        report |= {"values": stored["values"]} if "values" in stored else {}
        report |= {"nit": stored["outcomes"].get("serious", 0), "resumed": stored["nfev"]}
    return report


def run(
    oracle: Any,
    stated: Callable[[Any], tuple[Problem, Message]] = described,
    journal: Journal | None = None,
    differences: float | None = None,
    time_limit: float | None = None,
    about: Message | None = None,
    html: Path | None = None,
) -> Message:
    """Solve with progress shown. The fields are those of the `result` reply, and the timing.

    `stated(oracle)` gives the problem and the options, for which it may have to ask it.
    """
    deadline = Deadline(time_limit) if time_limit else None
    with progress(_progress_line) as on_step:
        try:
            oracle.until(deadline)
            problem, options = stated(oracle)
            from nsocore.drivers.tracking import session_type  # Numba loads only now

            with patience.until(deadline):
                given = problem, options, journal, differences, on_step, about
                session = session_type(options)(oracle, *given)
        except (OracleError, KeyboardInterrupt) as error:
            return _before_any_call(error, journal)
        try:
            result = session.run(deadline)
        except ChangedError:
            raise
        except JournalError:
            warn(f"best so far: f = {session.solver.fun!r} at {session.solver.x.tolist()}")
            raise
    if html:
        shell.write_page(html, result, (about or {}).get("name"))
    report = content(result) | {"oracle_calls": oracle.calls, "resumed": session.resumed}
    report["step_us"] = None
    if session.step_seconds:
        times = 1e6 * np.array(session.step_seconds)
        report["step_us"] = {"median": np.median(times), "mean": times.mean(), "max": times.max()}
    return report


def finish(report: Message, as_json: bool) -> None:
    """Print what `run` returned, and exit."""
    status = Status[report["status"].upper()]
    if as_json:
        shell.print_json(report)
    else:
        click.echo(text(report))
    for warning in report.get("warnings", ()):
        warn(f"warning: {warning}")
    is_over = status in (Status.MAX_EVALS, Status.DEADLINE)  # as a tracker's run is meant to end
    if is_over and (report.get("details") or {}).get("keeping_up"):
        sys.exit(shell.SOLVED)
    if as_json and not status.success:
        warn(report["message"])
    sys.exit(shell.exit_status(status))


@click.command()
@click.argument("endpoints", nargs=-1, metavar="[PROBLEM.toml] [ENDPOINT]...")
@statement_options
@shell.json_option
@shell.link_options
@shell.linear_options
@click.option(
    "--weights", callback=shell.numbers, metavar="A,B,...", help="Of the endpoints in the sum."
)
@shell.journal_option
@shell.history_option
@shell.html_option
@click.option(
    "--time-limit", type=POSITIVE, metavar="S", help="Stop with the best point after S seconds."
)
@click.option(
    "--differences",
    type=POSITIVE,
    metavar="STEP",
    help="Use f alone, with this relative step (try 1e-8).",
)
@shell.start_option
@shell.scale_option
@shell.step_options
@shell.job_options
@click.option(
    "--send",
    multiple=True,
    type=click.Path(path_type=Path),
    help="A file or folder that the program needs on the cluster. Repeatable.",
)
@click.option(
    "--method",
    help="bundle (the default), kiwiel84, kiwiel85, subgradient, cutting_plane, centroid, "
    "eps_subgradient or aggregation.",
)
@click.option("--track/--no-track", default=None, help="Follow a plant that drifts, until stopped.")
@click.option("--convex/--nonconvex", default=None, help="What f is known to be.")
@click.option("--tol", type=float, help="Relative accuracy, 1e-6 by default.")
@click.option("--max-evals", type=int, help="Call budget, 10000 by default; none with --track.")
@click.option("--bundle-size", type=int, help="Cuts kept, N+2 by default.")
@click.option("--noise", type=float, help="Bound on the error in f.")
@click.option("--max-pivots", type=int, help="Work limit for one step.")
@click.option(
    "--option",
    "-o",
    multiple=True,
    callback=shell.pairs,
    metavar="NAME=VALUE",
    help="Any other option of the method.",
)
def solve(
    endpoints: Sequence[str],
    weights: Any,
    linear: Path | None,
    nonlinear: str | None,
    as_json: bool,
    timeout: float,
    retries: int,
    key: Path | None,
    server_key: Path | None,
    journal: Path | None,
    html: Path | None,
    time_limit: float | None,
    differences: float | None,
    option: Message,
    jobs: int | None,
    scheduler: str | None,
    send: tuple[Path, ...],
    **given: Any,
) -> None:
    """Minimize the oracle that listens at ENDPOINT, the sum of several, or a program.

    An endpoint is tcp://HOST:PORT, ipc://PATH or serial:PORT[@BAUD]. A program gets x as one line
    on its stdin or in its templates, and prints f, the outputs, or `name = value` lines. With
    --jobs, several endpoints are not added up: they serve the same function, and share its calls.

    \b
    Example:
      nsocore solve filter.toml --jobs 4
      nsocore solve --run 'python model.py' --x0 3,5 --lower 0 --names kp,ki
      nsocore solve tcp://127.0.0.1:5555 --journal run.journal --json
    """
    stated, endpoints = Statement.take(given, endpoints)
    shell.spare(html, journal, stated.file.path if stated.file else None, *stated.history)
    keywords = {name: value for name, value in given.items() if value is not None} | option
    keys = shell.load_keys(key, server_key, "--server-key")
    keywords |= shell.load_linear_part(linear, nonlinear)
    if (scheduler and not stated.command) or (send and not scheduler):
        raise click.UsageError("--scheduler is for a program, and --send goes with it")
    if jobs and weights is not None:
        raise click.UsageError("--weights is for a sum, and with --jobs all serve one function")
    link: dict[str, Any] = {"timeout": timeout, "retries": retries, "keys": keys}
    with contextlib.ExitStack() as stack:
        writer = stack.enter_context(Journal(journal)) if journal else None
        stored = writer.contents if writer else None
        oracle: Any
        if stated.command:
            problem, options = stated.problem(None, keywords, stored)
            oracle = stated.program(problem, timeout, send)
            has_worked = writer and any(answer.has_value for answer in writer.contents.answers)
            oracle.may_fail_first = bool(has_worked) or "starts" in options
            if crew := hire(oracle.task, jobs, scheduler, timeout):
                stack.callback(crew.close)
                oracle.crew, oracle.is_team, options["workers"] = crew, True, crew.workers
        elif jobs:
            oracle, keywords["workers"] = stack.enter_context(RemotePool(endpoints, **link)), jobs
        else:
            parts = [stack.enter_context(RemoteOracle(endpoint, **link)) for endpoint in endpoints]
            alone = len(parts) == 1 and weights is None
            oracle = parts[0] if alone else RemoteSum(parts, 1.0 if weights is None else weights)
        ask = partial(stated.problem, more=keywords, journal=stored)
        given_problem = (lambda _: (problem, options)) if stated.command else ask
        report = run(oracle, given_problem, writer, differences, time_limit, stated.about(), html)
    finish(report, as_json)
