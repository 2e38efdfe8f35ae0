"""Fastest paths through a physical network."""

from typing import Any

import numpy as np

from simopt.topologies.graph import Topology

_CELLS_AT_ONCE = 2_000_000


def as_matrix(graph: Topology, weights: np.ndarray | None = None) -> Any:
    """The graph as SciPy's graph routines take it. A stored zero still counts as a link."""
    from scipy.sparse import csr_array

    data = np.ones(graph.targets.size) if weights is None else weights.astype(float)
    rows = (data, graph.targets, graph.offsets.astype(np.int32))
    return csr_array(rows, shape=(graph.nodes, graph.nodes))


def route(
    graph: Topology, starts: np.ndarray, ends: np.ndarray, latency: int, bandwidth: float | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """The latency of each start's fastest path to its end (inf if none), and its least bandwidth.

    Links without a latency or bandwidth of their own take the given ones. A bandwidth is NaN
    where nothing on the path limits it, and None if the graph states none at all.
    """
    from scipy.sparse.csgraph import dijkstra

    delays = np.full(graph.targets.size, latency)
    if graph.latency is not None:
        delays = np.where(graph.latency < 0, latency, graph.latency)
    # Less than 1 ns over any path: of paths equally fast, the one with the fewest hops wins.
    matrix = as_matrix(graph, delays + 0.5 ** (graph.nodes.bit_length() + 1))
    widths = None
    if graph.bandwidth is not None:
        widths = np.where(np.isnan(graph.bandwidth), bandwidth or np.inf, graph.bandwidth)
    path_latency, path_width = np.empty(starts.size), np.empty(starts.size)
    origins, rank = np.unique(starts, return_inverse=True)
    batch = max(_CELLS_AT_ONCE // graph.nodes, 1)
    for first in range(0, origins.size, batch):
        some = origins[first : first + batch]
        distance, previous = dijkstra(matrix, indices=some, return_predecessors=True)
        wanted = (rank >= first) & (rank < first + batch)
        cells = (rank[wanted] - first, ends[wanted])
        path_latency[wanted] = np.floor(distance[cells])
        if widths is not None:
            path_width[wanted] = _narrowest(graph, widths, previous)[cells]
    if widths is None:
        return path_latency, None
    return path_latency, np.where(np.isinf(path_width), np.nan, path_width)


def unreachable_pair(graph: Topology, sites: np.ndarray) -> tuple[int, int] | None:
    """Two of `sites` with no path from the first to the second, if there are any."""
    from scipy.sparse.csgraph import breadth_first_order

    matrix, hub = as_matrix(graph), int(sites[0])
    for links, outward in ((matrix, True), (matrix.T.tocsr(), False)):
        missed = np.setdiff1d(sites, breadth_first_order(links, hub, return_predecessors=False))
        if missed.size:
            return (hub, int(missed[0])) if outward else (int(missed[0]), hub)
    return None


def _narrowest(graph: Topology, widths: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """The least width from the root of each tree of paths to each node, by pointer doubling."""
    own = np.broadcast_to(np.arange(graph.nodes), previous.shape)
    above = np.where(previous < 0, own, previous)
    least = np.where(previous < 0, np.inf, widths[graph.find(above, own)])
    while True:
        least = np.minimum(least, np.take_along_axis(least, above, axis=1))
        higher = np.take_along_axis(above, above, axis=1)
        if np.array_equal(higher, above):
            return least
        above = higher
