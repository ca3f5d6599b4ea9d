"""`firmware-sim track`, and what `firmware-sim chip track` prints."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from bridge.cli import shell
from nsocore.errors import import_extra

from .chip import INSTRUCTIONS_PER_TICK
from .drift import SETTLING, TICKS, run_tracking
from .drifting_plants import DRIFTING
from .plots import plot_tracking
from .seeking import best_seeking

_FACTOR = click.FloatRange(0, 100)


@click.command()
@click.option("--plant", type=click.Choice(list(DRIFTING)), default="coupling", help="Which one.")
@click.option(
    "--ticks", type=click.IntRange(2 * SETTLING, 20_000), default=TICKS, help="How long to run."
)
@click.option("--pace", type=_FACTOR, default=1.0, help="A factor on the drift; 0 for none.")
@click.option("--noise", type=_FACTOR, default=1.0, help="A factor on the noise.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Of the plant and its drift.")
@click.option("--plot", type=shell.FILE, callback=shell.output_file, help="Draw the three here.")
@shell.json_option
def track(plant: str, plot: Path | None, as_json: bool, **given: Any) -> None:
    """Follow a plant that drifts: by the tracker, by well-tuned extremum seeking, and not at all.

    The loss is the cost above the best that could be had. Regret is the mean loss, as a share of
    that of the plant which was tuned once and left alone.

    \b
    Example:
      firmware-sim track --plant burner --plot track.png
    """
    if np.isnan([given["pace"], given["noise"]]).any():
        raise click.BadParameter("expected a number", param_hint="--pace, --noise")
    if plot:
        import_extra("matplotlib", "plot")
    report = run_tracking(DRIFTING[plant](**given), given["ticks"])
    click.echo("trying the gains of extremum seeking", err=True)
    stick = report.yardstick
    runs = {
        "tracker": stick.plant.outputs(report.settings),
        "extremum seeking": best_seeking([stick])[0],
        "left alone": stick.left_alone,
    }
    figures = {
        name: {"regret": stick.regret(y), "loss": stick.loss(y), "over_limit": stick.over_limit(y)}
        for name, y in runs.items()
    }
    steps = {"median": report.median_step_us, "max": report.worst_step_us}
    if as_json:
        named = {name.replace(" ", "_"): row for name, row in figures.items()}
        shell.print_json({"plant": plant, **named, "step_us": steps, **report.result.details})
    else:
        line = (
            "regret {regret:<9.3g}loss {loss:<10.3g}over a limit in {over_limit:.1%} of the ticks"
        )
        rows = {name: line.format(**row) for name, row in figures.items()}
        rows["step time"] = "median {median:.0f} µs, slowest {max:.0f} µs".format(**steps)
        shell.print_table({"status": report.result.message} | rows)
    if plot:
        plot_tracking(plant, report, runs, plot)


def print_chip_tracking(workspace_bytes: int, trace: Any, as_json: bool) -> None:
    loss, left_alone = trace[SETTLING:, 5:7].mean(axis=0)
    summary = {
        "ticks": len(trace),
        "regret": round(float(loss / left_alone), 4),
        "keeping_up": bool(trace[-1, 7]),
        "workspace_bytes": workspace_bytes,
        "mean_step_instructions": round(INSTRUCTIONS_PER_TICK * trace[:, 8].mean()),
        "slowest_step_instructions": round(INSTRUCTIONS_PER_TICK * trace[:, 8].max()),
    }
    (shell.print_json if as_json else shell.print_table)(summary)
