"""Named fields and array views over one flat buffer, in Python and in compiled code.

A `Block` subclass lists its fields. Each takes one 8-byte word of the header: a scalar
holds its value there, and an array the byte at which it starts. So the buffer holds no
pointers, and a copy of it is a working block. Compiled code sees a block as one raw
pointer and its arrays as raw pointers too; nothing is counted, checked or allocated.
With `NUMBA_DISABLE_JIT=1` the same kernels run on NumPy views, which check every index.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ..arrays import Matrix, Vector
from .jit import INTERPRETED

WORD_BYTES = 8


@dataclass
class Field:
    """A scalar, or an array whose `shape` names integer fields of the same block."""

    dtype: type
    shape: tuple[str, ...] = ()
    word: int = 0

    def __get__(self, block: "Block", owner: type) -> Any:
        words = block.integers if self.dtype is int else block.memory
        if not self.shape:  # an interpreted kernel has to divide by zero as a compiled one does
            return (
                words[self.word] if INTERPRETED and self.dtype is float else words.item(self.word)
            )
        shape = [getattr(block, name) for name in self.shape]
        start = block.integers.item(self.word) // WORD_BYTES
        return words[start : start + math.prod(shape)].reshape(shape)

    def __set__(self, block: "Block", value: float) -> None:
        (block.integers if self.dtype is int else block.memory)[self.word] = value


def reals(*shape: str) -> Any:
    return Field(float, shape)


def integers(length: str) -> Any:
    return Field(int, (length,))


class BlockClass(type):
    """By this the compiler knows a call of a block's class."""


class Block(metaclass=BlockClass):
    """A view of `memory` through the fields that a subclass annotates."""

    fields: ClassVar[dict[str, Field]] = {}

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
            start = (address(view) - address(rows)) // WORD_BYTES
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
        """It begins as its first base does, and so may stand for that one in a kernel."""
        own = cls.__annotations__.items()
        fields = dict(vars(cls.__bases__[0])["fields"])
        fields |= {name: cls.__dict__.get(name) or Field(annotation) for name, annotation in own}
        for part in cls.__bases__[1:]:
            fields |= getattr(part, "fields", {})
        numbered = enumerate(fields.items())
        cls.fields = {name: Field(field.dtype, field.shape, k) for k, (name, field) in numbered}
        for name, field in cls.fields.items():
            setattr(cls, name, field)


def lay_out(block: Block) -> int:
    """Place the arrays behind the header, from its dimensions, and return the words in all."""
    end = len(block.fields)
    for field in block.fields.values():
        if field.shape:
            block.integers[field.word] = min(WORD_BYTES * end, 2**62)  # more is only refused
            end += math.prod(getattr(block, name) for name in field.shape)
    return end


def address(pointer: Any) -> int:
    """A pointer as a number, which is 0 for C's NULL."""
    return int(pointer.ctypes.data)


def tail(vector: Vector, start: int) -> Vector:
    """`vector[start:]`, for an array of a block."""
    return vector[start:]
