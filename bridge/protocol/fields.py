"""The typed fields of a message. An error names the field, what was expected and what came."""

import math
from typing import Any

import numpy as np

from nsocore.arrays import Vector
from nsocore.problem.outputs import Form
from nsocore.problem.region import MAX_VARIABLES

from .codec import Message, ProtocolError, shown

_NUMBERS = {int, float}
_MAX_SPARSE_SIDE = 2 * 10**6
_ECHOED = 5e-6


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
    from nsocore.errors import import_extra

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
    if not hasattr(value, "tocoo"):
        return value
    entries = value.tocoo()
    return {"rows": entries.shape[0], "row": entries.row, "col": entries.col, "data": entries.data}


def answer(message: Message, form: Form) -> tuple[Any, ...]:
    """The arguments of `Solver.step`."""
    if "answer" in message and type(message["answer"]) is dict:
        message = message["answer"] | message
    if form.size is None and not form.gradient:
        return (math.nan if message.get("f", 0) is None else number(message.get("f"), "f"),)
    if form.size is None:
        return _value_answer(message, form.n)
    y = message.get("y")
    if y is None and "y" in message:
        return form.read(math.nan)
    y = vector(y, "y", form.size)
    if not form.gradient or (message.get("J") is None and not np.isfinite(y).all()):
        return form.read(y)
    try:
        return form.read(y, matrix(message.get("J"), "J", form.n))
    except ValueError as error:
        raise ProtocolError("bad_field", str(error)) from None


def point(message: Message, query: Vector) -> Vector | None:
    """Its x, unless that is the query, as far as single precision or six digits show it."""
    if message.get("x") is None:
        return None
    x = vector(message["x"], "x", query.size)
    return None if (abs(x - query) <= _ECHOED * abs(query)).all() else x


def answers(message: Message, form: Form, queries: Any) -> list[tuple[Any, ...]]:
    """Of a whole round."""
    given, count = message["answers"], len(queries)
    if point(message, queries[0]) is not None:
        raise ProtocolError("bad_field", "x: it goes with one answer, and not with `answers`")
    if type(given) is not list or len(given) != count:
        raise bad_field("answers", f"an array of {count}, one for each of the queries", given)
    read = []
    for k, item in enumerate(given):
        try:
            read.append(answer(mapping(item, "it"), form))
            if point(item, queries[k]) is not None:
                raise ProtocolError("bad_field", "x: expected its query; send other points singly")
        except ProtocolError as error:
            raise ProtocolError(error.code, f"answers[{k}]: {error}") from None
    return read


def answer_fields(form: Form, parts: tuple[Any, ...]) -> Message:
    """The inverse of `answer`."""
    return dict(zip(("y", "J") if form.size else ("f", "g", "h", "dh"), parts, strict=False))


def _value_answer(message: Message, n: int) -> tuple[Any, ...]:
    """f and g, then any h and dh. An f that is nil or not finite means no value, and needs no g."""
    f, g = message.get("f", False), message.get("g")
    if type(f) is not float:
        f = math.nan if f is None else number(message.get("f"), "f")
    g = np.zeros(n) if g is None and not math.isfinite(f) else vector(g, "g", n)
    if message.get("h") is None:
        return f, g
    return f, g, number(message["h"], "h"), vector(message.get("dh"), "dh", n)


def variable_count(value: Any, name: str) -> int:
    return whole(value, name, 1, MAX_VARIABLES)
