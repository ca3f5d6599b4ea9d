"""The inner loops, on the first `n` elements of contiguous vectors.

They are spelled out in LLVM vectors of four. The compiler may not reorder a sum, so it
would leave a dot product scalar; and with the order fixed here, every processor gets
the same bits.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from ..arrays import Matrix, Vector
from .jit import INTERPRETED, kernel, loop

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

    def absolute(self, value: Any) -> Any:
        name = f"llvm.fabs.v{_LANES}f64" if self.kind is _PACK else "llvm.fabs.f64"
        kind = ir.FunctionType(self.kind, [self.kind])
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, [value])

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


def _sums(builder: Any, n: Any, count: int, terms: Callable[[_Lanes], list[Any]]) -> list[Any]:
    """`count` sums in one pass, of the terms that are given for each index."""
    kinds = (_PACK, _REAL)
    sums = [
        {kind: cgutils.alloca_once_value(builder, kind(None)) for kind in kinds}
        for _ in range(count)
    ]

    def body(at: _Lanes) -> None:
        for term, sum_ in zip(terms(at), sums, strict=True):
            builder.store(builder.fadd(builder.load(sum_[at.kind]), term), sum_[at.kind])

    _sweep(builder, n, body)
    totals = []
    for sum_ in sums:
        pack = builder.load(sum_[_PACK])
        a, b, c, d = (builder.extract_element(pack, ir.IntType(32)(i)) for i in range(_LANES))
        total = builder.fadd(builder.fadd(a, c), builder.fadd(b, d))
        totals.append(builder.fadd(total, builder.load(sum_[_REAL])))
    return totals


def _sums_of_products(builder: Any, rows: list[Any], x: Any, n: Any) -> list[Any]:
    def terms(at: _Lanes) -> list[Any]:
        shared = at.load(x)
        return [builder.fmul(at.load(row), shared) for row in rows]

    return _sums(builder, n, len(rows), terms)


@intrinsic
def _along(typing_context: Any, x: Any, y: Any, a: Any, b: Any, c: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, y, *rows, n = args

        def terms(at: _Lanes) -> list[Any]:
            offset = builder.fsub(at.load(x), at.load(y))
            products = [builder.fmul(at.load(row), offset) for row in rows]
            return [*products[:2], builder.fmul(products[2], products[2])]

        return context.make_tuple(builder, signature.return_type, _sums(builder, n, 3, terms))

    return types.UniTuple(types.float64, 3)(*[_REALS] * 5, types.int64), generate


@intrinsic
def _scaled_square(typing_context: Any, x: Any, y: Any, scale: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, y, scale, n = args

        def terms(at: _Lanes) -> list[Any]:
            offset = builder.fdiv(builder.fsub(at.load(x), at.load(y)), at.load(scale))
            return [builder.fmul(offset, offset)]

        return _sums(builder, n, 1, terms)[0]

    return types.float64(_REALS, _REALS, _REALS, types.int64), generate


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
def _add_terms(typing_context: Any, y: Any, sizes: Any, factor: Any, x: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        y, sizes, factor, x, n = args

        def body(at: _Lanes) -> None:
            term = at.times(factor, at.load(x))
            at.store(y, builder.fadd(at.load(y), term))
            at.store(sizes, builder.fadd(at.load(sizes), at.absolute(term)))

        _sweep(builder, n, body)

    return types.void(_REALS, _REALS, types.float64, _REALS, types.int64), generate


@intrinsic
def _size_of_terms(typing_context: Any, a: Any, b: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, n = args
        return _sums(builder, n, 1, lambda at: [at.absolute(builder.fmul(at.load(a), at.load(b)))])[
            0
        ]

    return types.float64(_REALS, _REALS, types.int64), generate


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


@loop
def dot(a: Vector, b: Vector, n: int) -> float:
    return a[:n] @ b[:n] if INTERPRETED else _dot(a, b, n)  # type: ignore[return-value]


@loop
def along(x: Vector, y: Vector, a: Vector, b: Vector, c: Vector, n: int) -> Any:
    """With d = x - y, in one pass: a·d, b·d and the sum of (c[i]·d[i])²."""
    if INTERPRETED:
        d = x[:n] - y[:n]
        return a[:n] @ d, b[:n] @ d, ((c[:n] * d) ** 2).sum()
    return _along(x, y, a, b, c, n)


@loop
def scaled_square(x: Vector, y: Vector, scale: Vector, n: int) -> float:
    """The sum of ((x[i] - y[i]) / scale[i])²."""
    if INTERPRETED:
        return (((x[:n] - y[:n]) / scale[:n]) ** 2).sum()
    return _scaled_square(x, y, scale, n)


@loop
def size_of_terms(a: Vector, b: Vector, n: int) -> float:
    """The sum of |a[i]·b[i]|, to which the rounding of a·b is proportional."""
    return abs(a[:n] * b[:n]).sum() if INTERPRETED else _size_of_terms(a, b, n)


@loop
def add_multiple(y: Vector, factor: float, x: Vector, n: int) -> None:
    if INTERPRETED:
        y[:n] += factor * x[:n]
    else:
        _add_multiple(y, factor, x, n)


@loop
def add_terms(y: Vector, sizes: Vector, factor: float, x: Vector, n: int) -> None:
    """`add_multiple`, which also adds up the terms' sizes."""
    if INTERPRETED:
        y[:n] += factor * x[:n]
        sizes[:n] += abs(factor * x[:n])
    else:
        _add_terms(y, sizes, factor, x, n)


@loop
def set_multiple(y: Vector, factor: float, x: Vector, n: int) -> None:
    if INTERPRETED:
        y[:n] = factor * x[:n]
    else:
        _set_multiple(y, factor, x, n)


@loop
def rotate(a: Vector, b: Vector, cos: float, sin: float, n: int) -> None:
    if INTERPRETED:
        a[:n], b[:n] = cos * a[:n] + sin * b[:n], cos * b[:n] - sin * a[:n]
    else:
        _rotate(a, b, cos, sin, n)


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
def combine(out: Vector, factors: Vector, rows: Matrix, n: int) -> None:
    """out = factors @ rows."""
    clear(out, n)
    for j in range(n):
        add_multiple(out, factors[j], rows[j], n)


@kernel
def subtract_rows(y: Vector, factors: Vector, matrix: Matrix, count: int, n: int) -> None:
    """y -= factors @ matrix[:count]. Four rows share each store to y."""
    j = 0
    while not INTERPRETED and j + 4 <= count:
        _subtract_four(y, factors, j, matrix[j], n)
        j += 4
    for last in range(j, count):
        add_multiple(y, -factors[last], matrix[last], n)


@kernel
def rotate_in(triangle: Matrix, row: Vector, count: int, n: int) -> None:
    """Add a row to the factor R of a least-squares problem, by annulling its first `count`."""
    for i in range(count):
        if row[i] != 0.0:
            inverse = 1.0 / math.sqrt(triangle[i, i] ** 2 + row[i] ** 2)
            rotate(triangle[i], row, triangle[i, i] * inverse, row[i] * inverse, n)
            row[i] = 0.0


@kernel
def to_bits(x: float) -> float:
    """log₂|x| to within 0.09, read off the number's own bits. It needs no library."""
    return np.float64(abs(x)).view(np.int64) * 2.0**-52 - 1023.0


@kernel
def from_bits(bits: float) -> float:
    """The inverse of `to_bits`."""
    return np.int64((min(max(bits, -1000.0), 1000.0) + 1023.0) * 2.0**52).view(np.float64)
