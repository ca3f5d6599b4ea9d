"""Requests with timeouts and retries, over anything that carries whole messages."""

import math
import secrets
import time
from collections.abc import Callable
from typing import Any, Protocol

import zmq

from nsocore.arrays import as_count, as_size
from nsocore.errors import OracleError

from ..protocol.codec import VERSION, Message, ProtocolError, decode, encode, printable, shown
from . import sockets
from .keys import Keys
from .uart import SerialLink

DEFAULT_TIMEOUT = 120.0
DEFAULT_RETRIES = 2


class Deadline:
    """Calling it tells whether `seconds` have passed since it was made."""

    def __init__(self, seconds: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._end = clock, clock() + as_size(seconds, "seconds", zero=True)

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - self._clock())

    def __call__(self) -> bool:
        return self._clock() >= self._end


class Link(Protocol):
    """It may lose, repeat, delay and reorder messages."""

    name: str

    def send(self, data: bytes) -> None: ...

    def receive(self, seconds: float) -> bytes | None: ...

    def now(self) -> float: ...

    def close(self) -> None: ...


class ZmqLink:
    def __init__(self, endpoint: str, keys: Keys | None = None) -> None:
        self.name = endpoint
        self._socket: Any = sockets.connect(endpoint, keys)

    def send(self, data: bytes) -> None:
        try:
            self._socket.send_multipart([b"", data], zmq.NOBLOCK)
        except zmq.Again:
            return  # a full queue is a lost message

    def receive(self, seconds: float) -> bytes | None:
        if not self._socket.poll(math.ceil(1e3 * min(seconds, 3600.0))):
            return None
        return bytes(self._socket.recv_multipart()[-1])

    def now(self) -> float:
        return time.monotonic()

    def close(self) -> None:
        self._socket.close()


def open_link(endpoint: str, keys: Keys | None = None) -> Link:
    if not endpoint.startswith("serial:"):
        return ZmqLink(endpoint, keys)
    if keys is not None:
        raise ValueError("keys: a serial line cannot use CURVE")
    return SerialLink(endpoint.removeprefix("serial:"))


class NoReplyError(OracleError):
    """The peer did not answer in time."""


class PeerError(OracleError):
    """The peer answered with an error."""

    def __init__(self, source: str, error: object) -> None:
        parts = error if isinstance(error, dict) else {"message": error}
        self.code = printable(parts.get("code", "error"), 50)
        super().__init__(f"{source} answered {self.code}: {printable(parts.get('message'))}")


class Requester:
    """Sends a request again until the reply with its id comes. Other replies are dropped."""

    def __init__(
        self, link: Link, timeout: float = DEFAULT_TIMEOUT, retries: int = DEFAULT_RETRIES
    ) -> None:
        self.link, self.timeout = link, as_size(timeout, "timeout")
        self.retries = as_count(retries, "retries", 0)
        self.deadline: Deadline | None = None
        # A reply that was meant for an earlier process must not pass for one of ours.
        self._id = secrets.randbelow(2**30)

    def begin(self, op: str, content: Message, binary: bool = False) -> tuple[str, int, bytes]:
        """Send a request, for `finish` to wait on."""
        self._id = self._id % (2**31 - 1) + 1
        data = encode({"v": VERSION, "op": op, "id": self._id} | content, binary)
        self.link.send(data)
        return op, self._id, data

    def finish(self, request: tuple[str, int, bytes]) -> Message:
        op, ident, data = request
        hint = ""
        for attempt in range(self.retries + 1):
            if attempt:
                self.link.send(data)
            wait = min(self.timeout, self.deadline.remaining if self.deadline else math.inf)
            end = self.link.now() + wait
            while (left := end - self.link.now()) > 0:
                received = self.link.receive(left)
                if received is None:
                    continue
                reply = self._read(received)
                if self._matches(reply, op, ident):
                    if reply.get("error") is not None:
                        raise PeerError(self.link.name, reply["error"])
                    return reply
                if "n" not in reply:
                    hint = f"; a reply came with id {shown(reply.get('id'))} in place of {ident}"
            if wait < self.timeout:
                raise NoReplyError(f"no reply to {op} from {self.link.name} before the deadline")
        tries = f"{self.retries + 1} {'tries' if self.retries else 'try'} of {self.timeout:g} s"
        raise NoReplyError(f"no reply to {op} from {self.link.name} in {tries}{hint}")

    def request(self, op: str, content: Message | None = None, binary: bool = False) -> Message:
        return self.finish(self.begin(op, content or {}, binary))

    def _read(self, data: bytes) -> Message:
        try:
            return decode(data)
        except ProtocolError as error:
            raise OracleError(f"bad reply from {self.link.name}: {error}") from None

    def _matches(self, reply: Message, op: str, ident: int) -> bool:
        if reply.get("id") is not None:
            return bool(reply["id"] == ident)
        if op == "eval" and "f" in reply:
            raise OracleError(f"bad reply from {self.link.name}: id: expected {ident}, got nothing")
        return op == "describe" or reply.get("error") is not None
