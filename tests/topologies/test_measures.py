import math

import networkx as nx
import pytest

from simopt.topologies.measures import Effort, measure
from tests.topologies.helpers import as_networkx, build, built, plan


def test_figures_match_networkx():
    graph = build(name="barabasi-albert", nodes=60, m=2)
    figures, peer = measure(graph), as_networkx(graph)
    expected = {
        "links": peer.number_of_edges(),
        "degree_max": max(degree for _, degree in peer.degree),
        "diameter": nx.diameter(peer),
        "mean_hops": nx.average_shortest_path_length(peer),
        "clustering": nx.average_clustering(peer),
    }
    assert {key: figures.values[key] for key in expected} == pytest.approx(expected)
    assert not figures.estimated and not figures.skipped


def test_a_rings_spectral_gap_is_the_closed_form():
    gap = measure(build(name="ring", nodes=12)).values["spectral_gap"]
    assert gap == pytest.approx(2 / 3 * (1 - math.cos(2 * math.pi / 12)))


def test_paths_follow_directions_and_latencies():
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(0, 1, 0), (1, 2, 3), (0, 2, 9), (3, 4, 1)], weight="latency")
    values = measure(built(plan({"graph": graph}, {"unit": "s"}))).values
    keys = ("components", "strong_components", "diameter", "latency_diameter", "spectral_gap")
    assert [values[key] for key in keys] == [2, 5, 1, 3, 0]


def test_with_little_effort_figures_are_close_and_marked_as_estimates():
    graph = build(name="watts-strogatz", nodes=400, k=6, p=0.2)
    exact = measure(graph).values
    rough = measure(graph, Effort(links_searched=2e5, wedges=0, dense_nodes=0))
    assert set(rough.estimated) == {"diameter", "mean_hops", "clustering", "spectral_gap"}
    assert exact["diameter"] - 1 <= rough.values["diameter"] <= exact["diameter"]
    assert rough.values["mean_hops"] == pytest.approx(exact["mean_hops"], rel=0.05)
    assert rough.values["clustering"] == pytest.approx(exact["clustering"], abs=0.005)
    assert rough.values["spectral_gap"] == pytest.approx(exact["spectral_gap"], abs=1e-5)


def test_a_gap_that_does_not_converge_is_skipped_and_not_guessed():
    figures = measure(build(name="ring", nodes=500), Effort(dense_nodes=0, links_multiplied=3e5))
    assert figures.values["spectral_gap"] is None and "spectral_gap" in figures.skipped
