"""The keys of a problem, as a JSON Schema. The readers find unknown keys by it too."""

import copy
import math
from collections.abc import Iterator
from typing import Any

from ..options import suggestion
from .axes import RANGE, STEP
from .fields import Message
from .outputs import KINDS
from .signals import Signal
from .variables import COLUMNS, Variable

_NUMBER, _COUNT = {"type": "number"}, {"type": "integer", "minimum": 0}
_FLAG, _TEXT = {"type": "boolean"}, {"type": "string"}
_TEXTS = {"type": ["string", "array"], "items": _TEXT}
_VALUES = {"type": ["string", "array"], "items": _NUMBER}


def _each(one: Message) -> Message:
    """One for all, or an array in which null is none."""
    if one["type"] == _VALUES["type"]:
        return one | {"items": one | {"type": ["string", "array", "number", "null"]}}
    return one | {"type": [one["type"], "array"], "items": one | {"type": [one["type"], "null"]}}


def _map(required: str = "", /, **keys: Message) -> Message:
    closed = {"type": "object", "properties": keys, "additionalProperties": False}
    return closed | ({"required": required.split()} if required else {})


def _list(item: Message) -> Message:
    return {"type": "array", "items": item}


def _properties(kind: Any) -> Message:
    found, pair = {}, _list(_NUMBER) | {"minItems": 2, "maxItems": 2}
    kinds: dict[str, Message] = {
        "numbers": _each(_NUMBER) | {"items": pair | {"type": ["number", "null", "array"]}},
        "values": _VALUES,
        "range": {
            "anyOf": [_list(_NUMBER), _map("to", **{k: {"type": v} for k, v in RANGE.items()})]
        },
        "step": _map(**dict.fromkeys(STEP, _NUMBER)),
    }
    for name, field in kind.__dataclass_fields__.items():
        about = field.metadata["key"]
        one = kinds.get(about.kind, {"type": about.kind})
        span = zip(("minimum", "maximum"), about.span, strict=True)
        found[name] = (
            {"description": about.text} | one | {k: v for k, v in span if math.isfinite(v)}
        )
    return found


_NUMBERS, _VARIABLE = _each(_NUMBER), _properties(Variable)
_SIDES = {"lower": _NUMBERS, "upper": _NUMBERS}
_SPARSE = _map(rows=_COUNT, row=_NUMBERS, col=_NUMBERS, data=_NUMBERS)
_MATRIX = {"anyOf": [_list(_list(_NUMBER)), _SPARSE]}
_WEIGHTS = dict.fromkeys(("weight", "target", "left_out"), _NUMBERS)
TERM = _map("kind", kind={"enum": [*KINDS]}, start=_COUNT, stop=_COUNT, **_WEIGHTS)
_ROW = _map("sum", sum={"type": "object", "additionalProperties": _NUMBER}, **_SIDES)
_VECTORS = dict.fromkeys(("c", "b", "b_lower", "y_lower", "y_upper", "x_cost"), _NUMBERS)
_OUTPUTS = _map(
    "size terms",
    size=_COUNT,
    terms=_list(TERM),
    **_SIDES,
    tolerance=_NUMBERS,
    keep_feasible=_FLAG,
    signals=_list({"type": "array"}),
    axes={"type": "object"},
)
_CONDITIONS = {"type": "object", "additionalProperties": {"not": {"type": ["object", "null"]}}}
PROBLEM = {
    "variables": _list(_map("name", **_VARIABLE)),
    "signals": _list(_map("name", **_properties(Signal) | {"cost": {"enum": [*KINDS]}})),
    "constraints": _map("A", A=_MATRIX, **_SIDES) | {"type": ["object", "array"], "items": _ROW},
    "corners": _CONDITIONS | {"type": ["object", "array"], "items": _CONDITIONS},
    **dict.fromkeys(("gradient", "maximize", "keep_feasible"), _FLAG),
    **{keyword: _each(_VARIABLE[name]) for keyword, name in COLUMNS.items()},
    "outputs": _OUTPUTS,
    "linear": _map(A=_MATRIX, B=_MATRIX, constant=_NUMBER, **_VECTORS),
}
OPTIONS: Message = dict.fromkeys(("convex", "track"), _FLAG)
OPTIONS |= dict.fromkeys(("noise", "f_target", "tol"), _NUMBER)
OPTIONS |= dict.fromkeys(("max_evals", "starts"), _COUNT | {"minimum": 1}) | {"seed": _COUNT}
PROGRAM: Message = dict.fromkeys(("run", "templates", "read"), _TEXTS)
PROGRAM["repeated"] = {"type": ["string", "object"]}
FILE = _map(**PROBLEM, **OPTIONS, **PROGRAM, name=_TEXT, history=_TEXTS)
_ENVELOPE: Message = {word: {} for word in "v op id n bin kind options workers".split()}
_RUNS = {"type": ["string", "array", "object"]}  # a message has the runs, and not their file
MESSAGE = _map(**FILE["properties"] | {"history": _RUNS}, **_ENVELOPE)


def document() -> Message:
    title = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "nsocore problem"}
    return title | copy.deepcopy(MESSAGE)


def unknown_keys(given: Any, schema: Message, path: str = "") -> Iterator[tuple[str, str]]:
    """Each with a hint. Those within a list are for its own reader, which knows their names."""
    known = schema.get("properties", {})
    for word, value in given.items() if known and isinstance(given, dict) else ():
        if word in known:
            yield from unknown_keys(value, known[word], f"{path}{word}.")
        elif value is not None:
            yield f"{path}{word!s:.50}", suggestion(word, known)


def refuse_unknown(given: Any, schema: Message, path: str = "") -> None:
    """A bound that is dropped in silence could reach hardware."""
    if not isinstance(given, dict):
        raise TypeError(f"problem: expected a dict, got {type(given).__name__}")
    for place, hint in unknown_keys(given, schema, path):
        raise ValueError(f"{place}: unknown key: {hint}")
