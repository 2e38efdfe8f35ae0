"""Drawing durations from a distribution, with the same bits on every machine."""

import math

import numpy as np

from simopt.compiled import Floats, Floats2, Int32s, Struct, Words2, call_address, entry, inlined
from simopt.compiled.streams import Streams, as_uniform, sfc64
from simopt.compiled.vecmath import cospi, exp, log
from simopt.engine.model.distributions import DISTRIBUTIONS, Distribution

CONSTANT, _UNIFORM, _EXPONENTIAL, _LOGNORMAL = range(4)
_FEWEST, _MOST, _ALL_BATCHES = 8, 32, 2**17


class Draws(Struct):
    """`first` and `second` are the parameters, in the order of `DISTRIBUTIONS`.

    A node draws a row of `batches` at once, which vectorises, and has `left` of them to use.
    `refill` is that entry's address, and `angles` its scratch.
    """

    distribution: int
    first: float
    second: float
    rng: Words2
    batches: Floats2
    left: Int32s
    angles: Floats
    refill: int


def new_draws(stated: Distribution, streams: Streams, purpose: str, nodes: int) -> Draws:
    kind = list(DISTRIBUTIONS).index(stated.distribution)
    first, second, *_ = *(getattr(stated, key) for key in DISTRIBUTIONS[stated.distribution]), 0
    width = _MOST if _MOST * nodes <= _ALL_BATCHES else _FEWEST
    nodes *= kind != CONSTANT
    return Draws(
        distribution=kind,
        first=first or 0,
        second=second,
        rng=streams.states(purpose, nodes),
        batches=np.empty((nodes, width)),
        left=np.zeros(nodes, np.int32),
        angles=np.empty(width),
        refill=refill.address if nodes else 0,
    )


@inlined
def draw(draws: Draws, node: int) -> float:
    """Nanoseconds, not rounded, from the node's own stream."""
    if draws.distribution == CONSTANT:
        return draws.first
    if not draws.left[node]:
        call_address(draws.refill, (draws, node))
    draws.left[node] -= 1
    return draws.batches[node, draws.batches.shape[1] - 1 - draws.left[node]]


@entry
def refill(draws: Draws, node: int) -> None:
    batch, angles, rng = draws.batches[node], draws.angles, draws.rng[node]
    count, first, second = batch.shape[0], draws.first, draws.second
    draws.left[node], is_lognormal = count, draws.distribution == _LOGNORMAL
    a, b, c, counter = rng[0], rng[1], rng[2], rng[3]
    for k in range(count):
        bits, a, b, c = sfc64(a, b, c, counter)
        batch[k], counter = as_uniform(bits), counter + np.uint64(1)
        if is_lognormal:
            bits, a, b, c = sfc64(a, b, c, counter)
            angles[k], counter = as_uniform(bits), counter + np.uint64(1)
    rng[0], rng[1], rng[2], rng[3] = a, b, c, counter
    if draws.distribution == _UNIFORM:
        for k in range(count):
            batch[k] = first + batch[k] * (second - first)
        return
    scale = 2.0 if is_lognormal else first
    for k in range(count):
        batch[k] = scale * -log(1.0 - batch[k])
    for k in range(count * is_lognormal):  # Box and Muller's normal.
        batch[k] = first * exp(second * (math.sqrt(batch[k]) * cospi(2.0 * angles[k])))
