"""A problem as a dict: in a file, on the wire and in a journal."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import ProtocolError
from ..options import as_choice
from ..sparse.linear_part import LinearPart
from . import fields
from .fields import Message
from .outputs import MAX_OUTPUTS, MAX_TERMS, Outputs, Term
from .schema import TERM
from .variables import COLUMNS, MAX_VARIABLES, PROPERTIES, Variables

if TYPE_CHECKING:
    from .problem import Problem

_NO_LIMIT = {keyword: PROPERTIES[name].absent for keyword, name in COLUMNS.items()}
_NO_LIMIT |= dict.fromkeys(("tolerance", "y_upper", "b"), np.inf)
_NO_LIMIT |= dict.fromkeys(("y_lower", "b_lower"), -np.inf)


def plain(value: Any, absent: float | None = None) -> Any:
    """With lists for arrays. JSON has no infinity, so a side that is no limit becomes None."""
    if isinstance(value, Mapping):
        return {key: plain(item, _NO_LIMIT.get(key)) for key, item in value.items()}
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list | tuple):
        return [plain(item, absent) for item in value]
    return None if type(value) is float and value == absent else value


def _read_term(given: Any, name: str) -> Term:
    term = fields.mapping(given, name)
    for key in term:  # one that was ignored would change the cost
        as_choice(key, name, TERM["properties"])
    keywords: Message = {}
    for key in ("start", "stop", "weight", "target", "left_out"):
        if term.get(key) is not None:
            read = fields.whole if key.startswith("st") else fields.numbers
            keywords[key] = read(term[key], f"{name}.{key}")
    return Term(term.get("kind", ""), **keywords)


def _read_names(pairs: Any) -> dict[str, int] | None:
    """Not from a map, whose order an encoder may change."""
    if pairs is None:
        return None
    if type(pairs) is not list or any(type(pair) is not list or len(pair) != 2 for pair in pairs):
        raise ValueError("outputs.signals: expected an array of [name, length]")
    return dict(pairs)


def read_outputs(given: Message) -> Outputs:
    size = fields.whole(given.get("size"), "outputs.size", 1, MAX_OUTPUTS)
    if type(terms := given.get("terms")) is not list or len(terms) > MAX_TERMS:
        raise fields.bad_field("outputs.terms", f"an array of at most {MAX_TERMS:,} maps", terms)
    read = [_read_term(term, f"outputs.terms[{k}]") for k, term in enumerate(terms)]
    more: Message = {
        key: fields.side(given.get(key), f"outputs.{key}", size)
        for key in ("lower", "upper", "tolerance")
    }
    more["keep_feasible"] = bool(fields.flag(given.get("keep_feasible"), "outputs.keep_feasible"))
    more["axes"] = given.get("axes")
    return Outputs(size, read, names=_read_names(given.get("signals")), **more)


def axes_field(outputs: Outputs | None) -> Message:
    return {name: [axis.name, [*axis.at]] for name, axis in outputs.axes.items()} if outputs else {}


def outputs_field(outputs: Outputs) -> Message:
    """The inverse of `read_outputs`."""
    terms = [
        {key: value for key, value in vars(term).items() if key != "left_out" or value}
        for term in outputs.terms
    ]
    message = {"size": outputs.size, "terms": terms, "lower": outputs.lower, "upper": outputs.upper}
    message |= {"signals": [*map(list, outputs.names.items())]} if outputs.names else {}
    message |= {"tolerance": outputs.tolerance} if outputs.tolerance.size else {}
    message |= {"axes": axes_field(outputs)} if outputs.axes else {}
    return message | ({"keep_feasible": True} if outputs.keep_feasible else {})


def _read_linear(given: Message, n: int) -> LinearPart:
    c = fields.vector(given.get("c"), "linear.c")
    on_y = fields.matrix(given.get("A"), "linear.A", c.size)
    on_x = fields.matrix(given.get("B"), "linear.B", n)
    sizes = {"b": on_x.shape[0], "b_lower": on_x.shape[0], "y_lower": c.size, "y_upper": c.size}
    parts: dict[str, Any] = {
        key: fields.side(given.get(key), f"linear.{key}", size) for key, size in sizes.items()
    }
    if given.get("x_cost") is not None:
        parts["x_cost"] = fields.vector(given["x_cost"], "linear.x_cost", n)
    if given.get("constant") is not None:
        parts["constant"] = fields.number(given["constant"], "linear.constant")
    try:
        return LinearPart(c, on_y, on_x, **parts)
    except ValueError as error:
        raise ProtocolError("bad_field", f"linear.{error}") from None


def _read_rows(given: Any, n: int) -> Any:
    if type(given) is list:  # by the variables' names
        return [fields.mapping(row, f"constraints[{k}]") for k, row in enumerate(given)]
    rows = fields.matrix(fields.mapping(given, "constraints").get("A"), "constraints.A", n)
    sides = (
        fields.side(given.get(k), f"constraints.{k}", rows.shape[0]) for k in ("lower", "upper")
    )
    return rows, *sides


def _read_column(value: Any, keyword: str, n: int) -> Any:
    if type(value) is bytes and keyword == "values":
        return fields.vector(value, keyword)
    if PROPERTIES[COLUMNS[keyword]].kind != "number" or (type(value) is list and None in value):
        return value
    return (fields.vector if keyword == "x0" else fields.numbers)(value, keyword, n)


def decode(message: Message, n: int | None = None) -> tuple[dict[str, Any], int]:
    """The keywords that it states, and the count of variables, which an oracle may have told."""
    given = {key: value for key, value in message.items() if value is not None}
    if "n" in given:
        n = fields.whole(given["n"], "n", 1, MAX_VARIABLES)
    if "variables" in given:
        if twice := sorted(given.keys() & COLUMNS):
            raise ValueError(f"{twice[0]}: with `variables`, state it in each of them")
        variables = Variables.from_list(given["variables"])
        if "n" in given and n != variables.n:
            raise fields.bad_field("n", f"the count of the variables, {variables.n}", n)
        keywords, n = variables.keywords(), variables.n
    else:
        if n is None:
            if (x0 := given.get("x0")) is None:
                raise ProtocolError("bad_field", "variables: expected a list of them, or x0")
            n = len(x0) if type(x0) is list else fields.vector(x0, "x0").size
        keywords = {key: _read_column(given[key], key, n) for key in COLUMNS if key in given}
    readers = {
        "signals": lambda value: value,
        "corners": lambda value: value,
        "constraints": lambda value: _read_rows(value, n),
        "outputs": lambda value: read_outputs(fields.mapping(value, "outputs")),
        "linear": lambda value: _read_linear(fields.mapping(value, "linear"), n),
    }
    keywords |= {key: read(given[key]) for key, read in readers.items() if key in given}
    flags = (key for key in ("gradient", "maximize", "keep_feasible") if key in given)
    return keywords | {key: fields.flag(given[key], key) for key in flags}, n


def with_variables(message: Message, names: Sequence[str]) -> Message:
    """The same, with all these variables. If it has left some out, they get this order too."""
    listed = message.get("variables", [])
    if type(listed) is not list or not all(type(item) is dict for item in listed):
        return message
    stated = {str(item.get("name")): item for item in listed}
    if stated.keys() >= {*names} or len(stated) < len(listed):
        return message
    return message | {"variables": [*({name: {"name": name} for name in names} | stated).values()]}


def _stated(item: Any) -> Message:
    """The fields of a variable or a signal that are not at their defaults."""
    known = item.__dataclass_fields__
    return {key: value for key, value in vars(item).items() if value is not known[key].default}


def encode(problem: "Problem") -> Message:
    """The inverse of `decode`, in one canonical form. Variables without names stay in arrays."""
    message, variables = problem.keywords(), problem.variables
    for keyword in COLUMNS.keys() & message.keys():
        if all(cell is None for cell in plain(message[keyword], _NO_LIMIT[keyword])):
            del message[keyword]
    if variables.names and not variables.are_empty.any():
        rest = {key: value for key, value in message.items() if key not in COLUMNS}
        message = {"variables": [*map(_stated, variables)]} | rest
    elif "x0" not in message:
        message["n"] = variables.n
    if problem.signals:
        message["signals"] = [*map(_stated, problem.signals)]
    if problem.corners:
        message["corners"] = [*problem.corners]
    if "constraints" in message:
        rows, lower, upper = problem.constraints
        message["constraints"] = {"A": fields.matrix_field(rows), "lower": lower, "upper": upper}
    if problem.outputs:
        message["outputs"] = outputs_field(problem.outputs)
    if problem.linear:
        message["linear"] = {k: fields.matrix_field(v) for k, v in vars(problem.linear).items()}
    return message
