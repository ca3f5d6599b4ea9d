"""Prints the tables of docs/benchmarks.md:  python -m benchmarks [--tr48 FILE] [SECTION...]"""

import importlib

import click

SECTIONS = ("calls", "step_time", "methods", "remote", "control", "large", "embedded")


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(SECTIONS))
@click.option("--tr48", type=click.Path(exists=True, dir_okay=False), help="The table of TR48.")
def main(sections: tuple[str, ...], tr48: str | None) -> None:
    for section in sections or SECTIONS:
        importlib.import_module(f"benchmarks.{section}").main(tr48)


if __name__ == "__main__":
    main()
