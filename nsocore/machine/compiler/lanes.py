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
_REAL, _INT = ir.DoubleType(), ir.IntType(32)
_PACK, _PAIR = ir.VectorType(_REAL, _LANES), ir.VectorType(_REAL, 2)
_REALS = types.CPointer(types.float64)


class _Lanes:
    """Loads, stores and broadcasts at one index of a loop, on a pack, a pair or one element."""

    def __init__(self, builder: Any, index: Any, kind: Any) -> None:
        self.builder, self.index, self.kind = builder, index, kind

    def _at(self, vector: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(vector, [self.index]), self.kind.as_pointer())

    def load(self, vector: Any) -> Any:
        return self.builder.load(self._at(vector), align=8)

    def store(self, vector: Any, value: Any) -> None:
        self.builder.store(value, self._at(vector), align=8)

    def absolute(self, value: Any) -> Any:
        name = "llvm.fabs.f64" if self.kind is _REAL else f"llvm.fabs.v{self.kind.count}f64"
        kind = ir.FunctionType(self.kind, [self.kind])
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, [value])

    def times(self, scalar: Any, value: Any) -> Any:
        if self.kind is not _REAL:
            pack = self.kind(None)
            for lane in range(self.kind.count):
                pack = self.builder.insert_element(pack, scalar, _INT(lane))
            scalar = pack
        return self.builder.fmul(scalar, value)


def _sweep(
    builder: Any,
    n: Any,
    body: Callable[[_Lanes], None],
    after_packs: Callable[[], None] = lambda: None,
) -> None:
    """Whole packs, and then a pair and one element, if they are left."""
    packed = builder.and_(n, n.type(-_LANES))
    with builder.if_then(builder.icmp_signed(">", packed, n.type(0))):
        with cgutils.for_range_slice(builder, n.type(0), packed, n.type(_LANES)) as (index, _):
            body(_Lanes(builder, index, _PACK))
        after_packs()
    for count, kind in (2, _PAIR), (1, _REAL):
        with builder.if_then(cgutils.is_not_null(builder, builder.and_(n, n.type(count)))):
            body(_Lanes(builder, builder.and_(n, n.type(-2 * count)), kind))


def _total(builder: Any, value: Any) -> Any:
    """Of the lanes: (a + c) + (b + d)."""
    if value.type == _PACK:
        halves = (ir.VectorType(_INT, 2)([k, k + 1]) for k in (0, 2))
        value = builder.fadd(*(builder.shuffle_vector(value, value, half) for half in halves))
    if value.type == _REAL:
        return value
    return builder.fadd(*(builder.extract_element(value, _INT(k)) for k in (0, 1)))


def _sums(builder: Any, n: Any, count: int, terms: Callable[[_Lanes], list[Any]]) -> list[Any]:
    """`count` sums in one pass, of the terms that are given for each index."""
    packs, heads, rests = (
        [cgutils.alloca_once_value(builder, zero) for _ in range(count)]
        for zero in (_PACK(None), _REAL(0.0), _REAL(-0.0))  # to add to the last takes no time
    )

    def body(at: _Lanes) -> None:
        for term, sum_ in zip(terms(at), packs if at.kind is _PACK else rests, strict=True):
            term = term if at.kind is _PACK else _total(builder, term)
            builder.store(builder.fadd(builder.load(sum_), term), sum_)

    def add_up_packs() -> None:
        for pack, head in zip(packs, heads, strict=True):
            builder.store(_total(builder, builder.load(pack)), head)

    _sweep(builder, n, body, add_up_packs)
    return [builder.fadd(*map(builder.load, pair)) for pair in zip(heads, rests, strict=True)]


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
def add_and_square(typing_context: Any, y: Any, factor: Any, x: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        y, factor, x, n = args

        def terms(at: _Lanes) -> list[Any]:
            at.store(y, value := builder.fadd(at.load(y), at.times(factor, at.load(x))))
            return [builder.fmul(value, value)]

        return _sums(builder, n, 1, terms)[0]

    return types.float64(_REALS, types.float64, _REALS, types.int64), generate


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
def subtract(typing_context: Any, y: Any, a: Any, b: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        y, a, b, n = args
        _sweep(builder, n, lambda at: at.store(y, builder.fsub(at.load(a), at.load(b))))

    return types.void(_REALS, _REALS, _REALS, types.int64), generate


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
