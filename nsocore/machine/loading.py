"""From an entry to a function that Python can call: shipped, cached, or compiled now.

LLVM's loader places the object code, so this needs llvmlite, but no Numba and no linker.
"""

import ctypes
import functools
from typing import Any, cast

import llvmlite.binding as llvm
import numpy as np

from . import cache
from .jit import INTERPRETED, Function, Kernel
from .processors import this_processor

_METH_FASTCALL = 0x80
_SLOTS: dict[str, ctypes.c_void_p] = {}


class _MethodDef(ctypes.Structure):
    """CPython's PyMethodDef."""

    _fields_ = [
        ("name", ctypes.c_char_p),
        ("code", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    ]


def _for_ever(value: Any) -> Any:
    """Another thread may still be within a step while the interpreter winds down."""
    ctypes.PYFUNCTYPE(None, ctypes.py_object)(("Py_IncRef", ctypes.pythonapi))(value)
    return value


@functools.cache
def _announce() -> None:
    import logging

    reason = "its code is damaged or out of date, which `pip install --force-reinstall` mends"
    if not cache.SHIPPED.is_dir():
        reason = "this install has no compiled code, as after `pip install -e` or a failed build"
    outlook = "later runs load it from a cache, which `python -m nsocore.build` fills for all kinds"
    if cache.cache_folder() is None:
        outlook = "set NSOCORE_CACHE_DIR to a writable folder to keep it for later runs"
    logging.getLogger("nsocore").warning(
        "nsocore: compiling the solver, which takes up to a minute, because %s; %s", reason, outlook
    )


def stored(kernel: Kernel) -> bytes | None:
    key = this_processor().key(kernel)
    return cache.read_shared(cache.SHIPPED, key) or cache.read_shared(cache.cache_folder(), key)


def _object_code(kernel: Kernel) -> bytes:
    if (code := stored(kernel)) is None:
        _announce()
        from .compiler.objects import compiled

        code = compiled(kernel, this_processor())
        cache.write_shared(cache.cache_folder(), [this_processor().key(kernel)], code)
    return code


@functools.cache
def _engine(code: bytes) -> Any:
    machine = this_processor().machine()
    empty = llvm.parse_assembly("")
    empty.triple = machine.triple
    engine = _for_ever(llvm.create_mcjit_compiler(empty, machine))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


def slot(kernel: Kernel) -> tuple[str, ctypes.c_void_p]:
    """A symbol, at which other `@njit` code finds the kernel's address once it is loaded.

    Unlike the address it is the same in every process, so Numba can cache that code.
    """
    word = _for_ever(_SLOTS.setdefault(symbol := f"slot.{kernel.name}", ctypes.c_void_p()))
    llvm.add_symbol(symbol, ctypes.addressof(word))
    return symbol, word


@functools.cache
def _loaded(kernel: Kernel) -> Any:
    engine = _engine(_object_code(kernel))
    slot(kernel)[1].value = engine.get_function_address(kernel.symbol)
    if not (door := engine.get_function_address(f"door.{kernel.name}")):
        return None
    method = _for_ever(_MethodDef(kernel.name.encode(), door, _METH_FASTCALL))
    new = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    return new(("PyCFunction_NewEx", ctypes.pythonapi))(ctypes.addressof(method), np.ndarray, None)


def ready(entry: Function) -> Function:
    """A built-in function, which releases the GIL. Its arrays must be contiguous."""
    return entry if INTERPRETED else cast(Function, _loaded(entry))
