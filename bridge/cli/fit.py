"""`nsocore fit`."""

import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from nsocore.errors import printable
from nsocore.problem import codec, schema
from nsocore.problem.fields import Message
from nsocore.problem.file import ProblemFile
from nsocore.problem.problem import Problem
from nsocore.result import report as reports

from .. import system
from ..fmi.fit import fit_fmu
from ..fmi.model import INTERFACES
from ..fmi.outcome import Fit, FitInterrupt
from ..fmi.problem import ERRORS, MEASURED
from ..transport.waiting import Deadline
from . import shell
from .progress import notes_shown, progress, stage, standing


def _renamed(context: click.Context, parameter: click.Parameter, items: tuple[str, ...]) -> Message:
    pairs = [item.rpartition("=") for item in items]
    if not all(equals for _, equals, _ in pairs):
        raise click.BadParameter("expected HEADING=SIGNAL")
    return {heading: signal for heading, _, signal in pairs}


def _ends(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
    try:
        return text and [float(end) if end.strip() else None for end in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"expected seconds, as '10,60' or '10,', got {text!r}") from None


def _print_quality(found: Fit) -> None:
    columns = {"explained": found.explained}
    columns |= {printable(run.name): run.explained for run in found.runs if len(found.runs) > 1}
    columns |= {f"validation {printable(run.name)}": run.explained for run in found.validation}
    rows = [["signal", *columns]]
    for name in dict.fromkeys(name for shares in columns.values() for name in shares):
        shares = (column.get(name, math.nan) for column in columns.values())
        rows.append([printable(name), *("-" if math.isnan(s) else f"{s:.2%}" for s in shares)])
    click.echo("\n".join(["", *reports.aligned(rows)]))


_layout_options = shell.options(
    click.option("--time", metavar="HEADING", help="The time's column, by name or number."),
    click.option("--time-unit", metavar="UNIT", help="As ms, h, mm:ss, hh:mm, dd/mm or mm/dd."),
    click.option(
        "--time-origin", metavar="TIME", help="The data's time at the FMU's start, or 'first'."
    ),
    click.option(
        "--column",
        "columns",
        multiple=True,
        callback=_renamed,
        metavar="HEADING=SIGNAL",
        help="Take a column for this variable, as in CH1=y or 'CH1=y [mV]'.",
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark in DATA."),
)


@click.command()
@click.argument("model", type=shell.FILE)
@click.argument("data", nargs=-1, required=True, type=shell.FILE)
@click.option(
    "--parameters",
    "-p",
    callback=shell.names,
    metavar="NAME,...",
    help="The parameters and initial states to fit; by default every real parameter.",
)
@click.option("--problem", type=shell.FILE, help="A TOML file that states them, rows and limits.")
@click.option("--error", type=click.Choice(list(ERRORS)), default="abs", help="What to minimize.")
@click.option(
    "--set",
    "fixed",
    multiple=True,
    callback=shell.pairs,
    metavar="NAME=VALUE",
    help="Fix this; A,B,... an array.",
)
@click.option(
    "--plot", type=shell.FILE, callback=shell.output_file, help="Draw the fit over the data here."
)
@click.option(
    "--validate",
    multiple=True,
    type=shell.FILE,
    help="Compare with these data, which are not fitted. Repeatable.",
)
@click.option(
    "--window",
    callback=_ends,
    metavar="FROM,TO",
    help="Fit only these seconds; either may be left out.",
)
@click.option(
    "--hold",
    callback=shell.names,
    metavar="INPUT,...",
    help="Hold these from row to row; continuous ones are otherwise interpolated.",
)
@click.option(
    "--interface", type=click.Choice(INTERFACES), help="By default model exchange, if it runs."
)
@click.option("--tolerance", type=float, help="The integrator's; 1e-9 in model exchange.")
@_layout_options
@shell.journal_option
@shell.history_option
@shell.start_option
@shell.bound_options
@shell.step_options
@shell.job_options
@click.option("--tol", type=float, help="Relative accuracy, 1e-6 by default.")
@click.option("--max-evals", type=int, help="Simulations, 10000 by default.")
@click.option("--time-limit", type=shell.POSITIVE, metavar="S", help="Stop with the best fit then.")
@shell.json_option
def fit(
    model: Path,
    data: tuple[Path, ...],
    problem: Path | None,
    plot: Path | None,
    time_limit: float | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Fit the FMU MODEL to the signals in the CSV files DATA, with one set of parameters.

    DATA has a column for the time, and columns named after the FMU's variables: its inputs are
    driven with them, and the others are compared.

    \b
    Example:
      nsocore fit tank.fmu run.csv --parameters gain,level --plot fit.png
    """
    shell.spare(plot, model, *data, *given["validate"], given["journal"], problem)
    given["history"] = [*given["history"]] or None
    if problem:
        with (file := ProblemFile.read(problem)).blamed():
            if stray := file.content.keys() & schema.PROGRAM:
                raise ValueError(f"{min(stray)}: it is for a program, and a fit has an FMU")
            if file.content.get("track"):
                raise ValueError("track: it is for a plant that drifts, and a fit's data do not")
            if not (given["parameters"] or "variables" in file.content):
                raise ValueError("name what to fit, in [[variables]] or with --parameters")
            stated = codec.with_variables(file.content, given["parameters"] or ())
            given["parameters"] = Problem.from_dict(stated)
            if (named := file.content.get("history")) and not given["history"]:
                given["history"] = [problem.parent / str(name) for name in np.ravel(named)]
        given |= {
            k: v for k, v in file.content.items() if k in schema.OPTIONS and given.get(k) is None
        }
    system.keep_stdout_for_python()
    deadline = Deadline(time_limit) if time_limit else None
    with (
        notes_shown() as warnings,
        progress(
            lambda solver: f"{stage(solver, 'simulation')}   {standing(solver, '{:.6g}')}"
        ) as on_step,
    ):
        try:
            found = fit_fmu(model, data, callback=on_step, deadline=deadline, **given)
        except FitInterrupt as interrupt:
            found = interrupt.fit
    result = found.result
    keys = ("x", "fun", "nfev", "message", "success", "status", "rounds", "minima")
    whole = reports.content(replace(result, history=None))  # it has errors, and no sensitivities
    report = {key: value for key, value in whole.items() if key in (*keys, "binding")}
    if result.signals:
        report["signals"] = {k: value for k, value in result.signals.items() if k != MEASURED}
        report["table"] = whole["table"][1:]
    if as_json:
        report |= {"values": found.values, "standard_errors": found.standard_errors}
        report |= {
            "covariance": found.covariance,
            "explained": found.explained,
            "on_bounds": found.on_bounds,
            "simulation": found.simulation,
        }
        for key, runs in (("runs", found.runs), ("validation", found.validation)):
            report[key] = [{"name": run.name, "explained": run.explained} for run in runs]
        shell.print_json(report | {"time": found.time_column, "warnings": warnings})
    else:
        rows: Message = {"status": result.message, "time": found.time_column["message"]}
        rows |= {
            "simulated by": found.simulation,
            "simulations": reports.count_in_rounds(report),
            f"{given['error']} error": f"{result.fun:.6g}",
        }
        shell.print_table(rows)
        click.echo()
        errors, marks = found.standard_errors or {}, found.on_bounds
        units = whole.get("units") or [None] * len(found.values)
        cells = [
            [
                printable(name),
                f"{x:.8g} {unit or ''}".strip(),
                reports.plus_minus(errors.get(name)),
                reports.bound_mark(marks.get(name)),
            ]
            for (name, x), unit in zip(found.values.items(), units, strict=True)
        ]
        click.echo("\n".join(reports.aligned(cells)))
        _print_quality(found)
        for line in (*reports.signal_lines(report), *reports.minima_lines(report)):
            click.echo(line)
    if plot:
        found.plot(plot)
    sys.exit(shell.exit_status(result.status))
