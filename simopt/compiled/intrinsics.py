"""What compiled code needs and Numba lacks: calls by address, calls to Python, free views."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from simopt.compiled.structs import Floats, array_over
from simopt.compiled.subroutines import inlined

_POINTER = ir.IntType(8).as_pointer()


@intrinsic
def _call_address(_: Any, address: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = cgutils.unpack_tuple(builder, values[1])
        prototype = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(values[0], prototype.as_pointer()), passed)
        return context.get_dummy_value()

    return types.void(types.int64, arguments), emit


def _declared(builder: Any, name: str, returns: ir.Type, *arguments: ir.Type) -> Any:
    return cgutils.get_or_insert_function(builder.module, ir.FunctionType(returns, arguments), name)


@intrinsic
def _call_python(_: Any, callback: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        call = _declared(builder, "PyObject_CallNoArgs", _POINTER, _POINTER)
        returned = builder.call(call, [builder.inttoptr(values[0], _POINTER)])
        builder.call(_declared(builder, "Py_DecRef", ir.VoidType(), _POINTER), [returned])
        return cgutils.is_not_null(builder, returned)

    return types.boolean(types.int64), emit


@intrinsic
def _signal_raised(_: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        check = _declared(builder, "PyErr_CheckSignals", ir.IntType(32))
        return cgutils.is_not_null(builder, builder.call(check, []))

    return types.boolean(), emit


@intrinsic
def _matrix_in(_: Any, flat: Any, start: Any, rows: Any, columns: Any) -> Any:
    if flat.layout != "C":
        return None
    matrix = types.Array(flat.dtype, 2, "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(flat)(context, builder, values[0]).data
        return array_over(context, builder, matrix, builder.gep(data, [values[1]]), values[2:])

    return matrix(flat, types.int64, types.int64, types.int64), emit


@intrinsic
def _column_of(_: Any, point: Any) -> Any:
    if point.layout != "C" or point.ndim != 1:
        return None
    column = types.Array(point.dtype, 2, "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(point)(context, builder, values[0])
        shape = [builder.extract_value(array.shape, 0), ir.IntType(64)(1)]
        return array_over(context, builder, column, array.data, shape)

    return column(point), emit


@intrinsic
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = context.make_array(array)(context, builder, values[0])
        offset = builder.mul(values[1], builder.extract_value(parts.strides, 0))
        address = builder.gep(builder.bitcast(parts.data, _POINTER), [offset])
        flag = ir.IntType(32)
        hint = _declared(builder, "llvm.prefetch.p0", ir.VoidType(), _POINTER, flag, flag, flag)
        builder.call(hint, [address, flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), emit


@intrinsic
def _swap(_: Any, one: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = ir.VectorType(ir.IntType(8), one.size).as_pointer()
        places = [builder.bitcast(value, whole) for value in values]
        contents = [builder.load(place, align=1) for place in places]
        for content, place in zip(contents, reversed(places), strict=True):
            builder.store(content, place, align=1)
        return context.get_dummy_value()

    return types.void(one, one), emit


@intrinsic
def _struct_at(_: Any, example: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[1], values[0].type)

    return example(example, types.int64), emit


@intrinsic
def _assign(_: Any, target: Any, source: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for name, (offset, kind) in target.fields.items():
            for word in range(0 if name in target.fixed else 1 + getattr(kind, "ndim", 0)):
                to, of = (builder.gep(one, [ir.IntType(64)(offset + word)]) for one in values)
                builder.store(builder.load(of), to)
        return context.get_dummy_value()

    return types.void(target, target), emit


struct_at: Any = _struct_at
"""`struct_at(example, address)` is the struct of the example's class that has that address."""

assign: Any = _assign
"""`assign(target, source)` sets each field of a struct that is not given once."""

wide: Any = np.int64
"""`wide(n)` is `n` in 64 bits. In compiled code, `int` leaves a narrower integer as it is."""

swap: Any = _swap
"""`swap(one, other)` exchanges two records whole. Numba's assignment goes byte by byte."""

prefetch: Any = _prefetch
"""`prefetch(array, index)` asks the CPU for `array[index]` ahead of its use. Any index is safe."""

call_address: Any = _call_address
"""`call_address(address, (a, b))` calls an `Entry` that returns nothing."""

call_python: Any = _call_python
"""`call_python(callback)` calls a `Callback` field, and is False if it raised.

The exception stays pending: call no more Python, and return to where it will be raised.
"""

signal_raised: Any = _signal_raised
"""`signal_raised()` runs Python's signal handlers, and is True if one raised, as Ctrl-C does."""

matrix_in: Any = _matrix_in
"""`matrix_in(array, start, rows, columns)` views part of a contiguous array as a matrix."""

column_of: Any = _column_of
"""`column_of(point)` views a contiguous vector as a matrix of one column."""


@inlined
def copy(target: Floats, source: Floats) -> None:
    """Copy a vector to the front of `target`; slice assignment would allocate."""
    for index in range(source.shape[0]):
        target[index] = source[index]
