"""The inner loops of vectors.py, spelled out in LLVM vectors of four.

The compiler may not reorder a sum, so it would leave a dot product scalar; and with the order
fixed here, every processor gets the same bits.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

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
def along(typing_context: Any, x: Any, y: Any, a: Any, b: Any, c: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, y, *rows, n = args

        def terms(at: _Lanes) -> list[Any]:
            offset = builder.fsub(at.load(x), at.load(y))
            products = [builder.fmul(at.load(row), offset) for row in rows]
            return [*products[:2], builder.fmul(products[2], products[2])]

        return context.make_tuple(builder, signature.return_type, _sums(builder, n, 3, terms))

    return types.UniTuple(types.float64, 3)(*[_REALS] * 5, types.int64), generate


@intrinsic
def scaled_square(typing_context: Any, x: Any, y: Any, scale: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, y, scale, n = args

        def terms(at: _Lanes) -> list[Any]:
            offset = builder.fdiv(builder.fsub(at.load(x), at.load(y)), at.load(scale))
            return [builder.fmul(offset, offset)]

        return _sums(builder, n, 1, terms)[0]

    return types.float64(_REALS, _REALS, _REALS, types.int64), generate


@intrinsic
def dot(typing_context: Any, a: Any, b: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _sums_of_products(builder, args[:1], args[1], args[2])[0]

    return types.float64(_REALS, _REALS, types.int64), generate


@intrinsic
def add_multiple(typing_context: Any, y: Any, factor: Any, x: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        y, factor, x, n = args

        def body(at: _Lanes) -> None:
            at.store(y, builder.fadd(at.load(y), at.times(factor, at.load(x))))

        _sweep(builder, n, body)

    return types.void(_REALS, types.float64, _REALS, types.int64), generate


@intrinsic
def add_terms(typing_context: Any, y: Any, sizes: Any, factor: Any, x: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        y, sizes, factor, x, n = args

        def body(at: _Lanes) -> None:
            term = at.times(factor, at.load(x))
            at.store(y, builder.fadd(at.load(y), term))
            at.store(sizes, builder.fadd(at.load(sizes), at.absolute(term)))

        _sweep(builder, n, body)

    return types.void(_REALS, _REALS, types.float64, _REALS, types.int64), generate


@intrinsic
def size_of_terms(typing_context: Any, a: Any, b: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, n = args
        return _sums(builder, n, 1, lambda at: [at.absolute(builder.fmul(at.load(a), at.load(b)))])[
            0
        ]

    return types.float64(_REALS, _REALS, types.int64), generate


@intrinsic
def set_multiple(typing_context: Any, y: Any, factor: Any, x: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        y, factor, x, n = args
        _sweep(builder, n, lambda at: at.store(y, at.times(factor, at.load(x))))

    return types.void(_REALS, types.float64, _REALS, types.int64), generate


@intrinsic
def rotate(typing_context: Any, a: Any, b: Any, cos: Any, sin: Any, n: Any) -> Any:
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
def four_dots(typing_context: Any, out: Any, at: Any, rows: Any, x: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        out, at, first, x, n = args
        sums = _sums_of_products(builder, _four_rows(builder, first, n), x, n)
        for row, total in enumerate(sums):
            builder.store(total, builder.gep(out, [builder.add(at, at.type(row))]))

    return types.void(_REALS, types.int64, _REALS, _REALS, types.int64), generate


@intrinsic
def subtract_four(typing_context: Any, y: Any, factors: Any, at: Any, rows: Any, n: Any) -> Any:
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
