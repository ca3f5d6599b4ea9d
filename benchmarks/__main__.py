"""Prints the tables of docs/benchmarks.md:  python -m benchmarks [OPTION...] [SECTION...]"""

import importlib
import inspect

import click

from .commits import RELEASE, install

SECTIONS = (
    "calls",
    "smooth",
    "minimax",
    "release",
    "units",
    "outputs",
    "many_outputs",
    "values",
    "simulations",
    "filters",
    "ablation",
    "warm",
    "benches",
    "workers",
    "valleys",
    "grids",
    "corners",
    "tracking",
    "endless",
    "verdicts",
    "step_time",
    "startup",
    "methods",
    "remote",
    "control",
    "large",
    "linear",
    "embedded",
)


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(SECTIONS))
@click.option("--tr48", type=click.Path(exists=True, dir_okay=False), help="The table of TR48.")
@click.option("--compleib", type=click.Path(exists=True, dir_okay=False), help="Plants, as JSON.")
@click.option("--netlib", "netlib_folder", type=click.Path(exists=True), help="*.mps.gz files.")
@click.option("--nist", "nist_folder", type=click.Path(exists=True), help="Regressions, as *.dat.")
@click.option("--base", default=RELEASE, help="The commit to run beside; the release by default.")
def main(sections: tuple[str, ...], **given: str | None) -> None:
    for section in sections or SECTIONS:
        run = importlib.import_module(f"benchmarks.{section}").main
        wanted = {name: given[name] for name in inspect.signature(run).parameters}
        if "base" in wanted:
            try:
                install(wanted["base"])
            except ValueError as error:
                raise click.BadParameter(str(error), param_hint="--base") from None
        run(**wanted)


if __name__ == "__main__":
    main()
