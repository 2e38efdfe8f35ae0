"""Eight numbers as one value, for loops that the compiler does not vectorise well by itself.

Lanes of floats take `+ - * < <= > ==`, and lanes of words `+ ^ | << >> ==`, with other lanes or a
number. A comparison gives a mask, for `&`, `|` and `where`. Each lane is rounded as a lone number
would be, so the bits are the same however wide the CPU's vectors are. `where`, `fma`, `rint` and
`from_bits` take plain numbers too, so a function made of these alone serves for both.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from simopt.compiled.structs import Floats2
from simopt.compiled.subroutines import inlined, jitted

LANES = 8
Lanes = Any
_INT = ir.IntType(32)
_WORD = ir.IntType(64)
_ELEMENTS = {types.float64: ir.DoubleType(), types.uint64: _WORD, types.boolean: ir.IntType(1)}


def whole(count: int) -> int:
    """`count`, rounded up to whole lanes."""
    return -(-count // LANES) * LANES


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that begin on a cache line. Lanes that straddle two take twice as long to load."""
    size = math.prod(shape)
    room = np.zeros(size + LANES)
    return room[-room.ctypes.data // room.itemsize % LANES :][:size].reshape(shape)


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.vector = dtype, ir.VectorType(_ELEMENTS[dtype], LANES)
        super().__init__(f"lanes of {dtype}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


_FLOATS, _WORDS, _MASK = map(_Lanes, _ELEMENTS)


def _shuffle(builder: Any, a: Any, b: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_INT, len(picks))(picks))


def _spread(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _INT(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _call(builder: Any, name: str, returns: ir.Type, *values: Any) -> Any:
    prototype = ir.FunctionType(returns, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), values)


def _define(function: Any, takes: _Lanes, gives: _Lanes, method: str, *condition: str) -> None:
    pairs = [(takes, takes), (takes, takes.dtype), (takes.dtype, takes)]
    type_callable(function)(lambda _: lambda a, b: gives if (a, b) in pairs else None)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, method)(*condition, *map(partial(_spread, builder), values))

    for pair in pairs:
        lower_builtin(function, *pair)(emit)


_define(operator.add, _FLOATS, _FLOATS, "fadd")
_define(operator.sub, _FLOATS, _FLOATS, "fsub")
_define(operator.mul, _FLOATS, _FLOATS, "fmul")
_define(operator.lt, _FLOATS, _MASK, "fcmp_ordered", "<")
_define(operator.le, _FLOATS, _MASK, "fcmp_ordered", "<=")
_define(operator.gt, _FLOATS, _MASK, "fcmp_ordered", ">")
_define(operator.eq, _FLOATS, _MASK, "fcmp_ordered", "==")
_define(operator.add, _WORDS, _WORDS, "add")
_define(operator.xor, _WORDS, _WORDS, "xor")
_define(operator.or_, _WORDS, _WORDS, "or_")
_define(operator.lshift, _WORDS, _WORDS, "shl")
_define(operator.rshift, _WORDS, _WORDS, "lshr")
_define(operator.eq, _WORDS, _MASK, "icmp_unsigned", "==")
_define(operator.and_, _MASK, _MASK, "and_")
_define(operator.or_, _MASK, _MASK, "or_")


def _to_floats(operation: Callable[..., Any], given: list[Any], wanted: list[Any]) -> Any:
    """Lane by lane, or on plain numbers if none of the `given` types is of lanes."""
    kinds = [a if isinstance(a, _Lanes) else b for a, b in zip(given, wanted, strict=True)]
    gives = types.float64 if kinds == wanted else _FLOATS

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        values = [_spread(builder, value) for value in values] if gives is _FLOATS else values
        return operation(builder, context.get_value_type(gives), *values)

    return gives(*kinds), emit


def _from_llvm(name: str, *given: Any) -> Any:
    def call(builder: Any, kind: ir.Type, *values: Any) -> Any:
        suffix = f"v{LANES}f64" if isinstance(kind, ir.VectorType) else "f64"
        return _call(builder, f"llvm.{name}.{suffix}", kind, *values)

    return _to_floats(call, list(given), [types.float64] * len(given))


@intrinsic
def _spread_float(_: Any, number: Any) -> Any:
    return _FLOATS(types.float64), lambda _, builder, __, values: _spread(builder, *values)


@intrinsic
def _where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    wanted = [types.boolean, types.float64, types.float64]
    return _to_floats(lambda builder, _, *values: builder.select(*values), [mask, a, b], wanted)


@intrinsic
def _fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    return _from_llvm("fma", a, b, c)


@intrinsic
def _rint(_: Any, x: Any) -> Any:
    return _from_llvm("rint", x)


@intrinsic
def _every(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(LANES))
        return builder.icmp_unsigned("==", bits, bits.type(-1))

    return types.boolean(_MASK), emit


@intrinsic
def _add_squares(_: Any, sums: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second = [0, 1, 2, 3], [4, 5, 6, 7]
        total = _shuffle(builder, values[0], values[0], first)
        for picks in (first, second):
            four = _shuffle(builder, values[1], values[1], picks)
            total = _call(builder, "llvm.fma.v4f64", four.type, four, four, total)
        return _shuffle(builder, total, total, first * 2)

    return _FLOATS(_FLOATS, _FLOATS), emit


@intrinsic
def _lane(_: Any, lanes: Any, index: Any) -> Any:
    return lanes.dtype(lanes, types.int64), lambda _, builder, __, v: builder.extract_element(*v)


@intrinsic
def _from_bits(_: Any, words: Any) -> Any:
    return _to_floats(
        lambda builder, kind, bits: builder.bitcast(bits, kind), [words], [_WORDS.dtype]
    )


def _access(builder: Any, address: Any, count: Any = None, stored: Any = None) -> Any:
    """Load lanes, or store them. With a `count`, the rest are not touched, and load as 0."""
    vector = ir.VectorType(address.type.pointee, LANES)
    address = builder.bitcast(address, vector.as_pointer())
    if count is None:
        return builder.store(stored, address, 8) if stored else builder.load(address, align=8)
    places = ir.VectorType(_WORD, LANES)(list(range(LANES)))
    where = address, _INT(8), builder.icmp_signed("<", places, _spread(builder, count))
    suffix = f"v{LANES}{vector.element.intrinsic_name}.p0"
    if stored:
        return _call(builder, f"llvm.masked.store.{suffix}", ir.VoidType(), stored, *where)
    return _call(builder, f"llvm.masked.load.{suffix}", vector, *where, vector(None))


def _row_access(row: Any, counts: list[Any], stored: list[Any]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(row)(context, builder, values[0])
        address = builder.gep(array.data, [values[1]])
        loaded = _access(builder, address, *[None] * (not counts), *values[2:])
        return context.get_dummy_value() if stored else loaded

    if row.layout != "C" or row.ndim != 1 or stored not in ([], [_Lanes(row.dtype)]):
        return None
    return (types.void if stored else _Lanes(row.dtype))(row, types.int64, *counts, *stored), emit


@intrinsic
def _load(_: Any, row: Any, start: Any) -> Any:
    return _row_access(row, [], [])


@intrinsic
def _load_masked(_: Any, row: Any, start: Any, count: Any) -> Any:
    return _row_access(row, [types.int64], [])


@intrinsic
def _store(_: Any, row: Any, start: Any, lanes: Any) -> Any:
    return _row_access(row, [], [lanes])


@intrinsic
def _store_masked(_: Any, row: Any, start: Any, count: Any, lanes: Any) -> Any:
    return _row_access(row, [types.int64], [lanes])


@intrinsic
def _transpose_block(_: Any, target: Any, source: Any, top: Any, left: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        into, of = (context.make_array(target)(context, builder, array) for array in values[:2])
        top, left = values[2:]
        height, width = map(builder.sub, cgutils.unpack_tuple(builder, of.shape), values[2:])

        def at(array: Any, row: Any, further: int, column: Any) -> Any:
            row = builder.add(row, _WORD(further))
            start = builder.mul(row, builder.extract_value(array.shape, 1))
            return builder.gep(array.data, [builder.add(start, column)])

        def has(count: Any, index: int) -> Any:
            return builder.icmp_signed(">", count, _WORD(index))

        def move(counts: list[Any]) -> None:
            rows = [_access(builder, at(of, top, i, left), counts[i]) for i in range(LANES)]
            for bit in (1, 2, 4):  # Each round swaps one bit of the row's and the lane's numbers.
                low = [k ^ bit | LANES if k & bit else k for k in range(LANES)]
                high = [k | LANES if k & bit else k | bit for k in range(LANES)]
                rows = [
                    _shuffle(builder, rows[i & ~bit], rows[i | bit], high if i & bit else low)
                    for i in range(LANES)
                ]
            for i, row in enumerate(rows):
                _access(builder, at(into, left, i, top), None, row)

        is_whole = builder.and_(has(height, LANES - 1), has(width, LANES - 1))
        with builder.if_else(is_whole) as (inside, at_edge):
            with inside:
                move([None] * LANES)
            with at_edge:
                move([builder.select(has(height, i), width, _WORD(0)) for i in range(LANES)])
        return context.get_dummy_value()

    matrix = types.Array(types.float64, 2, "C")
    return types.void(matrix, matrix, types.int64, types.int64), emit


@intrinsic
def _opaque(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        nothing = ir.InlineAsm(ir.FunctionType(_WORD, [_WORD]), "", "=r,0")
        return builder.call(nothing, values, attrs=("readnone", "nounwind"))

    return number(number), emit


opaque: Any = _opaque
"""`opaque(n)` is the 64-bit integer `n`. A loop that calls it is not unrolled.

Unrolled, a generator's loop has its sums regrouped until they overflow the registers.
"""

spread: Any = _spread_float
"""`spread(number)` has the float in every lane."""

where: Any = _where
"""`where(mask, a, b)` picks floats lane by lane."""

add_squares: Any = _add_squares
"""`add_squares(sums, lanes)` adds the squares of lanes k and k + 4, in turn, to lane k < 4."""

lane: Any = _lane
"""`lane(lanes, k)` is one of the numbers."""

every: Any = _every
"""`every(mask)` says whether it holds in all lanes."""

fma: Any = _fma
rint: Any = _rint
from_bits: Any = _from_bits

load: Any = _load
"""`load(row, start)` is `row[start : start + LANES]`, all of which must exist."""

store: Any = _store
"""`store(row, start, lanes)` is its reverse."""


@inlined
def load_some(row: np.ndarray, start: int, count: int) -> Lanes:
    """As `load`, with 0 past the first `count`. Masks are slow on some CPUs, so are spared."""
    return load(row, start) if count >= LANES else _load_masked(row, start, count)  # type: ignore[call-arg]


@inlined
def store_some(row: np.ndarray, start: int, count: int, lanes: Lanes) -> None:
    """As `store`, for at most the first `count`."""
    if count >= LANES:
        store(row, start, lanes)
    else:
        _store_masked(row, start, count, lanes)  # type: ignore[call-arg]


@jitted
def transpose(target: Floats2, source: Floats2) -> None:
    """`target` has room for `whole` rows and columns, and gets zeros in that padding."""
    for top in range(0, source.shape[0], LANES):
        for left in range(0, source.shape[1], LANES):
            _transpose_block(target, source, top, left)  # type: ignore[call-arg]
