"""`nsocore schema`."""

import json

import click

import nsocore


@click.command()
def schema() -> None:
    """Print the JSON Schema of a problem, for an editor or a client in another language.

    \b
    Example:
      nsocore schema > problem.schema.json
    """
    click.echo(json.dumps(nsocore.Problem.schema(), indent=1))
