"""Entries as built-in functions of Python, since a call by ctypes costs more than its work."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from simopt.compiled import Entry, entry

_MOST_ARGUMENTS = 5
_METH_FASTCALL = 0x80
_WORD = ir.IntType(64)
_OBJECT = ir.IntType(8).as_pointer()


class _PyMethodDef(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


@cache
def quick(function: Entry) -> Callable[..., int]:
    """`function.call`, for one that takes structs and whole numbers, and returns a whole number.

    The caller must give the right number of arguments.
    """
    call: Any = function.call
    if len(call.argtypes) > _MOST_ARGUMENTS or {call.restype, *call.argtypes} != {ctypes.c_int64}:
        raise TypeError(f"a quick call takes up to {_MOST_ARGUMENTS} integers, and returns one")
    held, method = ctypes.py_object, _PyMethodDef(b"entry", relay.address, _METH_FASTCALL, None)
    # A function reads this even as it is freed, which at exit may be after any cache of ours.
    ctypes.pythonapi.Py_IncRef(held(method))
    prototype = ctypes.PYFUNCTYPE(held, ctypes.POINTER(_PyMethodDef), held, ctypes.c_void_p)
    return prototype(("PyCFunction_NewEx", ctypes.pythonapi))(method, function.address, None)


@intrinsic
def _relay(_: Any, address: Any, arguments: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def python(name: str, returns: ir.Type, *given: Any) -> Any:
            prototype = ir.FunctionType(returns, [value.type for value in given])
            declared = cgutils.get_or_insert_function(builder.module, prototype, name)
            return builder.call(declared, given)

        def unless_raised() -> Any:
            return builder.if_then(cgutils.is_null(builder, python("PyErr_Occurred", _OBJECT)))

        target = python("PyLong_AsLongLong", _WORD, builder.inttoptr(values[0], _OBJECT))
        objects = builder.inttoptr(values[1], _OBJECT.as_pointer())
        result, *words = (
            cgutils.alloca_once_value(builder, _WORD(0)) for _ in range(1 + _MOST_ARGUMENTS)
        )
        for k, word in enumerate(words):
            with builder.if_then(builder.icmp_signed("<", _WORD(k), values[2])):
                given = builder.load(builder.gep(objects, [_WORD(k)]))
                builder.store(python("PyLong_AsLongLong", _WORD, given), word)
        with unless_raised():
            # In C's calling conventions, arguments past a function's own do no harm.
            pointer = ir.FunctionType(_WORD, [_WORD] * len(words)).as_pointer()
            number = builder.call(builder.inttoptr(target, pointer), list(map(builder.load, words)))
            with unless_raised():
                boxed = python("PyLong_FromLongLong", _OBJECT, number)
                builder.store(builder.ptrtoint(boxed, _WORD), result)
        return builder.load(result)

    return types.int64(types.int64, types.int64, types.int64), emit


@entry
def relay(address: int, arguments: int, count: int) -> int:
    """A METH_FASTCALL function, whose `self` is the address of the entry to call."""
    return _relay(address, arguments, count)  # type: ignore[call-arg]
