"""The graphs that a design may choose among, and the scenario on each of them."""

from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from simopt import limits
from simopt.design.stated import Stated
from simopt.engine.model.fault_settings import LinkDown
from simopt.engine.model.node_ids import for_each_node
from simopt.errors import InputError
from simopt.inputs.units import SECOND
from simopt.scenario import Scenario, resolved
from simopt.scenario.rewiring import blueprint_of, rewired, table_of
from simopt.topologies import Topology
from simopt.topologies.graph import directed

MOST_NODES = 300
Links = np.ndarray
"""A graph as a matrix of booleans, with a row a sender and a false diagonal."""


class Space:
    """Connected graphs on a scenario's nodes, which have its `pinned` links and keep to a degree.

    `sites` and `latency`, in seconds, are all 0 unless the nodes have fixed places. With
    `stated`, nothing lies under the topology, and each link carries its own figures.
    """

    def __init__(self, scenario: Scenario, max_degree: int | None) -> None:
        self.notes: list[str] = []
        self.nodes = nodes = blueprint_of(scenario).plan.nodes
        if nodes < 2:
            raise InputError("topology.nodes: one node has no topology to design")
        limits.refuse_past(MOST_NODES, nodes, "topology.nodes", "nodes in a design")
        self.max_degree = min(nodes - 1, nodes if max_degree is None else max_degree)
        if self.max_degree < (least := min(2, nodes - 1)):
            raise InputError(
                f"max_degree: no connected graph on {nodes} nodes keeps to {max_degree}; "
                f"give at least {least}"
            )
        self.scenario, blueprint = scenario, blueprint_of(scenario)
        self.labels, self.underlay = blueprint.plan.labels, blueprint.plan.underlay
        self.fanout: int = blueprint.plan.description.get("fanout", 0)
        self.pinned = self._named_by_faults()
        self.sites, self.latency = np.zeros(nodes, int), np.zeros((nodes, nodes))
        # Such a key would apply to the file of the design too.
        self.is_two_way = table_of(scenario, "topology").get("directed") is False
        self.stated = _stated_in(scenario)
        if self.stated:
            self.notes.append(self.stated.note)
            own = self.stated.latency
            latency = np.where(own < 0, blueprint.network.latency.typical, own)
            np.fill_diagonal(latency, 0)
            self.sites, self.latency = np.arange(nodes), (latency + latency.T) / 2 / SECOND
        if self.underlay is None:
            return
        self.underlay.refuse_unreachable_sites()
        if self.underlay.sites is None:
            self.notes.append(
                "Each repeat places the nodes anew, so no fixed graph can follow the latencies. "
                "To design for one placement, list its sites in network.placement."
            )
        else:
            ground = self.underlay.ground(nodes, np.random.default_rng(0))
            latency, _ = ground.route(*np.indices((nodes, nodes)).reshape(2, -1))
            latency = latency.reshape(nodes, nodes)
            self.sites, self.latency = ground.rows, (latency + latency.T) / 2 / SECOND

    def sending_seconds(self, size: float) -> np.ndarray:
        """How long a message of `size` bytes takes up each node's own link."""
        network = blueprint_of(self.scenario).network
        rates = for_each_node(network.uplink, self.nodes, np.inf)
        rates = np.minimum(rates, for_each_node(network.downlink, self.nodes, np.inf))
        if network.sharing and network.bandwidth:
            rates = np.minimum(rates, network.bandwidth)
        return 8 * size / rates

    def holds(self, links: Links) -> bool:
        if self.is_two_way and is_one_way(links):
            return False
        is_sparse = greatest_degree(links) <= self.max_degree
        return is_sparse and (links | links.T)[self.pinned].all() and is_connected(links)

    def quick_scenario(self, links: Links) -> Scenario:
        """For a run of the search."""
        graph = directed(self.nodes, *np.nonzero(links))
        graph = self.stated.on(graph) if self.stated else graph
        return rewired(self.scenario, replace(graph, labels=self.labels, fanout=self.fanout))

    def scenario_on(self, links: Links) -> Scenario:
        """As the user would write it."""
        return self.scenario_with({"graph": self.graph_of(links), "fanout": self.fanout})

    def scenario_with(self, table: dict[str, Any]) -> Scenario:
        """With another [topology] table. Refused if anything else would then mean another thing."""
        if self.stated and "name" in table:
            raise InputError("topology: the links would lose their latencies or bandwidths")
        changes: dict[str, Any] = {"topology": None, "topology.nodes": self.nodes}
        changes |= {f"topology.{key}": value for key, value in table.items()}
        placement = _surroundings(self.scenario)["topology"].get("placement")
        if isinstance(placement, list) and "name" in table:  # They may have gone by their names.
            changes["network.placement"] = table_of(self.scenario, "network").get(
                "placement", placement
            )
        scenario = self.scenario.replace(changes)
        if _surroundings(scenario) != _surroundings(self.scenario):
            raise InputError("topology: the nodes would lose their names or their places")
        return scenario

    def graph_of(self, links: Links) -> nx.Graph:
        """With the nodes' names, by which they are placed, slowed and crashed."""
        graph, keys = nx.empty_graph(self.nodes, nx.DiGraph), table_of(self.scenario, "network")
        nx.set_node_attributes(graph, dict(enumerate(self.labels or ())), "label")
        how = str(keys.get("latency_from", "latency")), bool(keys.get("round_trip"))
        graph.add_edges_from(
            (a, b, self.stated.attributes(a, b, *how) if self.stated else {})
            for a, b in np.argwhere(links).tolist()
        )
        is_symmetric = all(graph[b].get(a) == values for a, b, values in graph.edges(data=True))
        return nx.Graph(graph) if is_symmetric else graph

    def _named_by_faults(self) -> Links:
        """A graph without such a link would dodge the fault."""
        pinned = np.zeros((self.nodes, self.nodes), bool)
        for fault in blueprint_of(self.scenario).faults:
            for a, b in fault.links if isinstance(fault, LinkDown) and not fault.physical else ():
                pinned[a, b] = pinned[b, a] = a != b
        if (most := pinned.sum(axis=1).max()) > self.max_degree:
            raise InputError(
                f"max_degree: the faults name {most} links of one node, and every graph must have "
                f"them; give at least {most}"
            )
        if most:
            self.notes.append("Every graph that was tried has the links that the faults name.")
        return pinned


def links_of(topology: Topology) -> Links:
    if not topology.listed:
        return ~np.eye(topology.nodes, dtype=bool)
    links = np.zeros((topology.nodes, topology.nodes), bool)
    links[topology.senders(), topology.targets] = True
    return links


def is_one_way(links: Links) -> bool:
    return bool((links != links.T).any())


def greatest_degree(links: Links) -> int:
    """A neighbour counts once, whichever way the link runs."""
    return int((links | links.T).sum(axis=1).max())


def is_connected(links: Links) -> bool:
    """Whether each node can reach every other, along the links' directions."""
    for ways in (links, links.T):
        reached = new = np.arange(len(links)) == 0
        while new.any():
            new = ways[new].any(axis=0) & ~reached
            reached = reached | new
        if not reached.all():
            return False
    return True


def _stated_in(scenario: Scenario) -> Stated | None:
    blueprint = blueprint_of(scenario)
    given, network = blueprint.plan.source, blueprint.network
    if blueprint.plan.underlay or not isinstance(given, Topology):
        return None
    if given.latency is None and given.bandwidth is None:
        return None
    key = "topology.file" if "file" in table_of(scenario, "topology") else "topology.graph"
    return Stated(given, key, network.latency.typical, network.bandwidth)


def _surroundings(scenario: Scenario) -> dict[str, Any]:
    described = resolved(scenario)
    return described | {"topology": described["topology"].get("network", {})}
