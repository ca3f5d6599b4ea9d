"""Serves a Python function as an oracle. This module does not load Numba."""

import logging
from collections.abc import Callable
from typing import Any

from nsocore.arrays import Vector, as_number, as_size, as_vector
from nsocore.errors import OutsideError, ProtocolError
from nsocore.oracles.source import Source, as_source
from nsocore.problem import answers, fields
from nsocore.problem.fields import Message
from nsocore.problem.problem import Problem, options_among
from nsocore.storage.packing import encode

from ..protocol.codec import echo_id, read_op
from ..protocol.problem import problem_fields
from ..protocol.repeats import LastReply
from ..transport import sockets
from ..transport.keys import Keys

_log = logging.getLogger("nsocore")


class OracleService:
    """The oracle's side of the protocol, from bytes to bytes.

    `x0` is a `Problem`, or a start with the short forms of one as `nsocore.Solver` takes them.
    `function` is called as `nsocore.minimize` would call it.
    """

    def __init__(
        self,
        function: Callable[[Any], Any],
        x0: Any,
        *,
        convex: bool | None = None,
        noise: float | None = None,
        name: str | None = None,
        **short: Any,
    ) -> None:
        if unknown := options_among(short):
            raise TypeError(f"unknown option {min(unknown)!r}")
        problem = self._problem = Problem.from_keywords(short | {"x0": x0})
        self._function, self._form = as_source(function, problem), problem.form
        self._given = function
        optional = {"convex": convex, "noise": noise and as_size(noise, "noise"), "name": name}
        self._description = problem_fields(problem) | {"gradient": problem.gradient}
        self._description |= {key: value for key, value in optional.items() if value is not None}
        self.handle = LastReply(self._respond)

    def _respond(self, request: Message) -> bytes:
        binary = request.get("bin") is True
        if read_op(request, ("describe", "eval")) == "describe":
            return encode(self._description | echo_id(request), binary)
        x = fields.vector(request.get("x"), "x", self._form.n)
        function, setting = self._at(x, request.get("corner"))
        try:
            return encode(echo_id(request) | self._evaluate(function, setting), binary)
        except Exception as error:  # the solver is told, and the oracle stays up
            _log.exception("the oracle's function failed")
            raise ProtocolError("oracle_error", f"{type(error).__name__}: {error}") from None

    def _at(self, x: Vector, corner: Any) -> tuple[Source, Vector]:
        """If it has stated corners, it takes no others."""
        problem = self._problem
        try:
            if corner is None:
                return self._function, x
            if problem.corners:
                return self._function, problem.setting(x, problem.corners.place(corner))
            return as_source(self._given, Problem(problem.variables, corners=[corner])), x
        except (ValueError, TypeError) as error:
            raise ProtocolError("bad_field", str(error)) from None

    def _evaluate(self, function: Source, x: Vector) -> Message:
        try:
            answer = self._form.split(function(x))
        except OutsideError as error:
            answer = error.answer()
        if self._problem.is_draft:  # the client has no lengths, so the signals go by name
            if (sized := self._problem.settled(answer[0])) is None:
                return {"y": None}
            parts = zip(("y", "J"), sized.form.read(*answer), strict=False)
            return {k: {n: v[at] for n, at in sized.layout.places.items()} for k, v in parts}
        reply = answers.write(self._form, self._form.read(*answer[:2]))
        if len(answer) == 4:
            reply |= {
                "h": as_number(answer[2], "h"),
                "dh": as_vector(answer[3], "dh", self._form.n),
            }
        return reply


def serve_oracle(
    function: Callable[[Any], Any],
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
