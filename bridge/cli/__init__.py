"""The `nsocore` command, with one module for each subcommand.

Flags, output and exit statuses live here, and no logic that Python callers would miss.
"""

from typing import Any

import click

import nsocore
from nsocore.lazy import LazyTable

from .shell import Commands

_MODULES = {
    "solve": "solve",
    "bench": "ask tell",
    "journals": "report replay plot",
    "fit": "fit",
    "serve": "serve",
    "check": "check",
    "export": "export",
    "gateway": "gateway",
    "keygen": "keygen",
    "schema": "schema",
}
_COMMANDS: Any = LazyTable(
    __name__,
    {name: f"{module}.{name}" for module, names in _MODULES.items() for name in names.split()},
)


@click.group(cls=Commands, commands=_COMMANDS)
@click.version_option(nsocore.__version__)
def main() -> None:
    """Minimize a nonsmooth function that lives in another process.

    \b
    Example:
      nsocore solve tcp://127.0.0.1:5555

    Exit status: 0 solved, 1 stopped unsolved, 2 bad usage or input, 3 oracle or link failure.
    """
