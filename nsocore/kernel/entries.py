"""The kernel's doors: what Python, and a user's own compiled code, may call."""

from ..arrays import Vector
from .jit import entry
from .kiwiel85 import kiwiel85_step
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
def advance_kiwiel85(memory: Vector, f: float) -> int:
    return kiwiel85_step(Workspace(memory), f)
