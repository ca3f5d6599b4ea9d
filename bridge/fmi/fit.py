"""Fits an FMU's parameters and initial states to measured signals."""

import contextlib
import logging
import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from nsocore.arrays import Vector
from nsocore.errors import OracleError, TooLargeError, import_extra
from nsocore.options import as_choice
from nsocore.outputs import Outputs, Term
from nsocore.result import Result
from nsocore.status import Status

from ..jobs.crews import Crew, hire
from ..protocol.codec import Message, printable
from ..protocol.problem import narrowed
from ..storage.journal import Journal
from ..storage.measurements import Layout
from .experiment import Experiment
from .model import Fmu
from .simulations import Helpers, Simulations
from .variables import REAL_TYPES, Slot, describe_slots

ERRORS = {"abs": "abs", "square": "square", "peak": "max_abs"}
_TITLE_WIDTH, _TITLE_LINES = 80, 4
_log = logging.getLogger("nsocore")


@dataclass(frozen=True)
class Fit:
    """`measured` and `fitted` hold each signal at `time`, with NaN in the data's gaps.

    `time_column` says how the time was read: its `column`, `unit` and `origin`, and a `message`.
    """

    values: dict[str, float]
    time: Vector
    measured: dict[str, Vector]
    fitted: dict[str, Vector]
    result: Result
    time_column: dict[str, Any] = field(default_factory=dict)

    def plot(self, path: str | os.PathLike[str]) -> None:
        count = len(self.measured)
        figure = import_extra("matplotlib.figure", "plot").Figure(
            figsize=(8, 1.5 + 2.5 * count), layout="constrained"
        )
        panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
        for axes, name in zip(panels, self.measured, strict=True):
            axes.plot(self.time, self.measured[name], ".", color="gray", ms=4, label="measured")
            axes.plot(self.time, self.fitted[name], color="tab:blue", label="fitted")
            axes.set_ylabel(printable(name), parse_math=False)
            axes.grid(alpha=0.3)
        title = ", ".join(f"{name} = {value:.5g}" for name, value in self.values.items())
        # Matplotlib's own wrapping reads a $ as mathematics, whatever it is told.
        title = textwrap.fill(printable(title), _TITLE_WIDTH, max_lines=_TITLE_LINES)
        panels[0].set_title(title, parse_math=False)
        panels[0].legend()
        panels[-1].set_xlabel("time (s)")
        figure.savefig(path, dpi=110)


class FitInterrupt(KeyboardInterrupt):
    """Ctrl-C, with the best `fit` so far."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit


def _cost(error: str, experiment: Experiment) -> Outputs:
    """The mean or the peak error. Several signals each count against their own size."""
    measured, known, slots = experiment.measured, experiment.known, experiment.compared
    sizes = np.ones(len(slots))
    for i, slot in enumerate(slots if len(slots) > 1 else ()):
        values = measured[known[:, i], i]
        sizes[i] = abs(slot.number("nominal", 0.0)) or np.ptp(values) or abs(values[0]) or 1.0
    weights = np.broadcast_to(sizes ** (-2 if error == "square" else -1), measured.shape)[known]
    weights = weights / (1 if error == "peak" else weights.size)
    return Outputs(weights.size, [Term(ERRORS[error], weight=weights, target=measured[known])])


def _without_idle(
    result: Result, free: list[Slot], start: Vector, box: tuple[Vector, Vector], simulate: Any
) -> Result:
    """Name the parameters that the data do not depend on. One that has drifted goes back."""
    x, idle = result.x, []
    step = 0.1 * np.where(x == 0, 1.0, abs(x))
    nudged = np.clip(x + np.where(x < box[1], step, -step), *box)
    other = np.where(x == start, nudged, start)
    tried = np.flatnonzero(other != x)
    for i in tried:
        chosen = np.arange(x.size) == i
        if np.array_equal(simulate(np.where(chosen, other, x)), result.outputs):  # type: ignore[arg-type]
            x = np.where(chosen, start, x)
            idle.append(free[i].name)
    if idle:
        _log.warning("the data say nothing of %s", printable(", ".join(idle)))
    return replace(
        result, x=x, nfev=result.nfev + tried.size, rounds=(result.rounds or 0) + tried.size
    )


def _fit(
    fmu: Fmu,
    free: list[Slot],
    experiment: Experiment,
    journal: Journal | None,
    crew: Crew | None,
    given: Message,
) -> Fit:
    from ..solve import Session  # Numba loads only once there is something to solve

    callback, deadline = given.pop("callback", lambda solver: None), given.pop("deadline", None)
    oracle, known = Simulations(fmu, experiment, free), experiment.known
    if crew:
        oracle.crew, given["workers"] = crew, crew.workers
    session = Session(oracle, given, journal, on_step=callback, about=oracle.about())
    start = session.solver.query.copy()
    experiment.plan(oracle.starts(start))
    result = session.run(deadline)
    interrupted, fitted = session.was_interrupted, np.full(known.shape, np.nan)
    if result.status == Status.NO_VALUE_AT_START and oracle.failure:
        result = replace(result, message=f"the simulation fails at the start: {oracle.failure}")
    if result.outputs is not None:
        fitted[known] = result.outputs
        try:
            if result.success and all(
                given.get(key) is None for key in ("constraints", "max_step")
            ):
                result = _without_idle(result, free, start, session.solver.box, oracle.value)
            if not (known.all() or interrupted):
                whole = experiment.simulate(oracle.starts(result.x))
                fitted = fitted if fmu.failure else whole
        except OracleError:
            pass  # the result stands without these last touches
        except KeyboardInterrupt:
            interrupted = True
    names = [slot.name for slot in experiment.compared]
    fit = Fit(
        dict(zip((slot.name for slot in free), result.x.tolist(), strict=True)),
        experiment.data.time,
        dict(zip(names, experiment.measured.T, strict=True)),
        dict(zip(names, fitted.T, strict=True)),
        result,
        experiment.describe_time(),
    )
    if interrupted:
        raise FitInterrupt(fit)
    return fit


def fit_fmu(
    model: str | os.PathLike[str],
    data: str | os.PathLike[str],
    parameters: Sequence[str] | None = None,
    *,
    error: str = "abs",
    fixed: Mapping[str, Any] | None = None,
    journal: str | os.PathLike[str] | None = None,
    time: str | int | None = None,
    time_unit: str | None = None,
    time_origin: str | float | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **keywords: Any,
) -> Fit:
    """Fit `parameters`, by default all real ones, by the error "abs", "square" or "peak".

    A column of the CSV file `data` that is named after an input drives it, and one that is named
    after another variable is compared with it. The arguments from `time` to `decimal` say what the
    file leaves open, and `keywords` are those of `nsocore.minimize`. `jobs` simulations run at
    once, here or on the Dask cluster of `scheduler`. On Ctrl-C the `KeyboardInterrupt` has the
    best fit so far as `fit`.
    """
    as_choice(error, "error", ERRORS)
    column, origin = (None if given is None else str(given) for given in (time, time_origin))
    layout = Layout(column, time_unit, origin, dict(columns or {}), decimal)
    with contextlib.ExitStack() as stack:
        fmu = stack.enter_context(contextlib.closing(Fmu(model, fixed)))
        names = [parameters] if isinstance(parameters, str) else parameters
        if names is None:
            unfixed = fmu.variables.unfixed("parameter")
            names = [slot.name for slot in unfixed if slot.variable.type in REAL_TYPES]
        free = fmu.variables.free(*names)
        if not free:
            raise ValueError(f"{model}: nothing to fit, as it has no real parameter that is free")
        experiment = Experiment(fmu, Path(data), layout)
        _log.info("time: %s", experiment.describe_time()["message"])
        driven = {slot.key for slot in experiment.driven}
        if both := [slot.name for slot in free if slot.key in driven]:
            raise ValueError(f"{both[0]}: it is recorded in {data}, so it cannot be fitted")
        moved = driven | {slot.key for slot in free}
        if idle := [slot.name for slot in fmu.variables.unfixed("input") if slot.key not in moved]:
            _log.info("inputs without a column keep their starts: %s", printable(", ".join(idle)))
        fmu.load()
        given = narrowed(describe_slots(free), {k: v for k, v in keywords.items() if v is not None})
        if np.size(given["x0"]) != len(free):
            listed = ", ".join(slot.name for slot in free)
            raise ValueError(f"x0: expected {len(free)} numbers, for {listed}")
        writer = stack.enter_context(Journal(Path(journal))) if journal is not None else None
        recipe: Message = {"model": os.path.abspath(model), "data": os.path.abspath(data)}
        recipe |= {"fixed": dict(fixed or {}), "parameters": list(names), "layout": asdict(layout)}
        recipe["x0"] = np.clip(given["x0"], given["lower"], given["upper"])
        if crew := hire(Helpers(recipe), given.pop("workers", jobs), scheduler):
            stack.callback(crew.close)
        try:
            given["outputs"] = _cost(error, experiment)
            return _fit(fmu, free, experiment, writer, crew, given)
        except TooLargeError:
            raise TooLargeError(
                f"{data}: {experiment.known.sum():,} measured values and {len(free):,} parameters "
                "need too much memory: keep a part of the rows, or name fewer parameters"
            ) from None
