import math
import pickle
from datetime import timedelta

import networkx as nx
import numpy as np
import pytest
import topohub

from simopt.errors import InputError
from tests.topologies.helpers import MS, both_ways, built, by_name, links, plan, plan_file

ON_THE_EQUATOR = """graph [
  node [ id 0 Longitude 0 Latitude 0 ] node [ id 1 Longitude 90 Latitude 0 ]
  node [ id 2 Longitude 0 Latitude 90 ] node [ id 3 ]
  edge [ source 0 target 1 latency "8 ms" length 1000 ] edge [ source 0 target 2 length 1000 ]
  edge [ source 1 target 2 ] edge [ source 2 target 3 ] ]"""


def test_latency_comes_from_an_attribute_then_length_then_coordinates_then_the_network(tmp_path):
    planned = plan_file(tmp_path, ON_THE_EQUATOR, round_trip=True)
    quarter_circle_ms = math.pi / 2 * 6371 / 200
    expected = {("0", "1"): 4, ("0", "2"): 5, ("1", "2"): quarter_circle_ms, ("2", "3"): -1 / MS}
    assert by_name(built(planned)) == pytest.approx(both_ways(expected))
    assert 'has no latency for 1 link, such as "2" to "3"' in planned.notes[-1]


@pytest.mark.parametrize("text", ["Source,Target,Weight\na,b,3\nb,c,4\n", "a b 3\nb c 4\n"])
def test_a_plain_weight_is_a_latency_only_when_asked(tmp_path, text):
    planned = plan_file(tmp_path, text)
    assert built(planned).latency is None
    assert any("network.latency_from" in note for note in planned.notes)
    column = "weight" if "Weight" in text else 3
    asked = plan_file(tmp_path, text, latency_from=column, unit="ms")
    assert by_name(built(asked))["c", "b"] == 4


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ("from,to,delay\na,b,3\n", {}, "net: line 2: .*have no unit; set network.unit"),
        ("from,to,weight\na,b,3\n", {"unit": "ms"}, 'set network.latency_from = "weight"'),
        ("from,to,min_delay,max_delay\na,b,1,2\n", {}, "could each be the latency"),
        ("from,to,cost\na,b,3\n", {"latency_from": "cots"}, 'did you mean "cost"'),
        ("from,to,delay\na,b,3\n", {"unit": "mss"}, "network.unit: unit unknown"),
        ("from,to,delay\na,b,1e20 s\n", {}, "line 2: .*past the clock's limit"),
    ],
)
def test_an_unclear_latency_is_refused(tmp_path, text, keys, cause):
    with pytest.raises(InputError, match=cause):
        plan_file(tmp_path, text, **keys)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,LinkDelay_us\na,b,3000\n",
        "from,to,delay,unit\na,b,3,ms\n",
        "# delays in milliseconds\na b 3\n",
        "RTT (ms),a,b\na,0,3\nb,3,0\n",
    ],
)
def test_a_unit_that_the_file_states_needs_no_key(tmp_path, text):
    assert by_name(built(plan_file(tmp_path, text)))["a", "b"] == 3


@pytest.mark.parametrize(
    ("title", "value", "expected"),
    [
        ("bandwidth", "1 Gbps", 1e9),
        ("Bandwidth (MB/s)", "2", 16e6),
        ("capacity_mbps", "100", 1e8),
        ("LinkSpeedRaw", "64000.0", 64e3),
        ("bandwidth", "1e9", 1e9),
        ("bandwidth", "100", None),
        ("capacity", "1e9", None),
    ],
)
def test_a_bandwidth_is_taken_only_when_its_unit_is_clear(tmp_path, title, value, expected):
    planned = plan_file(tmp_path, f"from,to,{title}\na,b,{value}\n")
    bandwidth = built(planned).bandwidth
    assert (bandwidth if bandwidth is None else bandwidth[0]) == expected
    assert any(title in note for note in planned.notes)


def test_a_layout_is_not_taken_for_coordinates(tmp_path):
    text = """{"nodes": [{"id": 0, "pos": [0.1, 0.9]}, {"id": 1, "pos": [0.5, 0.2]}],
               "edges": [{"source": 0, "target": 1}]}"""
    graph = built(plan_file(tmp_path, text))
    assert graph.latency is None and graph.positions is None


def test_nodes_that_disagrees_with_the_file_is_refused(tmp_path):
    (tmp_path / "net").write_text("a b\n")
    assert plan({"file": "net", "nodes": 2, "fanout": 1}, folder=tmp_path).fanout == 1
    with pytest.raises(InputError, match=r"topology\.nodes: 8 disagrees with .*net, which has 2"):
        plan({"file": "net", "nodes": 8}, folder=tmp_path)


def test_a_file_is_parsed_once_for_each_content_and_its_plan_outlives_it(tmp_path):
    first, again = plan_file(tmp_path, "a b 1ms\n"), plan_file(tmp_path, "a b 1ms\n")
    resaved, edited = plan_file(tmp_path, "a,b,1 ms"), plan_file(tmp_path, "a b 2ms\n")
    assert first.source.targets is again.source.targets
    assert first.describe() == resaved.describe() != edited.describe()
    (tmp_path / "net").unlink()
    assert by_name(built(pickle.loads(pickle.dumps(edited))))["b", "a"] == 2


def test_a_topohub_network_has_its_lengths_as_latencies_and_its_coordinates():
    graph = built(plan({"file": "topohub:TopoZoo/abilene"}))
    published = topohub.get("topozoo/Abilene", use_names=True)
    expected = {(e["source"], e["target"]): e["dist"] / 200 for e in published["edges"]}
    assert by_name(graph) == pytest.approx(both_ways(expected))
    assert graph.positions.tolist() == [node["pos"] for node in published["nodes"]]


@pytest.mark.parametrize("name", ["Abilene", "topozoo/Abilen", "../data/topozoo/Abilene"])
def test_an_unknown_topohub_name_suggests_the_nearest(name):
    with pytest.raises(InputError, match=r'did you mean .*"topohub:topozoo/Abilene"'):
        plan({"file": f"topohub:{name}"})


def test_a_networkx_multigraph_with_any_labels_keeps_its_fastest_links():
    graph = nx.MultiDiGraph()
    graph.add_edge((0, 1), "b", latency="5 ms", bandwidth="1 Gbit/s")
    graph.add_edge((0, 1), "b", latency=timedelta(milliseconds=2), bandwidth=8000)
    graph.add_edge("b", 3.5, latency=np.float32(1.5), weight=9)
    planned = plan({"graph": graph}, {"unit": "ms"})
    result = built(planned)
    assert planned.one_way
    assert by_name(result) == {("(0, 1)", "b"): 2, ("b", "3.5"): 1.5}
    np.testing.assert_array_equal(result.bandwidth, [8000, np.nan])


def test_numbered_nodes_keep_their_numbers_and_a_disconnected_graph_is_noted():
    result = built(plan({"graph": nx.Graph([(3, 1), (2, 0)])}))
    assert links(result) == [(0, 2), (1, 3), (2, 0), (3, 1)]
    assert "2 components" in result.notes[0]
