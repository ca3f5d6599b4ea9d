"""The typed fields of a message or a file. An error names one, what was expected and what came."""

import dataclasses
import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import LARGEST, Vector
from ..errors import ProtocolError, import_extra, shown
from ..options import suggestion

Message = dict[str, Any]

MAX_NAME = 200  # characters
_NUMBERS = {int, float}
_MAX_SPARSE_SIDE = 2 * 10**6


@dataclasses.dataclass(frozen=True)
class Key:
    """What one property of a variable or a signal is."""

    text: str
    kind: str = "number"  # as in JSON Schema; or "numbers" for one or an array, or "values"
    plural: str | None = None  # the keyword for that of all variables, if it is another word
    span: tuple[float, float] = -math.inf, math.inf
    absent: float = math.nan  # the number that means the same as none
    tighter: Any = None  # makes one of two that both have to hold

    @property
    def expected(self) -> str:
        least, most = self.span
        if least < 0:
            return f"a finite number below {most:g}" if most == LARGEST else "a number or ±inf"
        if most == math.inf:
            return f"at least {least:g}"
        return f"a positive number from {least:g} to {most:g}"

    def shown(self, cell: Any) -> Any:
        """An element of an array as a user would state it."""
        if cell != cell or cell == self.absent:
            return None
        if self.kind == "values":
            return cell if isinstance(cell, str) else [*cell]
        return {"number": float, "boolean": bool, "string": str}[self.kind](cell)


def key(text: str, kind: str = "number", default: Any = None, **more: Any) -> Any:
    """A field of a dataclass. Only a name has no default."""
    default = dataclasses.MISSING if more.get("plural") == "names" else default
    return dataclasses.field(default=default, metadata={"key": Key(text, kind, **more)})


def as_name(value: Any, place: str) -> str:
    is_short = isinstance(value, str) and len(value) <= MAX_NAME
    if not (is_short and value.strip() and value.isprintable()):
        wanted = f"1 to {MAX_NAME} printable characters"
        raise ValueError(f"{place}: expected a name of {wanted}, got {reprlib.repr(value)}")
    return str(value)


def read_item(kind: Any, given: Any, place: str) -> Any:
    """A `Variable` or a `Signal`, or a mapping of its fields."""
    if isinstance(given, Mapping):
        known = [field.name for field in dataclasses.fields(kind)]
        owner = given["name"] if isinstance(given.get("name"), str) else place
        for word in (word for word in given if word not in known):
            hint = "it is called 'cost'" if word == "kind" else suggestion(word, known)
            raise ValueError(f"{owner[:200]}.{word!s:.50}: unknown key: {hint}")
        given = kind(**{"name": None} | {k: v for k, v in given.items() if v is not None})
    if not isinstance(given, kind):
        raise TypeError(f"{place}: expected nsocore.{kind.__name__}, got {reprlib.repr(given)}")
    as_name(given.name, f"{place}.name")
    return given


def bad_field(name: str, expected: str, value: object) -> ProtocolError:
    return ProtocolError("bad_field", f"{name}: expected {expected}, got {shown(value)}")


def number(value: Any, name: str) -> float:
    if type(value) not in _NUMBERS:
        raise bad_field(name, "a number", value)
    return float(value)


def whole(value: Any, name: str, least: int = 0, most: int = 2**64) -> int:
    if type(value) is float and value.is_integer():
        value = int(value)
    if type(value) is not int or not least <= value <= most:
        limits = "" if most == 2**64 else f" from {least:,} to {most:,}"
        raise bad_field(name, f"a whole number{limits}", value)
    return value


def flag(value: Any, name: str) -> bool | None:
    if value is not None and type(value) is not bool:
        raise bad_field(name, "true or false", value)
    return value


def mapping(value: Any, name: str) -> Message:
    if type(value) is not dict or not all(type(key) is str for key in value):
        raise bad_field(name, "a map with string keys", value)
    return value


def vector(value: Any, name: str, size: int | None = None) -> Vector:
    if type(value) is list and _NUMBERS.issuperset(map(type, value)):
        array = np.array(value, dtype=float)
    elif type(value) is bytes and (len(value) == 4 * size > 0 if size else len(value) % 8 == 4):
        raise ProtocolError(
            "bad_field",
            f"{name}: expected bin of float64, got 4 bytes a number: is it a Float32Array?",
        )
    elif type(value) is bytes and len(value) % 8 == 0:
        array = np.frombuffer(value, "<f8").astype(float)
    else:
        raise bad_field(name, "an array of numbers, or bin of float64", value)
    if size is not None and array.size != size:
        raise ProtocolError("bad_field", f"{name}: expected {size} numbers, got {array.size}")
    return array


def numbers(value: Any, name: str, size: int | None = None) -> Any:
    """One number for all, or a vector."""
    return float(value) if type(value) in _NUMBERS else vector(value, name, size)


def side(value: Any, name: str, size: int | None) -> Vector | None:
    """One side of a range: a number for all, or a vector. Nil is no limit, alone or within."""
    if value is None:
        return None
    if type(value) in _NUMBERS:
        return np.full(1 if size is None else size, float(value))
    if type(value) is list:
        absent = -math.inf if name.endswith("lower") else math.inf
        value = [absent if item is None else item for item in value]
    return vector(value, name, size)


def matrix(value: Any, name: str, columns: int) -> Any:
    """An array of rows, one bin of all rows, or a map of sparse entries."""
    if type(value) is dict:
        return _sparse(value, name, columns)
    if type(value) is bytes and columns and len(value) % (8 * columns) == 0:
        return vector(value, name).reshape(-1, columns)
    if type(value) is not list:
        raise bad_field(name, f"an array of rows of {columns} numbers", value)
    rows = [vector(row, f"{name}[{j}]", columns) for j, row in enumerate(value)]
    return np.array(rows).reshape(len(rows), columns)


def _sparse(value: Message, name: str, columns: int) -> Any:
    rows = whole(value.get("rows"), f"{name}.rows", 0, _MAX_SPARSE_SIDE)
    data = vector(value.get("data"), f"{name}.data")
    indices = []
    for key, end in (("row", rows), ("col", columns)):
        index = vector(value.get(key), f"{name}.{key}", data.size)
        if not ((index >= 0) & (index < end) & (index == np.floor(index))).all():
            raise bad_field(f"{name}.{key}", f"whole numbers below {end}", value[key])
        indices.append(index.astype(np.int64))
    sparse = import_extra("scipy.sparse", "sparse")
    return sparse.csr_array((data, tuple(indices)), shape=(rows, columns))


def matrix_field(value: Any) -> Any:
    """The inverse of `matrix`."""
    if isinstance(value, float | np.ndarray):
        return value
    entries = value.tocoo()
    return {"rows": entries.shape[0], "row": entries.row, "col": entries.col, "data": entries.data}
