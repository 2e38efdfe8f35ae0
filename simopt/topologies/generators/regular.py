"""Topologies that their size fixes. They need NumPy alone, so that a small run starts fast."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from simopt.settings import Count, KeyedError
from simopt.topologies.generators.generator import Broadcasting, Generator
from simopt.topologies.graph import Topology, directed, undirected, unlisted


class AllPairs(Generator):
    """A family in which any node may send to any other."""

    all_pairs: ClassVar[bool] = True

    def links(self) -> float:
        return self.nodes * (self.nodes - 1)

    def build(self, rng: np.random.Generator) -> Topology:
        return unlisted(self.nodes)


class Complete(AllPairs, Broadcasting):
    """Every node sends to every other."""


class GossipOne(AllPairs):
    """Each message goes to one other node, drawn anew per send."""

    def targets_per_message(self) -> int:
        return 1


class GossipLog(GossipOne):
    """Each message goes to ceil(log2 n) distinct other nodes, drawn anew per send."""

    def targets_per_message(self) -> int:
        return (self.nodes - 1).bit_length()


class Isolated(Broadcasting):
    """No links: every node works alone."""

    def links(self) -> float:
        return 0

    def build(self, rng: np.random.Generator) -> Topology:
        return directed(self.nodes, np.arange(0), np.arange(0))


class Ring(Broadcasting):
    """Each node is linked to the one before it and the one after."""

    def links(self) -> float:
        return self.nodes * min(2, self.nodes - 1)

    def build(self, rng: np.random.Generator) -> Topology:
        ids = np.arange(self.nodes)
        return undirected(self.nodes, ids, np.roll(ids, -1))


class DirectedRing(Broadcasting):
    """Each node sends to the one after it."""

    def one_way(self) -> bool:
        return self.nodes > 2

    def links(self) -> float:
        return self.nodes * min(1, self.nodes - 1)

    def build(self, rng: np.random.Generator) -> Topology:
        ids = np.arange(self.nodes)
        return directed(self.nodes, ids, np.roll(ids, -1))


class Exponential(Broadcasting):
    """Each node sends to those 1, 2, 4, 8, ... after it."""

    def one_way(self) -> bool:
        return self.nodes > 3

    def links(self) -> float:
        return self.nodes * (self.nodes - 1).bit_length()

    def build(self, rng: np.random.Generator) -> Topology:
        ids, hops = np.arange(self.nodes), 1 << np.arange((self.nodes - 1).bit_length())
        targets = (ids[:, None] + hops).ravel() % self.nodes
        return directed(self.nodes, np.repeat(ids, hops.size), targets)


class OnePeerExponential(Generator):
    """Each node sends to the one 1 after it, in the next step 2, then 4, and so round."""

    def one_way(self) -> bool:
        return self.nodes > 2

    def links(self) -> float:
        return Exponential(nodes=self.nodes, fanout=0).links()

    def targets_per_message(self) -> int:
        return 1

    def build(self, rng: np.random.Generator) -> Topology:
        return replace(Exponential(nodes=self.nodes, fanout=0).build(rng), in_turn=True)


class Star(Broadcasting):
    """Node 0 is linked to every other."""

    def links(self) -> float:
        return 2 * (self.nodes - 1)

    def build(self, rng: np.random.Generator) -> Topology:
        ids = np.arange(self.nodes)
        return undirected(self.nodes, np.zeros_like(ids), ids)


class Tree(Broadcasting):
    """A k-ary tree, filled level by level from node 0."""

    k: Count = Field(4, description="children of each node")

    def links(self) -> float:
        return 2 * (self.nodes - 1)

    def build(self, rng: np.random.Generator) -> Topology:
        children = np.arange(1, self.nodes)
        return undirected(self.nodes, (children - 1) // self.k, children)


class Hypercube(Broadcasting):
    """Nodes whose ids differ in one bit are linked; their number is a power of two."""

    def settled(self, rounds: int | None) -> Generator:
        if self.nodes.bit_count() != 1:
            above = 2 ** self.nodes.bit_length()
            raise KeyedError(
                f"nodes: a hypercube needs a power of two, such as {above // 2} or {above}, "
                f"not {self.nodes}"
            )
        return self

    def links(self) -> float:
        return self.nodes * (self.nodes.bit_length() - 1)

    def build(self, rng: np.random.Generator) -> Topology:
        bits = 1 << np.arange(self.nodes.bit_length() - 1, dtype=np.int32)
        ids = np.arange(self.nodes, dtype=np.int32)
        return directed(self.nodes, np.repeat(ids, bits.size), (ids[:, None] ^ bits).ravel())


class Torus(Broadcasting):
    """A grid that wraps round at its edges, numbered row by row."""

    k: Count = Field(4, description="neighbours of each node: 4, or 8 with the diagonals")
    rows: Count | None = Field(None, description="rows of the grid; by default, as square as fits")

    def settled(self, rounds: int | None) -> Generator:
        if self.k not in (4, 8):
            raise KeyedError(f"k: a torus has 4 or 8 neighbours, not {self.k}")
        if self.rows and self.nodes % self.rows:
            raise KeyedError(f"rows: {self.rows} does not divide nodes ({self.nodes})")
        return self.model_copy(update={"rows": self._shape()[0]})

    def links(self) -> float:
        down, across = (min(side - 1, 2) for side in self._shape())
        return self.nodes * (down + across + (down * across if self.k == 8 else 0))

    def build(self, rng: np.random.Generator) -> Topology:
        grid = np.arange(self.nodes, dtype=np.int32).reshape(self._shape())
        moves = [(0, 1), (1, 0), (1, 1), (1, -1)][: self.k // 2]
        moved = [np.roll(grid, move, axis=(0, 1)).ravel() for move in moves]
        return undirected(self.nodes, np.tile(grid.ravel(), len(moves)), np.concatenate(moved))

    def _shape(self) -> tuple[int, int]:
        divisors = (r for r in range(math.isqrt(self.nodes), 0, -1) if self.nodes % r == 0)
        rows = self.rows or next(divisors)
        return rows, self.nodes // rows
