"""Deceptive bit-string problems: a sum over blocks, each scored by its number of ones.

Scores are added as integers and scaled last, so that equal strings of blocks tie exactly.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simopt import limits
from simopt.compiled import Entry, Floats, Struct, entry, inlined, matrix_in
from simopt.compiled.streams import Streams
from simopt.errors import InputError
from simopt.problems.objective import Objective
from simopt.problems.problem import Family, Instance, Problem, ProblemKeys

DEFAULT_BITS = 30


@dataclass(frozen=True)
class Block:
    """A block with k ones is worth `scores[k] / scale`. A score is below 16."""

    scores: tuple[int, ...]
    scale: int

    @property
    def size(self) -> int:
        return len(self.scores) - 1


DECEPTIVE3 = Block((9, 8, 0, 10), 10)
TRAP5 = Block((4, 3, 2, 1, 0, 5), 1)
BIPOLAR6 = Block((10, 0, 8, 9, 8, 0, 10), 10)


@dataclass(frozen=True)
class Binary(Family):
    """Blocks that follow each other, sharing `overlap` bits, or are `spread` over the string."""

    summary: str
    block: Block
    overlap: int = 0
    spread: bool = False
    keys = ProblemKeys

    def defaults(self) -> dict[str, Any]:
        return {"dim": DEFAULT_BITS}

    def prepare(self, name: str, keys: ProblemKeys, folder: Path) -> Problem:
        dim, size = keys.dim or DEFAULT_BITS, self.block.size
        limits.refuse_past(limits.DIMENSIONS, dim, "problem.dim", "dimensions")
        if dim < size:
            raise InputError(
                f"problem.dim: {name} has blocks of {size} bits, "
                f"so it needs at least {size}, not {dim}"
            )
        if dim % size and not self.overlap:
            below = dim - dim % size
            raise InputError(
                f"problem.dim: {name} has blocks of {size} bits, so it needs a multiple of {size}, "
                f"such as {below} or {below + size}, not {dim}"
            )
        return BinaryProblem(
            name=name,
            low=np.zeros(dim),
            high=np.ones(dim),
            keys=keys,
            maximize=True,
            binary=True,
            family=self,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class BinaryProblem(Problem):
    family: Binary

    @property
    def knows_optimum(self) -> bool:
        return True

    def kernels(self) -> tuple[Entry, ...]:
        return (sum_blocks,)

    def instantiate(self, streams: Streams, nodes: int) -> Instance:
        family, block = self.family, self.family.block
        fresh_bits = block.size - family.overlap
        count = (self.dim - family.overlap) // fresh_bits
        blocks = Blocks(
            count=count,
            size=block.size,
            stride=1 if family.spread else fresh_bits,
            gap=count if family.spread else 1,
            scores=sum(score << 4 * ones for ones, score in enumerate(block.scores)),
            scale=block.scale,
        )
        optimum = count * max(block.scores) / block.scale
        return self._instance(sum_blocks.address, blocks, optimum=optimum)


class Blocks(Struct, scratch=()):
    """Bit j of block b is at `b * stride + j * gap`.

    `scores` holds four bits a score: a shift vectorises, and a look-up in an array does not.
    """

    count: int
    size: int
    stride: int
    gap: int
    scores: int
    scale: float


@entry
def sum_blocks(objective: Objective, blocks: Blocks) -> None:
    x, values = objective.points, objective.values
    bits, columns = matrix_in(x, 0, 1, x.size)[0], x.shape[1]
    for k in range(columns):
        if columns == 1:
            total = _one_string(bits, blocks)
        else:
            stride, gap = blocks.stride * columns, blocks.gap * columns
            total = _total(bits[k:], blocks, blocks.size, stride, gap)
        values[k] = total / blocks.scale


@inlined
def _one_string(bits: Floats, blocks: Blocks) -> int:
    """Each built-in layout is spelt out, as the loop vectorises only over constants."""
    size, stride, gap = blocks.size, blocks.stride, blocks.gap
    if size == 3 and stride == 1:
        return _total(bits, blocks, 3, 1, gap)
    if size == 6 and stride == 1:
        return _total(bits, blocks, 6, 1, gap)
    if size == 3 and stride == 3:
        return _total(bits, blocks, 3, 3, 1)
    if size == 5 and stride == 4:
        return _total(bits, blocks, 5, 4, 1)
    if size == 5 and stride == 5:
        return _total(bits, blocks, 5, 5, 1)
    return _total(bits, blocks, size, stride, gap)


@inlined
def _total(bits: Floats, blocks: Blocks, size: int, stride: int, gap: int) -> int:
    total, scores = 0, blocks.scores
    for block in range(blocks.count):
        ones = 0
        for j in range(size):
            # Unsigned, so that Numba adds no test for a negative index.
            ones += bits[np.uint64(block * stride + j * gap)] > 0.5
        total += (scores >> 4 * ones) & 15
    return total
