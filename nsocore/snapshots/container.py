"""The bytes of a snapshot: a JSON header and named arrays, under a checksum.

    "NSOSNAP\\n" | version: u32 | header length: u32 | header | arrays | SHA-256 of all before

Integers are little-endian. The header's "arrays" lists [name, "<f8" or "<i8", shape] in the
order in which the arrays follow.
"""

import hashlib
import io
import json
import math
import struct
from typing import Any

import numpy as np

from ..errors import SnapshotError

VERSION = 1
_MAGIC = b"NSOSNAP\n"
_PREFIX = struct.Struct("<8sII")
_DIGEST_BYTES = 32
_MAX_HEADER_BYTES = 2**20


def pack(header: dict[str, Any], arrays: dict[str, Any]) -> bytes:
    stored = {
        name: np.asarray(value, "<i8" if np.asarray(value).dtype.kind in "iu" else "<f8")
        for name, value in arrays.items()
    }
    listing = [[name, array.dtype.str, array.shape] for name, array in stored.items()]
    text = json.dumps(header | {"arrays": listing}, separators=(",", ":")).encode()
    parts = [_PREFIX.pack(_MAGIC, VERSION, len(text)), text]
    body = b"".join(parts + [array.tobytes() for array in stored.values()])
    return body + hashlib.sha256(body).digest()


def unpack(data: bytes) -> tuple[dict[str, Any], dict[str, Any]]:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise SnapshotError(f"snapshot: expected bytes, got {type(data).__name__}")
    data = bytes(data)
    if len(data) < _PREFIX.size + _DIGEST_BYTES or not data.startswith(_MAGIC):
        raise SnapshotError("snapshot: these bytes are not an nsocore snapshot")
    _, version, length = _PREFIX.unpack_from(data)
    body = memoryview(data)[:-_DIGEST_BYTES]
    if hashlib.sha256(body).digest() != data[-_DIGEST_BYTES:]:
        raise SnapshotError("snapshot: the checksum is wrong, so it is damaged or cut short")
    if version != VERSION:
        raise SnapshotError(f"snapshot: format version {version} needs a later release of nsocore")
    if length > _MAX_HEADER_BYTES:
        raise SnapshotError(f"snapshot: its header is longer than {_MAX_HEADER_BYTES:,} bytes")
    offset = _PREFIX.size + length
    header, arrays = json.loads(data[_PREFIX.size : offset]), {}
    for name, dtype, shape in header["arrays"]:
        if dtype not in ("<f8", "<i8") or not all(type(n) is int and n >= 0 for n in shape):
            raise SnapshotError("snapshot: an array has an unknown type or shape")
        arrays[name] = np.frombuffer(body, dtype, math.prod(shape), offset).reshape(shape)
        offset += arrays[name].nbytes
    return header, arrays


def pack_several(parts: list[bytes], arrays: dict[str, Any]) -> bytes:
    """Snapshots within one, in its array "parts"."""
    joined = b"".join(parts)
    words = np.frombuffer(joined + bytes(-len(joined) % 8), "<i8")
    return pack({}, arrays | {"parts": words, "sizes": [*map(len, parts)]})


def unpack_several(data: bytes) -> tuple[list[bytes], dict[str, Any]]:
    arrays = unpack(data)[1]
    stream = io.BytesIO(arrays["parts"].tobytes())
    return [*map(stream.read, arrays["sizes"].tolist())], arrays
