"""From one kernel to LLVM's bitcode, which can go to any processor."""

import functools
import operator
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import (
    codegen,
    compiler,
    compiler_machinery,
    ir_utils,
    typed_passes,
    types,
    untyped_passes,
)

from ..cache import kept
from ..jit import Kernel
from ..processors import variants
from ..reach import digest, key
from .calls import KERNEL_LIBRARY, signature_of


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=True)
class _Squares(compiler_machinery.FunctionPass):
    """Turns x ** 2 into x * x. Numba would call a loop, with the same result."""

    _name = "nsocore_squares"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for power in block.find_exprs("binop"):
                exponent = ir_utils.guard(ir_utils.find_const, state.func_ir, power.rhs)
                if power.fn is operator.pow and type(exponent) is int and exponent == 2:
                    power.fn, power.rhs = operator.mul, power.lhs
        return False


# Numba's other passes are for arrays, closures, generators and the like, and take half its time.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.DeadBranchPrune,
    untyped_passes.GenericRewrites,
    _Squares,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    typed_passes.AnnotateTypes,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class _Unlinked:
    """Stands in for the code generator of a library that never becomes machine code."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, name: str, environment: Any) -> None:
        """Kernels use no Python objects, so they need no environment."""


class _Library(codegen.JITCodeLibrary):
    """Keeps a function as plain IR, with those of Numba's own that it calls, such as `max`."""

    def _optimize_functions(self, module: Any) -> None:
        """Only tidy up. Numba would unroll and duplicate for speed, which no export can undo."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes = llvm.create_new_function_pass_manager()
                passes.add_sroa_pass()
                passes.add_instruction_combine_pass()
                passes.add_simplify_cfg_pass()
                passes.run(function, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        """That waits until it is linked."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _Compiler(compiler.CompilerBase):
    def __init__(self, typing_context: Any, context: Any, library: Any, *rest: Any) -> None:
        library = _Library(_Unlinked(context.codegen()), KERNEL_LIBRARY)
        super().__init__(typing_context, context, library, *rest)

    def define_pipelines(self) -> list[Any]:
        manager = compiler_machinery.PassManager(KERNEL_LIBRARY)
        for stage in _PASSES:
            manager.add_pass(stage, stage.name())
        manager.finalize()
        return [manager]


def _plain(kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types([*map(_plain, kind)])
    return types.unliteral(kind)


def _translate(kernel: Kernel) -> bytes:
    # Without Numba's runtime a function that allocates does not compile, and without fast-math
    # every target computes the same bits.
    function = numba.njit(
        kernel.function,
        forceinline=kernel.inlined,
        error_model="numpy",
        pipeline_class=_Compiler,
        _nrt=False,
        no_cfunc_wrapper=True,
        no_cpython_wrapper=True,
    )
    stated = signature_of(kernel)
    function.compile(stated.args)
    compiled = function.overloads[stated.args]
    if (found := _plain(compiled.signature.return_type)) != stated.return_type:
        raise TypeError(f"{kernel.name} returns {found}, and not {stated.return_type} as annotated")
    module = compiled.library._final_module
    # Numba numbers its functions anew in each process, so only ours may be seen from outside.
    for value in (*module.functions, *module.global_variables):
        if value.name == compiled.fndesc.llvm_func_name:
            value.name = kernel.symbol
        elif not value.is_declaration:
            value.linkage = "internal"
    return bytes(module.as_bitcode())


@functools.cache
def bitcode(kernel: Kernel) -> bytes:
    return kept(f"{digest(key(kernel), variants()[0].system)}.bc", lambda: _translate(kernel))


def linked(pieces: list[bytes]) -> Any:
    modules = [llvm.parse_bitcode(piece) for piece in pieces]
    while len(modules) > 1:  # in pairs, as each link takes time for all that is there
        modules[0].link_in(modules.pop(1))
        modules.append(modules.pop(0))
    return modules[0]
