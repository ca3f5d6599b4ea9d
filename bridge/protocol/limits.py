"""What a peer may ask of us. docs/protocol.md lists the same figures."""

from dataclasses import dataclass

MAX_FRAME_BYTES = 256 * 2**20  # past this a message is not even received, so it gets no reply
MAX_QUEUED = 64  # messages from one peer, after which it has to wait
MAX_HEAVY = 4  # requests that are worked on beside the loop at one time


@dataclass(frozen=True)
class Limits:
    """The limits of `nsocore serve` that its flags can change."""

    max_variables: int = 10_000
    max_bytes: int = 2**30  # of all workspaces together
    max_runs: int = 1000
    idle_seconds: float = 86_400.0
    request_seconds: float = 600.0  # of one request on a linear part
