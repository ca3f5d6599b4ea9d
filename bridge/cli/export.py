"""`nsocore export`."""

from pathlib import Path

import click

from ..export.targets import TARGETS
from . import shell


@click.command()
@click.option("--target", type=click.Choice(list(TARGETS)), default="host", help="The processor.")
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="Where the files go.",
)
@click.option(
    "--float-abi",
    type=click.Choice(["hard", "softfp"]),
    default="hard",
    help="Of a Cortex-M target.",
)
@shell.json_option
def export(target: str, out: Path, float_abi: str, as_json: bool) -> None:
    """Write the default method as a C library, with its header and an example.

    \b
    Example:
      nsocore export --target cortex-m7 --out nsocore-m7
    """
    from ..export import package

    chosen = TARGETS[target] if float_abi == "hard" else TARGETS[target].with_soft_abi()
    out.mkdir(parents=True, exist_ok=True)
    click.echo(
        f"compiling the solver for {target}, which takes a minute or two the first time", err=True
    )
    files = [str(path) for path in package.export(chosen, out)]
    if as_json:
        shell.print_json({"target": target, "flags": chosen.flags, "files": files})
    else:
        click.echo("\n".join(files))
