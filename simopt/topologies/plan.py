"""From a scenario's [topology] and [network] tables to a checked plan for building its graph."""

import copy
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from simopt import limits
from simopt.errors import InputError
from simopt.settings import canonical_key, pick, validate
from simopt.topologies.generators.constructions import Construction
from simopt.topologies.generators.generator import Generator
from simopt.topologies.generators.registry import GENERATORS
from simopt.topologies.graph import FEW_LINKS, Topology, disconnection_notes, with_list
from simopt.topologies.keys import SOURCES, FileKeys, FileTopology, GraphTopology

if TYPE_CHECKING:
    from simopt.topologies.files.imported import ImportedNetwork
    from simopt.topologies.physical.placement import Underlay

_ONE_RACK = "network.trunk has no effect: there is one rack, unless network.racks says more"
Uses = Literal["every link", "the chosen links", "any link"]
"""What a method does in a step: keep state for, send over, or perhaps send over."""


@dataclass(eq=False)
class NetworkPlan:
    """All that is needed to build a run's graph, with no further checks or disk access.

    `links` estimates the directed links, which need not be `listed`. `notes` say what was merged,
    dropped or assumed.
    """

    nodes: int
    links: int
    one_way: bool
    source: Generator | Topology
    description: dict[str, Any]
    fanout: int = 0
    listed: bool = True
    labels: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    underlay: "Underlay | None" = None
    _built: Topology | None = field(default=None, init=False, repr=False)

    @property
    def random(self) -> bool:
        """Whether each repeat draws a graph, or a placement, of its own."""
        drawn = isinstance(self.source, Generator) and self.source.random
        return drawn or (self.underlay is not None and self.underlay.sites is None)

    def describe(self) -> dict[str, Any]:
        """The plan as JSON-safe values, with defaults filled in and files as content hashes."""
        return copy.deepcopy(self.description)

    def with_links(self, graph: Topology) -> "NetworkPlan":
        """The same nodes and physical network, under another graph."""
        digest = hashlib.sha256(graph.offsets.tobytes() + graph.targets.tobytes()).hexdigest()
        description = {"graph": {"sha256": digest}, "nodes": self.nodes, "fanout": graph.fanout}
        if self.underlay is not None:
            description["network"] = self.description["network"]
        return replace(
            self,
            links=graph.links,
            one_way=bool(graph.one_way_links().any()),
            source=graph,
            description=description,
            fanout=graph.fanout,
            listed=True,
        )

    def build(self, rng: np.random.Generator) -> Topology:
        """The graph for one repeat."""
        if self._built is not None:
            return self._built
        source, underlay = self.source, self.underlay
        if isinstance(source, Construction) and underlay is not None:
            ground = underlay.ground(self.nodes, rng)
            graph = underlay.carry(source.on(ground.distances()), ground)
        else:
            graph = source if isinstance(source, Topology) else source.build(rng)
            graph = with_list(graph) if self.listed else graph
            if isinstance(source, Topology) or source.may_be_disconnected:
                graph = replace(graph, notes=disconnection_notes(graph))
            if underlay is not None:
                graph = underlay.carry(graph, underlay.ground(self.nodes, rng))
        graph = replace(graph, fanout=self.fanout)
        if not self.random:
            self._built = graph
        return graph


def plan_network(
    topology: Mapping[str, Any],
    network: Mapping[str, Any],
    *,
    default: Mapping[str, Any],
    folder: Path,
    rounds: int | None,
    latency: int = 0,
    bandwidth: float | None = None,
    uses: Uses = "every link",
) -> NetworkPlan:
    """Check the tables and read their files.

    `network` holds the keys in `FILE_KEYS`, and `default` is the method's own topology. `latency`
    (ns) and `bandwidth` (bit/s) stand in, when routing, for physical links that have none.
    """
    keys = validate(FileKeys, network, "network")
    table = _completed(topology, default, keys)
    if not keys.is_physical:
        _refuse_idle_keys(keys, generated="name" in table)
    if "name" in table:
        plan = _generated(table, rounds, uses)
    else:
        plan = _given(table, None if keys.is_physical else keys, folder)
    is_constructed = isinstance(plan.source, Construction)
    if not keys.is_physical:
        if is_constructed:
            raise InputError(
                f"topology.name: {plan.description['name']} is built from the latencies between "
                "sites, so it needs a physical network; give network.file, graph or name"
            )
        if isinstance(plan.source, Topology):
            plan.notes += _overridden(plan.source, latency, bandwidth)
        return plan
    from simopt.topologies.physical.placement import place

    underlay = place(keys, folder, plan.nodes, plan.labels, latency, bandwidth)
    physical = underlay.physical
    used = plan.nodes if underlay.sites is None else np.unique(underlay.sites).size
    within_sites = min(used, physical.graph.nodes) < plan.nodes
    overridden = _overridden(physical.graph, latency, None if within_sites else bandwidth)
    if underlay.racks:
        overridden = (_ONE_RACK,) * (underlay.racks == 1 and keys.trunk is not None)
    plan = replace(
        plan,
        underlay=underlay,
        labels=plan.labels or underlay.labels(),
        notes=plan.notes + physical.notes + underlay.notes + overridden,
        description=plan.description | {"network": underlay.describe()},
    )
    if is_constructed or not plan.listed:
        underlay.refuse_too_many_routes(plan.nodes)
    if is_constructed or plan.random or not plan.listed:
        underlay.refuse_unreachable_sites()
    if not plan.random:
        plan.build(np.random.default_rng(0))
    return plan


def given_network(
    table: Mapping[str, Any], keys: FileKeys | None, folder: Path
) -> "ImportedNetwork":
    """The file or graph in a [topology] table; without `keys`, its links alone."""
    from simopt.topologies.files.sources import convert_graph, read_network

    given: FileTopology | GraphTopology
    if "file" in table:
        given = validate(FileTopology, table, "topology")
        network = read_network(given.file, folder, keys, given.directed)
    else:
        given = validate(GraphTopology, table, "topology")
        network = convert_graph(given.graph, keys)
    if given.nodes not in (None, network.graph.nodes):
        raise InputError(
            f"topology.nodes: {given.nodes} disagrees with {network.name}, which has "
            f"{network.graph.nodes:,} nodes; leave it out"
        )
    return replace(network, graph=replace(network.graph, fanout=given.fanout))


def _completed(topology: object, default: Mapping[str, Any], keys: FileKeys) -> dict[str, Any]:
    """The table with exactly one source, and what the method's default adds to it."""
    if not isinstance(topology, Mapping):
        raise InputError('topology: must be a table, such as { name = "ring", nodes = 8 }')
    table: dict[str, Any] = {}
    for key, value in topology.items():
        if canonical_key(key) in table:
            raise InputError(f"topology.{canonical_key(key)}: given twice")
        if value is not None:
            table[canonical_key(key)] = value
    sources = [key for key in SOURCES if key in table]
    if len(sources) > 1:
        raise InputError(f"topology: give only one of {' and '.join(sources)}")
    if sources and sources != ["name"]:
        return table
    if isinstance(keys.placement, tuple):
        table.setdefault("nodes", len(keys.placement))
    if sources:
        return {key: default[key] for key in default if key == "nodes"} | table
    # A value that only repeats the generator's own default may still be lowered for few nodes.
    fields = GENERATORS[default["name"]].model_fields
    return {k: v for k, v in default.items() if k not in fields or v != fields[k].default} | table


def _refuse_idle_keys(keys: FileKeys, generated: bool) -> None:
    if keys.placement is not None:
        raise InputError("network.placement: needs network.file, the sites to place nodes on")
    if generated and keys.latency_from is not None:
        raise InputError("network.latency_from: needs a topology.file or network.file to read")


def _overridden(graph: Topology, latency: int, bandwidth: float | None) -> tuple[str, ...]:
    """Notes on the keys of [network] that are set, although no link is left to take them."""
    idle = []
    if latency and graph.latency is not None and (graph.latency >= 0).all():
        idle.append("latency")
    if bandwidth and graph.bandwidth is not None and not np.isnan(graph.bandwidth).any():
        idle.append("bandwidth")
    return tuple(f"network.{key} has no effect: every link has a {key} of its own" for key in idle)


def _generated(table: dict[str, Any], rounds: int | None, uses: Uses) -> NetworkPlan:
    name = pick(table["name"], GENERATORS, "topology.name")
    parameters = {key: value for key, value in table.items() if key != "name"}
    generator = validate(GENERATORS[name], parameters, "topology")
    limits.refuse_past(limits.NODES, generator.nodes, "topology.nodes", "nodes")
    try:
        generator = generator.settled(rounds)
    except InputError as refusal:
        raise InputError(f"topology.{refusal}") from None
    where = f"topology: {name} with {generator.nodes:,} nodes"
    links, fanout = round(generator.links()), generator.targets_per_message()
    floods = uses == "the chosen links" and not 0 < fanout < generator.nodes - 1
    listed = uses == "every link" or not generator.all_pairs or _lists_all_pairs(generator, floods)
    if listed:
        limits.refuse_past(limits.DIRECTED_LINKS, links, where, "directed links")
    elif uses == "the chosen links":
        at_once = links if floods else generator.nodes * fanout
        limits.refuse_past(limits.MESSAGES_A_ROUND, at_once, where, "messages a round")
    return NetworkPlan(
        nodes=generator.nodes,
        links=links,
        one_way=generator.one_way(),
        source=generator,
        description={"name": name, **generator.model_dump()},
        fanout=fanout,
        listed=listed,
    )


def _lists_all_pairs(generator: Generator, floods: bool) -> bool:
    """Where each step `floods` all links, a list is quicker, and small beside the messages."""
    return generator.links() <= (limits.DIRECTED_LINKS if floods or generator.random else FEW_LINKS)


def _given(table: dict[str, Any], keys: FileKeys | None, folder: Path) -> NetworkPlan:
    network = given_network(table, keys, folder).with_known_unit()
    graph, kind = network.graph, "file" if "file" in table else "graph"
    return NetworkPlan(
        nodes=graph.nodes,
        links=graph.targets.size,
        one_way=network.one_way,
        source=graph,
        description={kind: network.describe(), "nodes": graph.nodes, "fanout": graph.fanout},
        fanout=graph.fanout,
        labels=graph.labels,
        notes=network.notes,
    )
