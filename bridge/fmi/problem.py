"""The `Problem` of a fit: from what the FMU declares, the user states and the data hold."""

from dataclasses import replace
from typing import Any

import numpy as np

from nsocore.arrays import Indices
from nsocore.errors import printable
from nsocore.problem.fields import Message
from nsocore.problem.outputs import MAX_OUTPUTS, Outputs, Term
from nsocore.problem.problem import Problem
from nsocore.problem.signals import Signal
from nsocore.problem.variables import Variable

from .experiment import Experiment
from .model import Fmu
from .variables import REAL_TYPES, Slot, describe_slots

ERRORS = {"abs": "abs", "square": "square", "peak": "max_abs"}
MEASURED = "(measured)"  # the signal of the data, beside those that the user has stated


def cost_of(error: str, runs: list[Experiment]) -> tuple[Outputs, Indices]:
    """The mean or the peak error, and each value's signal. Several count against their sizes."""
    slots = list({slot.name: slot for run in runs for slot in run.compared}.values())
    index = {slot.name: k for k, slot in enumerate(slots)}
    measured = np.concatenate([run.measured[run.known] for run in runs])
    if measured.size > MAX_OUTPUTS:
        raise ValueError(
            f"data: expected at most {MAX_OUTPUTS:,} values in all, got {measured.size:,}"
        )
    signals = np.concatenate(
        [np.array([index[s.name] for s in run.compared])[run.known.nonzero()[1]] for run in runs]
    )
    sizes = np.ones(len(slots))
    for k, slot in enumerate(slots if len(slots) > 1 else ()):
        values = measured[signals == k]
        sizes[k] = abs(slot.number("nominal", 0.0)) or np.ptp(values) or abs(values[0]) or 1.0
    weights = (sizes ** (-2 if error == "square" else -1))[signals]
    weights = weights / (1 if error == "peak" else weights.size)
    return Outputs(weights.size, [Term(ERRORS[error], weight=weights, target=measured)]), signals


def stated(fmu: Fmu, parameters: Any, keywords: Message) -> tuple[Problem, list[Slot]]:
    """What the FMU declares of its free variables, narrowed by what the user states."""
    if parameters is None:
        unfixed = fmu.variables.unfixed("parameter")
        parameters = [slot.name for slot in unfixed if slot.variable.type in REAL_TYPES]
    listed = [parameters] if isinstance(parameters, str | Variable) else parameters
    if not isinstance(listed, Problem) and not all(isinstance(item, str) for item in listed):
        listed = Problem([Variable(item) if isinstance(item, str) else item for item in listed])
    free = fmu.variables.free(*(listed.variables.names if isinstance(listed, Problem) else listed))
    if not free:
        raise ValueError(f"{fmu.path}: nothing to fit, as it has no real parameter that is free")
    names = [printable(slot.name, 190) for slot in free]
    if np.size(keywords.get("x0", names)) != len(free):
        raise ValueError(f"x0: expected {len(free)} numbers, for {', '.join(names)}")
    problem = Problem.from_keywords(describe_slots(free) | {"names": names})
    problem = problem.narrowed(listed) if isinstance(listed, Problem) else problem
    problem = problem.narrowed(Problem.from_keywords(keywords | {"names": names}, len(free)))
    if problem.maximize or problem.outputs or problem.linear:
        raise ValueError("a fit lowers its error, so maximize goes in a signal, and no outputs")
    if problem.corners or problem.form.axes:
        raise ValueError("a fit has the conditions and the times of its data: no corners, no axis")
    return problem, free


def with_data(problem: Problem, data: Outputs, runs: list[Experiment]) -> Problem:
    """Each signal that the user has stated has an element for each row of the data that counts."""
    if not problem.signals:
        return replace(problem, outputs=data)
    (term,), rows = data.terms, sum(run.rows.sum() for run in runs)
    measured = Signal(MEASURED, term.kind, term.weight, term.target)
    lengths = {MEASURED: data.size} | dict.fromkeys(problem.layout.names, rows)
    return replace(problem, signals=[measured, *problem.signals]).sized(lengths)
