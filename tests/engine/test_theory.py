"""The engine against theory, through methods as a user would write them."""

import math

import networkx as nx
import numpy as np
import pytest

from tests.engine.scripts import run_script

MS = 10**6
RANDOM_LATENCY = {"latency": {"distribution": "exponential", "mean": "3 ms"}}


def flood_times(graph, **tables):
    informed = {}

    def flood(node):
        if node.id != 0:
            yield node.wait()
        informed[node.id] = node.env.now / MS
        node.send("news")

    result = run_script(flood, topology={"graph": graph}, **tables)
    assert result.messages == 2 * graph.number_of_edges()
    return informed


def exchange(node, number, value, early):
    """Send this round's value, and return every neighbour's."""
    node.send((number, value))
    while len(early.setdefault(number, {})) < len(node.neighbors):
        yield node.wait()
        for message in node.receive():
            early.setdefault(message.payload[0], {})[message.sender] = message.payload[1]
    return early.pop(number)


def test_a_flood_takes_hops_times_latency():
    graph = nx.connected_watts_strogatz_graph(60, 4, 0.1, seed=1)
    hops = nx.single_source_shortest_path_length(graph, 0)
    assert flood_times(graph, network={"latency": "7 ms"}) == {n: 7 * h for n, h in hops.items()}


def test_a_flood_over_unequal_links_follows_the_fastest_paths():
    graph = nx.connected_watts_strogatz_graph(60, 4, 0.1, seed=1)
    for a, b, link in graph.edges(data=True):
        link["ms"] = 1 + (a * b) % 17
        link["latency"] = f"{link['ms']} ms"
    assert flood_times(graph) == nx.single_source_dijkstra_path_length(graph, 0, weight="ms")


def test_push_gossip_informs_n_nodes_in_about_log2_n_plus_ln_n_rounds():
    nodes, rounds = 128, []

    def push(node):
        if node.id != 0:
            yield node.wait()
        informed.append(node.env.now // MS)
        while len(informed) < nodes:
            node.send("news")
            yield node.sleep("1 ms")

    for repeat in range(20):
        informed = []
        topology = {"name": "gossip-1", "nodes": nodes}
        run_script(push, topology=topology, network={"latency": "1 ms"}, repeat=repeat)
        rounds.append(max(informed))
    # The expectation has a constant of about 1.2 besides, and one run deviates by about 1.3.
    assert np.mean(rounds) == pytest.approx(math.log2(nodes) + math.log(nodes) + 1.2, abs=1.2)


def test_synchronous_averaging_contracts_at_the_second_eigenvalue():
    nodes, rounds = 10, 60
    values = np.zeros((rounds, nodes))

    def average(node):
        value, early = float(node.id), {}
        for number in range(rounds):
            values[number, node.id] = value
            theirs = yield from exchange(node, number, value, early)
            value = (value + sum(theirs.values())) / 3

    run_script(average, topology={"name": "ring", "nodes": nodes}, network=RANDOM_LATENCY)
    distance = np.linalg.norm(values - 4.5, axis=1)
    second = (1 + 2 * math.cos(2 * math.pi / nodes)) / 3
    assert distance[-1] / distance[-2] == pytest.approx(second, rel=1e-6)


def test_a_synchronous_round_on_a_complete_graph_lasts_as_long_as_its_slowest_node():
    nodes, rounds = 5, 100
    took, ended = np.zeros((2, rounds, nodes), np.int64)

    def lockstep(node):
        early = {}
        for number in range(rounds):
            began = node.env.now
            yield node.evaluate([0])
            took[number, node.id] = node.env.now - began
            yield from exchange(node, number, 0, early)
            ended[number, node.id] = node.env.now

    run_script(lockstep, nodes, compute={"jitter": 0.5})
    assert (ended == took.max(axis=1).cumsum()[:, None]).all()
    # The largest of n uniform draws on (0.5, 1.5) has mean 0.5 + n / (n + 1), and deviation 0.14.
    assert ended[-1, 0] / MS / rounds == pytest.approx(0.5 + nodes / (nodes + 1), abs=4 * 0.014)
