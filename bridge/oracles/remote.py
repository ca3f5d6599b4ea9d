"""An oracle in another process, as a Python callable."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from nsocore.arrays import Vector
from nsocore.errors import OracleError, ProtocolError, printable
from nsocore.oracles.differences import FiniteDifferences
from nsocore.oracles.source import Source
from nsocore.oracles.sums import SumOracle
from nsocore.problem import answers, fields
from nsocore.problem.fields import Message
from nsocore.problem.form import Form
from nsocore.problem.problem import Problem, read_problem
from nsocore.problem.variables import MAX_VARIABLES

from ..protocol.problem import flattened, ignored_keys
from ..transport.keys import Keys
from ..transport.links import Link, Requester, open_link
from ..transport.waiting import DEFAULT_RETRIES, DEFAULT_TIMEOUT, Deadline

_log = logging.getLogger("nsocore")
_OPTIONS = {"convex": fields.flag, "noise": fields.number, "f_target": fields.number}


def _is_value_alone(reply: Message) -> bool:
    f = reply.get("f")
    has_value = reply.get("y") is not None or (isinstance(f, int | float) and np.isfinite(f))
    return has_value and reply.get("g") is None and reply.get("J") is None


class RemoteOracle(Source):
    """`nsocore.minimize(RemoteOracle(endpoint))` takes the start and the bounds from the peer.

    A call waits `timeout` seconds, is sent again up to `retries` times, and then raises
    `nsocore.OracleError`. If the peer says that it has no gradient, `minimize` works on `value`.
    A call then gives its outputs alone, or if it has none (f, g), by differences.
    """

    is_remote = True

    def __init__(
        self,
        endpoint: str | Link,
        *,
        timeout: float = DEFAULT_TIMEOUT,
        retries: int = DEFAULT_RETRIES,
        keys: Keys | None = None,
    ) -> None:
        link = open_link(endpoint, keys) if isinstance(endpoint, str) else endpoint
        try:
            self._requester = Requester(link, timeout, retries)
        except (TypeError, ValueError):
            link.close()
            raise
        self._keywords: dict[str, Any] | None = None
        self._binary = False
        self._problem: Problem | None = None
        self.form: Form | None = None
        self.has_gradient = True
        self.ignored: list[str] = []  # keys of the description
        self.calls = 0

    def describe(self) -> dict[str, Any]:
        """The peer's problem, as keywords of `nsocore.Solver`. It is asked once."""
        if self._keywords is None:
            reply = self._requester.request("describe")
            with self._reading():
                self._binary = bool(fields.flag(reply.get("bin"), "bin"))
                self.name = None if reply.get("name") is None else printable(reply["name"])
                reply = flattened(reply)
                self.ignored = ignored_keys(reply, "name", *_OPTIONS)
                if reply.get("variables") is None:
                    n = fields.whole(reply.get("n"), "n", 1, MAX_VARIABLES)
                    reply["x0"] = bytes(8 * n) if reply.get("x0") is None else reply["x0"]
                problem = read_problem(reply)
                stated = [key for key in _OPTIONS if reply.get(key) is not None]
                options = {key: _OPTIONS[key](reply[key], key) for key in stated}
                self.has_gradient, self.form = problem.gradient, problem.form
                self._keywords = replace(problem, gradient=True).keywords() | options
            if self.ignored:
                _log.warning(
                    "the oracle's description has unknown keys: %s", ", ".join(self.ignored)
                )
        return dict(self._keywords)

    def adopt(self, problem: Problem) -> None:
        self._problem = problem

    def __call__(self, x: Vector) -> Any:
        return self.submit(x)()

    def submit(self, x: Vector) -> Callable[[], Any]:
        """Send the query now. Calling the result waits for the answer."""
        if not self.has_gradient:
            return partial(self.value if self._has_outputs else self.within(None, None), x)
        request = self._begin(x)

        def wait() -> Any:
            reply = self._requester.finish(request)
            if self._keywords is None and _is_value_alone(reply):
                with contextlib.suppress(OracleError):  # the reply's own fault says more
                    self.describe()
            if not self.has_gradient:
                return self._value_in(reply, x) if self._has_outputs else self(x)
            with self._reading():
                return answers.read(reply, self._form(reply, len(x)))

        return wait

    @property
    def _has_outputs(self) -> bool:
        return bool(self.form and self.form.size)

    def _form(self, reply: Message, n: int) -> Form:
        """As the peer has described it. Where it has not, as the reply has it."""
        y, ours = reply.get("y", reply.get("signals")), self._problem
        n = ours.form.n if ours else n
        if self.form and self.form.names and ours and ours.form.axes:
            return replace(self.form, axes=ours.form.axes)
        if (self.form and self.form.size) or y is None:
            return self.form or Form(n)
        if type(y) is dict:
            axes = ours.form.axes if ours else {}
            names = fields.mapping(y, "signals").keys() - {axis.name for axis in axes.values()}
            names |= y.keys() & (ours and ours.form.names or ())
            return Form(n, len(y), names={name: 1 for name in y if name in names}, axes=axes)
        return Form(n, fields.vector(y, "y").size)

    def value(self, x: Vector) -> Any:
        """f alone, or y."""
        return self._value_in(self._requester.finish(self._begin(x)), x)

    def _value_in(self, reply: Message, x: Vector) -> Any:
        with self._reading():
            return answers.read(reply, replace(self._form(reply, len(x)), gradient=False))[0]

    def within(self, lower: Any, upper: Any) -> Callable[[Vector], tuple[Any, ...]]:
        """The same oracle, with any finite differences kept inside these bounds too."""
        if self.has_gradient:
            return self
        own = self.describe()
        if self._has_outputs:
            raise ValueError(
                "outputs without a Jacobian need gradient=False, and the default method"
            )
        return FiniteDifferences(self.value, own.get("lower"), own.get("upper")).within(
            lower, upper
        )

    def until(self, deadline: Deadline | None) -> None:
        self._requester.deadline = deadline

    def _begin(self, x: Vector) -> tuple[str, int, bytes]:
        self.calls += 1
        x, corner = self._problem.split(x) if self._problem else (x, None)
        content: Message = {"x": np.asarray(x, dtype=float)} | (
            {"corner": corner} if corner else {}
        )
        return self._requester.begin("eval", content, self._binary)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except ProtocolError as error:
            raise OracleError(f"bad reply from {self._requester.link.name}: {error}") from None

    def close(self) -> None:
        self._requester.link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class RemoteSum(SumOracle):
    """Remote oracles that are asked at the same time, with all that a solve needs of one."""

    parts: list[Any]

    def describe(self) -> dict[str, Any]:
        """Beside a part that has a gradient, another is differenced by itself."""
        said, pairs = super().describe(), zip(self.weights, self.parts, strict=True)
        self.name = " + ".join(f"{weight:.17g} {part.name or ''}" for weight, part in pairs)
        self.has_gradient = any(part.has_gradient for part in self.parts)
        return said

    @property
    def calls(self) -> int:
        return sum(part.calls for part in self.parts)

    def value(self, x: Vector) -> float:
        return float(self.weights @ [part.value(x) for part in self.parts])
