"""Passes an oracle's requests on to another link, such as a serial line."""

from collections.abc import Callable

from nsocore.errors import OracleError, ProtocolError
from nsocore.problem.fields import Message
from nsocore.storage.packing import encode

from ..protocol.codec import echo_id, read_op
from ..protocol.repeats import LastReply
from ..transport.links import Link, PeerError, Requester


def forward(link: Link, timeout: float, retries: int) -> Callable[[bytes], bytes]:
    """A request handler. Frames that the link loses are sent again without the client's help."""
    requester = Requester(link, timeout, retries)

    def respond(request: Message) -> bytes:
        op = read_op(request, ("describe", "eval"))
        try:
            reply = requester.request(
                op, {key: request[key] for key in ("x", "corner", "bin") if key in request}
            )
            reply.pop("id", None)
            return encode(reply | echo_id(request))
        except PeerError as error:
            raise ProtocolError(error.code, str(error)) from None
        except (OracleError, TypeError, ValueError) as error:
            raise ProtocolError("oracle_error", str(error)) from None

    return LastReply(respond)
