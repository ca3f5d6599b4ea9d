"""Passes an oracle's requests on to another link, such as a serial line."""

from collections.abc import Callable

from nsocore.errors import OracleError

from ..protocol.codec import Message, ProtocolError, decode, echo_id, encode, error_reply, read_op
from ..transport.links import Link, PeerError, Requester


def forward(link: Link, timeout: float, retries: int) -> Callable[[bytes], bytes]:
    """A request handler. Frames that the link loses are sent again without the client's help."""
    requester = Requester(link, timeout, retries)
    last = (b"", b"")

    def handle(data: bytes) -> bytes:
        nonlocal last
        if data and data == last[0]:
            return last[1]
        request: Message = {}
        try:
            request = decode(data)
            op = read_op(request, ("describe", "eval"))
            reply = requester.request(
                op, {key: request[key] for key in ("x", "bin") if key in request}
            )
            reply.pop("id", None)
            answer = encode(reply | echo_id(request))
        except (ProtocolError, PeerError) as error:
            return error_reply(error.code, error, request)
        except (OracleError, TypeError, ValueError) as error:
            return error_reply("oracle_error", error, request)
        if "id" in request:
            last = (data, answer)
        return answer

    return handle
