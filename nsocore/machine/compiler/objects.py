"""From entries to one object file, which `loading` can place in a Python process."""

import functools
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock

from ..jit import Kernel
from ..processors import Processor, variants
from ..reach import reached
from .doors import add_door
from .functions import bitcode, linked


def optimize(module: Any, machine: Any) -> None:
    """The inner loops are vectors already. To unroll the rest would only double the code."""
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.loop_interleaving = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    module.verify()


def optimized(entries: list[Kernel], bitcode_of: Callable[[Kernel], bytes] = bitcode) -> bytes:
    """Bitcode for any variant of this platform's processor."""
    machine, doors = variants()[0].machine(), ir.Module()
    doors.triple, doors.data_layout = machine.triple, str(machine.target_data)
    for entry in entries:
        add_door(doors, entry)
    module = linked([*map(bitcode_of, reached(entries))])
    module.triple, module.data_layout = doors.triple, doors.data_layout
    module.link_in(llvm.parse_assembly(str(doors)))
    public = {entry.symbol for entry in entries}
    for function in module.functions:
        if function.name in public:
            function.add_function_attribute("noinline")
        elif not (function.is_declaration or function.name in doors.globals):
            function.linkage = "internal"
    optimize(module, machine)
    return bytes(module.as_bitcode())


def assembled(code: bytes, processor: Processor) -> bytes:
    return bytes(processor.machine().emit_object(llvm.parse_bitcode(code)))


@global_compiler_lock  # so that threads wait for one compilation
@functools.cache
def compiled(entry: Kernel, processor: Processor) -> bytes:
    return assembled(optimized([entry]), processor)
