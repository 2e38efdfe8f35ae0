"""Random streams, keyed by (seed, repeat, purpose, node) so that runs are paired.

Compiled code draws from SFC64, whose state is four words; NumPy's `SFC64` gives the same bits.
"""

import math
import zlib
from dataclasses import dataclass

import numpy as np

from simopt.compiled import Words, Words2, inlined
from simopt.compiled.lanes import Lanes, from_bits, load_some, store_some
from simopt.compiled.vecmath import cospi, log, sinpi

_U = np.uint64
_ONE_AS_BITS = _U(0x3FF0000000000000)


@dataclass(frozen=True)
class Streams:
    """Every source of randomness in one run."""

    seed: int
    repeat: int

    def generator(self, purpose: str, node: int = 0) -> np.random.Generator:
        key = (self.repeat, zlib.crc32(purpose.encode()), node)
        return np.random.Generator(
            np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key))
        )

    def states(self, purpose: str, count: int) -> np.ndarray:
        """One SFC64 state a row. A row does not depend on `count`."""
        if not count:  # Seeding a generator is a thirtieth of a small run.
            return np.empty((0, 4), np.uint64)
        return self.generator(purpose).bit_generator.random_raw((count, 4))


@inlined
def sfc64(a: _U, b: _U, c: _U, counter: _U) -> tuple[_U, _U, _U, _U]:
    """The next 64 random bits, and the next a, b and c. The caller adds 1 to `counter`."""
    bits = a + b + counter
    return bits, b ^ (b >> _U(11)), c + (c << _U(3)), ((c << _U(24)) | (c >> _U(40))) + bits


@inlined
def load_generators(rng: Words2, first: int, count: int) -> tuple[Lanes, Lanes, Lanes]:
    """The a, b and c of up to `count` generators, which are columns."""
    a, b, c = rng[0], rng[1], rng[2]
    return load_some(a, first, count), load_some(b, first, count), load_some(c, first, count)


@inlined
def store_generators(rng: Words2, first: int, count: int, a: Lanes, b: Lanes, c: Lanes) -> None:
    store_some(rng[0], first, count, a)
    store_some(rng[1], first, count, b)
    store_some(rng[2], first, count, c)


@inlined
def random_bits(rng: Words) -> _U:
    bits, rng[0], rng[1], rng[2] = sfc64(rng[0], rng[1], rng[2], rng[3])
    rng[3] += _U(1)
    return bits


@inlined
def two_uniforms(bits: _U) -> tuple[float, float]:
    """The high and the low half of `bits`, each over 2**32, without an integer conversion."""
    high = from_bits(_ONE_AS_BITS | ((bits >> _U(32)) << _U(20)))
    low = from_bits(_ONE_AS_BITS | ((bits << _U(32)) >> _U(12)))
    return high - 1.0, low - 1.0


@inlined
def as_uniform(bits: _U) -> float:
    return int(np.int64(bits >> _U(11))) * 2.0**-53


@inlined
def uniform(rng: Words) -> float:
    """Uniform on [0, 1), equal to NumPy's `Generator.random` from the same state."""
    return as_uniform(random_bits(rng))


@inlined
def integer_below(rng: Words, count: int) -> int:
    return int(uniform(rng) * count)


@inlined
def exponential(rng: Words) -> float:
    return -log(1.0 - uniform(rng))


@inlined
def normal(rng: Words) -> float:
    """Standard normal, by Box and Muller's cosine form: two uniforms a draw."""
    radius = math.sqrt(2.0 * exponential(rng))
    return radius * cospi(2.0 * uniform(rng))


@inlined
def cauchy(rng: Words) -> float:
    """Standard Cauchy: the tangent of π (u - 1/2)."""
    angle = uniform(rng) - 0.5
    return sinpi(angle) / max(sinpi(0.5 - abs(angle)), 1e-17)


@inlined
def scramble(word: _U) -> _U:
    """SplitMix64's mixing function, for draws that any node can work out from a counter."""
    word += _U(0x9E3779B97F4A7C15)
    word = (word ^ (word >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> _U(27))) * _U(0x94D049BB133111EB)
    return word ^ (word >> _U(31))
