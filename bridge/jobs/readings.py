"""The answer in what a run has printed and written."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from nsocore.errors import OracleError

from ..protocol.assignments import missing, read_assignments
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
        """A line goes before a column of that name."""
        whole = joined(texts)
        found, faults = read_assignments(whole, self.names, self.repeated), []
        for place, text in reversed([*texts.items()]):
            try:
                rest = [name for name in self.names if name not in found]
                found |= read_columns(text, rest) if rest else {}
            except ValueError as error:  # a log may mention a name, and be no table
                faults += [f"{place}: {error}"] * (place != STDOUT)
        for name in self.names:
            if name not in found:
                raise OracleError("; ".join([str(missing(whole, name)), *faults]))
        return {name: found[name] for name in self.names}
