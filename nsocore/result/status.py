"""Why a run has stopped. The numbers are shared with the C library and never change."""

from enum import IntEnum


class Status(IntEnum):
    """`str(status)` is the lower-case name, which is also its form on the wire."""

    CONVERGED = 0
    RUNNING = 1
    STATIONARY = 2
    MAX_EVALS = 3
    INFEASIBLE = 4
    UNBOUNDED = 5
    NO_VALUE_AT_START = 6
    NO_VALUE = 7
    NOT_CONVEX = 8
    STALLED = 9
    DEADLINE = 10
    INTERRUPTED = 11
    ORACLE_FAILED = 12
    BELOW_OPTIMUM = 13
    REACHED = 14

    def __str__(self) -> str:
        return self.name.lower()

    def __format__(self, spec: str) -> str:
        return format(int(self) if spec.endswith("d") else str(self), spec)

    @property
    def success(self) -> bool:
        return self in (Status.CONVERGED, Status.STATIONARY, Status.REACHED)

    @property
    def message(self) -> str:
        return _MESSAGES[self]


AT_REST = (Status.CONVERGED, Status.STATIONARY, Status.STALLED)  # no step is left to take

_MESSAGES = {
    Status.CONVERGED: "converged: the certificate bounds the gap to the minimum",
    Status.RUNNING: "waiting for the answer to the pending query",
    Status.STATIONARY: "stationary: f is not convex, so a lower minimum may lie elsewhere",
    Status.REACHED: "reached: the cost is at or below f_target",
    Status.MAX_EVALS: "the call budget is used up",
    Status.INFEASIBLE: "the bounds and constraints have no point in common",
    Status.UNBOUNDED: "the objective seems to have no lower bound on the feasible set",
    Status.NO_VALUE_AT_START: "the oracle gave NaN or infinity at the starting point",
    Status.NO_VALUE: "the oracle kept giving NaN or infinity, or numbers out of all proportion",
    Status.NOT_CONVEX: (
        "the answers contradict convexity: check the subgradient and its sign, "
        "set noise if the values are inexact, or leave convex=None"
    ),
    Status.STALLED: "no more progress, and no certificate",
    Status.BELOW_OPTIMUM: "f fell below the f_opt that was given, so that is not the minimum",
    Status.DEADLINE: "the deadline has passed",
    Status.INTERRUPTED: "interrupted",
    Status.ORACLE_FAILED: "the oracle failed",
}
