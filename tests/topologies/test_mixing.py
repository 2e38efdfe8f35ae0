import math

import networkx as nx
import numpy as np
import pytest

from simopt.topologies.measures import Effort, measure
from simopt.topologies.mixing import Mixing
from tests.topologies.helpers import build


def rho(mixing):
    return np.linalg.norm(mixing.matrix().toarray() - 1 / mixing.graph.nodes, 2)


@pytest.mark.parametrize("nodes", [5, 8, 13])
def test_the_fastest_weights_on_a_ring_are_the_closed_form(nodes):
    """One weight, 2 / (the largest + the least positive eigenvalue of the Laplacian)."""
    values = 2 - 2 * np.cos(2 * np.pi * np.arange(1, nodes) / nodes)
    mixing = Mixing(build(name="ring", nodes=nodes), "fastest")
    np.testing.assert_allclose(mixing.weights, 2 / (values.min() + values.max()), atol=1e-4)


def test_the_fastest_weights_beat_metropolis_on_a_triangle_with_a_tail():
    graph = build(graph=nx.lollipop_graph(3, 1))
    assert rho(Mixing(graph)) == pytest.approx(0.75)
    assert rho(Mixing(graph, "fastest")) == pytest.approx(1 / math.sqrt(3), abs=1e-4)


def test_the_fastest_weights_serve_each_part_of_a_split_graph():
    graph = build(graph=nx.disjoint_union(nx.complete_graph(4), nx.empty_graph(1)))
    np.testing.assert_allclose(Mixing(graph, "fastest").weights, 1 / 4, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "nodes", "least"),
    [
        ("ring", 8, -1 / 3),
        ("ring", 2000, -1 / 3),
        ("hypercube", 1024, -9 / 11),
        ("star", 600, 0),
        ("exponential", 8, -math.sqrt(2) / 8),
        ("isolated", 3, 0),
    ],
)
def test_the_least_eigenvalue(name, nodes, least):
    found = Mixing(build(name=name, nodes=nodes)).least_eigenvalue
    assert found == pytest.approx(least, abs=2e-3 if nodes > 500 else 1e-8)


@pytest.mark.parametrize(
    ("name", "nodes", "gap"),
    [
        ("directed-ring", 12, 1 - math.cos(math.pi / 12)),
        ("exponential", 8, 2 / 4),
        ("exponential", 100, 2 / 8),
        ("one-peer-exponential", 16, 1),
    ],
)
def test_the_spectral_gap_follows_the_links_directions(name, nodes, gap):
    assert measure(build(name=name, nodes=nodes)).values["spectral_gap"] == pytest.approx(gap)


def test_a_large_one_way_graphs_gap_is_iterated():
    figures = measure(build(name="exponential", nodes=100), Effort(dense_nodes=10))
    assert figures.values["spectral_gap"] == pytest.approx(2 / 8, abs=1e-4)


def test_one_peer_averages_exactly_only_on_a_power_of_two():
    turn = np.linalg.multi_dot([(np.eye(6) + np.roll(np.eye(6), h, 0)) / 2 for h in (1, 2, 4)])
    gap = measure(build(name="one-peer-exponential", nodes=6)).values["spectral_gap"]
    assert gap == pytest.approx(1 - np.linalg.norm(turn - 1 / 6, 2) ** (1 / 3))


def test_a_graph_with_no_way_back_has_no_gap():
    assert measure(build(graph=nx.path_graph(4, nx.DiGraph))).values["spectral_gap"] == 0
