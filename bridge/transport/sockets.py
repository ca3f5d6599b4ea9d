"""ZeroMQ sockets that are safe by default and never linger."""

import contextlib
import ipaddress
import os
import socket as stdlib_socket
import stat
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

import zmq

from ..protocol.codec import error_reply
from ..protocol.limits import MAX_FRAME_BYTES, MAX_QUEUED
from .keys import Keys
from .waiting import spin_until

_TICK_MS = 200
_MAX_ENVELOPE = 16  # routing frames; each proxy on the way adds one

# pyzmq's Python wrappers and flag types cost more than a step of the solver.
_send: Any = zmq.backend.Socket.send
_MORE, _HAS_MORE = int(zmq.SNDMORE), zmq.RCVMORE
_READABLE, _EVENTS = int(zmq.POLLIN), zmq.EVENTS


def _new_socket(context: Any, kind: int, endpoint: str, keys: Keys | None) -> Any:
    if not endpoint.startswith(("tcp://", "ipc://")):
        raise ValueError(f"endpoint: expected tcp://HOST:PORT or ipc://PATH, got {endpoint!r}")
    if endpoint.startswith("ipc://") and not (zmq.has("ipc") and hasattr(stdlib_socket, "AF_UNIX")):
        raise ValueError("endpoint: this system has no ipc://: use tcp://127.0.0.1:PORT")
    socket = context.socket(kind)
    socket.linger = 0
    socket.maxmsgsize = MAX_FRAME_BYTES
    socket.rcvhwm = MAX_QUEUED
    socket.ipv6 = endpoint.startswith("tcp://[")
    socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 30
    if keys is not None:
        socket.curve_publickey, socket.curve_secretkey = keys.public, keys.secret
    return socket


def connect(
    endpoint: str, keys: Keys | None = None, prepare: Callable[[Any], object] = lambda socket: None
) -> Any:
    """A DEALER socket. The peer may start later, and may restart. `prepare` sees it before that."""
    if keys is not None and len(keys.peers) != 1:
        raise ValueError("keys: a client needs the public key of exactly one server")
    socket = _new_socket(zmq.Context.instance(), zmq.DEALER, endpoint, keys)
    socket.reconnect_ivl, socket.reconnect_ivl_max = 10, 200
    if keys is not None:
        socket.curve_serverkey = keys.peers[0]
    prepare(socket)
    try:
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        socket.close()
        raise ValueError(f"endpoint: cannot connect to {endpoint!r}: {error.strerror}") from None
    return socket


def is_local(endpoint: str) -> bool:
    if endpoint.startswith("ipc://"):
        return True
    host = endpoint.removeprefix("tcp://").rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _refuse_taken_path(path: str) -> None:
    """ZeroMQ would delete whatever is at an IPC path, be it a file or another server."""
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(os.lstat(path).st_mode):
        raise ValueError(f"endpoint: {path} exists and is not a socket")
    with stdlib_socket.socket(stdlib_socket.AddressFamily["AF_UNIX"]) as probe:
        probe.settimeout(1.0)
        if probe.connect_ex(path) == 0:
            raise ValueError(f"endpoint: another server is listening at {path}")


@contextlib.contextmanager
def bind(endpoint: str, keys: Keys | None = None, insecure: bool = False) -> Iterator[Any]:
    """A ROUTER socket. `bound_to` tells where it listens."""
    with contextlib.ExitStack() as stack:
        context: Any = stack.enter_context(zmq.Context())
        socket = stack.enter_context(_new_socket(context, zmq.ROUTER, endpoint, keys))
        if not (is_local(endpoint) or keys is not None or insecure):
            raise ValueError(
                f"endpoint: {endpoint} is open to the network: bind to tcp://127.0.0.1:PORT or "
                "ipc://PATH, give CURVE keys (--key and --allow), or say --insecure"
            )
        if keys is not None:
            from zmq.auth.thread import ThreadAuthenticator

            authenticator = ThreadAuthenticator(context)
            authenticator.start()
            stack.callback(authenticator.stop)
            authenticator.configure_curve_callback(credentials_provider=keys)
            socket.curve_server = True
        if endpoint.startswith("ipc://"):
            _refuse_taken_path(endpoint.removeprefix("ipc://"))
        try:
            socket.bind(endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:"))
        except zmq.ZMQError as error:
            raise ValueError(f"endpoint: cannot bind {endpoint!r}: {error.strerror}") from None
        yield socket


def bound_to(socket: Any) -> str:
    return str(socket.last_endpoint.decode())


def _reply(socket: Any, envelope: list[bytes], reply: bytes) -> None:
    for frame in envelope:
        _send(socket, frame, _MORE)
    _send(socket, reply)


def answer_requests(
    socket: Any,
    handle: Callable[[bytes], "bytes | Future[bytes]"],
    idle: Callable[[], object] = lambda: None,
    stopped: Callable[[], bool] = lambda: False,
    spin: bool = False,
) -> None:
    """Reply to each request by way of its envelope, for REQ and DEALER peers alike."""
    socket.rcvtimeo = _TICK_MS
    receive, option = socket.recv, socket.get
    awaited: list[tuple[list[bytes], Future[bytes]]] = []
    while not stopped():
        if awaited:
            for entry in [entry for entry in awaited if entry[1].done()]:
                awaited.remove(entry)
                _reply(socket, entry[0], entry[1].result())
            if not socket.poll(1):
                continue
        try:
            envelope = [receive()]
        except zmq.Again:
            idle()
            continue
        body, extra = receive(), 0
        while option(_HAS_MORE):
            if envelope[-1] and len(envelope) < _MAX_ENVELOPE:
                envelope.append(body)
            else:
                extra += 1
            body = receive()
        reply = (
            error_reply("malformed", "message: expected a single frame", {})
            if extra
            else handle(body)
        )
        if not isinstance(reply, bytes):
            awaited.append((envelope, reply))
            continue
        _reply(socket, envelope, reply)
        if spin and not awaited:
            spin_until(lambda: option(_EVENTS) & _READABLE)
