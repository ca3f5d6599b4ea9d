"""`nsocore replay` and `nsocore plot`."""

from pathlib import Path

import click

from nsocore.result.report import variable_rows
from nsocore.storage import summary as history
from nsocore.storage.journal import read_journal

from ..storage import pictures
from . import shell


@click.command()
@click.argument("file", type=shell.FILE)
@shell.json_option
@click.option(
    "--csv",
    "table",
    is_flag=False,
    flag_value="-",
    metavar="[OUT]",
    help="Write one row for each call, to OUT or to standard output.",
)
def replay(file: Path, as_json: bool, table: str | None) -> None:
    """Summarize the journal FILE, or write it as CSV.

    \b
    Example:
      nsocore replay run.journal --csv run.csv
    """
    if as_json and table == "-":
        raise click.UsageError("--json and --csv cannot both use standard output")
    contents = read_journal(file)
    if table is not None:
        shell.spare(Path(table), file)
        with click.open_file(table, "w", encoding="utf-8") as output:
            history.write_csv(contents, output)  # type: ignore[arg-type]
    summary = history.summary(contents)
    if as_json:
        shell.print_json(summary)
    elif table is None:
        rows = {"status": summary["status"], "variables": summary["n"], "calls": summary["nfev"]}
        rows["steps"] = ", ".join(f"{count} {kind}" for kind, count in summary["outcomes"].items())
        rows["time"] = (
            "{oracle_seconds:.3g} s in the oracle, {solver_seconds:.3g} s in the solver".format(
                **summary
            )
        )
        if "fun" in summary:
            rows |= {"f": f"{summary['fun']:.10g}"} | variable_rows(summary)
        if summary.get("violation"):
            rows["violation"] = f"{summary['violation']:.1e}"
        if summary["torn_bytes"]:
            rows["torn"] = f"{summary['torn_bytes']} bytes of an unfinished record are left out"
        shell.print_table(rows)


@click.command()
@click.argument("file", type=shell.FILE)
@click.option(
    "--out",
    "-o",
    type=shell.FILE,
    callback=shell.output_file,
    help="A .png, .svg or .pdf; FILE.png by default.",
)
def plot(file: Path, out: Path | None) -> None:
    """Draw the journal FILE: its first and best signals, the convergence and the timing.

    \b
    Example:
      nsocore plot run.journal --out run.png
    """
    out = out or Path(f"{file}.png")
    contents = read_journal(file)
    shell.spare(out, file)
    pictures.plot(contents, out)
    click.echo(out)
