"""`nsocore fit`."""

import sys
from pathlib import Path
from typing import Any

import click

from nsocore.errors import import_extra

from ..fmi.fit import ERRORS, fit_fmu
from ..protocol.codec import Message, printable
from ..transport.links import Deadline
from . import shell
from .progress import progress


@click.command()
@click.argument("model", type=shell.FILE)
@click.argument("data", type=shell.FILE)
@click.option(
    "--parameters",
    "-p",
    callback=shell.names,
    metavar="NAME,...",
    help="The parameters and initial states to fit; by default every real parameter.",
)
@click.option("--error", type=click.Choice(list(ERRORS)), default="abs", help="What to minimize.")
@click.option(
    "--set", "fixed", multiple=True, callback=shell.pairs, metavar="NAME=VALUE", help="Fix this."
)
@click.option(
    "--plot", type=shell.FILE, callback=shell.output_file, help="Draw the fit over the data here."
)
@shell.start_option
@shell.bound_options
@click.option("--tol", type=float, help="Relative accuracy, 1e-6 by default.")
@click.option("--max-evals", type=int, help="Simulations, 10000 by default.")
@click.option("--time-limit", type=shell.POSITIVE, metavar="S", help="Stop with the best fit then.")
@shell.json_option
def fit(
    model: Path,
    data: Path,
    plot: Path | None,
    time_limit: float | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Fit the FMU MODEL to the signals in the CSV file DATA.

    DATA has a column for the time, and columns named after the FMU's variables: its inputs are
    driven with them, and the others are compared.

    \b
    Example:
      nsocore fit tank.fmu run.csv --parameters gain,level --plot fit.png
    """
    if plot:
        import_extra("matplotlib", "plot")  # before the run, not after it
    deadline = Deadline(time_limit) if time_limit else None
    with progress(lambda solver: f"simulation {solver.nfev:>5}   {solver.fun:.6g}") as on_step:
        found = fit_fmu(model, data, callback=on_step, deadline=deadline, **given)
    result = found.result
    if as_json:
        keys = ("x", "fun", "nfev", "message", "success")
        report: Message = {key: getattr(result, key) for key in keys}
        shell.print_json(report | {"status": str(result.status), "values": found.values})
    else:
        rows: dict[str, object] = {"status": result.message, "simulations": result.nfev}
        shell.print_table(rows | {f"{given['error']} error": f"{result.fun:.6g}"})
        click.echo()
        shell.print_table({printable(name): f"{x:.8g}" for name, x in found.values.items()})
    if plot:
        found.plot(plot)
    sys.exit(shell.exit_status(result.status))
