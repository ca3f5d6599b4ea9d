"""What a run has found."""

from dataclasses import dataclass, field
from typing import Any

from .arrays import Vector
from .status import Status


@dataclass(frozen=True)
class Minimum:
    """Where `starts` of several starts have ended. It is `interrupted` if all were given up."""

    x: Vector
    fun: float
    starts: int
    status: Status
    violation: float


@dataclass(frozen=True)
class Result:
    """The best point with its certificate. For convex f and every feasible z,

        f(z) ≥ fun + aggregate_subgradient·(z - x) - aggregate_error,

    so no point z with |z - x| ≤ `reach` in every variable is better by more than `gap`. Nor is
    one within the Euclidean distance `radius`. A multiplier is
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
    reach: Vector | None = None
    outputs: Vector | None = None
    output_multipliers: Vector | None = None
    y_by_name: dict[str, float] | None = None
    rounds: int | None = None
    minima: list[Minimum] | None = None

    @property
    def success(self) -> bool:
        return self.status.success
