"""A request that comes again gets the same reply, and costs no second call."""

from collections.abc import Callable

from nsocore.errors import ProtocolError
from nsocore.problem.fields import Message
from nsocore.storage.packing import decode

from .codec import error_reply


class LastReply:
    """Makes a handler of bytes from `respond`, which raises `ProtocolError` to refuse.

    A refusal is not kept, as the next try may succeed. Nor is the reply to a request without
    an id, which cannot be told from a new one.
    """

    def __init__(self, respond: Callable[[Message], bytes]) -> None:
        self._respond = respond
        self._request: bytes | None = None
        self._reply = b""

    def __call__(self, data: bytes) -> bytes:
        if data == self._request:
            return self._reply
        request: Message = {}
        try:
            request = decode(data)
            reply = self._respond(request)
        except ProtocolError as error:
            return error_reply(error.code, error, request)
        if "id" in request and request.get("op") == "eval":
            self._request, self._reply = data, reply
        return reply
