"""Fits an FMU's parameters and initial states to measured signals."""

import contextlib
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from nsocore.arrays import Matrix, Vector
from nsocore.errors import OracleError, TooLargeError, printable
from nsocore.options import as_choice
from nsocore.problem.fields import Message
from nsocore.problem.problem import Problem, options_among
from nsocore.problem.region import read_side
from nsocore.problem.variables import Variable
from nsocore.result.report import on_bounds
from nsocore.result.result import Result
from nsocore.result.status import AT_REST, Status
from nsocore.result.uncertainty import one_more_step, undetermined
from nsocore.storage.journal import Journal, JournalError
from nsocore.tables.arrays import Sheet, as_sheet

from ..jobs.crews import hire
from ..storage.measurements import Layout
from . import accuracy, quality
from .experiment import ALWAYS, Experiment
from .model import STEPPED, Fmu
from .outcome import Comparison, Fit, FitInterrupt
from .problem import ERRORS, cost_of, stated, with_data
from .simulations import Helpers, Simulations
from .variables import Slot

MAX_DATA = 1000  # files or mappings
_NOTABLE = 1e-4  # of a parameter: a smaller error of the simulation gets no warning
_log = logging.getLogger("nsocore")


def _sources(data: Any, key: str) -> list[Path | Sheet]:
    given = list(data) if isinstance(data, list | tuple) else [] if data is None else [data]
    if len(given) > MAX_DATA or not (given or key == "validate"):
        raise ValueError(f"{key}: expected 1 to {MAX_DATA:,} files or mappings, got {len(given):,}")
    sources: list[Path | Sheet] = []
    for k, item in enumerate(given):
        name = f"{key}[{k}]" if len(given) > 1 else key
        if isinstance(item, str | os.PathLike):
            sources.append(Path(item))
        elif hasattr(item, "keys") or isinstance(item, np.ndarray):
            sources.append(as_sheet(item, name))
        else:
            raise TypeError(f"{name}: expected a path or a mapping, got {type(item).__name__}")
    return sources


def _window(given: Any) -> list[float]:
    if given is None:
        return list(ALWAYS)
    if np.shape(given) != (2,):
        raise ValueError(f"window: expected a start and an end in seconds, got {given!s:.100}")
    ends = [
        read_side([end], "window", 1, none).item() for end, none in zip(given, ALWAYS, strict=True)
    ]
    if not ends[0] < ends[1]:
        raise ValueError(f"window: expected it to end after its start, got {ends}")
    return ends


def _without_idle(
    result: Result, free: list[Slot], start: Vector, box: tuple[Vector, Vector], simulate: Any
) -> tuple[Result, list[str]]:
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
    calls, rounds = result.nfev + tried.size, (result.rounds or 0) + tried.size
    return replace(result, x=x, values=result.problem.named(x), nfev=calls, rounds=rounds), idle


def _is_free(result: Result) -> bool:
    """Whether nothing but the data holds x where it is."""
    is_on_bound = {*on_bounds(result)} & {"lower", "upper"}
    return not (is_on_bound or result.multipliers.any() or result.problem.signals)


def _compared(run: Experiment, fitted: Matrix) -> Comparison:
    names = [slot.name for slot in run.compared]
    measured, model, used = (
        dict(zip(names, table.T, strict=True)) for table in (run.measured, fitted, run.known)
    )
    shares = {k: quality.explained(measured[k][used[k]], model[k][used[k]]) for k in names}
    return Comparison(run.name, run.data.time, measured, model, used, shares)


def _pairs(runs: Sequence[Comparison]) -> dict[str, list[tuple[Vector, Vector]]]:
    """Each signal's measured and fitted values, in the runs that have it."""
    pairs: dict[str, list[tuple[Vector, Vector]]] = {}
    for run in runs:
        for name, used in run.used.items():
            pairs.setdefault(name, []).append((run.measured[name][used], run.fitted[name][used]))
    return pairs


def _faults(runs: Sequence[Comparison]) -> str:
    faults = (quality.fault(name, pairs) for name, pairs in _pairs(runs).items())
    return printable(", and ".join(filter(None, faults)))


def _warn(fit: Fit, idle: list[str]) -> None:
    errors = {k: v for k, v in (fit.standard_errors or {}).items() if k not in idle}
    if lost := undetermined(np.array([*errors.values()]), [*errors]):
        _log.warning("%s", printable(lost))
    if faults := _faults(fit.runs):
        advice = "the model may lack something, or a better fit may lie elsewhere: try "
        advice += "more --starts" if fit.result.minima else "--starts 8"
        if fit.result.binding:
            advice = f"your limit on {printable(', '.join(fit.result.binding))} holds it back"
        _log.warning("the fit is poor, as it %s. Its errors are then too small; %s", faults, advice)
    for run in fit.validation:
        if faults := _faults([run]):
            _log.warning("the fit is poor on %s, as it %s", printable(run.name), faults)


def _mind_other_answers(journal: Journal, fmu: Fmu, how: str) -> None:
    """A journal that does not say how it was simulated has held its inputs, passed no tolerance,
    preferred co-simulation, and given that even steps in FMI 1."""
    stored, standing = journal.contents.settings.get("simulation"), journal.contents.standing()
    if not standing or how == (stored or (STEPPED if fmu.description.fmiVersion >= "2" else "")):
        return
    if stored:
        raise JournalError(
            printable(f"{journal.path} holds simulations by {stored}, and these are by {how}", 1000)
            + ": give the same --interface, --tolerance and --hold, or begin a new journal"
        )
    _log.warning(
        "%s: an earlier release has simulated in another way, so its %d answers are withdrawn, "
        "and the fit begins again",
        *(journal.path, len(standing)),
    )
    journal.withdraw(standing)


def _own_error(
    fmu: Fmu, oracle: Simulations, result: Result, weights: Vector, slopes: Any, noise: Matrix
) -> Matrix | None:
    """The covariance of the `noise` with the simulation's own error, if that can be had."""
    x, how, is_stepped = result.x, oracle.how(), fmu.interface == STEPPED
    finer, coarseness = accuracy.measure(fmu, oracle.experiments, oracle.starts(x))
    if not np.isfinite(finer).all():
        return None
    own = accuracy.covariance(
        x, finer - np.asarray(result.outputs)[: finer.size], coarseness, weights, *slopes
    )
    if (np.diag(own) > np.maximum(np.diag(noise), (_NOTABLE * x) ** 2 + 1e-12)).any():
        advice = "a smaller --tolerance may help"
        if fmu.interface != STEPPED and is_stepped:
            advice = "try --interface model-exchange"
        elif coarseness:
            advice = "the FMU has a fixed step, whose error can only be guessed: export a finer one"
        elif is_stepped:
            advice += ", or an FMU for model exchange"
        told = "the errors come mostly from the simulation (%s), and not from the data; %s"
        _log.warning(told, printable(how), advice)
    return noise + own


def _fit(
    fmu: Fmu,
    free: list[Slot],
    oracle: Simulations,
    checks: list[Experiment],
    error: str,
    journal: Journal | None,
    problem: Problem,
    given: Message,
) -> Fit:
    from nsocore.drivers.session import Session  # Numba loads only now

    callback, deadline = given.pop("callback", lambda solver: None), given.pop("deadline", None)
    runs, names = oracle.experiments, [slot.name for slot in free]
    data, signals = cost_of(error, runs)
    problem = with_data(problem, data, runs)
    session = Session(oracle, problem, given, journal, on_step=callback, about=oracle.about())
    start, how = session.solver.query.copy(), oracle.how()
    if journal:
        _mind_other_answers(journal, fmu, how)
    oracle.plan(start)
    result, interrupted = session.run(deadline), session.was_interrupted
    fitted = {run: np.full(run.known.shape, np.nan) for run in (*runs, *checks)}
    covariance, noise, idle = None, None, list[str]()
    if result.status == Status.NO_VALUE_AT_START and oracle.failure:
        result = replace(result, message=f"the simulation fails at the start: {oracle.failure}")
    if result.outputs is not None:
        y, ends = result.outputs[: data.size], np.cumsum([run.known.sum() for run in runs])
        for run, part in zip(runs, np.split(y, ends[:-1]), strict=True):
            fitted[run][run.known] = part
        if result.status in AT_REST:
            (term,), (jacobian, blur, held) = data.terms, session.solver.linearization()
            slopes = jacobian[: data.size], blur, held
            noise = quality.covariance(error, y - term.target, term.weight, signals, *slopes)
            if error == "square" and _is_free(result):
                roots = np.sqrt(term.weight)  # exact data leave only the way that is still to go
                rows, misses = roots[:, None] * slopes[0], roots * (y - term.target)
                rest = one_more_step(rows, misses, blur, held)
                noise = noise + np.outer(rest, rest)
        try:
            if result.success and not problem.keywords().keys() & {"constraints", "max_step"}:
                result, idle = _without_idle(result, free, start, session.solver.box, oracle.value)
            for run in () if interrupted else fitted:
                if run in checks:
                    run.plan(oracle.starts(result.x))
                if run in checks or not run.known.all():
                    whole = run.simulate(oracle.starts(result.x))
                    fitted[run] = fitted[run] if fmu.failure else whole
                    if fmu.failure and run in checks:
                        _log.warning("%s", printable(f"{run.name}: not validated: {fmu.failure}"))
            if noise is not None:
                weights = term.weight ** (0.5 if error == "square" else 1)
                covariance = _own_error(fmu, oracle, result, weights, slopes, noise)
        except OracleError:
            pass  # the result stands without these last touches
        except KeyboardInterrupt:
            interrupted = True
    if noise is not None and covariance is None:
        _log.warning("no errors are given, as the simulation's own accuracy could not be checked")
    own, validation = ([_compared(run, fitted[run]) for run in part] for part in (runs, checks))
    spreads = None if covariance is None else np.sqrt(np.diag(covariance))
    if result.covariance is not None:  # this one knows the signals apart, and the simulation
        result = replace(result, covariance=covariance, standard_errors=spreads)
    errors = None if spreads is None else spreads.tolist()
    fit = Fit(
        dict(zip(names, result.x.tolist(), strict=True)),
        *(own[0].time, own[0].measured, own[0].fitted, result, runs[0].describe_time()),
        standard_errors=errors and dict(zip(names, errors, strict=True)),
        covariance=covariance,
        explained={
            name: quality.explained(*map(np.concatenate, zip(*pairs, strict=True)))
            for name, pairs in _pairs(own).items()
        },
        on_bounds={k: v for k, v in zip(names, on_bounds(result), strict=True) if v},
        runs=own,
        validation=validation,
        simulation=printable(how, 1000),
    )
    if interrupted:
        raise FitInterrupt(fit)
    _warn(fit, idle)
    return fit


def _experiment(fmu: Fmu, free: list[Slot], source: Path | Sheet, *reading: Any) -> Experiment:
    experiment = Experiment(fmu, source, *reading)
    _log.info("%s: time: %s", printable(experiment.name), experiment.describe_time()["message"])
    driven = {slot.key for slot in experiment.driven}
    if both := [slot.name for slot in free if slot.key in driven]:
        raise ValueError(f"{both[0]}: it is recorded in {source}, so it cannot be fitted")
    moved = driven | {slot.key for slot in free}
    if idle := [slot.name for slot in fmu.variables.unfixed("input") if slot.key not in moved]:
        _log.info("inputs without a column keep their starts: %s", printable(", ".join(idle)))
    return experiment


def fit_fmu(
    model: str | os.PathLike[str],
    data: Any,
    parameters: Sequence[str | Variable] | Problem | None = None,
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
    validate: Any = None,
    window: Sequence[float | None] | None = None,
    hold: bool | str | Sequence[str] | None = None,
    interface: str | None = None,
    tolerance: float | None = None,
    **keywords: Any,
) -> Fit:
    """Fit `parameters`, by default all real ones, by the error "abs", "square" or "peak".

    `data` is a CSV file, a mapping of names to arrays, or a list of those. A column that is named
    after an input drives it, and one that is named after another variable is compared with it,
    within the `window` of seconds. `validate` has more data, which are compared but not fitted.

    A `Variable` or a `Problem` states more of the parameters, and that problem's signals are the
    FMU's variables at the times of the data.

    A continuous input is interpolated between rows, unless `hold` names it or is True. `interface`
    is "model-exchange", the default where it runs, or "co-simulation", and `tolerance` is the
    integrator's.

    The arguments from `time` to `decimal` say what the data leave open, and `keywords` are those of
    `nsocore.minimize`. `jobs` simulations run at once, here or on the Dask cluster of `scheduler`.
    On Ctrl-C the `KeyboardInterrupt` has the best fit so far as `fit`.
    """
    sources, others, span = _sources(data, "data"), _sources(validate, "validate"), _window(window)
    as_choice(error, "error", ERRORS)
    column, origin = (None if given is None else str(given) for given in (time, time_origin))
    layout = Layout(column, time_unit, origin, dict(columns or {}), decimal)
    with contextlib.ExitStack() as stack:
        fmu = stack.enter_context(contextlib.closing(Fmu(model, fixed, interface, tolerance)))
        keywords = {key: value for key, value in keywords.items() if value is not None}
        (problem, free), given = stated(fmu, parameters, keywords), options_among(keywords)
        watched = [*(problem.form.names or ())]
        runs = [_experiment(fmu, free, source, layout, span, hold, watched) for source in sources]
        checks = [_experiment(fmu, free, source, layout, ALWAYS, hold) for source in others]
        x0 = np.clip(problem.variables.start, *map(problem.variables.column, ("lower", "upper")))
        oracle = Simulations(fmu, runs, free)
        oracle.until(given.get("deadline"))
        fmu.load(lambda: oracle.try_at(x0))
        oracle.until(None)
        writer = stack.enter_context(Journal(Path(journal))) if journal is not None else None
        recipe: Message = {"model": os.path.abspath(model), "window": span, "x0": x0}
        recipe |= {"fixed": dict(fixed or {}), "layout": asdict(layout), "watched": watched}
        recipe["parameters"] = [slot.name for slot in free]
        recipe |= {"interface": fmu.interface, "tolerance": tolerance and fmu.tolerance}
        recipe["hold"] = hold if isinstance(hold, bool | str | None) else list(hold)
        if crew := hire(Helpers(recipe, sources), given.pop("workers", jobs), scheduler):
            stack.callback(crew.close)
            oracle.crew, oracle.is_team, given["workers"] = crew, True, crew.workers
        try:
            return _fit(fmu, free, oracle, checks, error, writer, problem, given)
        except TooLargeError:
            count = sum(run.known.sum() for run in runs)
            raise TooLargeError(
                f"{sources[0]}: {count:,} measured values and {len(free):,} parameters "
                "need too much memory: keep a part of the rows, or name fewer parameters"
            ) from None
