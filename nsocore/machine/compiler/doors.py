"""The function through which CPython calls an entry. It uses only the stable part of the C API."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from ..jit import Kernel
from .calls import signature_of

_OBJECT = ir.IntType(8).as_pointer()
_BYTE, _INT, _WORD, _REAL = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_SIZE = ir.IntType(8 * tuple.__itemsize__)
_PLAIN = types.Number | types.Boolean | types.CPointer | types.NoneType


def _call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _refuse_unless(builder: Any, is_right: Any) -> None:
    with builder.if_then(builder.not_(is_right), likely=False):
        _call(builder, "PyErr_BadArgument", _INT)
        builder.ret(_OBJECT(None))


def _unboxed(builder: Any, kind: Any, value: Any, ndarray: Any) -> Any:
    if kind == types.int64:
        return _call(builder, "PyLong_AsLongLong", _WORD, value)
    if kind == types.float64:
        return _call(builder, "PyFloat_AsDouble", _REAL, value)
    if kind == types.boolean:
        return builder.trunc(_call(builder, "PyObject_IsTrue", _INT, value), _BYTE)
    is_array = _call(builder, "PyObject_IsInstance", _INT, value, ndarray)
    _refuse_unless(builder, builder.icmp_signed(">", is_array, _INT(0)))
    data = builder.gep(value, [_WORD(object.__basicsize__)])  # as NumPy's PyArray_DATA
    return builder.load(builder.bitcast(data, _OBJECT.as_pointer()))


def _boxed(builder: Any, kind: Any, result: Any) -> Any:
    def load(stored: Any) -> Any:
        return builder.load(builder.bitcast(result, stored.as_pointer()))

    if kind == types.float64:
        return _call(builder, "PyFloat_FromDouble", _OBJECT, load(_REAL))
    if kind == types.int64:
        return _call(builder, "PyLong_FromLongLong", _OBJECT, load(_WORD))
    truth = _SIZE(0) if kind == types.none else builder.zext(load(_BYTE), _SIZE)
    return _call(builder, "PyBool_FromLong", _OBJECT, truth)


def add_door(module: ir.Module, entry: Kernel) -> None:
    """A METH_FASTCALL function whose `self` is `numpy.ndarray`. It returns False for None.

    A kernel that takes a block gets none, as only other `@njit` code can call it.
    """
    signature = signature_of(entry)
    if not all(isinstance(kind, _PLAIN) for kind in (*signature.args, signature.return_type)):
        return
    kind = ir.FunctionType(_OBJECT, [_OBJECT, _OBJECT.as_pointer(), _SIZE])
    door = ir.Function(module, kind, f"door.{entry.name}")
    builder, (ndarray, given, count) = ir.IRBuilder(door.append_basic_block()), door.args
    result, exception = builder.alloca(_WORD), builder.alloca(_OBJECT)
    _refuse_unless(builder, builder.icmp_signed("==", count, _SIZE(len(signature.args))))
    arguments = [
        _unboxed(builder, kind, builder.load(builder.gep(given, [_INT(k)])), ndarray)
        for k, kind in enumerate(signature.args)
    ]
    has_failed = cgutils.is_not_null(builder, _call(builder, "PyErr_Occurred", _OBJECT))
    with builder.if_then(has_failed, likely=False):
        builder.ret(_OBJECT(None))
    thread = _call(builder, "PyEval_SaveThread", _OBJECT)
    _call(builder, entry.symbol, _INT, result, exception, *arguments)
    _call(builder, "PyEval_RestoreThread", ir.VoidType(), thread)
    builder.ret(_boxed(builder, signature.return_type, result))
