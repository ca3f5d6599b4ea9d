"""Blocks, their fields and their matrices in compiled code, where each is a raw pointer."""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.extending import models, register_model, type_callable, typeof_impl

from ..layout import WORD_BYTES, Block, BlockClass, Field, address, lay_out, tail

_WORD, _BYTE = ir.IntType(64), ir.IntType(8)


def builtin(callee: object, returns: Callable[..., Any], generate: Callable[..., Any]) -> Any:
    """Numba's type for a callable of ours. Unlike `type_callable` this works amid a compilation."""

    class Template(AbstractTemplate):
        key = callee

        def generic(self, given: Any, keywords: Any) -> Any:
            args = tuple(map(types.unliteral, given))
            return None if keywords else returns(*args)(*args)

    lower_builtin(callee, types.VarArg(types.Any))(generate)
    return types.Function(Template)


class BlockType(types.Type):
    def __init__(self, block: type[Block]) -> None:
        super().__init__(f"{block.__module__}.{block.__name__}")
        self.block, self.fields = block, block.fields


def pointer_of(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Of an array, a block or a raw pointer. An array's type need not say that it is contiguous."""
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    return value


def _view(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """`SomeBlock(memory)`."""
    return pointer_of(context, builder, signature.args[0], args[0])


@functools.cache
def _constructor(block: type[Block]) -> Any:
    return builtin(block, lambda memory: BlockType(block), _view)


typeof_impl.register(BlockClass)(lambda block, _: _constructor(block))


class _MatrixType(types.Type):
    """Rows one after another: `matrix[j]` is a row, and `matrix[j, i]` an element."""


MATRIX = _MatrixType("RowMajor")
_REALS = types.CPointer(types.float64)


@register_model(BlockType)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.DoubleType().as_pointer())


@register_model(_MatrixType)
class _MatrixModel(models.StructModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, [("data", _REALS), ("width", types.int64)])


def _numba_type(field: Field) -> Any:
    scalar = types.int64 if field.dtype is int else types.float64
    return (scalar, types.CPointer(scalar), MATRIX)[len(field.shape)]


def _word_at(builder: Any, block: Any, word: int, dtype: type = int) -> Any:
    pointer = builder.gep(block, [_WORD(word)], inbounds=True)
    return builder.bitcast(pointer, _WORD.as_pointer()) if dtype is int else pointer


@infer_getattr
class _BlockAttributes(AttributeTemplate):
    key = BlockType

    def generic_resolve(self, block: BlockType, name: str) -> Any:
        return _numba_type(block.fields[name]) if name in block.fields else None


@lower_getattr_generic(BlockType)
def _get(context: Any, builder: Any, block_type: BlockType, block: Any, name: str) -> Any:
    field = block_type.fields[name]
    if not field.shape:
        return builder.load(_word_at(builder, block, field.word, field.dtype))
    start = builder.load(_word_at(builder, block, field.word))
    data = builder.gep(builder.bitcast(block, _BYTE.as_pointer()), [start], inbounds=True)
    data = builder.bitcast(data, _WORD.as_pointer() if field.dtype is int else block.type)
    if len(field.shape) == 1:
        return data
    matrix = cgutils.create_struct_proxy(MATRIX)(context, builder)
    matrix.data = data
    matrix.width = _get(context, builder, block_type, block, field.shape[1])
    return matrix._getvalue()


@lower_setattr_generic(BlockType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    field = signature.args[0].fields[name]
    value = context.cast(builder, args[1], signature.args[1], _numba_type(field))
    builder.store(value, _word_at(builder, args[0], field.word, field.dtype))


type_callable(address)(lambda context: lambda pointer: types.int64)
lower_builtin(address, types.Any)(
    lambda context, builder, _, args: builder.ptrtoint(args[0], _WORD)
)
type_callable(tail)(lambda context: lambda vector, start: vector)
lower_builtin(tail, types.Any, types.Integer)(
    lambda context, builder, _, args: builder.gep(args[0], [args[1]], inbounds=True)
)
type_callable(lay_out)(lambda context: lambda block: types.int64)


@lower_builtin(lay_out, BlockType)
def _lay_out(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A loop over a table of words, which takes a tenth of the code of its steps spelled out.

    A row has the array's own word, and those of its two dimensions. A vector repeats its own.
    """
    fields, block = signature.args[0].fields, args[0]
    arrays = [field for field in fields.values() if field.shape]
    rows = [[f.word, *(fields[name].word for name in f.shape), f.word][:3] for f in arrays]
    kind = ir.ArrayType(ir.ArrayType(ir.IntType(16), 3), len(rows))
    table = cgutils.global_constant(builder, f"arrays.{signature.args[0].name}", kind(rows))
    header = builder.bitcast(block, _WORD.as_pointer())
    end = cgutils.alloca_once_value(builder, _WORD(len(fields)))
    with cgutils.for_range(builder, _WORD(len(rows))) as row:
        words = (builder.gep(table, [_WORD(0), row.index, _WORD(k)]) for k in range(3))
        own, *sides = (builder.gep(header, [builder.zext(builder.load(w), _WORD)]) for w in words)
        builder.store(_WORD(1), own)  # so it serves a vector as its second dimension
        start, size = builder.load(end), builder.mul(*map(builder.load, sides))
        builder.store(builder.mul(start, _WORD(WORD_BYTES)), own)
        builder.store(builder.add(start, size), end)
    return builder.load(end)


@type_callable(operator.getitem)
def _type_get(context: Any) -> Any:
    def typer(matrix: Any, index: Any) -> Any:
        if matrix != MATRIX:
            return None
        return _REALS if isinstance(index, types.Integer) else types.float64

    return typer


@type_callable(operator.setitem)
def _type_set(context: Any) -> Any:
    return lambda matrix, index, value: types.void if matrix == MATRIX else None


def _element(context: Any, builder: Any, matrix: Any, j: Any, i: Any) -> Any:
    parts = cgutils.create_struct_proxy(MATRIX)(context, builder, value=matrix)
    return builder.gep(parts.data, [builder.add(builder.mul(parts.width, j), i)], inbounds=True)


@lower_builtin(operator.getitem, _MatrixType, types.Integer)
def _get_row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _element(context, builder, args[0], args[1], _WORD(0))


@lower_builtin(operator.getitem, _MatrixType, types.BaseTuple)
def _get_element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    index = cgutils.unpack_tuple(builder, args[1])
    return builder.load(_element(context, builder, args[0], *index))


@lower_builtin(operator.setitem, _MatrixType, types.BaseTuple, types.Float)
def _set_element(context: Any, builder: Any, signature: Any, args: Any) -> None:
    index = cgutils.unpack_tuple(builder, args[1])
    builder.store(args[2], _element(context, builder, args[0], *index))
