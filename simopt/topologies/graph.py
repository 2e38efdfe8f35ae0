"""The graph that a run takes place on, as arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

PERMANENT = 2**62
"""The `expires` of a link that stays."""
FEW_LINKS = 250_000


@dataclass(frozen=True)
class Others(Sequence[int]):
    """All the nodes but one, in order."""

    node: int
    nodes: int

    def __len__(self) -> int:
        return self.nodes - 1

    def __iter__(self) -> Iterator[int]:
        return chain(range(self.node), range(self.node + 1, self.nodes))

    def __getitem__(self, rank: Any) -> Any:
        ranks = range(self.nodes - 1)[rank]
        return ranks + (ranks >= self.node) if isinstance(ranks, int) else tuple(self)[rank]


@dataclass(frozen=True, eq=False)
class Topology:
    """Directed links in compressed rows: node i sends to `targets[offsets[i]:offsets[i + 1]]`.

    Each row ascends, and no node links to itself. A `fanout` above 0 sends each message to that
    many random neighbours instead of all or, `in_turn`, to each, going on from the sender's id.
    Per link, `expires` is the first step of its sender at which it is gone, `latency` is in ns
    (-1: the network's) and `bandwidth` in bit/s (NaN: the network's). `positions` holds each node's
    longitude and latitude (NaN: unknown).

    A large graph of all pairs is not `listed`: its `targets` is None, and it has no array by link.
    If it loses links, `thinning` has the steps of a stage, and the key of their random order.
    `ground` is the physical network under it, if there is one.
    """

    nodes: int
    offsets: np.ndarray
    targets: np.ndarray
    fanout: int = 0
    expires: np.ndarray | None = None
    latency: np.ndarray | None = None
    bandwidth: np.ndarray | None = None
    labels: tuple[str, ...] | None = None
    positions: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    thinning: tuple[int, int] | None = None
    ground: Any = None
    in_turn: bool = False

    @property
    def listed(self) -> bool:
        return self.targets is not None

    @property
    def links(self) -> int:
        return int(self.offsets[-1])

    @property
    def changes(self) -> bool:
        """Whether links go as a run proceeds."""
        return self.expires is not None or self.thinning is not None

    def in_degrees(self) -> np.ndarray:
        if not self.listed:
            return np.diff(self.offsets)
        return np.bincount(self.targets, minlength=self.nodes)

    def targets_of(self, node: int) -> Sequence[int]:
        if not self.listed:
            return Others(node, self.nodes)
        return self.targets[self.offsets[node] : self.offsets[node + 1]].data

    def sources_of(self, node: int) -> Sequence[int]:
        """Who sends to it, in order."""
        if not self.listed:
            return Others(node, self.nodes)
        offsets, sources = self._backward
        return sources[offsets[node] : offsets[node + 1]].data

    @cached_property
    def _backward(self) -> tuple[np.ndarray, np.ndarray]:
        offsets = np.concatenate([[0], np.cumsum(self.in_degrees())])
        return offsets, self.senders()[self.by_target()]

    def by_target(self) -> np.ndarray:
        """The links in the order of their targets, and then of their senders."""
        # Sorting numbers that end in the link is several times quicker than a stable argsort.
        keys = self.targets.astype(np.int64) << 32 | np.arange(self.links)
        keys.sort()
        return keys & 0xFFFFFFFF

    def senders(self) -> np.ndarray:
        """The sender of each link."""
        return np.repeat(np.arange(self.nodes, dtype=np.int32), np.diff(self.offsets))

    def find(self, senders: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The index of the link from each sender to its target, or -1."""
        keys = self.senders().astype(np.int64) * self.nodes + self.targets
        wanted = senders.astype(np.int64) * self.nodes + targets
        places = np.searchsorted(keys, wanted)
        return np.where(np.take(keys, places, mode="clip") == wanted, places, -1)

    def one_way_links(self) -> np.ndarray:
        """For each link, whether it lacks its reverse."""
        return self.find(self.targets, self.senders()) < 0

    def label(self, node: int) -> str:
        """A node's name, or its number if it has none."""
        return self.labels[node] if self.labels else str(node)


def directed(nodes: int, senders: np.ndarray, targets: np.ndarray) -> Topology:
    """The graph of these one-way links, without self-loops and repeats."""
    keys = (senders.astype(np.int64) * nodes + targets)[senders != targets]
    keys.sort()
    keys = keys[np.diff(keys, prepend=-1) != 0]
    offsets = np.searchsorted(keys, np.arange(nodes + 1, dtype=np.int64) * nodes)
    return Topology(nodes, offsets.astype(np.int64), (keys % nodes).astype(np.int32))


def undirected(nodes: int, first: np.ndarray, second: np.ndarray) -> Topology:
    """The graph that links each of these pairs both ways."""
    return directed(nodes, np.concatenate([first, second]), np.concatenate([second, first]))


def complete(nodes: int) -> Topology:
    """The graph that links every pair."""
    return with_list(unlisted(nodes))


def unlisted(nodes: int) -> Topology:
    """The same without its list: link k of node i leads to k, or from i on to k + 1."""
    return Topology(nodes, np.arange(nodes + 1, dtype=np.int64) * (nodes - 1), None)  # type: ignore[arg-type]


def with_list(graph: Topology) -> Topology:
    if graph.listed:
        return graph
    ranks = np.arange(graph.nodes - 1, dtype=np.int32)
    targets = ranks + (ranks >= np.arange(graph.nodes, dtype=np.int32)[:, None])
    return replace(graph, targets=targets.ravel())


def component_roots(nodes: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each node, the lowest node joined to it by links in either direction.

    SciPy has this too, but importing it takes longer than a small run.
    """
    roots = np.arange(nodes, dtype=np.int32)
    while (apart := first != second).any():
        first, second = first[apart], second[apart]
        np.minimum.at(roots, np.maximum(first, second), np.minimum(first, second))
        while not np.array_equal(higher := roots[roots], roots):
            roots = higher
        first, second = roots[first], roots[second]
    return roots


def disconnection_notes(graph: Topology) -> tuple[str, ...]:
    """A note if the graph falls into parts that cannot hear from each other."""
    sizes = np.bincount(component_roots(graph.nodes, graph.senders(), graph.targets))
    parts = np.count_nonzero(sizes)
    if parts == 1:
        return ()
    return (
        f"the topology is disconnected: {parts:,} components, "
        f"the largest with {sizes.max():,} of {graph.nodes:,} nodes",
    )
