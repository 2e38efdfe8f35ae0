"""Saying, in few bytes, how far a vector `v` is from its public copy `h`."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from simopt.compiled import Floats, Struct, Words, copy, inlined, jitted
from simopt.compiled.streams import integer_below, uniform
from simopt.compiled.vecmath import length, nth_least
from simopt.settings import Count, Positive, Table, one_of

KINDS = ("top-k", "random-k", "qsgd", "sign")
_TOP_K, _RANDOM_K, _QSGD, _SIGN = range(len(KINDS))


class Compress(Table):
    kind: Annotated[str, one_of(*KINDS)] = "top-k"
    share: Annotated[Positive, Field(le=1)] = 0.1
    levels: Annotated[Count, Field(le=2**52)] = 15

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, data: Any) -> Any:
        return {"kind": data} if isinstance(data, str) else data

    def size(self, dim: int) -> int:
        """Bytes. A place takes 4, and a seed, a norm or a value 8."""
        kept, bits = self._kept(dim), 1 + self.levels.bit_length()
        sizes = 12 * kept, 8 * kept + 8, 8 + math.ceil(dim * bits / 8), 8 + math.ceil(dim / 8)
        return sizes[KINDS.index(self.kind)]

    def consensus(self, dim: int) -> float:
        """The default step toward the neighbours: smaller as a message says less."""
        return (self.share, self.share, 1 / self._tau(dim), 0.2)[KINDS.index(self.kind)]

    def build(self, dim: int) -> "Compressor":
        return Compressor(
            kind=KINDS.index(self.kind),
            kept=self._kept(dim),
            levels=self.levels,
            tau=self._tau(dim),
            scratch=np.zeros(dim),
        )

    def _kept(self, dim: int) -> int:
        return max(1, round(self.share * dim))

    def _tau(self, dim: int) -> float:
        return 1 + min(dim / self.levels**2, math.sqrt(dim) / self.levels)


class Compressor(Struct, scratch=("scratch",)):
    kind: int
    kept: int
    levels: int
    tau: float
    scratch: Floats


@inlined
def sends_differences(compressor: Compressor) -> bool:
    """The others send values of `v`, and NaN for the places left out."""
    return compressor.kind >= _QSGD


@inlined
def apply(compressor: Compressor, message: Floats, h: Floats) -> None:
    for d in range(h.shape[0]):
        if sends_differences(compressor):
            h[d] += message[d]
        else:
            h[d] = h[d] if math.isnan(message[d]) else message[d]


@jitted
def compress(compressor: Compressor, rng: Words, v: Floats, h: Floats, message: Floats) -> None:
    dim, kept, total = v.shape[0], compressor.kept, 0.0
    for d in range(dim):
        message[d] = abs(v[d] - h[d])
        total += message[d]
    if compressor.kind == _TOP_K:
        copy(compressor.scratch, message)
        least = nth_least(compressor.scratch, dim - kept)
        for d in range(dim):
            kept -= message[d] > least
        for d in range(dim):
            is_tie = message[d] == least and kept > 0
            message[d], kept = v[d] if message[d] > least or is_tie else math.nan, kept - is_tie
    elif compressor.kind == _RANDOM_K:
        for d in range(dim):
            is_drawn = integer_below(rng, dim - d) < kept
            message[d], kept = v[d] if is_drawn else math.nan, kept - is_drawn
    elif compressor.kind == _QSGD:
        level = length(message) / compressor.levels
        for d in range(dim):
            count = np.floor(message[d] / level + uniform(rng)) if level else 0.0
            message[d] = math.copysign(count * level / compressor.tau, v[d] - h[d])
    else:
        for d in range(dim):
            message[d] = total / dim if v[d] >= h[d] else -total / dim
