"""Crossover and mutation for `ga`, in place, on real vectors and on bit strings.

The real-valued operators are the bounded forms of Deb's simulated binary crossover and polynomial
mutation: each spreads its children over the box alone, so none piles up on a wall.
"""

import math

import numpy as np

from simopt.compiled import Floats, Floats2, Struct, Words, Words2, inlined, jitted, wide
from simopt.compiled.streams import as_uniform, integer_below, sfc64, uniform
from simopt.compiled.vecmath import clip, exp, log
from simopt.engine.interface import Node

_AT_ONCE, _VECTORS = 1024, 16
_ONE, _ROW, _QUARTER, _HALF = np.uint64(1), np.uint64(32), np.uint64(2**62), np.uint64(2**63)


class Brood(
    Struct, scratch=("children", "crossed", "cross_draws", "mutated", "mutation_draws", "scratch")
):
    """Children, a row each, with the changes that are drawn for them but not yet made.

    The powers cost most, so many children's are taken at once, in loops that vectorise. A word of
    `crossed` packs the first of two children, a coordinate, and which child is to be above. A row
    of `mutated` is a child and a coordinate.
    """

    children: Floats2
    crossover_eta: float
    mutation_eta: float
    crossed: Words
    cross_draws: Words
    mutated: Words2
    mutation_draws: Words
    scratch: Floats2
    crossings: int = 0
    mutations: int = 0


def new_brood(children: int, dim: int, crossover_eta: float, mutation_eta: float) -> Brood:
    room = _AT_ONCE + 2 * dim + _VECTORS
    return Brood(
        children=np.zeros((children + children % 2, dim)),
        crossover_eta=crossover_eta,
        mutation_eta=mutation_eta,
        crossed=np.zeros(room, np.uint64),
        cross_draws=np.zeros(room, np.uint64),
        mutated=np.zeros((room, 2), np.uint64),
        mutation_draws=np.zeros(room, np.uint64),
        scratch=np.zeros((3, room)),
    )


@jitted
def draw_crossover(node: Node, brood: Brood, first: int) -> None:
    """Of rows `first` and the next, each coordinate is crossed with probability 1/2, and either
    child is as likely to be above. No branch hangs on a draw, as half would be mispredicted.
    """
    rng, one, other = node.rng, brood.children[first], brood.children[first + 1]
    a, b, c, counter, count = rng[0], rng[1], rng[2], rng[3], np.uint64(brood.crossings)
    places, draws = brood.crossed, brood.cross_draws
    for d in range(one.shape[0]):
        chance, a, b, c = sfc64(a, b, c, counter)
        draws[count], next_a, next_b, next_c = sfc64(a, b, c, counter + _ONE)
        places[count] = np.uint64(first) << _ROW | np.uint64(d) << _ONE | (chance < _QUARTER)
        is_crossed = (chance < _HALF) & (one[d] != other[d])
        mask = -np.uint64(is_crossed)
        a, b, c = a ^ (a ^ next_a) & mask, b ^ (b ^ next_b) & mask, c ^ (c ^ next_c) & mask
        counter, count = counter + _ONE - mask, count - mask
    rng[0], rng[1], rng[2], rng[3], brood.crossings = a, b, c, counter, wide(count)


@jitted
def draw_mutation(node: Node, brood: Brood, child: int, chance: float) -> None:
    rng, low, high = node.rng, node.objective.low, node.objective.high
    a, b, c, counter, count = rng[0], rng[1], rng[2], rng[3], brood.mutations
    bar = np.uint64(np.ceil(chance * 2.0**53))
    for d in range(low.shape[0]):
        bits, a, b, c = sfc64(a, b, c, counter)
        counter += _ONE
        if bits >> np.uint64(11) < bar and low[d] < high[d]:
            brood.mutation_draws[count], a, b, c = sfc64(a, b, c, counter)
            brood.mutated[count, 0], brood.mutated[count, 1] = child, d
            counter, count = counter + _ONE, count + 1
    rng[0], rng[1], rng[2], rng[3], brood.mutations = a, b, c, counter, count


@inlined
def is_full(brood: Brood) -> bool:
    return max(brood.crossings, brood.mutations) > _AT_ONCE


@jitted
def vary(node: Node, brood: Brood) -> None:
    """Make the changes that were drawn."""
    _cross(node, brood)
    _mutate(node, brood)
    brood.crossings = brood.mutations = 0


@inlined
def _cross(node: Node, brood: Brood) -> None:
    low, high, children, eta = (
        node.objective.low,
        node.objective.high,
        brood.children,
        brood.crossover_eta,
    )
    gaps, below, above, count = (
        brood.scratch[0],
        brood.scratch[1],
        brood.scratch[2],
        brood.crossings,
    )
    for k in range(count):
        first, d, _ = _unpacked(brood.crossed[k])
        one, other = children[first, d], children[first + _ONE, d]
        lower, upper = min(one, other), max(one, other)
        gaps[k], below[k], above[k] = upper - lower, lower - low[d], high[d] - upper
    _spreads(gaps, below, brood.cross_draws, count, eta)
    _spreads(gaps, above, brood.cross_draws, count, eta)
    for k in range(count):
        first, d, upper_child = _unpacked(brood.crossed[k])
        middle, half = 0.5 * (children[first, d] + children[first + _ONE, d]), 0.5 * gaps[k]
        children[first + _ONE - upper_child, d] = clip(middle - half * below[k], low[d], high[d])
        children[first + upper_child, d] = clip(middle + half * above[k], low[d], high[d])


@inlined
def _unpacked(place: np.uint64) -> tuple[np.uint64, np.uint64, np.uint64]:
    return place >> _ROW, place << _ROW >> _ROW + _ONE, place & _ONE


@jitted
def _spreads(gaps: Floats, rooms: Floats, draws: Words, count: int, eta: float) -> None:
    """Turn each room into a quantile of the spread factor, cut off at that wall."""
    for k in range(count):
        rooms[k] = gaps[k] / (gaps[k] + 2.0 * rooms[k])
    _raise(rooms, count, eta + 1.0)
    for k in range(count):
        share = as_uniform(draws[k]) * (2.0 - rooms[k])
        rooms[k] = share if share <= 1.0 else 1.0 / (2.0 - share)
    _raise(rooms, count, 1.0 / (eta + 1.0))


@inlined
def _mutate(node: Node, brood: Brood) -> None:
    """Half the moves go down and half up, each by the same law mirrored."""
    low, high, children, eta = (
        node.objective.low,
        node.objective.high,
        brood.children,
        brood.mutation_eta,
    )
    stays, ways, shares, count = (
        brood.scratch[0],
        brood.scratch[1],
        brood.scratch[2],
        brood.mutations,
    )
    for k in range(count):
        u, d = 2.0 * as_uniform(brood.mutation_draws[k]), brood.mutated[k, 1]
        x, span, is_down = children[brood.mutated[k, 0], d], high[d] - low[d], u <= 1.0
        stays[k] = (high[d] - x if is_down else x - low[d]) / span
        shares[k], ways[k] = u if is_down else 2.0 - u, -span if is_down else span
    _raise(stays, count, eta + 1.0)
    for k in range(count):
        stays[k] = shares[k] + (1.0 - shares[k]) * stays[k]
    _raise(stays, count, 1.0 / (eta + 1.0))
    for k in range(count):
        child, d = brood.mutated[k, 0], brood.mutated[k, 1]
        children[child, d] = clip(children[child, d] + ways[k] * (1.0 - stays[k]), low[d], high[d])


@jitted
def _raise(bases: Floats, count: int, exponent: float) -> None:
    """To a positive power, in place. Short loops overlap better than one long chain, and they run
    on to a whole number of vectors. `log` takes no zero or subnormal number.
    """
    count = -(-count // _VECTORS) * _VECTORS
    for k in range(count):
        power = exponent * log(bases[k])
        bases[k] = power if bases[k] > 1e-300 else -math.inf
    for k in range(count):
        bases[k] = exp(bases[k])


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
