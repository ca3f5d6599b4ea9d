"""A problem and a result as message fields, and as arguments of `nsocore.Solver`."""

import re
from collections.abc import Collection, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from nsocore.problem.outputs import MAX_OUTPUTS, MAX_TERMS, Form, Outputs, Term
from nsocore.problem.region import read_max_step, read_region, read_scale, read_side
from nsocore.result.result import Result
from nsocore.result.status import Status
from nsocore.sparse.linear_part import LinearPart

from . import fields
from .codec import Message, ProtocolError, printable

REGION_KEYS = ("lower", "upper", "constraints", "linear", "outputs")
STEP_KEYS = ("scale", "max_step", "f_target")
DESCRIPTION_KEYS = (
    *REGION_KEYS,
    *STEP_KEYS,
    *"v op id n x0 convex noise name gradient bin".split(),
)
_ON_BOUND = 1e-9  # as a share of the bound
INNER_KEYS = {
    "constraints": ("A", "lower", "upper"),
    "linear": ("c", "A", "B", "b", "b_lower", "y_lower", "y_upper", "x_cost", "constant"),
    "outputs": ("size", "terms", "lower", "upper", "keep_feasible", "signals"),
}


def with_limits(message: Message) -> Message:
    """The same, with the keys of a map `limits` beside the others."""
    if message.get("limits") is None:
        return message
    limits = fields.mapping(message["limits"], "limits")
    for key, value in limits.items():
        if key not in (*REGION_KEYS, "row_lower", "row_upper"):
            raise fields.bad_field("limits", f"the keys {', '.join(REGION_KEYS)}", key)
        if message.get(key) is not None and value is not None:
            raise ProtocolError(
                "bad_field", f"{key}: expected it once, not in limits and beside it"
            )
    given = {key: value for key, value in limits.items() if value is not None}
    return {key: value for key, value in message.items() if key != "limits"} | given


def ignored_keys(message: Message, known: Collection[str]) -> list[str]:
    """The first few, with those within `constraints`, `linear` and `outputs`."""
    found = [key for key, value in message.items() if key not in known and value is not None]
    for name, inner in INNER_KEYS.items():
        if type(message.get(name)) is dict:
            found += [f"{name}.{key}" for key in message[name] if key not in inner]
    return [printable(key, 50) for key in found[:20]]


def read_region_fields(message: Message, n: int) -> dict[str, Any]:
    """The keywords `lower`, `upper`, `constraints`, `linear` and `outputs` that the message has."""
    keywords: dict[str, Any] = {
        key: fields.side(message[key], key, n)
        for key in ("lower", "upper")
        if message.get(key) is not None
    }
    if message.get("constraints") is not None:
        given = fields.mapping(message["constraints"], "constraints")
        rows = fields.matrix(given.get("A"), "constraints.A", n)
        lower, upper = (
            fields.side(given.get(key), f"constraints.{key}", rows.shape[0])
            for key in ("lower", "upper")
        )
        keywords["constraints"] = (rows, lower, upper)
    if message.get("linear") is not None:
        keywords["linear"] = _read_linear(fields.mapping(message["linear"], "linear"), n)
    if message.get("outputs") is not None:
        keywords["outputs"] = read_outputs(fields.mapping(message["outputs"], "outputs"))
    return keywords


def _read_term(given: Any, name: str) -> Term:
    term = fields.mapping(given, name)
    if unknown := term.keys() - Term.__dataclass_fields__.keys():  # it would change the cost
        raise fields.bad_field(name, "the keys kind, start, stop, weight and target", min(unknown))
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
    size, terms = (
        fields.whole(given.get("size"), "outputs.size", 1, MAX_OUTPUTS),
        given.get("terms"),
    )
    if type(terms) is not list or len(terms) > MAX_TERMS:
        raise fields.bad_field("outputs.terms", f"an array of at most {MAX_TERMS:,} maps", terms)
    read = [_read_term(term, f"outputs.terms[{k}]") for k, term in enumerate(terms)]
    sides = [fields.side(given.get(key), f"outputs.{key}", size) for key in ("lower", "upper")]
    cautious = bool(fields.flag(given.get("keep_feasible"), "outputs.keep_feasible"))
    try:
        return Outputs(
            size, read, *sides, keep_feasible=cautious, names=_read_names(given.get("signals"))
        )
    except (ValueError, TypeError) as error:
        raise ProtocolError("bad_field", str(error)) from None


def outputs_field(outputs: Outputs) -> Message:
    """The inverse of `read_outputs`."""
    terms = [
        {key: value for key, value in vars(term).items() if key != "left_out" or value}
        for term in outputs.terms
    ]
    message = {"size": outputs.size, "terms": terms, "lower": outputs.lower, "upper": outputs.upper}
    message |= {"signals": [*map(list, outputs.names.items())]} if outputs.names else {}
    return message | ({"keep_feasible": True} if outputs.keep_feasible else {})


def form_of(n: int, keywords: dict[str, Any]) -> Form:
    """Of the answers to a problem with these keywords."""
    outputs = keywords.get("outputs")
    gradient = keywords.get("gradient") is not False
    return outputs.form(n, gradient) if outputs else Form(n, None, gradient)


def read_step_fields(message: Message, n: int) -> dict[str, Any]:
    """The keywords `scale`, `max_step` and `f_target` that the message has."""
    keywords: dict[str, Any] = {}
    try:
        if message.get("scale") is not None:
            keywords["scale"] = read_scale(fields.numbers(message["scale"], "scale", n), n)
        steps = read_max_step(fields.side(message.get("max_step"), "max_step", n), n)
    except ProtocolError:
        raise
    except ValueError as error:
        raise ProtocolError("bad_field", str(error)) from None
    if message.get("f_target") is not None:
        keywords["f_target"] = fields.number(message["f_target"], "f_target")
    return keywords | ({} if steps is None else {"max_step": steps})


def _read_linear(given: Message, n: int) -> LinearPart:
    c = fields.vector(given.get("c"), "linear.c")
    on_y, on_x = (
        fields.matrix(given.get("A"), "linear.A", c.size),
        fields.matrix(given.get("B"), "linear.B", n),
    )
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


def narrowed(keywords: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    """Both sets of keywords, with the bounds, the rows and the `max_step` of both in force."""
    merged = keywords | more
    for key in ("lower", "upper", "max_step"):
        tighter, none = (np.maximum, -np.inf) if key == "lower" else (np.minimum, np.inf)
        if key in keywords and key in more:
            n = max(np.size(keywords[key]), np.size(merged.get("x0", more[key])))
            merged[key] = tighter(keywords[key], read_side(one_or_all(more[key]), key, n, none))
    if keywords.get("constraints") and more.get("constraints"):
        merged["constraints"] = [*_listed(keywords["constraints"]), *_listed(more["constraints"])]
    return merged


def one_or_all(side: Any) -> Any:
    """A flag with one number gives a vector of one, which stands for all."""
    return np.ravel(side)[0] if np.size(side) == 1 else side


def _listed(rows: Any) -> list[Any]:
    if isinstance(rows, tuple):
        return [SimpleNamespace(A=rows[0], lb=rows[1], ub=rows[2])]
    return rows if isinstance(rows, list) else [rows]


def region_fields(n: int, keywords: dict[str, Any]) -> Message:
    """The inverse of `read_region_fields`, in one canonical form."""
    given = (keywords.get(key) for key in ("lower", "upper", "bounds", "constraints"))
    region = read_region(n, *given)
    message: Message = {}
    if (region.lower > -np.inf).any():
        message["lower"] = region.lower
    if (region.upper < np.inf).any():
        message["upper"] = region.upper
    if region.row_lower.size:
        rows = fields.matrix_field(region.rows)
        message["constraints"] = {"A": rows, "lower": region.row_lower, "upper": region.row_upper}
    if keywords.get("linear") is not None:
        parts = vars(keywords["linear"])
        message["linear"] = {key: fields.matrix_field(value) for key, value in parts.items()}
    if keywords.get("outputs") is not None:
        message["outputs"] = outputs_field(keywords["outputs"])
    return message


def read_description(reply: Message) -> dict[str, Any]:
    """The reply to `describe`, as keywords. A missing start is the origin."""
    n = fields.variable_count(reply.get("n"), "n")
    x0 = np.zeros(n) if reply.get("x0") is None else fields.vector(reply["x0"], "x0", n)
    keywords = {"x0": x0} | read_region_fields(reply, n) | read_step_fields(reply, n)
    if reply.get("convex") is not None:
        keywords["convex"] = fields.flag(reply["convex"], "convex")
    if reply.get("noise") is not None:
        keywords["noise"] = fields.number(reply["noise"], "noise")
    return keywords


def result_fields(result: Result) -> Message:
    message = {key: value for key, value in vars(result).items() if value is not None}
    if result.minima is not None:
        message["minima"] = [vars(end) | {"status": str(end.status)} for end in result.minima]
    return message | {"status": str(result.status), "success": result.success}


def with_names(result: Result, names: Sequence[str] | None) -> str:
    """Its message, with each x[i] called by its name. A failed oracle's own words stay."""
    if not names or result.status == Status.ORACLE_FAILED:
        return result.message
    known = {f"x[{i}]": printable(name) for i, name in enumerate(names)}
    return re.sub(r"\bx\[\d+\]", lambda match: known.get(match[0], match[0]), result.message)


def on_bounds(x: Any, box: tuple[Any, Any]) -> list[str | None]:
    """For each variable, the bound that it is on: "lower", "upper", "both" or none."""
    lower, upper = (abs(x - side) <= _ON_BOUND * abs(x) for side in box)
    return [(None, "lower", "upper", "both")[k] for k in lower + 2 * upper]
