"""Physical networks in a run: racks, cut cables, and the note on an overloaded link."""

import networkx as nx
import pytest

import simopt
from tests.engine.network.flows import transfer
from tests.engine.probe import run_probe

MB = 1_000_000
every_sharing = pytest.mark.parametrize("sharing", ["none", "fair", "tcp"])
RACKS = {"name": "racks", "racks": 2, "bandwidth": "5 MB/s", "trunk": "5 MB/s"}


def triangle(direct="1 s", **attributes):
    """Oslo to Rome directly, or in 5 s by way of Bern."""
    graph = nx.Graph()
    graph.add_edge("Oslo", "Rome", latency=direct, **attributes)
    graph.add_edge("Oslo", "Bern", latency="2 s", bandwidth="0.5 MB/s")
    graph.add_edge("Bern", "Rome", latency="3 s")
    return graph


def cut(*ends, at=0, until=None):
    return {"kind": "link-down", "physical": True, "links": [ends], "at": at, "until": until}


@every_sharing
def test_routes_change_when_a_cable_is_cut_and_mended(sharing):
    messages = [(at, *pair, 5000) for at in (9, 10, 20) for pair in ((0, 1), (1, 0))]
    network = {"graph": triangle(), "sharing": sharing}
    fault = cut("rome", "Oslo", at="10 s", until="20 s")
    result, arrivals = transfer(messages, 2, network=network, faults=[fault])
    assert (arrivals, result.lost) == (pytest.approx([10, 10, 15.01, 15.01, 21, 21]), 0)


@every_sharing
def test_a_message_without_a_route_is_lost_until_the_last_cut_that_parts_them_ends(sharing):
    faults = [cut("Oslo", "Rome", at="1 s", until="9 s"), cut(0, 2, at="2 s", until="5 s")]
    messages = [(at, 0, 1, 500) for at in (0, 2, 4, 5)]
    network = {"graph": triangle(), "sharing": sharing}
    result, arrivals = transfer(messages, 2, network=network, faults=faults)
    assert (arrivals, result.lost) == ([1, None, None, pytest.approx(10.001)], 2)


def test_a_flow_under_way_sends_the_rest_over_its_new_route():
    network = {"graph": triangle(bandwidth="1 MB/s"), "sharing": "fair"}
    faults = [cut("Oslo", "Rome", at="1 s")]
    result, arrivals = transfer([(0, 0, 1, 3 * MB)], 2, network=network, faults=faults)
    assert arrivals == [1 + 4 + 5]
    carried = result.links.set_index(["source", "target"])["bytes"]
    assert (carried["Oslo", "Rome"], carried["Oslo", "Bern"]) == (MB, 2 * MB)


@pytest.mark.parametrize("sharing", ["none", "fair"])
@pytest.mark.parametrize("cable", [("rack 0", "core"), (0, "rack 0"), ("rack 1", "2")])
def test_a_queue_whose_route_goes_is_lost_and_what_has_left_arrives(sharing, cable):
    network = RACKS | {"sharing": sharing, "latency": "1 s"}
    messages = [(0, 0, 2, 5 * MB)] * 3 + [(2, 1, 3, 5 * MB)]
    _, arrivals = transfer(messages, 4, network=network, faults=[cut(*cable, at="1.5 s")])
    assert arrivals == [5, None, None, None if "core" in cable else 7]


@every_sharing
def test_a_message_on_a_mended_route_does_not_overtake_unless_it_may(sharing):
    network, faults = {"graph": triangle(), "sharing": sharing}, [cut(0, 1, until="1 s")]
    messages = [(0, 0, 1, 500), (1, 0, 1, 500)]
    assert transfer(messages, 2, network=network, faults=faults)[1] == [5.001, 5.001]
    assert transfer(messages, 2, network=network | {"fifo": False}, faults=faults)[1] == [5.001, 2]


def test_nodes_fill_the_racks_in_order_and_each_cable_takes_the_latency():
    network = {"name": "racks", "racks": 3, "latency": "1 s"}
    messages = [(0, a, a + 1, 100) for a in range(7)]
    assert transfer(messages, 8, network=network)[1] == [2, 2, 4, 2, 2, 4, 2]


def test_a_note_says_that_a_random_latency_is_not_drawn_on_cables():
    latency = {"distribution": "uniform", "low": "1 ms", "high": "3 ms"}
    (note,) = run_probe(network={"name": "racks", "latency": latency}, stop={"rounds": 20}).notes
    assert "each cable without a latency of its own takes a fixed 2 ms" in note


def test_a_single_rack_has_no_trunk_and_spare_racks_stay_empty():
    def links(racks):
        frame = run_probe(network=RACKS | {"racks": racks}, stop={"rounds": 1}).links
        return list(zip(frame["source"], frame["target"], strict=True))

    assert links(1) == [("0", "rack 0"), ("1", "rack 0"), ("rack 0", "0"), ("rack 0", "1")]
    assert len(links(3)) == 4 + 6


def test_a_host_is_as_quick_as_the_slower_of_its_cable_and_its_own_rate():
    network = RACKS | {"uplink": {0: "1 MB/s", 1: "50 MB/s"}, "racks": 1}
    assert transfer([(0, 0, 2, 5 * MB), (0, 1, 3, 5 * MB)], 4, network=network)[1] == [5, 1]


def test_without_sharing_each_node_has_its_own_uplink():
    network = {"uplink": ["1 MB/s", "2 MB/s", "1 kB/s"]}
    messages = [(0, 0, 1, MB), (0, 0, 2, MB), (0, 1, 2, MB)]
    assert transfer(messages, 3, network=network)[1] == [1, 2, 0.5]


def overload_notes(topology, **network):
    result = run_probe(
        "sync",
        topology={"name": topology, "nodes": 8},
        network=RACKS | {"sharing": "none", "message_size": 100_000} | network,
        compute={"evaluation": "400 ms"},
        stop={"rounds": 3},
    )
    return result.notes


def test_a_note_names_the_link_that_unshared_messages_overloaded():
    """Sixteen messages of 20 ms cross each way at once."""
    (note,) = overload_notes("complete")
    assert note == (
        "Messages overloaded the link from rack 0 to core: at worst it carried 16 times its "
        "40 Mbit/s, and would have held some up by 300 ms. To let them compete for it, "
        'set network.sharing = "fair".'
    )
    (note,) = overload_notes("star", name=None, racks=None, trunk=None, downlink="5 MB/s")
    assert "from network to node 0: at worst it carried 7 times" in note


@pytest.mark.parametrize(
    ("topology", "network"),
    [
        ("directed-ring", {}),
        ("complete", {"message_size": 100}),
        ("complete", {"sharing": "fair"}),
        ("star", {"name": None, "racks": None, "trunk": None, "uplink": "5 MB/s"}),
    ],
)
def test_there_is_no_note_where_sharing_would_change_next_to_nothing(topology, network):
    assert overload_notes(topology, **network) == ()


def test_a_long_slow_message_beside_short_ones_overloads_nothing():
    network = RACKS | {"sharing": "none", "uplink": {0: "1 MB/s", 1: "1 MB/s"}}
    messages = [(0, 0, 2, 100 * MB)] + [(k, 1, 3, 1000) for k in range(50)]
    assert "overloaded" not in "".join(transfer(messages, 4, network=network)[0].notes)


def test_a_slow_sender_hides_no_overload():
    """Three quick hosts a rack send 1.2 MB every 100 ms over a trunk that takes 0.5 MB."""
    result = run_probe(
        topology={"name": "complete", "nodes": 8},
        network=RACKS
        | {"sharing": "none", "message_size": 100_000, "uplink": {0: "1 kB/s", 4: "1 kB/s"}},
        compute={"evaluation": "100 ms"},
        stop={"rounds": 49},
    )
    assert "to core: at worst it carried 2.4" in result.notes[0]
    assert result.links["utilization"].max() == pytest.approx(49 * 1.2 / 25, rel=1e-3)


def test_a_cable_that_one_link_fills_for_long_is_not_overloaded():
    """Each message's time is rounded down to the clock."""
    network = RACKS | {"sharing": "none", "trunk": "30 Gbit/s", "bandwidth": None, "queue": 3}
    tables = {"compute": {"evaluation": "10 ns"}, "stop": {"rounds": 100_000}}
    assert run_probe(network=network | {"message_size": 50}, **tables).notes == ()


@pytest.mark.parametrize("sharing", ["none", "fair"])
def test_a_brief_cut_loses_only_what_is_sent_during_it(sharing):
    messages = [(0, 0, 1, 5 * MB)] * 5 + [(1.55, 0, 1, 5 * MB)]
    faults = [
        cut("rack 0", "core", at="1.5 s", until="1.6 s"),
        cut(0, "rack 0", at="3.2 s", until="4 s"),
    ]
    _, arrivals = transfer(messages, 2, network=RACKS | {"sharing": sharing}, faults=faults)
    assert arrivals == [1, None, 3, None, 5, 6]


def test_without_sharing_a_note_says_that_queued_messages_kept_their_times():
    def notes(at):
        tables = {"network": {"graph": triangle(bandwidth="1 MB/s")}, "faults": [cut(0, 1, at=at)]}
        return "".join(transfer([(0, 0, 1, 3 * MB)], 2, **tables)[0].notes)

    assert ("kept the times" in notes("1 s"), "kept the times" in notes("3 s")) == (True, False)


def test_a_note_says_that_a_single_rack_has_no_trunk():
    (note,) = run_probe(network=RACKS | {"racks": None}, stop={"rounds": 1}).notes
    assert note.startswith("network.trunk has no effect")


@pytest.mark.parametrize(
    ("tables", "error"),
    [
        ({"network": {"downlink": 0}}, "network.downlink: must be above 0"),
        ({"network": {"uplink": {"1": "0 Gbit/s"}}}, "network.uplink: must be above 0"),
        ({"network": RACKS | {"trunk": "0 bit/s"}}, "network.trunk: must be above 0"),
        ({"network": {"downlink": ["1 Gbit/s"] * 3}}, "network.downlink: 3 rates for 8 nodes"),
        ({"network": {"uplink": []}}, "network.uplink: 0 rates for 8 nodes"),
        ({"network": {"uplink": {9: "1 Gbit/s"}}}, "network.uplink: no node 9"),
        ({"network": {"sharing": "fiar"}}, 'network.sharing: unknown "fiar"; did you mean "fair"'),
        ({"network": {"racks": 2}}, 'network.racks: needs network.name = "racks"'),
        ({"network": RACKS | {"racks": 0}}, "network.racks: must be"),
        ({"network": RACKS | {"graph": triangle()}}, "network: give only one of name and graph"),
        ({"network": {"graph": "a.gml"}}, "network.graph: must be a NetworkX graph, not str"),
        ({"faults": [cut(0, 1)]}, r"faults\[0\].physical: needs a network.file, graph or name"),
        (
            {"network": {"graph": nx.path_graph("abc")}, "faults": [cut("a", "c")]},
            r'faults\[0\].links: network.graph has no cable between "a" and "c"',
        ),
        (
            {"network": {"graph": triangle()}, "faults": [cut("Oslo", "Roma")]},
            'has no site "Roma"; did you mean "Rome"',
        ),
        ({"network": RACKS, "faults": [cut(0, "rack 1")]}, 'no cable between host 0 and "rack 1"'),
        ({"network": RACKS, "faults": [cut(0, 1)]}, "no cable between host 0 and host 1"),
        (
            {"network": RACKS, "faults": [cut(0, "core") | {"physical": False}]},
            "add physical = true",
        ),
        ({"network": RACKS, "faults": [cut("core")]}, "must be a list of pairs"),
    ],
)
def test_bad_input_is_refused_with_its_key_and_cause(tables, error):
    with pytest.raises(simopt.InputError, match=error):
        simopt.Scenario(problem={"name": "sphere"}, **tables)


def test_one_physical_network_replaces_another_and_defaults_are_no_part_of_a_scenario():
    from simopt.scenario import resolved

    def described(network, changes=()):
        scenario = simopt.Scenario(problem={"name": "sphere"}, network=network)
        return resolved(scenario.replace(dict(changes)))

    graph = {"graph": triangle(), "bandwidth": "5 MB/s"}
    assert described(RACKS, {"network.graph": triangle()}) == described(graph)
    assert described({"sharing": "none"}) == described({})
    assert described(RACKS) == described(RACKS | {"sharing": "fair"})
    assert described(RACKS) != described(RACKS | {"trunk": "6 MB/s"})
