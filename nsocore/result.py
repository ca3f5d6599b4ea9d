"""What a run has found."""

from dataclasses import dataclass, field
from typing import Any

from .arrays import Vector
from .status import Status


@dataclass(frozen=True)
class Result:
    """The best point with its certificate. For convex f and every feasible z,

        f(z) ≥ fun + aggregate_subgradient·(z - x) - aggregate_error,

    so no point within `radius` of x is better by more than about `gap`. A multiplier is
    positive where the upper side holds and negative where the lower side does.
    """

    x: Vector
    fun: float
    status: Status
    message: str
    nfev: int
    nit: int
    aggregate_subgradient: Vector
    aggregate_error: float
    radius: float
    gap: float
    multipliers: Vector
    bound_multipliers: Vector
    violation: float
    y: Vector | None = None
    linear_multipliers: Vector | None = None
    lower_bound: float = float("-inf")
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def success(self) -> bool:
        return self.status.success
