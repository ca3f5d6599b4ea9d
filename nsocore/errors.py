"""The exceptions that users may want to catch by name."""

import importlib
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


def import_extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}: install nsocore with the {extra!r} extra, "
            f"as in pip install '.[{extra}]'"
        ) from error
