"""An oracle's answers as the fields of messages."""

import math
from typing import Any

import numpy as np

from ..errors import ProtocolError
from .fields import Message, mapping, matrix, number, numbers, vector
from .form import Form


def read(message: Message, form: Form) -> tuple[Any, ...]:
    """The arguments of `Solver.step`."""
    if "answer" in message and type(message["answer"]) is dict:
        message = message["answer"] | message
    if form.size is None and not form.gradient:
        return (math.nan if message.get("f", 0) is None else number(message.get("f"), "f"),)
    if form.size is None:
        return _value_answer(message, form.n)
    y = message.get("y", message.get("signals", False))
    if y is None:
        return (math.nan, None)[: 1 + form.gradient]
    if type(y) is dict and form.names:
        return _by_name(y, message.get("J"), form)
    y = message.get("y")
    y = vector(y, "y", form.size)
    if not form.gradient or (message.get("J") is None and not np.isfinite(y).all()):
        return form.read(y)
    try:
        return form.read(y, matrix(message.get("J"), "J", form.n))
    except ValueError as error:
        raise ProtocolError("bad_field", str(error)) from None


def _by_name(y: Message, jacobian: Any, form: Form) -> tuple[Any, ...]:
    """They stay maps, as the first may still have to tell the lengths."""
    listed = {name: y.get(name, False) for name in form.names or ()}
    if missing := [name for name, value in listed.items() if value is False]:
        raise ProtocolError("bad_field", f"signals: expected {missing[0]!r} among them")
    try:
        form.refuse_other_axes(y)
    except ValueError as error:
        raise ProtocolError("bad_field", str(error)) from None
    axes = (axis.name for axis in form.axes.values())
    ticks = {name: numbers(y[name], name) for name in axes if y.get(name) is not None}
    y = {name: math.nan if v is None else numbers(v, name) for name, v in listed.items()}
    if not form.gradient or jacobian is None:
        return (y | ticks, None)[: 1 + form.gradient]
    rows = mapping(jacobian, "J")
    return y | ticks, {name: matrix(rows.get(name), f"J.{name}", form.n) for name in y}


def write(form: Form, parts: tuple[Any, ...]) -> Message:
    """The inverse of `read`."""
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
