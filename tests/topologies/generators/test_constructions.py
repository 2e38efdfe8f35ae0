"""The topologies that are built from a physical network's latencies."""

from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pytest

from simopt.errors import InputError
from tests.topologies.helpers import as_networkx, built, plan

NAMES = ["spanning-tree", "shortest-ring", "nearest"]


def cables(sites, seed):
    """A sparse network, and the routed latencies between its sites."""
    graph, rng = (
        nx.connected_watts_strogatz_graph(sites, 4, 0.5, seed=seed),
        np.random.default_rng(seed),
    )
    for a, b in graph.edges:
        graph[a][b]["delay_ms"] = round(rng.uniform(1, 50), 3)
    return graph, nx.floyd_warshall_numpy(graph, range(sites), "delay_ms")


def construct(name, network, nodes=None, seed=0, placement=None, **keys):
    table = {"name": name, "nodes": nodes or len(network), **keys}
    return built(plan(table, {"graph": network, "placement": placement}), seed)


@pytest.mark.parametrize("placement", [None, "random", [9, 2, 7, 4, 0, 11]])
def test_the_spanning_tree_is_the_least_one_for_each_repeats_placement(placement):
    network, routed = cables(12, 1)
    for seed in range(3):
        graph = construct("spanning-tree", network, 6, seed, placement)
        sites = graph.ground.sites
        assert (
            sites.tolist() == construct("ring", network, 6, seed, placement).ground.sites.tolist()
        )
        least = nx.minimum_spanning_tree(nx.from_numpy_array(routed[np.ix_(sites, sites)]))
        assert nx.utils.edges_equal(as_networkx(graph).edges, least.edges)


@pytest.mark.parametrize("seed", range(5))
def test_the_shortest_ring_is_near_the_best_tour_and_no_exchange_of_two_links_shortens_it(seed):
    network, routed = cables(8, seed)
    ring = as_networkx(construct("shortest-ring", network))
    (tour,) = nx.cycle_basis(ring)
    assert len(tour) == ring.number_of_edges() == 8

    def length(order):
        return routed[order, np.roll(order, 1)].sum()

    assert length(tour) <= 1.1 * min(length([0, *rest]) for rest in permutations(range(1, 8)))
    for i, j in combinations(range(9), 2):
        assert length(tour[:i] + tour[i:j][::-1] + tour[j:]) > length(tour) - 1e-6


@pytest.mark.parametrize("k", [1, 3])
def test_nearest_links_each_node_to_its_nearest_and_joins_the_parts_by_the_tree(k):
    network, routed = cables(20, 2)
    near = nx.Graph((a, b) for a in range(20) for b in np.argsort(routed[a])[1 : k + 1].tolist())
    graph = as_networkx(construct("nearest", network, k=k))
    joins = nx.difference(graph, near).edges
    assert nx.is_connected(graph) and not nx.difference(near, graph).edges
    assert len(joins) == nx.number_connected_components(near) - 1 >= (k == 1)
    assert all(nx.minimum_spanning_tree(nx.from_numpy_array(routed)).has_edge(*j) for j in joins)


def test_where_directions_differ_their_mean_counts():
    network = nx.DiGraph()
    for a, b, there, back in [(0, 1, 6, 19), (1, 2, 10, 10), (0, 2, 11, 11)]:
        network.add_edges_from([(a, b, {"delay_ms": there}), (b, a, {"delay_ms": back})])
    assert sorted(as_networkx(construct("spanning-tree", network)).edges) == [(0, 2), (1, 2)]


@pytest.mark.parametrize(("name", "crossings"), [(NAMES[0], 2), (NAMES[1], 3), (NAMES[2], 2)])
def test_racks_without_latency_are_crossed_as_seldom_as_can_be(name, crossings):
    racks = {"name": "racks", "racks": 3, "placement": "round-robin"}
    graph = as_networkx(built(plan({"name": name, "nodes": 12}, racks)))
    assert nx.is_connected(graph)
    assert sum(a % 3 != b % 3 for a, b in graph.edges) == crossings


@pytest.mark.parametrize("name", NAMES)
def test_a_construction_is_refused_without_a_physical_network_or_a_path_or_when_too_large(name):
    with pytest.raises(InputError, match=f"topology.name: {name} .* needs a physical network"):
        plan({"name": name})
    with pytest.raises(InputError, match="no path leads"):
        construct(name, nx.Graph([(0, 1), (2, 3)]))
    with pytest.raises(InputError, match=r"topology\.nodes: .* past the limit"):
        plan({"name": name, "nodes": 5000}, {"name": "racks"})
