"""Which variable or signal a column stands for."""

from collections.abc import Mapping, Sequence

from ..options import suggestion
from .table import split_unit


class Names:
    """Tells the signal and the unit that a heading stands for."""

    def __init__(self, known: Sequence[str], renamed: Mapping[str, str]) -> None:
        self._known, self._folded = set(known), {name.lower(): name for name in known}
        self.renamed: dict[str, tuple[str, str]] = {}
        for heading, target in renamed.items():
            name, unit = self._parted(target.strip(), self._known)
            if name not in self._known:
                cause = suggestion(name, known[:500])
                raise ValueError(f"--column: there is no input or signal {name!r}: {cause}")
            self.renamed[heading.strip()] = name, unit
        self._taken = {name for name, _ in self.renamed.values()}

    @staticmethod
    def _parted(heading: str, names: set[str]) -> tuple[str, str]:
        """A name may itself end in brackets, as x[1] does."""
        return (heading, "") if heading in names else split_unit(heading)

    def of(self, heading: str, any_case: bool = True) -> tuple[str, str] | None:
        name, unit = split_unit(heading)
        if target := self.renamed.get(heading) or self.renamed.get(name):
            return target[0], target[1] or unit
        for spelt, stated in ((heading, ""), (name, unit)):
            if any_case and spelt not in self._known:
                spelt = self._folded.get(spelt.lower(), spelt)
            if spelt in self._known and spelt not in self._taken:
                return spelt, stated
        return None

    def merit(self, headings: list[str], delimiter: str) -> float:
        """Of a line as the header."""
        count = sum(self.of(heading) is not None for heading in headings)
        return count and count + 1 / (len(headings) + 1)
