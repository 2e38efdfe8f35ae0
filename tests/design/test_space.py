"""That a design changes the links of a scenario, and nothing else about it."""

import networkx as nx
import numpy as np
import pytest

import simopt
from simopt.design.designer import brief_of
from simopt.design.space import Space
from simopt.scenario import resolved, simulate
from simopt.scenario.rewiring import topology_of
from tests.design.cases import SITES, design, fitting, prints, prints_of, sites

CUT = [{"kind": "link-down", "links": [["Oslo", "Lima"]], "at": "0.1 s", "until": "0.5 s"}]
BY_NAME = {
    "compute": {"evaluation": "0.2 ms", "slowness": {"Pune": 30}},
    "faults": [{"kind": "crash", "nodes": ["Cork"], "at": "0.1 s", "until": "0.3 s"}],
}


def one_way_latencies():
    graph = sites(5).to_directed()
    graph["Oslo"]["Lima"].update(latency="3 ms", bandwidth="1 Mbit/s")
    return graph


def path(**figures):
    graph = nx.path_graph(5)
    graph.add_edges_from(graph.edges, **figures)
    return graph


def on(network, **keys):
    return {"graph": network, "uplink": "200 kbit/s", **keys}


NUMBERED = nx.relabel_nodes(sites(5), dict(zip(SITES, "31402", strict=False)))
SCENARIOS = {
    "nodes known by their sites": BY_NAME,
    "nodes known by a graph alone": BY_NAME
    | {"topology": {"graph": nx.path_graph(SITES[:5])}, "network": {"latency": "5 ms"}},
    "nodes placed by their names": BY_NAME
    | {"topology": {"graph": nx.path_graph(SITES[4::-1])}, "network": on(sites())},
    "sites named by other numbers": {"network": on(NUMBERED)},
    "sites with several nodes": {"network": on(sites(3))},
    "a random placement": {"network": on(sites(), placement="random")},
    "racks": {"network": {"name": "racks", "racks": 2, "trunk": "1 Mbit/s", "loss": 0.05}},
    "a fanout": {"topology": {"name": "ring", "nodes": 5, "fanout": 2}},
    "a fault on a link": {"faults": CUT},
    "latencies of its own": {"topology": {"graph": sites(5)}, "network": {"round_trip": True}},
    "one-way latencies": {"topology": {"graph": one_way_latencies()}, "network": {}},
    "shared links of its own": {
        "topology": {"graph": path(latency="1 ms", bandwidth="1 Mbit/s")},
        "network": {"sharing": "fair"},
    },
}


@pytest.mark.parametrize("case", SCENARIOS)
def test_the_written_graph_reads_back_to_the_runs_that_were_searched_and_confirmed(case, tmp_path):
    scenario = fitting(5, **SCENARIOS[case])
    found = design(scenario, runs=110, out=tmp_path)
    confirmed = prints(found.study)[:2]
    assert prints_of(scenario.replace({"topology.file": tmp_path / "topology.json"})) == confirmed
    assert prints_of(scenario.replace({"topology.graph": found.graph})) == confirmed
    assert prints_of(found.scenario) == prints(found.study, found.recommended)[:2]
    searched = Space(scenario, None).quick_scenario(nx.to_numpy_array(found.graph) > 0)
    assert [simulate(searched, repeat).fingerprint for repeat in (0, 1)] == confirmed


@pytest.mark.parametrize("case", SCENARIOS)
def test_the_usual_topologies_compete_with_the_same_nodes_in_the_same_places(case):
    brief = brief_of(fitting(5, **SCENARIOS[case]), "time", None, 2000)
    assert {"complete", "ring", "star", "gossip-1"} <= {r.label.split()[0] for r in brief.rivals}
    own = brief.space.scenario
    for rival in brief.rivals:
        for table in ("compute", "faults", "network"):
            assert resolved(rival.scenario)[table] == resolved(own)[table]
        if case != "a random placement" and (ground := topology_of(own).ground):
            assert topology_of(rival.scenario).ground.sites.tolist() == ground.sites.tolist()


def test_no_graph_dodges_a_fault_by_lacking_its_link():
    cut = [CUT[0] | {"links": [[0, 7], [3, 4]]}]
    brief = brief_of(fitting(faults=cut), "time", None, 2000)
    assert "star with the faults' links" in [rival.label for rival in brief.rivals]
    for entrant in (*brief.rivals, *brief.starts):
        for repeat in range(3):
            graph = topology_of(entrant.scenario, repeat)
            assert (graph.find(np.array([0, 3]), np.array([7, 4])) >= 0).all()
    graph = design(fitting(faults=cut), minimize="messages").graph
    assert graph.has_edge(0, 7) and graph.has_edge(3, 4)


def test_a_fanout_holds_for_the_design_and_for_each_rival_that_has_one():
    brief = brief_of(fitting(topology={"nodes": 8, "fanout": 2}), "time", None, 2000)
    others = [e for e in (*brief.rivals, *brief.starts) if not e.label.startswith("gossip")]
    assert {topology_of(entrant.scenario).fanout for entrant in others} == {2}


def test_the_scenarios_own_topology_competes_unless_it_is_a_named_one_or_disconnected():
    def competes(**topology):
        brief = brief_of(fitting(topology=topology), "time", None, 2000)
        return "own topology" in [rival.label for rival in brief.rivals]

    assert competes(graph=nx.wheel_graph(8)) and competes(name="tree", k=2, nodes=8)
    assert not competes(name="ring", nodes=8) and not competes(name="isolated", nodes=8)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("a random placement", "places the nodes anew"),
        ("latencies of its own", "keep them in every graph"),
        ("shared links of its own", "shares no cable with that path"),
        ("a fault on a link", "the links that the faults name"),
        ("racks", None),
    ],
)
def test_what_limits_or_changes_the_question_gets_a_note(case, words):
    notes = Space(fitting(5, **SCENARIOS[case]), None).notes
    assert [words in note for note in notes] == [True] * bool(words)


@pytest.mark.parametrize("keys", [{}, {"directed": False}])
def test_a_listed_pair_keeps_its_latency_and_only_an_unlisted_one_is_routed(keys, tmp_path):
    (tmp_path / "t.csv").write_text("ms,A,B,C,D\nA,,10,200,\nB,10,,10,\nC,200,10,,5\nD,,,5,\n")
    scenario = fitting(4, topology={"file": tmp_path / "t.csv", **keys}, network={"unit": "ms"})
    brief = brief_of(scenario, "time", None, 2000)
    table = np.array([[0, 10, 200, 25], [10, 0, 10, 15], [200, 10, 0, 5], [25, 15, 5, 0]])
    for entrant in (*brief.rivals, *brief.starts):
        graph = topology_of(entrant.scenario)
        assert (graph.latency == 10**6 * table[graph.senders(), graph.targets]).all()
    assert brief.space.graph_of(table > 0)[0][2] == {"latency": "200000000 ns"}
    assert brief.space.holds(np.roll(np.eye(4, dtype=bool), 1, axis=1)) == (not keys)


def test_links_that_state_only_bandwidths_still_draw_their_latencies():
    graph, latency = path(bandwidth="1 Mbit/s"), {"distribution": "exponential", "mean": "10 ms"}
    scenario = fitting(5, topology={"graph": graph}, network={"latency": latency})
    again = Space(scenario, None).scenario_on(nx.to_numpy_array(graph) > 0)
    assert prints_of(again) == prints_of(scenario)


def test_stored_runs_of_the_search_are_told_apart_by_their_links_figures():
    spaces = [
        Space(fitting(5, topology={"graph": path(latency=latency)}, network={}), None)
        for latency in ("1 ms", "2 ms")
    ]
    first, second = (resolved(s.quick_scenario(~np.eye(5, dtype=bool))) for s in spaces)
    assert first != second


def test_a_pair_with_no_path_to_take_its_figures_from_is_refused():
    graph = path(latency="1 ms")
    graph.remove_edge(3, 4)
    with pytest.raises(simopt.InputError, match=r'topology\.graph: no path leads from "0" to "4"'):
        Space(fitting(5, topology={"graph": graph}, network={}), None)


def test_a_random_family_whose_draws_the_method_refuses_is_no_rival():
    tables = {"problem": {"name": "sphere", "dim": 2}, "stop": {"error": 0.01}}
    scenario = fitting(6, algorithm={"name": "master-worker"}, topology={"nodes": 6}, **tables)
    for rival in brief_of(scenario, "time", None, 2000).rivals:
        assert all(len(topology_of(rival.scenario, k).targets_of(0)) == 5 for k in range(10))


def test_a_file_read_as_one_way_links_still_reads_the_design_back(tmp_path):
    (tmp_path / "ring.txt").write_text(
        "".join(f"{k} {(k + 1) % 4}\n{(k + 1) % 4} {k}\n" for k in range(4))
    )
    topology = {"file": tmp_path / "ring.txt", "directed": True}
    scenario = fitting(4, topology=topology, network={"latency": "1 ms"})
    found = design(scenario, runs=100, out=tmp_path)
    again = scenario.replace({"topology.file": tmp_path / "topology.json"})
    assert prints_of(again) == prints(found.study)[:2]


def test_a_method_that_takes_only_a_star_is_told_to_keep_it():
    scenario = fitting(5, algorithm={"name": "fedavg", "local_steps": 1}, topology={"nodes": 5})
    found = design(scenario.replace({"stop.mean_error": 0.1}))
    assert sorted(found.graph.edges) == [(0, 1), (0, 2), (0, 3), (0, 4)]
    assert (found.recommended, found.gain) == ("star", 1)


def needs_a_hub(node):
    if node.id == 0 and len(node.neighbors) < 3:
        raise ValueError("too few")
    yield node.sleep(f"{len(node.neighbors)} s")
    yield node.evaluate([0])


def test_a_graph_on_which_the_users_method_raises_is_avoided_and_reported():
    tables = {"problem": {"name": "sphere", "dim": 1, "shift": False}, "stop": {"worst_error": 0}}
    scenario = simopt.Scenario(algorithm={"function": needs_a_hub}, topology={"nodes": 6}, **tables)
    found = design(scenario, runs=150)
    assert len(found.graph[0]) == 3
    assert any("of the search's" in note and "too few" in note for note in found.study.notes)
    with pytest.raises(simopt.RunError, match=r"every named topology failed.*too few"):
        design(scenario, max_degree=2)


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"stop.mean_error": None}, {}, "stop: a design needs a target"),
        ({"sweep": {"seed": [1, 2]}}, {}, "sweep: a design is for one scenario"),
        ({}, {"max_degree": 1}, "max_degree: no connected graph on 8 nodes"),
        ({}, {"max_degree": 2.5}, "max_degree: "),
        ({}, {"runs": 50}, r"runs: 50 is too few .* at least \d+"),
        ({}, {"runs": 10**7}, "runs: .* past the limit"),
        ({}, {"minimize": "mesages"}, 'minimize: .* did you mean "messages"'),
        ({"topology.nodes": 1}, {}, "one node has no topology"),
        ({"topology.nodes": 301, "problem.rows": 400}, {}, "past the limit of 300"),
        ({"algorithm.name": "fedavg", "topology.name": "star"}, {"max_degree": 3}, '"star"'),
        (
            {"topology.name": "star", "faults": [CUT[0] | {"links": [[0, 1], [0, 2], [0, 3]]}]},
            {"max_degree": 2},
            "the faults name 3 links of one node",
        ),
    ],
)
def test_what_cannot_be_designed_is_refused_before_any_run(changes, options, words, tmp_path):
    with pytest.raises(simopt.InputError, match=words):
        design(fitting().replace(changes), out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("nodes", [2, 3])
def test_the_fewest_runs_that_it_asks_for_are_enough_even_on_the_fewest_nodes(nodes, tmp_path):
    with pytest.raises(simopt.InputError) as refusal:
        design(fitting(nodes), runs=1)
    found = design(fitting(nodes), runs=int(str(refusal.value).split()[-1]))
    assert nx.is_connected(found.graph)
    assert "Too few" not in found.study.verdict()["caveats"][0]
    assert found.plot().axes
