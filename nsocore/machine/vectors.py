"""The inner loops, on the first `n` elements of contiguous vectors.

They are spelled out in LLVM vectors of four. The compiler may not reorder a sum, so it
would leave a dot product scalar; and with the order fixed here, every processor gets
the same bits.
"""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from ..arrays import Matrix, Vector
from .jit import INTERPRETED, kernel

_LANES = 4
_REAL = ir.DoubleType()
_PACK = ir.VectorType(_REAL, _LANES)
_REALS = types.CPointer(types.float64)


class _Lanes:
    """Loads, stores and broadcasts at one index of a loop, on a pack or on one element."""

    def __init__(self, builder: Any, index: Any, kind: Any) -> None:
        self.builder, self.index, self.kind = builder, index, kind

    def _at(self, vector: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(vector, [self.index]), self.kind.as_pointer())

    def load(self, vector: Any) -> Any:
        return self.builder.load(self._at(vector), align=8)

    def store(self, vector: Any, value: Any) -> None:
        self.builder.store(value, self._at(vector), align=8)

    def times(self, scalar: Any, value: Any) -> Any:
        if self.kind is _PACK:
            pack = _PACK(None)
            for lane in range(_LANES):
                pack = self.builder.insert_element(pack, scalar, ir.IntType(32)(lane))
            scalar = pack
        return self.builder.fmul(scalar, value)


def _sweep(builder: Any, n: Any, body: Callable[[_Lanes], None]) -> None:
    packed = builder.and_(n, n.type(-_LANES))
    with cgutils.for_range_slice(builder, n.type(0), packed, n.type(_LANES)) as (index, _):
        body(_Lanes(builder, index, _PACK))
    # The rest is unrolled by hand, or the compiler would vectorize this loop of three.
    for lane in range(_LANES - 1):
        index = builder.add(packed, n.type(lane))
        with builder.if_then(builder.icmp_signed("<", index, n)):
            body(_Lanes(builder, index, _REAL))


def _sums_of_products(builder: Any, rows: list[Any], x: Any, n: Any) -> list[Any]:
    kinds = (_PACK, _REAL)
    sums = [{kind: cgutils.alloca_once_value(builder, kind(None)) for kind in kinds} for _ in rows]

    def body(at: _Lanes) -> None:
        shared = at.load(x)
        for row, sum_ in zip(rows, sums, strict=True):
            product = builder.fmul(at.load(row), shared)
            builder.store(builder.fadd(builder.load(sum_[at.kind]), product), sum_[at.kind])

    _sweep(builder, n, body)
    totals = []
    for sum_ in sums:
        pack = builder.load(sum_[_PACK])
        a, b, c, d = (builder.extract_element(pack, ir.IntType(32)(i)) for i in range(_LANES))
        total = builder.fadd(builder.fadd(a, c), builder.fadd(b, d))
        totals.append(builder.fadd(total, builder.load(sum_[_REAL])))
    return totals


@intrinsic
def _dot(typing_context: Any, a: Any, b: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _sums_of_products(builder, args[:1], args[1], args[2])[0]

    return types.float64(_REALS, _REALS, types.int64), generate


@intrinsic
def _add_multiple(typing_context: Any, y: Any, factor: Any, x: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        y, factor, x, n = args

        def body(at: _Lanes) -> None:
            at.store(y, builder.fadd(at.load(y), at.times(factor, at.load(x))))

        _sweep(builder, n, body)

    return types.void(_REALS, types.float64, _REALS, types.int64), generate


@intrinsic
def _set_multiple(typing_context: Any, y: Any, factor: Any, x: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        y, factor, x, n = args
        _sweep(builder, n, lambda at: at.store(y, at.times(factor, at.load(x))))

    return types.void(_REALS, types.float64, _REALS, types.int64), generate


@intrinsic
def _rotate(typing_context: Any, a: Any, b: Any, cos: Any, sin: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        a, b, cos, sin, n = args

        def body(at: _Lanes) -> None:
            first, second = at.load(a), at.load(b)
            at.store(a, builder.fadd(at.times(cos, first), at.times(sin, second)))
            at.store(b, builder.fsub(at.times(cos, second), at.times(sin, first)))

        _sweep(builder, n, body)

    return types.void(_REALS, _REALS, types.float64, types.float64, types.int64), generate


def _four_rows(builder: Any, first: Any, n: Any) -> list[Any]:
    return [builder.gep(first, [builder.mul(n, n.type(row))]) for row in range(4)]


@intrinsic
def _four_dots(typing_context: Any, out: Any, at: Any, rows: Any, x: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        out, at, first, x, n = args
        sums = _sums_of_products(builder, _four_rows(builder, first, n), x, n)
        for row, total in enumerate(sums):
            builder.store(total, builder.gep(out, [builder.add(at, at.type(row))]))

    return types.void(_REALS, types.int64, _REALS, _REALS, types.int64), generate


@intrinsic
def _subtract_four(typing_context: Any, y: Any, factors: Any, at: Any, rows: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        y, factors, at, first, n = args
        rows = _four_rows(builder, first, n)
        scalars = [
            builder.load(builder.gep(factors, [builder.add(at, at.type(j))])) for j in range(4)
        ]

        def body(lanes: _Lanes) -> None:
            a, b, c, d = (
                lanes.times(s, lanes.load(row)) for s, row in zip(scalars, rows, strict=True)
            )
            total = builder.fadd(builder.fadd(a, b), builder.fadd(c, d))
            lanes.store(y, builder.fsub(lanes.load(y), total))

        _sweep(builder, n, body)

    return types.void(_REALS, _REALS, types.int64, _REALS, types.int64), generate


def dot(a: Vector, b: Vector, n: int) -> float:
    return a[:n] @ b[:n]  # type: ignore[return-value]


def add_multiple(y: Vector, factor: float, x: Vector, n: int) -> None:
    y[:n] += factor * x[:n]


def set_multiple(y: Vector, factor: float, x: Vector, n: int) -> None:
    y[:n] = factor * x[:n]


def rotate(a: Vector, b: Vector, cos: float, sin: float, n: int) -> None:
    a[:n], b[:n] = cos * a[:n] + sin * b[:n], cos * b[:n] - sin * a[:n]


if not INTERPRETED:
    globals().update(
        dot=_dot, add_multiple=_add_multiple, set_multiple=_set_multiple, rotate=_rotate
    )


@kernel
def norm(a: Vector, n: int) -> float:
    return math.sqrt(dot(a, a, n))


@kernel
def copy(target: Vector, source: Vector, n: int) -> None:
    set_multiple(target, 1.0, source, n)


@kernel
def subtract(target: Vector, a: Vector, b: Vector, n: int) -> None:
    set_multiple(target, 1.0, a, n)
    add_multiple(target, -1.0, b, n)


@kernel
def clear(target: Vector, n: int) -> None:
    for i in range(n):
        target[i] = 0.0


@kernel
def multiply(out: Vector, matrix: Matrix, start: int, end: int, x: Vector, n: int) -> None:
    """out[j] = matrix[j]·x for start ≤ j < end. Four rows share each load of x."""
    j = start
    while not INTERPRETED and j + 4 <= end:
        _four_dots(out, j, matrix[j], x, n)
        j += 4
    for last in range(j, end):
        out[last] = dot(matrix[last], x, n)


@kernel
def subtract_rows(y: Vector, factors: Vector, matrix: Matrix, count: int, n: int) -> None:
    """y -= factors @ matrix[:count]. Four rows share each store to y."""
    j = 0
    while not INTERPRETED and j + 4 <= count:
        _subtract_four(y, factors, j, matrix[j], n)
        j += 4
    for last in range(j, count):
        add_multiple(y, -factors[last], matrix[last], n)
