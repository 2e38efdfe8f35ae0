"""Topologies that are built from the latencies between the nodes' sites."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from simopt import limits
from simopt.settings import Count
from simopt.topologies.generators.generator import Broadcasting, Generator
from simopt.topologies.graph import Topology, component_roots, undirected

Pairs = tuple[np.ndarray, np.ndarray]


class Construction(Broadcasting):
    """A family that needs a physical network, and has one graph for each placement."""

    most_nodes: ClassVar[int] = 3000

    def settled(self, rounds: int | None) -> Generator:
        limits.refuse_past(self.most_nodes, self.nodes, "nodes", "nodes in this topology")
        return self

    def on(self, latency: np.ndarray) -> Topology:
        """The graph for these nanoseconds between nodes, which are the same both ways."""
        return undirected(self.nodes, *self._pairs(with_ties_broken(latency)))

    def _pairs(self, distance: np.ndarray) -> Pairs:
        raise NotImplementedError


class SpanningTree(Construction):
    """The tree with the least total latency on the physical network."""

    def links(self) -> float:
        return 2 * (self.nodes - 1)

    def _pairs(self, distance: np.ndarray) -> Pairs:
        return _least_tree(distance)


class ShortestRing(Construction):
    """A ring of low total latency on the physical network: Christofides' tour, then 2-opt."""

    most_nodes: ClassVar[int] = 500

    def links(self) -> float:
        return self.nodes * min(2, self.nodes - 1)

    def _pairs(self, distance: np.ndarray) -> Pairs:
        tour = short_tour(distance)
        return tour, np.roll(tour, -1)


class Nearest(Construction):
    """Each node is linked to the k nearest on the physical network; parts are then joined."""

    k: Count = Field(3, description="nearest nodes that each node links to")

    def settled(self, rounds: int | None) -> Generator:
        return super().settled(rounds).below_nodes("k")

    def links(self) -> float:
        return self.nodes * min(2 * self.k, self.nodes - 1)

    def _pairs(self, distance: np.ndarray) -> Pairs:
        first = np.repeat(np.arange(self.nodes), self.k)
        second = np.argsort(distance, kind="stable")[:, 1 : self.k + 1].ravel()
        # With each part's own links free, the least tree adds only what joins the parts.
        parts = component_roots(self.nodes, first, second)
        a, b = _least_tree(np.where(parts[:, None] == parts, 0, distance))
        joins = parts[a] != parts[b]
        return np.append(first, a[joins]), np.append(second, b[joins])


def with_ties_broken(latency: np.ndarray) -> np.ndarray:
    """Of equally near nodes, those with neighbouring ids come first, so that no hub forms."""
    ids = np.arange(len(latency))
    apart = np.abs(ids[:, None] - ids)
    return latency + np.minimum(apart, len(ids) - apart) / (2 * len(ids))


def _least_tree(distance: np.ndarray) -> Pairs:
    """Prim's algorithm. SciPy's takes a distance of 0 for no link."""
    nodes = len(distance)
    parent, gap, outside = np.zeros(nodes, int), distance[0].copy(), np.arange(nodes) > 0
    for _ in range(nodes - 1):
        node = np.where(outside, gap, np.inf).argmin()
        outside[node] = False
        nearer = outside & (distance[node] < gap)
        parent[nearer], gap[nearer] = node, distance[node, nearer]
    return np.arange(1, nodes), parent[1:]


def short_tour(distance: np.ndarray) -> np.ndarray:
    """Christofides' order of the nodes, with stretches reversed for as long as that saves any."""
    if len(distance) <= 3:
        return np.arange(len(distance))
    import networkx as nx

    tour = np.array(nx.approximation.christofides(nx.from_numpy_array(distance))[:-1])
    while True:
        after = np.roll(tour, -1)
        now = distance[tour, after]
        swapped = distance[np.ix_(tour, tour)] + distance[np.ix_(after, after)]
        saving = np.triu(now[:, None] + now - swapped, 2)
        i, j = np.unravel_index(saving.argmax(), saving.shape)
        if saving[i, j] <= 1e-12 * now.max():
            return tour
        tour[i + 1 : j + 1] = tour[i + 1 : j + 1][::-1].copy()
