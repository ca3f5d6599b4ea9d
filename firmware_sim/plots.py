"""A closed loop, or a tracked plant, as a picture."""

from pathlib import Path
from typing import Any

import numpy as np

from nsocore.errors import import_extra

from .controller import SOLVE_SHARE
from .drift import TrackingReport
from .loop import LoopReport
from .plant import Plant

_SMOOTHED = 20  # ticks


def _series(values: list[Any], size: int) -> Any:
    return np.array([np.full(size, np.nan) if value is None else value for value in values])


def plot_loop(report: LoopReport, plant: Plant, path: Path) -> None:
    figure = import_extra("matplotlib.figure", "plot").Figure(
        figsize=(9, 6.5), layout="constrained"
    )
    states, inputs, timing = figure.subplots(3, sharex=True, height_ratios=(3, 2, 2))
    trace, size = report.trace, len(plant.initial_state)
    ticks = np.arange(report.ticks - len(trace), report.ticks)
    for i, values in enumerate(_series([tick.state for tick in trace], size).T):
        states.plot(
            ticks, values, label=plant.state_names[i] if plant.state_names else f"state {i}"
        )
    states.set_ylabel("measured state")
    states.set_title(
        f"{report.plant}: cost {report.cost:.4g}, {report.deadline_misses} deadlines missed, "
        f"{report.limit_violations} violations, {report.calls_per_tick['mean']:.1f} calls a tick"
    )
    inputs.step(ticks, _series([tick.input for tick in trace], len(plant.lower)), where="post")
    limits = [*plant.lower, *plant.upper]
    inputs.hlines(limits, ticks[0], ticks[-1], "gray", "dashed", lw=1, label="actuator limits")
    inputs.set_ylabel("input")
    used = np.array([1e3 * tick.seconds for tick in trace])
    lost = np.array([tick.input is None for tick in trace])
    timing.bar(ticks[~lost], used[~lost], color="tab:green")
    if lost.any():
        timing.bar(ticks[lost], used[lost], color="tab:red", label="no command confirmed")
    timing.axhline(
        1e3 * SOLVE_SHARE / report.rate, color="gray", ls="dashed", lw=1, label="solver's deadline"
    )
    timing.axhline(1e3 / report.rate, color="black", lw=1, label="end of tick")
    timing.set(xlabel="tick", ylabel=f"ms used ({report.clock} clock)")
    _save(figure, (states, inputs, timing), path)


def _save(figure: Any, panels: Any, path: Path) -> None:
    for axes in panels:
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.savefig(path, dpi=100)


def plot_tracking(title: str, report: TrackingReport, runs: dict[str, Any], path: Path) -> None:
    """`runs` has the true outputs at each tick, by the name of what has set the plant."""
    stick, layout = report.yardstick, report.yardstick.plant.problem.layout
    limited = np.flatnonzero(layout.limited)[:1] if layout else ()
    figure = import_extra("matplotlib.figure", "plot").Figure(
        figsize=(9, 6 + 2 * len(limited)), layout="constrained"
    )
    settings, losses, *limits = panels = figure.subplots(2 + len(limited), sharex=True)
    steps = stick.plant.problem.variables.column("max_step")
    for points, style, label in (
        (report.settings, {"lw": 0.5, "color": "tab:blue"}, "tracker"),
        (stick.best, {"lw": 0.8, "color": "black"}, "best"),
    ):
        settings.plot((points - stick.best[0]) / steps, **style)[0].set_label(label)
    settings.set(title=title, ylabel="each setting, in units of max_step")
    for (name, y), colour in zip(runs.items(), ("tab:blue", "tab:orange", "gray"), strict=True):
        mean = np.convolve(stick.losses(y), np.full(_SMOOTHED, 1 / _SMOOTHED), "same")
        losses.plot(mean, color=colour, lw=1, label=f"{name}: regret {stick.regret(y):.2g}")
        for axes, k in zip(limits, limited, strict=True):
            axes.plot(
                y[:, k], color=colour, lw=0.5, label=name, zorder=3 if name == "tracker" else 2
            )
    losses.set(yscale="log", ylabel=f"loss, mean of {_SMOOTHED} ticks")
    for axes, k in zip(limits, limited, strict=True):
        axes.axhline(layout.upper[k], color="tab:red", ls="dashed", lw=1, label="limit")
        axes.set(ylim=(0, 2 * layout.upper[k]), ylabel="limited signal")
    panels[-1].set_xlabel("tick")
    _save(figure, panels, path)
