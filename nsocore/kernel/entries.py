"""The kernel's doors: what Python, and a user's own compiled code, may call."""

from ..arrays import Vector
from ..machine.jit import entry
from .bundle.proximal import bundle_step, propose
from .region.exclusion import store_exclusion
from .run import begin
from .verdict.certificate import error_at_best
from .verdict.gate import claim
from .workspace import Workspace


@entry
def start(memory: Vector, warm: bool) -> int:
    return begin(Workspace(memory), warm)


@entry
def advance(memory: Vector, f: float) -> int:
    return bundle_step(Workspace(memory), f)


@entry
def certified_error(memory: Vector) -> float:
    return error_at_best(Workspace(memory))


@entry
def claim_proved(memory: Vector, status: int) -> bool:
    return claim(Workspace(memory), status, True)


@entry
def exclude(memory: Vector, first: int, h: float) -> bool:
    return store_exclusion(Workspace(memory), first, h)


@entry
def propose_again(memory: Vector) -> int:
    ws = Workspace(memory)
    propose(ws)
    return ws.status
