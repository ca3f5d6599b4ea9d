"""The exceptions that users may want to catch by name, and the text in them."""

import importlib
import reprlib
from typing import Any


class OracleError(RuntimeError):
    """The oracle cannot answer. A driver that meets this returns the best point so far."""


class SnapshotError(ValueError):
    """The bytes are not a whole snapshot that this release can read."""


class OutsideError(ValueError):
    """The oracle has no value at x, and only points z with h + dh·(z - x) ≤ 0 can have one.

    `cut` is (h, dh). A driver gives that to the solver as a feasibility cut.
    """

    def __init__(self, message: str, cut: tuple[float, Any] | None = None) -> None:
        super().__init__(message)
        self.cut = cut

    def answer(self) -> tuple[Any, ...]:
        """As the arguments of `Solver.step`."""
        if self.cut is None:
            raise self
        return float("inf"), [0.0] * len(self.cut[1]), *self.cut


class RecourseError(OutsideError):
    """A scenario has no feasible recourse, or no least cost. `scenario` is its index."""

    def __init__(
        self, message: str, scenario: int | None = None, cut: tuple[float, Any] | None = None
    ) -> None:
        super().__init__(message, cut)
        self.scenario = scenario


class TooLargeError(ValueError):
    """The problem needs more memory than is allowed."""


class MissingExtraError(ImportError):
    """A feature needs a package that is not installed."""


class ProtocolError(ValueError):
    """A fault in a message. `code` is stable, and the text is for people."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


def printable(text: object, limit: int = 500) -> str:
    """A peer's text, on one line and without control characters."""
    shown = str(text)
    shown = shown if len(shown) <= limit else shown[:limit] + "..."
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in shown)


def shown(value: object) -> str:
    """What came, briefly, for an error message."""
    if value is None:
        return "nothing"
    if isinstance(value, bytes):
        return f"bin of {len(value)} bytes"
    if isinstance(value, list):
        return f"an array of {len(value)}: {printable(reprlib.repr(value), 80)}"
    return printable(reprlib.repr(value), 80)


def import_extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}: install nsocore with the {extra!r} extra, "
            f"as in pip install '.[{extra}]'"
        ) from error
