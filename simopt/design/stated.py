"""The latency and bandwidth of any link, where the user's topology states those of its own."""

from dataclasses import replace

import numpy as np

from simopt.errors import InputError
from simopt.inputs.notation import quoted
from simopt.topologies import Topology
from simopt.topologies.physical.routing import Paths, unreachable_pair


class Stated:
    """A pair that `given` lists keeps its figures, and any other has those of its fastest path.

    `usual` (ns) and `rate` (bit/s) are the network's, which stand in along a path. The tables have
    a row a sender, and -1 or NaN where a link takes the network's own.
    """

    def __init__(self, given: Topology, key: str, usual: int, rate: float | None) -> None:
        nodes, own = given.nodes, (given.senders(), given.targets)
        if pair := unreachable_pair(given, np.arange(nodes)):
            first, second = (quoted(given.label(node)) for node in pair)
            raise InputError(
                f"{key}: no path leads from {first} to {second}, so a design cannot tell the "
                "latency or bandwidth of a link between them; list one"
            )
        latency, width = Paths(given, usual, rate).route(*np.indices((nodes, nodes)).reshape(2, -1))
        self.latency = np.full((nodes, nodes), -1, np.int64)
        self.bandwidth = np.full((nodes, nodes), np.nan)
        if given.latency is not None:
            self.latency[:] = latency.reshape(nodes, nodes)
            self.latency[own] = given.latency
        if width is not None:
            # Of paths equally fast, the way back may be another: the wider serves both.
            width = width.reshape(nodes, nodes)
            is_mutual = not given.one_way_links().any() and _is_even(given)
            self.bandwidth[:] = np.maximum(width, width.T) if is_mutual else width
            self.bandwidth[own] = given.bandwidth
        self.note = (
            f"The links of {key} have latencies or bandwidths of their own, and keep them in every "
            "graph. So named topologies enter as fixed graphs, and those that change do not."
        )
        if given.links < nodes * (nodes - 1):
            figures = ["total latency"] * (given.latency is not None)
            figures += ["least bandwidth"] * (given.bandwidth is not None)
            self.note += (
                f" A link that it does not list takes the {' and '.join(figures)} of the fastest "
                "path, but shares no cable with that path."
            )

    def on(self, graph: Topology) -> Topology:
        ends = graph.senders(), graph.targets
        latency, bandwidth = self.latency[ends], self.bandwidth[ends]
        return replace(
            graph,
            latency=None if (latency < 0).all() else latency,
            bandwidth=None if np.isnan(bandwidth).all() else bandwidth,
        )

    def attributes(self, a: int, b: int, title: str, is_round_trip: bool) -> dict[str, str]:
        """A link's figures as a file would state them."""
        latency, rate = int(self.latency[a, b]), float(self.bandwidth[a, b])
        values = {title: f"{latency * (1 + is_round_trip)} ns"} if latency >= 0 else {}
        return values if np.isnan(rate) else values | {"bandwidth": f"{rate!r} bit/s"}


def _is_even(graph: Topology) -> bool:
    """Whether each link has the figures of its reverse."""
    back = graph.find(graph.targets, graph.senders())
    tables = (table for table in (graph.latency, graph.bandwidth) if table is not None)
    return all(np.array_equal(table, table[back], equal_nan=True) for table in tables)
