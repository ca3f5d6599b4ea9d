"""Requests with timeouts and retries, over anything that carries whole messages."""

import math
import os
import secrets
import time
from typing import Any, Protocol

import zmq
from zmq.utils.monitor import recv_monitor_message

from nsocore.arrays import as_count, as_size
from nsocore.errors import OracleError, ProtocolError, printable, shown
from nsocore.problem.fields import Message
from nsocore.storage.packing import decode, encode

from ..protocol.codec import VERSION
from . import sockets
from .keys import Keys
from .uart import SerialLink
from .waiting import DEFAULT_RETRIES, DEFAULT_TIMEOUT, Deadline

_WATCH_SECONDS = 0.05
_WAKE_SECONDS = 0.5  # on Windows Ctrl-C does not end a wait
_REFUSALS = 5  # broken handshakes in a row
_HANDSHAKES = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


class Link(Protocol):
    """It may lose, repeat, delay and reorder messages."""

    name: str

    def send(self, data: bytes) -> None: ...

    def receive(self, seconds: float) -> bytes | None: ...

    def now(self) -> float: ...

    def close(self) -> None: ...


class ZmqLink:
    """Nothing is queued for an absent peer: a message waits here, and only during `receive`."""

    def __init__(self, endpoint: str, keys: Keys | None = None) -> None:
        self.name, self._keys = endpoint, keys
        self._unsent: bytes | None = None
        self._connect()

    def _connect(self) -> None:
        def prepare(socket: Any) -> None:
            socket.immediate = True
            self._monitor = socket.get_monitor_socket(_HANDSHAKES)
            self._monitor.linger = 0

        self._pid, self._refusals = os.getpid(), 0
        self._socket: Any = sockets.connect(self.name, self._keys, prepare)

    def send(self, data: bytes) -> None:
        if self._pid != os.getpid():  # a socket does not survive a fork
            self._connect()
        self._offer(data)
        if self._unsent is not None and (self._refusals or self._monitor.poll(0)):
            self.close()  # an earlier refusal may no longer hold, and ZeroMQ never tries again
            self._connect()

    def _offer(self, data: bytes) -> None:
        try:
            self._socket.send_multipart([b"", data], zmq.NOBLOCK)
            self._unsent = None
        except zmq.Again:
            self._unsent = data

    def receive(self, seconds: float) -> bytes | None:
        if self._unsent is not None:
            self._mind_refusals()
            if self._socket.poll(math.ceil(1e3 * min(seconds, _WATCH_SECONDS)), zmq.POLLOUT):
                self._offer(self._unsent)
            seconds = 0.0
        if not self._socket.poll(math.ceil(1e3 * min(seconds, _WAKE_SECONDS))):
            return None
        return bytes(self._socket.recv_multipart()[-1])

    def _mind_refusals(self) -> None:
        """One broken handshake may be a peer that was ending."""
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            self._refusals = 0 if event == zmq.EVENT_HANDSHAKE_SUCCEEDED else self._refusals + 1
            final = event in (zmq.EVENT_HANDSHAKE_FAILED_AUTH, zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL)
            if final or self._refusals >= _REFUSALS:
                raise NoReplyError(f"no reply from {self.name}: {self._why_refused(event)}")

    def _why_refused(self, event: int) -> str:
        if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            return "it has refused our CURVE key, which its --allow has to name"
        if self._keys is None:
            return "the handshake fails: does it want CURVE keys, or is it not ZeroMQ?"
        return "the handshake fails: is the server's CURVE key the right one, and does it use keys?"

    def now(self) -> float:
        return time.monotonic()

    def close(self) -> None:
        if self._pid == os.getpid() and not self._socket.closed:
            self._socket.disable_monitor()
            self._monitor.close()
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
                if received is None or received == data:  # a line may echo, as RS-485 does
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
        if op == "eval" and ("f" in reply or "y" in reply):
            raise OracleError(f"bad reply from {self.link.name}: id: expected {ident}, got nothing")
        return op == "describe" or reply.get("error") is not None
