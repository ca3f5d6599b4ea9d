"""The `nsocore` command, with one module for each subcommand.

Flags, output and exit statuses live here, and no logic that Python callers would miss.
"""

import json

import click

import nsocore

from .bench import ask, tell
from .check import check
from .export import export
from .fit import fit
from .gateway import gateway
from .journals import plot, replay, report
from .keygen import keygen
from .serve import serve
from .shell import Commands
from .solve import solve


@click.command()
def schema() -> None:
    """Print the JSON Schema of a problem, for an editor or a client in another language.

    \b
    Example:
      nsocore schema > problem.schema.json
    """
    click.echo(json.dumps(nsocore.Problem.schema(), indent=1))


@click.group(
    cls=Commands,
    commands=[
        solve,
        ask,
        tell,
        report,
        fit,
        serve,
        check,
        replay,
        plot,
        export,
        gateway,
        keygen,
        schema,
    ],
)
@click.version_option(nsocore.__version__)
def main() -> None:
    """Minimize a nonsmooth function that lives in another process.

    \b
    Example:
      nsocore solve tcp://127.0.0.1:5555

    Exit status: 0 solved, 1 stopped unsolved, 2 bad usage or input, 3 oracle or link failure.
    """
