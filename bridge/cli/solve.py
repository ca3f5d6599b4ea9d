"""`nsocore solve`."""

import contextlib
import json
import sys
from pathlib import Path
from typing import Any

import click
import numpy as np

from nsocore.errors import OracleError
from nsocore.status import Status

from ..codec import Message
from ..journal import Journal, JournalError
from ..links import Deadline
from ..problem import narrowed, result_fields
from ..remote import RemoteOracle, RemoteSum
from . import shell
from .progress import progress
from .shell import FILE, POSITIVE


def _numbers(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
    try:
        return (
            None if text is None else np.array(text.strip("[] ").replace(",", " ").split(), float)
        )
    except ValueError:
        raise click.BadParameter(f"expected numbers with commas between, got {text!r}") from None


def _pairs(context: click.Context, parameter: click.Parameter, items: tuple[str, ...]) -> Message:
    pairs = {}
    for item in items:
        name, equals, text = item.partition("=")
        if not equals:
            raise click.BadParameter(f"expected NAME=VALUE, got {item!r}")
        try:
            pairs[name] = json.loads(text)
        except ValueError:
            pairs[name] = text
    return pairs


def _progress_line(solver: Any) -> str:
    return f"call {solver.nfev:>5}   f = {solver.fun:<16.10g} gap {solver.gap:.1e}"


def run(
    oracle: Any,
    keywords: dict[str, Any],
    journal: Journal | None = None,
    differences: float | None = None,
    time_limit: float | None = None,
) -> Message:
    """Solve with progress shown. The fields are those of the `result` reply, and the timing."""
    deadline = Deadline(time_limit) if time_limit else None
    with progress(_progress_line) as on_step:
        try:
            oracle.until(deadline)
            described = oracle.describe()
            from ..solve import Session  # Numba loads only once there is something to solve

            n = described["x0"].size
            for flag, key in (("--x0", "x0"), ("--nonlinear", "lower")):
                if np.size(keywords.get(key, described["x0"])) != n:
                    raise ValueError(
                        f"{flag}: expected the oracle's {n} variables, got {np.size(keywords[key])}"
                    )
            session = Session(oracle, narrowed(described, keywords), journal, differences, on_step)
        except (OracleError, KeyboardInterrupt) as error:
            status = Status.ORACLE_FAILED if isinstance(error, OracleError) else Status.INTERRUPTED
            message = f"{status.message}: {error}".removesuffix(": ")
            nothing = {"x": None, "fun": None, "nfev": 0, "nit": 0, "success": False}
            return nothing | {"status": str(status), "message": message}
        try:
            report = result_fields(session.run(deadline))
        except JournalError:
            click.echo(f"best so far: f = {session.solver.fun!r} at {session.solver.x}", err=True)
            raise
    report |= {"oracle_calls": oracle.calls, "resumed": session.resumed}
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
        rows = {"status": report["message"]}
        if report["nfev"]:
            calls = f"{report['nfev']} ({report['nit']} serious steps)"
            if report["resumed"]:
                calls += f", {report['resumed']} of them from the journal"
            rows |= {"f": f"{report['fun']:.10g}", "x": report["x"]}
            rows |= {"y": report["y"]} if "y" in report else {}
            rows |= {"gap": f"{report['gap']:.1e}", "calls": calls}
        if report.get("violation", 0) > 1e-9:
            rows["violation"] = f"{report['violation']:.1e}"
        if "step_us" in report:
            rows["step time"] = "median {median:.0f} µs, slowest {max:.0f} µs".format(
                **report["step_us"]
            )
        shell.print_table(rows)
    if as_json and not status.success:
        click.echo(report["message"], err=True)
    sys.exit(shell.exit_status(status))


@click.command()
@click.argument("endpoints", nargs=-1, required=True, metavar="ENDPOINT...")
@shell.json_option
@shell.link_options
@shell.linear_options
@click.option(
    "--weights", callback=_numbers, metavar="A,B,...", help="Of the endpoints in the sum."
)
@click.option("--journal", type=FILE, help="Keep each answer here; the same command resumes.")
@click.option(
    "--time-limit", type=POSITIVE, metavar="S", help="Stop with the best point after S seconds."
)
@click.option(
    "--differences",
    type=POSITIVE,
    metavar="STEP",
    help="Use f alone, with this relative step (try 1e-8).",
)
@click.option(
    "--x0", callback=_numbers, metavar="A,B,...", help="Start here, not where the oracle says."
)
@click.option("--method", help="bundle by default; see docs/methods.md.")
@click.option("--convex/--nonconvex", default=None, help="What f is known to be.")
@click.option("--tol", type=float, help="Relative accuracy, 1e-6 by default.")
@click.option("--max-evals", type=int, help="Call budget, 10000 by default.")
@click.option("--bundle-size", type=int, help="Cuts kept, N+2 by default.")
@click.option("--noise", type=float, help="Bound on the error in f.")
@click.option("--max-pivots", type=int, help="Work limit for one step.")
@click.option(
    "--option",
    "-o",
    multiple=True,
    callback=_pairs,
    metavar="NAME=VALUE",
    help="Any other option of the method.",
)
def solve(
    endpoints: tuple[str, ...],
    weights: Any,
    linear: Path | None,
    nonlinear: str | None,
    as_json: bool,
    timeout: float,
    retries: int,
    key: Path | None,
    server_key: Path | None,
    journal: Path | None,
    time_limit: float | None,
    differences: float | None,
    option: Message,
    **given: Any,
) -> None:
    """Minimize the oracle that listens at ENDPOINT, or the sum of several.

    An endpoint is tcp://HOST:PORT, ipc://PATH or serial:PORT[@BAUD].

    \b
    Example:
      nsocore solve tcp://127.0.0.1:5555 --journal run.journal --json
    """
    keywords = {name: value for name, value in given.items() if value is not None} | option
    keys = shell.load_keys(key, server_key, "--server-key")
    keywords |= shell.load_linear_part(linear, nonlinear)
    with contextlib.ExitStack() as stack:
        parts = [
            stack.enter_context(RemoteOracle(endpoint, timeout=timeout, retries=retries, keys=keys))
            for endpoint in endpoints
        ]
        alone = len(parts) == 1 and weights is None
        oracle = parts[0] if alone else RemoteSum(parts, 1.0 if weights is None else weights)
        writer = stack.enter_context(Journal(journal)) if journal else None
        report = run(oracle, keywords, writer, differences, time_limit)
    finish(report, as_json)
