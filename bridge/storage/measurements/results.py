"""The columns of a table that a simulator has written, which needs no time."""

from collections.abc import Collection

from .numbers import Numbers
from .signals import Names
from .table import Table, split_lines
from .times import is_unit


def read_columns(text: str, wanted: Collection[str]) -> dict[str, list[float]]:
    """Those of `wanted` that head a column. A unit beside the name is not converted."""
    names = Names(list(wanted), {})

    def merit(headings: list[str], delimiter: str) -> float:
        count = sum(names.of(heading) is not None for heading in headings)
        return count and count + 1 / (len(headings) + 1)

    table = Table(split_lines(text), merit)
    matched = {
        i: match[0] for i, heading in enumerate(table.header) if (match := names.of(heading))
    }
    if not matched:
        return {}
    columns, found = table.columns(matched, is_unit), dict[str, list[float]]()
    numbers = Numbers(columns.values(), table.delimiter, None)
    for i, name in matched.items():
        values = numbers.read(columns[i], name).tolist()
        if found.setdefault(name, values) != values:  # ngspice's wrdata repeats the time
            raise ValueError(f"there are two different columns for {name!r}")
    return {name: values for name, values in found.items() if values}
