"""How simopt uses Numba: shared structs, cached entry points, and calls back into Python."""

from simopt.compiled.crew import compile_all
from simopt.compiled.entries import Entry, announcing_compiles, entry, seconds_compiling
from simopt.compiled.intrinsics import (
    assign,
    call_address,
    call_python,
    column_of,
    copy,
    matrix_in,
    prefetch,
    signal_raised,
    struct_at,
    swap,
    wide,
)
from simopt.compiled.structs import (
    Callback,
    Flags,
    Floats,
    Floats2,
    Floats3,
    Int32s,
    Ints,
    Ints2,
    Ints3,
    Layout,
    Struct,
    Words,
    Words2,
    lengthen,
)
from simopt.compiled.subroutines import inlined, jitted
from simopt.compiled.twins import absorb, twin, twin_bytes
