"""`nsocore keygen`."""

import click

from ..transport.keys import make_keys


@click.command()
@click.argument("name")
def keygen(name: str) -> None:
    """Make a CURVE key pair: NAME.key to hand out, and NAME.key_secret to keep.

    \b
    Example:
      nsocore keygen server
    """
    for path in make_keys(name):
        click.echo(path)
