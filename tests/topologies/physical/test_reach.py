from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from simopt import limits
from simopt.errors import InputError
from simopt.topologies.graph import directed, undirected
from simopt.topologies.physical.reach import within_hops


def by_link(graph, values):
    return dict(zip(zip(graph.senders(), graph.targets, strict=True), values, strict=True))


@pytest.mark.parametrize("hops", [2, 3, 10**9])
def test_a_node_is_linked_to_all_that_it_reaches(hops):
    graph = nx.gnm_random_graph(300, 400, seed=1, directed=True)
    wide = within_hops(directed(300, *np.transpose(graph.edges)), hops, "key")
    reached = nx.all_pairs_shortest_path_length(graph, hops)
    expected = {(i, j) for i, ends in reached for j in ends if i != j}
    assert set(by_link(wide, wide.targets)) == expected


def test_an_added_link_follows_the_fastest_path_and_old_links_stay_as_they_were():
    # A square 0-1-2-3, and a tail 3-4 that states nothing.
    base = undirected(5, np.array([0, 1, 2, 3, 3]), np.array([1, 2, 3, 0, 4]))
    stated = {(0, 1): (5, 9), (1, 2): (7, 4), (2, 3): (1, 8), (0, 3): (100, 2)}
    pairs = zip(base.senders(), base.targets, strict=True)
    latency, bandwidth = np.transpose([stated.get(tuple(sorted(p)), (-1, np.nan)) for p in pairs])
    wide = within_hops(replace(base, latency=latency.astype(np.int64), bandwidth=bandwidth), 2, "")
    latencies, bandwidths = by_link(wide, wide.latency), by_link(wide, wide.bandwidth)
    assert [latencies[link] for link in [(0, 2), (3, 1), (0, 3), (2, 4)]] == [12, 8, 100, -1]
    assert [bandwidths[link] for link in [(0, 2), (0, 3), (2, 4)]] == [4, 2, 8]


def test_too_many_links_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "DIRECTED_LINKS", 1000)
    with pytest.raises(InputError, match=r"key: .* links or more is past the limit"):
        within_hops(undirected(50, np.zeros(49, int), np.arange(1, 50)), 2, "key")
