"""A journal as a picture."""

from pathlib import Path
from typing import Any

import numpy as np

from nsocore.arrays import Vector
from nsocore.errors import import_extra, printable
from nsocore.history.history import headings
from nsocore.problem import corners
from nsocore.problem.axes import by_factors
from nsocore.problem.outputs import Outputs
from nsocore.storage.journal import Contents
from nsocore.storage.summary import best_so_far

MAX_PANELS = 24
_COLUMNS = 3
_STYLES = {"serious": ("o", "tab:blue"), "null": ("x", "tab:orange")}


def _draw_signal(axes: Any, outputs: Outputs, name: str, first: Vector, best: Vector) -> None:
    """A number is two points between level lines, and a longer signal is two curves."""
    at = outputs.groups()[name]
    index = np.arange(at.start, at.stop)
    x = index - at.start
    if axis := index.size > 1 and outputs.axes.get(name):
        x = np.array(axis.at)
        axes.set_xscale("log" if by_factors(x) else "linear")
        axes.set_xlabel(printable(axis.name, 40), parse_math=False)
    levels = [("limit", "tab:red", side[at]) for side in (outputs.lower, outputs.upper)]
    for term in outputs.terms:
        inside = (index >= term.start) & (index < term.stop)
        if inside.any() and term.kind not in ("sum", "max"):
            target = np.where(term.counted, term.target, np.nan)[
                np.where(inside, index - term.start, 0)
            ]
            levels.append(("target", "tab:green", np.where(inside, target, np.nan)))
    for label, colour, level in levels:
        level = np.where(np.isfinite(level), level, np.nan)
        if axis and not np.isnan(level).all():
            axes.plot(x, level, color=colour, ls="--", lw=1.2, label=label)
        elif not np.isnan(level).all():
            edges = np.arange(max(index.size, 2) + 1) - 0.5
            level = np.resize(level, edges.size - 1)
            axes.stairs(level, edges, baseline=None, color=colour, ls="--", lw=1.2, label=label)
    for k, (label, colour, y) in enumerate([("first", "gray", first), ("best", "tab:blue", best)]):
        style = "o" if index.size == 1 else ".-" if index.size <= 50 else "-"
        axes.plot(x + k * (index.size == 1), y[at], style, color=colour, label=label)
    if index.size == 1:
        axes.set_xticks([0, 1], [f"first: {first[at.start]:.4g}", f"best: {best[at.start]:.4g}"])
    axes.margins(y=0.1)
    axes.grid(alpha=0.3)


def _draw_signals(figure: Any, contents: Contents, groups: dict[str, slice], best: Vector) -> None:
    first = next(answer.parts[0] for answer in contents.answers if answer.has_value)
    columns = min(len(groups), _COLUMNS)
    legend: dict[str, Any] = {}
    for k, name in enumerate(groups):
        axes = figure.add_subplot(-(-len(groups) // columns), columns, k + 1)
        _draw_signal(axes, contents.problem.layout, name, first, best)
        axes.set_title(printable(name, 40), parse_math=False)
        handles, labels = axes.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=len(legend))


def _plot_ticks(contents: Contents, path: Path) -> None:
    """Of a tracker: the cost, each signal that is one number, and each variable."""
    runs, layout = contents.history(), contents.problem.layout
    groups = layout.groups().items() if layout else ()
    series: list[tuple[str, Vector, tuple[float, ...]]] = [("f", runs.cost, ())]
    for name, at in groups:
        if at.stop - at.start == 1:
            series.append((name, runs.y[:, at], (layout.lower[at.start], layout.upper[at.start])))
    series += [(name, runs.x[:, i], ()) for i, name in enumerate(headings(contents.problem)[0])]
    series, ticks = series[:MAX_PANELS], runs.dropped + np.arange(1, len(runs) + 1)
    figure = import_extra("matplotlib.figure", "plot").Figure(
        figsize=(8, 1 + 1.6 * len(series)), layout="constrained"
    )
    panels = figure.subplots(len(series), sharex=True)
    for axes, (name, values, limits) in zip(panels, series, strict=True):
        axes.plot(ticks, values, lw=0.6)
        for limit in filter(np.isfinite, limits):
            axes.axhline(limit, color="tab:red", ls="--", lw=1.2)
        axes.set_ylabel(printable(name, 20), parse_math=False)
        axes.grid(alpha=0.3)
    panels[-1].set_xlabel("tick")
    figure.savefig(path, dpi=120)


def plot(contents: Contents, path: Path) -> None:
    best, place = best_so_far(contents)
    if place is None or not np.isfinite(best).any():
        raise ValueError("the journal holds no answer with a value, so there is nothing to draw")
    if contents.is_tracked:
        _plot_ticks(contents, path)
        return
    outputs = contents.problem.layout
    groups = dict(list(outputs.groups().items())[:MAX_PANELS]) if outputs else {}
    height = 2.6 * -(-len(groups) // _COLUMNS)
    figure = import_extra("matplotlib.figure", "plot").Figure(
        figsize=(8, 6 + height), layout="constrained"
    )
    below = figure
    if groups:
        above, below = figure.subfigures(2, height_ratios=(height, 6))
        _draw_signals(above, contents, groups, contents.answers[place].parts[0])
        if corner := contents.problem.split(contents.answers[place].x)[1]:
            above.supxlabel(
                printable(f"the best is at {corners.label(corner)}", 80), parse_math=False
            )
    _draw_progress(below, contents, best)
    figure.savefig(path, dpi=120)


def _draw_progress(figure: Any, contents: Contents, best: Vector) -> None:
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    calls = np.arange(1, best.size + 1)
    outcomes = np.array([answer.outcome for answer in contents.answers])
    least = best[-1]
    # With a linear part the journal has f alone, so each answer is drawn on the best value.
    values = best if contents.problem.linear else [a.f for a in contents.answers]
    excess = abs(np.asarray(values) - least)  # one that misses a limit may lie below
    positive = excess[np.isfinite(excess) & (excess > 0)]
    floor = positive.min() / 3 if positive.size else 1.0
    top.step(
        calls,
        np.maximum(abs(best - least), floor),
        where="post",
        color="black",
        lw=1,
        label="best so far",
    )
    for outcome in dict.fromkeys(outcomes.tolist()):
        marker, colour = _STYLES.get(outcome, (".", "gray"))
        chosen = outcomes == outcome
        label = f"{outcome} step" if outcome in _STYLES else None
        top.plot(
            calls[chosen],
            np.maximum(excess[chosen], floor),
            marker,
            color=colour,
            ms=4,
            label=label,
        )
    if outputs := contents.problem.layout:
        missed = np.array([outputs.violation(answer.parts[0]) > 0 for answer in contents.answers])
        ring = {
            "mfc": "none",
            "color": "tab:red",
            "label": "misses a limit" if missed.any() else None,
        }
        top.plot(calls[missed], np.maximum(excess[missed], floor), "o", ms=8, **ring)
    top.set(yscale="log", ylabel="distance of f from the best value")
    top.set_title(
        f"{contents.status or 'unfinished'}: f = {least:.9g} after {best.size} calls",
        parse_math=False,
    )
    top.legend()
    bottom.plot(
        calls,
        [1e6 * a.seconds for a in contents.answers],
        ".-",
        lw=0.5,
        color="tab:green",
        label="oracle call",
    )
    bottom.plot(
        calls,
        [1e6 * a.step_seconds for a in contents.answers],
        ".-",
        lw=0.5,
        color="tab:purple",
        label="solver step",
    )
    bottom.set(yscale="log", xlabel="call", ylabel="µs")
    bottom.legend()
    for axes in (top, bottom):
        axes.grid(alpha=0.3)
