"""Measurements that are in memory, as the lines of a table."""

import csv
import io
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Sheet:
    name: str
    text: str

    def __str__(self) -> str:
        return self.name


def _cells(values: Any) -> list[str]:
    if np.ma.is_masked(values):
        return np.where(values.mask, "", _cells(values.data)).tolist()
    array = np.asarray(values)
    if array.dtype.kind == "M":
        return np.datetime_as_string(array, "us").tolist()
    if array.dtype.kind == "m":
        array = array / np.timedelta64(1, "s")
    if array.dtype.kind in "biuf":
        return list(map(repr, array.astype(float).tolist()))
    cells = (" ".join(str(cell).split()) for cell in array.tolist())
    return ["" if cell in ("None", "<NA>") else cell for cell in cells]


def as_sheet(data: Any, name: str) -> Sheet:
    """From a mapping of names to arrays. A DataFrame's index counts if it has a name, or times."""
    keys = (data.dtype.names or ()) if isinstance(data, np.ndarray) else data.keys()
    columns = {str(key): data[key] for key in keys}
    index = getattr(data, "index", None)
    if hasattr(index, "dtype") and (index.name or index.dtype.kind in "mM"):  # type: ignore[union-attr]
        columns = {str(index.name or "time"): index} | columns  # type: ignore[union-attr]
    shapes = {key: np.shape(column) for key, column in columns.items()}
    if len(set(shapes.values())) != 1 or len(next(iter(shapes.values()))) != 1:
        raise ValueError(f"{name}: expected columns of one length, got the shapes {shapes!s:.300}")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(" ".join(key.split()) for key in columns)
    writer.writerows(zip(*map(_cells, columns.values()), strict=True))
    return Sheet(name, text.getvalue())
