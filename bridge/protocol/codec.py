"""What every message has: a version, an operation and an id."""

from typing import Any

from nsocore.errors import ProtocolError, printable, shown
from nsocore.problem.fields import Message
from nsocore.storage.packing import encode

VERSION = 1


def read_op(request: Message, known: Any) -> str:
    version, op = request.get("v"), request.get("op")
    if version != VERSION or version is True:
        raise ProtocolError("bad_version", f"v: expected {VERSION}, got {shown(version)}")
    if type(op) is not str or op not in known:
        raise ProtocolError(
            "unknown_op", f"op: expected one of {', '.join(known)}, got {shown(op)}"
        )
    return op


def echo_id(request: Message) -> Message:
    ident = request.get("id")
    fits = type(ident) in (int, float) or (type(ident) is str and len(ident) <= 100)
    return {"id": ident} if fits else {}


def error_reply(code: str, text: object, request: Message) -> bytes:
    return encode({"error": {"code": code, "message": printable(text)}} | echo_id(request))
