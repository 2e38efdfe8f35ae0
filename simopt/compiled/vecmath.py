"""Elementary functions that vectorise and give the same bits on every CPU.

A platform's libm picks its code by CPU, so its last bit varies. These use only operations that
IEEE 754 rounds exactly: add, multiply, divide, square root and fused multiply-add.
"""

import math
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from simopt.compiled import Floats, inlined
from simopt.compiled.lanes import fma, from_bits, rint, where

# A Chebyshev fit of sin(pi r) / r, in powers of r squared, for |r| <= 1/2.
_SIN = (
    3.141592653589793,
    -5.167712780049969,
    2.5501640398773007,
    -0.5992645293189447,
    0.0821458865731029,
    -0.007370430505916944,
    0.0004662998161898394,
    -2.1903497074626018e-05,
    7.697826768224191e-07,
)
_EXP = tuple(1 / math.factorial(power) for power in range(13, 0, -1))
_LOG = tuple(2 / (2 * power + 1) for power in range(10, -1, -1))
_LN2 = 0.6931471805599453
_LN2_REST = 2.3190468138462996e-17


@intrinsic
def _to_bits(_: Any, number: Any) -> Any:
    return types.int64(number), lambda _, builder, __, v: builder.bitcast(v[0], ir.IntType(64))


to_bits: Any = _to_bits


@inlined
def clip(x: float, low: float, high: float) -> float:
    """`x` held to [low, high]; NaN becomes `low`."""
    raised = where(x > low, x, low)
    return where(raised < high, raised, high)


@inlined
def sinpi_squared(x: float) -> float:
    """sin²(πx), which is (1 - cos 2πx) / 2 without the cancellation near 0."""
    r = x - rint(x)
    u = r * r
    u2 = u * u
    u4 = u2 * u2
    # Estrin's form: its halves do not wait for each other.
    lower = fma(fma(_SIN[3], u, _SIN[2]), u2, fma(_SIN[1], u, _SIN[0]))
    upper = fma(fma(_SIN[7], u, _SIN[6]), u2, fma(_SIN[5], u, _SIN[4]))
    sine = r * fma(fma(_SIN[8], u4, upper), u4, lower)
    return sine * sine


@inlined
def sinpi(x: float) -> float:
    """sin(πx)."""
    turn = x - 2.0 * rint(0.5 * x)
    return math.copysign(math.sqrt(sinpi_squared(turn)), turn)


@inlined
def cospi(x: float) -> float:
    """cos(πx), to an absolute error of about 1e-15."""
    return 1.0 - 2.0 * sinpi_squared(0.5 * x)


@inlined
def _small_expm1(r: float) -> float:
    total = 0.0
    for coefficient in _EXP:
        total = fma(total, r, coefficient)
    return total * r


@inlined
def exp(x: float) -> float:
    """e to the `x`; 0 below -708 and infinity above 709."""
    twos = rint(x / _LN2)
    rest = fma(-twos, _LN2_REST, fma(-twos, _LN2, x))
    # Adding 2**52 leaves a whole number in the low bits; a conversion would not vectorise.
    power = (1.0 + _small_expm1(rest)) * from_bits(to_bits(twos + (2.0**52 + 1023.0)) << 52)
    return 0.0 if x < -708.0 else math.inf if x > 709.0 else power


@inlined
def expm1(x: float) -> float:
    """exp(x) - 1, keeping its digits near 0."""
    small, large = _small_expm1(x), exp(x) - 1.0  # Both, so that it vectorises.
    return small if abs(x) < 0.35 else large


@inlined
def log(x: float) -> float:
    """The natural logarithm of a positive, finite number that is not subnormal."""
    twos = (to_bits(x * math.sqrt(2.0)) >> 52) - 1023
    mantissa = from_bits(to_bits(x) - (twos << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    total = 0.0
    for coefficient in _LOG:
        total = fma(total, s * s, coefficient)
    return fma(twos, _LN2, total * s)


@inlined
def length(vector: Floats) -> float:
    total = 0.0
    for d in range(vector.shape[0]):
        total += vector[d] * vector[d]
    return math.sqrt(total)


@inlined
def distance(a: Floats, b: Floats) -> float:
    total = 0.0
    for d in range(a.shape[0]):
        total += (a[d] - b[d]) * (a[d] - b[d])
    return math.sqrt(total)


@inlined
def nth_least(numbers: Floats, rank: int) -> float:
    """From 0, by Hoare's selection, which leaves no greater number before it."""
    left, right = 0, numbers.shape[0] - 1
    while left < right:
        pivot, i, j = numbers[rank], left, right
        while i <= j:
            while numbers[i] < pivot:
                i += 1
            while numbers[j] > pivot:
                j -= 1
            if i <= j:
                numbers[i], numbers[j] = numbers[j], numbers[i]
                i, j = i + 1, j - 1
        left, right = (i if j < rank else left), (j if rank < i else right)
    return numbers[rank]
