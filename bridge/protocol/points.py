"""The point that an answer is for, and the answers of a whole round."""

from typing import TYPE_CHECKING, Any

from nsocore.arrays import Vector
from nsocore.errors import ProtocolError
from nsocore.problem.answers import read
from nsocore.problem.corners import Corner
from nsocore.problem.fields import Message, bad_field, mapping, vector
from nsocore.problem.problem import Problem

if TYPE_CHECKING:
    from nsocore import Run

_ECHOED = 5e-6


def read_point(value: Any, name: str, problem: Problem) -> Vector:
    """A vector, or a map of the variables' names."""
    is_named = type(value) is dict and problem.variables.names
    return problem.point(value, name) if is_named else vector(value, name, problem.variables.n)


def point(message: Message, query: Vector, problem: Problem) -> Vector | None:
    """Its x or values, unless that is the query, as far as single precision or six digits show."""
    keys = ("x", "values") if problem.variables.names else ("x",)
    given = (read_point(message[key], key, problem) for key in keys if message.get(key) is not None)
    return next((x for x in given if not (abs(x - query) <= _ECHOED * abs(query)).all()), None)


def corner(message: Message, problem: Problem) -> Corner | None:
    """Its corner, if the problem has several."""
    if (given := message.get("corner")) is None or not problem.corners:
        return None
    found = problem.corners[problem.corners.place(given)]
    return found if problem.has_corners else None


def read_round(message: Message, solver: "Run") -> list[tuple[Any, ...]]:
    """Of a whole round."""
    problem, form, queries = solver.problem, solver.form, solver.queries
    given, count = message["answers"], len(queries)
    if point(message, queries[0], problem) is not None:
        raise ProtocolError("bad_field", "x: it goes with one answer, and not with `answers`")
    if type(given) is not list or len(given) != count:
        raise bad_field("answers", f"an array of {count}, one for each of the queries", given)
    found, corners = [], solver.corners
    for k, item in enumerate(given):
        try:
            found.append(read(mapping(item, "it"), form))
            if corner(item, problem) not in (None, corners[k]):
                raise ProtocolError("bad_field", "corner: expected that of its query")
            if point(item, queries[k], problem) is not None:
                raise ProtocolError("bad_field", "x: expected its query; send other points singly")
        except ProtocolError as error:
            raise ProtocolError(error.code, f"answers[{k}]: {error}") from None
    return found
