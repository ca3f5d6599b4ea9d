"""Where each run was made, and what it gave."""

import csv
import logging
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, TextIO

import numpy as np

from ..arrays import Matrix, Vector, as_reals
from ..errors import printable
from ..problem.corners import Corner, label, spelled
from ..problem.problem import Problem

MAX_NUMBERS = 100_000_000


def as_text(cell: str) -> str:
    """A spreadsheet would run text that begins like a formula."""
    return cell if cell[:1].isalpha() or not cell else f"'{cell}"


def apart(name: str, taken: Any) -> str:
    """A heading that is none of those."""
    return apart(f"{name}_", taken) if name in taken else name


def headings(problem: Problem) -> tuple[list[str], list[str]]:
    """One for each variable, and one for each element of each signal."""
    form = problem.form
    variables = [*form.variables] or [f"x{i}" for i in range(form.n)]
    signals = [
        name if length == 1 else f"{name}[{k}]"
        for name, length in (form.names or {}).items()
        for k in range(length)
    ] or [f"y{k}" for k in range(form.size or 0)]
    taken = {*variables}
    return variables, [apart(name, taken) for name in signals]


def conditions(problem: Problem) -> list[str]:
    """A heading for each name in its corners."""
    taken = {name for part in headings(problem) for name in part} | {*(problem.form.names or ())}
    return [apart(name, taken) for name in problem.corners.names]


def levels_by_heading(problem: Problem) -> dict[str, list[Any]]:
    return dict(zip(conditions(problem), problem.corners.levels.values(), strict=True))


def setting_cells(problem: Problem, setting: Vector) -> list[Any]:
    x, corner = problem.split(setting)
    levels = (corner or {}).values()
    cells = (v if type(v) in (int, float) else as_text(spelled(v)) for v in levels)
    return [*problem.variables.typed(x), *cells]


def _block(blocks: Mapping[str, Any], name: str, width: int | None) -> Matrix:
    """A row for each run, with NaN in the gaps."""
    if name not in blocks:
        others = printable(", ".join(map(str, [*blocks][:20])))
        raise ValueError(
            f"there is no column for {name!r}" + f"; there are {others}" * bool(others)
        )
    block = np.asarray(as_reals(blocks[name], name), float)
    if block.ndim == 2 and width in (None, block.shape[1]):
        return block
    if block.ndim == 1 and (width in (None, 1) or not np.isfinite(block).any()):
        return np.broadcast_to(block[:, None], (block.size, width or 1))
    wanted = f"{width:,} numbers" if width and width > 1 else "a number"
    raise ValueError(f"{name}: expected {wanted} for each run, got the shape {block.shape}")


class History:
    """The runs of a problem in their order. `x` and `y` have a row for each.

    `y` has the signals side by side, or else f. A run that has failed has NaN there.
    `corner_index` has each run's place among the problem's corners, by default the first.
    """

    dropped = 0  # the oldest runs of a very long solve, for which there was no room
    earlier: "History | None" = None  # the rows of another history that fresh runs have borne out
    jacobian: Matrix | None = None  # of the signals at the result, if the oracle gave one

    def __init__(self, problem: Problem, x: Any, y: Any, corner_index: Any = 0) -> None:
        self.problem, form = problem, problem.form
        self.x = _block({"x": x}, "x", form.n)
        try:
            self.y = _block({"y": y}, "y", form.size or 1)
        except ValueError as error:
            hint = "; give each signal of several elements its length" * problem.is_draft
            raise ValueError(f"{error}{hint}") from None
        if len(self.x) != len(self.y):
            raise ValueError(f"expected as many answers as points, {len(self)}, got {len(self.y)}")
        for row, i in np.argwhere(~np.isfinite(self.x))[:1]:
            raise ValueError(f"run {row + 1} has no number for {headings(problem)[0][i]}")
        self.layout, self.corner_index = problem.layout, np.broadcast_to(corner_index, len(self))
        if not np.isin(self.corner_index, range(len(problem.corners) or 1)).all():
            raise ValueError("corner_index: expected places among the problem's corners")
        self.corner_index = self.corner_index.astype(int)

    @classmethod
    def of_settings(cls, problem: Problem, settings: Any, y: Any) -> "History":
        rows, n = np.reshape(settings, (-1, problem.width)), problem.form.n
        return cls(problem, rows[:, :n], y, rows[:, n] if problem.has_corners else 0)

    @classmethod
    def from_columns(
        cls,
        problem: Problem,
        variables: Mapping[str, Any],
        signals: Mapping[str, Any],
        corners: Sequence[Mapping[str, Any]] | None = None,
    ) -> "History":
        """From arrays by name, or else as `x`, and as `y` or `f`. They may tell a signal's length.

        A signal that is only reported may be missing. A run at another corner is left out.
        """
        form, layout = problem.form, problem.layout
        is_whole = not form.variables or ("x" in variables and "x" not in form.variables)
        names = {"x": form.n} if is_whole else dict.fromkeys(form.variables, 1)
        blocks = [_block(variables, *wanted) for wanted in names.items()]
        if layout is None:
            answers = [_block(signals, "f" if "f" in signals else "cost", 1)]
        elif not form.names or ("y" in signals and not form.names.keys() & signals.keys()):
            answers = [_block(signals, "y", form.size)]
        else:
            idle = (name for name, at in layout.places.items() if not layout.used[at].any())
            signals = {name: np.broadcast_to(np.nan, len(blocks[0])) for name in idle} | {**signals}
            lengths = problem.known_lengths
            answers = [_block(signals, *wanted) for wanted in lengths.items()]
            if problem.is_draft:
                widths = (block.shape[1] for block in answers)
                problem = problem.sized(dict(zip(lengths, widths, strict=True)))
        if len(counts := {*map(len, [*blocks, *answers, *filter(None, [corners])])}) > 1:
            raise ValueError(f"expected columns of one length, got {sorted(counts)}")
        if sum(block.size for block in blocks + answers) > MAX_NUMBERS:
            raise ValueError(f"expected at most {MAX_NUMBERS:,} numbers")
        history = cls(problem, np.hstack(blocks), np.hstack(answers))
        if not (corners and problem.corners):
            return history
        places = [*map(problem.corners.find, corners)]
        if None in places:
            logging.getLogger("nsocore").warning(
                "the history has %d of %d runs at corners that the problem lacks, such as %s",
                *(places.count(None), len(places), printable(label(corners[places.index(None)]))),
            )
        history.corner_index = np.array([place or 0 for place in places])
        return history[[place is not None for place in places]]

    def restated(self, problem: Problem) -> "History":
        """The same runs for another problem. Names go by name, and the others by their order.

        Runs without corners count as nominal, and a problem without any takes only such runs.
        """
        ours, theirs = self.problem.form, problem.form
        if self.corner_index.any() and not problem.corners:
            return self[self.corner_index == 0].restated(problem)
        variables = self.values if ours.variables and theirs.variables else {"x": self.x}
        signals = self.signals if ours.names and theirs.names else {"y": self.y}
        for name in (
            name for name, axis in ours.axes.items() if theirs.axes.get(name, axis) != axis
        ):
            rows = self.y[:, self.layout.places[name]].T
            signals[name] = (
                theirs.axes[name].sample(name, ours.axes[name].at, rows).reshape(-1, len(self)).T
            )
        signals = signals if ours.size and theirs.size else {"f": self.cost}
        return self.from_columns(problem, variables, signals, self.corners)

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Any) -> "History":
        chosen = np.atleast_1d(np.arange(len(self))[rows])
        part = History(self.problem, self.x[chosen], self.y[chosen], self.corner_index[chosen])
        part.layout = self.layout
        return part

    @property
    def settings(self) -> Matrix:
        return np.column_stack([self.x, self.corner_index]) if self.problem.has_corners else self.x

    @property
    def corners(self) -> list[Corner]:
        """That of each run, if the problem has any."""
        return [self.problem.corners[k] for k in self.corner_index if self.problem.corners]

    @property
    def values(self) -> dict[str, Vector]:
        return dict(zip(self.problem.variables.names, self.x.T, strict=False))

    @property
    def signals(self) -> dict[str, Any]:
        """A signal of one element is a vector, and a longer one has a row for each run."""
        parts = {name: self.y[:, at] for name, at in getattr(self.layout, "places", {}).items()}
        return {name: part[:, 0] if part.shape[1] == 1 else part for name, part in parts.items()}

    @cached_property
    def used(self) -> Any:
        """For each column of `y`, whether the cost or a limit counts it."""
        return self.layout.used if self.layout else np.ones(1, bool)

    @cached_property
    def failed(self) -> Any:
        return ~np.isfinite(self.y[:, self.used]).all(axis=1)

    @cached_property
    def cost(self) -> Vector:
        """As `Result.fun`, so a value that is raised keeps its sign."""
        costs = self.layout.costs(self.y) if self.layout else self.y[:, 0]
        return np.where(self.failed, np.nan, costs)

    @cached_property
    def violation(self) -> Vector:
        """The most by which a signal misses its limits."""
        misses = self.layout.misses(self.y).max(axis=1) if self.layout else 0.0
        return np.where(self.failed, np.nan, misses)

    def write(self, file: "str | os.PathLike[str] | TextIO") -> None:
        """As CSV, with a column for each name, and empty cells where a run has failed."""
        if isinstance(file, str | os.PathLike):
            with open(file, "w", encoding="utf-8", newline="") as opened:
                return self.write(opened)
        variables, signals = headings(self.problem)
        variables += conditions(self.problem)
        own = (apart(name, variables + signals) for name in ("cost", "violation"))
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, [*variables, *signals, *own]))
        answers = np.column_stack([self.y[:, : len(signals)], self.cost, self.violation])
        for setting, row in zip(self.settings, answers, strict=True):
            cells = (cell if cell == cell else "" for cell in row.tolist())
            writer.writerow([*setting_cells(self.problem, setting), *cells])

    def __repr__(self) -> str:
        return f"<History of {len(self):,} runs>"
