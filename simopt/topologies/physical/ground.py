"""The physical network as one run has it: where each node is, and the ways between them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simopt.topologies.physical.routing import Paths, Trees


@dataclass(frozen=True, eq=False)
class Ground:
    """Node i is at `sites[i]`. In `racks`, a cable of its own leads there, with the stand-ins."""

    paths: Paths
    sites: np.ndarray
    racks: bool

    @cached_property
    def origins(self) -> np.ndarray:
        """The sites in use."""
        return np.unique(self.sites)

    @cached_property
    def rows(self) -> np.ndarray:
        """Each node's row of the trees."""
        return np.searchsorted(self.origins, self.sites)

    def trees(self) -> Trees:
        return self.paths.trees(self.origins)

    @property
    def cells(self) -> int:
        """The size of the trees."""
        return self.origins.size * self.paths.graph.nodes

    @property
    def lead(self) -> int:
        """The latency of the hosts' own cables, at both ends of a route."""
        return 2 * self.paths.latency * self.racks

    @property
    def host_rate(self) -> float:
        return self.paths.bandwidth if self.racks and self.paths.bandwidth else np.inf

    def route(
        self, senders: np.ndarray, targets: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The latency and the least bandwidth between nodes, as `Paths.route` gives them."""
        latency, width = self.paths.route(self.sites[senders], self.sites[targets])
        if width is not None and np.isfinite(self.host_rate):
            width = np.fmin(width, self.host_rate)
        return latency + self.lead, width

    def distances(self) -> np.ndarray:
        """Each pair's latency, the mean of its two directions. Where all are 0, its hops."""
        latency = self.trees().latency[np.ix_(self.rows, self.sites)]
        if not latency.any():
            hops = Paths(replace(self.paths.graph, latency=None), 1, None)
            latency = hops.trees(self.origins).latency[np.ix_(self.rows, self.sites)]
        return (latency + latency.T) / 2

    def without(self, cuts: list[tuple[list[int], int]]) -> tuple[Trees, np.ndarray, np.ndarray]:
        """With each cable cut until its time: the trees, and when each path and each host is back.

        Hosts are numbered after the sites. A path that is gone has the figures it returns with.
        """
        graph, plugged_at = self.paths.graph, np.zeros(len(self.sites), np.int64)
        cut_until = np.zeros(graph.links + 1, np.int64)
        for ends, until in sorted(cuts, key=lambda cut: cut[1]):
            if ends[1] >= graph.nodes:
                plugged_at[ends[1] - graph.nodes] = until
            else:
                cut_until[graph.find(np.array(ends), np.array(ends[::-1]))] = until
        cut_until = cut_until[:-1]  # The last stood for a direction that a cable lacks.
        trees = self.paths.trees_without(self.origins, cut_until > 0)
        routed_at = np.zeros(trees.via.shape, np.int64)
        for time in np.unique(cut_until[cut_until > 0]):
            if (gone := np.isinf(trees.latency)).any():
                later = self.paths.trees_without(self.origins, cut_until > time)
                routed_at[gone], trees.latency[gone] = time, later.latency[gone]
                if trees.width.size:
                    trees.width[gone] = later.width[gone]
        return trees, routed_at, plugged_at

    def read(
        self, trees: Trees, senders: np.ndarray, targets: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The latency and the rate between nodes."""
        cells, default = (self.rows[senders], self.sites[targets]), self.paths.bandwidth or np.inf
        width = trees.width[cells] if trees.width.size else np.full(len(senders), np.inf)
        rates = np.minimum(np.where(np.isinf(width), default, width), self.host_rate)
        return trees.latency[cells] + self.lead, rates
