"""The framing of journals and stored runs: a magic line, then checksummed msgpack maps.

    magic: 8 bytes | version: u32 | record | record | ...
    record = length: u32 | CRC-32 of the length: u32 | map | CRC-32 of the map: u32

Integers are little-endian. The length has a checksum of its own, so that damage to it
cannot pass for a record that was cut short.
"""

import struct
import zlib
from dataclasses import dataclass

from ..errors import ProtocolError
from ..problem.fields import Message
from .packing import decode, encode

_U32 = struct.Struct("<I")


class DamagedError(ValueError):
    """The file is not what it should be, in a way that no crash explains."""


def _sealed(data: bytes) -> bytes:
    return data + _U32.pack(zlib.crc32(data))


def frame(record: Message) -> bytes:
    payload = encode(record, binary=True)
    return _sealed(_U32.pack(len(payload))) + _sealed(payload)


@dataclass(frozen=True)
class Format:
    name: str
    magic: bytes
    version: int

    @property
    def prefix(self) -> bytes:
        return self.magic + _U32.pack(self.version)

    def read(self, data: bytes) -> tuple[list[Message], int]:
        """The whole records, and where the last one ends. A torn one after it is left out."""
        written = len(data.rstrip(b"\0"))  # after a power cut a file may end in zeros
        if len(data) < len(self.prefix) and self.prefix.startswith(data):
            return [], 0
        if not data.startswith(self.magic) or len(data) < len(self.prefix):
            raise DamagedError(f"this is not an nsocore {self.name}")
        if not data.startswith(self.prefix):
            version = _U32.unpack_from(data, len(self.magic))[0]
            raise DamagedError(f"{self.name} format version {version} needs a later release")
        records: list[Message] = []
        start = len(self.prefix)
        while start + 8 < written:
            head = data[start : start + 8]
            where = f"record {len(records) + 1}, at byte {start},"
            if _sealed(head[:4]) != head:
                raise DamagedError(f"{where} has a damaged length")
            end = start + 12 + _U32.unpack_from(head)[0]
            body = data[start + 8 : end]
            if end > len(data) or _sealed(body[:-4]) != body:
                if end > len(data) or written <= end - 4:
                    break
                raise DamagedError(f"{where} is damaged: its checksum is wrong")
            try:
                records.append(decode(body[:-4], limit=len(body)))
            except ProtocolError as error:
                raise DamagedError(f"{where} is damaged: {error}") from None
            start = end
        return records, start
