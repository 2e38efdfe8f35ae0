from pathlib import Path

import numpy as np

from simopt.topologies import GENERATORS, plan_network
from simopt.topologies.generators.constructions import Construction

RING = {"name": "ring", "nodes": 8}
MS = 10**6


def plan(topology, network=None, *, default=RING, folder=Path(), rounds=None, **fallbacks):
    return plan_network(
        topology, network or {}, default=default, folder=folder, rounds=rounds, **fallbacks
    )


def ground_for(name):
    """The keys of [network] that a named topology needs."""
    return {"name": "racks", "racks": 2} if issubclass(GENERATORS[name], Construction) else {}


def build(seed=0, **topology):
    return plan(topology).build(np.random.default_rng(seed))


def built(planned, seed=0):
    return planned.build(np.random.default_rng(seed))


def plan_file(folder, text, name="net", **network):
    (folder / name).write_text(text, encoding="utf-8")
    return plan({"file": name}, network, folder=folder)


def links(graph):
    return list(zip(graph.senders().tolist(), graph.targets.tolist(), strict=True))


def by_name(graph, values=None, scale=MS):
    """Each directed link, by its ends' labels, with its latency in ms or another value."""
    values = graph.latency if values is None else values
    values = [None] * graph.targets.size if values is None else (values / scale).tolist()
    ends = [(graph.label(a), graph.label(b)) for a, b in links(graph)]
    return dict(zip(ends, values, strict=True))


def both_ways(pairs):
    return pairs | {(b, a): value for (a, b), value in pairs.items()}


def as_networkx(graph):
    import networkx as nx

    result = nx.empty_graph(graph.nodes)
    result.add_edges_from(links(graph))
    return result
