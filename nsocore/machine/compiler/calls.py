"""A call of a kernel, in compiled code. It needs only the annotations, and compiles no callee."""

import functools
import typing
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, errors, types
from numba.extending import typeof_impl

from ...arrays import Indices, Matrix, Vector
from ..flow import Flow
from ..jit import INTERPRETED, Kernel
from ..layout import BlockClass
from ..loading import ready, slot, stored
from ..vectors import Lanes
from . import lanes
from .blocks import MATRIX, BlockType, builtin, pointer_of

_TYPES = {
    None: types.none,
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    Vector: types.CPointer(types.float64),
    Indices: types.CPointer(types.int64),
    Matrix: MATRIX,
}
KERNEL_LIBRARY = "kernel"  # the name of Numba's library while it compiles one


def _type(annotation: Any) -> Any:
    if isinstance(annotation, BlockClass):
        return BlockType(typing.cast(Any, annotation))
    if typing.get_origin(annotation) is tuple:
        return types.BaseTuple.from_types([*map(_type, annotation.__args__)])
    return _TYPES[annotation]


@functools.cache
def signature_of(kernel: Kernel) -> Any:
    annotations, code = kernel.function.__annotations__, kernel.function.__code__
    names = ["return", *code.co_varnames[: code.co_argcount]]
    try:
        returns, *args = (_type(annotations[name]) for name in names)
    except KeyError as error:
        raise TypeError(f"{kernel.name}: {error} is no type of a kernel, or has none") from None
    return returns(*args)


def _fits(given: Any, wanted: Any) -> bool:
    """A number may widen, and an array of other `@njit` code stands for its pointer."""
    if isinstance(given, BlockType) and isinstance(wanted, BlockType):
        return wanted.block in (given.block, given.block.__bases__[0])
    if isinstance(given, types.Array):
        return bool(types.CPointer(given.dtype) == wanted)
    if isinstance(given, types.Boolean | types.Integer) and wanted in (types.int64, types.float64):
        return True
    return bool(given == wanted)


def _result(callee: Kernel | Flow, *args: Any) -> Any:
    if isinstance(callee, Flow):
        return types.int64
    wanted = signature_of(callee)
    if len(args) != len(wanted.args) or not all(map(_fits, args, wanted.args)):
        raise errors.TypingError(f"{callee.name} takes {wanted.args}, and not {args}")
    return wanted.return_type


def _passed(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if isinstance(given, types.Array | BlockType):
        return pointer_of(context, builder, given, value)
    return context.cast(builder, value, given, wanted)


def expose(*entries: Any) -> None:
    """For code that calls these and comes from Numba's cache. It compiles none of them."""
    for entry in () if INTERPRETED else entries:
        slot(entry)
        if stored(entry):
            ready(entry)


def _loaded(kernel: Any, kind: Any, context: Any, builder: Any) -> Any:
    """Other `@njit` code calls the very machine code that Python does."""
    ready(kernel)
    module, symbol = builder.module, slot(kernel)[0]
    word = module.globals.get(symbol) or ir.GlobalVariable(module, kind.as_pointer(), symbol)
    address = builder.load(word)
    with builder.if_then(cgutils.is_null(builder, address), likely=False):  # only if it was cached
        message = "nsocore has not compiled this kind of step: first make such a Solver here"
        context.call_conv.return_user_exc(builder, ValueError, (message,))
    return address


def _call(kernel: Kernel, context: Any, builder: Any, given: Any, values: Any) -> Any:
    wanted = signature_of(kernel)
    values = [*map(functools.partial(_passed, context, builder), values, given.args, wanted.args)]
    kind = context.call_conv.get_function_type(wanted.return_type, wanted.args)
    if context.active_code_library.name == KERNEL_LIBRARY:
        callee = cgutils.get_or_insert_function(builder.module, kind, kernel.symbol)
    else:
        callee = _loaded(kernel, kind, context, builder)
    # Numba's convention: pointers for the result and for an exception come first.
    result, exception = (cgutils.alloca_once(builder, arg.pointee) for arg in kind.args[:2])
    packed = context.get_arg_packer(wanted.args).as_arguments(builder, values)
    builder.call(callee, [result, exception, *packed])
    if wanted.return_type == types.none:
        return context.get_dummy_value()
    return context.get_returned_value(builder, wanted.return_type, builder.load(result))


def _take_row(flow: Flow, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    code = arguments[0]
    following, end = cgutils.alloca_once_value(builder, code), builder.append_basic_block()
    switch = builder.switch(code, end)
    for case, (stage, yes, no) in flow.rows.items():
        switch.add_case(code.type(case), block := builder.append_basic_block())
        builder.position_at_end(block)
        outcome = cgutils.true_bit
        if stage:
            typed = _result(stage, *signature.args[1:])(*signature.args[1:])
            outcome = _call(stage, context, builder, typed, arguments[1:])
        chosen = builder.select(outcome, code.type(yes), code.type(no)) if yes != no else None
        builder.store(chosen or code.type(yes), following)
        builder.branch(end)
    builder.position_at_end(end)
    return builder.load(following)


@functools.cache
def _callable(callee: Any, generate: Callable[..., Any]) -> Any:
    return builtin(callee, functools.partial(_result, callee), functools.partial(generate, callee))


typeof_impl.register(Kernel)(lambda kernel, _: _callable(kernel, _call))
typeof_impl.register(Flow)(lambda flow, _: _callable(flow, _take_row))
typeof_impl.register(Lanes)(lambda *_: types.Module(lanes))
