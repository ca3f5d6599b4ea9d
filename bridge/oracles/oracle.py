"""Serves a Python function as an oracle. This module does not load Numba."""

import logging
from collections.abc import Callable
from typing import Any

from nsocore.arrays import Vector, as_number, as_size, as_vector
from nsocore.errors import OutsideError
from nsocore.problem.region import read_max_step, read_scale, read_start

from ..protocol import fields
from ..protocol.codec import Message, ProtocolError, echo_id, encode, read_op
from ..protocol.problem import form_of, region_fields
from ..protocol.repeats import LastReply
from ..transport import sockets
from ..transport.keys import Keys

_log = logging.getLogger("nsocore")


class OracleService:
    """The oracle's side of the protocol, from bytes to bytes.

    `function` returns (f, g), or (y, J) with `outputs`, or the first alone if `gradient` is false.
    `region` takes `lower`, `upper`, `bounds`, `constraints`, `linear` and `outputs` as
    `nsocore.Solver` does.
    """

    def __init__(
        self,
        function: Callable[[Vector], Any],
        x0: Any,
        *,
        convex: bool | None = None,
        noise: float | None = None,
        name: str | None = None,
        gradient: bool = True,
        scale: Any = None,
        max_step: Any = None,
        **region: Any,
    ) -> None:
        if unknown := set(region) - {
            "lower",
            "upper",
            "bounds",
            "constraints",
            "linear",
            "outputs",
        }:
            raise TypeError(f"unknown option {unknown.pop()!r}")
        start = read_start(x0)
        self._function, self._form = function, form_of(start.size, region | {"gradient": gradient})
        optional: Message = {
            "convex": convex,
            "noise": noise and as_size(noise, "noise"),
            "name": name,
        }
        optional["scale"] = read_scale(scale, start.size)
        optional["max_step"] = read_max_step(max_step, start.size)
        self._description = (
            {"n": start.size, "x0": start, "gradient": gradient}
            | region_fields(start.size, region)
            | {key: value for key, value in optional.items() if value is not None}
        )
        self.handle = LastReply(self._respond)

    def _respond(self, request: Message) -> bytes:
        binary = request.get("bin") is True
        if read_op(request, ("describe", "eval")) == "describe":
            return encode(self._description | echo_id(request), binary)
        x = fields.vector(request.get("x"), "x", self._form.n)
        try:
            return encode(echo_id(request) | self._evaluate(x), binary)
        except Exception as error:  # the solver is told, and the oracle stays up
            _log.exception("the oracle's function failed")
            raise ProtocolError("oracle_error", f"{type(error).__name__}: {error}") from None

    def _evaluate(self, x: Vector) -> Message:
        try:
            answer = self._form.split(self._function(x))
        except OutsideError as error:
            answer = error.answer()
        reply = fields.answer_fields(self._form, self._form.read(*answer[:2]))
        if len(answer) == 4:
            reply |= {"h": as_number(answer[2], "h"), "dh": as_vector(answer[3], "dh", x.size)}
        return reply


def serve_oracle(
    function: Callable[[Vector], Any],
    endpoint: str,
    x0: Any,
    *,
    keys: Keys | None = None,
    insecure: bool = False,
    on_ready: Callable[[str], object] | None = None,
    stopped: Callable[[], bool] = lambda: False,
    **description: Any,
) -> None:
    """Answer for `function` at `endpoint` until Ctrl-C, or until `stopped()` is true.

    `on_ready` is given the endpoint that was bound, which matters with a wildcard port.
    `description` is as for `OracleService`.
    """
    service = OracleService(function, x0, **description)
    try:
        with sockets.bind(endpoint, keys, insecure) as socket:
            if on_ready is not None:
                on_ready(sockets.bound_to(socket))
            sockets.answer_requests(socket, service.handle, stopped=stopped)
    except KeyboardInterrupt:
        return
