"""The columns of a table that a simulator has written, which needs no time."""

from collections.abc import Collection

import numpy as np

from nsocore.arrays import Vector
from nsocore.tables.names import Names
from nsocore.tables.numbers import Numbers
from nsocore.tables.table import Table, split_lines

from .times import is_unit


def read_columns(text: str, wanted: Collection[str]) -> dict[str, list[Vector]]:
    """Those of `wanted` that head a column, in one part for each time that the header stands.

    A unit beside the name is not converted.
    """
    names = Names(list(wanted), {})
    table = Table(split_lines(text), names.merit)
    matched = {
        i: match[0] for i, heading in enumerate(table.header) if (match := names.of(heading))
    }
    if not matched:
        return {}
    columns, found = table.columns(matched, is_unit), dict[str, Vector]()
    numbers = Numbers(columns.values(), table.delimiter, None)
    for i, name in matched.items():  # ngspice's wrdata repeats the time
        values = numbers.read(columns[i], name)
        if not np.array_equal(found.setdefault(name, values), values, True):
            raise ValueError(f"there are two different columns for {name!r}")
    edges = np.searchsorted(columns[i].lines, table.repeats())
    parts = {name: np.split(values, edges) for name, values in found.items() if values.size}
    return {name: [part for part in listed if part.size] for name, listed in parts.items()}
