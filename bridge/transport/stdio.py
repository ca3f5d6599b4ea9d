"""Messages back to back on the standard streams."""

import os
from collections.abc import Callable, Iterator

import msgpack

from nsocore.storage.files import write_all

from .. import system
from ..protocol.codec import error_reply
from ..protocol.limits import MAX_FRAME_BYTES
from .waiting import spin_until

_CHUNK = 2**16


class Splitter:
    """Finds where each message of a stream ends, without decoding it."""

    def __init__(self) -> None:
        self._restart()

    def _restart(self) -> None:
        self._unpacker = msgpack.Unpacker(max_buffer_size=2 * MAX_FRAME_BYTES)
        self._pending, self._start = bytearray(), 0

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Whole messages. After bytes that cannot be one, all that has come counts as one."""
        self._pending += data
        if len(self._pending) > MAX_FRAME_BYTES:
            raise ValueError(f"message: longer than {MAX_FRAME_BYTES:,} bytes")
        self._unpacker.feed(data)
        while self._pending:
            try:
                if self._pending.startswith(b"{"):
                    raise ValueError  # JSON, which would read as one number for each byte
                self._unpacker.skip()
            except msgpack.OutOfData:
                return
            except ValueError:
                garbage = bytes(self._pending)
                self._restart()
                yield garbage
                return
            length, self._start = self._unpacker.tell() - self._start, self._unpacker.tell()
            message = bytes(self._pending[:length])
            del self._pending[:length]
            yield message


def claim_stdout() -> int:
    """Keep standard output for the protocol: whatever else is printed goes to standard error."""
    descriptor = os.dup(1)
    os.dup2(2, 1)
    return descriptor


def answer_stream(source: int, sink: int, handle: Callable[[bytes], bytes]) -> None:
    """Reply to each request, until the other end closes either stream."""
    splitter = Splitter()
    system.make_binary(source)
    system.make_binary(sink)
    try:
        while data := os.read(source, _CHUNK):
            for message in splitter.feed(data):
                write_all(sink, handle(message))
            spin_until(lambda: system.is_readable(source))
    except BrokenPipeError:
        return
    except ValueError as error:
        write_all(sink, error_reply("too_large", error, {}))
        raise
