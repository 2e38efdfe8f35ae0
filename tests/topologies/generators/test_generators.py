import json
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from simopt.errors import InputError
from simopt.topologies import GENERATORS, PERMANENT, topology_keys
from simopt.topologies.graph import component_roots
from tests.topologies.helpers import as_networkx, build, built, ground_for, links, plan


@pytest.mark.parametrize("nodes", [1, 2, 4, 16])
@pytest.mark.parametrize("name", GENERATORS)
def test_every_generator_gives_sorted_rows_without_loops_and_an_honest_plan(name, nodes):
    planned = pickle.loads(pickle.dumps(plan({"name": name, "nodes": nodes}, ground_for(name))))
    graph = built(planned)
    pairs = links(graph)
    assert (graph.nodes, graph.offsets.dtype, graph.targets.dtype) == (nodes, np.int64, np.int32)
    assert pairs == sorted(set(pairs)) and all(a != b for a, b in pairs)
    assert planned.one_way == any((b, a) not in pairs for a, b in pairs)
    assert links(built(planned)) == pairs
    assert json.loads(json.dumps(planned.describe()))["nodes"] == nodes
    if name not in ("erdos-renyi", "clerc-random", "connected-random", "nearest"):
        assert planned.links == len(pairs)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"name": "complete"}, nx.complete_graph(7)),
        ({"name": "ring"}, nx.cycle_graph(7)),
        ({"name": "star"}, nx.star_graph(6)),
        ({"name": "isolated"}, nx.empty_graph(3)),
        ({"name": "tree", "k": 3}, nx.full_rary_tree(3, 20)),
        ({"name": "hypercube"}, nx.hypercube_graph(4)),
        ({"name": "torus"}, nx.grid_2d_graph(4, 5, periodic=True)),
        ({"name": "torus", "rows": 2}, nx.grid_2d_graph(2, 8, periodic=True)),
        ({"name": "torus", "k": 8}, nx.strong_product(nx.cycle_graph(5), nx.cycle_graph(5))),
    ],
)
def test_fixed_topologies_equal_networkx_graphs(table, expected):
    expected = nx.convert_node_labels_to_integers(expected, ordering="sorted")
    assert links(build(**table, nodes=len(expected))) == sorted(expected.to_directed().edges)


def test_a_directed_ring_sends_to_the_successor():
    assert links(build(name="directed-ring", nodes=3)) == [(0, 1), (1, 2), (2, 0)]


def test_gossip_is_complete_with_a_fanout_and_any_graph_takes_one():
    assert [build(name="gossip-log", nodes=n).fanout for n in (2, 8, 9)] == [1, 3, 4]
    assert links(build(name="gossip-1")) == links(build(name="complete"))
    assert (build(name="gossip-1").fanout, build(name="torus", fanout=2).fanout) == (1, 2)


def test_dynamic_loses_one_link_fewer_each_stage_until_the_ring_is_left():
    graph = built(plan({"name": "dynamic", "nodes": 8}, rounds=104))
    expires = dict(zip(links(graph), graph.expires.tolist(), strict=True))
    steps, counts = np.unique(graph.expires[graph.expires < PERMANENT], return_counts=True)
    assert (steps.tolist(), (counts // 2).tolist()) == ([11, 22, 33, 44, 55], [6, 5, 4, 3, 2])
    assert [link for link in expires if expires[link] == PERMANENT] == links(build(name="ring"))
    assert all(expires[a, b] == expires[b, a] for a, b in expires)
    assert (build(name="dynamic", nodes=3).expires == PERMANENT).all()


@pytest.mark.parametrize("k", [3, 4, 27, 29])
def test_an_expander_is_regular_even_when_dense(k):
    assert set(np.diff(build(name="expander", nodes=30, k=k).offsets)) == {k}


def test_barabasi_albert_grows_from_a_clique():
    graph = as_networkx(build(name="barabasi-albert", nodes=50))
    assert graph.subgraph(range(5)).number_of_edges() == 10
    assert all(sum(other < node for other in graph[node]) == 4 for node in range(5, 50))


def test_erdos_renyi_links_a_share_p_and_differs_between_draws():
    first, second = (build(seed, name="Erdos_Renyi", nodes="3e2", p=0.2) for seed in (0, 1))
    assert first.targets.size / (300 * 299) == pytest.approx(0.2, abs=0.008)
    assert links(first) != links(second)


# Ni and Deng (2013), 20 nodes. Their column for k = 1 fits graphs that were not repaired.
@pytest.mark.parametrize(
    ("k", "degree", "clustering"),
    [
        (2, 3.70, 0.541),
        (3, 5.24, 0.498),
        (4, 6.64, 0.510),
        (5, 7.93, 0.534),
        (6, 9.04, 0.568),
        (7, 10.12, 0.606),
        (8, 11.09, 0.641),
        (9, 11.81, 0.671),
    ],
)
def test_connected_random_matches_the_published_degree_and_clustering(k, degree, clustering):
    assert random_figures(k) == (
        pytest.approx(degree, abs=0.1),
        pytest.approx(clustering, abs=0.01),
    )


def test_repair_lifts_the_degree_at_k_1_above_the_published_value():
    degree, clustering = random_figures(1)
    assert 1.96 < degree < 2.05
    assert clustering == pytest.approx(0.753, abs=0.015)


def random_figures(k, draws=300):
    """Mean degree, and the paper's clustering, which counts a node as its own neighbour."""
    planned = plan({"name": "connected-random", "nodes": 20, "k": k})
    linked = np.zeros((draws, 20, 20))
    for seed in range(draws):
        graph = built(planned, seed)
        linked[seed, graph.senders(), graph.targets] = 1
    degree, among = linked.sum(axis=2), (linked @ linked * linked).sum(axis=2) / 2
    return degree.mean(), np.mean(2 * (among + degree) / (degree * (degree + 1)))


def test_connected_random_is_always_connected_and_clerc_random_says_when_it_is_not():
    apart = 0
    for seed in range(30):
        assert nx.is_connected(as_networkx(build(seed, name="connected-random", nodes=30, k=1)))
        graph = build(seed, name="clerc-random", nodes=30, k=1)
        parts = nx.number_connected_components(as_networkx(graph))
        assert [f": {parts} components" in note for note in graph.notes] == [True] * (parts > 1)
        apart += parts > 1
    assert apart > 10


def test_component_roots_are_the_lowest_node_of_each_component():
    graph = nx.gnm_random_graph(500, 300, seed=1)
    roots = component_roots(500, *np.array(graph.edges).T)
    assert roots.tolist() == [min(nx.node_connected_component(graph, n)) for n in graph]


def test_the_default_fills_in_for_a_missing_name_and_lends_a_named_one_only_its_nodes():
    default = {"name": "torus", "nodes": 9, "k": 8}
    assert plan({"Nodes": 25}, default=default).links == 25 * 8
    assert plan({"name": "expander"}, default=default).links == 9 * 4
    assert plan({"nodes": 2}, default={"name": "expander", "nodes": 16, "k": 4}).links == 2


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"name": "hypercub"}, 'topology.name: unknown "hypercub"; did you mean "hypercube"'),
        ({"name": "hypercube", "nodes": 6}, "topology.nodes: .*power of two, such as 4 or 8"),
        ({"name": "ring", "p": 0.5}, "topology.p: unknown"),
        ({"name": "ring", "nodes": 0}, "topology.nodes: must be"),
        ({"name": "ring", "nodes": 1e8}, "topology.nodes: 100,000,000 nodes is past the limit"),
        ({"name": "complete", "nodes": 1e5}, "9,999,900,000 directed links is past the limit"),
        ({"name": "clerc-random", "k": 1e12}, "topology.k: .* draws is past the limit"),
        ({"name": "erdos-renyi", "p": 1.5}, "topology.p: must be"),
        ({"name": "barabasi-albert", "nodes": 4, "m": 4}, r"topology.m: .*less than nodes \(4\)"),
        ({"name": "watts-strogatz", "k": 3}, "topology.k: must be even"),
        ({"name": "expander", "nodes": 7, "k": 3}, "topology.k: nodes × k must be even"),
        ({"name": "torus", "k": 6}, "topology.k: a torus has 4 or 8"),
        ({"name": "torus", "rows": 3}, "topology.rows: 3 does not divide"),
        ({"name": "ring", "file": "a.gml"}, "only one of name and file"),
        ({"graph": [(0, 1)]}, "topology.graph: must be a NetworkX graph, not list"),
    ],
)
def test_a_bad_table_is_refused_with_its_key(table, message):
    with pytest.raises(InputError, match=message):
        plan(table)


def test_topology_keys_follow_the_source():
    assert topology_keys({"name": "Watts_Strogatz"}) == {"name", "nodes", "fanout", "k", "p"}
    assert topology_keys({"file": "a"}) == {"file", "nodes", "fanout", "directed"}


def test_fixed_topologies_import_neither_networkx_nor_scipy():
    code = (
        "import sys, pathlib, simopt.topologies as t\n"
        "for name, family in t.GENERATORS.items():\n"
        "    if not family.random and not hasattr(family, 'on'):\n"
        "        t.plan_network({'name': name}, {}, default={}, folder=pathlib.Path(),"
        " rounds=None).build(None)\n"
        "print({'networkx', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
