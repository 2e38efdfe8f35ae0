"""A physical network under a logical topology: nodes on sites, messages on shortest paths."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from simopt import limits
from simopt.errors import InputError
from simopt.inputs.notation import quoted
from simopt.topologies.files.imported import ImportedNetwork, short_name
from simopt.topologies.files.listing import counted
from simopt.topologies.files.sources import convert_graph, read_network
from simopt.topologies.graph import Topology
from simopt.topologies.keys import FileKeys
from simopt.topologies.names import find_name, some_names, suggest_name
from simopt.topologies.physical.ground import Ground
from simopt.topologies.physical.racks import RACKS, filled_in_order, racks_network
from simopt.topologies.physical.routing import Paths, unreachable_pair


@dataclass(frozen=True, eq=False)
class Underlay:
    """The physical network and each node's site; `sites` is None if each repeat draws them.

    `racks` counts those of the built-in network, and `source` says where the network came from.
    """

    physical: ImportedNetwork
    paths: Paths
    sites: np.ndarray | None
    racks: int
    source: dict[str, Any]
    notes: tuple[str, ...]

    def ground(self, nodes: int, rng: np.random.Generator) -> Ground:
        """The nodes on their sites for one repeat."""
        sites = self.sites
        if sites is None:
            order = rng.permutation(self.racks or self.physical.graph.nodes)
            sites = rng.permutation(np.resize(order, nodes))
        return Ground(self.paths, sites, self.racks > 0)

    def carry(self, graph: Topology, ground: Ground) -> Topology:
        """`graph` on its ground, with each listed link's latency and bandwidth its route's."""
        cables, sites = self.physical.graph, ground.sites
        graph = replace(
            graph,
            ground=ground,
            labels=graph.labels or self._named_after(sites),
            positions=None if cables.positions is None else cables.positions[sites],
        )
        if not graph.listed:
            self._refuse_past_the_clock(ground.trees().latency[:, ground.origins] + ground.lead)
            return graph
        senders = graph.senders()
        latency, bandwidth = ground.route(senders, graph.targets)
        if np.isinf(latency).any():
            sender, receiver = (end[np.isinf(latency).argmax()] for end in (senders, graph.targets))
            who = f", where node {sender} sends to node {receiver}"
            raise self._no_path(int(sites[sender]), int(sites[receiver]), who)
        self._refuse_past_the_clock(latency)
        return replace(graph, latency=latency.astype(np.int64), bandwidth=bandwidth)

    def refuse_too_many_routes(self, nodes: int) -> None:
        """For a run that must hold the path from each site in use to every other."""
        sites = self.physical.graph.nodes
        used = min(nodes, sites) if self.sites is None else np.unique(self.sites).size
        where = f"network: {used:,} sites in use, of {sites:,}"
        limits.refuse_past(limits.ROUTES, used * sites, where, "routes")

    def refuse_unreachable_sites(self) -> None:
        """Refuse unless all sites in use reach each other, as links drawn later may need."""
        ground = self.physical.graph
        sites = np.arange(ground.nodes) if self.sites is None else self.sites
        if pair := unreachable_pair(ground, sites):
            raise self._no_path(*pair, ", which this topology or placement may link")

    def labels(self) -> tuple[str, ...] | None:
        """The nodes' names, after their sites."""
        return None if self.sites is None else self._named_after(self.sites)

    def describe(self) -> dict[str, Any]:
        """The network and the placement, as JSON-safe values."""
        placement = "random" if self.sites is None else self.sites.tolist()
        if self.sites is not None:
            nodes, count = self.sites.size, self.racks or self.physical.graph.nodes
            if self.racks and np.array_equal(self.sites, filled_in_order(nodes, count)):
                return self.source
            if np.array_equal(self.sites, np.arange(nodes) % count):
                placement = "round-robin"
        return self.source | {"placement": placement}

    def cable(self, ends: list[Any], where: str, nodes: int) -> list[int]:
        """The two sites of a cable. In racks a number is a host, and they follow the switches."""
        cables = self.physical.graph
        hosts = [int(end) for end in ends if self.racks and str(end).isdecimal()]
        named = [end for end in ends if not (self.racks and str(end).isdecimal())]
        sites = np.array([_site(end, self.physical, where) for end in named], np.int64)
        if len(hosts) == 1 and hosts[0] < nodes:
            if self.sites is None:
                raise InputError(f"{where}: under a random placement a host has no fixed rack")
            if self.sites[hosts[0]] == sites[0]:
                return [int(sites[0]), cables.nodes + hosts[0]]
        if not hosts and cables.links and cables.find(sites, sites[::-1]).max() >= 0:
            return sites.tolist()
        names = [f"host {host}" for host in hosts] + [quoted(cables.label(site)) for site in sites]
        network = short_name(self.physical.name)
        raise InputError(f"{where}: {network} has no cable between {' and '.join(names)}")

    def _named_after(self, sites: np.ndarray) -> tuple[str, ...] | None:
        return None if self.racks else _site_labels(self.physical.graph, sites)

    def _refuse_past_the_clock(self, latency: np.ndarray) -> None:
        if latency.max(initial=0) >= limits.CLOCK_NS:
            raise InputError(f"{self.physical.name}: a route is past the clock's limit of 73 years")

    def _no_path(self, start: int, end: int, why: str) -> InputError:
        first, second = (quoted(self.physical.graph.label(site)) for site in (start, end))
        if end not in self.physical.graph.targets:
            why += f"; no link leads to {second} at all"
        return InputError(
            f"{self.physical.name}: no path leads from {first} to {second}{why}; "
            "choose other sites with network.placement"
        )


def place(
    keys: FileKeys,
    folder: Path,
    nodes: int,
    labels: tuple[str, ...] | None,
    latency: int,
    bandwidth: float | None,
) -> Underlay:
    """Put nodes on the network that `keys` give. The last two stand in on its links."""
    racks, source = 0, dict[str, Any]()
    if keys.name:
        racks = keys.racks or 1
        physical = racks_network(racks, keys.trunk)
        source = {"name": keys.name, "racks": racks, "trunk": keys.trunk}
    elif keys.file:
        physical = read_network(keys.file, folder, keys).with_known_unit()
        source = {"file": physical.describe()}
    else:
        physical = convert_graph(keys.graph, keys, "network.graph").with_known_unit()
        source = {"graph": physical.describe()}
    sites, how = _sites(physical, nodes, labels, keys.placement, racks)
    count, notes = physical.graph.nodes, []
    if not racks:
        used = min(nodes, count) if sites is None else np.unique(sites).size
        notes.append(
            f"placed {nodes:,} nodes on {used:,} of {count:,} sites, {how}; "
            "messages take the fastest path"
        )
        if keys.placement is None and not labels and used < count:
            notes.append(
                f"left out the last {counted(count - used, 'site')}; set topology.nodes = "
                f"{count} to use all, or choose with network.placement"
            )
        if used < nodes:
            notes.append("nodes on the same site reach each other with no latency")
        if physical.graph.latency is None:
            notes.append("gives no latencies, so each hop takes network.latency")
    named = tuple(f"{short_name(physical.name)}: {note}" for note in notes)
    paths = Paths(physical.graph, latency, bandwidth, physical.digest)
    return Underlay(physical, paths, sites, racks, source, named)


def _sites(
    physical: ImportedNetwork,
    nodes: int,
    labels: tuple[str, ...] | None,
    placement: str | tuple[int | str, ...] | None,
    racks: int,
) -> tuple[np.ndarray | None, str]:
    """By default nodes go by name if all names match, else in order."""
    index = _index(physical.graph)
    if isinstance(placement, tuple):
        if len(placement) != nodes:
            raise InputError(f"network.placement: lists {len(placement)} sites for {nodes} nodes")
        found = {one: _site(one, physical, "network.placement") for one in dict.fromkeys(placement)}
        return np.array([found[entry] for entry in placement]), "as listed"
    if placement == "random":
        return None, "at random"
    if placement is None and racks:
        return filled_in_order(nodes, racks), "in order"
    if placement is None and labels and all(label in index for label in labels):
        return np.array([index[label] for label in labels]), "by name"
    return np.arange(nodes) % (racks or physical.graph.nodes), "in the order of the sites"


@lru_cache(maxsize=1)
def _index(sites: Topology) -> dict[str, int]:
    return {sites.label(site): site for site in range(sites.nodes)}


def _site(entry: object, physical: ImportedNetwork, key: str) -> int:
    """A text is a site's name; a number is its place, counted from 0."""
    where, index = f"{key}: {physical.name}", _index(physical.graph)
    if isinstance(entry, Integral) and not isinstance(entry, bool):
        if not 0 <= int(entry) < physical.graph.nodes:
            raise InputError(f"{where} has sites 0 to {physical.graph.nodes - 1}, not {entry}")
        return int(entry)
    if (site := find_name(str(entry), index)) is not None:
        return site
    advice = suggest_name(str(entry), index) or "`simopt graph` lists its sites"
    if physical.name == RACKS:
        advice = f"it has {some_names(list(index), 6)}"
    raise InputError(f"{where} has no site {quoted(str(entry))}; {advice}")


def _site_labels(ground: Topology, sites: np.ndarray) -> tuple[str, ...]:
    seen: Counter[int] = Counter()
    labels = []
    for site in sites.tolist():
        seen[site] += 1
        labels.append(ground.label(site) + (f" #{seen[site]}" if seen[site] > 1 else ""))
    return tuple(labels)
