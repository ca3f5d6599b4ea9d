"""`nsocore report`, `nsocore replay` and `nsocore plot`."""

from pathlib import Path

import click

from nsocore.result.report import content, text, variable_rows
from nsocore.storage import summary as history
from nsocore.storage.journal import is_journal, read_journal, require_same

from ..storage import pictures
from . import shell
from .bench import journal_of, journal_option, stated_for
from .progress import warn
from .statement import Statement


@click.command()
@click.argument("file", type=shell.FILE)
@journal_option
@shell.html_option
@shell.json_option
def report(file: Path, journal: Path | None, html: Path | None, as_json: bool) -> None:
    """Print the report on the journal FILE, or on that of the problem FILE. It makes no run.

    \b
    Example:
      nsocore report job.toml --html report.html
    """
    is_problem = file.suffix.lower() == ".toml" and not is_journal(file)
    if journal and not is_problem:
        raise click.UsageError("--journal goes with a problem file")
    stated, path = (Statement.read(file), journal_of(file, journal)) if is_problem else (None, file)
    if is_problem and not path.exists():
        raise ValueError(
            f"there is no journal {path}: `nsocore ask` begins one, and so does --journal"
        )
    shell.spare(html, file, path)
    contents = read_journal(path)
    problem, options = contents.problem, contents.settings.get("options", {})
    if stated:
        problem, more, about = stated_for(stated, contents)
        require_same(contents, problem, about, path)
        options |= more
    from nsocore.drivers.resuming import stored_result  # Numba loads only now

    found = content(result := stored_result(contents, problem, options))
    if html:
        shell.write_page(html, result, stated and stated.about().get("name") or file.stem)
    if as_json:
        shell.print_json(found)
    else:
        click.echo(text(found))
    for warning in found["warnings"]:
        warn(f"warning: {warning}")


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
