"""The pace of synchronous rounds, against max-plus algebra."""

import networkx as nx
import numpy as np
import pytest

import simopt

_PERIOD = 420  # Every cycle of up to seven links divides it.


@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_a_synchronous_round_takes_the_greatest_mean_delay_round_a_cycle(seed, one_way):
    rng = np.random.default_rng(seed)
    graph = nx.compose(
        nx.gnp_random_graph(7, 0.3, seed, one_way),
        nx.cycle_graph(7, nx.DiGraph if one_way else nx.Graph),
    )
    graph, work = graph.to_directed(), rng.integers(1, 20, 7)
    for a, b in graph.edges:
        graph[a][b]["delay_ms"] = int(rng.integers(1, 100))
    scenario = simopt.Scenario(
        problem={"name": "sphere", "dim": 1},
        algorithm={"particles": 7, "schedule": "sync"},
        topology={"graph": graph},
        compute={"evaluation": "1 ms", "slowness": work.tolist()},
    )
    early, late = (simopt.run(scenario.replace({"stop.rounds": k * _PERIOD})).time for k in (2, 3))
    means = [
        (work[cycle].sum() + nx.path_weight(graph, [*cycle, cycle[0]], "delay_ms")) / len(cycle)
        for cycle in nx.simple_cycles(graph)
    ]
    assert 1000 * (late - early) / _PERIOD == pytest.approx(max(*means, *work), rel=1e-9)
