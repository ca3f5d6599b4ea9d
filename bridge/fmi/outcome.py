"""What a fit has found, and its picture."""

import os
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nsocore.arrays import Matrix, Vector
from nsocore.errors import import_extra, printable
from nsocore.result.result import Result

_TITLE_WIDTH, _TITLE_LINES = 80, 4
_MOST_RUNS = 8  # in a picture


@dataclass(frozen=True)
class Comparison:
    """The model beside one set of data. `used` is true for the values that count."""

    name: str
    time: Vector
    measured: dict[str, Vector]
    fitted: dict[str, Vector]
    used: dict[str, Any]
    explained: dict[str, float]


def _draw(upper: Any, lower: Any, run: Comparison, name: str) -> None:
    measured, fitted, used = run.measured[name], run.fitted[name], run.used[name]
    for chosen, colour, label in ((~used, "gainsboro", None), (used, "gray", "measured")):
        dots = {"color": colour, "ms": 4}
        upper.plot(run.time[chosen], measured[chosen], ".", label=label, **dots)
        lower.plot(run.time[chosen], (measured - fitted)[chosen], ".", **dots)
    share = "" if np.isnan(run.explained[name]) else f", explains {run.explained[name]:.1%}"
    upper.plot(run.time, fitted, color="tab:blue", label=f"fitted{share}")
    upper.set_ylabel(printable(name), parse_math=False)
    upper.legend(loc="best" if run.time.size < 10_000 else "upper right")
    lower.axhline(0, color="tab:blue", lw=1)
    lower.set_ylabel("residual")
    for axes in (upper, lower):
        axes.grid(alpha=0.3)


@dataclass(frozen=True)
class Fit:
    """`measured` and `fitted` hold each signal of the first data at `time`, with NaN in the gaps.

    `time_column` says how the time was read: its `column`, `unit` and `origin`, and a `message`.
    `runs` has all the data that were fitted, and `explained` each signal's R² over them.
    `simulation` says how the FMU was simulated.
    """

    values: dict[str, float]
    time: Vector
    measured: dict[str, Vector]
    fitted: dict[str, Vector]
    result: Result
    time_column: dict[str, Any] = field(default_factory=dict)
    standard_errors: dict[str, float] | None = None
    covariance: Matrix | None = None
    explained: dict[str, float] = field(default_factory=dict)
    on_bounds: dict[str, str] = field(default_factory=dict)
    runs: Sequence[Comparison] = ()
    validation: Sequence[Comparison] = ()
    simulation: str = ""

    def plot(self, path: str | os.PathLike[str]) -> None:
        """A column for each set of data, with each signal above its residuals."""
        everywhere = {name: np.isfinite(values) for name, values in self.measured.items()}
        unknown = dict.fromkeys(self.measured, np.nan)
        own = self.runs or [
            Comparison("", self.time, self.measured, self.fitted, everywhere, unknown)
        ]
        checks = self.validation[: _MOST_RUNS // 2]
        runs = [*own[: _MOST_RUNS - len(checks)], *checks]
        names = list(dict.fromkeys(name for run in runs for name in run.measured))
        figure = import_extra("matplotlib.figure", "plot").Figure(
            figsize=(3 + 5 * len(runs), 1.5 + 3.5 * len(names)), layout="constrained"
        )
        ratios = [2.5, 1] * len(names)
        grid = figure.subplots(
            len(ratios), len(runs), sharex="col", squeeze=False, height_ratios=ratios
        )
        for column, run in zip(grid.T, runs, strict=True):
            for k, name in enumerate(names):
                if name in run.measured:
                    _draw(column[2 * k], column[2 * k + 1], run, name)
            role = "validation: " * any(run is check for check in checks)
            column[0].set_title(role + printable(run.name[-50:]), parse_math=False)
            column[-1].set_xlabel("time (s)")
        title = ", ".join(f"{name} = {value:.5g}" for name, value in self.values.items())
        # Matplotlib's own wrapping reads a $ as mathematics, whatever it is told.
        title = textwrap.fill(printable(title), _TITLE_WIDTH, max_lines=_TITLE_LINES)
        figure.suptitle(title, parse_math=False)
        figure.savefig(path, dpi=110)


class FitInterrupt(KeyboardInterrupt):
    """Ctrl-C, with the best `fit` so far."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
