"""Crossover and mutation for `ga`, in place, on real vectors and on bit strings.

The real-valued operators are the bounded forms of Deb's simulated binary crossover and polynomial
mutation: each spreads its children over the box alone, so none piles up on a wall.
"""

from simopt.compiled import Floats, inlined, jitted
from simopt.engine.node import Node
from simopt.streams import integer_below, uniform
from simopt.vecmath import clip, exp, log


@jitted
def _power(base: float, exponent: float) -> float:
    """For a positive exponent. `log` takes no zero or subnormal number."""
    return exp(exponent * log(base)) if base > 1e-300 else 0.0


@inlined
def _spread(gap: float, room: float, u: float, eta: float) -> float:
    """Quantile `u` of the spread factor, cut off where a child would pass a wall `room` away."""
    share = u * (2.0 - _power(gap / (gap + 2.0 * room), eta + 1.0))
    return _power(share if share <= 1.0 else 1.0 / (2.0 - share), 1.0 / (eta + 1.0))


@jitted
def simulated_binary_crossover(node: Node, one: Floats, other: Floats, eta: float) -> None:
    """Each coordinate is crossed with probability 1/2; either child is as likely to be above."""
    for d in range(len(one)):
        chance, lower, upper = uniform(node.rng), min(one[d], other[d]), max(one[d], other[d])
        if chance < 0.5 and lower < upper:
            low, high = node.objective.low[d], node.objective.high[d]
            middle, gap, u = 0.5 * (lower + upper), upper - lower, uniform(node.rng)
            below = clip(middle - 0.5 * gap * _spread(gap, lower - low, u, eta), low, high)
            above = clip(middle + 0.5 * gap * _spread(gap, high - upper, u, eta), low, high)
            one[d], other[d] = (below, above) if chance < 0.25 else (above, below)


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
