"""The kernel's doors: what Python, and a user's own compiled code, may call."""

from ..arrays import Vector
from ..machine.jit import entry
from .certificate import error_at_best
from .proximal import bundle_step
from .run import begin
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
