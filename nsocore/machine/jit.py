"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, types

from .cache import LazyCache

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED: bool = bool(getattr(numba.config, "DISABLE_JIT", False))

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class _Unlinked:
    """Stands in for the code generator of a library that never becomes machine code."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, name: str, environment: Any) -> None:
        """Kernels use no Python objects, so they need no environment."""


class _PortableLibrary(codegen.JITCodeLibrary):
    """Keeps a function as plain LLVM IR, for its callers to link.

    Numba would optimize and assemble every function together with all that it calls,
    which triples the time to compile. The plain IR can also go to another processor.
    """

    def _optimize_functions(self, module: Any) -> None:
        """Only tidy up. Numba would unroll and duplicate for speed, which no export can undo."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            passes = llvm.create_new_function_pass_manager()
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.add_simplify_cfg_pass()
            passes.run(function, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        """The entry point that links this does it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _PortableCompiler(compiler.Compiler):
    def __init__(self, typing_context: Any, context: Any, library: Any, *rest: Any) -> None:
        library = _PortableLibrary(_Unlinked(context.codegen()), "kernel")
        super().__init__(typing_context, context, library, *rest)


def kernel(function: Function, inlined: bool = False) -> Function:
    """Compile a function that only compiled code calls.

    Without Numba's runtime (`_nrt`) a function that allocates does not compile, and
    without fast-math every target computes the same bits.
    """
    if INTERPRETED:
        return function
    options = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _PortableCompiler}
    compiled: Any = numba.njit(forceinline=inlined, **options)(function)
    # Numba would otherwise compile one more copy for each constant argument.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: template(
        tuple(map(types.unliteral, args)), keywords
    )
    return cast(Function, compiled)


def loop(function: Function) -> Function:
    """Compile an inner loop. It is inlined, but on a microcontroller all callers share one copy."""
    return kernel(function, inlined=True)


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    if INTERPRETED:
        return function
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled._cache = LazyCache(function)
    return cast(Function, compiled)


def ready(function: Function, *examples: object) -> Function:
    """Compile or load an entry for arguments like `examples`, and skip dispatch from then on."""
    if INTERPRETED:
        return function
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, examples))))
