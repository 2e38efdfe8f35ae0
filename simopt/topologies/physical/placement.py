"""A physical network under a logical topology: nodes on sites, messages on shortest paths."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simopt import limits
from simopt.errors import InputError
from simopt.inputs.notation import quoted
from simopt.topologies.files.imported import ImportedNetwork, short_name
from simopt.topologies.files.listing import counted
from simopt.topologies.graph import Topology
from simopt.topologies.names import find_name, suggest_name
from simopt.topologies.physical.routing import route, unreachable_pair


@dataclass(frozen=True, eq=False)
class Underlay:
    """The physical network and each node's site; `sites` is None if each repeat draws them.

    `latency` and `bandwidth` stand in on the physical links that have none of their own.
    """

    physical: ImportedNetwork
    sites: np.ndarray | None
    latency: int
    bandwidth: float | None
    notes: tuple[str, ...]

    def carry(self, graph: Topology, rng: np.random.Generator) -> Topology:
        """`graph` with each link's latency and bandwidth those of its route."""
        ground, sites = self.physical.graph, self.sites
        if sites is None:
            sites = rng.permutation(np.resize(rng.permutation(ground.nodes), graph.nodes))
        starts, ends = sites[graph.senders()], sites[graph.targets]
        latency, bandwidth = route(ground, starts, ends, self.latency, self.bandwidth)
        if np.isinf(latency).any():
            link = int(np.isinf(latency).argmax())
            sender, receiver = graph.senders()[link], graph.targets[link]
            who = f", where node {sender} sends to node {receiver}"
            raise self._no_path(int(starts[link]), int(ends[link]), who)
        if latency.max(initial=0) >= limits.CLOCK_NS:
            raise InputError(f"{self.physical.name}: a route is past the clock's limit of 73 years")
        return replace(
            graph,
            latency=latency.astype(np.int64),
            bandwidth=bandwidth,
            labels=graph.labels or _site_labels(ground, sites),
            positions=None if ground.positions is None else ground.positions[sites],
        )

    def refuse_unreachable_sites(self) -> None:
        """Refuse unless all sites in use reach each other, as links drawn later may need."""
        ground = self.physical.graph
        sites = np.arange(ground.nodes) if self.sites is None else self.sites
        if pair := unreachable_pair(ground, sites):
            raise self._no_path(*pair, ", which a random topology or placement may link")

    def labels(self) -> tuple[str, ...] | None:
        """The nodes' names, after their sites."""
        return None if self.sites is None else _site_labels(self.physical.graph, self.sites)

    def describe(self) -> dict[str, Any]:
        """The file and the placement, as JSON-safe values."""
        placement = "random" if self.sites is None else self.sites.tolist()
        if self.sites is not None:
            in_order = np.arange(self.sites.size) % self.physical.graph.nodes
            placement = "round-robin" if np.array_equal(self.sites, in_order) else placement
        return {"file": self.physical.describe(), "placement": placement}

    def _no_path(self, start: int, end: int, why: str) -> InputError:
        first, second = (quoted(self.physical.graph.label(site)) for site in (start, end))
        if end not in self.physical.graph.targets:
            why += f"; no link leads to {second} at all"
        return InputError(
            f"{self.physical.name}: no path leads from {first} to {second}{why}; "
            "choose other sites with network.placement"
        )


def place(
    physical: ImportedNetwork,
    nodes: int,
    labels: tuple[str, ...] | None,
    placement: str | tuple[int | str, ...] | None,
    latency: int,
    bandwidth: float | None,
) -> Underlay:
    """Put nodes on sites. By default they go by name if all names match, else in order."""
    ground = physical.graph
    index = {ground.label(site): site for site in range(ground.nodes)}
    sites: np.ndarray | None
    if isinstance(placement, tuple):
        if len(placement) != nodes:
            raise InputError(f"network.placement: lists {len(placement)} sites for {nodes} nodes")
        sites, how = np.array([_site(entry, index, physical) for entry in placement]), "as listed"
    elif placement == "random":
        sites, how = None, "at random"
    elif placement is None and labels and all(label in index for label in labels):
        sites, how = np.array([index[label] for label in labels]), "by name"
    else:
        sites, how = np.arange(nodes) % ground.nodes, "in the file's order"
    used = min(nodes, ground.nodes) if sites is None else np.unique(sites).size
    notes = [
        f"placed {nodes:,} nodes on {used:,} of {ground.nodes:,} sites, {how}; messages take "
        "the fastest path, and do not compete for the links that paths share"
    ]
    if placement is None and not labels and used < ground.nodes:
        notes.append(
            f"left out the last {counted(ground.nodes - used, 'site')}; set topology.nodes = "
            f"{ground.nodes} to use all, or choose with network.placement"
        )
    if used < nodes:
        notes.append("nodes on the same site reach each other with no latency")
    if ground.latency is None:
        notes.append("gives no latencies, so each hop takes network.latency")
    named = tuple(f"{short_name(physical.name)}: {note}" for note in notes)
    return Underlay(physical, sites, latency, bandwidth, named)


def _site(entry: int | str, index: dict[str, int], physical: ImportedNetwork) -> int:
    """A text is a site's name; a number is its place, counted from 0."""
    where, count = f"network.placement: {physical.name}", physical.graph.nodes
    if isinstance(entry, int):
        if not 0 <= entry < count:
            raise InputError(f"{where} has sites 0 to {count - 1}, not {entry}")
        return entry
    if (site := find_name(entry, index)) is not None:
        return site
    advice = suggest_name(entry, index) or "`simopt graph` lists its sites"
    raise InputError(f"{where} has no site {quoted(entry)}; {advice}")


def _site_labels(ground: Topology, sites: np.ndarray) -> tuple[str, ...]:
    seen: Counter[int] = Counter()
    labels = []
    for site in sites.tolist():
        seen[site] += 1
        labels.append(ground.label(site) + (f" #{seen[site]}" if seen[site] > 1 else ""))
    return tuple(labels)
