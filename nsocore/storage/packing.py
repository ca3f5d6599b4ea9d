"""Maps as bytes, for messages and for records. Nothing that is read is trusted."""

from typing import Any

import msgpack
import numpy as np

from ..errors import ProtocolError, printable, shown
from ..problem.fields import Message

MAX_MESSAGE_BYTES = 32 * 2**20
MAX_NESTING = 16
MAX_CONTAINERS = 200_000  # arrays and maps in one message

_SMALL = 4096  # no message of this size can be costly to decode
_FLAT = ("x", "g", "y")  # their readers refuse any nesting


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"cannot send a {type(value).__name__}")


def _binary(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return list(value) if value.ndim > 1 else np.asarray(value, "<f8").tobytes()
    return _plain(value)


def encode(message: Message, binary: bool = False) -> bytes:
    """Arrays go as arrays, or with `binary` as bin of little-endian float64."""
    # The default buffer is large enough that getting it would dominate a small message.
    packer = msgpack.Packer(default=_binary if binary else _plain, buf_size=1024)
    return bytes(packer.pack(message))


def _unpack_large(data: bytes) -> Any:
    # Skipping proves that each length in the message is backed by bytes, before any
    # memory is reserved for it.
    skipper = msgpack.Unpacker(max_buffer_size=len(data))
    skipper.feed(data)
    skipper.skip()
    count = 0

    def counted(container: Any) -> Any:
        nonlocal count
        count += 1
        if count > MAX_CONTAINERS:
            raise ProtocolError(
                "too_large", f"message: more than {MAX_CONTAINERS:,} arrays and maps"
            )
        return container

    return msgpack.unpackb(data, list_hook=counted, object_hook=counted, ext_hook=_no_extension)


def _no_extension(code: int, data: bytes) -> None:
    """No field is an extension type, so one reads as nil."""


def _too_deep() -> ProtocolError:
    return ProtocolError("too_deep", f"message: nested deeper than {MAX_NESTING} levels")


def _check_nesting(container: Any, depth: int) -> None:
    if depth > MAX_NESTING:
        raise _too_deep()
    items = container.values() if type(container) is dict else container
    if not {list, dict}.isdisjoint(map(type, items)):
        for item in items:
            if type(item) in (list, dict):
                _check_nesting(item, depth + 1)


def decode(data: bytes, limit: int = MAX_MESSAGE_BYTES) -> Message:
    if len(data) > limit:
        raise ProtocolError(
            "too_large", f"message: expected at most {limit:,} bytes, got {len(data):,}"
        )
    try:
        message = msgpack.unpackb(data) if len(data) <= _SMALL else _unpack_large(data)
    except ProtocolError:
        raise
    except msgpack.StackError:
        raise _too_deep() from None
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        cause = printable(error, 100) or type(error).__name__
        raise ProtocolError(
            "malformed", f"message: expected one msgpack map with string keys ({cause})"
        ) from None
    if type(message) is not dict:
        raise ProtocolError("malformed", f"message: expected a msgpack map, got {shown(message)}")
    for key, value in message.items():
        if type(value) is dict or (type(value) is list and key not in _FLAT):
            _check_nesting(value, 2)
    return message
