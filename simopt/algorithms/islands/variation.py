"""Crossover and mutation for `ga`, in place, on real vectors and on bit strings.

The real-valued operators are the bounded forms of Deb's simulated binary crossover and polynomial
mutation: each spreads its children over the box alone, so none piles up on a wall.
"""

from simopt.compiled import Floats, Floats2, inlined, jitted
from simopt.compiled.streams import integer_below, uniform
from simopt.compiled.vecmath import clip, exp, log
from simopt.engine.interface import Node

SCRATCH_ROWS = 4


@inlined
def _power(base: float, exponent: float) -> float:
    """For a positive exponent. `log` takes no zero or subnormal number."""
    return exp(exponent * log(base)) if base > 1e-300 else 0.0


@inlined
def _spread(gap: float, room: float, u: float, eta: float) -> float:
    """Quantile `u` of the spread factor, cut off where a child would pass a wall `room` away."""
    share = u * (2.0 - _power(gap / (gap + 2.0 * room), eta + 1.0))
    return _power(share if share <= 1.0 else 1.0 / (2.0 - share), 1.0 / (eta + 1.0))


@jitted
def simulated_binary_crossover(node: Node, pair: Floats2, eta: float, scratch: Floats2) -> None:
    """Each coordinate is crossed with probability 1/2; either child is as likely to be above.

    The powers cost most, so they are gathered into one loop that vectorises. `scratch` has
    `SCRATCH_ROWS` rows of twice the dimension.
    """
    low, high, count = node.objective.low, node.objective.high, 0
    gaps, rooms, draws, places = scratch[0], scratch[1], scratch[2], scratch[3]
    for d in range(pair.shape[1]):
        chance, lower, upper = (
            uniform(node.rng),
            min(pair[0, d], pair[1, d]),
            max(pair[0, d], pair[1, d]),
        )
        if chance < 0.5 and lower < upper:
            gaps[count] = gaps[count + 1] = upper - lower
            rooms[count], rooms[count + 1] = lower - low[d], high[d] - upper
            draws[count] = draws[count + 1] = uniform(node.rng)
            places[count], places[count + 1] = d, chance < 0.25
            count += 2
    spreads = rooms
    for k in range(count):
        spreads[k] = _spread(gaps[k], rooms[k], draws[k], eta)
    for k in range(0, count, 2):
        d, upper_child = int(places[k]), int(places[k + 1])
        middle = 0.5 * (pair[0, d] + pair[1, d])
        pair[1 - upper_child, d] = clip(middle - 0.5 * gaps[k] * spreads[k], low[d], high[d])
        pair[upper_child, d] = clip(middle + 0.5 * gaps[k] * spreads[k + 1], low[d], high[d])


@jitted
def polynomial_mutation(node: Node, x: Floats, chance: float, eta: float) -> None:
    for d in range(len(x)):
        low, high = node.objective.low[d], node.objective.high[d]
        if uniform(node.rng) < chance and low < high:
            u, span = 2.0 * uniform(node.rng), high - low
            # Half the moves go down and half up, each by the same law mirrored.
            u, behind, way = (u, high - x[d], -span) if u <= 1.0 else (2.0 - u, x[d] - low, span)
            stay = _power(u + (1.0 - u) * _power(behind / span, eta + 1.0), 1.0 / (eta + 1.0))
            x[d] = clip(x[d] + way * (1.0 - stay), low, high)


@jitted
def two_point_crossover(node: Node, one: Floats, other: Floats) -> None:
    first, second = integer_below(node.rng, len(one) + 1), integer_below(node.rng, len(one) + 1)
    for d in range(min(first, second), max(first, second)):
        one[d], other[d] = other[d], one[d]


@jitted
def uniform_crossover(node: Node, one: Floats, other: Floats) -> None:
    for d in range(len(one)):
        kept, swapped = (one[d], other[d]), (other[d], one[d])
        one[d], other[d] = swapped if uniform(node.rng) < 0.5 else kept


@jitted
def flip_bits(node: Node, x: Floats, chance: float) -> None:
    for d in range(len(x)):
        if uniform(node.rng) < chance:
            x[d] = 1.0 - x[d]
