"""From entries to one object file, which `loading` can place in a Python process."""

from collections.abc import Callable

import llvmlite.binding as llvm
from llvmlite import ir

from ..jit import Kernel
from ..processors import Processor, variants
from ..reach import reached
from .doors import add_door
from .functions import bitcode, linked


def optimized(entries: list[Kernel], bitcode_of: Callable[[Kernel], bytes] = bitcode) -> bytes:
    """Bitcode for any variant of this platform's processor."""
    machine, doors = variants()[0].machine(), ir.Module()
    for entry in entries:
        add_door(doors, entry)
    module = linked([*map(bitcode_of, reached(entries))])
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.link_in(llvm.parse_assembly(str(doors).replace("unknown-unknown-unknown", "")))
    public = {entry.symbol for entry in entries}
    for function in module.functions:
        if function.name in public:
            function.add_function_attribute("noinline")
        elif not (function.is_declaration or function.name in doors.globals):
            function.linkage = "internal"
    # The inner loops are vectors already. To unroll the rest would double the time to compile.
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.loop_interleaving = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    module.verify()
    return bytes(module.as_bitcode())


def assembled(code: bytes, processor: Processor) -> bytes:
    return bytes(processor.machine().emit_object(llvm.parse_bitcode(code)))
