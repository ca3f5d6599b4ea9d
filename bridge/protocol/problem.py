"""The problem in a message: in `open`, or in the reply to `describe`."""

from itertools import islice

from nsocore.errors import ProtocolError, printable
from nsocore.problem import codec, fields, schema
from nsocore.problem.fields import Message
from nsocore.problem.problem import Problem


def flattened(message: Message) -> Message:
    """The same, with the keys of the maps `problem` and `limits` beside the others."""
    flat = {key: value for key, value in message.items() if key not in ("problem", "limits")}
    for name in ("problem", "limits"):
        inner = {} if message.get(name) is None else fields.mapping(message[name], name)
        for key, value in inner.items():
            if key not in (*schema.PROBLEM, "n", "row_lower", "row_upper"):
                raise fields.bad_field(name, "the keys of a problem, such as lower and upper", key)
            if flat.get(key) is not None and value is not None:
                cause = f"{key}: expected it once, not in {name} and beside it"
                raise ProtocolError("bad_field", cause)
            flat |= {} if value is None else {key: value}
    return flat


def ignored_keys(message: Message, *own: str) -> list[str]:
    """The first few that are neither those of a problem, nor the message's `own`."""
    known = schema.PROBLEM | dict.fromkeys(("v", "op", "id", "n", "bin", *own), Message())
    found = islice(schema.unknown_keys(message, {"properties": known}), 20)
    return [printable(place, 50) for place, _ in found]


def problem_fields(problem: Problem) -> Message:
    """With names it has no `n`, so that an earlier release refuses it, and drops no bound."""
    message = codec.encode(problem)
    return message if "variables" in message else {"n": problem.variables.n} | message
