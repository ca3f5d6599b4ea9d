"""Messages on a serial line.

A frame is the message followed by its CRC-32, little-endian, all COBS-encoded and ended by
a zero byte. A damaged frame is dropped, and the requester's retry makes up for it.
"""

import time
import zlib
from collections import deque

from nsocore.errors import OracleError, import_extra

DEFAULT_BAUD = 115_200
MAX_SERIAL_FRAME_BYTES = 2**20
_POLL_SECONDS = 0.005
_WRITE_SECONDS = 10.0


def _checksum(message: bytes) -> bytes:
    return zlib.crc32(message).to_bytes(4, "little")


class Framer:
    def __init__(self) -> None:
        self._cobs = import_extra("cobs.cobs", "serial")
        self._pending = b""

    def frame(self, message: bytes) -> bytes:
        # The zero in front ends whatever noise the line has picked up since the last frame.
        return b"\0" + bytes(self._cobs.encode(message + _checksum(message))) + b"\0"

    def feed(self, data: bytes) -> list[bytes]:
        """The messages that these bytes complete."""
        *frames, rest = (self._pending + data).split(b"\0")
        self._pending = rest if len(rest) <= MAX_SERIAL_FRAME_BYTES else b""
        messages = []
        for frame in filter(None, frames):
            try:
                body = self._cobs.decode(frame)
            except self._cobs.DecodeError:
                body = b""
            if len(body) > 4 and _checksum(body[:-4]) == body[-4:]:
                messages.append(body[:-4])
        return messages


class SerialLink:
    """`port` is a device or one of pyserial's URLs, and may end in @BAUD."""

    def __init__(self, port: str) -> None:
        self.name, at, baud = port.rpartition("@") if "@" in port else (port, "", "")
        if at and not baud.isdecimal():
            raise ValueError(f"port: expected a baud rate after @, got {baud!r}")
        self._serial, self._framer = import_extra("serial", "serial"), Framer()
        self._received: deque[bytes] = deque()
        # Two openers would steal each other's replies. RFC 2217 has no timeout for writing.
        more = {} if self.name.lower().startswith("rfc2217:") else {"write_timeout": _WRITE_SECONDS}
        try:
            self._port = self._serial.serial_for_url(
                self.name, int(baud or DEFAULT_BAUD), timeout=_POLL_SECONDS, exclusive=True, **more
            )
        except OSError as error:
            raise OracleError(f"cannot open {self.name}: {error}") from None
        except (TypeError, KeyError, NotImplementedError) as error:  # from a URL's own handler
            raise ValueError(f"port: cannot use {self.name!r}: {error}") from None

    def send(self, data: bytes) -> None:
        try:
            self._port.write(self._framer.frame(data))
        except OSError as error:
            raise OracleError(f"cannot write to {self.name}: {error}") from None

    def receive(self, seconds: float) -> bytes | None:
        end = self.now() + seconds
        while not self._received and self.now() < end:
            try:
                self._received += self._framer.feed(self._port.read(self._port.in_waiting or 1))
            except OSError as error:
                raise OracleError(f"cannot read from {self.name}: {error}") from None
        return self._received.popleft() if self._received else None

    def now(self) -> float:
        return time.monotonic()

    def close(self) -> None:
        self._port.close()
