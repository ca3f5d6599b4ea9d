"""The answer in what a run has printed and written."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nsocore.errors import OracleError
from nsocore.problem.axes import Axis

from ..protocol.assignments import Reading, combined, missing, readings
from ..protocol.printed import AnswerReader
from ..storage.measurements.results import read_columns

STDOUT = "stdout"
Reader = Callable[[Mapping[str, str]], Any]  # of the texts, by where they stand


def read_numbers(count: int, texts: Mapping[str, str]) -> list[float]:
    """One answer by itself, where there are no names."""
    return AnswerReader(count).read(joined(texts))


def joined(texts: Mapping[str, str]) -> str:
    return "\nend\n".join(texts.values())


def _sampled(name: str, axis: Axis, ticks: list[Reading], place: int, values: list[float]) -> Any:
    """Several analyses may each print a time. That of a signal is the nearest of its length."""
    nearest = sorted(ticks, key=lambda reading: abs(reading.place - place))
    fitting = (numbers for read in nearest if len(numbers := read()) == len(values))
    try:
        return np.ravel(axis.sample(name, next(fitting, None) or nearest[0](), values)).tolist()
    except ValueError as error:
        raise OracleError(str(error)) from None


@dataclass(frozen=True)
class SignalReader:
    """`repeated` says, for a name that is printed several times, whether all count or the last."""

    names: Sequence[str]
    repeated: Mapping[str, str] = field(default_factory=dict)
    axes: Mapping[str, Axis] = field(default_factory=dict)

    def __call__(self, texts: Mapping[str, str]) -> dict[str, list[float]]:
        """Within one text a line goes before a column of that name."""
        names = [*dict.fromkeys([*self.names, *(axis.name for axis in self.axes.values())])]
        found: dict[str, list[Reading]] = {name: [] for name in names}
        faults, beside = [], {}
        for place, text in texts.items():
            here = readings(text, names)
            try:
                rest = [name for name in names if name not in here]
                for name, parts in (read_columns(text, rest) if rest else {}).items():
                    here[name] = [Reading(part.tolist, k) for k, part in enumerate(parts)]
            except ValueError as error:  # a log may mention a name, and be no table
                faults += [f"{place}: {error}"] * (place != STDOUT)
            for name, listed in here.items():
                found[name] += listed
                if axis := self.axes.get(name):
                    beside[name] = here.get(axis.name)
        for name in (name for name in self.names if not found[name]):
            raise OracleError("; ".join([str(missing(joined(texts), name)), *faults]))
        signals = {name: self._signal(name, found[name]) for name in self.names}
        for name, axis in self.axes.items():
            if not (ticks := beside[name] or found[axis.name]):
                raise missing(joined(texts), axis.name)
            signals[name] = _sampled(name, axis, ticks, found[name][-1].place, signals[name])
        return signals

    def _signal(self, name: str, listed: list[Reading]) -> list[float]:
        try:
            return combined(listed, self.repeated.get(name))
        except OracleError as error:
            raise OracleError(f"{name}: {error}") from None
