import bz2
import gzip
import json
import lzma

import networkx as nx
import pytest
import scipy.io

from simopt import limits
from simopt.errors import InputError
from tests.topologies.helpers import both_ways, built, by_name, plan, plan_file

PAIRS = {("Zürich", "New York"): 45.5, ("New York", "Oslo"): 0.001}
WRITERS = {
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "pajek": nx.write_pajek,
    "json": lambda g, path: path.write_text(json.dumps(nx.node_link_data(g, edges="links"))),
}


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("writer", WRITERS)
def test_what_networkx_writes_is_read_back_whatever_the_file_is_called(tmp_path, writer, kind):
    graph = kind()
    graph.add_weighted_edges_from((a, b, value) for (a, b), value in PAIRS.items())
    graph.add_node("Alone")
    WRITERS[writer](graph, tmp_path / "net")
    planned = plan({"file": "net"}, {"unit": "ms", "latency_from": "weight"}, folder=tmp_path)
    assert planned.labels == tuple(graph)
    assert by_name(built(planned)) == (PAIRS if graph.is_directed() else both_ways(PAIRS))
    assert planned.one_way == graph.is_directed()


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_what_scipy_writes_as_matrix_market_is_read_back(tmp_path, kind, dense):
    graph = kind()
    graph.add_weighted_edges_from([(1, 2, 1.5), (2, 3, 7), (3, 3, 1)])
    matrix = nx.to_scipy_sparse_array(graph)
    scipy.io.mmwrite(tmp_path / "m.mtx", matrix.toarray() if dense else matrix)
    planned = plan({"file": "m.mtx"}, {"unit": "ms", "latency_from": "weight"}, folder=tmp_path)
    pairs = {("1", "2"): 1.5, ("2", "3"): 7}
    assert by_name(built(planned)) == (pairs if graph.is_directed() else both_ways(pairs))


def test_gml_may_repeat_labels_and_links_and_write_exponents(tmp_path):
    planned = plan_file(
        tmp_path,
        """Creator "someone" graph [
          node [ id 7 label "None" ] node [ id 8 label "None" ] node [ id 9 ]
          edge [ source 7 target 8 delay 2e-3 ] edge [ source 8 target 7 delay 1e-3 ]
          edge [ source 9 target 9 ] edge [ source 8 target 9 delay "12 ms" ] ]""",
        "net.gml",
        unit="s",
    )
    expected = {("None (7)", "None (8)"): 1, ("None (8)", "9"): 12}
    assert by_name(built(planned)) == both_ways(expected)
    for said in ("dropped 1 self-loop", "merged 1 parallel link", "2 nodes share labels"):
        assert any(said in note for note in planned.notes)


def test_an_empty_arcs_section_leaves_pajek_undirected_and_lists_are_read(tmp_path):
    text = '*Vertices 3\n1 "O\'hare Intl" 0.1 0.2\n*Arcs\n*Edgeslist\n1 2 3\n'
    expected = {("O'hare Intl", "2"): None, ("O'hare Intl", "3"): None}
    assert by_name(built(plan_file(tmp_path, text))) == both_ways(expected)


def test_d3_links_name_nodes_by_their_place(tmp_path):
    text = '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}'
    assert list(by_name(built(plan_file(tmp_path, text)))) == [("a", "b"), ("b", "a")]


def test_graphml_defaults_apply_and_an_external_dtd_is_not_opened(tmp_path):
    (tmp_path / "g.dtd").write_text("<!ENTITY broken")
    text = f"""<?xml version="1.0" encoding="UTF-16"?>
      <!DOCTYPE graphml SYSTEM "{(tmp_path / "g.dtd").as_uri()}">
      <graphml><key id="d" for="edge" attr.name="delay"><default>3 ms</default></key>
      <graph edgedefault="undirected"><edge source="a" target="b" directed="true"/>
      <node id="a"/><node id="b"/></graph></graphml>"""
    assert by_name(built(plan_file(tmp_path, text))) == {("a", "b"): 3}


@pytest.mark.parametrize("zero", ["0", "0.0e+00", "-0.000", "0E0"])
def test_a_zero_in_a_pajek_matrix_is_no_link_however_it_is_written(tmp_path, zero):
    text = "*Vertices 2\n*Matrix\n_ 1.0e-03\n_ _\n".replace("_", zero)
    assert list(by_name(built(plan_file(tmp_path, text)))) == [("1", "2")]


def test_a_nested_graphml_graph_has_its_own_default_direction(tmp_path):
    text = """<graphml><graph edgedefault="undirected"><node id="a"/><node id="g">
      <graph edgedefault="directed"><node id="b"/><node id="c"/><edge source="b" target="c"/>
      </graph></node><edge source="a" target="b"/></graph></graphml>"""
    assert set(by_name(built(plan_file(tmp_path, text)))) == {("a", "b"), ("b", "a"), ("b", "c")}


@pytest.mark.parametrize(
    "text",
    [
        "a b 1.5\nb c 2\n",
        "a b 1,5\nb c 2\n",
        "a\tb\t1.5 ms\nb c 2 ms # slow\n",
        "a,b,1.5\nb,c,2\n",
        "# u v delay\na b 1.5\nb c 2\n",
        "Latency between our sites\n\nFrom;To;Delay (ms)\na;b;1,5\n;;\nb;c;2\n",
        "id,rtt_std,Target,Source,Latency\n0,9,b,a,1.5\n1,9,c,b,2\n",
        "src,dst,mean,std\na,a,3,1\na,b,1.5,1\nb,c,2,1\n",
        "Site 1,Site 2,delay_us\na,b,1500\nb,c,2000\n",
        "a b {'latency': 1.5}\nb c {'latency': np.float64(2.0), 'x': [1]}\n",
        ",a,b,c\na,,1.5,\nb,1.5,,2\nc,,2,\n",
        "Site;C;A;B\na;-;0;1,5\nb;2;1,5;0\nc;0;n/a;2\nTotal;2;1,5;3,5\n",
        "a b c\na 0 1.5 0\nb 1.5 0 2\nc 0 2 0\n",
        "a,b,c\n0,1.5,0\n1.5,0,2\n0,2,0\n",
        "from/to,a,b,c\na\nb,1.5 ms\nc,,2000 us\n",
    ],
)
def test_edge_lists_and_tables_in_every_layout_give_the_same_network(tmp_path, text):
    planned = plan_file(tmp_path, text, unit="ms")
    assert by_name(built(planned)) == both_ways({("a", "b"): 1.5, ("b", "c"): 2})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 1\n1 2\n", "01 10 12 21"),
        ("# Directed graph\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n", "01 12"),
        ("# Undirected graph\n2 1\n0 1\n1 0\n", "01 10 12 21"),
        ("Source,Target,Type\n0,1,Directed\n1,2,Undirected\n", "01 12 21"),
        ("0 1\n1 0\n1 2\n2 1\n2 0\n", "01 10 12 20 21"),
        ("0 1 5\n1 2 5\n2 0 5\n", "01 02 10 12 20 21"),
        ("0 1 0\n1 0 1\n0 1 0\n", "01 10 12 21"),
        ("0.000000e+00 1.000000e+00\n", "01 10"),
        (",0,1\n0,,1\n1,1,\n", "01 10"),
        (",0,1,2\n0,0\n1,1,0\n2,0,1,0\n", "01 10 12 21"),
        (",a,b\n0,1,0\n1,0,1\n2,1,1\n", "0a 1b 2a 2b a0 a2 b1 b2"),
        ("a,b\nb,c\n", "ab ba bc cb"),
    ],
)
def test_direction_and_shape_are_told_from_the_content(tmp_path, text, expected):
    assert " ".join(map("".join, by_name(built(plan_file(tmp_path, text))))) == expected


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_the_directed_key_overrides_the_guess_in_a_packed_file(tmp_path, packer):
    (tmp_path / "net.gz").write_bytes(packer.compress(b"a b\nb c\n"))
    assert plan({"file": "net.gz", "directed": True}, folder=tmp_path).links == 2


def test_rocketfuel_names_keep_their_commas(tmp_path):
    text = "San+Jose,+CA1 Reno,+NV2 16\nReno,+NV2 San+Jose,+CA1 17\n"
    found = by_name(built(plan_file(tmp_path, text, unit="ms")))
    assert found == {("San+Jose,+CA1", "Reno,+NV2"): 16, ("Reno,+NV2", "San+Jose,+CA1"): 17}


def test_a_name_typed_in_another_case_or_form_is_the_same_site(tmp_path):
    text = "from,to\nOslo,Zürich\nOSLO,New York\nZu\u0308rich,New\xa0York\n"
    assert plan_file(tmp_path, text).labels == ("Oslo", "Zürich", "New York")


def test_rows_meet_columns_by_name_and_lone_ones_are_noted(tmp_path):
    planned = plan_file(tmp_path, "Source,b,a,z\na,1,,2\nb,,3,\ny,4,,\n", unit="ms")
    assert by_name(built(planned)) == {("a", "b"): 1, ("a", "z"): 2, ("b", "a"): 3, ("y", "b"): 4}
    assert 'net: 1 site with only a row: "y"' in planned.notes


@pytest.mark.parametrize("diagonal", ["0", ""])
def test_a_bare_table_numbers_its_nodes_and_takes_zero_as_no_link(tmp_path, diagonal):
    planned = plan_file(tmp_path, "_,0.5,0\n0.25,_,2\n1,3,_\n".replace("_", diagonal), unit="s")
    found = {"".join(pair): value for pair, value in by_name(built(planned)).items()}
    assert found == {"01": 500, "10": 250, "12": 2000, "20": 1000, "21": 3000}


BOMB = (
    '<?xml version="1.0"?>\n<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>\n<gexf>&b;</gexf>'
)
MTX = "%%MatrixMarket matrix coordinate pattern general\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("graph [\n node [ id 1 ]\n edge [ source 1 target 2 ]\n]", 'line 3: a link ends at "2"'),
        ("graph [\n node [ id 1 ]\n node [ id 1 ]\n]", 'line 3: node "1" is listed twice'),
        ("graph [\n node [ id 1\n", r"line 2: this \[ is never closed"),
        ('graph [\n label "open\n]', "line 2: a quote is never closed"),
        ("graph [ " + "a [ " * 40, "line 1: is nested past the limit"),
        ("graph [ ]", "has no nodes"),
        (BOMB, "line 2: declares XML entities"),
        ('<!DOCTYPE g [<!ENTITY a SYSTEM "net">]><gexf>&a;</gexf>', "line 1: declares XML"),
        ("<graphml>\n<graph>\n<node id='a'>\n</graph>", "line 4: is not well-formed XML"),
        ("<graphml>" + "<a>" * 40, "line 1: is nested past the limit"),
        ("<html></html>", "line 1: is neither GraphML nor GEXF"),
        ('{"nodes": [],\n"links": [,]}', "line 2: is not valid JSON"),
        ('{"a": 1}', "is not node-link JSON"),
        pytest.param("[" * 100_000, "is nested too deeply", id="deep-json"),
        ("*Vertices 2\n*Edges\n1 3\n", 'line 3: a link ends at "3"'),
        ("*Vertices 999999999999\n", "line 1: 999,999,999,999 nodes is past the limit"),
        (MTX + "3 3 2\n1 2\n", "line 2: promises 2 entries, but 1 follow"),
        (MTX + "3 4 0\n", "line 2: a network's matrix is square"),
        ("a b\nb c\nd\n", "line 3: a link needs two nodes"),
        ("Oslo Rome 3\nNew York Oslo 12\nRome Bern 3\n", "line 2: .*quote names that hold spaces"),
        ("from,to,delay\na,b,3 ms\nb,c,-2 ms\n", 'line 3: "b" to "c": .* is negative'),
        ("from,to,delay\na,b,3 parsecs\n", "line 2: .*unit unknown"),
        ("from,delay\na,3\nb,4\n", 'line 1: the header needs both a "source" and a "target"'),
        (",a,b,c\na,0,1,2\nb,1,0,oops\nc,2,3,0\n", 'line 3: "oops" under "c" is no number'),
        (",a,b\na,0,1\na,1,0\n", 'line 3: two rows are named "a"'),
        (",5,7\n5,,3\n7,3,\n", "line 1: these numbers could be names or latencies"),
        ("0 1.5 2 3\n1.5 0 2 3\n2 2 0 3\n", "line 1: 3 rows of 4 cells are not a square table"),
        ("a b {'x': open('made', 'w')}\n", "line 1: expected two nodes and a dictionary"),
        ("digraph G {\n a -> b\n}", "is a Graphviz file"),
        ("LEDA.GRAPH\nstring\nint\n", "is a LEDA file"),
        ("dl n=3\ndata:\n1 2\n", "is a UCINET file"),
        ("NAME : x\nNODE_COORD_SECTION\n1 5 6\n", "is a TSPLIB file"),
        ("0 -> 1\n1 -> 2\n", 'line 1: "->" is no node'),
        ("[0, 0] [0, 1]\n[0, 1] [1, 1]\n", r'line 1: "\[0" is no node'),
        ("0.5 0.25\n0.1 0.7\n0.3 0.9\n", "line 1: is no list of links"),
        ("name,lat,lon\nOslo,59.9,10.7\nRome,41.9,12.5\nBern,46.9,7.4\n", "line 2: is no list"),
        ("9 9\n2 3 4 5 6 7\n1 3\n1 2\n", "line 2: has 6 numbers .* METIS"),
        ("2\n0 1\n1 2\n2 3\n", "line 1: promises 2 nodes, but 4 follow"),
        ("p edge 3 3\ne 1 2\ne 2 3\n", "line 1: promises 3 links, but 2 follow"),
        ("p edge 3 1\nx 1 2\n", 'line 2: "x 1 2" is no DIMACS edge'),
        ("2 2\n0 5 5\n1 9 9\n0 1 6\n", "line 1: promises 4 lines of Inet"),
        ("Topology: ( 2 Nodes, 0 Edges )\nNodes: (2)\n0\nEdges: (0)", "line 2: promises 2 nodes"),
        ("1 @a (1) -> <2> =x r0\n2 @b (2) -> <1> <", "line 2: .* is no router"),
        ("a 2\nb {}\nb 0\n", "line 1: promises 2 neighbours, but 1 follow"),
    ],
)
def test_a_broken_file_is_refused_with_its_name_and_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"net: {cause}"):
        plan_file(tmp_path, text)


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "net").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="bytes is past the limit"):
        plan({"file": "net"}, folder=tmp_path)


OLDER_ZOO = """graph [
  DateObtained "" Source "http://example.org/map,,peak#top" label "Net"
  node [ id 0 label "MIX   " Latitude 45.5 Longitude 9.2 ]
  node [ id 1 label "" hyperedge 1 ]
  node [ id 2 label "FI" ] node [ id 3 label "Fi" ] node [ id 4 label "Doorn?? (A/B)" ]
  edge [ source 0 target 1 LinkSpeed "155" LinkLabel "155 Mbps" LinkSpeedUnits "M" ]
  edge [ source 0 target 1 LinkSpeed "2.5" LinkLabel "2.5 Gbps" LinkSpeedUnits "G" ]
  edge [ source 1 target 2 LinkSpeed "34" LinkSpeedUnits "M" ]
  edge [ source 2 target 3 LinkLabel "Dark Fibre" ]
]"""


def test_an_older_zoo_file_gives_its_speeds_junctions_and_lone_nodes(tmp_path):
    planned = plan_file(tmp_path, OLDER_ZOO)
    graph = built(planned)
    assert planned.labels == ("MIX", "1", "FI", "Fi", "Doorn?? (A/B)")
    speeds = by_name(graph, graph.bandwidth, scale=1e6)
    assert (speeds["MIX", "1"], speeds["1", "FI"], len(speeds)) == (2500, 34, 6)
    assert "kept 1 junction" in " ".join(planned.notes) and "2 components" in graph.notes[0]
