"""The built-in real-valued functions of z = x - shift.

Points are columns, and the inner loop runs over points: it vectorises while each point's sum keeps
its order. Forms such as sin² for 1 - cos keep the digits of small values.
"""

import math

from simopt.compiled import Floats, Floats2, Struct, entry, inlined, matrix_in
from simopt.compiled.lanes import LANES, Lanes, fma, lane, load_some, spread, store_some
from simopt.compiled.vecmath import clip, cospi, exp, expm1, sinpi, sinpi_squared
from simopt.problems.objective import Objective

SCHWEFEL_AT = 420.96874635998205
SCHWEFEL_LEAST = 418.9829 - 418.9828872724337
_LN2 = 0.6931471805599453
LN_MILLION = 13.815510557964274
BLOCK = 256


class Shift(Struct, scratch=("partial",)):
    """`partial` has room for `BLOCK` points' second running sum."""

    by: Floats
    partial: Floats


@inlined
def _cleared(objective: Objective) -> tuple[Floats2, Floats]:
    values = objective.values
    values[:] = 0.0
    return objective.points, values


@inlined
def _sum_squares(objective: Objective, shift: Shift) -> tuple[Floats2, Floats]:
    x, total = _cleared(objective)
    for d in range(x.shape[0]):
        origin = shift.by[d]
        for k in range(x.shape[1]):
            total[k] = fma(x[d, k] - origin, x[d, k] - origin, total[k])
    return x, total


@entry
def sphere(objective: Objective, shift: Shift) -> None:
    _sum_squares(objective, shift)


@entry
def rastrigin(objective: Objective, shift: Shift) -> None:
    x, origin = objective.points, shift.by
    if x.shape[1] == 1:
        objective.values[0] = _rastrigin_at(matrix_in(x, 0, 1, len(origin))[0], origin)
        return
    for k in range(0, x.shape[1], LANES):
        total, count = spread(0.0), x.shape[1] - k
        for d in range(x.shape[0]):
            total = total + _rastrigin_term(load_some(x[d], k, count) - origin[d])
        store_some(objective.values, k, count, total)


@inlined
def _rastrigin_at(x: Floats, origin: Floats) -> float:
    """A lone point has its coordinates in the lanes."""
    total = 0.0
    for d in range(0, len(x), LANES):
        terms = _rastrigin_term(load_some(x, d, len(x) - d) - load_some(origin, d, len(x) - d))
        for k in range(LANES):
            total += lane(terms, k)
    return total


@inlined
def _rastrigin_term(z: Lanes) -> Lanes:
    return fma(20.0, sinpi_squared(z), z * z)


@inlined
def _rosenbrock(objective: Objective, shift: Shift, offset: float) -> None:
    x, total = _cleared(objective)
    for d in range(x.shape[0] - 1):
        origin, next_origin = shift.by[d], shift.by[d + 1]
        for k in range(x.shape[1]):
            z = x[d, k] - origin + offset
            valley = z * z - (x[d + 1, k] - next_origin + offset)
            total[k] += 100.0 * valley * valley + (z - 1.0) * (z - 1.0)


@entry
def rosenbrock(objective: Objective, shift: Shift) -> None:
    _rosenbrock(objective, shift, 0.0)


@entry
def centred_rosenbrock(objective: Objective, shift: Shift) -> None:
    _rosenbrock(objective, shift, 1.0)


@entry
def griewank(objective: Objective, shift: Shift) -> None:
    x, total = _sum_squares(objective, shift)
    for first in range(0, x.shape[1], BLOCK):
        shortfall = shift.partial[: min(BLOCK, x.shape[1] - first)]  # 1 - product of cosines
        shortfall[:] = 0.0
        for d in range(x.shape[0]):
            origin, row, scale = shift.by[d], x[d, first:], 0.5 / (math.pi * math.sqrt(d + 1))
            for k in range(shortfall.shape[0]):
                drop = 2.0 * sinpi_squared((row[k] - origin) * scale)
                shortfall[k] = fma(drop, 1.0 - shortfall[k], shortfall[k])
        for k in range(shortfall.shape[0]):
            total[first + k] = total[first + k] / 4000.0 + shortfall[k]


@entry
def ackley(objective: Objective, shift: Shift) -> None:
    x, total = _sum_squares(objective, shift)
    dim = x.shape[0]
    for first in range(0, x.shape[1], BLOCK):
        ripples = shift.partial[: min(BLOCK, x.shape[1] - first)]
        ripples[:] = 0.0
        for d in range(dim):
            origin, row = shift.by[d], x[d, first:]
            for k in range(ripples.shape[0]):
                ripples[k] += sinpi_squared(row[k] - origin)
        for k in range(ripples.shape[0]):
            funnel = expm1(-0.2 * math.sqrt(total[first + k] / dim))
            total[first + k] = -20.0 * funnel - math.e * expm1(-2.0 * ripples[k] / dim)


@entry
def schwefel(objective: Objective, shift: Shift) -> None:
    x, total = _cleared(objective)
    for d in range(x.shape[0]):
        origin = shift.by[d]
        for k in range(x.shape[1]):
            # Past ±500 the formula falls below its minimum, so there it is held and penalised.
            z = clip(x[d, k] - origin, -500.0, 500.0)
            excess = x[d, k] - origin - z
            wave = z * sinpi(math.sqrt(abs(z)) / math.pi)
            total[k] += 418.9829 - wave + 1e-4 * excess * excess


@entry
def schwefel_1_2(objective: Objective, shift: Shift) -> None:
    x, total = _cleared(objective)
    for first in range(0, x.shape[1], BLOCK):
        prefix, block = shift.partial[: min(BLOCK, x.shape[1] - first)], total[first:]
        prefix[:] = 0.0
        for d in range(x.shape[0]):
            origin, row = shift.by[d], x[d, first:]
            for k in range(prefix.shape[0]):
                prefix[k] += row[k] - origin
                block[k] = fma(prefix[k], prefix[k], block[k])


@entry
def schwefel_2_21(objective: Objective, shift: Shift) -> None:
    x, largest = _cleared(objective)
    for d in range(x.shape[0]):
        origin = shift.by[d]
        for k in range(x.shape[1]):
            size = abs(x[d, k] - origin)
            largest[k] = size if size > largest[k] else largest[k]


@entry
def elliptic(objective: Objective, shift: Shift) -> None:
    x, total = _cleared(objective)
    for d in range(x.shape[0]):
        origin, weight = shift.by[d], exp(LN_MILLION * d / max(x.shape[0] - 1, 1))
        for k in range(x.shape[1]):
            total[k] = fma(weight * (x[d, k] - origin), x[d, k] - origin, total[k])


@entry
def hyper_ellipsoid(objective: Objective, shift: Shift) -> None:
    x, total = _cleared(objective)
    for d in range(x.shape[0]):
        origin = shift.by[d]
        for k in range(x.shape[1]):
            scaled = (d + 1) * (x[d, k] - origin)
            total[k] = fma(scaled, scaled, total[k])


@entry
def schaffer_f6(objective: Objective, shift: Shift) -> None:
    x, total = _sum_squares(objective, shift)
    for k in range(x.shape[1]):
        damping = 1.0 + 0.001 * total[k]
        total[k] = 0.5 + (sinpi_squared(math.sqrt(total[k]) / math.pi) - 0.5) / (damping * damping)


@entry
def easom(objective: Objective, shift: Shift) -> None:
    x = objective.points
    for k in range(x.shape[1]):
        a, b = x[0, k] - shift.by[0] - math.pi, x[1, k] - shift.by[1] - math.pi
        objective.values[k] = -cospi(a / math.pi) * cospi(b / math.pi) * exp(-a * a - b * b)


@entry
def goldstein_price(objective: Objective, shift: Shift) -> None:
    x = objective.points
    for k in range(x.shape[1]):
        a, b = x[0, k] - shift.by[0], x[1, k] - shift.by[1]
        # The usual polynomial, in two variables that vanish at the minimum (0, -1), so that
        # rounding cannot take it below 3.
        s, t = a + b + 1.0, 2.0 * a - 3.0 * b - 3.0
        first = 1.0 + s * s * (36.0 - 20.0 * s + 3.0 * s * s)
        objective.values[k] = first * (3.0 + t * t * (36.0 + 20.0 * t + 3.0 * t * t))


@entry
def decreasing_peaks(objective: Objective, shift: Shift) -> None:
    x = objective.points
    for k in range(x.shape[1]):
        z = x[0, k] - shift.by[0]
        spread, ripple = (z - 0.1) / 0.8, min(sinpi_squared(5.0 * z), 1.0)
        objective.values[k] = -exp(-2.0 * _LN2 * spread * spread) * ripple * ripple * ripple
