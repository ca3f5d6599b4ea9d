"""The answer in what a run has printed and written."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from nsocore.errors import OracleError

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


@dataclass(frozen=True)
class SignalReader:
    """`repeated` says, for a name that is printed several times, whether all count or the last."""

    names: Sequence[str]
    repeated: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, texts: Mapping[str, str]) -> dict[str, list[float]]:
        """Within one text a line goes before a column of that name."""
        found: dict[str, list[Reading]] = {name: [] for name in self.names}
        faults = []
        for place, text in texts.items():
            here = readings(text, self.names)
            try:
                rest = [name for name in self.names if name not in here]
                for name, parts in (read_columns(text, rest) if rest else {}).items():
                    here[name] = [part.tolist for part in parts]
            except ValueError as error:  # a log may mention a name, and be no table
                faults += [f"{place}: {error}"] * (place != STDOUT)
            for name, listed in here.items():
                found[name] += listed
        for name in (name for name in self.names if not found[name]):
            raise OracleError("; ".join([str(missing(joined(texts), name)), *faults]))
        return {name: self._signal(name, listed) for name, listed in found.items()}

    def _signal(self, name: str, listed: list[Reading]) -> list[float]:
        try:
            return combined(listed, self.repeated.get(name))
        except OracleError as error:
            raise OracleError(f"{name}: {error}") from None
