"""The processors that Python's kernels are compiled for, and which of them this one is."""

import functools
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from .jit import Kernel
from .reach import digest, whole_key

# What x86-64-v3 adds to the first x86-64: Intel since 2013 and AMD since 2015, but for small ones.
_V3 = "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave"


class Processor(NamedTuple):
    system: str  # LLVM's triple, without the version of the system
    cpu: str
    needs: tuple[str, ...] = ()

    def machine(self) -> Any:
        """With the code model of Numba's own JIT, so that its loader takes the code anywhere."""
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        reloc = {"x86": "static", "pow": "pic"}.get(self.system[:3], "default")
        return llvm.Target.from_triple(self.system).create_target_machine(
            self.cpu, opt=2, reloc=reloc, codemodel="jitdefault", jit=True
        )

    def key(self, entry: Kernel) -> str:
        # An array's data follows the header of a Python object, which a debug build lengthens.
        return digest(self.system, self.cpu, str(object.__basicsize__), whole_key(entry))


@functools.cache
def variants() -> list[Processor]:
    """Of this platform, the fastest first. The last runs on all its processors."""
    architecture, _, *rest = llvm.get_process_triple().split("-")
    system = "-".join([architecture, "unknown", *(word.rstrip("0123456789.") for word in rest)])
    if architecture == "x86_64":
        return [Processor(system, "x86-64-v3", tuple(_V3.split())), Processor(system, "x86-64")]
    return [Processor(system, "")]


@functools.cache
def this_processor() -> Processor:
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:
        features = {}
    return next(variant for variant in variants() if all(map(features.get, variant.needs)))
