"""The error of the simulation itself at the fitted point, and what it can do to the parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nsocore.arrays import Matrix, Vector
from nsocore.result.uncertainty import covariance_of

from .experiment import Experiment
from .instance import Course
from .model import EXCHANGE, STEPPED, Fmu
from .variables import Values

_SAFETY = 2.0  # enough if the finer simulation has at most half of the error
_PARTS, _STEPS = 4, 10_000  # of each step of co-simulation, and in all: at least so many
_TIGHTER, _LOOSEST = 0.01, 1e-8


def _coarseness(course: Course, rows: Matrix, known: float) -> float:
    """The FMU's fixed step times the outputs' rate, which is twice the relative error of Euler's
    method. The step is `known`, or shows in an output that stands still for a while."""
    times, jumps, most = course.times[course.read], course.jumps[course.read], 0.0
    usual = float(np.percentile(np.diff(times), 75))  # the shortest are moments
    for slot, column in zip(course.outputs, rows.T, strict=True):
        moves = np.where(jumps[:-1], 0.0, np.diff(column))  # a jump may pass through
        at, path = times[1:][moves != 0], np.cumsum(moves[moves != 0])
        if slot.is_continuous and at.size > 2:
            seen = float(np.median(np.diff(at)))
            step = max(known, seen if seen > 1.5 * usual else 0.0)
            grid = max(step, usual, (at[-1] - at[0]) / times.size)  # most steps may be in a pulse
            moves = np.diff(np.interp(np.arange(at[0], at[-1], grid), at, path))
            if moves.any():
                most = max(most, step / grid * abs(np.diff(moves)).sum() / abs(moves).sum())
    return most


def _finer(fmu: Fmu, run: Experiment, starts: Values) -> tuple[Vector, float]:
    """The compared values from a better simulation, and the coarseness that even that one has."""
    stepped, usual = fmu.description.coSimulation, fmu.tolerance or 1.0
    known = float(stepped.fixedInternalStepSize or 0) if stepped else 0.0
    run.plan(starts, max(_PARTS, _STEPS // run.course.times.size))
    rows = fmu.simulate(starts, run.course, True, min(_TIGHTER * usual, _LOOSEST))
    if fmu.failure and stepped:  # its steps cannot be divided
        run.plan(starts, 1)
        known = known or float(np.percentile(np.diff(run.course.times), 75))
        rows = fmu.simulate(starts, run.course, True)
    elif fmu.failure:  # a worse one differs by more than the error
        rows = fmu.simulate(starts, run.course, True, 10 * usual)
    coarseness = _coarseness(run.course, rows, known) if stepped and not fmu.failure else 0.0
    return run.counterparts(rows)[run.known], coarseness


def measure(fmu: Fmu, runs: Sequence[Experiment], starts: Values) -> tuple[Vector, float]:
    """As `_finer`, for all runs. Model exchange judges co-simulation, where there are both.

    The runs are then no longer planned as they were.
    """
    found: list[tuple[Vector, float]] = []

    def trial() -> None:
        found[:] = [_finer(fmu, run, starts) for run in runs]

    if fmu.interface == EXCHANGE or EXCHANGE not in fmu.interfaces:
        trial()
    elif fmu.try_out(EXCHANGE, trial) or not found or any(np.isnan(y).any() for y, _ in found):
        fmu.use(STEPPED)
        trial()
    values, shares = zip(*found, strict=True)
    return np.concatenate(values), max(shares)


def covariance(
    x: Vector, errors: Vector, coarseness: float, weights: Vector, jacobian: Matrix, *more: Any
) -> Matrix:
    """Its diagonal bounds the squared shifts that any errors of this size cause in least squares.

    A coarse step is taken to move the outputs as much as that share of any parameter does.
    """
    rows = weights[:, None] * jacobian
    size = _SAFETY * np.linalg.norm(weights * errors)
    size += coarseness * np.linalg.norm(rows * x, axis=0).max()
    bound = covariance_of(rows, np.full(errors.size, size**2), *more)
    return np.nan_to_num(bound, posinf=0.0)  # what is not determined is known to be so
