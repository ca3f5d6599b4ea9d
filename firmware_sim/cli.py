"""The `firmware-sim` command."""

import contextlib
import dataclasses
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np

import nsocore
from bridge import RemoteOracle, serve_oracle, system
from bridge.cli import shell
from bridge.cli.progress import progress
from bridge.cli.solve import finish, run
from bridge.transport import sockets
from nsocore.errors import import_extra

from . import chip as emulator
from . import hot_plate
from .channel import Channel, Faults
from .checks import check_plant
from .cli_track import print_chip_tracking, track
from .clocks import serve_on_virtual_clock, serve_on_wall_clock
from .device import Device, Hardware
from .loop import DEFAULT_RATE, DEFAULT_TOL, run_loop
from .plants import PLANTS, TwoMass, find_plant
from .plots import plot_loop
from .process import device_process

DEMO_PLANT = TwoMass(peak_weight=0.0)

_OVERSHOOT = 3.0  # percent, as in firmware/tune.c
_CHANCE = click.FloatRange(0, 1)
_CLOCKS = click.Choice(["virtual", "wall"])

_device_options = shell.options(
    click.option(
        "--plant",
        default="two-mass",
        metavar="NAME",
        help=f"{', '.join(PLANTS)}, or FILE.py:CLASS.",
    ),
    click.option(
        "--rate", type=shell.POSITIVE, default=DEFAULT_RATE, metavar="HZ", help="Ticks a second."
    ),
    click.option("--seed", type=click.IntRange(0), default=0, help="Of the noise and the faults."),
    click.option("--exact", is_flag=True, help="No rounding, noise or latency."),
    click.option("--float32/--float64", default=True, help="The device's arithmetic."),
    click.option("--adc-bits", default=Hardware.adc_bits, help="0 for no quantization."),
    click.option("--sensor-noise", default=Hardware.sensor_noise, help="Standard deviation."),
    click.option("--latency", default=Hardware.latency, metavar="S", help="Of one evaluation."),
    click.option(
        "--watchdog",
        default=Hardware.watchdog,
        metavar="TICKS",
        help="Silence before the input goes to rest.",
    ),
    click.option("--loss", type=_CHANCE, default=0.0, help="Chance for each message."),
    click.option("--duplication", type=_CHANCE, default=0.0, help="Chance for each message."),
    click.option("--delay", type=_CHANCE, default=0.0, help="Chance for each message."),
    click.option("--delay-seconds", default=Faults.delay_seconds, help="The longest delay."),
    click.option("--reboot", type=_CHANCE, default=0.0, help="Chance for each request."),
    click.option(
        "--reboot-seconds", default=Faults.reboot_seconds, help="The time that one takes."
    ),
)


def _print_tuning(
    status: nsocore.Status,
    message: str,
    x: Any,
    runs: list[dict[str, Any]],
    limit: float,
    as_json: bool,
) -> bool:
    """Whether the last of `runs`, which checks the result, has kept the limit on overshoot."""
    gains, count = dict(zip(hot_plate.GAINS, x.tolist(), strict=True)), len(runs) - 1
    *passed, has_failed = (bool(run["overshoot"] > limit + 1e-9) for run in runs)
    ends = {"before": runs[0], "after": runs[-1]}
    if as_json:
        report = {"status": str(status), "nfev": count, "gains": gains} | ends
        shell.print_json(report | {"over_limit": sum(passed), "within_limit": not has_failed})
    else:
        line = "mean error {error:.2f} K, overshoot {overshoot:.1f}%"
        rows: dict[str, object] = {"status": message}
        rows["experiments"] = f"{count}, of which {sum(passed)} over the limit"
        rows |= {name: f"{gain:.4g}" for name, gain in gains.items()}
        shell.print_table(rows | {name: line.format(**run) for name, run in ends.items()})
    if has_failed:
        told = f"the check run overshoots by {runs[-1]['overshoot']:.2f}%"
        click.echo(f"warning: {told}, which is over the limit of {limit:g}%", err=True)
    return not has_failed


def _orphaned(end_with_parent: bool) -> Callable[[], bool]:
    return system.watch_parent() if end_with_parent else lambda: False


def _take(kind: Any, given: dict[str, Any]) -> Any:
    return kind(**{field.name: given.pop(field.name) for field in dataclasses.fields(kind)})


def _settings(given: dict[str, Any]) -> tuple[Hardware, Faults]:
    hardware = _take(Hardware, given)
    if given.pop("exact"):
        hardware = dataclasses.replace(Hardware.exact(), watchdog=hardware.watchdog)
    return hardware, _take(Faults, given)


@click.group(cls=shell.Commands)
@click.version_option(nsocore.__version__)
def main() -> None:
    """Simulated devices for nsocore.

    \b
    Example:
      firmware-sim loop --plant battery --plot loop.png
    """


main.add_command(track)


@main.command()
@shell.json_option
def demo(as_json: bool) -> None:
    """Start a device in a second process, and minimize its cost over ZeroMQ.

    The device simulates two masses on springs. The solver finds the 20 forces, each within
    ±1, that best bring them to rest.

    \b
    Example:
      firmware-sim demo
    """
    with (
        device_process("--exact", f"--plant={__name__}:DEMO_PLANT") as link,
        RemoteOracle(link, timeout=10.0) as oracle,
    ):
        click.echo(f"steering two masses to rest; the device is at {link.name}", err=True)
        report = run(oracle)
    finish(report, as_json)


@main.command()
@click.option(
    "--bind",
    "endpoint",
    default="tcp://127.0.0.1:5555",
    metavar="ENDPOINT",
    help="Listen here; the port may be *.",
)
@click.option(
    "--clock", type=_CLOCKS, default="wall", help="On the virtual one the controller owns the time."
)
@click.option("--end-with-parent", is_flag=True, hidden=True)
@_device_options
def device(
    endpoint: str,
    clock: str,
    end_with_parent: bool,
    plant: str,
    rate: float,
    seed: int,
    **given: Any,
) -> None:
    """Run simulated firmware until Ctrl-C. It prints its endpoint once it is ready.

    \b
    Example:
      firmware-sim device --bind tcp://127.0.0.1:5555 --loss 0.05
    """
    hardware, faults = _settings(given)
    with contextlib.redirect_stdout(sys.stderr):  # a user's plant may print
        model = find_plant(plant)
        check_plant(model, derivatives=not end_with_parent)  # a parent has checked them
        channel = Channel(Device(model, hardware, 1 / rate, seed), faults, seed)
    serve = serve_on_wall_clock if clock == "wall" else serve_on_virtual_clock
    with contextlib.suppress(KeyboardInterrupt), sockets.bind(endpoint) as socket:
        click.echo(sockets.bound_to(socket))
        with contextlib.redirect_stdout(sys.stderr):
            serve(socket, channel, _orphaned(end_with_parent))


@main.command()
@click.option("--ticks", type=click.IntRange(1), default=120, metavar="K", help="How long to run.")
@shell.json_option
@click.option(
    "--plot",
    type=shell.FILE,
    callback=shell.output_file,
    help="Draw states, inputs and timing here.",
)
@click.option(
    "--clock", type=_CLOCKS, default="virtual", help="The virtual one is exactly repeatable."
)
@click.option("--warm/--cold", default=True, help="Whether a tick starts from the last plan.")
@click.option("--tol", default=DEFAULT_TOL, help="Relative accuracy of each solve.")
@click.option("--max-evals", type=int, help="Call budget for each tick.")
@click.option("--max-pivots", type=int, help="Work limit for each step.")
@_device_options
def loop(as_json: bool, plot: Path | None, plant: str, ticks: int, **given: Any) -> None:
    """Control a device at a fixed rate, with a receding horizon.

    Exit status 1 means that a limit was violated.

    \b
    Example:
      firmware-sim loop --plant battery --loss 0.05 --plot loop.png
    """
    hardware, faults = _settings(given)
    if plot:
        import_extra("matplotlib", "plot")  # before the run, not after it
    with (
        progress(lambda tick: f"tick {tick + 1} of {ticks}") as on_tick,
        contextlib.redirect_stdout(sys.stderr),
    ):
        report = run_loop(plant, ticks, hardware=hardware, faults=faults, on_tick=on_tick, **given)
        model = find_plant(plant)
    summary = {name: value for name, value in vars(report).items() if name != "trace"}
    if as_json:
        shell.print_json(summary)
    else:
        for name in ("calls_per_tick", "step_us"):
            summary[name] = ", ".join(f"{key} {value:.3g}" for key, value in summary[name].items())
        note = " (modelled)" if report.clock == "virtual" else ""
        summary["step_us"] = summary["step_us"] + note if report.step_us else "no step was made"
        shell.print_table(summary | {"cost": f"{report.cost:.6g}"})
    if plot:
        plot_loop(report, model, plot)
    sys.exit(shell.UNSOLVED if report.limit_violations else shell.SOLVED)


_plate_options = shell.options(
    click.option("--sensor-noise", default=hot_plate.SENSOR_NOISE, metavar="K", help="Deviation."),
    click.option("--seed", type=click.IntRange(0), default=0, help="Of the noise."),
)


@main.command("hot-plate")
@click.option("--bind", "endpoint", default="tcp://127.0.0.1:5555", help="Listen here.")
@click.option("--end-with-parent", is_flag=True, hidden=True)
@_plate_options
def serve_hot_plate(endpoint: str, end_with_parent: bool, sensor_noise: float, seed: int) -> None:
    """Run the bench that `tune` works on: PID gains in, 200 noisy temperatures out.

    \b
    Example:
      firmware-sim hot-plate --bind tcp://127.0.0.1:5555
    """
    plate = hot_plate.HotPlate(sensor_noise, seed)
    serve_oracle(
        plate,
        endpoint,
        on_ready=click.echo,
        stopped=_orphaned(end_with_parent),
        **plate.describe(),
    )


@main.command()
@click.option(
    "--overshoot",
    type=click.FloatRange(0, 100),
    default=_OVERSHOOT,
    metavar="PERCENT",
    help="Its limit.",
)
@click.option(
    "--max-evals",
    type=click.IntRange(1),
    default=hot_plate.EXPERIMENTS,
    help="Experiments at most.",
)
@click.option(
    "--keep-feasible/--no-keep-feasible",
    default=True,
    help="Whether the experiments keep a margin to the limit.",
)
@click.option("--plot", type=shell.FILE, callback=shell.output_file, help="Draw the tuning here.")
@_plate_options
@shell.json_option
def tune(plot: Path | None, as_json: bool, **given: Any) -> None:
    """Tune the PID gains of a hot plate over ZeroMQ, from its noisy ADC readings alone.

    Exit status 1 means that no gains met the limit on overshoot, or the check run did not.

    \b
    Example:
      firmware-sim tune --overshoot 2 --plot tune.png
    """
    hot_plate.HotPlate(given["sensor_noise"])  # a bad value is named here, not in the child
    if plot:
        import_extra("matplotlib", "plot")
    with progress(lambda solver: f"experiment {solver.nfev:>4}   {solver.fun:.4g} K") as on_step:
        tuning = hot_plate.tune(callback=on_step, **given)
    result = tuning.result
    runs = [tuning.figures(readings) for readings in (*tuning.experiments, tuning.after)]
    kept = _print_tuning(result.status, result.message, result.x, runs, given["overshoot"], as_json)
    if plot:
        tuning.plot(plot)
    sys.exit(shell.SOLVED if kept and "no point" not in result.message else shell.UNSOLVED)


def _print_trimming(trace: Any, as_json: bool) -> None:
    first, last = np.sqrt((trace[[0, -1], 5:] ** 2).mean(axis=1)).round(3).tolist()
    summary = {"status": str(nsocore.Status(int(trace[-1, 0]))), "measurements": len(trace) - 1}
    summary |= {"codes": trace[-1, 1:5].astype(int), "rms_before_mv": first, "rms_after_mv": last}
    (shell.print_json if as_json else shell.print_table)(summary)


@main.command()
@click.argument("role", type=click.Choice(["controller", "oracle", "tune", "trim", "track"]))
@click.option(
    "--target", type=click.Choice(list(emulator.BOARDS)), default="cortex-m7", help="The processor."
)
@shell.json_option
def chip(role: str, target: str, as_json: bool) -> None:
    """Build bare-metal firmware and run it on QEMU.

    As the controller, the chip runs the solver and brings the two masses to rest. As the
    oracle, it answers the host's solver on its UART. With `tune` it runs the solver, a PID and the
    hot plate, and tunes its own gains. With `trim` it finds the DAC codes that null its offsets.
    With `track` it keeps a laser in its fibre while the mirrors drift.

    \b
    Example:
      firmware-sim chip controller --target cortex-m4
    """
    click.echo(f"building the firmware for {target}", err=True)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        emulator.build(target, folder, [role])
        board = stack.enter_context(emulator.running(target, folder / f"{role}.elf"))
        if role == "oracle":
            oracle = stack.enter_context(
                RemoteOracle(f"serial:{board.port}", timeout=2.0, retries=5)
            )
            finish(run(oracle), as_json)
        if role == "tune":
            trace = emulator.tuning_trace(board)
            runs = [{"error": row[4], "overshoot": hot_plate.overshoot_at(row[5])} for row in trace]
            status = nsocore.Status(int(trace[-1, 0]))
            _print_tuning(status, status.message, trace[-1, 1:4], runs, _OVERSHOOT, as_json)
            return
        if role == "trim":
            _print_trimming(emulator.trimming_trace(board), as_json)
            return
        if role == "track":
            print_chip_tracking(*emulator.tracking_trace(board), as_json)
            return
        trace = emulator.controller_trace(board)
    solved = int((trace[:, 0] == nsocore.Status.CONVERGED).sum())
    summary = {
        "ticks": len(trace),
        "converged": solved,
        "calls_per_tick": round(trace[:, 1].mean(), 1),
    }
    summary |= {"forces": trace[:, 2], "final_state": trace[-1, 3:]}
    (shell.print_json if as_json else shell.print_table)(summary)
