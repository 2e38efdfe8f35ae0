"""What the search finds."""

from itertools import combinations, compress, product

import networkx as nx
import numpy as np
import pytest

import simopt
from simopt.design.judge import scores_of
from simopt.design.moves import proposals
from simopt.design.space import Space
from simopt.design.surrogate import Surrogate
from simopt.scenario import simulate
from tests.design.cases import design, fitting, prints, prints_of


def test_on_five_nodes_it_ends_within_3_percent_of_the_best_of_all_728_graphs():
    scenario = fitting(5)
    space, pairs, graphs = Space(scenario, None), list(combinations(range(5), 2)), []
    for chosen in product((0, 1), repeat=10):
        graph = nx.empty_graph(5)
        graph.add_edges_from(compress(pairs, chosen))
        graphs += [graph] * nx.is_connected(graph)
    assert len(graphs) == 728

    def cost(graph, repeats):
        on_it = space.quick_scenario(nx.to_numpy_array(graph) > 0)
        results = [simulate(on_it, repeat) for repeat in range(repeats)]
        return np.mean([result.time if result.reached else np.inf for result in results])

    graphs = sorted(graphs, key=lambda graph: cost(graph, 1))[:100]
    graphs = sorted(graphs, key=lambda graph: cost(graph, 4))[:10]
    best = min(cost(graph, 30) for graph in graphs)
    assert cost(design(scenario, runs=300).graph, 30) <= 1.03 * best


@pytest.mark.parametrize("cost", ["time", "messages", "bytes", "evaluations"])
def test_the_study_and_the_gain_are_about_the_cost_that_was_asked_for(cost):
    found = design(fitting(5), minimize=cost, runs=100)
    means = found.study.runs.groupby("topology")[cost].mean()
    assert found.study.verdict()["metric"].tolist() == [cost]
    assert found.study.verdict("rounds")["metric"].tolist() == ["rounds"]
    assert found.gain == pytest.approx(means.drop("designed").min() / means["designed"])
    if cost in ("messages", "bytes"):
        assert found.graph.number_of_edges() <= 5
    if cost == "evaluations":
        assert found.graph.number_of_edges() > 5


@pytest.mark.parametrize("most", [2, 3])
def test_the_graph_and_its_rivals_are_connected_and_keep_to_the_degree(most):
    found = design(fitting(), max_degree=most)
    assert sorted(found.graph) == list(range(8))
    assert nx.is_connected(found.graph)
    assert max(dict(found.graph.degree).values()) == most
    for run in range(0, len(found.study.runs), 10):
        nodes = found.study.nodes(run)
        assert (nodes["sent"] <= most * nodes["steps"]).all()


def relay(node):
    """Two steps, with a wait for each sender between them."""
    yield node.evaluate([1])
    yield node.exchange(0)
    yield node.evaluate([0])


def test_links_run_one_way_where_the_method_takes_that_and_it_pays(tmp_path):
    tables = {"problem": {"name": "sphere", "dim": 1, "shift": False}, "stop": {"worst_error": 0}}
    scenario = fitting(6, algorithm={"function": relay}, **tables)
    found = design(scenario, minimize="messages", out=tmp_path)
    assert found.graph.is_directed() and nx.is_strongly_connected(found.graph)
    assert found.graph.number_of_edges() == 6
    again = scenario.replace({"topology.file": tmp_path / "topology.json"})
    assert prints_of(again) == prints(found.study)[:2]


def test_a_graph_whose_nodes_are_all_full_can_still_be_changed():
    space, links = Space(fitting(), 3), nx.to_numpy_array(nx.cubical_graph()) > 0
    graphs = proposals(space, links, 100, 1, np.random.default_rng(0))
    assert (graphs == graphs.transpose(0, 2, 1)).all()
    assert graphs.sum(axis=2).max() == 3
    full = [nx.from_numpy_array(graph) for graph in graphs if graph.sum() == links.sum()]
    assert not all(map(nx.is_bipartite, full))


def test_any_hit_leads_the_misses_which_go_by_error_and_lead_the_failures():
    nan = np.nan
    costs, errors = np.array([[nan, 1e9, nan, 0, nan, nan], [5, nan, nan, nan, -1, np.inf]])
    assert np.argsort(scores_of(costs, errors)).tolist() == [3, 1, 4, 0, 5, 2]


def wishes(node):
    """Its error counts its links that differ from these: nodes 0, 3 and 4 are linked to all."""
    wished = {other for other in range(6) if other != node.id and {0, 3, 4} & {other, node.id}}
    yield node.evaluate([len(wished ^ set(node.neighbors)) / 10])


def test_from_graphs_that_all_miss_it_follows_the_error_to_the_target():
    scenario = simopt.Scenario(
        problem={"function": lambda x: x[0], "dim": 1, "bounds": (0, 1), "optimum": 0},
        algorithm={"function": wishes},
        topology={"nodes": 6},
        stop={"mean_error": 0},
    )
    found = design(scenario, runs=400)
    assert found.history["cost"].isna()[0]
    assert sorted(found.graph.edges) == [
        pair for pair in combinations(range(6), 2) if {0, 3, 4} & set(pair)
    ]
    assert (found.recommended, found.gain) == ("designed", np.inf)
    assert "alone reached the target" in str(found)


def test_the_surrogate_knows_a_graphs_resistance_and_slowest_link_and_spots_a_split():
    space, graph = Space(fitting(), None), nx.lollipop_graph(5, 3)
    links = nx.to_numpy_array(graph) > 0
    split = links.copy()
    split[5, 6] = split[6, 5] = False
    whole, broken = np.exp(Surrogate(space, 0).figures(np.array([links, split])))
    assert 8 * whole[0] == pytest.approx(nx.effective_graph_resistance(graph), rel=1e-5)
    assert whole[6] == pytest.approx(2 * space.latency[links].max())
    assert np.isnan(broken).all()
