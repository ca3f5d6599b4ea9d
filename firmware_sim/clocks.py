"""The two ways in which time passes on the link to a device.

On the wall clock the device is an ordinary ZeroMQ peer. On the virtual clock the controller
owns the time: each request is {op: "run", sent: [[time, bin], ...], until}, and its reply is
{time, data} for the next message that reaches the controller, or {} if none does by then.
"""

import math
import time
from collections.abc import Callable
from typing import Any

from bridge.protocol.codec import echo_id, error_reply, read_op
from bridge.transport import sockets
from nsocore.errors import ProtocolError
from nsocore.problem import fields
from nsocore.problem.fields import Message
from nsocore.storage.packing import decode, encode

from .channel import Channel


def serve_on_wall_clock(socket: Any, channel: Channel, stopped: Callable[[], bool]) -> None:
    while not stopped():
        # Polling counts in milliseconds, so the last one is spent spinning.
        if socket.poll(math.floor(1e3 * min(max(channel.next_event - time.monotonic(), 0), 0.2))):
            *envelope, data = socket.recv_multipart()
            channel.send(data, time.monotonic(), envelope)
        while reply := channel.run(time.monotonic()):
            socket.send_multipart([*reply[1], reply[2]])


def run_virtually(channel: Channel, request: Message) -> Message:
    sent = request.get("sent")
    if type(sent) is not list or not all(
        type(s) is list and len(s) == 2 and type(s[1]) is bytes for s in sent
    ):
        raise fields.bad_field("sent", "an array of [time, bin]", sent)
    for when, data in sent:
        channel.send(data, fields.number(when, "sent"))
    reply = channel.run(fields.number(request.get("until"), "until"))
    return {"time": reply[0], "data": reply[2]} if reply else {}


def serve_on_virtual_clock(socket: Any, channel: Channel, stopped: Callable[[], bool]) -> None:
    def handle(data: bytes) -> bytes:
        request: Message = {}
        try:
            request = decode(data)
            read_op(request, ("run",))
            return encode(run_virtually(channel, request) | echo_id(request))
        except ProtocolError as error:
            return error_reply(error.code, error, request)

    sockets.answer_requests(socket, handle, stopped=stopped)


class VirtualLink:
    """The controller's end of a virtual clock. `run` carries a request to the device's end."""

    name = "the device"

    def __init__(self, run: Callable[[Message], Message]) -> None:
        self._run, self._now = run, 0.0
        self._sent: list[list[Any]] = []

    def send(self, data: bytes) -> None:
        self._sent.append([self._now, data])

    def receive(self, seconds: float) -> bytes | None:
        until = math.nextafter(self._now + seconds, math.inf)
        reply, self._sent = self._run({"sent": self._sent, "until": until}), []
        self._now = max(self._now, reply.get("time", until))
        return reply.get("data")

    def spend(self, seconds: float) -> None:
        self._now += seconds

    def now(self) -> float:
        return self._now

    def close(self) -> None:
        """Whoever gave `run` owns what is behind it."""
