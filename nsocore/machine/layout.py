"""Named fields and array views over one flat buffer, in Python and in compiled code.

A `Block` subclass lists its fields. Each takes one 8-byte word of the header: a scalar
holds its value there, and an array the byte at which it starts. So the buffer holds no
pointers, and a copy of it is a working block. Compiled code sees a block as one raw
pointer and its arrays as raw pointers too; nothing is counted, checked or allocated.
With `NUMBA_DISABLE_JIT=1` the same kernels run on NumPy views, which check every index.
"""

import math
import operator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model, type_callable

from ..arrays import Matrix, Vector

_WORD, _BYTE = ir.IntType(64), ir.IntType(8)
_WORD_BYTES = 8


@dataclass
class Field:
    """A scalar, or an array whose `shape` names integer fields of the same block."""

    dtype: type
    shape: tuple[str, ...] = ()
    word: int = 0

    def __get__(self, block: "Block", owner: type) -> Any:
        words = block.integers if self.dtype is int else block.memory
        if not self.shape:
            return words.item(self.word)
        shape = [getattr(block, name) for name in self.shape]
        start = block.integers.item(self.word) // _WORD_BYTES
        return words[start : start + math.prod(shape)].reshape(shape)

    def __set__(self, block: "Block", value: float) -> None:
        (block.integers if self.dtype is int else block.memory)[self.word] = value


def reals(*shape: str) -> Any:
    return Field(float, shape)


def integers(length: str) -> Any:
    return Field(int, (length,))


class Block:
    """A view of `memory` through the fields that a subclass annotates."""

    fields: ClassVar[dict[str, Field]] = {}
    numba_type: ClassVar["_BlockType"]

    def __init__(self, memory: Vector) -> None:
        self.memory = memory
        self.integers = memory.view(np.int64)

    @classmethod
    def words(cls, **dimensions: int) -> int:
        header = cls(np.zeros(len(cls.fields)))
        return header._lay_out(dimensions)

    @classmethod
    def new(cls, **dimensions: int) -> Self:
        memory = np.empty(cls.words(**dimensions))
        memory.fill(0.0)  # unlike np.zeros this maps every page now, and not in a step
        return cls.within(memory, **dimensions)

    @classmethod
    def within(cls, memory: Vector, **dimensions: int) -> Self:
        """A new block in zeroed memory, such as an array of another block."""
        block = cls(memory)
        block._lay_out(dimensions)
        return block

    @classmethod
    def within_each(cls, rows: Matrix, **dimensions: int) -> dict[str, Any]:
        """A new block in each zeroed row. Returns their `views`, with a row for each block."""
        first, views = cls.within(rows[0], **dimensions), {}
        rows[1:] = rows[0]
        for name, view in first.views().items():
            start = (address(view) - address(rows)) // _WORD_BYTES
            views[name] = rows.view(view.dtype)[:, start : start + view.size]
        return views

    def _lay_out(self, dimensions: dict[str, int]) -> int:
        for name, size in dimensions.items():
            setattr(self, name, size)
        return lay_out(self)

    def views(self) -> dict[str, Any]:
        """Every field but the dimensions, as an array that can be written."""
        dimensions = {name for field in self.fields.values() for name in field.shape}
        views = {}
        for name, field in self.fields.items():
            words = self.integers if field.dtype is int else self.memory
            if name not in dimensions:
                views[name] = getattr(self, name) if field.shape else words[field.word :][:1]
        return views

    def __init_subclass__(cls) -> None:
        """Its own fields come first, and then those of the blocks that it is made of."""
        own = cls.__annotations__.items()
        fields = {name: cls.__dict__.get(name) or Field(annotation) for name, annotation in own}
        for part in cls.__bases__:
            fields |= getattr(part, "fields", {})
        cls.fields = {name: replace(fields[name], word=word) for word, name in enumerate(fields)}
        for name, field in cls.fields.items():
            setattr(cls, name, field)
        _BLOCKS[cls.__name__] = cls
        cls.numba_type = _BlockType(cls.__name__)

        type_callable(cls)(lambda context: lambda memory: cls.numba_type)
        lower_builtin(cls, types.Any)(_view)


def _view(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """`SomeBlock(memory)` in compiled code, from an array or a raw pointer."""
    if isinstance(signature.args[0], types.Array):
        return context.make_array(signature.args[0])(context, builder, args[0]).data
    return args[0]


_BLOCKS: dict[str, type[Block]] = {}


def lay_out(block: Block) -> int:
    """Place the arrays behind the header, from its dimensions, and return the words in all."""
    end = len(block.fields)
    for field in block.fields.values():
        if field.shape:
            block.integers[field.word] = min(_WORD_BYTES * end, 2**62)  # more is only refused
            end += math.prod(getattr(block, name) for name in field.shape)
    return end


class _BlockType(types.Type):
    @property
    def fields(self) -> dict[str, Field]:
        return _BLOCKS[self.name].fields


class _MatrixType(types.Type):
    """Rows one after another: `matrix[j]` is a row, and `matrix[j, i]` an element."""


_MATRIX = _MatrixType("RowMajor")
_REALS = types.CPointer(types.float64)


@register_model(_BlockType)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.DoubleType().as_pointer())


@register_model(_MatrixType)
class _MatrixModel(models.StructModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, [("data", _REALS), ("width", types.int64)])


def _numba_type(field: Field) -> Any:
    scalar = types.int64 if field.dtype is int else types.float64
    return (scalar, types.CPointer(scalar), _MATRIX)[len(field.shape)]


def _word_at(builder: Any, block: Any, word: int, dtype: type = int) -> Any:
    pointer = builder.gep(block, [_WORD(word)], inbounds=True)
    return builder.bitcast(pointer, _WORD.as_pointer()) if dtype is int else pointer


@infer_getattr
class _BlockAttributes(AttributeTemplate):
    key = _BlockType

    def generic_resolve(self, block: _BlockType, name: str) -> Any:
        return _numba_type(block.fields[name]) if name in block.fields else None


@lower_getattr_generic(_BlockType)
def _get(context: Any, builder: Any, block_type: _BlockType, block: Any, name: str) -> Any:
    field = block_type.fields[name]
    if not field.shape:
        return builder.load(_word_at(builder, block, field.word, field.dtype))
    start = builder.load(_word_at(builder, block, field.word))
    data = builder.gep(builder.bitcast(block, _BYTE.as_pointer()), [start], inbounds=True)
    data = builder.bitcast(data, _WORD.as_pointer() if field.dtype is int else block.type)
    if len(field.shape) == 1:
        return data
    matrix = cgutils.create_struct_proxy(_MATRIX)(context, builder)
    matrix.data = data
    matrix.width = _get(context, builder, block_type, block, field.shape[1])
    return matrix._getvalue()


@lower_setattr_generic(_BlockType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    field = signature.args[0].fields[name]
    value = context.cast(builder, args[1], signature.args[1], _numba_type(field))
    builder.store(value, _word_at(builder, args[0], field.word, field.dtype))


def address(pointer: Any) -> int:
    """A pointer as a number, which is 0 for C's NULL."""
    return int(pointer.ctypes.data)


type_callable(address)(lambda context: lambda pointer: types.int64)
lower_builtin(address, types.Any)(
    lambda context, builder, _, args: builder.ptrtoint(args[0], _WORD)
)


def tail(vector: Vector, start: int) -> Vector:
    """`vector[start:]`, for an array of a block."""
    return vector[start:]


type_callable(tail)(lambda context: lambda vector, start: vector)
lower_builtin(tail, types.Any, types.Integer)(
    lambda context, builder, _, args: builder.gep(args[0], [args[1]], inbounds=True)
)
type_callable(lay_out)(lambda context: lambda block: types.int64)


@lower_builtin(lay_out, _BlockType)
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
        builder.store(builder.mul(start, _WORD(_WORD_BYTES)), own)
        builder.store(builder.add(start, size), end)
    return builder.load(end)


@type_callable(operator.getitem)
def _type_get(context: Any) -> Any:
    def typer(matrix: Any, index: Any) -> Any:
        if matrix != _MATRIX:
            return None
        return _REALS if isinstance(index, types.Integer) else types.float64

    return typer


@type_callable(operator.setitem)
def _type_set(context: Any) -> Any:
    return lambda matrix, index, value: types.void if matrix == _MATRIX else None


def _element(context: Any, builder: Any, matrix: Any, j: Any, i: Any) -> Any:
    parts = cgutils.create_struct_proxy(_MATRIX)(context, builder, value=matrix)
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
